"""The spectral radius ρ of a nonnegative matrix A: reducible, periodic or far from normal.

For any u > 0 the ratios (A u) / u enclose ρ (Collatz and Wielandt), and forming them subtracts nothing.
A radius is returned only once they agree, whichever way u was found: by squaring a small matrix, by products
with a well-mixed one, and otherwise by inverse iteration. LAPACK's eigenvalues would not do, since on 16
patches along a stream they are wrong in the third digit.
"""

from functools import partial

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Matrix
from branchfate.errors import ConvergenceError
from branchfate.numerics.constants import LARGEST_RADIUS_SPREAD, RADIUS_SPREAD
from branchfate.numerics.doubled import Doubled, matvec, two_product
from branchfate.numerics.graph import classes_children_first
from branchfate.numerics.kernels.perron import compiled_radius
from branchfate.numerics.linear.factorable import can_factor
from branchfate.numerics.linear.mmatrix import Coupling
from branchfate.numerics.linear.strategy import MMatrixSolver
from branchfate.numerics.runtime import worth_compiling
from branchfate.numerics.segments import segment_ids
from branchfate.numerics.spectra.perron import Pencil, PerronIteration
from branchfate.numerics.spectra.powers import Enclosure, by_products
from branchfate.numerics.spectra.shifts import MatrixSearch
from branchfate.numerics.spectra.squaring import perron_pairs
from branchfate.numerics.storage import compressed, dense, off_diagonal, product, split_rows, stored_entries

# Matrices up to this size are squared, in chunks of this many entries, which stay in the cache. Speed only.
_LARGEST_SQUARED, _CHUNK = 96, 60_000
# Classes up to this size are squared together. Speed only.
_LARGEST_GROUPED = 32
# On NumPy even a small matrix costs as much as a pass over this many numbers. Speed only.
_NUMPY_COST = 100_000
# A large matrix gets this many rounds of inverse iteration, which reuse old factors, before the trial shifts,
# which each need new ones. Speed only.
_ROUNDS_BEFORE_SHIFTS = 10
# With at most this many entries in a row, factors are cheap and trial shifts come at once. Speed only.
_THIN = 3
# The rows whose ratios are formed exactly after plain products. Affects the last bit of ρ.
_SAMPLED_ROWS = 24
# Up to this many entries, a compiled pass over all rows is quicker than picking some. Speed only.
_MOST_UNSAMPLED = 100_000


def spectral_radius(matrix: Matrix) -> float:
    """ρ to a relative error of 1e-12, and as a rule to the last bit; otherwise `ConvergenceError`."""
    with np.errstate(all="ignore"):
        if matrix.shape[0] == 1:
            return float(matrix.diagonal()[0])
        radius = _quick_radius(matrix)
        return _radius_by_classes(matrix) if np.isnan(radius) else radius


def stacked_radii(matrices: Floats) -> Floats:
    """The spectral radii of dense matrices with a leading axis."""
    count, size, _ = matrices.shape
    if size == 1:
        return matrices[:, 0, 0].copy()
    radii, step = np.full(count, np.nan), max(1, _CHUNK // size**2)
    with np.errstate(all="ignore"):
        for first in range(0, count if size <= _LARGEST_SQUARED else 0, step):
            radii[first : first + step] = perron_pairs(matrices[first : first + step]).radius
    for index in np.flatnonzero(np.isnan(radii)):
        radii[index] = spectral_radius(matrices[index])
    return radii


def unsettled(name: str, lower: float, upper: float) -> ConvergenceError:
    return ConvergenceError(
        f"{name} lies between {lower:.15g} and {upper:.15g}, but could not be narrowed to 12 digits"
    )


def _quick_radius(matrix: Matrix) -> float:
    """NaN if the matrix needs more than the compiled loop, squaring or products."""
    is_compiled = isinstance(matrix, np.ndarray) and worth_compiling(max(_NUMPY_COST, matrix.size))
    if is_compiled and not np.isnan(radius := compiled_radius(matrix)):
        return radius
    if matrix.shape[0] > _LARGEST_SQUARED:
        found = by_products(partial(product, matrix), np.ones(matrix.shape[0]))
        return _from_sample(matrix, found) if found.is_narrow else np.nan
    matrix = dense(matrix)
    (radius,), (right,), (left,) = perron_pairs(matrix[None])
    return _polished(matrix, float(radius), right * (left > 0), left)


def _radius_by_classes(matrix: Matrix) -> float:
    largest = float(matrix.max())
    if largest in {0, np.inf}:
        return largest
    start, members = classes_children_first(matrix)
    radius = float(matrix.diagonal().max())
    if len(start) == 2:
        return _slow_radius(matrix)
    sizes, ceilings = np.diff(start), class_ceilings(matrix, start, members)
    # Of the small classes, whose ceilings are their radii, only the best needs a closer look.
    candidates: list[int] = np.flatnonzero(sizes > _LARGEST_GROUPED).tolist()
    candidates.append(int(np.where(sizes <= _LARGEST_GROUPED, ceilings, -1).argmax()))
    for label in sorted(set(candidates), key=lambda label: -ceilings[label]):
        if sizes[label] > 1 and ceilings[label] > radius:
            block = split_rows(matrix, members[start[label] : start[label + 1]])[0]
            own = _quick_radius(block)
            radius = max(radius, _slow_radius(block) if np.isnan(own) else own)
    return radius


def class_ceilings(matrix: Matrix, start: Ints, members: Ints) -> Floats:
    """For each class its largest row sum or, if it is small, its spectral radius."""
    label, rank, sizes = np.empty_like(members), np.empty_like(members), np.diff(start)
    label[members] = segment_ids(start)
    rank[members] = np.arange(len(members)) - start[label[members]]
    listed = sparse.coo_array(matrix)
    owner = label[listed.row]
    within = owner == label[listed.col]
    sums = np.bincount(listed.row, listed.data * within, len(members)).astype(np.float64)
    ceilings = np.maximum.reduceat(sums[members], start[:-1])
    for size in np.unique(sizes[(sizes > 1) & (sizes <= _LARGEST_GROUPED)]):
        chosen, entries = np.flatnonzero(sizes == size), within & (sizes == size)[owner]
        blocks = np.zeros((len(chosen), size, size))
        cells = np.searchsorted(chosen, owner[entries]), rank[listed.row[entries]], rank[listed.col[entries]]
        np.add.at(blocks, cells, listed.data[entries])
        ceilings[chosen] = stacked_radii(blocks)
    return ceilings


def _slow_radius(matrix: Matrix) -> float:
    """For an irreducible matrix."""
    matrix = compressed(matrix)
    size, lower, upper = matrix.shape[0], 0.0, np.inf
    solver = MMatrixSolver(size)
    if solver.is_iterative and (stored_entries(matrix) > _THIN * size or not can_factor(matrix)):
        pencil = Pencil(partial(product, matrix), Coupling(off_diagonal(matrix)), np.ones(size), 0.0)
        perron = PerronIteration(pencil, solver)
        while perron.can_go_on() and not (solver.has_factors and perron.rounds >= _ROUNDS_BEFORE_SHIFTS):
            lower, upper = max(lower, perron.lower), min(upper, perron.upper)
            if perron.spread <= RADIUS_SPREAD * upper or (
                perron.rounds and perron.is_above(1 - LARGEST_RADIUS_SPREAD)
            ):
                return _polished(matrix, upper, perron.vector, perron.left_vector(precise=False))
            perron.improve()
    if can_factor(matrix):
        search = MatrixSearch(matrix)
        search.narrow(RADIUS_SPREAD)
        lower, upper = max(lower, search.lower), min(upper, search.upper)
        if upper - lower <= LARGEST_RADIUS_SPREAD * lower:
            left = search.sharpen()
            return _polished(search.scaled, upper, search.vector, left)
    if not upper - lower <= LARGEST_RADIUS_SPREAD * lower:
        raise unsettled("the spectral radius", lower, upper)
    return upper


def _from_sample(matrix: Matrix, found: Enclosure) -> float:
    """The mean ratio, less the rounding error that similar rows share. A few exact rows measure that."""
    if (entries := stored_entries(matrix)) <= _MOST_UNSAMPLED and worth_compiling(entries):
        return _polished(matrix, found.lower, found.vector, np.ones(len(found.vector)))
    rows = np.linspace(0, len(found.vector) - 1, _SAMPLED_ROWS).astype(int)
    exact = matvec(matrix[rows], Doubled.of(found.vector)).minus(Doubled.of(found.image[rows])).high
    rounding = float((exact / found.vector[rows]).mean())
    offsets = (found.image - found.lower * found.vector).sum() / found.vector.sum()
    radius = found.lower + float(offsets + rounding)
    return radius if abs(radius - found.lower) <= LARGEST_RADIUS_SPREAD * found.lower else found.lower


def _polished(matrix: Matrix, radius: float, right: Floats, left: Floats) -> float:
    """To the last bit, so that a matrix divided by its radius counts as critical."""
    miss = matvec(matrix, Doubled.of(right)).minus(two_product(right, np.array(radius))).high
    correction = float(left @ miss / (left @ right))
    return radius + correction if abs(correction) <= LARGEST_RADIUS_SPREAD * radius else radius
