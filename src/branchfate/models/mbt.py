"""Markovian binary trees: x = a + B(x⊗x), or 0 = d + D0 x + B(x⊗x) in continuous time."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from branchfate._tables import Readable
from branchfate._typing import Floats, Label, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models import checks
from branchfate.models.base import TIME, Model
from branchfate.models.checks import read_only
from branchfate.models.inputs import Input
from branchfate.models.stack import Stack
from branchfate.models.tables import tree_table
from branchfate.models.tree_inputs import tree_inputs
from branchfate.models.tree_labels import tree_arrays
from branchfate.models.tree_stack import ROW_SUM_TOLERANCE, TreeStack
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.linear.lifetimes import eliminate_moves, reaches
from branchfate.numerics.products import row_totals
from branchfate.numerics.segments import first_true
from branchfate.numerics.spectra.generations import generation_radius
from branchfate.process.builders import tree_process
from branchfate.process.equations import Equations
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.equations.tensor import SMALL_TENSOR, TensorEquations, TensorSums, copy_and_sum
from branchfate.process.maps.base import SurvivalMap
from branchfate.process.maps.trees import TreeMap, by_first_of_pair
from branchfate.process.process import Process

# For a larger dense tree, only the passes over B count, and Newton's method needs the fewest. Speed only.
_LARGEST_ITERATED = 120
# From this many splits on, even a tree of few types is quicker to iterate. Speed only.
_FEWEST_ITERATED_SPLITS = 200


class Weights(NamedTuple):
    """The numbers as given: deaths (n), splits (n, n²) and, in continuous time only, moves (n, n)."""

    deaths: Floats
    splits: Matrix
    moves: Matrix | None = None


class MBT(Model):
    """A Markovian binary tree: an individual dies, or splits into an ordered pair.

    Each `a[i] + B[i].sum()` must be 1 to within 1e-8, and a row counts as divided by its exact sum. Labelled
    input is aligned by its labels; head the columns of a frame B with pairs of types.

    Args:
        a: Type i dies with the probability `a[i]`.
        B: It splits into (j, k) with the probability `B[i, j·n + k]`. It may be dense, SciPy sparse, or the
            three-index array `B[i, j, k]`.
        types: A label for each type.
        normalize: Accept any positive sum of a row, as in a rounded table.

    >>> import branchfate as bf
    >>> bf.solve(bf.MBT([0.25], [[0.75]])).extinction.round(6).tolist()
    [0.333333]
    """

    _weights: Weights
    # The sums of a large B, if the pass that copied it has formed them.
    _first_sums: TensorSums | None
    # b(·, e), if B is dense and small enough to be iterated.
    _splitting: Floats | None
    _normalize = False

    def __init__(
        self, a: Any, B: Any, *, types: Iterable[Label] | None = None, normalize: bool = False
    ) -> None:
        a, B, _, types = tree_arrays(types, "a", a, B)
        totals = self._adopt("a", checks.vector("a", a), B, types)
        self._set(_normalize=normalize)
        fine = (totals > 0) & (totals < np.inf) if normalize else abs(totals - 1) <= ROW_SUM_TOLERANCE
        if not fine.all():
            row = fine.argmin()
            remedy = "Correct the row, or use --normalize (normalize=True) if the table is rounded."
            raise EntryError(
                f"row {row}{self._named(row)}: a[{row}] and B[{row}]",
                f" sum to {totals[row]:.15g}, not 1. "
                + (remedy if 0 < totals[row] < np.inf else "Give the type a death or a split."),
                "a",
                (int(row),),
            )

    @classmethod
    def from_rates(cls, D0: Any, B: Any, d: Any, *, types: Iterable[Label] | None = None) -> "MBT":
        """The tree in continuous time.

        Args:
            D0: Type i moves to j at the rate `D0[i, j]`. `D0[i, i]` is minus the sum of all its rates; that
                is checked, and the exact sum is used.
            B: It splits into (j, k) at the rate `B[i, j·n + k]`.
            d: It dies at the rate `d[i]`.
            types: A label for each type.

        Returns:
            The tree, whose `unit` is "time".

        >>> import branchfate as bf
        >>> bf.MBT.from_rates([[-4]], [[3]], [1]).a.tolist()
        [0.25]
        """
        model = object.__new__(cls)
        d, B, D0, types = tree_arrays(types, "d", d, B, D0)
        leaving = model._adopt("d", checks.vector("d", d), B, types)
        moves, diagonal = _split_generator(D0, model._size, model._labels)
        leaving = leaving + moves.sum(axis=1)
        is_wrong = ~(abs(leaving + diagonal) <= ROW_SUM_TOLERANCE * leaving) | (leaving == 0)
        if (row := first_true(is_wrong)) is not None:
            remedy = (
                f"Set it to {-leaving[row]:.15g}, or correct the rates." if leaving[row] else "Give it one."
            )
            raise EntryError(
                f"D0[{row}, {row}]",
                f"{model._named(row)} is {diagonal[row]:.15g}, but the type's rates of "
                f"moving, splitting and dying sum to {leaving[row]:.15g}. {remedy}",
                "D0",
                (int(row), int(row)),
                "this entry of D0",
            )
        model._set(_weights=model._weights._replace(moves=moves), _unit=TIME)
        return model

    @staticmethod
    def stack(
        a: Any, B: Any, *, types: Iterable[Label] | None = None, normalize: bool = False
    ) -> Stack[Model]:
        """Many trees of one size, for `solve_many`.

        Args:
            a: An (m, n) array, with a row for each tree.
            B: An (m, n, n²) or (m, n, n, n) array.
            types: The labels that all share.
            normalize: As in `MBT`.

        Returns:
            A stack, in which `stack[i]` is tree i. Its entries are checked only when it is solved.

        >>> import branchfate as bf
        >>> stack = bf.MBT.stack([[0.25], [0.75]], [[[0.75]], [[0.25]]])
        >>> bf.solve_many(stack).regime.tolist()
        ['supercritical', 'subcritical']
        """
        return TreeStack(MBT, a, B, types, normalize)

    @property
    def a(self) -> Floats:
        """The probabilities of dying before splitting. For a tree from rates, (−D0)⁻¹ d."""
        return read_only(self._probabilities.deaths)

    @property
    def B(self) -> Matrix:
        """The (n, n²) probabilities of splitting. For a tree from rates, (−D0)⁻¹ times their rates."""
        return read_only(self._probabilities.splits)

    @cached_property
    def spectral_radius(self) -> float:
        """ρ of R = B(e⊗I + I⊗e). The population can grow without end only if ρ > 1."""
        deaths, splits, moves = self._weights
        if moves is not None and reaches(moves, (exits := deaths + splits.sum(axis=1)) > 0).all():
            return generation_radius(moves, _pair_means(splits), exits)
        # Where moves can go on for ever there is no (a, B) form, and a move counts as a generation.
        return super().spectral_radius

    @cached_property
    def _probabilities(self) -> Weights:
        deaths, splits, moves = self._weights
        if moves is None and not self._normalize:
            return self._weights
        exits = deaths + splits.sum(axis=1)
        moves = sparse.csr_array((self._size, self._size)) if moves is None else moves
        eliminated = eliminate_moves(moves, exits, deaths, splits)
        if eliminated is None:
            raise ModelError(
                "D0 is singular: some types only ever move between each other, so the tree has no (a, B) "
                "form. The default method solves it as it is."
            )
        return Weights(*eliminated)

    @cached_property
    def _process(self) -> Process:
        return tree_process(*self._weights, for_solving=False)

    @property
    def _equations(self) -> Equations:
        # Tensor equations are made anew each time: they remember a pass over B that must not carry over.
        tensor = None if self._sums is None else TensorEquations(*self._weights, self._sums)
        return self._as_events if tensor is None or tensor.cancels_a_parent else tensor

    @cached_property
    def _sums(self) -> TensorSums | None:
        """None for a tree that is solved as a list of events."""
        splits = self._weights.splits
        if self._first_sums is None and self._size > SMALL_TENSOR and isinstance(splits, np.ndarray):
            return copy_and_sum(splits)[1]
        return self._first_sums

    def _survival_map(self) -> SurvivalMap | None:
        if sparse.issparse(self._weights.splits):
            return super()._survival_map()
        return None if self._splitting is None else TreeMap(*self._weights, self._splitting)

    @property
    def _is_too_small_to_iterate(self) -> bool:
        # Newton's method takes the splits one by one, so it is their number that counts.
        return super()._is_too_small_to_iterate and (
            self._splitting is None or int(np.count_nonzero(self._weights.splits)) < _FEWEST_ITERATED_SPLITS
        )

    @cached_property
    def _as_events(self) -> ProcessEquations:
        return ProcessEquations(tree_process(*self._weights))

    def _inputs(self, x: Doubled, y: Doubled) -> dict[str, Input]:
        return tree_inputs(*self._weights, self.types, x, y)

    def _contents(self) -> Readable:
        return tree_table(*self._weights, self.types)

    def _growth_figures(self) -> dict[str, str]:
        # Which of a pair is the mother is only a convention, and R0 depends on it.
        return {"spectral_radius": "spectral radius ρ"}

    def _in_steps(self) -> Model:
        # In a tree from rates, a move does not start a new generation.
        return self if self._weights.moves is None else MBT(self.a, self.B, normalize=True)

    def _tree_form(self) -> tuple[Floats, Matrix] | str:
        try:
            return self.a, self.B
        except ModelError:
            return "this tree: its D0 is singular, so it has no (a, B) form"

    @property
    def _is_stackable(self) -> bool:
        return (
            self._size <= SMALL_TENSOR
            and self._weights.moves is None
            and type(self._weights.splits) is np.ndarray
        )

    @classmethod
    def _stacked(cls, models: Sequence[Self]) -> Stack:
        deaths, splits, _ = zip(*(model._weights for model in models), strict=True)
        return TreeStack(MBT, np.array(deaths), np.array(splits), None, normalize=True)

    def _adopt(self, name: str, deaths: Floats, B: Any, types: Iterable[Label] | None) -> Floats:
        """Check and keep the deaths and splits. Returns their sum for each type."""
        n = len(deaths)
        labels = checks.type_labels(types, n)
        checks.require_nonnegative(name, deaths, labels)
        given = checks.real_array("B", B)
        if given.shape not in {(n, n * n), (n, n, n)} and not (n == 1 and given.shape in {(), (1,)}):
            raise ModelError(
                f"B has shape {given.shape}, but {name} has {n} entries, so B must be ({n}, {n * n}) or "
                f"({n}, {n}, {n})" + "; transpose it" * (given.shape == (n * n, n))
            )
        sums = None
        if n > _LARGEST_ITERATED and not sparse.issparse(given):
            splits, sums = copy_and_sum(given.reshape(n, n * n))
            if sums is None:
                checks.require_nonnegative("B", given, labels)
        else:
            checks.require_nonnegative("B", given.reshape(1, 1) if n == 1 else given, labels)
            splits = checks.owned(given.reshape((n, n * n)))
        self._set(_size=n, _labels=labels, _weights=Weights(deaths, splits), _first_sums=sums)
        with np.errstate(over="ignore"):
            is_iterated = n <= _LARGEST_ITERATED and isinstance(splits, np.ndarray)
            self._set(_splitting=by_first_of_pair(splits) if is_iterated else None)
            if sums is not None:
                return deaths + sums.total.high
            return deaths + row_totals(self._splitting if is_iterated else splits)

    def _named(self, row: Any) -> str:
        return "" if self._labels is None else f" (type {self._labels[row]!r})"


def _split_generator(D0: Any, n: int, labels: checks.Labels) -> tuple[Matrix, Floats]:
    """The rates of moving, and the diagonal."""
    generator = checks.real_array("D0", D0)
    if generator.shape != (n, n) and not (n == 1 and generator.shape in {(), (1,)}):
        raise ModelError(f"D0 has shape {generator.shape}, but d has {n} entries, so D0 must be ({n}, {n})")
    generator = checks.owned(generator.reshape((n, n)))
    diagonal = np.array(generator.diagonal())
    if sparse.issparse(generator):
        generator = checks.owned(sparse.triu(generator, 1) + sparse.tril(generator, -1))
    else:
        np.fill_diagonal(generator, 0)
    checks.require_nonnegative("D0", generator, labels)
    return generator, diagonal


def _pair_means(splits: Matrix) -> Matrix:
    """B(e⊗I + I⊗e), with nothing of length n²."""
    n = splits.shape[0]
    if not sparse.issparse(splits):
        cube = splits.reshape(n, n, n)
        return cube.sum(axis=1) + cube.sum(axis=2)
    listed = splits.tocoo()
    children = np.concatenate(np.divmod(listed.col, n))
    return sparse.csr_array((np.tile(listed.data, 2), (np.tile(listed.row, 2), children)), shape=(n, n))
