"""A distribution of sizes as a short table and a few sentences."""

import math
from collections.abc import Iterable

import numpy as np

from branchfate._display import probability_text
from branchfate._tables import Readable
from branchfate.analysis.size.distribution import Distribution

_FIRST_ROWS = 10
_LOG_LEAST_DOUBLE = -700


def table(found: Distribution) -> Readable:
    """The first few sizes that are possible, and then round ones."""
    last = len(found.probability) - 1
    first = np.flatnonzero(found.log_probability > -np.inf)[:_FIRST_ROWS].tolist()
    later = (step * 10**power for power in range(6) for step in (1, 2, 5))
    sizes = sorted({*first, *(k for k in later if max(first, default=0) < k < last), last})

    def row(i: int) -> list[str]:
        return [
            f"{sizes[i]:,}",
            *(_text(own[sizes[i]]) for own in (found.log_probability, found.log_at_least)),
        ]

    return Readable(["size", "probability", "at least"], len(sizes), row)


def ending(survival: float, extinction: float, mean_if_extinct: float | None) -> str:
    if mean_if_extinct is not None and math.isnan(mean_if_extinct):
        return "The population never ends."
    mean = "out of reach" if mean_if_extinct is None else f"{mean_if_extinct:.9g}".replace("inf", "infinite")
    if survival == 0:
        return f"The population is sure to end, and the mean size is {mean}."
    chance = probability_text(survival, extinction)
    return f"The population never ends with the probability {chance}. If it ends, the mean size is {mean}."


def quantiles(found: Iterable[tuple[float, float]], up_to: int) -> str:
    def text(size: float) -> str:
        return (
            f"above {up_to:,}" if math.isnan(size) else "never ending" if math.isinf(size) else f"{size:,.0f}"
        )

    return "Quantiles: " + "; ".join(f"{100 * level:.10g}%: {text(size)}" for level, size in found) + "."


def _text(logarithm: float) -> str:
    """Nine digits of a probability, or three of one that is too small for a double."""
    if logarithm > _LOG_LEAST_DOUBLE or logarithm == -math.inf:
        return f"{math.exp(logarithm):.9g}"
    power, rest = divmod(logarithm / math.log(10), 1)
    return f"{10**rest:.3g}e{power:.0f}"
