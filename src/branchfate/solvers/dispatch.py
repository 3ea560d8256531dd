"""Choose a route, and between its NumPy and its compiled form.

Iteration is tried first wherever it costs less than a factorization. It gives up on a model that is close to
the critical point, which then gets Newton's method, class by class.

Loading the compiled solver takes half a second, while NumPy solves a small model in a few milliseconds. So
small models start on NumPy, and move over for good once a process has spent about as long on them as loading
would take. If the solver has yet to be compiled, they stay on NumPy until another process has done that.
"""

import time
from collections.abc import Callable
from enum import Enum, auto
from functools import cache, partial
from math import inf
from pathlib import Path
from typing import TypeVar

import numpy as np

from branchfate._typing import Regime
from branchfate.models import EventModel, Model
from branchfate.numerics.graph import classes_children_first
from branchfate.numerics.kernels.readiness import KernelGroup, fill
from branchfate.numerics.runtime import PASSES
from branchfate.process.equations import Equations
from branchfate.solvers.compiled import calls, interpreted
from branchfate.solvers.compiled.classes import solve_process
from branchfate.solvers.constants import SUBCRITICAL
from branchfate.solvers.default.classes import LARGEST_COMPILED_CLASS, RunSolver, solve_by_classes
from branchfate.solvers.iteration.compiled import ITERATION, iterate_compiled
from branchfate.solvers.iteration.route import iterate
from branchfate.solvers.outcome import Outcome
from branchfate.solvers.solution import Solution

# By verdict. With immortal types the regime is left to the spectral radius.
REGIMES: tuple[Regime | None, ...] = ("subcritical", "critical", "supercritical", None)

# All of these choose a path, and so affect the speed and the last bits, but not the promise.
_MOST_COMPILED_ENTRIES = 50_000
_PATIENCE_SECONDS = 0.5
_PATIENCE_SOLVES = 20
_NUMPY_SECONDS_A_CLASS = 1e-3
# NumPy takes as long as the loading for this many small classes in one model.
_MANY_CLASSES = 300
# The `kernel_work` of a dense model of 17 types. Python needs most of a second for a stack of those.
_MOST_INTERPRETED_WORK = 700
# The compiled solver is as quick as the iteration on NumPy up to this `kernel_work`.
_WORTH_ITERATING = 6000
# From this many entries on, BLAS and its threads are quicker than the compiled iteration.
_MOST_FLAT_ENTRIES = 500_000

Given = TypeVar("Given")
Found = TypeVar("Found")


class Stage(Enum):
    """How far the process that began a batch has come with the compiled solver.

    Its workers are told, so that they return the same bits whatever their own caches hold.
    """

    UNASKED = auto()
    NOT_READY = auto()
    READY = auto()


class _NumPyUse:
    seconds = 0.0
    solves = 0


def exercise() -> None:
    """Call the compiled solver, which has one form for all models."""
    calls.solve_whole(EventModel([(0, 2.0, [0, 0]), (0, 1.0, [])])._equations)


SOLVER = KernelGroup(exercise)


def fill_cache() -> Path:
    """Compile what the cache lacks for solving, and say where it is. Raises `OSError` if that fails."""
    return fill([SOLVER, ITERATION, PASSES])


def solve_default(model: Model) -> Solution:
    x, y, verdict, steps, error = _iterated(model, is_alone=True) or _single_outcome(model._equations)
    return Solution(
        model=model,
        extinction=x,
        survival=y,
        regime=REGIMES[verdict],
        method="auto",
        iterations=steps,
        error_estimate=error,
    )


def is_patient() -> bool:
    """Whether small models should still stay on NumPy."""
    if SOLVER.is_loaded:
        return False
    return _NumPyUse.seconds < _PATIENCE_SECONDS or _NumPyUse.solves < _PATIENCE_SOLVES


def current_stage() -> Stage:
    """Loads the compiled solver, or has it compiled in the background."""
    return Stage.READY if SOLVER.is_ready() else Stage.NOT_READY


def kernel_work(types: int, entries: int) -> int:
    """A measure of the time that the compiled solver takes for one model."""
    return 50 + entries + min(types, 300) ** 3 // 16


def batch_kernel(types: int, entries: int, stage: Stage) -> calls.Kernel | None:
    """The form of the compiled solver for a batch's models of this size; None for the NumPy path."""
    if kernel_work(types, entries) > _MOST_INTERPRETED_WORK:
        return solve_process if stage is Stage.READY and SOLVER.is_ready(seconds_without=inf) else None
    if stage is Stage.UNASKED:
        return partial(interpreted.solve_until, lambda: False)
    return solve_process if SOLVER.is_ready() else partial(interpreted.solve_until, SOLVER.is_ready)


def batch_outcome(model: Model, stage: Stage) -> Outcome:
    """One model of a batch."""
    if model._size > LARGEST_COMPILED_CLASS and (found := _iterated(model, is_alone=False)):
        return found
    equations = model._equations
    if _is_large(equations):
        return _by_runs(equations, is_eager=stage is Stage.READY)
    kernel = batch_kernel(equations.size, equations.entries, stage)
    return (kernel and calls.solve_whole(equations, kernel)) or solve_by_classes(equations)


def _iterated(model: Model, is_alone: bool) -> Outcome | None:
    """The answer for an ordinary model, where iterating pays. A batch's path is the same in every worker."""
    if model._is_too_small_to_iterate or (survival_map := model._survival_map()) is None:
        return None
    flat = survival_map.flat() if is_alone and survival_map.entries <= _MOST_FLAT_ENTRIES else None
    if flat is not None and (ITERATION.is_loaded or (not is_patient() and ITERATION.is_ready())):
        found, is_final = iterate_compiled(flat)
        if is_final:
            return found
    elif flat is not None:
        return _on_numpy(iterate, survival_map)
    is_worth_it = kernel_work(survival_map.size, survival_map.entries) > _WORTH_ITERATING
    return iterate(survival_map) if is_worth_it and survival_map.pays else None


def _single_outcome(equations: Equations) -> Outcome:
    if _is_large(equations):
        return _by_runs(equations, is_eager=SOLVER.is_loaded)
    if not is_patient() and SOLVER.is_ready():
        return calls.solve_whole(equations) or solve_by_classes(equations)
    return _on_numpy(solve_by_classes, equations)


def _on_numpy(solve: Callable[[Given], Found], given: Given) -> Found:
    """Counts the time that compiled code would have saved."""
    begun = time.perf_counter()
    outcome = solve(given)
    _NumPyUse.seconds += time.perf_counter() - begun
    _NumPyUse.solves += 1
    return outcome


def _is_large(equations: Equations) -> bool:
    is_small = equations.size <= LARGEST_COMPILED_CLASS and equations.entries <= _MOST_COMPILED_ENTRIES
    return not (is_small and equations.suits_compiled_solver)


def _by_runs(equations: Equations, is_eager: bool) -> Outcome:
    """Large classes on NumPy, and the runs of small ones between them compiled: always, or where it pays."""

    @cache
    def seconds_on_numpy() -> float:
        return _NUMPY_SECONDS_A_CLASS * len(classes_children_first(equations.offspring_graph())[0])

    def solve_run(run: Equations) -> Outcome:
        if SOLVER.is_ready() or SOLVER.is_ready(inf if is_eager else seconds_on_numpy()):
            return calls.solve_run(run)
        return Outcome(np.full(run.size, np.nan), np.full(run.size, np.nan), SUBCRITICAL, 0, 0.0)

    return solve_by_classes(equations, RunSolver(solve_run, 1 if is_eager else _MANY_CLASSES))
