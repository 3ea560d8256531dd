"""Whether a matrix can be factored at a bearable cost, and what its pivots then say."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchfate._typing import Matrix
from branchfate.numerics.constants import SMALLEST_COMPONENT
from branchfate.numerics.linear.superlu import diagonal_lu

# Up to this bandwidth, that of a 2,000 × 2,000 grid, sparse factors stay affordable. Speed only.
_NARROW_BAND = 2000
# A hub has more neighbours than this, and than this multiple of the root of the size. Speed only.
_HUB_DEGREE, _HUB_FACTOR = 100, 10
# In a plane the squared bandwidth is within this multiple of the size. Speed only.
_PLANAR_BAND = 6
# What a step of GMRES costs for each type, if factors cost the cube of the bandwidth. Speed only.
_STEP_COST = 6


def can_factor(matrix: Matrix) -> bool:
    return not sparse.issparse(matrix) or matrix.shape[0] <= _NARROW_BAND or bandwidth(matrix) <= _NARROW_BAND


def steps_worth_factors(matrix: Matrix) -> float:
    """How many steps of GMRES to try before factoring; infinite if factors cannot be afforded.

    Those of a chain or a plane are always worth it. In space they cost the cube of the bandwidth.
    """
    size = matrix.shape[0]
    if not sparse.issparse(matrix) or size <= _NARROW_BAND:
        return 0.0
    if (width := bandwidth(matrix)) > _NARROW_BAND:
        return np.inf
    return 0.0 if width**2 <= _PLANAR_BAND * size else width**3 / (_STEP_COST * size)


def is_m_matrix(matrix: Matrix) -> bool:
    """For a matrix with no positive entry off the diagonal: whether positive pivots prove it to be one.

    Underflow in the elimination can cut a cycle. That does no harm unless the inverse is huge.
    """
    factors = diagonal_lu(sparse.csc_array(matrix))
    if factors is None or not (factors.U.diagonal() > 0).all():
        return False
    return bool(factors.solve(np.maximum(matrix.diagonal(), 1)).max() < 1 / SMALLEST_COMPONENT)


def bandwidth(matrix: Matrix) -> float:
    """The mean bandwidth after reordering, apart from a few hubs that any elimination leaves to the end."""
    pattern = (matrix + matrix.T).tocsr()
    degree = np.diff(pattern.indptr)
    ordinary = np.flatnonzero(degree <= max(_HUB_DEGREE, _HUB_FACTOR * np.sqrt(len(degree))))
    pattern = pattern[ordinary][:, ordinary]
    if pattern.nnz == 0:
        return len(degree) - len(ordinary)
    position = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = abs(np.repeat(position, np.diff(pattern.indptr)) - position[pattern.indices])
    return 2 * float(widths.mean()) + len(degree) - len(ordinary)
