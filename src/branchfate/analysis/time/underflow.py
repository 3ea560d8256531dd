"""The logarithm of an eventual survival that is too small for a double.

A long bad spell, or a chain of rare events, may lie between a type and those that can grow. Its survival is
then linear in that of the next types, and the linear system of the total size solves it with an exponent for
each number.
"""

import numpy as np

from branchfate._typing import Floats
from branchfate.analysis.size.linear import LinearSystem
from branchfate.analysis.size.lines import Lines, Question
from branchfate.models import Model
from branchfate.numerics.wide import Wide
from branchfate.process.means import offspring_graph
from branchfate.solvers.founders import Start
from branchfate.solvers.single import solve

# Below this, the logarithm of survival is worked out on its own.
UNDERFLOWING = 1e-250


def with_tiny_logarithms(model: Model, times: Floats, log_y: Floats) -> Floats:
    """`log_y` has a row for each time of introduction. An integration keeps its own exponents."""
    is_tiny, timeline = log_y < np.log(UNDERFLOWING), model._timeline
    if not is_tiny.any() or (timeline is not None and timeline.rates_change):
        return log_y
    rows = model._first_rows(times)[:, None] + np.arange(model._size)
    return np.where(is_tiny, _log_survival(model._constant_form("log_survival"))[rows], log_y)


@np.errstate(all="ignore")
def _log_survival(model: Model) -> Floats:
    """For each type of a model that never changes."""
    solution, process = solve(model), model._process
    x, y = solution.extinction, solution.survival
    is_known = y >= UNDERFLOWING
    if not (offspring_graph(process) @ is_known.astype(float))[~is_known].any():
        return np.log(y)
    question = Question(process, Start(None, model.types).groups, np.zeros(len(y)))
    lines = Lines(question, Wide.of(x), y, 1)
    given = lines.circuit.leak.at(np.arange(lines.circuit.size))
    given.mantissa[lines.types], given.exponent[lines.types] = Wide.of(y * is_known)
    system = LinearSystem(lines, is_compiled=False, held=lines.types[is_known])
    return system.solve(given).at(lines.types).log()
