"""`total_size` and its result."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from branchfate._display import require
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats, Ints
from branchfate.analysis.arguments import observed_shares, quantile_levels, require_model
from branchfate.analysis.size import distribution, means, wording
from branchfate.analysis.size.closed_form import Chains
from branchfate.analysis.size.distribution import Distribution
from branchfate.analysis.size.lines import Question
from branchfate.analysis.size.request import (
    listed_sizes,
    question_for,
    reachable_part,
    start_of,
    whole_size,
)
from branchfate.errors import ConvergenceError, ModelError
from branchfate.models import Model
from branchfate.solvers.founders import Founders, Start

QUANTILES = (0.5, 0.9, 0.99)
# A level that the sizes miss by no more than this share is reached. It decides only ties.
_TIE = 1e-13
# The closed form gives a tail by subtraction if it is of a size up to the first number, and above the
# second. Its error is then below 2e-11.
_SHORT_SUM, _SAFE_TAIL = 300, 2e-3


class TotalSize(Tabular):
    """The distribution of the total size, for the sizes 0 … `up_to`.

    `probability[k]` is the chance of dying out with the size k. `at_least[k]` is the chance of the size k or
    more, and includes `survival`, the chance of never ending. Each is accurate in its own right.

    >>> import branchfate as bf
    >>> size = bf.total_size(bf.OffspringModel(2, dispersion=1), 100)
    >>> round(size.survival, 9), size.mean, round(size.mean_if_extinct, 9)
    (0.5, inf, 2.0)
    """

    up_to: int

    def __init__(self, question: Question, up_to: int, start: Start, title: str = "") -> None:
        self._title = title
        self.up_to, self._start, self._chains = up_to, start, Chains.of(question)
        self._question = reachable_part(question)
        self._is_partial = self._chains is None and bool(question.observed.min() < 1)
        # A fit that the closed form serves never needs the arrays.
        self._found = None if self._chains else Distribution.of(self._question, up_to)

    @property
    def founders(self) -> Founders:
        """Those whose descendants are counted."""
        counts: Founders = self._start.counts
        return counts

    @property
    def probability(self) -> Floats:
        """The chance of dying out with each size."""
        return self._distribution.probability

    @property
    def at_least(self) -> Floats:
        """The chance of reaching each size, or of never ending."""
        return self._distribution.at_least[:-1]

    @property
    def extinction(self) -> float:
        """The chance of dying out, with any size."""
        return self._fate[0]

    @property
    def survival(self) -> float:
        """The chance of never ending, to which `at_least` falls."""
        return self._fate[1]

    @property
    def mean(self) -> float:
        """The mean of all sizes, whatever `up_to` is. It is infinite at and above the critical point."""
        return np.inf if self.survival > 0 else self.mean_if_extinct

    @cached_property
    def mean_if_extinct(self) -> float:
        """The mean size of the populations that die out; NaN if none does."""
        return means.mean_if_extinct(self._question)

    def quantiles(self, q: ArrayLike = QUANTILES) -> Floats:
        """For each q, the least size that is not exceeded with at least that probability.

        Args:
            q: One probability, or several.

        Returns:
            Sizes in the shape of q. One is infinite if the chance of dying out is below its q, and NaN if
            it lies somewhere beyond `up_to`.

        >>> import branchfate as bf
        >>> bf.total_size(bf.OffspringModel(0.9, dispersion=0.5), 200).quantiles([0.5, 0.9, 0.99]).tolist()
        [1.0, 13.0, 185.0]
        """
        levels = quantile_levels(q)
        found = self._distribution
        with np.errstate(divide="ignore"):
            from_below = np.searchsorted(
                np.logaddexp.accumulate(found.log_probability), np.maximum(np.log(levels) - _TIE, -1e300)
            )
            from_above = np.searchsorted(-found.log_at_least[1:], -np.log1p(-levels) - _TIE)
        sizes = np.where(levels <= 0.5, from_below, from_above).astype(float)
        if (sizes > self.up_to).any():
            is_endless = np.where(levels <= 0.5, levels > self.extinction, 1 - levels < self.survival)
            sizes = np.where(sizes <= self.up_to, sizes, np.where(is_endless, np.inf, np.nan))
        return sizes[()]

    def log_likelihood(self, sizes: ArrayLike, censored_at: int | None = None) -> float:
        """The logarithm of the chance of these sizes, each from the founders and independent of the others.

        If `observed` is below 1 for any type, it is conditional on each size being at least 1, since a chain
        with no observed case is in nobody's data.

        Args:
            sizes: Whole numbers up to `up_to`, or `inf` for a chain that never ended.
            censored_at: A size from this one on only says "at least this one", and may be above `up_to`.

        Returns:
            The sum over the sizes. It is finite however unlikely they are, and −inf if one is impossible.

        >>> import branchfate as bf
        >>> size = bf.total_size(bf.OffspringModel(0.5, dispersion=0.2), 10)
        >>> round(size.log_likelihood([1, 1, 4, 7]), 4)
        -9.1344
        """
        listed = listed_sizes(sizes)
        limit = np.inf if censored_at is None else whole_size("censored_at", censored_at, least=1)
        if self.up_to < limit < np.inf:
            raise ModelError(
                f"censored_at is {limit:,}, which is above up_to = {self.up_to:,}; raise up_to to it"
            )
        exact, largest = listed, float(listed[listed.argmax()]) if len(listed) else 0.0
        if largest >= limit:
            exact = listed[listed < limit]
            largest = float(exact.max(initial=0))
        if largest > self.up_to:
            raise ModelError(
                f"one of the sizes is {largest:,.0f}, which is above up_to = {self.up_to:,}; raise up_to, or "
                "censor the large sizes"
            )
        if self._is_partial and not exact.all():
            raise ModelError(
                "one of the sizes is 0, but when only some cases are observed, the likelihood is that of "
                "the chains with at least one. Leave the zeros out."
            )
        total = self._log_probability(exact.astype(np.intp, copy=False))
        if censored := len(listed) - len(exact):
            total += censored * self._log_at_least(limit)
        if self._is_partial and len(listed) and total > -np.inf:
            total -= len(listed) * self._log_at_least(1)
        return total

    def to_pandas(self) -> Any:
        """The distribution as a data frame. It needs pandas.

        Returns:
            A row for each size.

        >>> import branchfate as bf
        >>> list(bf.total_size(bf.OffspringModel(0.5), 10).to_pandas())
        ['probability', 'at_least']
        """
        frame = require("pandas", "pandas").DataFrame(
            {"probability": self.probability, "at_least": self.at_least}
        )
        return frame.rename_axis("size")

    @property
    def _distribution(self) -> Distribution:
        self._found = self._found or Distribution.of(self._question, self.up_to)
        return self._found

    @cached_property
    def _fate(self) -> tuple[float, float]:
        return distribution.fate(self._question)

    def _log_probability(self, sizes: Ints) -> float:
        if self._chains is None:
            return float(self._distribution.log_probability[sizes].sum())
        # Most chains are short, so few sizes are distinct.
        counts = np.bincount(sizes)
        distinct = counts.astype(bool).nonzero()[0]
        if len(distinct) and distinct[0] < self._chains.founders:
            return -np.inf
        return float(self._chains.log_probability(distinct.astype(float)).dot(counts[distinct]))

    def _log_at_least(self, size: float) -> float:
        if size == np.inf:
            return float(np.log(self.survival)) if self.survival else -np.inf
        if self._chains is not None and size <= _SHORT_SUM:
            below = np.exp(
                self._chains.log_probability(np.arange(min(self._chains.founders, size), size))
            ).sum()
            if below < 1 - _SAFE_TAIL:
                return float(np.log1p(-below))
        found = self._found or Distribution.of(self._question, int(size))
        return float(found.log_at_least[int(size)])

    @property
    def _noun(self) -> str:
        return "observed size" if self._is_partial else "total size"

    def _means(self) -> dict[str, float]:
        """Empty if they are out of reach, which need not cost anybody the probabilities."""
        try:
            return {"mean": self.mean, "mean_if_extinct": self.mean_if_extinct}
        except ConvergenceError:
            return {}

    def _summary(self, levels: Sequence[float] = QUANTILES) -> list[str]:
        mean = self._means().get("mean_if_extinct")
        quantiles = zip(levels, self.quantiles(levels).tolist(), strict=True)
        return [
            f"The {self._noun} from {self._start.phrase}.",
            wording.ending(self.survival, self.extinction, mean),
            wording.quantiles(quantiles, self.up_to),
        ]

    def _table(self) -> Readable:
        return wording.table(self._distribution)

    def _readable(self) -> Readable:
        return self._table()._replace(caption=self._summary())


def total_size(model: Model, up_to: int, founders: Founders | None = None, observed: Any = None) -> TotalSize:
    """How large will it get? The distribution of the number of founders and newborn, over all time.

    Args:
        model: Any model whose rates do not change.
        up_to: The largest size to give, at most 100,000. The time grows as its square.
        founders: Counts or laws by type, or a `Sample`; by default one individual of the first type.
        observed: The probability that an individual is counted, by its type at birth: one number, one for
            each type, or a mapping, in which the types left out are not counted. Or the names of the types
            that count. By default all do.

    Returns:
        A `TotalSize`, whose `probability` and `at_least` are indexed by size and have a relative error of at
        most 1e-10. It also has the means, `quantiles` and `log_likelihood`.

    >>> import branchfate as bf
    >>> size = bf.total_size(bf.OffspringModel(0.9, dispersion=0.5), 100)
    >>> print(size.probability[1].round(4), size.at_least[100].round(4), round(size.mean, 9))
    0.5976 0.02 10.0
    """
    require_model(model)
    last, start = whole_size("up_to", up_to), start_of(founders, model.types)
    return TotalSize(
        question_for(model, start, observed_shares(observed, model.types)), last, start, model._title
    )
