"""Gaussian elimination within a band, for M-matrices, which need no pivoting."""

from typing import TypeAlias

from branchfate._typing import Floats
from branchfate.numerics.kernels.compiler import entry, inlined, inner, pasted
from branchfate.numerics.kernels.lanes import WIDTH, Pointer, any_lane, equal, load, shifted

# (address, pitch, size, below, above): entry (i, j) is at i · pitch + j, and 0 unless −below ≤ j − i ≤ above.
# With a pitch of below + above the rows overlap only in their zeros, so size · (pitch + 1) numbers hold all.
Band: TypeAlias = tuple[Pointer, int, int, int, int]


@entry
def widths(matrix: Floats) -> tuple[int, int]:
    """How far the nonzero entries of a C-ordered matrix reach below and above the diagonal."""
    n, below, above = len(matrix), 0, 0
    for i in range(n):
        line = shifted(matrix, i * n)
        while _any_nonzero(line, 0, i - below):
            below += 1 + below // WIDTH
        while _any_nonzero(line, i + above + 1, n):
            above += 1 + above // WIDTH
    return min(below, n), min(above, n)


@inlined
def _any_nonzero(line: Pointer, begin: int, end: int) -> bool:
    for k in range(begin, end, WIDTH):  # noqa: SIM110 (Numba has no generators in `any`)
        if any_lane(~equal(load(line, k, end), 0.0)):
            return True
    return False


@inlined
def row(band: Band, i: int) -> tuple[Pointer, int, int]:
    """The address of a row, and where its columns in the band begin and end."""
    address, pitch, n, below, above = band
    return shifted(address, i * pitch), max(0, i - below), min(n, i + above + 1)


@pasted
def factor_shifted(band: Band, shift: float, factors: Band) -> None:
    """L U = I − A / shift. Stores −L and −U off the diagonal, and on it the reciprocals of the pivots."""
    scale = 1 / shift
    for i in range(band[2]):
        source, begin, end = row(band, i)
        own = row(factors, i)[0]
        for j in range(begin, end):
            own[j] = source[j] * scale
    for k in range(band[2]):
        earlier, _, end = row(factors, k)
        earlier[k] = reciprocal = 1 / (1 - earlier[k])
        for i in range(k + 1, min(band[2], k + band[3] + 1)):
            own = row(factors, i)[0]
            own[k] = multiple = own[k] * reciprocal
            for j in range(k + 1, end):
                own[j] += multiple * earlier[j]


@pasted
def solve(factors: Band, vector: Pointer) -> None:
    """vector ← (L U)⁻¹ vector, scaled to a largest entry of 1."""
    for i in range(factors[2]):
        (own, begin, _), total = row(factors, i), vector[i]
        for j in range(begin, i):
            total += own[j] * vector[j]
        vector[i] = total
    for i in range(factors[2] - 1, -1, -1):
        (own, _, end), total = row(factors, i), vector[i]
        for j in range(end - 1, i, -1):
            total += own[j] * vector[j]
        vector[i] = total * own[i]
    normalize(vector, vector, factors[2])


@pasted
def solve_transposed(factors: Band, vector: Pointer) -> None:
    """vector ← (L U)⁻ᵀ vector, scaled to a largest entry of 1."""
    for i in range(factors[2]):
        own, _, end = row(factors, i)
        vector[i] = known = vector[i] * own[i]
        for j in range(i + 1, end):
            vector[j] += own[j] * known
    for i in range(factors[2] - 1, -1, -1):
        (own, begin, _), known = row(factors, i), vector[i]
        for j in range(begin, i):
            vector[j] += own[j] * known
    normalize(vector, vector, factors[2])


@inner
def normalize(vector: Pointer, out: Pointer, size: int) -> None:
    """Scale to a largest entry of 1."""
    largest = 0.0
    for i in range(size):
        largest = max(largest, vector[i])
    scale = 1 / largest
    for i in range(size):
        out[i] = vector[i] * scale
