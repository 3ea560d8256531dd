"""The survival map of a dense binary tree: P = (moves · y + b(y, e) + b(x, y)) / total."""

from functools import cached_property

import numpy as np

from branchfate._typing import Bools, Floats, Matrix
from branchfate.numerics.constants import EPSILON
from branchfate.numerics.storage import dense
from branchfate.process.maps.base import FUNCTION_ROUNDINGS, LARGEST_SCALE, TREE, FlatMap, SurvivalMap

# `advance` scales y by no less than this. Speed only.
_LEAST_SCALE = 1 / 256
# A larger tree stays on NumPy, where the steps that `advance` saves outweigh the cost of calls. Speed only.
_LARGEST_COMPILED_TREE = 250_000
# The roundings within which a vector counts as a multiple of another. The bound includes them.
_SAME_DIRECTION = 6


def by_first_of_pair(splits: Floats) -> Floats:
    """b(·, e): the weight of the splits in which each type is the first of the pair."""
    return _with_second(splits, np.ones(len(splits)))


def _with_second(splits: Floats, v: Floats) -> Floats:
    """b(·, v), in one pass over B."""
    n = len(v)
    return splits.reshape(n * n, n).dot(v).reshape(n, n)


class TreeMap(SurvivalMap):
    def __init__(self, deaths: Floats, splits: Floats, moves: Matrix | None, splitting: Floats) -> None:
        """`splitting` is `by_first_of_pair(splits)`, which the model has formed to check its rows."""
        self._splitting = splitting
        self._deaths, self._splits, self._moves = deaths, splits, None if moves is None else dense(moves)
        self.size, self.entries = len(deaths), splits.size
        self._ones = np.ones(self.size)
        self._latest: tuple[Floats, Floats] | None = None

    @cached_property
    def roundings(self) -> float:
        if not 1 / LARGEST_SCALE < self._total.min() <= self._total.max() < LARGEST_SCALE:
            return np.inf
        # Both sides of the quotient are sums of n sums of n terms.
        return 4 * self.size + _SAME_DIRECTION + 2 * FUNCTION_ROUNDINGS

    def step(self, y: Floats) -> Floats:
        return (self._by_first.dot(y) + self._given_second(y).dot(1 - y)) / self._total

    def advance(self, y: Floats) -> Floats:
        """The Perron step: one pass gives P(c y) for every c, and c is chosen so that it sums as c y does."""
        largest = y.max()
        pairs = self._splitting if largest == 1 == y.min() else self._pass(y)
        linear = (self._by_first.dot(y) + pairs.dot(self._ones)) / self._total
        both = pairs.dot(y) / self._total
        scale = min(max((linear - y).dot(self._ones) / both.dot(self._ones), _LEAST_SCALE), 1 / largest)
        return scale * (linear - scale * both)

    def chances(self, y: Floats) -> tuple[Floats, Floats]:
        lasts = self.step(y)
        if lasts.max() <= 0.5:
            return 1 - lasts, lasts
        x = 1 - y
        ends = self._deaths if self._moves is None else self._deaths + self._moves.dot(x)
        return (ends + self._given_second(x).dot(x)) / self._total, lasts

    def growth(self, u: Floats) -> Floats:
        return self._successors(u) / self._total

    def begets(self, types: Bools) -> Bools:
        return self._successors(types.astype(float)) > 0

    def flat(self) -> FlatMap | None:
        is_suited = self._moves is None and self.entries <= _LARGEST_COMPILED_TREE
        return FlatMap(TREE, self._splits.ravel(), self._deaths) if is_suited else None

    def _successors(self, u: Floats) -> Floats:
        return self._by_first.dot(u) + self._given_second(u).sum(axis=1)

    def _given_second(self, v: Floats) -> Floats:
        """b(·, v). A multiple of the latest v, such as the point of a secant, takes no pass over B."""
        if self._latest is not None:
            factors = v / self._latest[0]
            if 0.5 < factors[0] < 2 and abs(factors / factors[0] - 1).max() <= _SAME_DIRECTION * EPSILON:
                return factors[0] * self._latest[1]
        return self._pass(v)

    def _pass(self, v: Floats) -> Floats:
        self._latest = v.copy(), _with_second(self._splits, v)
        return self._latest[1]

    @cached_property
    def _by_first(self) -> Floats:
        """The weight of all events in which a type is the first successor, or the only one."""
        return self._splitting if self._moves is None else self._splitting + self._moves

    @cached_property
    def _total(self) -> Floats:
        return self._deaths + self._by_first.dot(self._ones)
