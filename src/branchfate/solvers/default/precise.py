"""The last resort: Newton's method from y = e, with hundreds of decimal digits.

It serves where 32 digits are too few, as with rates 1e20 apart, or a critical class fed at 1e-60. It runs in
Python, so a class must be small, or sparse and narrow, as a ring or a chain is.
"""

from collections import defaultdict
from decimal import Context, Decimal, DecimalException, getcontext, localcontext

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from branchfate._typing import Floats
from branchfate.numerics.constants import EPSILON
from branchfate.numerics.fields import DECIMALS, Dual, with_derivatives
from branchfate.numerics.linear.decimals import Rows, Vector, solve_m_matrix
from branchfate.numerics.linear.factorable import bandwidth
from branchfate.process.equations.base import Equations, Known
from branchfate.process.generating import ExactProcess, GeneratingFunction
from branchfate.process.means import mean_entries
from branchfate.process.process import NOBODY, Process
from branchfate.solvers import constants as c
from branchfate.solvers.outcome import Outcome

# A class of up to this many types may take any number of steps. Speed only.
ALWAYS_PRECISE = 100
# A larger one may take this many operations, about a minute's worth, and must be able to afford this many
# steps. Evaluating one of a model's numbers counts as this many. Speed only.
_MOST_WORK, _FEWEST_STEPS, _EVALUATION_WORK = 2e8, 50, 20
# The digits of each attempt, beyond those that the spread of the inputs takes. Speed only.
_DIGITS = (100, 400, 1600)
# The relative step at which the iteration ends, for a probability above the second. Both affect the answer.
_SETTLED, _UNDERFLOW = Decimal("1e-20"), Decimal("1e-330")
# While steps halve y to within the first share, it is multiplied by the second between them. Speed only.
_HALVING, _LEAP = Decimal("0.01"), Decimal("1e-4")
_ZERO, _ONE = Decimal(0), Decimal(1)


def affordable_steps(equations: Equations) -> float:
    """How many steps the class may take; 0 if it is too large."""
    if (size := equations.size) <= ALWAYS_PRECISE:
        return np.inf
    work: float
    most, coupling = _MOST_WORK / _FEWEST_STEPS, equations.drift().coupling.matrix
    if (
        work := _EVALUATION_WORK * (equations.entries if sparse.issparse(coupling) else (coupling > 0).sum())
    ) > most:
        return 0
    work += size * (_EVALUATION_WORK + min(bandwidth(sparse.csr_array(coupling)), size / 2) ** 2)
    return _MOST_WORK / work if work <= most else 0


def solve_precisely(
    process: Process, known: Known, most_steps: float = np.inf, nearly: Floats | None = None
) -> Outcome | None:
    """`nearly` is a survival vector with some right digits, which saves most of the steps."""
    exact, order = ExactProcess.of(process), _narrow_order(process)
    size = process.layout.size
    rounded_deaths = process.rounded_deaths.tolist()
    attempts = [(digits, np.ones(size)) for digits in _DIGITS]
    for digits, start in attempts if nearly is None else [(_DIGITS[0], nearly), *attempts]:
        steps = int(min(c.MOST_FAST_STEPS if start is nearly else 2 * digits, most_steps))
        most_steps -= steps
        with localcontext(_context(process, digits)):
            try:
                outcome = _solve(exact, rounded_deaths, known, digits, start, steps, order)
            except DecimalException:
                outcome = None
        # Only from y = e does the iteration prove that a class dies out.
        if outcome is not None and (start is not nearly or outcome.verdict == c.SUPERCRITICAL):
            return outcome
    return None


def exact_verdict(process: Process, known: Known) -> int:
    """The side of 1 that ρ is on, by elimination alone, which does not mind how far survival spans."""
    ones = [_ONE] * process.layout.size
    with localcontext(_context(process, _DIGITS[0])):
        f = GeneratingFunction(ExactProcess.of(process), with_derivatives(DECIMALS))
        matrix = _linearize(f, ones, [_ONE] * len(known.y))[1]
        # No change of the inputs is allowed for here, only the rounding of these digits.
        rounding = _ONE.scaleb(_DIGITS[0] // 2 - getcontext().prec)
        return _verdict(matrix, [{i: rounding} for i in range(len(ones))], _narrow_order(process))


def _context(process: Process, digits: int) -> Context:
    numbers = np.concatenate(
        [process.rates, process.means, process.laws.numbers, process.laws.breeding], axis=None
    )
    decades = np.ptp(np.log10(numbers[(numbers > 0) & (numbers < np.inf)]))
    return Context(prec=digits + 2 * int(decades), Emin=-(10**17), Emax=10**17)


def _narrow_order(process: Process) -> list[int]:
    """An order of elimination that keeps the entries near the diagonal."""
    size, (rows, columns, _) = process.layout.size, mean_entries(process)
    own = columns < size
    graph = sparse.csr_array((np.ones(own.sum()), (rows[own], columns[own])), shape=(size, size))
    return csgraph.reverse_cuthill_mckee(graph).tolist()


def _solve(
    process: ExactProcess,
    rounded_deaths: list[bool],
    known: Known,
    digits: int,
    start: Floats,
    most_steps: int,
    order: list[int],
) -> Outcome | None:
    size, is_fed = len(process.events), known.y.any()
    f = GeneratingFunction(process, with_derivatives(DECIMALS))
    fixed = [
        1 - Decimal(y) if y <= x else Decimal(x) for x, y in zip(*map(np.ndarray.tolist, known), strict=True)
    ]
    resolution = _ONE.scaleb(-digits // 3)
    # Below this, survival has too few digits left beside 1.
    finest = _ONE.scaleb(-2 * getcontext().prec // 3)
    if any(0 < y < finest for y in known.y.tolist()):
        return None
    x, direction = [1 - Decimal(y) for y in start.tolist()], [_ONE] * size
    may_leap, before_leap = True, None
    for steps in range(1, most_steps + 1):
        residual, jacobian = _linearize(f, x, fixed)
        step = solve_m_matrix(jacobian, residual, order)
        if step is None and before_leap is not None:
            x, may_leap, before_leap = before_leap, False, None
            continue
        if step is None:
            return None
        x = [value + change for value, change in zip(x, step, strict=True)]
        y = [1 - value for value in x]
        direction = y if min(y) > finest else direction
        settled = all(
            abs(s) <= _SETTLED * max(min(a, b), _UNDERFLOW) for s, a, b in zip(step, x, y, strict=True)
        )
        if settled or max(y) < (finest if is_fed else resolution):
            verdict = c.SUPERCRITICAL
            if not is_fed:
                changes = _weakening(process, rounded_deaths, direction)
                verdict = _verdict(_linearize(f, [_ONE] * size, fixed)[1], changes, order)
            if verdict != c.SUPERCRITICAL:
                return Outcome.extinct(size, verdict, steps)
            if not settled or direction is not y:
                return None
            survival = np.maximum(np.array(y, dtype=float), c.SURVIVAL_FLOOR)
            return Outcome(np.array(x, dtype=float), survival, verdict, steps, 2 * EPSILON)
        # Next to the critical point each step only halves y. Any x with positive pivots is a valid start.
        may_leap &= before_leap is None or min(step) > 0
        before_leap = None
        if may_leap and all(abs(s - b) < _HALVING * b for s, b in zip(step, y, strict=True)):
            before_leap, x = x, [1 - _LEAP * value for value in y]
    return None


def _linearize(f: GeneratingFunction, x: Vector, fixed: Vector) -> tuple[Vector, Rows]:
    """f(x) − x and I − f′(x)."""
    image = list(map(Dual.of, f([*(Dual(value, {j: _ONE}) for j, value in enumerate(x)), *fixed])))
    jacobian = [{j: -slope for j, slope in row.slopes.items()} for row in image]
    for i, row in enumerate(jacobian):
        row[i] = 1 + row.get(i, _ZERO)
    return [row.value - value for row, value in zip(image, x, strict=True)], jacobian


def _weakening(process: ExactProcess, rounded_deaths: list[bool], u: Vector) -> Rows:
    """What I − R gains, for each unit of relative change in the inputs that goes against survival.

    The vector u only tells which events help survival. So however poor it is, the change is an allowed one.
    """
    rows: Rows = []
    for i, events in enumerate(process.events):
        row: defaultdict[int, Decimal] = defaultdict(Decimal)
        for probability, successor, litter in events:
            members, groups = process.litters[litter]
            random = [(j, DECIMALS.number(g.breeding * mean)) for g in groups for j, mean in g.means]
            children = [*random, *members, *[(successor, 1)] * (successor != NOBODY)]
            # A rounded chance of dying is no input: it takes up any change in the others.
            if not rounded_deaths[i]:
                gain = sum((mean * u[j] for j, mean in children if j < len(u)), -u[i])
                sign = 1 if gain > 0 else -1
                children = [(i, -sign), *((j, sign * mean) for j, mean in children), *random]
            for j, mean in children:
                row[j] += DECIMALS.number(probability) * mean
        rows.append({j: entry for j, entry in row.items() if j < len(u)})
    return rows


def _verdict(matrix: Rows, changes: Rows, order: list[int]) -> int:
    """Change I − R either way by what a few units in the last place can do, and see if ρ crosses 1."""

    def is_subcritical(amount: Decimal) -> bool:
        changed = [
            row | {j: row.get(j, _ZERO) + amount * entry for j, entry in own.items()}
            for row, own in zip(matrix, changes, strict=True)
        ]
        return solve_m_matrix(changed, [_ZERO] * len(matrix), order) is not None

    units = Decimal(c.CRITICAL_CHANGE)
    return (
        c.SUBCRITICAL if is_subcritical(-units) else c.CRITICAL if is_subcritical(units) else c.SUPERCRITICAL
    )
