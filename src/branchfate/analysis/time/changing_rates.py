"""Survival to given times when rates change or individuals arrive: one backward pass from each time."""

import math

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Floats
from branchfate.analysis.time.horizon import NEARLY_ALL, evenly
from branchfate.errors import ModelError
from branchfate.process.changing.dynamics import Dynamics
from branchfate.process.changing.state import State
from branchfate.solvers.changing.eventual import EventualFates
from branchfate.solvers.solution import Solution

# With a period, the default times end after at most this many periods or, if that is longer, lifetimes.
_MOST_PERIODS, _MOST_LIFETIMES = 3, 300
_INTERVALS, _MOST_DOUBLINGS = 50, 40


def fates_by(timeline: Dynamics, start: float, times: Floats, observed: Floats | None) -> EventualFates:
    """For founders at `start`, and these rising, finite times."""
    seen = np.append(np.ones(timeline.size) if observed is None else observed, [0.0] * timeline.has_source)
    last, states = State.of(1 - seen, seen), dict[int, State]()
    with progress_bar(len(times), "Integrating") as advance:
        for rows in _alike(timeline, times):
            # To end earlier is the same as to start later.
            spans = times[rows] - start
            if _is_steady(timeline):
                course = timeline.flow.back(last, 0, -spans[-1], -spans)
            else:
                end = times[rows[-1]]
                course = timeline.flow.back(
                    last, end, start, np.where(spans > 0, start + (spans[-1] - spans), end)
                )
            states.update(zip(rows, course.wanted, strict=True))
            advance(len(rows))
    return EventualFates.of([states[k] for k in range(len(times))], timeline.size)


def _is_steady(timeline: Dynamics) -> bool:
    return not len(timeline.curves) and timeline.until is None


def _alike(timeline: Dynamics, times: Floats) -> list[list[int]]:
    """Groups of times that look back on the same rates. The latest comes first, and covers the others."""
    if _is_steady(timeline):
        return [list(range(len(times)))]
    groups: dict[float, list[int]] = {}
    for row, time in enumerate(times.tolist()):
        groups.setdefault(time if timeline.period is None else time % timeline.period, []).append(row)
    return list(groups.values())[::-1]


def default_course(timeline: Dynamics, start: float, limit: Solution | None) -> Floats:
    if limit is None:
        raise ModelError(
            f"{timeline.first_change()} changes with time, with no period or until to say for how long; give "
            "the times"
        )
    layout, rates = timeline.process.layout, timeline.process.rates[0]
    if timeline.period is not None:
        rates = timeline.mean_rates
    elif len(timeline.curves):
        rates = timeline.final_rates()
    totals = np.bincount(layout.event_parent, rates)[: timeline.size]
    span = 1 / totals.max() if totals.any() else 1.0
    longest = math.inf
    if timeline.period is not None:
        longest = max(_MOST_PERIODS * timeline.period, _MOST_LIFETIMES * span)
    elif timeline.has_source and timeline.end is not None:
        span = max(span, timeline.end - start)
    for _ in range(_MOST_DOUBLINGS):
        ended = fates_by(timeline, start, np.array([start + span]), None).x[0]
        if span >= longest or (limit.extinction - ended).max() <= NEARLY_ALL * limit.extinction.max():
            break
        span = min(2 * span, longest)
    return start + evenly(span, span / _INTERVALS)
