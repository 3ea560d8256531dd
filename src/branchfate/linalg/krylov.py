"""Iterative solves with large M-matrices.

The matrix is scaled to B = I − P with P substochastic, so that errors are relative to the triplet's
vector. Near the critical point B is almost singular along the vector of ones. That direction is
known, so it is deflated, and the number of steps does not grow as ρ approaches 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, gcrotmk, spilu

from branchfate._typing import Floats, Matrix
from branchfate.kernels.constants import SETTLED_SPREAD
from branchfate.linalg.mmatrix import DenseLU, Factored, Solved, SparseLU, Triplet

_CYCLE = 20
# A factorization costs about thirty solves with its factors, so old factors are kept for a dozen steps.
_STALE_CYCLE = 12
_MOST_CYCLES = 60
# Up to this bandwidth (a 3,000 × 3,000 grid) sparse factors stay affordable.
_NARROW_BAND = 3000
_LOOSEST, _TIGHTEST = 1e-2, 1e-11


class Preconditioning:
    """What a sequence of similar systems has learnt: whether it needs factors, and the latest ones."""

    def __init__(self) -> None:
        self.factors: Factored | None = None
        self.incomplete: Callable[[Floats], Floats] | None = None
        self.can_factor: bool | None = None
        # ‖B⁻¹‖, where it was measured.
        self.amplification = 0.0


class KrylovSystem:
    """Flexible GMRES, with a factorization as preconditioner once it proves slow without."""

    def __init__(self, triplet: Triplet, shared: Preconditioning) -> None:
        self._triplet, self._shared = triplet, shared
        self._row_sums = triplet.product / triplet.outflow
        self._leak = max(float(self._row_sums.mean()), SETTLED_SPREAD)
        self._is_fresh = False

    def solve(self, rhs: Floats, goal: float) -> Solved:
        _, vector, _, outflow = self._triplet
        scaled = rhs / outflow
        size = float(abs(scaled).max())
        if not 0 < size < np.inf:
            return Solved(rhs, 0.0, 0.0)
        amplification = max(self._shared.amplification, 1 / self._leak)
        solution, leftover = self._iterate(
            scaled / size, np.clip(goal / size / amplification, _TIGHTEST, _LOOSEST)
        )
        # A last Jacobi step is free, and gives rows with little coupling their own relative accuracy.
        solution += leftover
        error = size * min(amplification * abs(leftover).max(), _LOOSEST * abs(solution).max())
        return Solved(solution * size * vector, abs(leftover) * size * outflow, error)

    def bound(self, rhs: Floats, enough: float) -> Floats:
        _, vector, product, outflow = self._triplet
        # A⁻¹ product = vector, so this bound needs no solve.
        multiple = (rhs / product).max()
        if multiple <= enough:
            return multiple * vector
        response, leftover = self._iterate(np.ones(len(rhs)), 0.3 / np.sqrt(len(rhs)))
        if not abs(leftover).max() < 0.5:
            return multiple * vector
        self._shared.amplification = float(response.max())
        return np.fmin(multiple, 2 * (rhs / outflow).max() * response) * vector

    def solve_transposed(self, rhs: Floats) -> Floats:
        coupling, vector, _, outflow = self._triplet
        if self._shared.factors is not None:
            self._refactor()
            return self._shared.factors.solve_transposed(rhs)  # type: ignore[attr-defined]
        # Adding a rank-one term removes the small eigenvalue and changes only the length of the solution.
        target = rhs * vector / (rhs @ vector)
        probe = self._row_sums / self._row_sums.mean()

        def bordered(z: Floats) -> Floats:
            return z - vector * coupling.transposed_times(z / outflow) + target * (probe @ z)

        solution, unconverged = gcrotmk(
            _operator(bordered, len(rhs)), target, rtol=1e-8, m=_CYCLE, k=3, maxiter=20
        )
        return np.full(len(rhs), np.nan) if unconverged else abs(solution) / outflow

    def _times(self, z: Floats) -> Floats:
        # The mean may be 1e13 times the rest, so its share comes from the row sums, free of cancellation.
        coupling, vector, _, outflow = self._triplet
        mean = z.mean()
        rest = z - mean
        inflow = coupling.times(rest * vector)
        inflow /= outflow
        rest -= inflow
        rest += mean * self._row_sums
        return rest

    def _precondition(self, residual: Floats) -> Floats:
        _, vector, _, outflow = self._triplet
        if self._shared.factors is not None:
            return self._shared.factors.inverse_times(residual * outflow) / vector
        along_ones = residual.mean() / self._leak
        rest = residual - along_ones * self._row_sums
        if self._shared.incomplete is not None:
            rest = self._shared.incomplete(rest * outflow) / vector
        rest += along_ones
        return rest

    def _iterate(self, rhs: Floats, reduction: float) -> tuple[Floats, Floats]:
        size, shared = len(rhs), self._shared
        solution, leftover = np.zeros(size), rhs
        norm = float(np.linalg.norm(rhs))
        wanted = reduction * norm
        for _ in range(_MOST_CYCLES):
            step, _ = gcrotmk(
                _operator(self._times, size),
                leftover,
                M=_operator(self._precondition, size),
                rtol=0,
                atol=wanted,
                m=_CYCLE if shared.factors is None else _STALE_CYCLE,
                k=0,
                maxiter=1,
            )
            solution += step
            leftover = leftover - self._times(step)
            before, norm = norm, float(np.linalg.norm(leftover))
            if not norm > 2 * wanted:
                break
            is_slow = norm > 1e-3 * before
            if is_slow and not self._strengthen(has_stalled=norm > 0.5 * before) and norm > 0.99 * before:
                break
        return solution, leftover

    def _strengthen(self, has_stalled: bool) -> bool:
        """Move to a better preconditioner, if there is one."""
        shared, coupling = self._shared, self._triplet.coupling
        if self._is_fresh:
            return False
        if shared.can_factor is None:
            shared.can_factor = not coupling.is_sparse or _bandwidth(coupling.matrix) <= _NARROW_BAND
        if shared.can_factor:
            self._refactor()
        elif has_stalled:
            self._factor_incompletely()
        return self._is_fresh

    def _refactor(self) -> None:
        if self._is_fresh:
            return
        self._shared.factors, self._is_fresh = None, True
        if not self._triplet.coupling.is_sparse:
            self._shared.factors = DenseLU(self._triplet)
            return
        factors = SparseLU(self._triplet)
        self._shared.factors = factors if factors.inexactness < 0.5 else SparseLU(self._shifted())

    def _factor_incompletely(self) -> None:
        """Keep the strong couplings, such as fast switching, of a graph too wide to factor."""
        _, vector, _, outflow = self._triplet
        scaled = self._shifted().sparse_matrix() * vector / outflow[:, None]
        factors = spilu(
            scaled.tocsc(), drop_tol=0.02, fill_factor=4, permc_spec="NATURAL", diag_pivot_thresh=0
        )
        self._shared.incomplete = lambda rhs: factors.solve(rhs / outflow) * vector
        self._is_fresh = True

    def _shifted(self) -> Triplet:
        """A nearby matrix that rounding cannot make singular."""
        coupling, vector, product, outflow = self._triplet
        shift = SETTLED_SPREAD * outflow
        return Triplet(coupling, vector, product + shift, outflow + shift)


def _operator(times: Callable[[Floats], Floats], size: int) -> LinearOperator:
    return LinearOperator((size, size), matvec=times, dtype=np.float64)


def _bandwidth(matrix: Matrix) -> float:
    """The mean bandwidth after reordering, apart from a few hubs that any elimination leaves to the end."""
    pattern = (matrix + matrix.T).tocsr()
    degree = np.diff(pattern.indptr)
    ordinary = np.flatnonzero(degree <= max(100, 10 * np.sqrt(len(degree))))
    pattern = pattern[ordinary][:, ordinary]
    if pattern.nnz == 0:
        return len(degree) - len(ordinary)
    position = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = abs(np.repeat(position, np.diff(pattern.indptr)) - position[pattern.indices])
    return 2 * float(widths.mean()) + len(degree) - len(ordinary)
