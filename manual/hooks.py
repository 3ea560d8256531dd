"""What MkDocs needs beyond the pages in docs/: the README as its front page, the reference, and formulas."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import branchfate as bf

_ROOT = Path(__file__).parents[1]
_BORROWED = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}
_CELL = re.compile(r"<td>.*?</td>")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Any, config: Any) -> Any:
    for page, source in _BORROWED.items():
        text = (_ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        for other_page, other_source in _BORROWED.items():
            text = text.replace(f"]({other_source}", f"]({other_page}")
        files.append(File.generated(config, page, content=text))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which browsers typeset with no script."""
    # In a table GitHub needs a bar to be escaped even in code, where MkDocs would show the backslash.
    content = _CELL.sub(lambda cell: cell[0].replace("\\|", "|"), content)

    def typeset(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="inline" if found[1] == "span" else "block")

    return _FORMULA.sub(typeset, content)


def _reference() -> str:
    lines, listed = ["# Functions and classes"], set()
    for module in (bf, bf.analysis, bf.plot, bf.gallery):
        lines.append(f"## `{module.__name__}`")
        for name in sorted(module.__all__, key=str.casefold):
            value = getattr(module, name)
            if callable(value) and value not in listed:
                listed.add(value)
                lines.append(f"::: {module.__name__}.{name}")
    return "\n\n".join(lines)
