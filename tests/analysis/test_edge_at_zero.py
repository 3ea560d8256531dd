"""A parameter such as `breeding` is valid above 0 but not at it."""

import math

import pytest

import branchfate as bf


def test_a_threshold_does_not_follow_the_edge_into_underflow():
    tried = []

    def model(breeding):
        tried.append(breeding)
        return bf.OffspringModel(2.0, breeding=breeding)

    # Survival y solves y = p (1 - exp(-2 y / p)).
    (found,) = bf.threshold(model, breeding=(0, 1), survival=0.3)
    assert found * -math.expm1(-0.6 / found) == pytest.approx(0.3, rel=1e-12)
    assert min(filter(None, tried)) > 1e-280


def test_an_invalid_part_that_ends_next_to_0_is_reported_as_ending_there():
    result = bf.threshold(bf.load("seir"), beta=(-1, 1))
    assert result.invalid == ((-1, 0),)
    assert "No valid model for beta from -1 to 0:" in str(result)
