"""The regime of a class and its Perron step, on lanes. `solvers.default.start` is the readable form.

While the Perron vector u is refined, the block's residual holds L u and its outflow the off-diagonal part.
"""

from math import inf

from branchfate.numerics.constants import (
    DEEPEST_DROP,
    DOUBLED_NOISE,
    EPSILON,
    MOST_PERRON_ROUNDS,
    SETTLED_SPREAD,
    SHIFT_BY_BOUND,
    SHIFT_BY_COUPLING,
    SHIFT_BY_SPREAD,
    SMALLEST_COMPONENT,
)
from branchfate.numerics.kernels.arithmetic import add_product, minus
from branchfate.numerics.kernels.compiler import inner
from branchfate.numerics.kernels.lanes import (
    Lanes,
    Mask,
    Pointer,
    any_lane,
    fused,
    lanes,
    larger,
    smaller,
    sqrt,
    where,
)
from branchfate.solvers import constants as c
from branchfate.solvers.compiled.elimination import factor, off_diagonal_times, solve, solve_transposed
from branchfate.solvers.compiled.means import row_sensitivity
from branchfate.solvers.compiled.survival_map import evaluate
from branchfate.solvers.compiled.workspace import Block, Numbers, Structure

# Most classes are decided in this many rounds, with no need to try a proof from part of their types.
# That part is the types whose ratio is above this share of the largest. Speed only.
_PLAIN_ROUNDS, _PART_SHARE = 4, 0.75
# While the bounds are further apart than this, a factorization serves for several solves. Speed only.
_FAR_SPREAD = 1e-6


@inner
def perron_direction(s: Structure, v: Numbers, b: Block, is_fed: Mask) -> tuple[Lanes, Lanes]:
    """The verdict and the drift wᵀ L u, with u and w left in the block."""
    verdict, drift = lanes(c.UNDECIDED), lanes(0.0)
    is_open = drift <= 0
    for k in range(b.size):
        b.right[k], b.left[k] = lanes(1.0), 1 / b.weight[k]
    for rounds in range(MOST_PERRON_ROUNDS):
        lower, upper, inflow_scale = _bounds(b)
        spread, is_below = upper - lower, upper < -c.CLEARLY_NOT_CRITICAL
        verdict = where(is_open & is_below & ~is_fed, c.SUBCRITICAL, verdict)
        is_open &= (~is_below | is_fed) & (spread < inf)
        if not any_lane(is_open):
            break
        if b.size > 1:
            _factor_shifted(
                b,
                upper,
                larger(
                    larger(SHIFT_BY_SPREAD * spread, SHIFT_BY_BOUND * abs(upper)),
                    SHIFT_BY_COUPLING * inflow_scale,
                ),
            )
            _improve_left(b, is_open)
        mass, new_drift = lanes(0.0), lanes(0.0)
        for k in range(b.size):
            mass += b.left[k] * b.weight[k] * b.right[k]
            new_drift += b.left[k] * b.residual[k]
        drift = where(is_open, new_drift, drift)
        is_below &= (upper < c.FAR_BELOW_CRITICAL) | (lower > 2 * upper)
        is_above = lower > upper / 2
        if rounds >= _PLAIN_ROUNDS:
            is_above |= _part_is_above(b, upper)
        is_above &= upper > 2 * c.CLEARLY_NOT_CRITICAL
        drift = where(is_open & is_above, larger(drift, upper / 2 * mass), drift)
        verdict = where(
            is_open & is_below, c.SUBCRITICAL, where(is_open & is_above, c.SUPERCRITICAL, verdict)
        )
        is_open &= ~is_below & ~is_above
        is_close = (spread <= c.NARROW_SPREAD * abs(upper)) | (
            spread <= SETTLED_SPREAD * smaller(inflow_scale, upper + 1)
        )
        if any_lane(is_open & is_close):
            close_verdict = _near_critical(s, v, b, drift, (lower <= 0) & (upper >= 0))
            verdict = where(is_open & is_close, close_verdict, verdict)
        is_open &= ~is_close
        if not any_lane(is_open):
            break
        _improve_right(
            b,
            smaller(drift / mass, upper - SETTLED_SPREAD * abs(upper)),
            is_open,
            is_open & (spread > _FAR_SPREAD),
        )
    return verdict, drift


@inner
def perron_step(s: Structure, v: Numbers, b: Block, drift: Lanes, is_fed: Mask) -> Lanes:
    """The multiple of u whose residual is orthogonal to w; NaN or large where y = e is the better start."""
    mass, feed = lanes(0.0), lanes(0.0)
    for k in range(b.size):
        mass += b.left[k] * b.weight[k] * b.right[k]
    if any_lane(is_fed):
        feed = _weighted_slack(s, v, b, feed)
    trial = where(feed > 0, smaller(sqrt(feed / mass), c.LARGEST_TRIAL), c.TINY_TRIAL)
    curvature = larger(_weighted_slack(s, v, b, trial) - feed, EPSILON * feed) / (trial * trial)
    root = sqrt(drift * drift + 4 * curvature * feed)
    return where(
        drift > mass, inf, where(drift > 0, (drift + root) / (2 * curvature), 2 * feed / (root - drift))
    )


@inner
def _weighted_slack(s: Structure, v: Numbers, b: Block, scale: Lanes) -> Lanes:
    for k in range(b.size):
        y = scale * b.right[k]
        v.x[b.rows[k]], v.y[b.rows[k]] = 1 - y, y
    evaluate(s, v, b)
    total = lanes(0.0)
    for k in range(b.size):
        total = fused(b.left[k], b.slack[k], total)
    return total


@inner
def _bounds(b: Block) -> tuple[Lanes, Lanes, Lanes]:
    """The least and the greatest of (L u) / (W u), and the greatest off-diagonal share of it."""
    n, zero = b.size, lanes(0.0)
    lower, upper, inflow_scale = lanes(inf), lanes(-inf), zero
    for k in range(n):
        total = zero, zero
        for j in range(n):
            total = add_product(total, b.right[j], (b.mean_high[k * n + j], b.mean_low[k * n + j]))
        lost, mass = (
            add_product((zero, zero), b.right[k], (b.leaving[k], b.leaving_low[k])),
            b.weight[k] * b.right[k],
        )
        b.residual[k], b.outflow[k] = minus(total, lost)[0], off_diagonal_times(b.mean_high, n, k, b.right)
        ratio = b.residual[k] / mass
        lower, upper = smaller(lower, ratio), larger(upper, ratio)
        inflow_scale = larger(inflow_scale, b.outflow[k] / mass)
    return lower, upper, inflow_scale


@inner
def _part_is_above(b: Block, upper: Lanes) -> Mask:
    """Whether the types with the largest ratios prove, on their own, that ρ − 1 > upper / 2."""
    for k in range(b.size):
        b.step[k] = where(b.residual[k] <= _PART_SHARE * upper * b.weight[k] * b.right[k], b.right[k], 0.0)
    proved = upper > 0
    for k in range(b.size):
        lost = off_diagonal_times(b.mean_high, b.size, k, b.step) * (1 + SETTLED_SPREAD)
        proved &= (b.step[k] > 0) | (b.residual[k] - lost > upper / 2 * b.weight[k] * b.right[k])
    return proved


@inner
def _factor_shifted(b: Block, upper: Lanes, margin: Lanes) -> None:
    for cell in range(b.size * b.size):
        b.matrix[cell] = b.mean_high[cell]
    for k in range(b.size):
        mass = b.weight[k] * b.right[k]
        b.pivots[k] = (upper - b.residual[k] / mass + margin) * mass
    factor(b, b.right)


@inner
def _improve_left(b: Block, is_open: Mask) -> None:
    for _ in range(2):
        for k in range(b.size):
            b.step[k] = b.weight[k] * b.left[k]
        solve_transposed(b, b.step)
        _normalize_into(b, b.left, is_open)


@inner
def _improve_right(b: Block, estimate: Lanes, is_open: Mask, is_far: Mask) -> None:
    for k in range(b.size):
        b.step[k] = b.residual[k] - estimate * b.weight[k] * b.right[k]
    solve(b, b.step)
    for k in range(b.size):
        b.step[k] = larger(b.right[k] + b.step[k], DEEPEST_DROP * b.right[k])
    _normalize_into(b, b.right, is_open)
    # A solve costs far less than a round, so the factors are used again while rounding does not matter.
    for _ in range(2 if any_lane(is_far) else 0):
        for k in range(b.size):
            b.step[k] = b.weight[k] * b.right[k]
        solve(b, b.step)
        _normalize_into(b, b.right, is_far)


@inner
def _normalize_into(b: Block, vector: Pointer, is_open: Mask) -> None:
    largest = lanes(0.0)
    for k in range(b.size):
        largest = larger(largest, b.step[k])
    reciprocal = 1 / largest
    for k in range(b.size):
        vector[k] = where(is_open, larger(b.step[k] * reciprocal, SMALLEST_COMPONENT), vector[k])


@inner
def _near_critical(s: Structure, v: Numbers, b: Block, drift: Lanes, straddles: Mask) -> Lanes:
    sensitivity = inflow = unsettled = lanes(0.0)
    stiffest, unexplained = lanes(inf), lanes(0.0)
    for k in range(b.size):
        own = row_sensitivity(s, v, b, k)
        sensitivity += b.left[k] * own
        # A row with a single event, such as a move, has no rates to balance.
        events = lanes(0.0)
        for event in range(s.event_start[b.rows[k]], s.event_start[b.rows[k] + 1]):
            events += where(v.rates[event] > 0, 1.0, 0.0)
        stiffest = where(events > 1, smaller(stiffest, own / b.outflow[k]), stiffest)
        explained = c.CRITICAL_CHANGE * own + SETTLED_SPREAD * b.outflow[k]
        unexplained = larger(unexplained, b.residual[k] - explained)
        inflow += b.left[k] * b.outflow[k]
        unsettled += b.left[k] * abs(b.residual[k])
    tolerance = c.CRITICAL_CHANGE * sensitivity
    left_error = smaller(SETTLED_SPREAD * inflow / sensitivity, 1.0)
    error = where(straddles, left_error * unsettled, 0.0) + DOUBLED_NOISE * inflow
    is_sure = (error <= c.DRIFT_ERROR_SHARE * larger(abs(drift), tolerance)) | (sensitivity + unsettled <= 0)
    is_sure &= abs(drift) < inf
    may_hide_growth = ((drift > 0) | straddles) & ((stiffest < c.STIFF_SHARE) | (unexplained > 0))
    is_sure &= ~(may_hide_growth & (drift <= tolerance))
    verdict = where(abs(drift) <= tolerance, c.CRITICAL, where(drift > 0, c.SUPERCRITICAL, c.SUBCRITICAL))
    return where(is_sure, verdict, c.UNDECIDED)
