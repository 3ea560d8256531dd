"""The bilinear map b(u, v) = B(u⊗v), dense or sparse behind one interface.

The equation depends only on b(x, x), so the weight of a pair (j, k) may be shared between (j, k) and
(k, j) at will. The methods do depend on it; each such choice is a *form*.
"""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Matrix

Form: TypeAlias = Literal["given", "swapped", "symmetric", "upper", "lower"]

# Up to this many types, an n × n array is a few pages and far quicker than a sparse one.
_SMALL = 100


class Bilinear(ABC):
    """b, with the matrices that fixing one of its arguments leaves."""

    size: int

    @abstractmethod
    def __call__(self, u: Floats, v: Floats) -> Floats:
        """b(u, v)."""

    @abstractmethod
    def with_first(self, u: Floats) -> Matrix:
        """The matrix b(u, ·)."""

    @abstractmethod
    def with_second(self, v: Floats) -> Matrix:
        """The matrix b(·, v)."""

    @abstractmethod
    def _mixed(self, form: Form) -> "Bilinear": ...

    def in_form(self, form: Form) -> "Bilinear":
        """Another b with the same b(x, x)."""
        return self if form == "given" else self._mixed(form)

    def derivative(self, x: Floats) -> Matrix:
        """b(x, ·) + b(·, x), the Jacobian of b(x, x). At x = e it is the mean matrix R."""
        return self.with_first(x) + self.with_second(x)


def bilinear(B: Matrix) -> Bilinear:
    """The map of an (n, n²) matrix."""
    n = B.shape[0]
    if not sparse.issparse(B):
        return _Dense(B.reshape(n, n, n))
    listed = B.tocoo()
    first, second = np.divmod(listed.col.astype(np.int64), n)
    return _Sparse(n, listed.row.astype(np.int64), first, second, listed.data)


def _share_kept(form: Form, first: Ints, second: Ints) -> Floats:
    """The share of each pair's weight that stays in its place; the rest goes to the reversed pair."""
    order = np.sign(second - first)
    base, slope = {"swapped": (0, 0), "symmetric": (0.5, 0), "upper": (0.5, 0.5), "lower": (0.5, -0.5)}[form]
    return base + slope * order


class _Dense(Bilinear):
    def __init__(self, cube: Floats) -> None:
        self.size = len(cube)
        self._cube = cube

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return self.with_second(v).dot(u)

    def with_first(self, u: Floats) -> Matrix:
        return u @ self._cube

    def with_second(self, v: Floats) -> Matrix:
        return self._cube.reshape(-1, self.size).dot(v).reshape(self.size, self.size)

    def _mixed(self, form: Form) -> Bilinear:
        kept = _share_kept(form, *np.indices((self.size, self.size)))
        cube = np.empty(self._cube.shape)
        for mixed, pairs in zip(cube, self._cube, strict=True):
            mixed[:] = kept * pairs + ((1 - kept) * pairs).T
        return _Dense(cube)


class _Sparse(Bilinear):
    def __init__(self, size: int, parent: Ints, first: Ints, second: Ints, weight: Floats) -> None:
        self.size = size
        self._parent, self._first, self._second, self._weight = parent, first, second, weight

    def __call__(self, u: Floats, v: Floats) -> Floats:
        return self._sums(self._parent, self._weight * u[self._first] * v[self._second], self.size)

    def with_first(self, u: Floats) -> Matrix:
        return self._matrix(self._second, self._weight * u[self._first])

    def with_second(self, v: Floats) -> Matrix:
        return self._matrix(self._first, self._weight * v[self._second])

    def _mixed(self, form: Form) -> Bilinear:
        kept = _share_kept(form, self._first, self._second)
        weight = np.concatenate([kept * self._weight, (1 - kept) * self._weight])
        triples = np.hstack(
            [(self._parent, self._first, self._second), (self._parent, self._second, self._first)]
        )
        parent, first, second = triples[:, weight > 0]
        return _Sparse(self.size, parent, first, second, weight[weight > 0])

    def _matrix(self, columns: Ints, entries: Floats) -> Matrix:
        n = self.size
        if n <= _SMALL:
            return self._sums(self._parent * n + columns, entries, n * n).reshape(n, n)
        return sparse.csr_array((entries, (self._parent, columns)), shape=(n, n))

    @staticmethod
    def _sums(places: Ints, entries: Floats, length: int) -> Floats:
        # With no entries at all, bincount returns integers.
        return np.bincount(places, entries, length).astype(np.float64, copy=False)
