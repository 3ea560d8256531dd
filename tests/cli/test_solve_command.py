import csv
import io
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import branchfate as bf
from branchfate.cli import app, main, output, solve

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the contact data are not distributed with the project"
)


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("k.csv").write_text(",a,b\na,2,0\nb,3,0\n")
    return lambda *argv: Run(main(list(map(str, argv))), *capsys.readouterr())


def in_a_process(*argv, **environment):
    command = [sys.executable, "-m", "branchfate", *argv]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )


def test_json_round_trips(run):
    result = json.loads(run("solve", "e1", "--set", "lambda=0.9", "--format", "json").out)
    solution = bf.solve(bf.gallery.e1(0.9))
    assert result["types"] == list(range(1, 10))
    assert (result["regime"], result["parameters"]) == ("supercritical", {"lambda": 0.9})
    for key in ("extinction", "survival", "spectral_radius"):
        np.testing.assert_allclose(result[key], getattr(solution, key), rtol=1e-15)


def test_json_is_strict(run):
    Path("u.csv").write_text("1")
    result = json.loads(run("solve", "u.csv", "--fertility", "u.csv", "--format", "json").out)
    assert (result["r0"], result["growth_rate"]) == (None, 2)


def test_long_arrays_make_valid_json(run, monkeypatch):
    whole = run("solve", "e1", "--format", "json").out
    monkeypatch.setattr(output, "_JSON_CHUNK", 2)
    assert json.loads(run("solve", "e1", "--format", "json").out).keys() == json.loads(whole).keys()
    assert len(json.loads(run("solve", "e1", "--format", "json").out)["survival"]) == 9


def test_csv(run):
    rows = list(csv.reader(io.StringIO(run("solve", "seir", "--initial", "I=2", "--format", "csv").out)))
    assert [row[0] for row in rows] == ["type", "E", "I", "initial: 2 I"]
    assert [float(row[2]) for row in rows[2:]] == pytest.approx([1 / 6, 11 / 36], rel=1e-14)


def test_the_table_never_rounds_to_one(run):
    table = run("solve", "seir", "--set", "beta=1+2^-45", "--set", "gamma=1").out
    assert "supercritical" in table
    assert table.count("1 − 2.8421709430") == 2


def test_a_note_says_when_rounding_leaves_few_digits(run):
    assert run("solve", "seir").err == ""
    assert "about 4 meaningful digits" in run("solve", "seir", "--set", "beta=0.25*(1+2e-12)").err
    assert "critical to within the rounding" in run("solve", "seir", "--set", "beta=0.25").err


def test_a_long_table_shows_its_ends(run, monkeypatch):
    monkeypatch.setattr(output, "_TABLE_ROWS", 45)
    np.save("k.npy", np.eye(50))
    code, out, err = run("solve", "k.npy")
    shown = [*map(str, range(20)), "…", *map(str, range(30, 50))]
    assert [line.split()[0] for line in out.splitlines()[-41:]] == shown
    assert (code, "40 of 50 rows" in err) == (0, True)


def test_a_billion_founders_with_a_tiny_chance_each(run):
    Path("e.csv").write_text("type,rate,offspring\nA,1,\nA,1e-20,B\nB,1,B\n")
    result = json.loads(run("solve", "e.csv", "--initial", "A=1e9", "--format", "json").out)["initial"]
    assert result["counts"] == {"A": 10**9}
    assert result["survival"] == pytest.approx(-math.expm1(-1e-11), rel=1e-13, abs=0)


def test_founders_of_numbered_types(run):
    result = json.loads(run("solve", "e2", "--initial", "1=2", "--initial", "3 = 1", "--format", "json").out)
    x = result["extinction"]
    assert result["initial"]["extinction"] == pytest.approx(x[0] ** 2 * x[2], rel=1e-14)


@pytest.mark.parametrize(("parent", "flags"), [("columns", []), ("rows", ["--parent", "rows"])])
def test_every_format_says_which_way_a_matrix_was_read(run, parent, flags):
    assert f"--parent {parent}" in run("solve", "k.csv", *flags).out
    assert f"--parent {parent}" in run("solve", "k.csv", *flags, "--format", "csv").err
    assert json.loads(run("solve", "k.csv", *flags, "--format", "json").out)["parent"] == parent


@pytest.mark.parametrize("given", [["1"], ["1,inf"], ["b=inf", "--dispersion", "a=1"]])
def test_dispersion(run, given):
    result = json.loads(run("solve", "k.csv", "--format", "json", "--dispersion", *given).out)
    assert result["survival"] == pytest.approx([0.5, 0], rel=1e-14)


def test_labels_stay_text(run):
    labels = ["[bold]x[/bold]", "[/]", "=SUM(A1)", "@x", ":smile:", "$\\bad$", "\x1b[31m", "w" * 200]
    Path("e.csv").write_text("type,rate,offspring\n" + "".join(f"{label},1,\n" for label in labels))
    code, table, _ = run("solve", "e.csv", "--plot", "e.png")
    assert code == 0
    assert all(label.replace("\x1b", "\\x1b") in table for label in labels)
    assert "\n'=SUM(A1),1.0,0.0\n'@x," in run("solve", "e.csv", "--format", "csv").out
    assert json.loads(run("solve", "e.csv", "--format", "json").out)["types"] == labels


def test_files_take_their_format_from_their_names(run):
    assert run("solve", "seir", "--output", "o.json", "--plot", "o.svg") == (0, "", "")
    assert json.loads(Path("o.json").read_text())["types"] == ["E", "I"]
    assert "<svg" in Path("o.svg").read_text()
    run("solve", "seir", "--output", "o.json", "--format", "csv")
    assert Path("o.json").read_text().startswith("type,")


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)])
def test_a_failed_run_leaves_files_as_they_were(run, monkeypatch, failure, code):
    def fail(report, reading, stream):
        stream.write("half")
        raise failure

    for name in ("o.csv", "o.svg"):
        Path(name).write_text("old")
    monkeypatch.setitem(output._WRITERS, "csv", fail)
    assert run("solve", "seir", "--output", "o.csv", "--plot", "o.svg").code == code
    assert {path.name: path.read_text() for path in Path().iterdir() if path.name != "k.csv"} == {
        "o.csv": "old",
        "o.svg": "old",
    }


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and file modes")
def test_replacing_keeps_links_and_modes(run):
    Path("real.csv").touch(mode=0o600)
    Path("link.csv").symlink_to("real.csv")
    run("solve", "seir", "--output", "link.csv")
    assert Path("real.csv").read_text().startswith("type,")
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        ("", "usage"),
        ("slove seir", "solve"),
        ("solve", "MODEL"),
        ("solve absent.csv", "absent.csv"),
        ("solve .", "folder"),
        ("solve seir --format xml", "json"),
        ("solve seir --set beta", "NAME=VALUE"),
        ("solve seir --set bta=1", "Did you mean 'beta'"),
        ("solve seir --set beta=1 --set beta=2", "twice"),
        ("solve seir --set beta=-1", "negative"),
        ("solve seir --initial i=1", "Did you mean 'I'"),
        ("solve seir --initial I=1.5", "whole number"),
        ("solve seir --initial I=-1", "whole number"),
        ("solve seir --method nweton", "newton"),
        ("solve seir --parent rows", "does not apply"),
        ("solve k.csv --set R0=2", "does not apply"),
        ("solve k.csv --normalize", "does not apply"),
        ("solve k.csv --r0 nan", "--r0"),
        ("solve k.csv --dispersion 0", "above 0"),
        ("solve k.csv --dispersion a=1", "'b'"),
        ("solve k.csv --fertility k.csv", "--normalize"),
        ("solve k.csv --encoding klingon", "not a known encoding"),
        ("solve k.csv --output k.csv", "already uses"),
        ("solve seir --output absent/o.csv", "does not exist"),
        ("solve seir --output o.xlsx", "writes text"),
        ("solve seir --plot o.doc", ".png"),
        ("examples sier", "Did you mean 'seir'"),
    ],
)
def test_bad_input(run, argv, words):
    code, out, err = run(*argv.split())
    assert (code, out) == (2, "")
    assert words in err


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs /dev/fd")
def test_an_open_stream_is_written_to_and_not_replaced(run):
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        run("solve", "seir", "--format", "csv", "--output", f"/dev/fd/{log.fileno()}")
    assert Path("log").read_text().startswith("earlier\ntype,")


def test_no_convergence(run):
    code, out, err = run("solve", "e1", "--method", "depth", "--max-iter", 3)
    assert (code, out) == (1, "")
    assert "depth" in err


def test_a_missing_extra_names_its_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, _, err = run("solve", "seir", "--plot", "o.png")
    assert (code, "pip install" in err) == (2, True)


def test_guesses_become_notes(run):
    Path("k.csv").write_bytes("é\n2\n".encode("cp1252"))
    code, out, err = run("solve", "k.csv")
    assert (code, "é" in out) == (0, True)
    assert err.startswith("branchfate: note: k.csv: it is not UTF-8")


def test_help_and_version(run):
    assert run("--version") == (0, f"branchfate {bf.__version__}\n", "")
    for command in ["", "examples", *app.COMMANDS]:
        code, out, _ = run(*command.split(), "--help")
        assert (code, f"examples:\n  branchfate {command}" in out) == (0, True)


def test_the_examples_in_the_help_run(run):
    for name in ("contacts.csv", "F.csv", "U.csv"):
        Path(name).write_text("0.5")
    Path("events.csv").write_text("type,rate,offspring\nI,1,\n")
    for line in solve.EXAMPLES.strip().splitlines():
        assert run(*line.split()[1:]).code == 0, line


def test_examples_are_listed_and_printed(run):
    assert all(name in run("examples").out for name in bf.gallery.names())
    Path("mine.toml").write_text(run("examples", "plant").out)
    assert run("solve", "mine.toml").out == run("solve", "plant").out


def test_an_ascii_terminal_and_a_light_start():
    out, err = in_a_process(
        "solve", "rescue", PYTHONIOENCODING="ascii", PYTHONPROFILEIMPORTTIME="1"
    ).communicate()
    assert b"1 - 2.096" in out
    assert b"1 - 2.09" in out
    imported = {line.split("|")[-1].strip() for line in err.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "matplotlib", "pandas", "openpyxl", "scipy.io", "scipy.optimize"}


def test_a_closed_pipe_is_no_error_message():
    with in_a_process("solve", "seir") as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@needs_data
def test_the_age_structured_seir_model(run):
    result = json.loads(run("solve", DATA / "seir-us-events.csv", "--format", "json").out)
    expected = json.loads((DATA / "seir-us-survival.json").read_text())
    assert dict(zip(result["types"], result["survival"], strict=True)) == pytest.approx(
        expected, rel=1e-12, abs=0
    )


@needs_data
def test_the_contact_matrix(run):
    table = run(
        "solve", DATA / "contacts-us-85.csv", "--parent", "rows", "--r0", 1.5, "--dispersion", 0.16
    ).out
    survival = [line.split()[2] for line in table.splitlines()[-85:]]
    assert [survival[0], survival[15], survival[84]] == [
        "0.0511800891119",
        "0.121454138051",
        "0.0348545222522",
    ]
