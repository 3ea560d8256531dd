"""Write an event model as a Markovian binary tree with the same extinction probabilities.

A death and a pair carry over as they are. A larger litter splits into two halves, each an auxiliary type
that splits further, so a litter of m needs between log₂ m and 2 log₂ m of them. A single offspring is a
move of the tree in continuous time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from branchfate._typing import Bools, Floats, Ints, Label
from branchfate.models.event_list import EventList
from branchfate.models.mbt import MBT

# Positions of types, each with its count.
_Litter = tuple[tuple[int, int], ...]

_LARGEST_DENSE = 32
_LARGEST_FILL = 2_000_000
_NOBODY = -1


@dataclass(frozen=True, repr=False)
class Bundle:
    """The label of an auxiliary type, which stands for several individuals at once, or for none."""

    members: tuple[tuple[Label, int], ...]

    def __repr__(self) -> str:
        terms = (f"{count} × {label}" if count > 1 else str(label) for label, count in self.members)
        return f"({' + '.join(terms)})"


class _Auxiliaries:
    """The auxiliary types made so far, numbered after the model's own."""

    def __init__(self, own: int) -> None:
        self._own = own
        self.position: dict[_Litter, int] = {}
        self.pairs: list[tuple[int, int]] = []

    def type_of(self, litter: _Litter) -> int:
        if len(litter) == 1 and litter[0][1] == 1:
            return litter[0][0]
        if litter not in self.position:
            self.pairs.append(self.halves(litter) if litter else (_NOBODY, _NOBODY))
            self.position[litter] = self._own + len(self.position)
        return self.position[litter]

    def halves(self, litter: _Litter) -> tuple[int, int]:
        if len(litter) > 1:
            return self.type_of(litter[: len(litter) // 2]), self.type_of(litter[len(litter) // 2 :])
        ((child, count),) = litter
        part = 1 if count % 2 else count // 2
        return self.type_of(((child, part),)), self.type_of(((child, count - part),))


def binary_tree(listed: EventList) -> MBT:
    """The tree of events that have no random groups."""
    labels, rate, (parent, start, child, count, _, _) = listed.types, listed.rates, listed.arrays
    own = len(labels)
    auxiliaries = _Auxiliaries(own)
    used = rate > 0
    first, second = _pairs(used, start, child, count, auxiliaries)
    parent, rate, first, second = parent[used], rate[used], first[used], second[used]

    # Types that only ever move have no (a, B) form. They never die out, and still do not if they double.
    trapped = _only_move(own, parent, first, _is_move(first, second))[parent]
    second[trapped] = first[trapped]

    # An event that replaces an individual by its like changes nothing.
    used = (first != parent) | (second != _NOBODY)
    parent, rate, first, second = parent[used], rate[used], first[used], second[used]

    # Only ratios matter, and scaling by a power of two is exact. It keeps sums of rates finite.
    largest = np.zeros(own)
    np.maximum.at(largest, parent, rate)
    rate = np.ldexp(rate, -np.frexp(largest)[1][parent])

    # Eliminating moves can copy every split into every moving type. Where that is too much, a move
    # becomes a split into its target and an empty litter.
    moving = _is_move(first, second)
    if len(np.unique(parent[moving])) * max(int((second != _NOBODY).sum()), own) > _LARGEST_FILL:
        second[moving] = auxiliaries.type_of(())

    size = own + len(auxiliaries.pairs)
    halves = np.array(auxiliaries.pairs, dtype=np.int64).reshape(-1, 2)
    return _assemble(
        labels + tuple(Bundle(tuple((labels[i], n) for i, n in litter)) for litter in auxiliaries.position),
        np.concatenate([parent, np.arange(own, size)]),
        np.concatenate([rate, np.ones(size - own)]),
        np.concatenate([first, halves[:, 0]]),
        np.concatenate([second, halves[:, 1]]),
    )


def _pairs(
    used: Bools, start: Ints, child: Ints, count: Ints, auxiliaries: _Auxiliaries
) -> tuple[Ints, Ints]:
    """The first and the second successor of each event, or `_NOBODY`."""
    events = np.repeat(np.arange(len(used)), np.diff(start))
    total = np.bincount(events, count, len(used))
    first, second = np.full((2, len(used)), _NOBODY, dtype=np.int64)
    first[total > 0] = child[start[:-1][total > 0]]
    second[total == 2] = child[start[1:][total == 2] - 1]
    for event in np.flatnonzero(used & (total > 2)):
        members = slice(start[event], start[event + 1])
        litter = tuple(zip(child[members].tolist(), count[members].tolist(), strict=True))
        first[event], second[event] = auxiliaries.halves(litter)
    return first, second


def _is_move(first: Ints, second: Ints) -> Bools:
    return (first != _NOBODY) & (second == _NOBODY)


def _only_move(size: int, parent: Ints, target: Ints, moving: Bools) -> Bools:
    """The types from which no run of moves leads to a death or a split."""
    # Search backwards from one extra node that stands for all deaths and splits.
    edges = (np.where(moving, target, size), parent)
    backwards = sparse.csr_array((np.ones(len(parent)), edges), shape=(size + 1, size + 1))
    trapped = np.ones(size + 1, dtype=bool)
    trapped[breadth_first_order(backwards, size, return_predecessors=False)] = False
    return trapped[:size]


def _assemble(labels: tuple[Label, ...], parent: Ints, rate: Floats, first: Ints, second: Ints) -> MBT:
    n = len(labels)
    dying, moving, splitting = first == _NOBODY, _is_move(first, second), second != _NOBODY
    deaths = np.bincount(parent[dying], rate[dying], n)
    splits = sparse.coo_array(
        (rate[splitting], (parent[splitting], (first * n + second)[splitting])), (n, n * n)
    )
    moves = sparse.coo_array((rate[moving], (parent[moving], first[moving])), (n, n))
    generator = moves - sparse.diags_array(np.bincount(parent, rate, n))
    if n <= _LARGEST_DENSE:
        splits, generator = splits.toarray(), generator.toarray()
    if not moving.any():
        return MBT(deaths, splits, types=labels, normalize=True)
    return MBT.from_rates(generator, splits, deaths, types=labels)
