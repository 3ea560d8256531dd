"""Cycles with a passage too rare for a double, which later growth may make up for."""

import numpy as np
import pytest

import branchfate as bf


def ring(moves, chance, generations, offspring):
    """R0 is (chance^moves · offspring^generations)^(1 / (generations + 1))."""
    last = moves + generations
    events = [event for i in range(moves) for event in [(i, chance, [i + 1]), (i, 1 - chance, [])]]
    for i in range(moves, last + 1):
        events += [(i, 1 if i == moves else offspring, [i, (i + 1) % (last + 1)]), (i, 1, [])]
    return bf.EventModel(events)


@pytest.mark.parametrize(
    "shape", [(100, 1e-4, 60, 1e8), (100, 1e-4, 40, 1e8), (20, 1e-20, 300, 100), (20, 1e-20, 250, 10)]
)
def test_r0_and_the_regime(shape):
    moves, chance, generations, offspring = shape
    r0 = 10 ** ((moves * np.log10(chance) + generations * np.log10(offspring)) / (generations + 1))
    model = ring(*shape)
    assert model.r0 == pytest.approx(r0, rel=1e-12)
    if r0 < 1:
        assert bf.solve(model).regime == "subcritical"
    else:
        with pytest.raises(bf.ConvergenceError, match="double"):
            bf.solve(model)


def test_an_r0_beyond_reach_is_not_given_as_0():
    rare = [("A", 1, []), ("A", 1e-200, ["B"]), ("B", 1, []), ("B", 1e-200, ["B", "C"])]
    with pytest.raises(bf.ConvergenceError, match="offspring in a lifetime lies between 0 and"):
        _ = bf.EventModel([*rare, ("C", 1e-250, []), ("C", 1, ["C", "A"])]).r0


def test_saturated_types_do_not_widen_the_rule_of_four_units():
    """The type 0 is critical alone, and the ring makes it supercritical by 1e-8."""
    K = np.roll(np.diag([1e-120] * 3 + [1e44] * 8), 1, axis=0)
    K[0, 0] = 1
    survival = bf.solve(bf.OffspringModel(K)).survival
    # With y[3] = 1, the first type has y²/2 = 1e-360.
    assert survival[:4] == pytest.approx([2**0.5 * 1e-180, 1e-240, 1e-120, 1], rel=1e-12, abs=0)
