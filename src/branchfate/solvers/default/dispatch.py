"""Choose between the NumPy and the compiled path.

Loading the compiled solver takes half a second, and compiling it the first time much longer, while NumPy
solves a small model in a few milliseconds. So small models start on NumPy, and move over for good
once a process has spent about as long on them as loading would take.
"""

import sys
import time

from branchfate._typing import Regime
from branchfate.models import Model
from branchfate.models.equations import Equations
from branchfate.solvers.default.classes import LARGEST_COMPILED_CLASS, solve_by_classes
from branchfate.solvers.default.outcome import Outcome
from branchfate.solvers.solution import Solution

# By verdict. With immortal types the regime is left to the spectral radius.
REGIMES: tuple[Regime | None, ...] = ("subcritical", "critical", "supercritical", None)

_COMPILED_MODULE = "branchfate.solvers.default.compiled"
_MOST_COMPILED_ENTRIES = 50_000
_PATIENCE_SECONDS = 0.5
_PATIENCE_SOLVES = 20


class _NumPyUse:
    seconds = 0.0
    solves = 0


def solve_default(model: Model) -> Solution:
    x, y, verdict, steps, error = default_outcome(model._equations, eager=False)
    return Solution(
        model=model,
        extinction=x,
        survival=y,
        regime=REGIMES[verdict],
        method="auto",
        iterations=steps,
        error_estimate=error,
    )


def default_outcome(equations: Equations, eager: bool) -> Outcome:
    """`eager` says that many more solves will follow."""
    if equations.size > LARGEST_COMPILED_CLASS or equations.table_entries > _MOST_COMPILED_ENTRIES:
        return solve_by_classes(equations, _solve_run)
    compiled = sys.modules.get(_COMPILED_MODULE)
    if not hasattr(compiled, "solve_stacked"):  # Also while another thread is still importing it.
        if not eager and (_NumPyUse.seconds < _PATIENCE_SECONDS or _NumPyUse.solves < _PATIENCE_SOLVES):
            begun = time.perf_counter()
            outcome = solve_by_classes(equations)
            _NumPyUse.seconds += time.perf_counter() - begun
            _NumPyUse.solves += 1
            return outcome
        from branchfate.solvers.default import compiled
    return compiled.solve_whole(equations) or solve_by_classes(equations)


def _solve_run(equations: Equations) -> Outcome:
    from branchfate.solvers.default.compiled import solve_run

    return solve_run(equations)
