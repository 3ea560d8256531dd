import csv
import io
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import branchfate as bf
from branchfate import plot
from branchfate.analysis import compare
from branchfate.cli import main
from branchfate.gallery import e1, e2
from branchfate.solvers.published import METHOD_NAMES


def test_rows_hold_what_solve_finds():
    model = e2(0.5)
    comparison, truth = compare(model), bf.solve(model).survival
    assert [trial.method for trial in comparison] == ["auto", *METHOD_NAMES]
    for name in METHOD_NAMES:
        trial, solution = comparison[name], bf.solve(model, name)
        assert (trial.status, trial.steps, trial.residual) == (
            "ok",
            solution.iterations,
            solution.residuals[-1],
        )
        assert trial.error == pytest.approx(abs(solution.survival / truth - 1).max(), abs=1e-14)
    assert comparison.to_pandas().loc["newton", "steps"] == 8
    assert "<td>perron-newton</td>" in comparison._repr_html_()


def test_failures_and_lost_digits_are_rows():
    diverged, swapped = compare(e1(100), ["perron", bf.Perron(form="swapped")])
    assert (diverged.status, swapped.status) == ("failed", "ok")
    assert "diverges" in diverged.note
    assert swapped.method == "perron(form='swapped')"
    (newton,) = compare(e1(0.85 + 1e-8), "newton")
    assert newton.status == "inaccurate"
    assert newton.residual < 1e-12 < 100 < newton.error


def test_a_model_with_auxiliary_types():
    comparison = compare(bf.EventModel([("A", 1, {"A": 5}), ("A", 3, [])]), ["auto", "perron", "newton"])
    assert all(trial.residual < 1e-12 and trial.error < 1e-10 for trial in comparison)


@pytest.mark.parametrize(
    ("model", "methods", "message"),
    [
        (bf.OffspringModel(2), None, "does not apply.*'auto'"),
        (e2(), [], "empty"),
        (e2(), ["nwton"], "'newton'"),
    ],
)
def test_bad_requests(model, methods, message):
    with pytest.raises(bf.ModelError, match=message):
        compare(model, methods)


def test_plot_draws_each_history():
    comparison, axes = compare(e1(100), ["auto", "perron", "newton"]), Figure().subplots()
    assert plot.residuals(comparison, axes) is axes
    assert [line.get_label() for line in axes.lines] == ["perron (failed)", "newton"]
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), comparison["perron"].residuals)
    assert (axes.get_xlabel(), axes.get_yscale()) == ("step", "log")


def test_plot_of_one_solution():
    assert len(plot.residuals(bf.solve(e2(), "newton"), Figure().subplots()).lines[0].get_xdata()) == 8
    with pytest.raises(bf.ModelError, match="published method"):
        plot.residuals(bf.solve(e2()))


def test_command_shows_a_failure_as_a_row(capsys, tmp_path):
    picture = tmp_path / "residuals.png"
    assert main(["compare", "e1", "--set", "lambda=100", "--plot", str(picture)]) == 0
    rows = {line.split()[0]: line for line in reversed(capsys.readouterr().out.splitlines()) if line}
    assert [rows[name].split()[1] for name in METHOD_NAMES] == ["failed"] + ["ok"] * 6
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_command_formats(capsys):
    command = ["compare", "e2", "--set", "lambda=0.5", "--method", "perron,newton", "--method", "depth"]
    assert main([*command, "--max-iter", "50", "--format", "json"]) == 0
    methods = json.loads(capsys.readouterr().out)["methods"]
    assert [(m["status"], m["steps"], len(m["residuals"])) for m in methods] == [
        ("ok", 9, 9),
        ("ok", 8, 8),
        ("failed", 50, 50),
    ]
    assert main([*command, "--tol", "1e-6", "--format", "csv"]) == 0
    residuals = [float(row["residual"]) for row in csv.DictReader(io.StringIO(capsys.readouterr().out))]
    assert 1e-7 < max(residuals) <= 1e-6


def test_command_draws_even_when_no_step_is_taken(tmp_path):
    picture = tmp_path / "residuals.svg"
    assert main(["compare", "e1", "--set", "lambda=0.5", "--method", "perron", "--plot", str(picture)]) == 0
    assert "no published method took a step" in picture.read_text(encoding="utf-8")


def test_command_refuses_an_unknown_method(capsys):
    assert main(["compare", "e2", "--method", "deph"]) == 2
    assert "Did you mean 'depth'" in capsys.readouterr().err
