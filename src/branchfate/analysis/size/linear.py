"""The linear system that gives each term of every node: v = given + Σ weight · v[input].

It is eliminated without subtraction, one block of mutually dependent nodes at a time. Where that would fill
in too much, as in a large well-mixed network, the births are *lagged*: left out, and added back generation
by generation. If that is not enough, so are the moves.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from branchfate._typing import Bools, Ints
from branchfate.analysis.size import kernels
from branchfate.analysis.size.circuit import Edges
from branchfate.analysis.size.lines import Lines
from branchfate.errors import ConvergenceError
from branchfate.numerics.graph import classes_children_first
from branchfate.numerics.segments import segment_ids, starts_of
from branchfate.numerics.wide import Wide

# How many entries and operations an elimination may always take, and how many more for each edge. Python
# gets fewer operations than compiled code. These affect only the speed.
_FILL, _FILL_AN_EDGE = 4_000_000, 10
_WORK, _WORK_IN_PYTHON, _WORK_AN_EDGE = 1e9, 1e7, 100
# In a block of fewer nodes the order does not matter. Speed only.
_WORTH_ORDERING = 200


class LinearSystem:
    """`place` is each node's position in the vectors that the kernels take.

    The types in `held` are taken as known, so that their unknowns get nothing from their definitions.
    """

    def __init__(self, lines: Lines, is_compiled: bool, held: Ints | None = None) -> None:
        self._lines, self._is_compiled = lines, is_compiled
        edges, cut = lines.circuit.edges(), np.zeros(lines.circuit.size, dtype=bool)
        if held is not None:
            cut[held] = True
        is_dropped = cut[edges.nodes]
        for lagged in (lines.newborn[:0], lines.newborn, lines.moved):
            cut[lagged] = True
            if self._factor(edges, cut[edges.nodes], is_dropped):
                return
        raise AssertionError("without its births and moves, each type is a small block of its own")

    def solve(self, given: Wide) -> Wide:
        vector = given.at(self._order)
        if not (kernels.solve if self._is_compiled else kernels.solve.plain)(self.arrays, *vector):
            raise unsettled()
        return vector.at(self.place)

    def solve_at(self, nodes: Ints, given: Wide) -> Wide:
        """With nothing given at the other nodes."""
        vector = Wide.of(np.zeros(len(self.place)))
        vector.mantissa[nodes], vector.exponent[nodes] = given
        return self.solve(vector)

    def _factor(self, edges: Edges, is_cut: Bools, is_dropped: Bools) -> bool:
        circuit, kept = self._lines.circuit, ~is_cut
        size = circuit.size
        block_start, self._order = self._blocks(edges.nodes[kept], edges.inputs[kept])
        self.place = np.argsort(self._order)
        matrix, lagged, cut = (self._rows(edges, part) for part in (kept, is_cut & ~is_dropped, is_cut))
        y = circuit.y[self._order]
        escaping = Wide(*cut[2:]).times(Wide.of(y[cut[1]])).sums(cut[0])
        lengths = np.diff(block_start)
        room = len(kept) + min(int((lengths * (lengths - 1.0)).sum()) // 2, _FILL + _FILL_AN_EDGE * len(kept))
        lower, upper = (
            (np.zeros(size + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64))
            for _ in range(2)
        )
        pivots = np.empty(size), np.empty(size, np.int64)
        leak = tuple(circuit.leak.at(self._order).plus(escaping))
        work = (_WORK if self._is_compiled else _WORK_IN_PYTHON) + _WORK_AN_EDGE * len(kept)
        eliminate = kernels.eliminate if self._is_compiled else kernels.eliminate.plain
        self.arrays = block_start, lower, upper, lagged, pivots
        return bool(eliminate(block_start, matrix, y, leak, (lower, upper, pivots), work))

    def _blocks(self, nodes: Ints, inputs: Ints) -> tuple[Ints, Ints]:
        """Within a block the unknowns come last, in an order that keeps neighbours together."""
        size, types = self._lines.circuit.size, self._lines.types
        graph = sparse.csr_array((np.ones(len(nodes)), (nodes, inputs)), (size, size))
        start, members = classes_children_first(graph)
        rank = np.arange(size)
        is_large = np.diff(start).max() >= _WORTH_ORDERING
        rank[types] = size + (np.argsort(reverse_cuthill_mckee(graph))[types] if is_large else types)
        return start.astype(np.int64), members[np.lexsort((rank[members], segment_ids(start)))]

    def _rows(self, edges: Edges, chosen: Bools) -> tuple[Any, ...]:
        rows = self.place[edges.nodes[chosen]]
        listed = np.flatnonzero(chosen)[np.argsort(rows, kind="stable")]
        start = starts_of(np.bincount(rows, minlength=len(self.place)))
        return start, self.place[edges.inputs[listed]], *edges.weights.at(listed)


def unsettled() -> ConvergenceError:
    return ConvergenceError(
        f"the sizes have not settled after {kernels.MOST_SWEEPS:,} generations. The model is too large to "
        "eliminate, and too near the critical point to follow generation by generation; observe a larger "
        "share of it, or merge some types."
    )
