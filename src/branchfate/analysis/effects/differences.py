"""Derivatives of survival for models that depend on time, from solutions at nearby values.

Differences also see a parameter that moves a jump or the period. Central ones are taken with ever shorter
steps and extrapolated to a step of 0, until two extrapolations agree. Survival is exact to nearly all digits
as a function of the value, so about seven digits of the derivative remain.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Floats
from branchfate.errors import ConvergenceError, ModelError
from branchfate.models import Model
from branchfate.solvers.founders import Start
from branchfate.solvers.single import solve

# These affect the answer: the first step as a share of the value, or of 1 for a value of 0; how closely two
# extrapolations must agree, at best and at least; and the relative noise in a probability.
_FIRST_STEP, _SHORTENING, _MOST_SHORTENINGS = 1e-3, 4, 9
_AGREED, _AGREED_AT_LEAST, _NOISE = 1e-7, 1e-4, 1e-13
MOST_INPUTS = 500


def derivatives(
    model: Model, start: Start, values: Sequence[float], changed: Callable[[int, float], Model]
) -> Floats:
    """For each value, that of the founders' survival; NaN at a kink. `changed(k, v)` sets value k to v."""

    x, y = solve(model)._fate_of(start)

    def gain(k: int, step: float) -> float:
        """In whichever of extinction and survival is the smaller."""
        try:
            after = solve(changed(k, values[k] + step))._fate_of(start)
        except (ModelError, ConvergenceError):
            return np.nan
        return after[1] - y if y <= x else x - after[0]

    found = np.zeros(len(values))
    with progress_bar(len(values), "Differentiating") as advance:
        for k, value in enumerate(values):
            if np.isfinite(value):
                step = 2.0 ** round(math.log2(_FIRST_STEP * (abs(value) or 1)))
                found[k] = _slope(cache(partial(gain, k)), step, _NOISE * min(x, y))
            advance(1)
    return found


def _slope(gain: Callable[[float], float], step: float, noise: float) -> float:
    best, least = np.nan, _AGREED_AT_LEAST
    for _ in range(_MOST_SHORTENINGS):
        slope, error = _extrapolated(gain, step)
        if error <= _AGREED * abs(slope) + 10 * noise / step:
            return slope if abs(slope) > noise / step else 0.0
        if error < least * abs(slope):
            best, least = slope, error / abs(slope)
        step /= _SHORTENING
    return best


def _extrapolated(gain: Callable[[float], float], step: float) -> tuple[float, float]:
    """The slope and a measure of its error, from one side if there is no model on the other."""
    steps = step / _SHORTENING ** np.arange(3)
    right, left = (
        np.array([gain(side * h) for h in steps[:2].tolist()]) / (side * steps[:2]) for side in (1, -1)
    )
    if np.isnan(right).all() or np.isnan(left).all():
        side = -1 if np.isnan(right).all() else 1
        slopes = np.array([gain(side * h) for h in steps.tolist()]) / (side * steps)
        first, second = _at_zero(slopes[:-1], slopes[1:], 1)
        return float(_at_zero(first, second, 2)), float(abs(first - second)) / _SHORTENING**2
    central, spread = (right + left) / 2, right - left
    slope = float(_at_zero(central[0], central[1], 2))
    # The two sides differ in proportion to the step, unless there is a kink. What the extrapolation corrects
    # is of second order in the step, so what it leaves is about the square of that.
    correction = abs(slope - central[0])
    return slope, float(
        max(abs(_at_zero(spread[0], spread[1], 1)) / 10, correction * min(1, correction / (abs(slope) or 1)))
    )


def _at_zero(long: Floats, short: Floats, order: int) -> Floats:
    return short + (short - long) / (_SHORTENING**order - 1)
