"""Bounds on the fate of founders, from the bounds for single lines.

The founders are the offspring of one imagined parent, whose generating function rises with the extinction of
every type. So its values at the lower and at the upper bounds, in ball arithmetic, enclose their extinction.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from branchfate._typing import Floats, Label
from branchfate.analysis.proofs.check import BALLS
from branchfate.analysis.proofs.search import outwards, precision
from branchfate.models import checks
from branchfate.process.generating import (
    ExactEvent,
    ExactGroup,
    ExactLitter,
    ExactProcess,
    GeneratingFunction,
)
from branchfate.process.laws import Binomial, Law
from branchfate.process.laws.chances import exact
from branchfate.process.process import NOBODY
from branchfate.solvers.founders import Sample, Start

# 1 − y is then exact for any double, with room for any count. Fewer would only widen the bounds.
_BITS = 3300

Interval = tuple[float, float]


def enclose_founders(
    start: Start, types: Sequence[Label], bounds: Sequence[Floats]
) -> tuple[Interval, Interval]:
    """Their extinction and their survival. `bounds` are the lower and upper ones of x, and then of y."""
    members = [(types.index(label), count) for label, count in start._named]
    groups = [_group(count, {i: Fraction(1)}) for i, count in members if isinstance(count, Law)]
    groups += [_group(sample.count, _shares(sample, types)) for sample in start._samples if sample.count]
    fixed = [(i, count) for i, count in members if not isinstance(count, Law)]
    x_lower, x_upper, y_lower, y_upper = (side.tolist() for side in bounds)
    if not any(y_upper[i] for i, mean in (*fixed, *(p for group in groups for p in group.means)) if mean):
        return (1.0, 1.0), (0.0, 0.0)
    parent = ExactProcess([[ExactEvent(Fraction(1), NOBODY, 0)]], {0: ExactLitter(fixed, groups)}, True)
    with precision(_BITS):
        f = GeneratingFunction(parent, BALLS)
        (least,) = f([arb(x).max(1 - arb(y)) for x, y in zip(x_lower, y_upper, strict=True)])
        (most,) = f([arb(x).min(1 - arb(y)) for x, y in zip(x_upper, y_lower, strict=True)])
        return (outwards(least, 0), outwards(most, 1)), (outwards(1 - most, 0), outwards(1 - least, 1))


def _shares(sample: Sample, types: Sequence[Label]) -> dict[int, Fraction]:
    weights = (
        sample.weights
        if isinstance(sample.weights, Mapping)
        else dict(zip(types, sample.weights, strict=True))
    )
    total = sum(map(Fraction, weights.values()))
    positions = checks.positions("the sample", weights, types)
    return {i: Fraction(weight) / total for i, weight in zip(positions, weights.values(), strict=True)}


def _group(count: int | Law, shares: Mapping[int, Fraction]) -> ExactGroup:
    if isinstance(count, Law):
        law, numbers, amount = type(count), exact(np.array(count._numbers)), Fraction(count._amount or 0)
        limit = law._largest_mean(numbers)
        mean = amount * (limit or 0) if count._amount_is_share else amount
    else:
        # A fixed number is a binomial one whose every trial succeeds.
        law, numbers, limit, mean = Binomial, [Fraction(count)], Fraction(count), Fraction(count)
    return ExactGroup(
        law, numbers, Fraction(1), [(i, mean * share) for i, share in shares.items()], limit or None
    )
