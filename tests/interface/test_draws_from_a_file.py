"""Python takes the file of draws that the command line takes."""

import inspect
import io
import json

import pytest

import branchfate as bf
from branchfate.cli import main


@pytest.fixture
def posterior(tmp_path):
    path = tmp_path / "posterior.csv"
    path.write_text("# made up\nchain;beta;gamma\n1;0,5;0,25\n2;1;0,2\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("spelled", [str, lambda path: path])
def test_a_path_gives_what_the_command_line_gives(posterior, spelled, capsys):
    with pytest.warns(UserWarning, match="left out: chain") as notes:
        result = bf.sweep(bf.load("seir"), draws=spelled(posterior), founders={"I": 2})
    assert notes[0].filename == __file__
    assert result.survival_from() == pytest.approx([1 - 0.5**2, 1 - 0.2**2], rel=1e-12)
    assert main(["sweep", "seir", "--draws", str(posterior), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["survival"] == result.survival.tolist()


def test_draws_may_come_from_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"beta\n0.5\n1\n")))
    assert bf.sweep(bf.load("seir"), draws="-").survival[:, 0] == pytest.approx([0.5, 0.75], rel=1e-12)


def test_a_note_on_columns_in_memory_names_the_callers_line():
    with pytest.warns(UserWarning, match="left out: chain") as notes:
        bf.sweep(bf.load("seir"), draws={"chain": [1], "beta": [0.5]})
    assert notes[0].filename == __file__


def test_a_function_is_told_how_to_read_the_file(posterior):
    with pytest.raises(bf.ModelError, match=r"pandas\.read_csv"):
        bf.sweep(lambda beta: bf.OffspringModel(beta), draws=posterior)


def test_both_sweeps_take_the_same_arguments():
    assert inspect.signature(bf.sweep) == inspect.signature(bf.analysis.sweep)
