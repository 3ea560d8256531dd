"""The spectral radius of a nonnegative matrix: reducible, periodic or far from normal."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Matrix
from branchfate.errors import ConvergenceError
from branchfate.kernels.constants import SETTLED_SPREAD
from branchfate.linalg.doubled import Doubled, matvec, two_product
from branchfate.linalg.factorable import can_factor, is_m_matrix
from branchfate.linalg.graph import classes_children_first
from branchfate.linalg.mmatrix import Coupling
from branchfate.linalg.perron import Pencil, PerronIteration
from branchfate.linalg.segments import segment_ids
from branchfate.linalg.solver import MMatrixSolver
from branchfate.linalg.storage import dense, off_diagonal, product, split_rows

# Up to this size LAPACK's eigenvalues of an irreducible matrix are both quick and accurate.
LARGEST_DECOMPOSED = 16


def spectral_radius(matrix: Matrix) -> float:
    start, members = classes_children_first(matrix)
    radius = float(matrix.diagonal().max())
    if len(start) == 2:
        return radius if len(members) == 1 else _irreducible_radius(matrix)
    # A class cannot beat its largest row sum, which spares most classes a visit.
    ceilings = np.maximum.reduceat(_sums_within_classes(matrix, start, members)[members], start[:-1])
    spans = list(pairwise(start.tolist()))
    for label in np.argsort(-ceilings):
        if ceilings[label] <= radius * (1 + SETTLED_SPREAD):
            break
        radius = max(radius, _irreducible_radius(split_rows(matrix, members[slice(*spans[label])])[0]))
    return radius


def stacked_radii(matrices: Floats) -> Floats:
    """The spectral radii of dense matrices with a leading axis."""
    start, members = classes_children_first(matrices.any(axis=0).astype(float))
    radii = np.zeros(len(matrices))
    for first, last in pairwise(start):
        blocks = matrices[:, members[first:last, None], members[first:last]]
        # A block with further zeros may be reducible, and its eigenvalue defective.
        plain = ((blocks > 0) == blocks.any(axis=0)).all(axis=(1, 2)) & (last - first <= LARGEST_DECOMPOSED)
        plain |= last - first == 1
        radii[plain] = np.maximum(radii[plain], abs(np.linalg.eigvals(blocks[plain])).max(axis=1))
        radii[~plain] = np.maximum(radii[~plain], [spectral_radius(block) for block in blocks[~plain]])
    return radii


def _sums_within_classes(matrix: Matrix, start: np.ndarray, members: np.ndarray) -> Floats:
    label = np.empty(len(members), dtype=np.int32)
    label[members] = segment_ids(start)
    listed = sparse.coo_array(matrix)
    within = listed.data * (label[listed.row] == label[listed.col])
    return np.bincount(listed.row, within, len(members)).astype(np.float64)


def _irreducible_radius(matrix: Matrix) -> float:
    size = matrix.shape[0]
    if size <= LARGEST_DECOMPOSED:
        values, vectors = np.linalg.eig([dense(matrix), dense(matrix).T])
        right, left = abs(vectors[[0, 1], :, values.real.argmax(axis=1)])
        return _polished(matrix, float(values.real.max()), right, left)
    pencil = Pencil(partial(product, matrix), Coupling(off_diagonal(matrix)), np.ones(size), 0.0)
    with np.errstate(all="ignore"):
        solver = MMatrixSolver(size)
        perron, tolerance = (
            PerronIteration(pencil, solver),
            SETTLED_SPREAD * (32 if solver.is_iterative else 2),
        )
        lower, upper = perron.lower, perron.upper
        while perron.can_go_on():
            lower, upper = max(lower, perron.lower), min(upper, perron.upper)
            if upper - lower <= tolerance * upper or (perron.rounds and perron.is_above(1 - 4 * tolerance)):
                return _polished(
                    matrix, upper, perron.vector, perron.left_vector(precise=not solver.is_iterative)
                )
            perron.improve()
        return _bisect(sparse.csr_array(matrix), lower, upper)


def _polished(matrix: Matrix, radius: float, right: Floats, left: Floats) -> float:
    """To the last bit, so that a matrix divided by its radius counts as critical."""
    with np.errstate(all="ignore"):
        miss = matvec(matrix, Doubled.of(right)).minus(two_product(right, np.array(radius))).high
        correction = float(left @ miss / (left @ right))
    return radius + correction if abs(correction) < 1e-11 * radius else radius


def _bisect(matrix: Matrix, lower: float, upper: float) -> float:
    """For a Perron vector that spans more than doubles can: σ > ρ just if σI − M has positive pivots."""
    if not can_factor(matrix):
        raise ConvergenceError(
            f"the spectral radius lies between {lower:.6g} and {upper:.6g}, but did not settle"
        )
    identity = sparse.eye_array(matrix.shape[0], format="csr")
    while upper - lower > SETTLED_SPREAD * upper:
        middle = (lower + upper) / 2
        if is_m_matrix(middle * identity - matrix):
            upper = middle
        else:
            lower = middle
    return upper
