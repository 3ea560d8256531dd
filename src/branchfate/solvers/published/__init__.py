"""The published methods for x = a + b(x, x), as small steps under one driver."""

from branchfate.solvers.published.catalogue import METHOD_NAMES
from branchfate.solvers.published.method import Method
from branchfate.solvers.published.perron import Perron, PerronNewton
from branchfate.solvers.published.runner import run

__all__ = ["METHOD_NAMES", "Method", "Perron", "PerronNewton", "run"]
