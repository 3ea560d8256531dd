"""Models on which the judge once found a fault, each with its right value."""

import numpy as np
import pytest
from support.paths import assert_keeps_promise, numpy_path

import branchfate as bf
from branchfate.solvers.default.precise import exact_verdict
from branchfate.solvers.dispatch import REGIMES
from judge.cases import random_case
from judge.trial import judge


def assert_proved(model):
    proof, outcome = bf.prove(model), numpy_path(model)
    assert_keeps_promise(bf.solve(model), proof.extinction_upper, proof.survival_lower)
    np.testing.assert_allclose(outcome.y, proof.survival_lower, rtol=1e-12)
    np.testing.assert_allclose(outcome.x, proof.extinction_upper, rtol=1e-12)


def test_a_single_critical_type_with_a_tiny_feed():
    model = bf.EventModel([(0, 0.5, {0: 3}), (0, 1, []), (0, 1e-150, [1]), (1, 1, [1])])
    assert numpy_path(model).y[0] == pytest.approx(np.sqrt(1e-150 / 1.5), rel=1e-12, abs=0)


def test_rare_breeders_keep_their_mean_of_a_single_child():
    """The mean lies within 1e-15 of its bound only because both are tiny."""
    U, F = [[0, 0], [1e-15, 0.5]], [[0, 0], [0.6e-15, 1]]
    laws = [bf.Binomial(1), bf.Binomial(2)]
    model = bf.ProjectionModel(U, F, law=laws, breeders="survivors")
    y = bf.solve(model).survival
    assert y[0] == pytest.approx(1e-15 * (1 - (1 - y[1]) * (1 - 0.6 * y[1])), rel=1e-12, abs=0)
    assert_proved(model)


@pytest.mark.parametrize("breeders", ["all", "dying"])
@pytest.mark.parametrize("feed", [7.575296146379168e-32, 1.1e-33, 3e-35])
def test_a_tiny_move_beside_a_stage_that_nearly_always_stays(feed, breeders):
    """The first two stages are so nearly critical that the 33rd digit of the chance to die counts."""
    U = np.array([[0.999999999938095, 0.5, 0], [6.189910252774519e-11, 0.5, 0], [feed, 0, 1]])
    F = np.diag([5.9341246313808886e-15, 0, 0])
    assert_proved(bf.ProjectionModel(U, F, breeders=breeders))


@pytest.mark.parametrize("birth", [1.001, 2])
def test_a_slow_part_survives_beside_a_critical_one(birth):
    """Four units in the last place move the critical type far more than the class grows in one event."""
    slow = [(0, 1, [1]), (1, 1, [0]), (0, birth * 1e-22, [0, 0]), (1, 1e-22, []), (0, 1e-24, [0, 2])]
    model = bf.EventModel([*slow, (2, 1, [2, 2]), (2, 1, []), (2, 1e-20, [2, 0])])
    assert bf.solve(model).survival[0] > 1 - 1 / birth
    assert_proved(model)


def patches_beside_a_critical_type(neighbours, birth, own_birth, by_products=()):
    events = [
        ("A", own_birth, ["A", "A"]),
        ("A", 0.3, []),
        ("A", 1e-40, [0]),
        (0, 1e-40, ["A"]),
        ("X", 1, []),
    ]
    for i, others in enumerate(neighbours):
        events += [(i, birth, [i, i]), (i, 1, []), *((i, 1e18, [j, *by_products]) for j in others)]
    return bf.EventModel(events, types=[*range(len(neighbours)), "A", "X"])


@pytest.mark.parametrize("by_products", [(), ("X",)])
@pytest.mark.parametrize("own_birth", [0.1 + 0.2, np.nextafter(0.3, 0)])
@pytest.mark.parametrize("birth", [1, 1 + 2.0**-30, 2])
def test_a_large_slow_part_survives_beside_a_critical_one(birth, own_birth, by_products):
    ring = [[(i + 1) % 110] for i in range(110)]
    solution = bf.solve(patches_beside_a_critical_type(ring, birth, own_birth, by_products))
    assert solution.survival[:110] == pytest.approx((birth - 1) / birth, rel=1e-12, abs=0)


def test_a_slow_part_too_large_for_decimals_is_not_called_extinct():
    others = np.random.default_rng(0).integers(0, 400, (400, 4)).tolist()
    network = [[(i + 1) % 400, *own] for i, own in enumerate(others)]
    assert not bf.solve(patches_beside_a_critical_type(network, 1, 0.1 + 0.2)).survival.any()
    with pytest.raises(bf.ConvergenceError, match="Merge the types that exchange fastest"):
        bf.solve(patches_beside_a_critical_type(network, 2, 0.1 + 0.2))


@pytest.mark.parametrize(
    ("own", "onward"),
    [
        # Survival is far from the Perron vector, which once widened the rule of four units.
        (
            [1, 0, 1, 0.101193, 0, 0.067562],
            [3.48232e33, 4.29391e23, 3.21173e15, 1.16619e7, 2.81398e19, 8.69754e-108],
        ),
        # Two Perron vectors look settled, and disagree.
        ([1, 0, 0, 0, 1, 0.99566], [2.12416e18, 9.80834e16, 19981.8, 1.20554e-17, 3.45927e7, 2.40509e-60]),
    ],
)
def test_a_lopsided_cycle_of_nearly_critical_types(own, onward):
    events = [(i, 1, []) for i in range(6)] + [(i, rate, [i, i]) for i, rate in enumerate(own) if rate]
    assert_proved(bf.EventModel(events + [(i, rate, [i, (i + 1) % 6]) for i, rate in enumerate(onward)]))


def test_an_ascent_that_underflow_has_cut():
    own = [(0, 0.499941, {0: 3}), (1, 0.999883, {1: 2}), (2, 0.499941, {2: 3}), (4, 0.711139, {4: 2})]
    onward = [(0, 8.80087e-14, {0: 1, 1: 5}), (1, 8.39884e26, [1, 2]), (2, 5.18186e-40, [3])]
    back = [(3, 9.00196e21, [3, 4, 4]), (4, 2.09782e10, [5]), (5, 1.38185e-8, [5, 0]), (5, 0.189878, {5: 3})]
    assert_proved(bf.EventModel([*((i, 1, []) for i in range(6)), *own, *onward, *back]))


@pytest.mark.parametrize("seed", [23252, 25629, 28585, 32180, 35570, 40555, 46514, 287715])
def test_seeds_that_once_failed(seed):
    """Critical patches beside slow ones, a tiny move, a chain of 300 decades, and rare deaths that breed."""
    assert judge(random_case(seed)).faults == []


@pytest.mark.parametrize("seed", [91224, 205256])
def test_a_large_stiff_class_within_rounding_of_critical(seed):
    assert bf.solve(random_case(seed).model).regime == "critical"


@pytest.mark.parametrize(("own", "regime"), [(1, "critical"), (1 - 1e-9, "subcritical")])
def test_the_verdict_on_a_class_too_deep_for_newtons_method(own, regime):
    """The ring adds 1e-480 to the first type's own mean."""
    K = np.roll(np.diag(np.full(120, 1e-4)), 1, axis=0)
    K[0, 0] = own
    equations = bf.OffspringModel(K, dispersion=0.3)._equations
    assert REGIMES[exact_verdict(equations.process(), equations.known)] == regime
