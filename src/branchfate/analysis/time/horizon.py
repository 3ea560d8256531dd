"""Choose round times that show the whole course of extinction."""

import math
from collections.abc import Iterator

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Floats
from branchfate.solvers.founders import Start
from branchfate.solvers.solution import Solution

# The times end once no more than this share of the largest extinction is still to come.
NEARLY_ALL = 2e-3
_INTERVALS = 100
# If the end is this many times later than the first half of the extinctions, the times rise by ratios.
_LONG_TAIL = 100
_IN_A_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)

# A time, with x and y by then.
Milestone = tuple[float, Floats, Floats]


def default_times(
    milestones: Iterator[Milestone], limit: Solution, start: Start | None, is_counted: bool
) -> Floats:
    """The `milestones` come in order. Counted times are whole numbers."""

    def extinction(x: Floats, y: Floats) -> Floats:
        return x if start is None else start.fate(x, y)[0]

    final, half, end = extinction(limit.extinction, limit.survival), 0.0, 0.0
    if not final.any():
        return np.arange(11.0)
    with progress_bar(None, "Looking ahead") as advance:
        for end, x, y in milestones:
            ended = extinction(x, y)
            half = half or end * bool(ended.max() >= final.max() / 2)
            if (final - ended).max() <= NEARLY_ALL * final.max():
                break
            advance(1)
    if half and end > _LONG_TAIL * half:
        times = _by_ratios(half / 10, end)
        return np.unique(np.ceil(times)) if is_counted else times
    return evenly(end, max(end / _INTERVALS, is_counted))


def _by_ratios(first: float, end: float) -> Floats:
    decades = range(math.floor(math.log10(first)), math.floor(math.log10(end)) + 2)
    times = np.array([float(f"{step}e{power}") for power in decades for step in _IN_A_DECADE])
    return times[: np.searchsorted(times, end) + 1]


def evenly(end: float, least_step: float) -> Floats:
    """Round times from 0 to the end or a little beyond."""
    power = math.floor(math.log10(least_step))
    step = next(multiple for multiple in (1, 2, 5, 10) if multiple * 10.0**power >= least_step)
    count = 10 * math.ceil(end / (10 * step * 10.0**power))
    return np.array([float(f"{step * k}e{power}") for k in range(count + 1)])
