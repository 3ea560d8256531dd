"""A slice of the judge's models, and evidence that it notices a wrong answer."""

import numpy as np
import pytest

import branchfate as bf
from branchfate.solvers.outcome import Outcome
from judge import trial
from judge.__main__ import main
from judge.cases import Case, random_case
from judge.kinds import KINDS
from judge.structures import SMALL_STRUCTURES, STRUCTURES

SLICE = range(1100, 1600)


def test_a_slice(capsys):
    assert main([str(len(SLICE)), "--first", str(SLICE.start)]) == 0, capsys.readouterr().out
    assert f"{len(SLICE)} answers by solve\n" in capsys.readouterr().out


def test_the_slice_has_every_kind_and_structure():
    cases = [random_case(seed) for seed in SLICE[:100]]
    assert {case.kind for case in cases} == set(KINDS)
    assert {case.structure for case in cases} == {*STRUCTURES, *SMALL_STRUCTURES}


def faults(model):
    return trial.judge(Case(model, model, "", "", takes_all_routes=True)).faults


def answering(monkeypatch, x, y):
    monkeypatch.setitem(trial.ROUTES, "compiled", lambda _: Outcome(np.array(x), np.array(y), 0, 0, 0.0))


def birth_and_death(birth):
    return bf.EventModel([(0, birth, [0, 0]), (0, 1, [])])


@pytest.mark.parametrize(
    ("birth", "x", "y"),
    [
        (4, 0.25, 0.75 * (1 + 2e-12)),
        (1e100, 1e-100 * (1 - 2e-12), 1),
        (4, 1, 0),
        (4, np.nan, 0.75),
        (0.5, 1, 1e-300),
        (1 + 2.0**-48, 1, 0),
    ],
)
def test_a_wrong_probability_is_a_fault(birth, x, y, monkeypatch):
    assert faults(birth_and_death(birth)) == []
    answering(monkeypatch, [x], [y])
    (fault,) = faults(birth_and_death(birth))
    assert fault.startswith("wrong: compiled")


def test_four_units_excuse_no_class_that_fast_moves_only_make_look_critical(monkeypatch):
    answering(monkeypatch, [1, 1], [0, 0])
    moves = [(0, 1e20, [1]), (1, 1e20, [0]), (1, 1, [])]
    assert faults(bf.EventModel([*moves, (0, 1 + 2.0**-51, [0, 0])])) == []
    assert len(faults(bf.EventModel([*moves, (0, 1 + 1e-13, [0, 0])]))) == 1


@pytest.mark.parametrize("name", ["spectral_radius", "r0"])
@pytest.mark.parametrize("factor", [0, 1 - 2e-12, 1 + 2e-12, np.inf, np.nan])
def test_a_wrong_radius_is_a_fault(name, factor):
    model = birth_and_death(3)
    model._set(**{name: factor * getattr(model, name)})
    (fault,) = faults(model)
    assert fault.startswith(f"wrong: {name}")


def test_a_refusal_or_a_crash_is_a_fault_and_names_its_seed(monkeypatch, capsys):
    for error in (bf.ConvergenceError("too hard"), ZeroDivisionError()):

        def fail(_, error=error):
            raise error

        monkeypatch.setitem(trial.ROUTES, "solve", fail)
        assert main(["1", "--first", "7"]) == 1
        assert capsys.readouterr().out.startswith("seed 7 (")
