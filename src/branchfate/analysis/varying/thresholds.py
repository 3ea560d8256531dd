"""Where is the tipping point? The values at which the regime changes, or survival meets a target."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from branchfate._display import progress_bar, require
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats
from branchfate.analysis.varying.crossings import UNDEFINED, Scan, scanning_grid
from branchfate.analysis.varying.margins import Margin, SizeMargin
from branchfate.analysis.varying.variation import Variation, Varied, merged
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.solvers.founders import Founders

_REGIMES = {-1: "subcritical", 0: "critical", 1: "supercritical", UNDEFINED: "invalid", None: ""}
_LEVELS = {-1: "below target", 0: "at target", 1: "above target", UNDEFINED: "invalid", None: ""}

# The points of a scan. It has fewer where each is slow: above this many types, or if rates change.
_POINTS, _FEWER_POINTS, _MOST_POINTS = 129, 17, 100_000
_MANY_TYPES = 2000


class Thresholds(Tabular):
    """The values of a parameter at which something changes: what `threshold` returns.

    It is also a sequence of its values, of which there may be none.

    Attributes:
        parameter: The name of the parameter.
        values: In rising order.
        below: What holds just below each value, such as "subcritical" or "above target"; "" beyond an end
            of the range.
        above: What holds just above it. Where the boundary is only touched, that is the same.
        invalid: The parts of the range that give no valid model, as (from, to).
        target: The survival, or the chance of reaching a size, that was sought; None for critical values.
        founders: Those whose fate was to meet the target; None for critical values.

    >>> import branchfate as bf
    >>> bf.threshold(bf.load("seir"), beta=(0, 1))
    1 critical value, for beta from 0 to 1.
    beta  below        above
    0.25  subcritical  supercritical
    """

    parameter: str
    values: Floats
    below: tuple[str, ...]
    above: tuple[str, ...]
    invalid: tuple[tuple[float, float], ...]
    target: float | None
    founders: Founders | None

    def __init__(self, margin: Margin, scan: Scan) -> None:
        (self.parameter,), self.target = margin.variation.names, margin.target
        self._start, self.founders = margin.start, margin.start.counts if margin.start else None
        words, crossings, runs = _REGIMES if self.target is None else _LEVELS, scan.crossings(), scan.runs()
        self.values = np.array([crossing.value for crossing in crossings])
        self.below = tuple(words[crossing.below] for crossing in crossings)
        self.above = tuple(words[crossing.above] for crossing in crossings)
        gaps = [run for run in runs if run.state == UNDEFINED]
        self.invalid = tuple((scan.rounded_edge(gap.first), scan.rounded_edge(gap.last)) for gap in gaps)
        # A run's first point may be the very edge, where the message shows a puzzling −1e-17.
        self._faults = [margin.faults[max(gap.first, gap.last, key=abs)] for gap in gaps]
        self._states = list(dict.fromkeys(words[run.state] for run in runs if run.state != UNDEFINED))
        self._quantity, self._title = margin.quantity, margin.variation.title
        self._curve = np.array(sorted(margin.curve.items())).T

    def to_pandas(self) -> Any:
        """The values as a data frame. It needs pandas.

        Returns:
            A row for each value.

        >>> import branchfate as bf
        >>> list(bf.threshold(bf.load("seir"), beta=(0, 1)).to_pandas())
        ['beta', 'below', 'above']
        """
        columns = zip(self.values, self.below, self.above, strict=True)
        return require("pandas", "pandas").DataFrame(columns, columns=[self.parameter, "below", "above"])

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[float]:
        return iter(self.values.tolist())

    def __getitem__(self, index: int) -> float:
        return self.values.tolist()[index]

    def _finding(self) -> str:
        span = f"{self.parameter} from {self._curve[0, 0]:.12g} to {self._curve[0, -1]:.12g}"
        if self._start is None:
            sought, subject = f"critical value{'s' * (len(self) > 1)}", "the model"
        else:
            is_survival = self._quantity == "survival"
            target = (
                f"survival {self.target:.12g}" if is_survival else f"a {self.target:.12g} {self._quantity}"
            )
            sought = f"value{'s' * (len(self) > 1)} with {target} from {self._start.phrase}"
            subject = "survival" if is_survival else "the chance"
        if len(self):
            return f"{len(self)} {sought}, for {span}."
        where = "wherever it is valid" if self.invalid else "throughout"
        return f"No {sought}, for {span}: {subject} is {' or '.join(self._states)} {where}."

    def _remarks(self) -> list[str]:
        return [
            f"No valid model for {self.parameter} {_span(*part)}: {fault}"
            for part, fault in zip(self.invalid, self._faults, strict=True)
        ]

    def _readable(self) -> Readable:
        def row(k: int) -> list[str]:
            return [f"{self.values[k]:.12g}", self.below[k] or "-", self.above[k] or "-"]

        return Readable(
            [self.parameter, "below", "above"], len(self), row, [self._finding(), *self._remarks()]
        )


def threshold(
    model: Varied,
    ranges: Mapping[str, Sequence[float]] | None = None,
    /,
    *,
    survival: float | None = None,
    founders: Founders | None = None,
    points: int | None = None,
    reaching: int | None = None,
    chance: float | None = None,
    observed: Any = None,
    **named: Sequence[float],
) -> Thresholds:
    """The critical values of one parameter in a range: where survival becomes possible, or ceases to be.

    The range is scanned at even steps, and at ever smaller ones towards 0. Every crossing and every dip
    towards one is then narrowed down to rounding error. A window narrower than a step is missed only if the
    points around it give no sign of it.

    Args:
        model: A model, or a function that returns one, as in `sweep`.
        ranges: One parameter and the ends of its range, such as `{"lambda": (0, 1)}`.
        survival: Find where the survival of the founders has this value instead.
        founders: For a target: those whose fate is to meet it; by default one individual of the first type.
        points: How many evenly spaced points: by default 129, or 17 if rates change or above 2,000 types.
        reaching: With `chance`: find where the total size is at least this large with that chance.
        chance: The target for `reaching`.
        observed: Who counts towards the size, as in `total_size`.
        **named: The range as a keyword, such as `beta=(0, 1)`.

    Returns:
        The values, and what holds on either side of each.

    >>> import branchfate as bf
    >>> (beta,) = bf.threshold(bf.load("seir"), beta=(0, 1), survival=0.75, founders={"I": 2})
    >>> round(beta, 9)
    0.5
    """
    given = merged(ranges, named, "{'beta': (0, 1)}")
    about_size: dict[str, Any] = {"reaching": reaching, "chance": chance, "observed": observed}
    # A model's own parameter may be called as an option is. A range is no value for that option.
    own = None if given else next((name for name in about_size if np.shape(about_size[name]) == (2,)), None)
    if own is not None:
        given[own] = about_size.pop(own)
        return threshold(model, given, survival=survival, founders=founders, points=points, **about_size)
    if len(given) != 1:
        raise ModelError(f"{len(given)} parameters are given; give one and its range, such as beta=(0, 1)")
    ((name, span),) = given.items()
    variation = Variation(model, [name])
    variation.require_effect()
    if any(value is not None for value in about_size.values()):
        margin: Margin = SizeMargin(
            variation, _chance(survival, reaching, chance), founders, reaching, observed
        )
    else:
        margin = Margin(variation, _target(survival, founders), founders)
    grid = scanning_grid(
        *_range(name, span), _points(points, len(variation.types or ()), variation.is_integrated)
    )
    with progress_bar(None, "Searching") as advance:

        def counted(value: float) -> float:
            advance(1)
            return margin(value)

        scan = Scan(counted, grid)
    if len(margin.faults) == len(margin.curve):
        last = float(grid[-1])
        raise ModelError(f"no value gives a valid model. At {variation.text([last])}: {margin.faults[last]}")
    return Thresholds(margin, scan)


def _target(survival: float | None, founders: Founders | None) -> float | None:
    if survival is None and founders is not None:
        raise ModelError(
            "the critical values do not depend on the founders; give a target survival too, or no founders"
        )
    if survival is not None and not (isinstance(survival, Real) and 0 < survival < 1):
        raise ModelError(
            f"the target survival is {survival!r}; it must lie between 0 and 1, such as 0.01 for 1%. "
            "Leave it out to find where survival becomes possible."
        )
    return survival and float(survival)


def _chance(survival: float | None, reaching: int | None, chance: float | None) -> float:
    if survival is not None or reaching is None or chance is None:
        raise ModelError(
            "a question about size needs both a size and a chance, such as reaching=50 and chance=0.01, "
            "and no target survival"
        )
    if not (isinstance(chance, Real) and 0 < chance < 1):
        raise ModelError(f"the chance is {chance!r:.80}; it must lie between 0 and 1, such as 0.01 for 1%")
    return float(chance)


def _range(name: str, span: Sequence[float]) -> tuple[float, float]:
    ends = checks.dense_array(f"the range of {name}", span)
    if ends.shape != (2,) or not 0 < abs(float(ends[1]) - float(ends[0])) < math.inf:
        raise ModelError(
            f"the range of {name} is {span!r:.80}; give two different finite numbers, such as (0, 1)"
        )
    return float(ends.min()), float(ends.max())


def _points(points: int | None, types: int, is_integrated: bool) -> int:
    if points is None:
        return _FEWER_POINTS if types > _MANY_TYPES or is_integrated else _POINTS
    if not (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS):
        raise ModelError(
            f"the number of points is {points!r}; give a whole number from 2 to {_MOST_POINTS:,}"
        )
    return int(points)


def _span(first: float, last: float) -> str:
    low, high = f"{first:.12g}", f"{last:.12g}"
    return f"= {low}" if low == high else f"from {low} to {high}"
