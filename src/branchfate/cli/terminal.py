"""Text that is safe to show, whatever the labels hold and whatever the terminal can encode."""

import codecs
import io
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

_IN_ASCII = {
    "−": "-", "–": "-", "…": "...", "×": "x", "→": "->", "≈": "~", "≤": "<=", "≥": ">=", "±": "+/-",
    "ρ": "rho", "λ": "lambda", "∂": "d", "∞": "inf", "²": "^2",
}  # fmt: skip


def prepare_streams() -> None:
    """Spell out what standard output and standard error cannot encode, and stand in for closed ones."""
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    codecs.register_error("branchfate", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="branchfate")


def note(text: str) -> None:
    """Tell the user something that is not part of the result."""
    print("branchfate:", *map(printable, text.split("\n")), file=sys.stderr)


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a label cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns, never cut or wrapped."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(file=stream, width=1_000_000, force_jupyter=False)
    with console.capture() as capture:
        console.print(table)
    stream.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c) or ascii(c)[1:-1] for c in characters), error.end
