"""Sparse Gaussian elimination of I − A, for a nonnegative A, in balls or exact fractions.

The pivots are all positive just if ρ(A) < 1. Only the diagonal sees a subtraction, so no rows are exchanged,
tiny components keep their digits, and a ball grows no faster than the true error.
"""

import heapq
import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

Vector: TypeAlias = dict[int, Any]
Rows: TypeAlias = Mapping[int, Mapping[int, Any]]


class EliminationOrder(NamedTuple):
    """The types in the order of their elimination, and at most how many multiplications that takes."""

    types: list[int]
    work: float


def sparse_order(children: Mapping[int, Collection[int]], most_work: float = math.inf) -> EliminationOrder:
    """Take the type with the fewest neighbours first. The work is infinite if it would pass `most_work`."""
    neighbours = {i: {j for j in own if j in children and j != i} for i, own in children.items()}
    for i, own in neighbours.items():
        for j in own:
            neighbours[j].add(i)
    queue = sorted((len(own), i) for i, own in neighbours.items())
    types: list[int] = []
    work = 0.0
    while queue:
        degree, i = heapq.heappop(queue)
        if i not in neighbours or degree != len(neighbours[i]):
            continue
        # No type that is left has fewer neighbours, and as a rule they only gain more.
        if work + len(neighbours) * degree**2 / 3 > most_work:
            return EliminationOrder([], math.inf)
        if degree == len(neighbours) - 1:
            return EliminationOrder(types + list(neighbours), work + degree**3 / 3)
        own = neighbours.pop(i)
        for j in own:
            neighbours[j] |= own
            neighbours[j] -= {i, j}
            heapq.heappush(queue, (len(neighbours[j]), j))
        types.append(i)
        work += degree**2
    return EliminationOrder(types, work)


class Factors:
    """The LU factors of I − A among these types, as far as the pivots are sure to be positive."""

    def __init__(self, matrix: Rows, types: list[int]) -> None:
        rows = {i: {j: entry for j, entry in matrix[i].items() if j in matrix} for i in types}
        parents: dict[int, list[int]] = {i: [] for i in types}
        for i, row in rows.items():
            for j in row:
                parents[j].append(i)
        # For each type: its pivot, the rest of its row, and the multiples of that which later rows took.
        self._steps: list[tuple[int, Any, Vector, Vector]] = []
        # The type at which the elimination stopped, and its pivot.
        self.stopped_at: int | None = None
        self.pivot: Any = 1
        for k in types:
            row = rows.pop(k)
            self.pivot = 1 - row.pop(k, 0)
            if not self.pivot > 0:
                self.stopped_at = k
                return
            multiples = {i: rows[i].pop(k) / self.pivot for i in parents[k] if i in rows}
            for i, multiple in multiples.items():
                other = rows[i]
                for j, entry in row.items():
                    if j in other:
                        other[j] += multiple * entry
                    else:
                        other[j] = multiple * entry
                        parents[j].append(i)
            self._steps.append((k, self.pivot, row, multiples))

    @property
    def is_complete(self) -> bool:
        return self.stopped_at is None

    def solve(self, right_side: Vector) -> Vector:
        """(I − A)⁻¹ times it, if the factors are complete."""
        vector = dict(right_side)
        for k, _, _, multiples in self._steps:
            for i, multiple in multiples.items():
                vector[i] += multiple * vector[k]
        return self._substituted(vector)

    def balanced_vector(self, zeros: Vector) -> Vector:
        """u with A u = u in the rows that were eliminated, 1 where that stopped, and 0 beyond."""
        assert self.stopped_at is not None
        return self._substituted(zeros | {self.stopped_at: zeros[self.stopped_at] + 1})

    def _substituted(self, vector: Vector) -> Vector:
        for k, pivot, row, _ in reversed(self._steps):
            total = vector[k]
            for j, entry in row.items():
                total += entry * vector[j]
            vector[k] = total / pivot
        return vector
