"""Many trees of one size, for `solve_many`."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from branchfate._typing import Bools, Ints, Label
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.models.base import Model
from branchfate.models.stack import Stack, without_empty_columns
from branchfate.models.tree_labels import stacked_trees
from branchfate.numerics.segments import segment_sums
from branchfate.process.builders import tree_layout
from branchfate.process.process import Layout, Process

ROW_SUM_TOLERANCE = 1e-8


class TreeStack(Stack[Model]):
    """`build` is the constructor of a single tree."""

    def __init__(
        self, build: Callable[..., Model], a: Any, B: Any, types: Iterable[Label] | None, normalize: bool
    ) -> None:
        a, B, types = stacked_trees(a, B, checks.type_labels(types))
        deaths, splits = checks.dense_array("a", a), checks.real_array("B", B)
        if deaths.ndim != 2 or deaths.shape[1] == 0:
            raise ModelError(
                f"a has shape {deaths.shape}; a stack needs (models, types), with at least one type"
            )
        m, n = deaths.shape
        if splits.shape not in {(m, n, n * n), (m, n, n, n)} or sparse.issparse(splits):
            raise ModelError(
                f"B has shape {splits.shape}, but a has {deaths.shape}, so B must be a dense array of shape "
                f"({m}, {n}, {n * n}) or ({m}, {n}, {n}, {n})"
            )
        self._build, self._normalize = build, normalize

        @lru_cache(maxsize=1)
        def laid_out(pattern: bytes) -> tuple[Layout, Ints]:
            return tree_layout(n, *np.divmod(np.frombuffer(pattern, dtype=np.int64), n * n))

        def columns_by_event(used: Ints) -> Ints:
            # The deaths have no column in B, so they are gathered from any and then overwritten.
            return np.concatenate([np.zeros(n, dtype=np.int64), used])[laid_out(used.tobytes())[1]]

        self._used, rates = without_empty_columns(splits.reshape(m, n**3), columns_by_event)
        layout, order = laid_out(self._used.tobytes())
        self._deaths_at, self._splits_at = np.split(np.argsort(order), [n])
        rates[:, self._deaths_at] = deaths
        super().__init__(Process(layout, rates, np.empty((m, 0))), checks.type_labels(types, n))

    def _model(self, index: int) -> Model:
        rates, n = self._process.rates[index], self._process.layout.size
        splits = np.zeros(n**3)
        splits[self._used] = rates[self._splits_at]
        return self._build(
            rates[self._deaths_at], splits.reshape(n, -1), types=self._labels, normalize=self._normalize
        )

    def _plainly_valid(self) -> Bools:
        with np.errstate(all="ignore"):
            totals = segment_sums(self._process.rates, self._process.layout.event_start)
            close = abs(totals - 1) <= ROW_SUM_TOLERANCE
        fine = (totals > 0) & (totals < np.inf) if self._normalize else close
        return super()._plainly_valid() & fine.all(axis=1)
