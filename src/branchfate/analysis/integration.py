"""The backward equation in continuous time: dy/dt = rate · (P(y) − y), from y = 1.

It is integrated in u = log y. That keeps a small survival y = exp(u) and a small extinction x = −expm1(u)
accurate each in its own right, and makes an exponential decline a straight line that takes few steps.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Matrix
from branchfate.analysis.stepping import Step
from branchfate.errors import ConvergenceError, ModelError
from branchfate.linalg.storage import dense, scale_rows
from branchfate.models.equations import Equations

# Survival is held at the first level inside the equations, and reported as 0 below the second.
_LOG_FLOOR = -680.0
SMALLEST_SURVIVAL = 1e-280

_RELATIVE, _ABSOLUTE = 1e-12, 1e-26
_MOST_STEPS = 200_000
# Rounding in plain doubles adds up with the number of events; beyond this many, double-double takes over.
_FEW_EVENTS = 2000
_LARGEST_DENSE = 600


class BackwardEquation:
    """Inside, the unit of time is the shortest mean lifetime. Run it with NumPy's warnings off."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._step = equations, Step(equations.table())
        self._fastest = float(self._step.rate.max())
        if self._fastest == np.inf:
            raise ModelError("the rates of a type sum to more than 1.8e308; use a shorter unit of time")
        self._rate = self._step.rate / self._fastest
        self._scale = self._rate / equations.weight

    def path(self, end: float) -> Iterator[tuple[float, Callable[[Floats], Floats]]]:
        """After each step towards `end`, the time reached and u within that step, with a row for each time."""
        last, steps = min(end * self._fastest, 1e300), 0
        for solver in self._solvers(last):
            while solver.status == "running":
                with warnings.catch_warnings(action="ignore"):
                    solver.step()
                steps += 1
                if solver.status == "failed" or steps > _MOST_STEPS or np.isnan(solver.y).any():
                    raise ConvergenceError(
                        f"the integration stopped at time {solver.t / self._fastest:.6g}, short of {end:.6g}. "
                        "The rates, or the times, lie too many orders of magnitude apart."
                    )
                yield (end if solver.t == last else solver.t / self._fastest), self._within_step(solver)

    def _solvers(self, last: float) -> Iterator[Any]:
        from scipy.integrate import BDF, DOP853, LSODA

        start, tolerances = np.zeros(self._equations.size), {"rtol": _RELATIVE, "atol": _ABSOLUTE}
        if len(start) <= _LARGEST_DENSE:
            yield LSODA(
                self._slope, 0, start, last, jac=lambda t, u: dense(self._jacobian(t, u)), **tolerances
            )
            return
        # A large network may fill a factorization in, so an explicit method goes as far as it sensibly can.
        explicit = DOP853(self._slope, 0, start, min(last, _FEW_EVENTS), **tolerances)
        yield explicit
        if last > _FEW_EVENTS:
            yield BDF(self._slope, explicit.t, explicit.y, last, jac=self._jacobian, **tolerances)

    def _within_step(self, solver: Any) -> Callable[[Floats], Floats]:
        def at(times: Floats) -> Floats:
            return np.minimum(solver.dense_output()(np.minimum(times * self._fastest, solver.t)).T, 0)

        return at

    def _slope(self, time: float, u: Floats) -> Floats:
        x, y = probabilities(np.clip(u, _LOG_FLOOR, 0))
        if time < _FEW_EVENTS:
            next_x, next_y = self._step(x, y)
            change = self._rate * np.where(y <= x, next_y - y, x - next_x)
        else:
            change = self._scale * self._equations.evaluate(x, y).residual
        # Survival never rises, so only a trial step that overshot meets this limit, which spares it an overflow.
        return np.minimum(change / y, self._rate)

    def _jacobian(self, _: float, u: Floats) -> Matrix:
        """In u, it is the M-matrix's triplet with its sign changed, and scaled by y."""
        x, y = probabilities(np.clip(u, _LOG_FLOOR, 0))
        _, _, slack, coupling = self._equations.evaluate(x, y)
        outflow = slack + coupling.times(y)
        factor = self._scale / np.maximum(y, outflow / (2 * self._equations.weight))
        jacobian = scale_rows(coupling.matrix, factor) * (y * (u > _LOG_FLOOR))
        return jacobian - sparse.diags_array(factor * outflow * (u > _LOG_FLOOR))


def probabilities(u: Floats) -> tuple[Floats, Floats]:
    """x and y."""
    return 0 - np.expm1(u), np.exp(u)
