"""The default method: a Perron step for each class of types, refined by Newton's method."""

from branchfate.solvers.default.dispatch import solve_default

__all__ = ["solve_default"]
