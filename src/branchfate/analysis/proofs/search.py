"""Find a certificate. A fault in here can cost a proof, but cannot make a false one.

Class by class, Newton's method refines a guess at x in high precision. With J = f′(x) and (I − J) w = x, the
points x ± ε w have f − x ≈ ∓ε x, which passes the check once ε is above the residual and its rounding. If
they fail, or lie too far apart, the precision is doubled.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from branchfate._typing import Floats
from branchfate.analysis.proofs.check import Certificate, is_proof
from branchfate.analysis.proofs.classes import (
    TooFewBitsError,
    children_of,
    immortal_among,
    ordered_classes,
    own_fate,
)
from branchfate.analysis.proofs.elimination import EliminationOrder, Vector
from branchfate.analysis.proofs.newton import Budget, Refinement, clamped
from branchfate.errors import ConvergenceError
from branchfate.process.generating import ExactProcess

# None of these affects whether a bound is true, only whether one is found and how soon.
_FEWEST_BITS, _MOST_BITS = 160, 40_000
# ε is this multiple of the residual.
_MARGIN = 16
# With no good guess for a supercritical class, its direction is scaled to these survival probabilities.
_TRIAL_SURVIVAL = (2.0**-48, 2.0**-24, 0.5)

_ZERO, _ONE = arb(0), arb(1)
# FLINT has one precision for all threads.
_PRECISION_LOCK = threading.RLock()


class Bounds(NamedTuple):
    extinction_lower: Floats
    extinction_upper: Floats
    survival_lower: Floats
    survival_upper: Floats

    def are_narrow(self) -> bool:
        """Whether at most one double lies between any two bounds."""
        lower, upper = np.array(self[::2]), np.array(self[1::2])
        return bool((upper <= np.nextafter(np.nextafter(lower, 2), 2)).all())


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def enclose(
    process: ExactProcess, x: Floats, y: Floats, maybe_immortal: list[int]
) -> tuple[Bounds, Certificate]:
    """Checked bounds, from any guess at x and y. A good one saves time."""
    # Survival y costs log(1/y) bits in 1 − y, and next to the critical point as many again in the solve.
    lost = max(-math.frexp(y.min(initial=1.0, where=y > 0))[1], 0)
    bits = _FEWEST_BITS + lost + min(lost, 64)
    with precision(bits):
        search = _Search(process, x, y, maybe_immortal)
    while bits <= _MOST_BITS:
        with precision(bits):
            found = search.certificate()
            if found and (bounds := _rounded(found)).are_narrow() and is_proof(process, found):
                return bounds, found
        bits *= 2
    raise ConvergenceError(
        f"no proof was found with up to {_MOST_BITS:,} bits. That happens if a class at the critical point "
        "feeds on survival probabilities thousands of decades below the smallest double."
    )


def _rounded(certificate: Certificate) -> Bounds:
    lower, upper, _ = certificate
    sides = (lower, 0), (upper, 1), ([1 - x for x in upper], 0), ([1 - x for x in lower], 1)
    return Bounds(*(np.array([outwards(ball, end) for ball in balls]) for balls, end in sides))


def outwards(ball: arb, end: int) -> float:
    """The nearest double between a probability and `end`, which is 0 or 1."""
    value = float(ball)
    while value != end and not (ball <= value if end else ball >= value):
        value = math.nextafter(value, end)
    return value


class _Search:
    def __init__(self, process: ExactProcess, x: Floats, y: Floats, maybe_immortal: list[int]) -> None:
        self._process, self._children = process, children_of(process)
        self._x = [
            clamped(1 - arb(b) if b < a else arb(a)) for a, b in zip(x.tolist(), y.tolist(), strict=True)
        ]
        immortal = immortal_among(process, maybe_immortal)
        for i in immortal:
            self._x[i] = _ZERO
        self._classes = list(ordered_classes(self._children, immortal))
        self._doomed: list[dict[int, fmpq]] = []
        self._dead: set[int] = set()
        # By the first type of each class that was found to be supercritical.
        self._directions: dict[int, Vector] = {}
        self._attempts, self._budget = 0, Budget()

    def certificate(self) -> Certificate | None:
        """The best that the present precision gives. Each call goes on from the last one's x."""
        self._attempts += 1
        w: Vector = {}
        epsilon = _ZERO
        try:
            for order in self._classes:
                if not self._is_doomed(order):
                    epsilon = max(epsilon, _MARGIN * self._refine(order, w))
        except TooFewBitsError:
            return None
        lower, upper = (
            [clamped(x + step * w[i]) if i in w else x for i, x in enumerate(self._x)]
            for step in (-epsilon, epsilon)
        )
        # A class that was believed to survive may be one that dies out, which is to be proved exactly.
        if self._attempts == 1 and any(upper[i] == 1 for i in w):
            return None
        return Certificate(lower, upper, self._doomed)

    def _is_doomed(self, order: EliminationOrder) -> bool:
        types, first = order.types, order.types[0]
        if first in self._dead or first in self._directions:
            return first in self._dead
        # A guess that the class survives is believed until it has failed to give a proof. x = 0 is none.
        guess = [self._x[i] for i in types]
        if self._attempts == 1 and 0 < max(guess) < 1:
            return False
        if not self._dead >= set().union(*(self._children[i] for i in types)).difference(types):
            return False
        is_doomed, u = own_fate(self._process, order, self._dead)
        if is_doomed:
            self._doomed.append(u)
            self._dead.update(types)
            for i in types:
                self._x[i] = _ONE
        else:
            self._directions[first] = u
        return is_doomed

    def _refine(self, order: EliminationOrder, w: Vector) -> arb:
        """Set the class's x and w. Returns what is left of the residual, relative to x."""
        x = {j: self._x[j] for i in order.types for j in (i, *self._children[i])}
        entries = sum(len(self._children[i]) + 1 for i in order.types)
        newton = Refinement(self._process, order, entries, {j: w[j] for j in x if j in w}, self._budget)
        for start in self._starts(order.types):
            x.update(start)
            if (left := newton.settle(x)) is not None:
                w.update(newton.widths(x))
                for i in order.types:
                    self._x[i] = x[i]
                return left
        raise TooFewBitsError

    def _starts(self, types: list[int]) -> Iterator[Vector]:
        """From any x with ρ(J) < 1 the first step lands below the answer, and the others rise to it."""
        if any(self._x[i] > 0 for i in types):
            yield {i: self._x[i] for i in types}
        if (u := self._directions.get(types[0])) is not None:
            largest = max(value.mid() for value in u.values())
            for survival in _TRIAL_SURVIVAL:
                yield {i: clamped(1 - survival * u[i].mid() / largest) for i in types}
        yield dict.fromkeys(types, _ZERO)
