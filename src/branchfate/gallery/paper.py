"""The two test problems of Hautphenne, Latouche and Remiche (2008), as Meini and Poloni (2011) use them."""

from numbers import Real

import numpy as np

from branchfate._typing import Floats
from branchfate.errors import ModelError
from branchfate.models import MBT


def e1(lam: float = 0.86) -> MBT:
    """E1: nine types, critical at λ = 0.85 and supercritical above it."""
    _require_range("e1", lam, np.inf)
    deaths, moves, splits = np.zeros(9), np.zeros((9, 9)), np.zeros((9, 9, 9))
    moves[[0, 1, 2, 3, 5, 6, 7, 8], [1, 2, 3, 0, 6, 7, 8, 5]] = 0.006
    moves[[3, 3, 8, 8], [4, 5, 0, 4]] = 0.001
    for i in range(4):
        splits[i, i, 4] = lam / 100
        splits[5 + i, 4, 5 + i] = 0.04
    deaths[4] = 1
    splits[4, [0, 0, 4, 4], [0, 4, 0, 4]] = 0.0005, 0.0045, 0.0045, 0.0405
    return _paper_form(deaths, moves, splits)


def e2(lam: float = 0.5) -> MBT:
    """E2: three types, supercritical for λ between 0.334007626817 and 0.841918299109."""
    _require_range("e2", lam, 1)
    deaths, moves, splits = np.array([1.0, 1, 9]), np.zeros((3, 3)), np.zeros((3, 3, 3))
    moves[2, 1] = 1
    splits[0, 1, 1] = splits[1, 2, 2] = 9 * (1 - lam)
    splits[0, 2, 0] = splits[0, 2, 2] = 4.5 * lam
    splits[1, 0, 0] = 9 * lam
    return _paper_form(deaths, moves, splits)


def _require_range(name: str, lam: float, largest: float) -> None:
    if not (isinstance(lam, Real) and 0 <= lam <= largest and np.isfinite(lam)):
        allowed = "0 or more" if largest == np.inf else f"from 0 to {largest}"
        raise ModelError(f"lambda is {lam!r}, but {name} needs a finite number, {allowed}")


def _paper_form(deaths: Floats, moves: Floats, splits: Floats) -> MBT:
    n = len(deaths)
    weights = np.column_stack([deaths, splits.reshape(n, -1)])
    leaving = np.diag(weights.sum(axis=1) + moves.sum(axis=1)) - moves
    # The transpose is dominant in its columns, so LAPACK does not pivot and every zero stays exact.
    probabilities = np.linalg.inv(leaving.T).T @ weights
    return MBT(probabilities[:, 0], probabilities[:, 1:], types=range(1, n + 1))
