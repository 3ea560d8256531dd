"""One step of a model's generating function, in plain doubles and with no subtraction."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from branchfate._typing import Floats
from branchfate.kernels.table import Table
from branchfate.linalg.segments import segment_ids, segment_sums


class Step:
    """Maps the chances that a line has ended, and that it lasts, within k steps to those within k + 1.

    `rate` holds each type's total rate. Run it with NumPy's warnings off.
    """

    def __init__(self, table: Table) -> None:
        layout, rates, size = table.layout, table.rates[0], table.layout.size
        litters = len(layout.litter_start) - 1
        self.rate = segment_sums(rates, layout.event_start)
        shares = rates / self.rate[segment_ids(layout.event_start)]
        self._shares = sparse.csr_array((shares, layout.event_litter, layout.event_start), (size, litters))
        counts = layout.litter_count.astype(np.float64)
        self._members = sparse.csr_array((counts, layout.litter_type, layout.litter_start), (litters, size))
        self._means = sparse.csr_array((table.means[0], layout.brood_type, layout.brood_start), (size, size))
        self._dispersion = table.dispersion[0]

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        logarithms = self._members @ np.where(y < 0.5, np.log1p(-y), np.log(x))
        ends, lasts = self._shares @ np.exp(logarithms), self._shares @ -np.expm1(logarithms)
        if self._means.nnz:
            exponent = brood_exponent(self._means @ y, self._dispersion)
            ends, lasts = ends * np.exp(-exponent), lasts - ends * np.expm1(-exponent)
        # Taking the larger from the smaller keeps the sum at 1, whatever the shares add up to.
        y_leads = lasts <= ends
        return np.where(y_leads, 1 - lasts, ends), np.where(y_leads, lasts, 1 - ends)

    def orbit(self) -> Iterator[tuple[Floats, Floats]]:
        """The chances within 0, 1, 2, … steps. It ends once rounding lets them change no more."""
        x, y = np.zeros(len(self.rate)), np.ones(len(self.rate))
        while True:
            yield x, y
            next_x, next_y = self(x, y)
            if not ((next_x > x).any() or (next_y < y).any()):
                return
            x, y = np.maximum(next_x, x), np.minimum(next_y, y)


def brood_exponent(z: Floats, dispersion: Floats) -> Floats:
    """−log g(z)."""
    ratio = z / dispersion
    return np.where(ratio > 1e-17, dispersion * np.log1p(ratio), z)
