"""Follow the chances of extinction and survival through time, with rates that never change.

A clock gives `milestones`, from which the default times are chosen, and `fill`s in the rows for given times.
Run it with NumPy's warnings off.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Floats
from branchfate.analysis.time.horizon import Milestone
from branchfate.analysis.time.integration import NEVER, BackwardEquation, probabilities
from branchfate.analysis.time.paths import leaps, path
from branchfate.errors import ConvergenceError
from branchfate.models import Model
from branchfate.numerics.radau import Piece
from branchfate.process.equations.stepping import Step
from branchfate.solvers.solution import Solution

# These affect the answer. Survival below the first is reported as 0, and a curve as close to its limit as the
# second is not followed any further.
SMALLEST_SURVIVAL = 1e-280
_ARRIVED = 1e-11
# The most steps that are taken one by one: for given times, and to choose the default ones.
MOST_STEPS, MOST_STEPS_AHEAD = 1_000_000, 100_000
_MILESTONES_A_PIECE = 16
# These affect only the speed: the steps before the first try at leaping, and between looks at the limit.
_STEPS_BEFORE_LEAPING, _STEPS_BETWEEN_LOOKS = 1024, 64


class ContinuousClock:
    """With `observed`, survival starts from that share of each type in place of 1."""

    def __init__(self, model: Model, limit: Solution, observed: Floats | None = None) -> None:
        self._equation, self._limit = BackwardEquation(model._equations, limit.extinction), limit
        self._start = np.ones(model._size) if observed is None else observed

    def milestones(self) -> Iterator[Milestone]:
        """Rising times, with x and y by each."""
        begun = 0.0
        for piece in path(self._equation, self._start, np.array([np.inf])):
            times, begun = np.linspace(begun, piece.end, _MILESTONES_A_PIECE + 1)[1:], piece.end
            yield from zip(times.tolist(), *probabilities(piece.at(times)), strict=True)

    def fill(self, times: Floats, x: Floats, y: Floats) -> None:
        """Overwrite the first rows of x and y, which hold the limit, for these rising times."""
        for rows, u in self._rows(times, ends_on_arrival=bool((self._start == 1).all())):
            x[rows], y[rows] = probabilities(u)
        y[y < SMALLEST_SURVIVAL] = 0

    def log_survival(self, times: Floats) -> Floats:
        """log y at these rising, finite times, however small y is."""
        result = np.empty((len(times), len(self._start)))
        for rows, u in self._rows(times, ends_on_arrival=False):
            result[rows] = np.where(u > NEVER, np.minimum(u, 0), -np.inf)
        return result

    def _rows(self, times: Floats, ends_on_arrival: bool) -> Iterator[tuple[slice, Floats]]:
        done = int(times.searchsorted(0, side="right"))
        yield slice(done), np.log(self._start)
        if done == len(times):
            return
        with progress_bar(len(times), "Integrating") as advance:
            for piece in path(self._equation, self._start, times[done:]):
                if (due := int(times.searchsorted(piece.end, side="right"))) > done:
                    yield slice(done, due), piece.at(times[done:due])
                advance(due - done)
                done = due
                if ends_on_arrival and _has_arrived(*probabilities(piece.state), self._limit):
                    return


class DiscreteClock:
    """Takes steps one by one, and leaps over many at once where the curve has become smooth."""

    def __init__(self, model: Model, limit: Solution, unit: str) -> None:
        self._equations, self._limit, self._unit = model._equations, limit, unit
        self._step = Step(self._equations.process())

    def milestones(self) -> Iterator[Milestone]:
        """Rising times, with x and y by each."""
        begun = 0.0
        for count, x, y, leap in islice(self._course(np.array([1e300])), MOST_STEPS_AHEAD):
            if leap is None:
                yield count, x, y
            else:
                times = np.ceil(np.linspace(begun, count, _MILESTONES_A_PIECE + 1)[1:])
                yield from zip(times.tolist(), *probabilities(leap.at(times)), strict=True)
            begun = count

    def fill(self, times: Floats, x: Floats, y: Floats) -> None:
        """Overwrite the first rows of x and y, which hold the limit, for these rising whole numbers."""
        if not len(times):
            return
        done, reached = 0, 0.0
        with progress_bar(int(min(times[-1], MOST_STEPS)), "Iterating") as advance:
            for taken, (count, x_now, y_now, leap) in enumerate(self._course(times)):
                if count >= times[done]:
                    rows = slice(done, done := int(times.searchsorted(count, side="right")))
                    x[rows], y[rows] = (x_now, y_now) if leap is None else probabilities(leap.at(times[rows]))
                is_time_to_look = leap is not None or (taken + 1) % _STEPS_BETWEEN_LOOKS == 0
                if done == len(times) or (is_time_to_look and _has_arrived(x_now, y_now, self._limit)):
                    return
                if taken == MOST_STEPS:
                    raise still_changing(count, self._unit, times[done], x_now)
                advance(int(min(count, MOST_STEPS) - min(reached, MOST_STEPS)))
                reached = count

    def _course(self, wanted: Floats) -> Iterator[tuple[float, Floats, Floats, Piece | None]]:
        """Rising counts, each with x and y, and with the leap that led to it if one did."""
        size, count, wait = self._equations.size, 0.0, _STEPS_BEFORE_LEAPING
        x, y = np.zeros(size), np.ones(size)
        yield count, x, y, None
        while True:
            for _ in range(wait):
                count, (x, y) = count + 1, self._step(x, y)
                yield count, x, y, None
            equation = BackwardEquation(self._equations, self._limit.extinction, is_discrete=True)
            for leap in leaps(equation, count, x, y, wanted):
                count, (x, y) = leap.end, probabilities(leap.state)
                yield count, x, y, leap
            wait *= 2


def still_changing(count: float, unit: str, wanted: float, x: Floats) -> ConvergenceError:
    return ConvergenceError(
        f"the probabilities still change after {count:,.0f} {unit}s, the most that are taken. Ask for fewer "
        f"than {wanted:.15g}; solve gives the limit.",
        x,
    )


def _has_arrived(x: Floats, y: Floats, limit: Solution) -> bool:
    x_has = x >= (1 - _ARRIVED) * limit.extinction
    return bool((x_has & (y <= (1 + _ARRIVED) * limit.survival + SMALLEST_SURVIVAL)).all())
