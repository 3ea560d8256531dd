"""The equations of a list of events: F[i] = Σ rate · (1 − Π x[litter] − y[i]), all in double-double."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchfate._typing import Bools, Floats, Ints, Matrix
from branchfate.kernels.constants import DOUBLED_NOISE
from branchfate.kernels.table import Table
from branchfate.linalg.doubled import Doubled, complements, two_product
from branchfate.linalg.mmatrix import Coupling
from branchfate.linalg.perron import Pencil
from branchfate.linalg.segments import segment_ids, segment_sums, starts_of
from branchfate.models.equations import tables
from branchfate.models.equations.base import NOTHING_KNOWN, Equations, Evaluation, Known
from branchfate.models.equations.litters import Fates, Litters


class _Links(NamedTuple):
    """The terms in which a type begets another unknown type, and the CSR cell that each adds to."""

    rate: Floats
    member: Ints
    cell: Ints
    columns: Ints
    row_start: Ints


class EventEquations(Equations):
    def __init__(self, table: Table, known: Known = NOTHING_KNOWN) -> None:
        self._table, self._layout = table, table.layout
        self.size, self.known = table.layout.size, known

    @property
    def weight(self) -> Floats:
        return self._total.high

    @property
    def table_entries(self) -> int:
        return self._table.rates.size + len(self._layout.litter_type)

    def evaluate(self, x: Floats, y: Floats) -> Evaluation:
        layout, rates = self._layout, self._rates
        all_x, all_y = complements(np.concatenate([x, self.known.x]), np.concatenate([y, self.known.y]))
        types = Fates.of(all_x, all_y, np.concatenate([np.zeros(self.size), self.known.y]))
        litters, slopes = self._litters.fates(types)
        # Each row is formed in whichever of x and y is small there: rows 0 and 1 of the fates, or 2 and 3.
        in_y = y <= x
        high, own = 2 * in_y, np.arange(self.size)
        picked, litter = high[self._parent], layout.event_litter
        after = Doubled(litters.rows[picked, litter], litters.rows[picked + 1, litter])
        after = after.scaled(rates).sums(layout.event_start)
        before = Doubled(types.rows[high, own], types.rows[high + 1, own]).times(self._total)
        return Evaluation(
            residual=np.where(in_y, 1, -1) * after.minus(before).high,
            noise=DOUBLED_NOISE * (after.high + before.high),
            slack=segment_sums(rates * litters.slack[litter], layout.event_start),
            coupling=self._coupling(slopes),
        )

    def drift(self) -> Pencil:
        layout = self._layout
        counts = layout.litter_count.astype(np.float64)

        def times(u: Floats) -> Floats:
            sums = two_product(self._of_members(u), counts).sums(layout.litter_start)
            after = sums.at(layout.event_litter).scaled(self._rates).sums(layout.event_start)
            return after.minus(self._total.scaled(u)).high

        return Pencil(times, self._coupling(counts), self.weight, 1.0)

    def sensitivity(self, u: Floats) -> Floats:
        layout = self._layout
        sums = segment_sums(self._of_members(u) * layout.litter_count, layout.litter_start)
        return segment_sums(
            self._rates * abs(sums[layout.event_litter] - u[self._parent]), layout.event_start
        )

    def table(self) -> Table:
        return self._table

    def mean_matrix(self) -> Matrix:
        rows, columns, values = tables.mean_entries(self._table._replace(rates=self._rates[None]))
        return tables.positive_csr(rows, columns, values[0], self.size)

    def offspring_graph(self) -> Matrix:
        parent, event, member = tables.event_terms(self._layout)
        possible = np.sign(self._table.rates[0, event])
        return tables.positive_csr(parent, self._layout.litter_type[member], possible, self.size)

    def immortal(self) -> Bools:
        return tables.immortal_types(self._table)

    def restrict(self, rows: Ints, x: Floats, y: Floats) -> "EventEquations":
        table, others = tables.event_rows(self._table, rows)
        return EventEquations(table, Known(x[others], y[others]))

    @cached_property
    def _parent(self) -> Ints:
        return segment_ids(self._layout.event_start)

    @cached_property
    def _rates(self) -> Floats:
        """Each type's rates, scaled by a power of two so that nothing overflows."""
        rates = self._table.rates[0]
        _, exponent = np.frexp(np.maximum.reduceat(rates, self._layout.event_start[:-1]))
        return np.ldexp(rates, -exponent[self._parent])

    @cached_property
    def _total(self) -> Doubled:
        return Doubled.of(self._rates).sums(self._layout.event_start)

    @cached_property
    def _litters(self) -> Litters:
        return Litters(self._layout)

    @cached_property
    def _links(self) -> _Links:
        parent, event, member = tables.event_terms(self._layout)
        child = self._layout.litter_type[member]
        linked = (child < self.size) & (child != parent)
        cells, cell = np.unique((parent * self.size + child)[linked], return_inverse=True)
        rows, columns = np.divmod(cells, self.size)
        row_start = starts_of(np.bincount(rows, minlength=self.size))
        return _Links(self._rates[event[linked]], member[linked], cell, columns, row_start)

    def _coupling(self, slopes: Floats) -> Coupling:
        links = self._links
        entries = np.bincount(links.cell, links.rate * slopes[links.member], len(links.columns)).astype(float)
        return Coupling(
            sparse.csr_array((entries, links.columns, links.row_start), shape=(self.size, self.size))
        )

    def _of_members(self, u: Floats) -> Floats:
        return np.concatenate([u, np.zeros(len(self.known.y))])[self._layout.litter_type]
