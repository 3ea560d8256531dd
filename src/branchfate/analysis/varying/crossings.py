"""Find every place in a range where a function changes sign or touches 0.

The function may be NaN (invalid) in parts of the range, and 0 on whole intervals. It is sampled, and the
samples are added to until every change between negative, zero, positive and invalid lies between
neighbouring doubles, or as good as. The answer is then read off the samples.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from branchfate._typing import Floats
from branchfate.numerics.constants import EPSILON

# The state of a sample is its sign, or this.
UNDEFINED = 2

_DECADES_TOWARDS_ZERO = 16
_SUBDIVISIONS = 4
_GOLDEN = (3 - math.sqrt(5)) / 2
# A dip is followed only if it lacks less than this many times its own depth to reach 0.
_REACH = 10
# A stretch of zeros below this share of a step is one root, blurred by rounding.
_BLUR = 1e-3
_SAME_ROOT = 1e-13
# An edge of the valid part is followed no nearer to 0 than this. Beyond, the function underflows and is slow.
_NEAREST_EDGE = 1e-200


class Plateau(NamedTuple):
    """A longest run of samples in one state."""

    first: float
    last: float
    state: int


class Crossing(NamedTuple):
    """A root, and the states on either side of it; None beyond an end of the range."""

    value: float
    below: int | None
    above: int | None


class _UndefinedError(Exception):
    """Stops Brent's method at an invalid point."""


class Scan:
    def __init__(self, function: Callable[[float], float], grid: Floats) -> None:
        self._function, self._grid = function, grid
        self.samples: dict[float, float] = {}
        for point in grid.tolist():
            self._at(point)
        self._close_in_on_edges()
        self._look_around_roots()
        self._follow_dips()
        self._close_in_on_roots()

    def runs(self) -> list[Plateau]:
        groups = ((state, list(points)) for state, points in groupby(sorted(self.samples), self._state))
        return [Plateau(points[0], points[-1], state) for state, points in groups]

    def crossings(self) -> list[Crossing]:
        merged: list[tuple[float, float, int | None, int | None]] = []
        for first, last, below, above in self._changes():
            # Rounding can make the state flicker at the edges of a root.
            if merged and first - merged[-1][1] <= max(
                _SAME_ROOT * abs(first), last - first, merged[-1][1] - merged[-1][0]
            ):
                first, _, below, _ = merged.pop()
            merged.append((first, last, below, above))
        return [Crossing(simplest(first, last), below, above) for first, last, below, above in merged]

    def rounded_edge(self, point: float) -> float:
        """0 in place of a point so near it that an edge of the valid part is followed no further."""
        return 0.0 if abs(point) < _NEAREST_EDGE * min(1, abs(self._grid).max()) else point

    def _changes(self) -> Iterator[tuple[float, float, int | None, int | None]]:
        """For each root, the interval that holds it and the states around it."""
        runs: list[Plateau | None] = [None, *self.runs(), None]
        for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
            assert run is not None
            below, above = before and before.state, after and after.state
            if run.state == 0 and self._is_narrow(run):
                yield run.first, run.last, below, above
            elif run.state == 0:
                yield from [(run.first, run.first, below, 0)] * (below in (-1, 1))
                yield from [(run.last, run.last, 0, above)] * (above in (-1, 1))
            elif after is not None and run.state * after.state == -1:
                yield run.last, after.first, run.state, above

    def _is_narrow(self, run: Plateau) -> bool:
        return run.last - run.first <= max(_BLUR * self._step_at(run.first), _SAME_ROOT * abs(run.first))

    def _step_at(self, point: float) -> float:
        # Cells that shrink towards 0 would make a root at 0 look wide.
        steps = np.diff(self._grid)
        return float(
            max(steps[min(int(np.searchsorted(self._grid, point)), len(steps) - 1)], 1e-8 * steps.max())
        )

    def _at(self, point: float) -> float:
        if point not in self.samples:
            self.samples[point] = self._function(point)
        return self.samples[point]

    def _state(self, point: float) -> int:
        value = self._at(point)
        return UNDEFINED if math.isnan(value) else (value > 0) - (value < 0)

    def _open_cells(self) -> list[tuple[float, float]]:
        """The neighbouring samples that differ in state and have a double between them."""
        cells = pairwise(sorted(self.samples))
        changes = ((a, b) for a, b in cells if self._state(a) != self._state(b) and a < _middle(a, b) < b)
        return [cell for cell in changes if not self._is_edge_at_zero(cell)]

    def _is_edge_at_zero(self, cell: tuple[float, float]) -> bool:
        return UNDEFINED in map(self._state, cell) and not any(map(self.rounded_edge, cell))

    def _close_in_on_edges(self) -> None:
        """A root may lie between the last valid sample and the end of the valid part."""
        while cells := [cell for cell in self._open_cells() if UNDEFINED in map(self._state, cell)]:
            for cell in cells:
                self._at(_middle(*cell))

    def _look_around_roots(self) -> None:
        """What seems one root may be three, or have a close pair beside it."""
        for _ in range(_SUBDIVISIONS):
            points = sorted(self.samples)
            changes = {a for a, _ in self._open_cells()}
            for i in [i for i, point in enumerate(points) if point in changes]:
                for a, b in pairwise(points[max(i - 1, 0) : i + 3]):
                    self._at(a / 2 + b / 2)

    def _follow_dips(self) -> None:
        """Two close roots, or one tangent root, show in the samples only as a dip towards 0."""
        points = [p for p in sorted(self.samples) if self._state(p) != UNDEFINED]
        for i, point in enumerate(points):
            left, right, side = points[max(i - 1, 0)], points[min(i + 1, len(points) - 1)], self._state(point)
            own, *others = (side * self._at(p) for p in (point, left, right))
            if side and own <= min(others) and own < _REACH * (max(others) - own):
                self._descend(left, point, right, side)

    def _descend(self, left: float, lowest: float, right: float, side: int) -> None:
        """Golden section search, until the sign changes or the bottom is out of reach.

        SciPy's stops at the root of the precision, which would miss a dip with a sharp point.
        """
        while right - left > 8 * EPSILON * max(abs(left), abs(right), 1e-12 * self._step_at(lowest)):
            own, *others = (side * self._at(p) for p in (lowest, left, right))
            if not (0 <= own < _REACH * (max(others) - own)):
                return
            trial = lowest + _GOLDEN * (right - lowest if right - lowest > lowest - left else left - lowest)
            if side * self._at(trial) < own:
                trial, lowest = lowest, trial
            left, right = (trial, right) if trial < lowest else (left, trial)

    def _close_in_on_roots(self) -> None:
        from scipy.optimize import brentq

        def defined(point: float) -> float:
            if self._state(point) == UNDEFINED:
                raise _UndefinedError
            return self._at(point)

        for a, b in self._open_cells():
            if self._state(a) * self._state(b) == -1:
                with suppress(_UndefinedError):
                    brentq(defined, a, b, xtol=1e-300, rtol=8 * EPSILON, maxiter=60, disp=False)
        for zero in [run for run in self.runs() if run.state == 0]:
            self._leave_zeros(zero.first, self._grid[0])
            self._leave_zeros(zero.last, self._grid[-1])
        while cells := self._open_cells():
            for cell in cells:
                self._at(_middle(*cell))

    def _leave_zeros(self, point: float, end: float) -> None:
        """The zeros around a root are mostly a few doubles wide, so look for their edge nearby first."""
        for doubles in (4, 64, 4096):
            trial = point + math.copysign(doubles * math.ulp(point), end - point)
            if not self._grid[0] <= trial <= self._grid[-1] or self._state(trial) != 0:
                return


def scanning_grid(low: float, high: float, points: int) -> Floats:
    """Evenly spaced points, and half as many that close in on 0 by equal factors where those are finer."""
    even = np.linspace(low, high, points)
    step, grid = even[1] - even[0], [even]
    for sign, near, far in ((1, low, high), (-1, -high, -low)):
        if far > 0:
            sizes = np.geomspace(max(near, far / 10**_DECADES_TOWARDS_ZERO), far, points // 2 + 1)
            grid += [sign * sizes[:-1][np.diff(sizes) < step / 2], np.zeros(int(near <= 0))]
    return np.unique(np.concatenate(grid)) + 0.0


def simplest(low: float, high: float) -> float:
    """The middle of an interval; or a number in it that is too round to be there by chance, such as 0.85."""
    if low <= 0 <= high:
        return 0.0
    middle = low / 2 + high / 2
    resolved = int(math.log10(abs(middle) / max(high - low, math.ulp(middle))))
    candidates = (float(f"{middle:.{digits}e}") for digits in range(resolved - 2))
    return next((value for value in candidates if low <= value <= high), middle)


def _middle(a: float, b: float) -> float:
    """Halves the doubles between a and b, so that bisection ends within 64 steps also next to 0."""
    if a < 0 < b:
        return 0.0
    first, last = np.abs([a, b]).view(np.int64).tolist()
    return math.copysign(float(np.int64((first + last) // 2).view(np.float64)), a + b)
