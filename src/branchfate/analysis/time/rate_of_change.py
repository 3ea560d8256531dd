"""How fast survival changes, Σ rate · (y[outcome] − y[parent]), in plain doubles and for many states at once.

An *outcome* is all that an event leaves, apart from a parent that stays as it is. Most are a single type or
nothing, so for them the sum is a product with a matrix. Each other outcome takes one exponential.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Matrix
from branchfate.numerics.segments import take_segments
from branchfate.process.equations import Equations
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.group_laws import GroupLaws
from branchfate.process.parts import Parts
from branchfate.process.process import NOBODY, Layout, Process

# A matrix is held dense if it has no more cells than this, plus so many for each entry. Speed only.
_FREE_CELLS, _CELLS_AN_ENTRY = 40_000, 4
# Up to this many entries, Python's share of an evaluation outweighs the arithmetic. Speed only.
_MOST_COPIED = 20_000


class Change:
    """Each type's rates are divided by its `divisor`. Run it with NumPy's warnings off."""

    def __init__(self, process: Process, divisor: Floats) -> None:
        layout, size = process.layout, process.layout.size
        parts, parent, units = Parts.of(layout, size), layout.event_parent, size + len(process.laws)
        rates, lengths = process.rates[0] / divisor[parent], parts.start[1:] - parts.start[:-1]
        # Each outcome's column: the types come first, then the random groups, then the compound outcomes.
        column, single = np.full(len(lengths), -1), np.flatnonzero(lengths == 1)
        single = single[parts.times[parts.start[single]] == 1]
        column[single] = parts.unit[parts.start[single]]
        compound = np.flatnonzero((column < 0) & (lengths > 0))
        column[compound] = units + np.arange(len(compound))
        column, shape = column[parts.of_event], (size, units + len(compound))
        bears, leaves, own = parts.stays & (column >= 0), ~parts.stays & (column >= 0), np.arange(size)
        self._minus_deaths = -np.bincount(parent, rates * (~parts.stays & (column < 0)), size)
        outflow = np.bincount(parent, rates * ~parts.stays, size)
        self._births = _matrix(rates[bears], parent[bears], column[bears], shape) if bears.any() else None
        self._moves = _matrix(
            np.append(rates[leaves], -outflow),
            np.append(parent[leaves], own),
            np.append(column[leaves], own),
            shape,
        )
        self._members = None
        if len(compound):
            start, listed = take_segments(parts.start, compound)
            rows = np.repeat(np.arange(len(compound)), start[1:] - start[:-1])
            self._members = _matrix(parts.times[listed], rows, parts.unit[listed], (len(compound), units))
        self._groups = _Groups(process) if len(process.laws) else None

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """x and y have a row for each state, and so has the result."""
        ends, lasts = x, y
        if self._groups is not None:
            none, some = self._groups(x, y)
            ends, lasts = np.hstack([x, none]), np.hstack([y, some])
        if self._members is not None:
            # A finite stand-in for log 0, which a dense matrix would multiply by 0.
            logarithms = np.maximum(np.where(lasts < 0.5, np.log1p(-lasts), np.log(ends)), -1e4)
            logarithms = _times(self._members, logarithms)
            ends = np.concatenate([ends, np.exp(logarithms)], axis=1)
            lasts = np.concatenate([lasts, -np.expm1(logarithms)], axis=1)
        # The same sum in two forms, of which the one in the smaller of x and y is accurate.
        in_y = y <= x
        if (count := np.count_nonzero(in_y)) == in_y.size:
            change = _times(self._moves, lasts)
        else:
            change = self._minus_deaths - _times(self._moves, ends)
            if count:
                change = np.where(in_y, _times(self._moves, lasts), change)
        return change if self._births is None else change + x * _times(self._births, lasts)


class ExactChange:
    """The same sum, divided by each type's total rate, from the solver's double-double equations."""

    def __init__(self, equations: Equations) -> None:
        self._by_copies = {1: equations}

    def __call__(self, x: Floats, y: Floats) -> Floats:
        single = self._by_copies[1]
        if len(x) > 1 and single.entries > _MOST_COPIED:
            return np.vstack([self(x[k : k + 1], y[k : k + 1]) for k in range(len(x))])
        if len(x) not in self._by_copies:
            self._by_copies[len(x)] = ProcessEquations(_side_by_side(single.process(), len(x)))
        equations = self._by_copies[len(x)]
        return (equations.evaluate(x.ravel(), y.ravel()).residual / equations.weight).reshape(x.shape)


def _side_by_side(process: Process, copies: int) -> Process:
    """One model made of several copies of another, which have nothing to do with each other."""
    old = process.layout

    def numbered(indices: Ints, each: int) -> Ints:
        return (indices + each * np.arange(copies)[:, None]).ravel()

    def offsets(start: Ints) -> Ints:
        return np.append(numbered(start[:-1], start[-1]), copies * start[-1])

    successor = np.where(
        np.tile(old.event_successor == NOBODY, copies), NOBODY, numbered(old.event_successor, old.size)
    )
    layout = Layout(
        offsets(old.event_start), successor, numbered(old.event_litter, len(old.litter_start) - 1),
        offsets(old.litter_start), numbered(old.litter_type, old.size), np.tile(old.litter_count, copies),
        offsets(old.group_start), offsets(old.mean_start), numbered(old.mean_type, old.size),
    )  # fmt: skip
    rates, means = np.tile(process.rates, copies), np.tile(process.means, copies)
    return replace(process, layout=layout, rates=rates, means=means, laws=_repeated(process.laws, copies))


def _repeated(laws: GroupLaws, copies: int) -> GroupLaws:
    return laws.take(np.tile(np.arange(len(laws)), copies)) if len(laws) else laws


class _Groups:
    """The chances that no child of a random group founds a line that lasts, and that some child does."""

    def __init__(self, process: Process) -> None:
        layout, self._laws = process.layout, process.laws
        rows = np.repeat(np.arange(len(self._laws)), np.diff(layout.mean_start))
        self._means = _matrix(process.means[0], rows, layout.mean_type, (len(self._laws), layout.size))
        self._terms = process.single_terms
        self._repeated: dict[int, GroupLaws] = {1: self._laws}

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        z = _times(self._means, y)
        miss = np.ones(z.shape)
        if (terms := self._terms) is not None:
            z, miss = z * terms.scale_high, terms.spare + terms.per_limit * _times(self._means, x)
        if len(z) not in self._repeated:
            self._repeated[len(z)] = _repeated(self._laws, len(z))
        chances = self._repeated[len(z)].chances(z.ravel(), miss.ravel())
        return chances.none.reshape(z.shape), chances.some.reshape(z.shape)


def _matrix(values: Floats | Ints, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    cells = shape[0] * shape[1]
    if cells <= _FREE_CELLS + _CELLS_AN_ENTRY * len(values):
        return np.bincount(rows * shape[1] + columns, values, cells).reshape(shape)
    return sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=shape)


def _times(matrix: Matrix, states: Floats) -> Floats:
    if type(matrix) is np.ndarray:
        return states.dot(matrix.T)
    return (matrix @ states[0])[None] if len(states) == 1 else (matrix @ states.T).T
