"""The group of kernels that pass over large arrays. A new one is added to `exercise`."""

import numpy as np
from scipy.sparse import csr_array

from branchfate.numerics.kernels import dense, perron, sparse, stacks


def exercise() -> None:
    """Call each kernel with each type of argument that it is given."""
    square, vector = np.ones((2, 2)), np.ones(2)
    dense.dense_doubled_matvec(square, vector, vector)
    dense.copy_and_sum_pairs(np.ones((2, 4)))
    dense.contract_pairs(np.ones((2, 4)), vector)
    perron.compiled_radius(square)
    for index in (np.int32, np.int64):
        matrix = csr_array(square)
        matrix.indptr, matrix.indices = matrix.indptr.astype(index), matrix.indices.astype(index)
        sparse.sparse_matvec(matrix, vector)
        sparse.sparse_doubled_matvec(matrix, vector, vector)
        sparse.reach(matrix, 0)
    bits, columns = square.view(np.int64), np.arange(2, dtype=np.int64)
    stacks.gather_and_mark(bits, columns, np.empty_like(bits), np.zeros_like(columns))
    stacks.sum_segments(square, columns, np.empty((2, 1)))
