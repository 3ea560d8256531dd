"""Extinction and survival probabilities of multi-type branching processes.

The public interface is what `__all__` lists here, in `gallery`, in `analysis` and in `plot`.
"""

from branchfate import analysis, gallery, plot
from branchfate.analysis import extinction_by, introduced_at, prove, sensitivity, threshold, total_size
from branchfate.errors import ConvergenceError, ModelError
from branchfate.loading import load
from branchfate.models import MBT, EventModel, Model, OffspringModel, ProjectionModel, Schedule
from branchfate.process.laws import Binomial, NegativeBinomial, Poisson, Tabulated
from branchfate.solvers.batches.many import solve_many
from branchfate.solvers.batches.results import Solutions
from branchfate.solvers.founders import Sample
from branchfate.solvers.published import Perron, PerronNewton
from branchfate.solvers.single import solve
from branchfate.solvers.solution import Solution
from branchfate.sweeping import sweep

__version__ = "0.1.0"

__all__ = [
    "MBT",
    "Binomial",
    "ConvergenceError",
    "EventModel",
    "Model",
    "ModelError",
    "NegativeBinomial",
    "OffspringModel",
    "Perron",
    "PerronNewton",
    "Poisson",
    "ProjectionModel",
    "Sample",
    "Schedule",
    "Solution",
    "Solutions",
    "Tabulated",
    "analysis",
    "extinction_by",
    "gallery",
    "introduced_at",
    "load",
    "plot",
    "prove",
    "sensitivity",
    "solve",
    "solve_many",
    "sweep",
    "threshold",
    "total_size",
]
