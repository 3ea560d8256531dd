"""Solve the points of a sweep in batches, and record how each fared."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from branchfate._display import progress_bar
from branchfate._typing import Floats, Ints
from branchfate.analysis.arguments import require_room
from branchfate.analysis.varying.variation import Variation
from branchfate.errors import ModelError
from branchfate.solvers.batches.many import solve_many, solve_on_numpy
from branchfate.solvers.batches.results import Solutions
from branchfate.solvers.dispatch import is_patient

# A first sweep of this many points takes NumPy about as long as loading the compiled solver would.
_MOST_UNCOMPILED = 300

# A point's outcome is its regime, or why it has none.
OUTCOMES = ("subcritical", "critical", "supercritical", "invalid", "unconverged")
SUPERCRITICAL, INVALID_POINT, _UNCONVERGED = 2, 3, 4

MOST_MESSAGES = 100


class SolvedPoints(NamedTuple):
    """One row for each point. `failures` says why the first few that the solver gave up have no result."""

    extinction: Floats
    survival: Floats
    outcome: NDArray[np.int8]
    failures: dict[int, str]
    # `Solution._log_no_arrival`, for the points at which it is not 0.
    arrivals: dict[int, float]


def solve_points(
    variation: Variation, points: Sequence[Floats], executor: Executor | None, progress: bool | None
) -> SolvedPoints:
    total, solved = points[0].size, None
    solve = partial(solve_many, executor=executor, progress=False)
    is_brief = total <= _MOST_UNCOMPILED and executor is None and is_patient()
    with progress_bar(total, "Sweeping", progress) as advance:
        for positions, models, consumed in variation.chunks(points, np.arange(total)):
            if len(positions):
                solved = solved or _unsolved(total, len(variation.types or ()))
                _record(solved, positions, solve_on_numpy(models) if is_brief else solve(models))
            advance(consumed)
    if solved is None or (solved.outcome == INVALID_POINT).all():
        first = [values.flat[0] for values in points]
        fault = (solved and solved.failures.get(0)) or variation.attempt(*first)
        raise ModelError(f"no point gives a valid model. At {variation.text(first)}: {fault}")
    return solved


def _unsolved(points: int, types: int) -> SolvedPoints:
    require_room(points, "points", types)
    x, y = np.full((2, points, types), np.nan)
    return SolvedPoints(x, y, np.full(points, INVALID_POINT, dtype=np.int8), {}, {})


def _record(solved: SolvedPoints, positions: Ints, batch: Solutions) -> None:
    solved.extinction[positions], solved.survival[positions] = batch.extinction, batch.survival
    regime, unconverged = batch.regime, batch.status == "unconverged"
    regimes = [batch.ok & (regime == name) for name in OUTCOMES[:INVALID_POINT]]
    solved.outcome[positions] = np.select(
        [*regimes, unconverged], [*range(INVALID_POINT), _UNCONVERGED], INVALID_POINT
    )
    if (arrivals := batch._solved.arrivals) is not None:
        solved.arrivals.update(
            zip(positions[arrivals != 0].tolist(), arrivals[arrivals != 0].tolist(), strict=True)
        )
    # Separate models were valid when they were built, so only the solver can say what is wrong with one.
    for index in np.flatnonzero(unconverged if arrivals is None else ~batch.ok)[
        : MOST_MESSAGES - len(solved.failures)
    ].tolist():
        solved.failures[int(positions[index])] = batch.errors[index]
