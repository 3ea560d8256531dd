"""How far a model is from the critical point, or from a target, as a function of one parameter."""

import math
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from branchfate.analysis.size.reaching import Reaching
from branchfate.analysis.varying.variation import Variation
from branchfate.errors import ConvergenceError, ModelError
from branchfate.models import Model
from branchfate.numerics.constants import EPSILON
from branchfate.solvers.founders import Founders, Start
from branchfate.solvers.single import solve

_SIGNS = {"subcritical": -1, "critical": 0, "supercritical": 1}

# Nearer to 1 than this, the side that ρ is on is left to the solver, which decides in double-double.
_LEFT_TO_SOLVER = 2e-9
# A probability within this share of the target counts as on it. It affects the answer.
_ON_TARGET, _ON_TARGET_IF_INTEGRATED = 8 * EPSILON, 1e-12


class Margin:
    """The function whose roots are sought. It keeps what it saw on the way, for the plot and the messages."""

    def __init__(self, variation: Variation, target: float | None, founders: Founders | None) -> None:
        self.variation, self.target, self._founders = variation, target, founders
        self.start: Start | None = None
        self.quantity = "survival"
        self.curve: dict[float, float] = {}
        self.faults: dict[float, str] = {}
        self._integrated: dict[str, tuple[float, float]] = {}

    def __call__(self, value: float) -> float:
        if not self.variation.is_integrated:
            return self._margin(value)
        # An integration cannot tell apart values that agree in twelve digits, so they share one.
        if (digits := f"{value:.11e}") not in self._integrated:
            self._integrated[digits] = value, self._margin(value)
        first, margin = self._integrated[digits]
        self.curve[value] = self.curve[first]
        if first in self.faults:
            self.faults[value] = self.faults[first]
        return margin

    def _margin(self, value: float) -> float:
        model = self.variation.attempt(value)
        if isinstance(model, str):
            self.faults[value], self.curve[value] = model, np.nan
            return np.nan
        if self.target is not None:
            self.start = self.start or Start(self._founders, model.types, may_be_empty=model._has_arrivals)
        try:
            margin, self.curve[value] = (
                _regime_margin(model) if self.target is None else self._excess(model, self.target)
            )
        except ConvergenceError as error:
            raise ConvergenceError(
                f"at {self.variation.text([value])}: {error}", error.last_iterate
            ) from None
        except ModelError as error:
            # A rate that changes shows its faults only when it is followed.
            self.faults[value], self.curve[value] = str(error), np.nan
            return np.nan
        return margin

    def _excess(self, model: Model, target: float) -> tuple[float, float]:
        assert self.start is not None
        x, y = solve(model)._fate_of(self.start)
        if y == 0:
            # R0 still slopes where survival is flat, and so leads to a narrow window in which it is not.
            return min(_log_growth(model), 0) - target, y
        excess = y - target if target <= 0.5 else (1 - target) - x
        blur = _ON_TARGET if model._timeline is None else _ON_TARGET_IF_INTEGRATED
        return excess * (abs(excess) > blur * min(target, 1 - target)), y


class SizeMargin(Margin):
    """For a target chance of reaching a size."""

    def __init__(
        self, variation: Variation, target: float, founders: Founders | None, size: Any, observed: Any
    ) -> None:
        super().__init__(variation, target, founders)
        self._reaching = cache(partial(Reaching, size, founders, observed))
        # Checked now, so that a bad request does not pass for an invalid point.
        if variation.types:
            self._reaching(variation.types)

    def _excess(self, model: Model, target: float) -> tuple[float, float]:
        reaching = self._reaching(model.types)
        self.start, self.quantity, logarithm = reaching.start, reaching.text, reaching.log_chance(model)
        chance = math.exp(logarithm)
        excess = chance - target if target <= 0.5 else (1 - target) + math.expm1(logarithm)
        return excess * (abs(excess) > _ON_TARGET * min(target, 1 - target)), chance


def growth_factor(model: Model) -> float:
    """How far the model is from the critical point, where this is 1: R0 if that tells, and otherwise ρ.

    Fast moves hold the ρ of one event next to 1 whatever the births are, and so hide all other classes too.
    """
    if not _is_seasonal(model):
        with suppress(ConvergenceError):
            if 0 < (r0 := model._final_form().r0) < np.inf:
                return r0
    return model.spectral_radius


def _log_growth(model: Model) -> float:
    """The logarithm still slopes where the factor is as good as 0. It is kept finite."""
    return math.log(min(max(growth_factor(model), 1e-300), 1e300))


def _is_seasonal(model: Model) -> bool:
    return model._timeline is not None and model._timeline.is_seasonal


def _regime_margin(model: Model) -> tuple[float, float]:
    """A number with the sign of the regime, and ρ."""
    radius = model.spectral_radius
    # A multiplier is exactly 1 wherever its side is not known.
    if abs(radius - 1) > _LEFT_TO_SOLVER or _is_seasonal(model):
        sign = int(np.sign(radius - 1))
    else:
        sign = _SIGNS[solve(model._final_form()).regime]
    return sign * max(abs(_log_growth(model)), EPSILON), radius
