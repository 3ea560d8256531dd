"""Survival step by step, where only a share is observed, or where births are spread over days.

With a generation time w₁, w₂, …, y(t) is the chance of a birth after day t, and y(t) = P(Σ wₛ y(t − s)) with
y = 1 before day 0. Plain steps are the case of the one weight w₁ = 1. Run it with NumPy's warnings off.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from branchfate._typing import Floats
from branchfate.analysis.time.clocks import MOST_STEPS, MOST_STEPS_AHEAD, still_changing
from branchfate.analysis.time.horizon import Milestone
from branchfate.errors import ModelError
from branchfate.models import Model, checks
from branchfate.models.base import GENERATION
from branchfate.process.equations.stepping import Step
from branchfate.process.means import mean_entries

# Survival below this is followed in its logarithm, in which the equation is linear. It affects the answer.
_LINEAR = 1e-200
# A table of weights may be cut off or rounded, so a sum this close to 1 counts as 1.
_NEARLY_ONE = 0.02
_PLAIN_STEPS = np.ones(1)


class Recurrence:
    """Survival starts from `observed`, or from 1 before day 0 if there are `weights`."""

    def __init__(self, model: Model, observed: Floats | None = None, weights: Floats | None = None) -> None:
        self._process = model._equations.process()
        self._first = np.ones(model._size) if observed is None else observed
        self._weights = weights

    def milestones(self) -> Iterator[Milestone]:
        return ((k, x, y) for k, (x, y, _) in enumerate(islice(self._orbit(), MOST_STEPS_AHEAD)))

    def at(self, times: Floats) -> Floats:
        """x, y and log y, each with a row for each of these rising whole numbers."""
        found, done = np.empty((3, len(times), len(self._first))), 0
        before, unchanged, memory = None, 0, 1 if self._weights is None else len(self._weights)
        for count, state in enumerate(self._orbit() if len(times) else ()):
            unchanged = unchanged + 1 if before is not None and np.array_equal(state, before) else 0
            if unchanged > memory:
                found[:, done:] = np.array(state)[:, None]
                break
            if count == times[done]:
                found[:, done], done = state, done + 1
            if done == len(times):
                break
            if count == MOST_STEPS:
                raise still_changing(count, "step", times[done], state[0])
            before = state
        return found

    def _orbit(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        step, weights = Step(self._process), _PLAIN_STEPS if self._weights is None else self._weights
        means = mean_entries(self._process).matrix(len(self._first)).tocoo()
        state = 1 - self._first, self._first, np.log(self._first)
        if self._weights is None:
            yield state
        # The latest state comes first.
        past = np.array(state)[:, None].repeat(len(weights), axis=1)
        while True:
            x, y = step(weights @ past[0], np.minimum(weights @ past[1], 1))
            log_y = np.where(x < 0.5, np.log1p(-x), np.log(y))
            if (tiny := y < _LINEAR).any():
                mixed = np.logaddexp.reduce(np.log(weights)[:, None] + past[2])
                linear = np.full(len(y), -np.inf)
                np.logaddexp.at(linear, means.row, np.log(means.data) + mixed[means.col])
                log_y = np.where(tiny, linear, log_y)
                y = np.where(tiny, np.exp(linear), y)
            yield x, y, log_y
            past[:, 1:], past[:, 0] = past[:, :-1], (x, y, log_y)


def generation_weights(model: Model, given: Any) -> Floats:
    """The generation time, checked, and divided by its sum."""
    if model.unit != GENERATION:
        raise ModelError(
            f"generation_time turns generations into days, but this model already counts {model.unit}"
            f"{'s' * (' ' in model.unit)}; leave it out"
        )
    is_listed = np.asarray(given, dtype=object).ndim == 1
    weights = checks.dense_array("generation_time", given) if is_listed else np.empty(0)
    if not len(weights):
        raise ModelError(
            f"generation_time is {given!r:.80}; list the chances that it is 1, 2, 3, … days, such as "
            "[0, 0.25, 0.5, 0.25]"
        )
    checks.require_nonnegative("generation_time", weights, None)
    if len(weights) == 1 and weights[0] > 1 + _NEARLY_ONE:
        raise ModelError(
            f"generation_time is {weights[0]:.6g}, but it is not a mean. List the chances that it is "
            "1, 2, 3, … days, such as 0,0,0,0,1 for always 5 days."
        )
    if not abs(weights.sum() - 1) <= _NEARLY_ONE:
        raise ModelError(
            f"generation_time sums to {weights.sum():.6g}; give chances of 1, 2, 3, … days that sum to 1"
        )
    return weights / weights.sum()
