"""The code in the README and the manual runs, its links lead somewhere, and it lists every public name."""

import re
import shlex
from pathlib import Path

import pytest

import branchfate as bf
from branchfate.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def command_lines(language, block):
    lines = block.replace("\\\n", " ").splitlines() if language == "sh" else []
    return [line for line in lines if line.startswith("branchfate ")]


RUNNABLE = [
    page
    for page in PAGES
    if any(kind == "python" or command_lines(kind, text) for kind, text in blocks(page))
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {}
    for language, block in blocks(page):
        if language == "python":
            exec(block, namespace)
        for line in command_lines(language, block):
            command, _, target = line.partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command, comments=True)[1:]) == 0, line
            if target:
                Path(target).write_text(capsys.readouterr().out, encoding="utf-8")


def test_the_readme_example_prints_what_it_says(capsys):
    (block,) = (text for language, text in blocks(PAGES[0]) if language == "python")
    exec(block, {})
    assert capsys.readouterr().out.startswith(block.rpartition("# ")[2].rstrip(".\n"))


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("prefix", ["bf", "bf.analysis", "bf.plot", "bf.gallery"])
def test_the_reference_lists_every_public_name(prefix):
    reference = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    module = bf if prefix == "bf" else getattr(bf, prefix[3:])
    for name in module.__all__:
        assert f"{prefix}.{name}" in reference or getattr(module, name) is getattr(bf, name)
        assert prefix != "bf" or f"bf.{name}" in reference
