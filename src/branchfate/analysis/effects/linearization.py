"""A model's equations to first order around their solution: A dy = weight · (slopes · changes).

The M-matrix A is formed for the *open* types. The others are *settled*: those that die out for sure, which no
small change in a positive input saves, and the *brittle* ones. These never die but do not multiply either, so
the least chance of dying would end them, and survival jumps. A type that never dies and does multiply is
open: its survival of 1 has a derivative on one side. Run all of this with NumPy's warnings off.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchfate._typing import Bools, Floats, Matrix
from branchfate.errors import ConvergenceError
from branchfate.models import Model
from branchfate.models.inputs import Input, pieces
from branchfate.numerics.doubled import Doubled, complements, matvec
from branchfate.numerics.linear.factorable import can_factor
from branchfate.numerics.linear.lifetimes import reaches
from branchfate.numerics.linear.mmatrix import Coupling, DenseLU, Factored, SparseLU, System, Triplet
from branchfate.numerics.linear.reduction import ReducedLU
from branchfate.numerics.linear.strategy import MMatrixSolver
from branchfate.numerics.storage import scale_rows, split_rows
from branchfate.solvers.constants import SUBCRITICAL
from branchfate.solvers.default.regime import verdict_among
from branchfate.solvers.solution import Solution

# Factors are refined, in at most so many rounds, if their error lies between these two. Affects the answer.
_MOST_REFINEMENTS = 20
_REFINABLE, _REFINED = 0.2, 1e-13
# What an iterative solve aims at, and how far two solves may disagree. Affects the answer.
_ITERATIVE_GOAL, _ITERATIVE_MISMATCH = 1e-9, 1e-5
# The solution is far more accurate than this, so a larger correction is an iterative solver's noise.
_LARGEST_CORRECTION = 1e-10


class Linearization:
    def __init__(self, model: Model, solution: Solution) -> None:
        self.x, self.y = solution.extinction, solution.survival
        self._model, self._equations, self._solution = model, model._equations, solution
        self._at_solution = self._equations.evaluate(self.x, self.y)
        self._is_brittle = self._brittle_types()
        self.is_open = (self.y > 0) & ~self._is_brittle
        self._open = np.flatnonzero(self.is_open)

    @cached_property
    def inputs(self) -> dict[str, Input]:
        """The raw numbers and their slopes."""
        x, y = complements(self.x, self.y)
        if len(self._open) and self._model._slopes_are_differences:
            # An event's slope is a difference of probabilities, which a fast event makes nearly equal.
            # One more Newton step supplies the digits beyond those of a double.
            step = self._response(self._at_solution.residual, goal=0.0)
            step[~(abs(step) <= _LARGEST_CORRECTION * np.minimum(self.x, self.y))] = 0
            x, y = x.minus(Doubled.of(step)), y.plus(Doubled.of(step))
        return self._model._inputs(x, y)

    def condition_number(self) -> float:
        """The largest sum of absolute elasticities of any type's survival. As A⁻¹ ≥ 0, it takes one solve."""
        if not len(self._open):
            return np.inf if self._solution.regime == "critical" and not self.y.any() else 0.0
        return float((self._worst_response[self._open] / self.y[self._open]).max())

    def adjoint(self, gradient: Floats) -> Floats:
        """How gradient · y moves with each open type's P; 0 for the settled types. `gradient` is ≥ 0."""
        rhs, result = gradient[self._open], np.zeros(len(gradient))
        if not rhs.any():
            return result
        system, scale = self._transposable_system(), rhs.max()
        rhs = rhs / scale
        if _needs_refinement(system):
            transposed = self._triplet.coupling.matrix.T
            by_rows = transposed.tocsr() if sparse.issparse(transposed) else transposed.copy()
            left = self._refined(system.solve_transposed, by_rows, rhs)
        else:
            left = system.solve_transposed(rhs)
            # An iterative solver gives only the direction. The length follows from leftᵀ (A y) = rhsᵀ y.
            left *= (rhs @ self._triplet.vector) / (left @ self._triplet.product)
        result[self._open] = scale * left * self._equations.weight[self._open]
        # The condition number's forward solve gives an independent check.
        expected = gradient @ self._worst_response
        if not abs(result @ self._total_slopes - expected) <= _ITERATIVE_MISMATCH * expected:
            raise ConvergenceError(
                "the linear system for the derivatives could not be solved accurately", self.x
            )
        return result

    def through_settled(self, push: Floats, gradient: Floats, adjoint: Floats) -> float:
        """What changing P by `push` does to gradient · y by way of settled types; NaN at a kink or jump.

        This happens where a parameter moves a rate away from 0, as a mutation rate of 0 does.
        """
        weight, coupling = self._equations.weight, self._at_solution.coupling
        pull, settled = self._pull(gradient, adjoint), np.flatnonzero(~self.is_open)
        graph = sparse.csr_array(split_rows(coupling.matrix, settled)[0])
        rows = settled[reaches(graph, push[settled] != 0) & reaches(graph.T, pull[settled] != 0)]
        if not len(rows):
            return 0.0
        if self._is_brittle[rows].any() or verdict_among(self._equations, rows) != SUBCRITICAL:
            return np.nan
        # These types are doomed, so A is minus their drift. Its row sums keep the slow rates.
        times, own, _, _ = self._equations.restrict(rows, np.ones(len(weight)), np.zeros(len(weight))).drift()
        ones = np.ones(len(rows))
        factors = ReducedLU(Triplet(own, ones, -times(ones), own.times(ones) - times(ones)))
        return float(pull[rows] @ factors.inverse_times((weight * push)[rows]))

    def jumps(self, gradient: Floats, adjoint: Floats) -> Bools:
        """The brittle types on which gradient · y depends."""
        if not self._is_brittle.any():
            return self._is_brittle
        pulled = self._is_brittle & (self._pull(gradient, adjoint) > 0)
        return self._is_brittle & reaches(self._at_solution.coupling.matrix.T, pulled)

    def has_kink(self, gradient: Floats) -> bool:
        """Whether gradient · y depends on a class that dies out, but that the least change would save."""
        if self.y.all() or (not self.y.any() and self._solution.regime == "subcritical"):
            return False
        # What an immortal type begets does not matter.
        graph = scale_rows(sparse.csr_array(self._equations.offspring_graph() > 0), np.sign(self.x))
        doomed = np.flatnonzero(reaches(graph.T, gradient > 0) & (self.y == 0))
        return len(doomed) > 0 and verdict_among(self._equations, doomed) != SUBCRITICAL

    def _pull(self, gradient: Floats, adjoint: Floats) -> Floats:
        """How gradient · y moves with each settled type's y."""
        return gradient + self._at_solution.coupling.transposed_times(adjoint / self._equations.weight)

    def _brittle_types(self) -> Bools:
        """The classes of immortal types that lead to no other, and never leave two surviving lines."""
        brittle, (_, _, slack, coupling) = self.x == 0, self._at_solution
        if not (brittle := brittle & (slack == 0)).any():
            return brittle
        graph = sparse.coo_array(coupling.matrix > 0)
        _, label = csgraph.connected_components(graph, connection="strong")
        leads_out = label[graph.row][label[graph.row] != label[graph.col]]
        return ~np.isin(label, np.append(leads_out, label[~brittle]))

    @cached_property
    def _triplet(self) -> Triplet:
        _, _, slack, coupling = self._at_solution
        if self.is_open.all():
            return self._at_solution.jacobian_at_solution(self.y)
        own, outside, others = split_rows(coupling.matrix, self._open)
        y, product = self.y[self._open], slack[self._open] + outside @ self.y[others]
        return Triplet(Coupling(own), y, product, product + own @ y)

    @cached_property
    def _system(self) -> System:
        return MMatrixSolver(len(self._open)).prepare(self._triplet)

    @cached_property
    def _total_slopes(self) -> Floats:
        """The most that each type's P moves for a unit of relative change in every input."""
        totals = np.zeros(len(self.y))
        for values, parent, slope, _ in self.inputs.values():
            for index, entries in pieces(values):
                totals += by_parent(parent(*index), abs(entries * slope(*index)), len(totals))
        return totals * self.is_open

    @cached_property
    def _worst_response(self) -> Floats:
        push = self._equations.weight * self._total_slopes
        if _needs_refinement(system := self._system):
            coupling, response = self._triplet.coupling.matrix, np.zeros(len(push))
            response[self._open] = self._refined(
                lambda rhs: system.solve(rhs, 0.0).solution, coupling, push[self._open]
            )
            return response
        # The response is at least about the push over the outflow, and the goal is relative to y.
        least = float((push[self._open] / self._triplet.outflow).max())
        return self._response(push, _ITERATIVE_GOAL * least)

    def _transposable_system(self) -> System:
        """The adjoint of one founder spreads slowly along a chain or a lattice, so these are factorized."""
        coupling = self._triplet.coupling
        if isinstance(self._system, Factored) or not can_factor(coupling.matrix):
            return self._system
        factors = SparseLU(self._triplet) if coupling.is_sparse else DenseLU(self._triplet)
        return factors if factors.inexactness < _REFINABLE else ReducedLU(self._triplet)

    def _response(self, push: Floats, goal: float) -> Floats:
        """A⁻¹ push on the open types, and 0 on the others."""
        rhs, response = push[self._open], np.zeros(len(push))
        response[self._open] = self._system.solve(rhs, goal).solution
        return response

    def _refined(self, solve: Callable[[Floats], Floats], coupling: Matrix, rhs: Floats) -> Floats:
        """Solve with A or its transpose, whose off-diagonal part is given, for rhs ≥ 0.

        Next to the critical point a plain LU loses digits, which residuals in double-double win back.
        """
        own, y, product, _ = self._triplet
        outflow, z = matvec(own.matrix, Doubled.of(y)).plus(Doubled.of(product)), solve(rhs)
        for _ in range(_MOST_REFINEMENTS):
            inflow = matvec(coupling, Doubled.of(z)).plus(Doubled.of(rhs)).scaled(y)
            step = solve(inflow.minus(outflow.scaled(z)).high / y)
            z = np.maximum(z + step, 0)
            if (abs(step) <= _REFINED * z).all():
                break
        return z


def by_parent(parent: np.ndarray, terms: Floats, size: int) -> Floats:
    """The sum of the terms of each type. `parent` may have length 1 on an axis along which it is constant."""
    terms = terms.sum(
        axis=tuple(axis for axis, length in enumerate(parent.shape) if length == 1), keepdims=True
    )
    return np.bincount(parent.ravel(), terms.ravel(), size).astype(np.float64, copy=False)


def _needs_refinement(system: System) -> bool:
    return isinstance(system, Factored) and system.inexactness > _REFINED
