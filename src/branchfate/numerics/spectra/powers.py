"""The Perron vector of a well-mixed nonnegative operator, from products alone.

Power steps serve while they narrow the bounds quickly. Then come short cycles of Arnoldi's method, on the
operator scaled by the vector so far, so that small components count as much as large ones.
"""

from collections.abc import Callable, Iterator
from math import log
from typing import NamedTuple, TypeAlias

import numpy as np

from branchfate._typing import Floats
from branchfate.numerics.constants import EPSILON, RADIUS_SPREAD, SMALLEST_IMAGE
from branchfate.numerics.linear.gmres import norm

# Once the ratios agree this closely, their mean is as good as doubles allow. Affects the last bit of ρ.
_EXACT_SPREAD = 32 * EPSILON

# Power steps go on while three of them leave less than this share of the spread. Speed only.
_POWER_GAIN = 0.1
# The length of a cycle, and the share of the spread that two cycles may leave. Speed only.
_CYCLE, _CYCLE_GAIN = 10, 0.05

Times: TypeAlias = Callable[[Floats], Floats]


class Enclosure(NamedTuple):
    """lower ≤ ρ ≤ upper, as the least and greatest of `image` / `vector`."""

    vector: Floats
    image: Floats
    lower: float
    upper: float

    @property
    def spread(self) -> float:
        return (self.upper - self.lower) / self.lower if self.lower > 0 else np.inf

    @property
    def is_narrow(self) -> bool:
        return self.spread <= RADIUS_SPREAD


def enclose(times: Times, vector: Floats) -> Enclosure:
    image = times(vector)
    ratios = image / vector
    if not image.min() > SMALLEST_IMAGE:
        return Enclosure(vector, image, 0.0, np.inf)
    return Enclosure(vector, image, float(ratios.min()), float(ratios.max()))


def by_products(times: Times, start: Floats) -> Enclosure:
    """The best enclosure that comes quickly. Run it with NumPy's warnings off."""
    best = enclose(times, start)
    for improve, span, gain in (_power_steps, 3, _POWER_GAIN), (_arnoldi_cycles, 2, _CYCLE_GAIN):
        spreads, later = [best.spread], improve(times, best)
        while _EXACT_SPREAD < spreads[-1] < np.inf and (
            len(spreads) <= span or spreads[-1] < gain * spreads[-1 - span]
        ):
            latest = next(later)
            spreads.append(latest.spread)
            best = latest if spreads[-1] < best.spread else best
            if best.is_narrow and spreads[-1] >= spreads[-2]:
                return best
    return best


def _power_steps(times: Times, last: Enclosure) -> Iterator[Enclosure]:
    """Bounds cost nearly as much as a sparse product, so quick progress is checked only now and then."""
    steps = 1
    while True:
        vector = last.image / last.image.max()
        for _ in range(steps - 1):
            vector = times(vector) / last.upper
        before, last = last, enclose(times, vector)
        yield last
        gain = (last.spread / before.spread) ** (1 / steps)
        # Half of the steps that seem to be left, so that none is wasted.
        left = log(_EXACT_SPREAD / last.spread) / log(gain) if 0 < gain < _POWER_GAIN ** (1 / 3) else 0
        steps = max(1, min(int(left / 2), 2 * steps))


def _arnoldi_cycles(times: Times, last: Enclosure) -> Iterator[Enclosure]:
    while True:
        yield (last := enclose(times, _arnoldi_cycle(times, last)))


def _arnoldi_cycle(times: Times, last: Enclosure) -> Floats:
    size = len(last.vector)
    basis, hessenberg = np.empty((_CYCLE + 1, size)), np.zeros((_CYCLE + 1, _CYCLE))
    basis[0], scale = size**-0.5, 1 / (last.vector * last.upper)
    for k in range(_CYCLE):
        image = (times(basis[k] * last.vector) if k else last.image * basis[0]) * scale
        # The first image is nearly the first basis vector, so one pass would leave it far from orthogonal.
        for _ in range(1 if k else 2):
            overlaps = np.einsum("ki,i->k", basis[: k + 1], image)
            image -= np.einsum("k,ki->i", overlaps, basis[: k + 1])
            hessenberg[: k + 1, k] += overlaps
        hessenberg[k + 1, k] = length = norm(image)
        if not length > EPSILON:
            break
        basis[k + 1] = image / length
    if not np.isfinite(hessenberg).all():
        return last.vector
    values, vectors = np.linalg.eig(hessenberg[: k + 1, : k + 1])
    growth = abs(np.einsum("k,ki->i", vectors[:, values.real.argmax()].real, basis[: k + 1]))
    return last.vector * (growth / (growth * last.vector).max())
