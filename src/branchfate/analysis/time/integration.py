"""The backward equation: dy/dt = rate · (P(y) − y) in continuous time, and y(t + 1) = P(y(t)) in steps.

It is followed in u = log y. That keeps a small survival y = exp(u) and a small extinction x = −expm1(u)
accurate each in its own right, and makes an exponential decline a straight line that takes few steps.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Matrix
from branchfate.analysis.time.rate_of_change import Change, ExactChange
from branchfate.errors import ModelError
from branchfate.numerics.constants import EPSILON
from branchfate.numerics.segments import segment_sums
from branchfate.numerics.storage import dense, scale_rows, stored_entries
from branchfate.process.equations import Equations

# The stand-in for log 0.
NEVER = -1e300

# These affect the answer. Extinction starts from 0, so its error is absolute below this share of its limit.
_NEGLIGIBLE, _SMALLEST_LIMIT = 1e-14, 1e-100
# Rounding in plain doubles adds up with the number of events; beyond this many, double-double takes over.
# It does so sooner where a type has more than a few kinds of event to add up.
_PLAIN_EVENTS, _FEW_EVENTS = 1e5, 4
_WIDEST_RATES = 1e250
# Below this u, survival is about to underflow, and its equation, linear by now, is taken in logarithms.
_DEEP = -650.0
# The equations are linear too if all of u is below this, so u may then be raised to it.
_LINEAR = -300.0
# Below this, differences of u have lost their digits, and u goes on at the slope that it has.
_COASTING = -1e10
# These affect only the speed: a Jacobian is dense up to this size, and from this share of entries on.
_LARGEST_DENSE, _DENSE_SHARE = 100, 0.15
# Up to this size it is quicker to find by differences, over this share of each component's size.
_LARGEST_DIFFERENCED, _NUDGE = 40, 1e-7


class BackwardEquation:
    """The equation for u, as a `radau.SlopeField`. Run it with NumPy's warnings off.

    Its unit of time is one step if `is_discrete`, and otherwise 1 / `speed`, the shortest mean lifetime.
    """

    def __init__(self, equations: Equations, final_extinction: Floats, is_discrete: bool = False) -> None:
        self.equations, self._is_discrete, process = equations, is_discrete, equations.process()
        totals = segment_sums(process.rates[0], process.layout.event_start)
        fastest, slowest = float(totals.max()), float(totals.min())
        if not (is_discrete or fastest / slowest < _WIDEST_RATES):
            raise ModelError(
                f"the types' total rates run from {slowest:.3g} to {fastest:.3g}, too far apart to "
                "follow in time. Merge the fastest types into those that follow them."
            )
        self.speed = 1.0 if is_discrete else fastest
        divisor = totals if is_discrete else np.full(len(totals), fastest)
        self._change, self._exact_change = Change(process, divisor), ExactChange(equations)
        self._rate = totals / divisor
        self._scale = self._rate / equations.weight
        self._least_sizes = _NEGLIGIBLE * np.where(
            final_extinction > 0, np.maximum(final_extinction, _SMALLEST_LIMIT), 1
        )
        self._coasting: Ints = np.empty(0, dtype=np.int64)
        self._coasting_slopes: Floats = np.empty(0)
        self._latest: tuple[float, Floats] | None = None
        self._plain_until = _PLAIN_EVENTS / max(1, process.rates.size / len(totals) / _FEW_EVENTS)

    def begin(self, y: Floats, instant: float) -> Floats:
        """u to start from. A type whose y is 0 but leads to one whose y is not gets its y after `instant`."""
        u, depth = np.maximum(np.log(y), NEVER), 0
        while u.min() == NEVER:
            parent, child, rate = self._links
            links, depth = (u[parent] == NEVER) & (u[child] > NEVER), depth + 1
            if not links.any():
                break
            np.maximum.at(u, parent[links], u[child[links]] + np.log(rate[links]) + np.log(instant / depth))
        self._coasting = np.flatnonzero(u == NEVER)
        self._coasting_slopes, self._latest = np.zeros(len(self._coasting)), None
        return u

    def note_progress(self, time: float, u: Floats) -> None:
        """To be called between steps."""
        if self._latest is not None and np.count_nonzero(u < _COASTING) > len(self._coasting):
            earlier_time, earlier_u = self._latest
            self._coasting = np.flatnonzero(u < _COASTING)
            self._coasting_slopes = (u - earlier_u)[self._coasting] / (time - earlier_time)
        self._latest = time, u

    def slopes(self, time: float, states: Floats) -> Floats:
        is_deep = states.min() < _DEEP
        raised = _raised(states) if is_deep else states
        x, y = probabilities(raised)
        if time <= self._plain_until:
            slopes = self._change(x, y) / y
        else:
            slopes = self._rate * self._exact_change(x, np.maximum(y, 1e-300)) / y
        if is_deep:
            slopes = np.where(raised < _DEEP, self._linear_slopes(states), slopes)
        if self._is_discrete:
            slopes = np.log1p(slopes)
        if is_deep:
            slopes[:, self._coasting] = self._coasting_slopes
        return slopes

    def jacobian(self, time: float, state: Floats) -> Matrix:
        if len(state) > _LARGEST_DIFFERENCED or time > self._plain_until or state.min() < _DEEP:
            return self._exact_jacobian(state)
        nudges = _NUDGE * self.sizes(state)
        slopes = self.slopes(time, state - np.eye(len(state) + 1, len(state)) * nudges)
        return (slopes[-1] - slopes[:-1]).T / nudges

    def _exact_jacobian(self, state: Floats) -> Matrix:
        """In u, it is the M-matrix's triplet with its sign changed, and scaled by y."""
        raised = _raised(state) if state.max() < _LINEAR else state
        x, y = probabilities(np.maximum(raised, _DEEP - 40))
        _, _, slack, coupling = self.equations.evaluate(x, y)
        links, is_shallow = coupling.matrix, raised >= _DEEP
        if len(y) <= _LARGEST_DENSE or stored_entries(links) > _DENSE_SHARE * len(y) ** 2:
            links = dense(links)
        factor = self._scale / y * is_shallow
        links, loss = scale_rows(links, factor) * y, factor * slack
        if not is_shallow.all():
            links = links + self._linear_links(state, ~is_shallow)
        diagonal = loss + links.sum(axis=1)
        jacobian = links - (sparse.diags_array(diagonal) if sparse.issparse(links) else np.diag(diagonal))
        if self._is_discrete:
            return sparse.diags_array(np.exp(-self.slopes(0, state[None])[0])) @ jacobian
        return jacobian

    def sizes(self, state: Floats) -> Floats:
        return np.maximum(np.minimum(-state, 1), self._least_sizes)

    def noise(self, time: float, length: float, state: Floats) -> Floats:
        events = length if time <= self._plain_until else length * (_raised(state) < _DEEP)
        return 8 * EPSILON * abs(state) + EPSILON * events * np.minimum(abs(state), 1)

    @cached_property
    def _links(self) -> tuple[Ints, Ints, Floats]:
        """The off-diagonal entries of the linear equation: their rows, their columns and their rates."""
        entries = sparse.coo_array(self.equations.drift().coupling.matrix)
        kept = entries.data > 0
        return entries.row[kept], entries.col[kept], (self._scale[entries.row] * entries.data)[kept]

    @cached_property
    def _growth(self) -> Floats:
        """The row sums of the linear equation."""
        return self._scale * self.equations.drift().times(np.ones(self.equations.size))

    def _linear_slopes(self, states: Floats) -> Floats:
        parent, child, rate = self._links
        gains = rate * np.expm1(np.minimum(states[:, child] - states[:, parent], -_DEEP))
        return self._growth + np.array([np.bincount(parent, row, states.shape[1]) for row in gains])

    def _linear_links(self, state: Floats, rows: np.ndarray) -> Matrix:
        parent, child, rate = self._links
        rows[self._coasting] = False
        entries = rate * np.exp(np.minimum(state[child] - state[parent], -_DEEP)) * rows[parent]
        return sparse.csr_array((entries, (parent, child)), shape=(len(state), len(state)))


def probabilities(u: Floats) -> tuple[Floats, Floats]:
    """x and y."""
    u = np.minimum(u, 0)
    return 0 - np.expm1(u), np.exp(u)


def _raised(states: Floats) -> Floats:
    return states + np.maximum(_LINEAR - states.max(axis=-1, keepdims=True), 0)
