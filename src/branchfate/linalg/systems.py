"""General linear systems, dense or sparse: the published methods meet more than M-matrices."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Matrix

Solve: TypeAlias = Callable[[Floats], Floats]

# Up to this size even a factorization that fills in completely is cheap.
_ALWAYS_FACTORIZED = 500
_BACKWARD_ERROR = 2e-15


def subtract_from_identity(matrix: Matrix) -> Matrix:
    """I − matrix, stored as the matrix is."""
    if sparse.issparse(matrix):
        return sparse.eye_array(matrix.shape[0], format="csr") - matrix
    difference = -matrix
    difference.flat[:: len(matrix) + 1] += 1
    return difference


def factorize(matrix: Matrix) -> Solve:
    """Solve by LU. A singular matrix raises `LinAlgError`."""
    if not sparse.issparse(matrix):
        from scipy.linalg.lapack import dgetrf, dgetrs

        factors, pivots, zero_pivot = dgetrf(matrix)
        if zero_pivot:
            raise np.linalg.LinAlgError("singular matrix")
        return lambda right: dgetrs(factors, pivots, right)[0]
    from scipy.sparse.linalg import splu

    try:
        # Diagonal pivots keep both the sparsity and the signs of an M-matrix.
        return splu(matrix.tocsc(), diag_pivot_thresh=0.01).solve
    except RuntimeError:
        raise np.linalg.LinAlgError("singular matrix") from None


def linear_solver(matrix: Matrix) -> Solve:
    """Solve to rounding error: by LU, except that a large sparse matrix first gets GMRES.

    The two complement each other. Well-mixed networks fill an LU in but suit GMRES; chains and lattices
    stall GMRES but have sparse factors.
    """
    if not sparse.issparse(matrix) or matrix.shape[0] <= _ALWAYS_FACTORIZED:
        return factorize(matrix)
    direct: Solve | None = None

    def solve(right: Floats) -> Floats:
        nonlocal direct
        if direct is None and right.ndim == 1 and (solution := _gmres(matrix, right)) is not None:
            return solution
        direct = direct or factorize(matrix)
        return direct(right)

    return solve


def _gmres(matrix: Matrix, right: Floats) -> Floats | None:
    """The solution, or None as soon as a cycle gains less than a digit."""
    from scipy.sparse.linalg import gmres

    solution, residual, error = np.zeros_like(right), right, 1.0
    while residual.any() and error > _BACKWARD_ERROR:
        solution = solution + gmres(matrix, residual, rtol=1e-8, restart=60, maxiter=1)[0]
        residual = right - matrix @ solution
        before, error = error, np.linalg.norm(residual) / np.linalg.norm(abs(solution) + abs(right))
        if not error <= max(before / 10, _BACKWARD_ERROR):
            return None
    return solution
