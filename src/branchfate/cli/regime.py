"""What `branchfate solve` says beside the probabilities: growth figures, and the cost of rounding."""

import math
import sys
from collections.abc import Callable
from functools import partial

from branchfate.analysis import condition_number
from branchfate.errors import ConvergenceError
from branchfate.models import Model
from branchfate.models.base import TIME
from branchfate.solvers.solution import Solution, radius_in_regime

# A figure this near to its critical value may be on the wrong side of it. It affects only what is shown.
_ROUNDED = 1e-12
# These decide only whether there is a note on rounding.
_ALWAYS_CHECKED = 2000
_NEARLY_CRITICAL = 1e-6
_ILL_CONDITIONED = 1e8
_PROMISED = 1e-8


def figures(model: Model, solution: Solution, notes: list[str]) -> dict[str, float | None]:
    """The spectral radius, R0 and any growth rate. The probabilities stand without them."""

    def attempt(name: str, compute: Callable[[], float]) -> float | None:
        try:
            return compute()
        except ConvergenceError as error:
            notes.append(f"{name} is left out: {error}")
            return None

    found = {"spectral_radius": attempt("the spectral radius", lambda: solution.spectral_radius)}
    for key, name in model._growth_figures().items():
        if key not in found:
            figure = attempt(name, partial(getattr, model, key))
            is_exponent = key == "growth_rate" and model.unit == TIME
            found[key] = figure and _in_regime(figure, is_exponent, solution)
    return found


def _in_regime(figure: float, is_exponent: bool, solution: Solution) -> float:
    """Next to the critical point the regime is decided more precisely, so rounding must not contradict it."""
    if is_exponent:
        is_zero = solution.regime == "critical" or (figure > 0) != (solution.regime == "supercritical")
        return 0.0 if is_zero and abs(figure) < _ROUNDED else figure
    return float(radius_in_regime(figure, solution.regime)) if abs(figure - 1) < _ROUNDED else figure


def rounding_note(model: Model, solution: Solution, radius: float | None) -> list[str]:
    """A warning if rounding the inputs to doubles already costs most digits of the survival probabilities."""
    if solution.regime == "critical":
        return [
            "note: the model is critical to within the rounding of its inputs; a change in their last digits "
            "could make it subcritical or supercritical."
        ]
    if model._depends_on_time:
        if (error := solution.error_estimate) > _PROMISED:
            return [f"note: the model is nearly critical, and the relative error may be {error:.1g}."]
        return []
    # The condition number takes a linear solve, which a large model gets only next to the critical point.
    if len(solution.types) > _ALWAYS_CHECKED and (radius is None or abs(radius - 1) > _NEARLY_CRITICAL):
        return []
    try:
        condition = condition_number(solution)
    except ConvergenceError:
        return []
    if not condition > _ILL_CONDITIONED:
        return []
    digits = max(0, round(-math.log10(min(1, condition * sys.float_info.epsilon / 2))))
    return [
        f"note: the condition number is {condition:.1g}, so rounding the inputs to 16 digits leaves about "
        f"{digits} meaningful digit{'s' * (digits != 1)} in the survival probabilities."
    ]


def summary(model: Model, solution: Solution, growth: dict[str, float | None]) -> list[str]:
    """The lines above the table, from what `figures` returns."""
    shown = [
        f"{name} = {_near_one(value)}"
        for key, name in model._growth_figures().items()
        if (value := growth[key]) is not None
    ]
    lines = [", ".join([f"Regime: {solution.regime}", *shown])]
    if solution.method != "auto":
        lines.append(
            f"Method: {solution.method}, {solution.iterations} steps, "
            f"relative error about {solution.error_estimate:.1g}"
        )
    return lines


def _near_one(value: float) -> str:
    """Twelve digits, but never a plain 1 for a value that is not."""
    return (
        f"1 {'+' if value > 1 else '−'} {abs(value - 1):.2g}"
        if 0 < abs(value - 1) < 1e-10
        else f"{value:.12g}"
    )
