"""An array whose entries may depend on parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from branchfate._places import fault, quoted
from branchfate._typing import Floats, Ints, Matrix
from branchfate.errors import ModelError
from branchfate.models.inputs import FewEntries
from branchfate.parameters.expressions import Expression, Gradient, real_number

# The derivatives of a larger array are given as `FewEntries`. This affects only speed and memory.
_LARGEST_WHOLE = 256


@dataclass(frozen=True)
class Formula:
    """`scale` times an array of numbers, some of which are replaced by expressions.

    `numbers` is dense or COO. Each of `expressions` comes with the positions that it fills, counted
    along the stored entries. None of them may be negative.
    """

    numbers: Matrix
    expressions: tuple[tuple[Expression, Ints], ...] = ()
    scale: Expression | None = None

    @classmethod
    def read(cls, entries: Iterable[tuple[object, str]], known: Mapping[str, object]) -> "Formula":
        """A vector from (number, text or `Expression`; place) pairs. Equal texts are evaluated once."""
        numbers: list[float] = []
        found: dict[object, tuple[Expression, list[int]]] = {}
        for position, (entry, place) in enumerate(entries):
            if not isinstance(entry, str | Expression):
                numbers.append(real_number(entry, place))
                continue
            numbers.append(0.0)
            key = entry if isinstance(entry, str) else entry.steps
            if key not in found:
                found[key] = Expression.read(entry, place).resolved(known), []
            found[key][1].append(position)
        vector, expressions = np.array(numbers), []
        for expression, positions in found.values():
            if expression.names:
                expressions.append((expression, np.array(positions)))
            else:
                vector[positions] = expression.at({})
        return cls(vector, tuple(expressions))

    @property
    def names(self) -> set[str]:
        """The parameters that it uses."""
        used = [expression for expression, _ in self.expressions] + [self.scale] * bool(self.scale)
        return {name for expression in used if expression for name in expression.names}

    def at(self, values: Mapping[str, float]) -> Matrix:
        """The array for these values of the parameters."""
        entries = self._unscaled(values)
        if self.scale:
            if (scale := self.scale.at(values)) < 0:
                raise _negative(self.scale, values)
            with np.errstate(all="ignore"):
                entries *= scale
        return self._shaped(entries)

    def support(self) -> tuple[Ints, ...]:
        """The coordinates of the entries that are not always 0."""
        if sparse.issparse(self.numbers):
            return tuple(axis[self._used()].astype(np.int64) for axis in self.numbers.coords)
        return np.unravel_index(self._used(), self.numbers.shape)

    def over(self, values: Mapping[str, Floats], points: int, whole: bool = False) -> Floats:
        """One row for each point: the entries of the `support`, or all stored entries if `whole`."""
        used = np.arange(len(self._stored)) if whole else self._used()
        rows = np.tile(self._stored[used], (points, 1))
        for expression, positions in self.expressions:
            rows[:, np.searchsorted(used, positions)] = np.reshape(expression.over(values), (-1, 1))
        if self.scale:
            with np.errstate(all="ignore"):
                rows *= np.reshape(self.scale.over(values), (-1, 1))
        return rows

    def derivatives(
        self, values: Mapping[str, float], gradients: Mapping[str, Gradient]
    ) -> dict[str, Matrix]:
        """The derivative of the array with respect to each parameter that it depends on."""
        slopes: dict[str, Floats] = {}
        moved: dict[str, list[tuple[Ints, float]]] = {}
        scale = self.scale.at(values) if self.scale else 1.0
        for expression, positions in self.expressions:
            for name, slope in expression.gradient(values, gradients).items():
                moved.setdefault(name, []).append((positions, scale * slope))
        with np.errstate(all="ignore"):
            if self.scale:
                entries = self._unscaled(values)
                slopes = {
                    name: slope * entries for name, slope in self.scale.gradient(values, gradients).items()
                }
            for name in [name for name in moved if name in slopes or len(self._stored) <= _LARGEST_WHOLE]:
                whole = slopes.setdefault(name, np.zeros(len(self._stored)))
                for positions, slope in moved.pop(name):
                    whole[positions] += slope
        shaped = {name: self._shaped(entries) for name, entries in slopes.items()}
        return shaped | {name: self._few_entries(parts) for name, parts in moved.items()}

    def _few_entries(self, parts: list[tuple[Ints, float]]) -> FewEntries:
        positions = np.concatenate([own for own, _ in parts])
        slopes = np.array([slope for _, slope in parts]).repeat([len(own) for own, _ in parts])
        if isinstance(self.numbers, np.ndarray):
            return FewEntries(np.unravel_index(positions, self.numbers.shape), slopes)
        return FewEntries(tuple(axis[positions].astype(np.int64) for axis in self.numbers.coords), slopes)

    @property
    def _stored(self) -> Floats:
        return self.numbers.ravel() if isinstance(self.numbers, np.ndarray) else self.numbers.data

    def _used(self) -> Ints:
        used = self._stored != 0
        for _, positions in self.expressions:
            used[positions] = True
        return np.flatnonzero(used)

    def _unscaled(self, values: Mapping[str, float]) -> Floats:
        entries = self._stored.copy()
        for expression, positions in self.expressions:
            if (value := expression.at(values)) < 0:
                raise _negative(expression, values)
            # An index is five times as quick as an array of one.
            entries[positions.item() if len(positions) == 1 else positions] = value
        return entries

    def _shaped(self, entries: Floats) -> Matrix:
        if isinstance(self.numbers, np.ndarray):
            return entries.reshape(self.numbers.shape)
        return sparse.coo_array((entries, self.numbers.coords), shape=self.numbers.shape)


def _negative(expression: Expression, values: Mapping[str, float]) -> ModelError:
    return fault(
        expression.place,
        f"{quoted(expression.text)} is {expression.at(values):.15g}{expression.circumstances(values)}, but "
        "it cannot be negative. Change the parameters or the formula.",
    )
