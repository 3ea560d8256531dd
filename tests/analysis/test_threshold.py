import math

import mpmath as mp
import numpy as np
import pytest

import branchfate as bf


def growing_by(excess):
    """A one-type model for each value, whose R0 is 1 + excess(value)."""
    return lambda p: bf.OffspringModel(1 + excess(p))


def e2_root(guess):
    def determinant(p):
        drift = [[4.5 * p - 10, 18 * (1 - p), 13.5 * p], [18 * p, -10, 18 * (1 - p)], [0, 1, -10]]
        return mp.det(mp.matrix(drift))

    with mp.workdps(40):
        return float(mp.findroot(determinant, guess))


def test_both_critical_values_of_e2():
    result = bf.threshold(bf.gallery.e2(), {"lambda": (0, 1)})
    assert list(result) == pytest.approx([e2_root(0.33), e2_root(0.84)], rel=2e-15, abs=0)
    assert list(result) == pytest.approx([0.334007626817, 0.841918299109], abs=1e-12)
    assert result.below == result.above[::-1] == ("subcritical", "supercritical")


def test_e1_as_a_function():
    assert bf.threshold(bf.gallery.e1, {"lambda": (100, 0)})[0] == pytest.approx(0.85, rel=1e-14)


def switching(birth, speed, is_apart):
    """The births are those of the types that switch, or of a class of its own beside them."""
    parent = "C" if is_apart else "A"
    events = [("A", speed, ["B"]), ("B", speed, ["A"]), (parent, birth, [parent, parent]), (parent, 1, [])]
    return bf.EventModel(events + [("A", 1, [])] * is_apart)


@pytest.mark.parametrize(("speed", "is_apart"), [(1e3, True), (1e18, True), (1e6, False), (1e18, False)])
def test_fast_switching_hides_no_window_between_two_steps(speed, is_apart):
    def model(a):
        return switching(1.001 * np.exp(-(((a - 0.52) / 0.2) ** 2)), speed, is_apart)

    def window(birth):
        return pytest.approx(0.52 + 0.2 * np.sqrt(np.log(1.001 / birth)) * np.array([-1, 1]), rel=1e-10)

    assert bf.threshold(model, a=(0.1, 1), points=10).values == window(1)
    founders = {"C" if is_apart else "A": 1}
    found = bf.threshold(model, a=(0.1, 1), points=10, survival=1e-4, founders=founders)
    assert found.values == window(1 / (1 - 1e-4))


@pytest.mark.parametrize(("speed", "is_apart"), [(1e3, True), (1e18, False)])
def test_fast_switching_does_not_move_the_critical_line_of_a_sweep(speed, is_apart):
    result = bf.sweep(lambda birth: switching(birth, speed, is_apart), birth=[0.5, 0.9, 1.4])
    assert result._margin()[1:] == pytest.approx([-0.1, 0.4])


def test_fast_switching_hides_nothing():
    """ρ is within 1e-12 of 1 over the whole range."""

    def model(birth):
        return bf.EventModel([(0, 1e13, [1]), (1, 1e13, [0]), (0, birth, [0, 0]), (1, 1 / 3, [])])

    (value,) = bf.threshold(model, birth=(0, 1), points=5)
    assert value == pytest.approx(1 / 3 / (1 + 1 / 3e13), rel=1e-14)


@pytest.mark.parametrize(
    ("excess", "span", "roots", "tolerance"),
    [
        (lambda p: 1e-10 - (p - 0.3137) ** 2, (0, 1), [0.3137 - 1e-5, 0.3137 + 1e-5], 1e-9),
        (lambda p: (p - 0.6) * (p - 0.601) * (p - 0.602), (0, 1), [0.6, 0.601, 0.602], 1e-8),
        (lambda p: 1e-9 - abs(p - 0.3137), (0, 1), [0.3137 - 1e-9, 0.3137 + 1e-9], 1e-14),
        (lambda p: 1e-8 - (p - 0.999) ** 2, (0, 1), [0.9989, 0.9991], 1e-10),
        (lambda p: math.sin(p) / 2, (-1, 30), np.pi * np.arange(10), 1e-14),
        (lambda p: 1 / (1 + math.log(p / 1e-9) ** 2) - 0.5, (0, 1), [1e-9 / np.e, 1e-9 * np.e], 1e-14),
        (lambda p: math.sqrt(p - 0.123) - 1e-3, (0, 1), [0.123001], 1e-14),
        (lambda p: 0.5 if p > 0.7 else -0.5, (0, 1), [0.7], 1e-15),
        (lambda p: p - 1e-200 + 0.5 * (p > 0) - 0.25, (-0.5, 1e300), [0], 1e-15),
    ],
)
def test_close_tiny_and_awkward_roots(excess, span, roots, tolerance):
    assert list(bf.threshold(growing_by(excess), p=span)) == pytest.approx(
        list(roots), rel=tolerance, abs=1e-300
    )


def test_a_boundary_that_is_only_touched():
    result = bf.threshold(growing_by(lambda p: -((p - 0.3137) ** 2)), p=(0, 1))
    assert list(result) == pytest.approx([0.3137], abs=1e-8)
    assert result.below == result.above == ("subcritical",)
    assert not bf.threshold(growing_by(lambda p: -1e-13 - (p - 0.3137) ** 2), p=(0, 1))


def test_a_root_at_the_end_of_the_range():
    result = bf.threshold(bf.load("seir"), beta=(0.25, 1))
    assert (list(result), result.below, result.above) == ([0.25], ("",), ("supercritical",))


def test_a_range_that_is_critical_in_part():
    result = bf.threshold(lambda p: bf.OffspringModel([[1.0, 0], [0, p]]), p=(0, 3), points=9)
    assert list(result) == pytest.approx([1], rel=1e-14)
    assert (result.below, result.above) == (("critical",), ("supercritical",))


def test_invalid_parts_are_reported_and_passed_over():
    result = bf.threshold(bf.gallery.e2(), {"lambda": (-1, 2)}, points=20)
    assert len(result) == 2
    assert np.ravel(result.invalid) == pytest.approx([-1, 0, 1, 2], abs=1e-15)
    assert "cannot be negative" in repr(result)


def test_no_root_across_a_hole():
    result = bf.threshold(
        growing_by(lambda p: p - 0.51 if abs(p - 0.51) > 1e-5 else np.nan), p=(0, 1), points=3
    )
    assert len(result) == 0
    assert np.ravel(result.invalid) == pytest.approx([0.50999, 0.51001])


@pytest.mark.parametrize("target", [1e-12, 0.01, 0.5, 1 - 2.0**-30])
def test_a_target_survival(target):
    result = bf.threshold(
        bf.load("seir"), beta=(0, 1e3), survival=target, founders={"I": 2, "E": 1}, points=9
    )
    assert list(result) == pytest.approx([0.25 * (1 - target) ** (-1 / 3)], rel=1e-14)
    assert result.founders == {"I": 2, "E": 1}


def test_a_target_in_a_narrow_window():
    result = bf.threshold(
        growing_by(lambda p: 1e-8 - (p - 0.3137) ** 2), p=(0, 1), survival=1.5e-8, points=17
    )
    assert list(result) == pytest.approx([0.3137 - 5e-5, 0.3137 + 5e-5], abs=1e-10)


def test_matrices_have_r0_and_dispersion():
    model = bf.OffspringModel(3.0)
    assert list(bf.threshold(model, R0=(0, 5))) == [1]
    assert bf.threshold(model, dispersion=(0, 9), survival=2 / 3, points=9)[0] == pytest.approx(1, rel=1e-13)


def test_tables():
    result = bf.threshold(bf.load("seir"), beta=(0, 1))
    assert result.to_pandas().to_dict("records") == [
        {"beta": 0.25, "below": "subcritical", "above": "supercritical"}
    ]
    assert "<td>0.25</td>" in result._repr_html_()
    assert "supercritical throughout" in repr(bf.threshold(bf.load("seir"), sigma=(0.1, 1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give one and its range"),
        ({"beta": (0, 1), "gamma": (0, 1)}, "2 parameters"),
        ({"beta": (1, 1)}, "two different finite numbers"),
        ({"beta": (0, np.inf)}, "two different finite numbers"),
        ({"beta": 0.3}, "two different finite numbers"),
        ({"beta": (-2, -1)}, "no value gives a valid model"),
        ({"bta": (0, 1)}, "Did you mean 'beta'"),
        ({"beta": (0, 1), "survival": 5}, "between 0 and 1"),
        ({"beta": (0, 1), "survival": 0}, "between 0 and 1"),
        ({"beta": (0, 1), "founders": {"I": 1}}, "do not depend on the founders"),
        ({"beta": (0, 1), "survival": 0.1, "founders": {"X": 1}}, "not a type"),
        ({"beta": (0, 1), "points": 1}, "number of points"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.threshold(bf.load("seir"), **options)
