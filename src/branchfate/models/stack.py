"""Many models of one shape, held as arrays with a leading axis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from branchfate._typing import Bools, Floats, Ints
from branchfate.kernels.table import Table
from branchfate.kernels.threads import in_threads
from branchfate.models.base import Family, Model
from branchfate.models.checks import Labels
from branchfate.models.equations.tables import spectral_radii


class Stack(ABC):
    """Models that share their types, for `solve_many`.

    Shapes are checked at once, but entries only when solving, so that one bad model spoils no other.
    `stack[i]` is model i, or raises the `ModelError` that says what is wrong with it.
    """

    def __init__(self, table: Table, labels: Labels) -> None:
        self._table = table
        self._labels = labels

    @abstractmethod
    def _model(self, index: int) -> Model:
        """Build one model through its constructor."""

    def _plainly_valid(self) -> Bools:
        """The models that their constructor would accept."""
        table = self._table
        valid = _all_nonnegative(table.rates) & _all_nonnegative(table.means)
        return valid & (table.dispersion > 0).all(axis=1)

    def _select(self, models: slice | Ints) -> Self:
        part = object.__new__(type(self))
        vars(part).update(vars(self), _table=self._table.select(models))
        return part

    def _spectral_radii(self) -> Floats:
        """ρ for each model; NaN for an invalid one."""
        valid = np.flatnonzero(self._plainly_valid())
        radii = np.full(len(self), np.nan)
        radii[valid] = spectral_radii(self._table, valid)
        return radii

    def __len__(self) -> int:
        return len(self._table.rates)

    def __getitem__(self, index: int) -> Model:
        return self._model(range(len(self))[index])

    def __repr__(self) -> str:
        return f"<stack of {len(self)} models with {self._table.layout.size} types>"


class FamilyStack(Stack):
    """A family's models at some values of its parameters, given as equally long arrays."""

    def __init__(self, table: Table, labels: Labels, family: Family, points: Mapping[str, Floats]) -> None:
        super().__init__(table, labels)
        self._family, self._points = family, points

    def _model(self, index: int) -> Model:
        return self._family.build({name: float(values[index]) for name, values in self._points.items()})

    def _select(self, models: slice | Ints) -> Self:
        part = super()._select(models)
        part._points = {name: values[models] for name, values in self._points.items()}
        return part


def used_columns(rows: Floats) -> Ints:
    """The columns that are not zero in every row."""
    bits = rows.view(np.uint64)
    parts = in_threads(lambda part: np.bitwise_or.reduce(bits[part], axis=0), len(rows), rows.size)
    return np.flatnonzero(np.bitwise_or.reduce(parts, axis=0))


def gather_columns(rows: Floats, columns: Ints) -> Floats:
    """`rows[:, columns]` as a C-ordered copy."""
    gathered = np.empty((len(rows), len(columns)))
    in_threads(lambda part: rows[part].take(columns, 1, gathered[part], "clip"), len(rows), gathered.size)
    return gathered


def _all_nonnegative(rows: Floats) -> Bools:
    if rows.size == 0 or (rows.min() >= 0 and rows.max() < np.inf):
        return np.ones(len(rows), dtype=bool)
    return np.logical_and.reduce((rows >= 0) & (rows < np.inf), axis=1)
