"""Solve one irreducible class, by the quickest route that proves its answer."""

import numpy as np

from branchfate.kernels import constants as c
from branchfate.linalg.solver import MMatrixSolver
from branchfate.models.equations import Equations
from branchfate.solvers.default.newton import ITERATIVE_LARGEST_ERROR, newton
from branchfate.solvers.default.outcome import Outcome
from branchfate.solvers.default.precise import LARGEST_PRECISE, solve_precisely
from branchfate.solvers.default.start import Direction, perron_direction, perron_step

# Once all of y is this small, Newton's iterate is a better Perron vector than any found so far.
_ALMOST_EXTINCT = 1e-9
_EXTINCT = 1e-60


def solve_class(equations: Equations) -> Outcome:
    """The outcome has an infinite error if no route succeeded."""
    outcome = _solve_in_doubles(equations)
    if outcome.error == np.inf and (sharper := equations.sharper()) is not None:
        equations, outcome = sharper, _solve_in_doubles(sharper)
    if outcome.error == np.inf and equations.size <= LARGEST_PRECISE:
        outcome = solve_precisely(equations.table(), equations.known) or outcome
    return outcome._replace(verdict=c.SUBCRITICAL) if equations.known.y.any() else outcome


def _solve_in_doubles(equations: Equations) -> Outcome:
    size, is_fed = equations.size, bool(equations.known.y.any())
    solver = MMatrixSolver(size)
    largest_error = ITERATIVE_LARGEST_ERROR if solver.is_iterative else c.LARGEST_ERROR
    direction = perron_direction(equations, solver, is_fed)
    if is_fed or direction.verdict != c.UNDECIDED:
        outcome = _follow(equations, solver, direction, is_fed)
    elif direction.needs_digits and size <= LARGEST_PRECISE:
        outcome = Outcome.extinct(size, c.UNDECIDED)._replace(error=np.inf)
    else:
        outcome = _without_direction(equations, solver)
    return outcome if outcome.error <= largest_error else outcome._replace(error=np.inf)


def _follow(equations: Equations, solver: MMatrixSolver, direction: Direction, is_fed: bool) -> Outcome:
    if not is_fed and direction.verdict != c.SUPERCRITICAL:
        return Outcome.extinct(equations.size, direction.verdict)
    steps = 1
    if (start := perron_step(equations, direction, is_fed)) is not None:
        outcome = newton(equations, solver, start, c.MOST_FAST_STEPS)
        steps += outcome.steps
        if outcome.error < np.inf:
            return outcome._replace(steps=steps)
    outcome = newton(equations, solver, np.ones(equations.size), c.MOST_MONOTONE_STEPS)
    return outcome._replace(steps=steps + outcome.steps)


def _without_direction(equations: Equations, solver: MMatrixSolver) -> Outcome:
    """Let the monotone iteration decide: it reaches the solution, or sinks towards 0."""
    outcome = newton(equations, solver, np.ones(equations.size), c.MOST_MONOTONE_STEPS, _ALMOST_EXTINCT)
    if outcome.error < np.inf or not outcome.y.max() <= _ALMOST_EXTINCT:
        return outcome
    direction = perron_direction(equations, solver, is_fed=False, start=outcome.y)
    if direction.verdict != c.UNDECIDED:
        return _follow(equations, solver, direction, is_fed=False)
    outcome = newton(equations, solver, outcome.y, c.MOST_MONOTONE_STEPS // 2, _EXTINCT)
    # At the critical point each step only halves y, so it cannot fall this far in so few.
    return (
        Outcome.extinct(equations.size, c.SUBCRITICAL, outcome.steps)
        if outcome.y.max() <= _EXTINCT
        else outcome
    )
