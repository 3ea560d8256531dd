"""Solve one irreducible class, by the quickest route that proves its answer."""

from collections.abc import Iterator

import numpy as np

from branchfate.numerics.linear.factorable import can_factor
from branchfate.numerics.linear.strategy import MMatrixSolver
from branchfate.numerics.spectra.perron import PerronIteration
from branchfate.process.equations import Equations
from branchfate.solvers import constants as c
from branchfate.solvers.default.ascent import ascend, deep_perron_vector
from branchfate.solvers.default.newton import LARGE_CLASS_ERROR, newton
from branchfate.solvers.default.precise import (
    ALWAYS_PRECISE,
    affordable_steps,
    exact_verdict,
    solve_precisely,
)
from branchfate.solvers.default.start import Direction, may_hide_survivors, perron_direction, perron_step
from branchfate.solvers.outcome import Outcome

# Once all of y is this small, Newton's iterate is a better Perron vector than any found so far. Speed only.
_ALMOST_EXTINCT = 1e-9
# Only a subcritical class sinks this far in the steps allowed. Affects the answer.
_EXTINCT = 1e-60
# Far from the critical point, Newton's method from y = e seldom needs more steps. Speed only.
_STEPS_BEFORE_ASCENT = 24
# A Perron vector that stays above this gives no reason for survival to underflow. Speed only.
_SHALLOW = 1e-200


def solve_class(equations: Equations) -> Outcome:
    """The outcome has an infinite error if no route succeeded."""
    solver = MMatrixSolver(equations.size)
    outcome = _solve_in_doubles(equations, solver)
    if outcome.error == np.inf and solver.is_large:
        outcome = _solve_in_doubles(equations, MMatrixSolver.careful(equations.drift().coupling.matrix))
    if outcome.error == np.inf and (sharper := equations.sharper()) is not None:
        equations, outcome = sharper, _solve_in_doubles(sharper, MMatrixSolver(sharper.size))
    is_fed = bool(equations.known.y.any())
    # The floor can hold up a whole class that would sink, if some types have vast numbers of offspring.
    is_doubtful = outcome.error == np.inf or (not is_fed and 0 < outcome.y.min() <= c.SURVIVAL_FLOOR)
    if is_doubtful and (most_steps := affordable_steps(equations)):
        outcome = _in_decimals(equations, outcome, most_steps, is_fed)
    return outcome._replace(verdict=c.SUBCRITICAL) if is_fed else outcome


def _in_decimals(equations: Equations, outcome: Outcome, most_steps: float, is_fed: bool) -> Outcome:
    """A better outcome than that in doubles, or the same."""
    process, is_deep = equations.process(), _underflows(equations, outcome)
    if is_deep and not is_fed and (verdict := exact_verdict(process, equations.known)) != c.SUPERCRITICAL:
        return Outcome.extinct(equations.size, verdict, outcome.steps)
    if outcome.error < np.inf or (is_deep and equations.size > ALWAYS_PRECISE):
        return outcome
    nearly = outcome.y if outcome.verdict == c.SUPERCRITICAL else None
    return solve_precisely(process, equations.known, most_steps, nearly) or outcome


def why_unsolved(equations: Equations, outcome: Outcome) -> str:
    """The end of an error message. It names a cause only where there is evidence of it."""
    coupling = equations.drift().coupling.matrix
    if not can_factor(coupling):
        return "it is too large to factor, and iteration did not converge."
    if _underflows(equations, outcome):
        return "its survival probabilities seem to span more than 280 decades, which doubles cannot hold."
    if outcome.verdict == c.SUPERCRITICAL or outcome.steps == 0:
        return (
            "32 digits are too few for it, as happens with fast rates next to the critical point, and it is "
            "too large for more. Merge the types that exchange fastest."
        )
    return f"Newton's method did not converge in {outcome.steps} steps."


def _underflows(equations: Equations, outcome: Outcome) -> bool:
    is_tiny = (outcome.y > 0) & (outcome.y < c.SMALLEST_BOUNDED)
    return bool(is_tiny.any() or deep_perron_vector(equations)[0].min() < c.SMALLEST_BOUNDED)


def _solve_in_doubles(equations: Equations, solver: MMatrixSolver) -> Outcome:
    size, is_fed = equations.size, bool(equations.known.y.any())
    direction = perron_direction(equations, solver, is_fed)
    if direction.needs_digits and not is_fed and affordable_steps(equations):
        return _failed(size)
    is_sure, outcome = is_fed or direction.verdict == c.SUPERCRITICAL, _failed(size)
    for attempt in _attempts(equations, solver, direction, is_fed, is_sure):
        outcome = _after(outcome, attempt)
        # The floor holds up a class that sinks to 0, which is no proof that it survives.
        is_held_up = not is_sure and 0 < outcome.y.max() < c.SMALLEST_BOUNDED
        # Two Perron vectors of a nearly reducible class can both look settled, and disagree.
        if is_held_up or (is_sure and not is_fed and not outcome.y.any()):
            outcome = _after(outcome, _failed(size))
        if outcome.error < np.inf:
            break
    largest_error = LARGE_CLASS_ERROR if solver.is_large else c.LARGEST_ERROR
    return outcome if outcome.error <= largest_error else outcome._replace(error=np.inf)


def _attempts(
    equations: Equations, solver: MMatrixSolver, direction: Direction, is_fed: bool, is_sure: bool
) -> Iterator[Outcome]:
    """Each route in doubles, the quickest first. `is_sure` says that the class is known to survive."""
    yield _from_perron_step(equations, solver, direction, is_fed)
    yield _from_above(equations, solver, _STEPS_BEFORE_ASCENT)
    if can_factor(equations.drift().coupling.matrix):
        yield _from_below(equations, solver, is_fed)
    yield _from_above(equations, solver) if is_sure else _decide_from_above(equations, solver)


def _from_perron_step(
    equations: Equations, solver: MMatrixSolver, direction: Direction, is_fed: bool
) -> Outcome:
    if not is_fed and direction.verdict in {c.SUBCRITICAL, c.CRITICAL}:
        return Outcome.extinct(equations.size, direction.verdict)
    start = perron_step(equations, direction, is_fed)
    outcome = (
        _failed(equations.size) if start is None else newton(equations, solver, start, c.MOST_FAST_STEPS)
    )
    return outcome._replace(steps=outcome.steps + 1)


def _from_above(
    equations: Equations,
    solver: MMatrixSolver,
    most_steps: int = c.MOST_MONOTONE_STEPS,
    vanished: float = 0.0,
) -> Outcome:
    return newton(equations, solver, np.ones(equations.size), most_steps, vanished)


def _from_below(equations: Equations, solver: MMatrixSolver, is_fed: bool) -> Outcome:
    """For survival that spans many decades."""
    vector, is_subcritical = deep_perron_vector(equations)
    if is_subcritical and not is_fed:
        return Outcome.extinct(equations.size, c.SUBCRITICAL)
    direction = perron_direction(equations, solver, is_fed, start=vector)
    outcome = _from_perron_step(equations, solver, direction, is_fed)
    if outcome.error < np.inf or direction.needs_digits:
        return outcome
    y, steps = ascend(equations, solver, c.FAR_FROM_CRITICAL * vector)
    outcome = _after(outcome, newton(equations, solver, y, c.MOST_FAST_STEPS))
    # Underflow in the ascent can cut a cycle, and what lives on that cycle then stays at the floor.
    has_collapsed = (outcome.y.min() if vector.min() > _SHALLOW else outcome.y.max()) < c.SMALLEST_BOUNDED
    error = np.inf if has_collapsed and not is_fed else outcome.error
    return outcome._replace(steps=outcome.steps + steps, error=error)


def _decide_from_above(equations: Equations, solver: MMatrixSolver) -> Outcome:
    """Let the monotone iteration decide: it reaches the solution, or sinks towards 0."""
    if PerronIteration(equations.drift(), solver).is_below_zero():
        return Outcome.extinct(equations.size, c.SUBCRITICAL)
    sunk = _from_above(equations, solver, vanished=_ALMOST_EXTINCT)
    if sunk.error < np.inf or not sunk.y.max() <= _ALMOST_EXTINCT:
        return sunk
    direction = perron_direction(equations, solver, is_fed=False, start=sunk.y)
    outcome = _from_perron_step(equations, solver, direction, is_fed=False)
    if outcome.error == np.inf:
        outcome = newton(equations, solver, sunk.y, c.MOST_MONOTONE_STEPS // 2, _EXTINCT)
        # At the critical point each step only halves y, so it cannot fall this far in so few.
        # Inexact steps can, though, and so prove nothing.
        has_sunk = outcome.y.max() <= _EXTINCT and not solver.is_iterative
        if has_sunk and direction.verdict != c.SUPERCRITICAL and not may_hide_survivors(equations):
            # Rounding alone can sink a stiff class that is critical.
            verdict = c.CRITICAL if direction.seems_critical else c.SUBCRITICAL
            outcome = Outcome.extinct(equations.size, verdict, outcome.steps)
    return _after(sunk, outcome)


def _after(earlier: Outcome, later: Outcome) -> Outcome:
    return later._replace(steps=earlier.steps + later.steps)


def _failed(size: int) -> Outcome:
    return Outcome.extinct(size, c.UNDECIDED)._replace(error=np.inf)
