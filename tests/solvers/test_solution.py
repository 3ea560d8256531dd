import pickle

import numpy as np
import pytest

import branchfate as bf
from branchfate._display import probability_text


@pytest.fixture
def solution():
    events = [("rare", 1.0, []), ("rare", 1e-20, ["<sure>"]), ("<sure>", 1.0, ["<sure>"])]
    return bf.solve(bf.EventModel([*events, ("fit", 1e20, ["fit", "fit"]), ("fit", 1.0, [])]))


def test_a_billion_founders_with_a_tiny_chance_each(solution):
    assert solution.survival_from({"rare": 10**9}) == pytest.approx(1e-11 - 0.5e-22, rel=1e-15, abs=0)
    assert solution.extinction_from({"rare": 1e20}) == pytest.approx(np.exp(-1), rel=1e-15)


def test_founders_that_hardly_die_out(solution):
    assert solution.extinction_from({"fit": 3, "<sure>": 0}) == pytest.approx(1e-60, rel=1e-13, abs=0)
    assert solution.extinction_from([0, 1, 0]) == 0
    assert (solution.extinction_from({}), str(solution.survival_from({}))) == (1, "0.0")


@pytest.mark.parametrize(
    ("founders", "message"),
    [
        ({"rar": 1}, "Did you mean 'rare'"),
        ({"fit": -1}, "-1"),
        ({"fit": 0.5}, "whole"),
        ({"fit": "2"}, "whole"),
        (3, "by type"),
    ],
)
def test_bad_founders(solution, founders, message):
    with pytest.raises(bf.ModelError, match=message):
        solution.survival_from(founders)


def test_tables_keep_labels_as_text_and_near_certainty_visible(solution):
    assert "&lt;sure&gt;" in solution._repr_html_()
    assert "1 − 1e-20" in solution._repr_html_()
    assert (probability_text(1 - 3e-14, 3e-14), probability_text(1.0, 0.0)) == ("1 − 3e-14", "1")
    assert solution.to_pandas().loc["rare", "survival"] == pytest.approx(1e-20, abs=0)
    batch = bf.solve_many(bf.OffspringModel.stack([2.0, -1.0], 1, types=["<b>"]))
    assert "&lt;b&gt;" in batch._repr_html_()
    assert batch.to_pandas()[["type", "status"]].to_numpy().tolist() == [["<b>", "ok"], ["<b>", "invalid"]]


def test_results_and_errors_pickle(solution):
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.types, copy.regime, copy.spectral_radius) == (solution.types, "supercritical", 2)
    np.testing.assert_array_equal(copy.survival, solution.survival)
    batch = pickle.loads(pickle.dumps(bf.solve_many(bf.OffspringModel.stack([2.0], 1))))
    assert batch[0].spectral_radius == 2
    assert pickle.loads(pickle.dumps(bf.ConvergenceError("no", np.ones(2)))).last_iterate.sum() == 2
