"""The radius of a generation: that of K = M⁻¹ N, with M as in `lifetimes` and N the births.

K is formed where it is small or sparse. Otherwise it is applied to vectors. Either way its radius is enclosed
by the ratios (K u) / u, as in `radius`. The radius of one step would not do: with fast moves it is within
rounding of 1 whatever the births are.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchfate._typing import Bools, Floats, Ints, Matrix
from branchfate.errors import ConvergenceError
from branchfate.numerics.constants import EPSILON, LARGEST_RADIUS_SPREAD, RADIUS_SPREAD, SMALLEST_COMPONENT
from branchfate.numerics.linear.factorable import can_factor
from branchfate.numerics.linear.lifetimes import lifetime_factors, move_groups, reaches, sparse_inverse
from branchfate.numerics.linear.mmatrix import Coupling, Factored, SparseLU, Triplet
from branchfate.numerics.linear.reduction import ReducedLU
from branchfate.numerics.spectra.powers import by_products
from branchfate.numerics.spectra.radius import spectral_radius, unsettled
from branchfate.numerics.spectra.shifts import ShiftedSolve, ShiftSearch
from branchfate.numerics.storage import compressed, dense, off_diagonal, product, scale_rows, split_rows

# K is formed for this many types, or for groups of this many that moves connect. Speed only.
_LARGEST_FORMED, _LARGEST_GROUP = 200, 32
# Plain steps go on while this many of them leave less than this share of the change. Speed only.
_STEPS_PER_CHECK, _STEP_GAIN = 4, 0.4
# The most steps within which half of all lives must end, for plain steps to prove a radius. Speed only.
_LONGEST_HALF_LIFE = 32
# The relative rounding error of one step. Affects the answer.
_STEP_ROUNDING = 8 * EPSILON
# The most that underflow can take from the chance of a sequence of moves. Affects the answer.
_UNDERFLOW = 1e-307


def generation_radius(moves: Matrix, births: Matrix, exits: Floats) -> float:
    """The spectral radius of M⁻¹ births to 1e-12; infinite if types that never leave can beget themselves."""
    is_small = len(exits) <= _LARGEST_FORMED
    moves = off_diagonal(dense(moves) if is_small else moves)
    with np.errstate(all="ignore"):
        if (trapped := ~reaches(moves, exits > 0)).any():
            closed = _is_closed(_links(moves), trapped)
            if _begets_for_ever(_links(moves), _links(births), closed):
                return np.inf
            # What such a type begets never returns to it, so any exit leaves the radius as it is.
            exits = exits + closed
        if is_small:
            return _formed_radius(moves, births, exits)
        radius = _by_plain_steps(moves, births, exits)
        return _by_classes(_links(moves), _links(births), exits) if np.isnan(radius) else radius


def _formed_radius(moves: Matrix, births: Matrix, exits: Floats) -> float:
    # Only the types that are born matter.
    born = np.flatnonzero(births.sum(axis=0))
    if len(born) == 0:
        return 0.0
    columns = dense(births[:, born]).T
    by_column = lifetime_factors(moves, exits).inverse_times(columns)
    radius = _finite_radius(generation := by_column.T[born])
    if not _may_underflow(moves, births, exits, len(exits)):
        return radius
    is_positive = np.array([reaches(moves, column > 0)[born] for column in columns]).T
    upper = _raised_radius(radius, generation, is_positive, by_column.max(axis=1))
    return radius if upper == radius else _by_steps_of_any_shape(moves, births, exits, radius, upper)


def _grouped_radius(moves: Matrix, births: Matrix, exits: Floats) -> float:
    """For moves that stay within small groups of types, so that K is sparse."""
    radius = _finite_radius(generation := _links(sparse_inverse(moves, exits) @ births))
    if not _may_underflow(moves, births, exits, _LARGEST_GROUP):
        return radius
    is_positive = sparse_inverse(moves.sign(), np.ones(len(exits))) @ births.sign() > 0
    upper = _raised_radius(radius, generation, is_positive, dense(generation.max(axis=0)).ravel())
    return radius if upper == radius else _by_steps_of_any_shape(moves, births, exits, radius, upper)


def _finite_radius(generation: Matrix) -> float:
    """An entry of K that has overflowed says nothing of its radius, which may even be 0."""
    if not generation.max() < np.inf:
        raise ConvergenceError(
            "some type has more than 1e308 offspring in its lifetime, too many for a double. Check its rates."
        )
    return spectral_radius(generation)


def _may_underflow(moves: Matrix, births: Matrix, exits: Floats, most_moves: int) -> bool:
    """Whether so many of the rarest moves, and then the rarest birth, can have a chance that is too small."""
    fastest = (exits + moves.sum(axis=1)).max()
    move, birth = (
        rates.min(initial=fastest, where=rates > 0) / fastest
        for rates in (matrix.data if sparse.issparse(matrix) else matrix for matrix in (moves, births))
    )
    return bool(move**most_moves * birth < SMALLEST_COMPONENT)


def _raised_radius(radius: float, generation: Matrix, is_positive: Matrix, largest: Floats) -> float:
    """With what underflow may have taken from the entries of K, of which each column has this `largest`.

    An entry of 1e-400 still closes a cycle, if the others in it are large enough.
    """
    raised = generation + is_positive * (_UNDERFLOW * np.maximum(largest, 1))
    raised = _links(raised) if sparse.issparse(raised) else raised
    try:
        upper = spectral_radius(raised) if (raised != generation).sum() else radius
    except ConvergenceError:
        upper = float(raised.sum(axis=1).max())
    return upper if upper > radius * (1 + LARGEST_RADIUS_SPREAD) else radius


def _by_plain_steps(moves: Matrix, births: Matrix, exits: Floats) -> float:
    """For short lives in a well-mixed model, with no solve; otherwise NaN.

    If a step u ← (moves · u + births · u / r) / total changes u by the share η, then K u / r differs from u
    by at most η times the number of steps in a life.
    """
    total, u, changes = exits + moves.sum(axis=1), np.ones(len(exits)), [np.inf] * _STEPS_PER_CHECK
    while True:
        moved, born = product(moves, u) / total, product(births, u) / total
        radius = float(born.sum() / (u - moved).sum())
        after = moved + born / radius
        changes.append(float(abs(after / u - 1).max()))
        if not (radius > 0 and _STEP_ROUNDING < changes[-1] < _STEP_GAIN * changes[-1 - _STEPS_PER_CHECK]):
            break
        u = after
    error, alive = changes[-1] + _STEP_ROUNDING, moved
    for steps in range(1, _LONGEST_HALF_LIFE + 1):
        if not (radius > 0 and u.min() > SMALLEST_COMPONENT and 2 * steps * error <= LARGEST_RADIUS_SPREAD):
            break
        if (2 * alive <= u).all():
            return radius
        alive = product(moves, alive) / total
    return np.nan


def _by_classes(moves: Matrix, births: Matrix, exits: Floats) -> float:
    count, label = csgraph.connected_components(moves + births, connection="strong")
    if count > 1:
        # A move to another class ends a life as far as this class is concerned.
        (moves, leaving), (births, _) = _within(moves, label), _within(births, label)
        exits = exits + leaving
    group = move_groups(moves)
    wide = np.unique(label[np.bincount(group)[group] > _LARGEST_GROUP])
    radius = 0.0
    for rows in [np.flatnonzero(~np.isin(label, wide)), *(np.flatnonzero(label == each) for each in wide)]:
        if len(rows):
            own_moves, own_births = split_rows(moves, rows)[0], split_rows(births, rows)[0]
            if label[rows[0]] in wide:
                own = _irreducible_radius(own_moves, own_births, exits[rows], is_whole=count == 1)
            else:
                own = _grouped_radius(own_moves, own_births, exits[rows])
            radius = max(radius, own)
    return radius


def _irreducible_radius(moves: Matrix, births: Matrix, exits: Floats, is_whole: bool) -> float:
    if np.count_nonzero(births.sum(axis=0)) * len(exits) <= _LARGEST_FORMED**2 or not births.nnz:
        return _formed_radius(moves, births, exits)
    if not is_whole and not np.isnan(radius := _by_plain_steps(moves, births, exits)):
        return radius
    search = _GenerationSearch(moves, births, exits)
    if not search.upper - search.lower <= RADIUS_SPREAD * search.lower and can_factor(moves + births):
        search.narrow(RADIUS_SPREAD)
    if search.upper - search.lower <= LARGEST_RADIUS_SPREAD * search.lower:
        return (search.lower + search.upper) / 2
    return _by_steps_of_any_shape(moves, births, exits, search.lower, search.upper)


class _GenerationSearch(ShiftSearch):
    """Trial shifts on K, among the types that are born.

    With v = K u, the matrix σM − N has (σM − N) v = N (σu − v), in which no fast rate appears.
    """

    def __init__(self, moves: Matrix, births: Matrix, exits: Floats) -> None:
        self._moves, self._all_births = moves, births
        self._born = np.flatnonzero(births.sum(axis=0))
        self._births, self._lifetimes = births[:, self._born], lifetime_factors(moves, exits)
        super().__init__(by_products(self._times, np.ones(len(self._born))).vector)

    def _times(self, vector: Floats) -> Floats:
        return self._lifetimes.inverse_times(product(self._births, vector))[self._born]

    def _hold(self, vector: Floats) -> None:
        self.vector = np.maximum(vector / vector.max(), SMALLEST_COMPONENT)

    def _factor(self, shift: float) -> ShiftedSolve:
        u, v = self.vector, self._lifetimes.inverse_times(self._births @ self.vector)
        coupling = Coupling(compressed(shift * self._moves + self._other_births))
        rest = self._births @ (shift * u - v[self._born])
        triplet = Triplet(coupling, v, rest, rest + coupling.times(v))
        factors: Factored = (SparseLU if isinstance(self._lifetimes, SparseLU) else ReducedLU)(triplet)

        # (I − K / σ)⁻¹ b = b + (σM − N)⁻¹ N b. The right-hand sides are too small to be scaled by u.
        def solve(rhs: Floats, _: bool) -> Floats:
            return (
                rhs + factors.inverse_times(self._births @ (rhs / rhs.max() * u))[self._born] / u * rhs.max()
            )

        return solve

    @cached_property
    def _other_births(self) -> Matrix:
        return off_diagonal(self._all_births)


def _by_steps_of_any_shape(moves: Matrix, births: Matrix, exits: Floats, lower: float, upper: float) -> float:
    """For a vector that spans more than doubles can: the r at which moves + births / r stop growing."""
    from scipy.optimize import brentq

    per_step = 1 / (exits + moves.sum(axis=1))
    moves, births = scale_rows(moves, per_step), scale_rows(births, per_step)

    def growth(radius: float) -> float:
        return spectral_radius(moves + births / radius) - 1

    low, high = max(lower, upper * SMALLEST_COMPONENT) / 2, 2 * upper
    # The bounds on the radius of a step would mean nothing to the caller.
    with suppress(ConvergenceError):
        if high < np.inf and growth(low) > 0 > growth(high):
            while high > 4 * low:
                middle = np.sqrt(low) * np.sqrt(high)
                low, high = (middle, high) if growth(middle) > 0 else (low, middle)
            radius = float(brentq(growth, low, high, xtol=EPSILON * low, rtol=8 * EPSILON))
            # Long lives flatten the growth of a step, until its rounding hides the root.
            below, above = (growth(radius * (1 + side * 2 * LARGEST_RADIUS_SPREAD)) for side in (-1, 1))
            if below > _STEP_ROUNDING and above < -_STEP_ROUNDING:
                return radius
    raise unsettled("the mean number of offspring in a lifetime", lower, upper)


def _links(matrix: Matrix) -> Matrix:
    """As CSR with no stored zeros, which a search of the graph would take for links."""
    links = sparse.csr_array(matrix, copy=True)
    links.eliminate_zeros()
    return links


def _within(matrix: Matrix, label: Ints) -> tuple[Matrix, Floats]:
    """The entries inside classes, and the row sums of the others."""
    listed = matrix.tocoo()
    inside = label[listed.row] == label[listed.col]
    kept = sparse.csr_array((listed.data[inside], (listed.row[inside], listed.col[inside])), matrix.shape)
    return kept, np.bincount(listed.row, listed.data * ~inside, len(label)).astype(np.float64)


def _is_closed(moves: Matrix, trapped: Bools) -> Bools:
    """The trapped types in a class that no move leaves."""
    _, label = csgraph.connected_components(moves, connection="strong")
    return trapped & ~np.isin(label, label[_within(moves, label)[1] > 0])


def _begets_for_ever(moves: Matrix, births: Matrix, closed: Bools) -> bool:
    _, label = csgraph.connected_components(moves + births, connection="strong")
    return bool(_within(births, label)[0].sum(axis=1)[closed].any())
