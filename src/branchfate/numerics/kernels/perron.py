"""The radius of a small or banded matrix, where NumPy would spend its time between products, or on zeros.

Power steps serve while they narrow the Collatz–Wielandt bounds quickly. Then comes Noda's inverse iteration:
with σ just above the upper bound, I − A/σ is an M-matrix, so its factors need no pivoting and stay within
the band. The bounds are read from products with A itself, so a poor solve costs only time.
"""

from math import inf, nan

import numpy as np

from branchfate._typing import Floats
from branchfate.numerics.constants import EPSILON, RADIUS_SPREAD, SMALLEST_IMAGE
from branchfate.numerics.kernels import bands
from branchfate.numerics.kernels.arithmetic import add_product, doubled_lane_sum, lane_sum, plus
from branchfate.numerics.kernels.compiler import entry, pasted
from branchfate.numerics.kernels.lanes import WIDTH, Pointer, fused, lanes, load, shifted

# The steps end once the ratios agree to the first spread, or stall within the second. Affects the last bit.
_EXACT_SPREAD, _STALLED_SPREAD = 4 * EPSILON, 16 * EPSILON

# The rest affect the speed only. A larger full matrix is left to BLAS, which has all cores.
_LARGEST_FULL = 400
# A band is factored if the product of its two widths is at most the first, or the second times the size.
_SMALL_BAND, _BAND_PER_ROW = 100**2, 32
# New factors are due when this many steps leave more than a share of the spread: for power steps, and solves.
_STEPS_PER_CHECK, _POWER_GAIN, _SOLVE_GAIN = 4, 0.05, 1e-4
# Where there can be no new factors, the steps go on while they leave less than this share.
_LEAST_GAIN = 0.6
_MOST_FACTORIZATIONS = 10
# How far σ lies above the upper bound, so that rounding leaves the pivots positive.
_MARGIN = 1e-12


def compiled_radius(matrix: Floats) -> float:
    """ρ of a nonnegative matrix; NaN if it is large and full, or unless its bounds meet quickly."""
    rows = matrix.T if matrix.flags.f_contiguous else np.ascontiguousarray(matrix)
    n, (below, above) = len(rows), bands.widths(rows)
    can_factor = below * above <= max(_SMALL_BAND, _BAND_PER_ROW * n)
    if n > _LARGEST_FULL and not can_factor:
        return nan
    pitch = min(n, below + above)
    return _radius(rows, below, above, np.empty((3, n)), np.empty(can_factor * n * (pitch + 1)), pitch)


@entry
def _radius(matrix: Floats, below: int, above: int, room: Floats, storage: Floats, pitch: int) -> float:
    n = len(matrix)
    band, factors = (shifted(matrix, 0), n, n, below, above), (shifted(storage, 0), pitch, n, below, above)
    right, image, left = shifted(room, 0), shifted(room, n), shifted(room, 2 * n)
    for i in range(n):
        right[i] = left[i] = 1.0
    steps, factorizations, spread, checked = 0, 0, inf, inf
    while True:
        lower, upper = _bounds(band, right, image)
        if not 0 < lower <= upper < inf:
            return nan
        before, spread = spread, (upper - lower) / lower
        if spread <= _EXACT_SPREAD or before <= spread <= (
            RADIUS_SPREAD if factorizations else _STALLED_SPREAD
        ):
            break
        if steps % _STEPS_PER_CHECK == 0:
            is_slow = spread > (_SOLVE_GAIN if factorizations else _POWER_GAIN) * checked
            if is_slow and len(storage) and factorizations < _MOST_FACTORIZATIONS:
                bands.factor_shifted(band, upper * (1 + _MARGIN), factors)
                factorizations += 1
            elif spread > _LEAST_GAIN * checked:
                return nan
            checked = spread
        bands.normalize(image, right, n)
        if factorizations:
            bands.solve(factors, right)
        steps += 1
    for _ in range(2 if factorizations else 0):
        bands.solve_transposed(factors, left)
    radius = _mean_ratio(band, right, left, lower)
    return radius if abs(radius - lower) <= 2 * RADIUS_SPREAD * lower else nan


@pasted
def _bounds(band: bands.Band, vector: Pointer, image: Pointer) -> tuple[float, float]:
    """The least and the greatest of the ratios (A u) / u; zeros unless u is positive and A u is in range."""
    lower, upper = inf, 0.0
    for i in range(band[2]):
        (row, begin, end), total = bands.row(band, i), lanes(0.0)
        for k in range(begin, end, WIDTH):
            total = fused(load(row, k, end), load(vector, k, end), total)
        image[i] = lane_sum(total)
        if not (vector[i] > SMALLEST_IMAGE and image[i] > SMALLEST_IMAGE):
            return 0.0, 0.0
        ratio = image[i] / vector[i]
        lower, upper = min(lower, ratio), max(upper, ratio)
    return lower, upper


@pasted
def _mean_ratio(band: bands.Band, right: Pointer, left: Pointer, guess: float) -> float:
    """(left · A right) / (left · right), from its distance to the guess in double-double."""
    n, zero = band[2], lanes(0.0)
    total = mass = (zero, zero)
    for i in range(n):
        (row, begin, end), image = bands.row(band, i), (zero, zero)
        for k in range(begin, end, WIDTH):
            image = add_product(image, load(row, k, end), (load(right, k, end), zero))
        total = add_product(total, lanes(left[i]), image)
    for k in range(0, n, WIDTH):
        mass = add_product(mass, load(left, k, n), (load(right, k, n), zero))
    excess = plus(total, add_product((zero, zero), lanes(-guess), mass))
    weight = lane_sum(mass[0])
    # The two vectors may be large in different places, and then their products have underflowed.
    return guess + doubled_lane_sum(excess)[0] / weight if weight * min(guess, 1.0) > SMALLEST_IMAGE else nan
