"""The classes of types that can reach each other."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchfate._typing import Ints, Matrix
from branchfate.linalg.segments import starts_of


def classes_children_first(graph: Matrix) -> tuple[Ints, Ints]:
    """The strongly connected classes as offsets and members, each class after all that it leads to.

    The graph is dense, or CSR with no stored zeros off the diagonal.
    """
    size = graph.shape[0]
    if not sparse.issparse(graph) and np.count_nonzero(graph) == graph.size:
        return np.array([0, size]), np.arange(size)
    graph = graph if sparse.issparse(graph) else sparse.csr_array(graph)
    count, label = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return np.array([0, size]), np.arange(size)
    parent, child = np.repeat(label, np.diff(graph.indptr)), label[graph.indices]
    # SciPy numbers the classes in this order, but does not promise to.
    if (child > parent).any():
        label = _sorted_labels(count, parent, child)[label]
    return starts_of(np.bincount(label)), np.argsort(label, kind="stable")


def _sorted_labels(count: int, parent: Ints, child: Ints) -> Ints:
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
    between = parent != child
    for later, earlier in zip(parent[between].tolist(), child[between].tolist(), strict=True):
        sorter.add(later, earlier)
    return np.argsort(list(sorter.static_order()))
