"""The mean size of the populations that die out.

It is infinite just if those can hold a critical class whose descendants count. That is read off the
structure, since no number would show a class that is reached only rarely. A finite mean comes from the
default solver, which stays accurate next to the critical point: if only a tiny share ε is observed, the
chance of seeing anybody is ε times the mean. Where no ε that a double can hold is tiny enough, the linear
system for the means is solved as it stands.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from branchfate._typing import Bools, Floats
from branchfate.analysis.size.expansion import Expansion
from branchfate.analysis.size.lines import Lines, Question
from branchfate.analysis.size.thinning import Chance, unstruck
from branchfate.errors import ConvergenceError
from branchfate.numerics.constants import EPSILON
from branchfate.numerics.linear.lifetimes import reaches
from branchfate.numerics.wide import Wide
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.parts import immortal_types
from branchfate.solvers.constants import SUBCRITICAL
from branchfate.solvers.default.regime import verdict_among

# All these affect the answer. A pair of shares is tiny enough if both give the same means, to `_SAME_MEAN`.
# The first pair serves from 1e-160 to 1e84, the second serves larger means, and the others smaller ones.
_SHARES = (2.0**-300, 2.0**-400), (2.0**-900, 2.0**-950), (2.0**-100, 2.0**-150), (2.0**-30, 2.0**-45)
_SAME_MEAN = 1e-6
# A smaller chance may have lost digits to underflow.
_LEAST_CHANCE = 1e-290
# The most by which the linear system may magnify rounding.
_LARGEST_CONDITION = 1e-10 / EPSILON
# A survival that stands in for any below 1, and leaves even the largest litter a chance to die out.
_SOME_SURVIVAL = 1e-300


@np.errstate(all="ignore")
def mean_if_extinct(question: Question) -> float:
    """NaN if no population dies out."""
    process, _, observed = question
    is_immortal = immortal_types(process)
    outline = Lines(_unobserved(question), Wide.of(~is_immortal), np.where(is_immortal, 1, _SOME_SURVIVAL), 1)
    if not outline.circuit.x.mantissa[outline.root]:
        return np.nan
    counts = _nodes_that_count(outline, observed)
    if not counts.any():
        return 0.0
    survival = unstruck(process, Chance.of(0 * observed))[0].y
    # Among the populations that die out, a class that could have survived is subcritical.
    doomed = np.flatnonzero(counts[outline.types] & (survival == 0))
    if len(doomed) and verdict_among(ProcessEquations(process), doomed) != SUBCRITICAL:
        return np.inf
    # The solver refuses if a chance that matters has underflowed.
    with suppress(ConvergenceError):
        relevant = question._replace(observed=observed * counts[outline.marks])
        if (mean := _by_tiny_shares(relevant, counts, outline.root, bool(survival.any()))) is not None:
            return mean
    return _solved_directly(question, counts)


def _unobserved(question: Question) -> Question:
    return question._replace(observed=0 * question.observed)


def _nodes_that_count(outline: Lines, observed: Floats) -> Bools:
    """Those that lie between the founders and an observed birth, in a population that dies out."""
    size, edges = outline.circuit.size, outline.circuit.edges()
    graph = sparse.csr_array((np.ones(len(edges.nodes)), (edges.nodes, edges.inputs)), (size, size))
    nodes = np.arange(size)
    is_reached = reaches(graph.T, nodes == outline.root) & (outline.circuit.x.mantissa[:size] > 0)
    return is_reached & reaches(graph, np.isin(nodes, outline.marks[observed > 0]))


def _by_tiny_shares(question: Question, counts: Bools, root: int, can_survive: bool) -> float | None:
    """Every node has to agree. One that is rarely reached may hide a large part of the root's mean."""
    largest = question.observed.max()
    observed = question.observed / largest
    for larger, smaller in _SHARES:
        if observed[question.observed > 0].min() * smaller < _LEAST_CHANCE:
            continue
        rough, fine = (_seen(question, observed * share, can_survive) for share in (larger, smaller))
        ratio = rough.over(fine).doubles() * (smaller / larger)
        # The solver's chances are doubles, which may underflow. The terms of an expansion cannot.
        floor = -np.inf if can_survive else np.log(_LEAST_CHANCE)
        agrees = (abs(ratio - 1) <= _SAME_MEAN) | (fine.log() <= floor)
        if agrees[counts].all() and fine.at(root).log() > floor - np.log(_SAME_MEAN):
            return float(fine.at(root).times(Wide.of(largest)).over(Wide.of(smaller)).doubles())
    return None


def _seen(question: Question, observed: Floats, can_survive: bool) -> Wide:
    """For tiny shares and each node, the chance that anybody is seen, given that all die out."""
    question = question._replace(observed=observed)
    if not can_survive:
        x, y = unstruck(question.process, Chance.of(observed))[0]
        circuit = Lines(question, Wide.of(x), y, 1).circuit
        return Wide.of(circuit.y[: circuit.size])
    expansion = Expansion(question, 1)
    lines = expansion.lines
    first_terms = expansion.system.solve_at(lines.marks, Wide.of(observed))
    return first_terms.over(lines.circuit.x.at(slice(lines.circuit.size)))


def _solved_directly(question: Question, counts: Bools) -> float:
    """This subtracts where nothing can survive. A second solve tells how much that magnifies rounding."""
    expansion = Expansion(_unobserved(question), 1)
    lines, system = expansion.lines, expansion.system
    means = system.solve_at(lines.marks, Wide.of(question.observed))
    condition = system.solve(means).over(means).doubles()[counts]
    if not ((condition > 0) & (condition <= _LARGEST_CONDITION)).all():
        raise ConvergenceError(
            "the mean size is finite but out of reach, since the model's chances and means span too many "
            "orders of magnitude. Check its rates and means."
        )
    return float(means.at(lines.root).over(lines.circuit.x.at(lines.root)).doubles())
