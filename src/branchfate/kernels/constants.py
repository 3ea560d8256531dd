"""The thresholds and series that the NumPy and the compiled form of the default method share."""

from math import factorial

EPSILON = 2.0**-53
# The rounding error of a residual formed in double-double, relative to the size of its terms.
DOUBLED_NOISE = 8 * EPSILON**2

SUBCRITICAL, CRITICAL, SUPERCRITICAL, UNDECIDED = 0, 1, 2, 3

# A class is critical if changing each input by four units in the last place could make it so.
CRITICAL_CHANGE = 8 * EPSILON
# Beyond this |ρ − 1|, no such change can.
CLEARLY_NOT_CRITICAL = 1e-14
# Rounding a Perron vector to doubles leaves the bounds on ρ this far apart.
SETTLED_SPREAD = 64 * EPSILON
# While it is far too high, each round only halves the upper bound. Large classes give up sooner.
MOST_PERRON_ROUNDS = 120
MOST_LARGE_PERRON_ROUNDS = 30
# No component of a Perron vector falls further below the largest.
SMALLEST_COMPONENT = 1e-250

# Where the Perron step lands above this, the class is far from critical and y = e is the better start.
FAR_FROM_CRITICAL = 0.7
# Small enough that only the second-order term of a survival map shows at this multiple of a vector.
TINY_TRIAL = 2.0**-100
MOST_FAST_STEPS = 16
MOST_MONOTONE_STEPS = 200

# Newton's method aims at the first relative error, and a result above the second is not returned.
TARGET_ERROR = 4e-15
LARGEST_ERROR = 5e-13

# Survival never falls below this while solving, and is reported as 0 if it ends there.
SURVIVAL_FLOOR = 2.0**-1016
# Steps are relative down to the first size of a probability, and error bounds down to the second,
# which what is held at the floor cannot reach.
SMALLEST_SCALE = 1e-300
SMALLEST_BOUNDED = 1e-280
# A step that cancels more of a probability than this leaves no digits worth keeping.
DEEPEST_DROP = 2.0**-40

# Up to here, in z and in z/k, the brood's generating function is taken from its series.
SERIES_RANGE = 0.5
# (exp(−t) − 1 + t) / t², in powers of t.
EXP_SERIES = tuple((-1.0) ** k / factorial(k + 2) for k in range(15))
# (atanh(s) − s) / s³, in powers of s².
ATANH_SERIES = tuple(1 / (2 * k + 3) for k in range(12))
