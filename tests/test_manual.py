"""The code in the README and the manual runs, its links lead somewhere, and it lists every public name."""

import inspect
import re
from pathlib import Path

import pytest
from support.pages import agree, has_code, quoted_and_real_outputs

import branchfate as bf
from branchfate.cli import main
from branchfate.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=lambda page: page.name)
def test_the_code_runs_and_prints_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("COLUMNS", "100")
    assert [outputs for outputs in quoted_and_real_outputs(page) if not agree(*outputs)] == []


@pytest.mark.parametrize(
    ("quoted", "agrees"),
    [
        ("I  0.166666666666 of 3", True),
        ("... of 3", True),
        ("I 0.1666... of 3", True),
        ("I 0.166676666667 of 3", False),
        ("I 0.166666666667 of 4", False),
        ("I 0.166666666667", False),
    ],
)
def test_a_wrong_quotation_is_noticed(quoted, agrees):
    assert agree(quoted, "I 0.166666666667 of 3\n") == agrees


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


def public(kind):
    """The full name and the value of each public function, or of each public class."""
    for prefix, module in {
        "bf": bf,
        "bf.analysis": bf.analysis,
        "bf.plot": bf.plot,
        "bf.gallery": bf.gallery,
    }.items():
        for name in module.__all__:
            value = getattr(module, name)
            if kind(value) and not (module is bf.analysis and name in bf.__all__):
                yield f"{prefix}.{name}", value


def call(name, function):
    signature = inspect.signature(function)
    bare = [argument.replace(annotation=argument.empty) for argument in signature.parameters.values()]
    return name + str(inspect.Signature(bare)).replace("'", '"')


def test_the_python_page_has_every_public_name_and_argument():
    functions = dict(public(inspect.isfunction))
    functions |= {"bf.MBT.from_rates": bf.MBT.from_rates, "bf.MBT.stack": bf.MBT.stack}
    functions |= {"bf.OffspringModel.stack": bf.OffspringModel.stack}
    classes = dict(public(inspect.isclass))
    not_for_calling = {"bf.Model", "bf.Solution", "bf.Solutions", "bf.ModelError", "bf.ConvergenceError"}
    not_for_calling |= {name for name in classes if name.startswith("bf.analysis")}
    wanted = [
        name if name in not_for_calling else call(name, value)
        for name, value in (functions | classes).items()
    ]
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [text for text in wanted if f"`{text}`" not in page] == []


def test_the_python_page_has_every_member():
    seir = bf.load("seir")
    things = [
        seir,
        bf.load("plant"),
        bf.load("superspreading"),
        bf.gallery.e1(),
        bf.Schedule([bf.load("plant")]),
    ]
    things += [
        bf.solve(seir),
        bf.solve_many([seir]),
        bf.sweep(seir, beta=[1]),
        bf.threshold(seir, beta=(0.5, 1)),
    ]
    things += [
        bf.sensitivity(seir),
        bf.extinction_by(seir, [1]),
        bf.total_size(seir, 3),
        bf.introduced_at(seir, [0]),
    ]
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for thing in things:
        for name in (name for name in dir(thing) if not name.startswith("_")):
            is_method = inspect.ismethod(member := getattr(thing, name)) and name != "with_parameters"
            assert (f"{call(name, member)}`" if is_method else f"`{name}") in page


def test_the_command_line_page_leads_to_every_option(capsys):
    manual = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("cli.md", "files.md"))
    for command in COMMANDS:
        main([command, "--help"])
        options = re.findall(r"(?m)^  (--[\w-]+)", capsys.readouterr().out)
        assert f"`{command}" in manual
        assert [option for option in options if not re.search(f"`{option}[ `]", manual)] == []
