"""Means at the ends of the range of doubles, and arrivals that are switched off."""

import numpy as np
import pytest

import branchfate as bf


@pytest.mark.parametrize("children", [1e-300, 1e-280, 1e-240, 1e-200, 1e-170, 1, 1e85, 1e100, 1e250, 1e300])
def test_a_mean_of_any_magnitude(children):
    """The first type has two members on average, and each has these children, who have none."""
    size = bf.total_size(bf.OffspringModel([[0.5, 0], [children, 0]]), 2, observed={1: 1})
    assert size.mean == pytest.approx(2 * children, rel=1e-10, abs=0)


@pytest.mark.parametrize("children", [1e-200, 1e100, 1e300])
def test_such_a_mean_among_the_lines_that_die_out(children):
    """Those lines of a geometric law with the mean 2 have two members on average."""
    events = [("A", 1, {"A": bf.NegativeBinomial(2, dispersion=1), "B": bf.Poisson(children)}), ("B", 1, [])]
    size = bf.total_size(bf.EventModel(events, unit="generation"), 2, observed={"B": 1})
    assert size.mean_if_extinct == pytest.approx(2 * children, rel=1e-10, abs=0)


@pytest.mark.parametrize("share", [1, 1e-30, 1e-60])
def test_a_critical_class_that_is_hardly_observed_still_has_no_finite_mean(share):
    assert bf.total_size(bf.OffspringModel([[0.5, 0], [1, 1]]), 2, observed=[1, share]).mean == np.inf


@pytest.mark.parametrize("chance", [1e-50, 1e-100, 1e-300])
@pytest.mark.parametrize("own_mean", [0.5, 2])
def test_a_critical_class_that_is_hardly_reached_leaves_no_finite_mean(chance, own_mean):
    model = bf.OffspringModel([[own_mean, 0], [chance, 1]], dispersion=1)
    assert bf.total_size(model, 2).mean_if_extinct == np.inf
    assert bf.total_size(model, 2, observed={0: 1}).mean_if_extinct == pytest.approx(2, rel=1e-10)


def test_a_critical_class_that_comes_only_with_an_immortal_is_in_no_population_that_ends():
    events = [("A", 1, ["C", "X"]), ("A", 1, []), ("C", 1, ["C", "C"]), ("C", 1, []), ("X", 1, ["X"])]
    assert bf.total_size(bf.EventModel(events), 2).mean_if_extinct == pytest.approx(1, rel=1e-10)


RARE_BUT_LARGE = {
    "a class": (bf.OffspringModel([[0, 0, 0], [1e-200, 0, 0], [0, 1e250, 0]]), None, 1e50),
    "an event": (
        bf.EventModel([("A", 1e-200, {"B": bf.Poisson(1e250)}), ("A", 1, []), ("B", 1, [])]),
        None,
        1e50,
    ),
    "a litter": (bf.OffspringModel(0.5, breeding=1e-200), None, 2),
    "a sighting": (bf.OffspringModel([[0, 0], [1e250, 0]]), [1, 1e-250], 2),
    "a grandchild": (bf.OffspringModel([[0, 0, 0], [1e250, 0, 0], [0, 1e-250, 0]]), [1, 0, 1], 2),
}


@pytest.mark.parametrize(("model", "observed", "mean"), RARE_BUT_LARGE.values(), ids=RARE_BUT_LARGE)
def test_what_is_rare_but_large_adds_to_the_mean(model, observed, mean):
    assert bf.total_size(model, 2, observed=observed).mean == pytest.approx(mean, rel=1e-10)


def test_a_mean_too_small_for_a_double_is_0():
    """Each founder is nearly critical, and a litter of the other type would hardly ever die out."""
    events = [("A", 1, ["A", "A"]), ("A", 1, []), ("A", 1e-18, {"B": bf.Poisson(1e4)})]
    model = bf.EventModel([*events, ("B", 2, ["B", "B"]), ("B", 1, [])])
    assert bf.total_size(model, 2, observed="B").mean_if_extinct == 0


def test_a_mean_that_is_out_of_reach_is_not_called_infinite():
    size = bf.total_size(bf.OffspringModel([[1 - 2.0**-30, 0], [1e290, 0]]), 2)
    with pytest.raises(bf.ConvergenceError, match="finite but out of reach"):
        _ = size.mean
    assert "the mean size is out of reach" in str(size)


def test_arrivals_at_the_rate_0_are_none():
    events = [("I", 0.2, ["I", "I"]), ("I", 0.25, [])]
    assert bf.total_size(bf.EventModel(events, arrivals={"I": 0}), 2).mean == pytest.approx(5)
    with pytest.raises(bf.ModelError, match="others arrive"):
        bf.total_size(bf.EventModel(events, arrivals={"I": 1e-9}), 2)


def test_a_threshold_of_size_without_a_range_asks_for_one():
    with pytest.raises(bf.ModelError, match="0 parameters are given"):
        bf.threshold(bf.OffspringModel(1), reaching=50, chance=0.01)
