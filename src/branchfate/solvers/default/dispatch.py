"""Choose between the NumPy and the compiled path."""

from branchfate._typing import Regime
from branchfate.models import Model
from branchfate.solvers.default.classes import solve_by_classes
from branchfate.solvers.solution import Solution

REGIMES: tuple[Regime | None, ...] = ("subcritical", "critical", "supercritical", None)


def solve_default(model: Model) -> Solution:
    x, y, verdict, steps, error = solve_by_classes(model._equations)
    return Solution(
        model=model,
        extinction=x,
        survival=y,
        regime=REGIMES[verdict],
        method="auto",
        iterations=steps,
        error_estimate=error,
    )
