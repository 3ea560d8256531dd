"""What a model of events holds beyond constant rates: curves, arrivals, and what the far future is like."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import Enum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from branchfate._places import quoted
from branchfate._typing import Floats, Ints, Label
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.models.functions import Functions, RateFunction, Scaled
from branchfate.models.inputs import group_text
from branchfate.process.changing.timeline import Curves
from branchfate.process.laws import Law


class _Outside(Enum):
    SOURCE = "outside"


# The label of the type whose events are the arrivals. No user's label is equal to it.
SOURCE = _Outside.SOURCE


class Calendar(NamedTuple):
    """`origin` is the date of time 0, if times are days."""

    period: float | None
    until: float | None
    breaks: Floats
    origin: date | None = None

    @classmethod
    def of(cls, period: Any, until: Any, breaks: Any, origin: date | None = None) -> "Calendar":
        if period is not None and until is not None:
            raise ModelError(
                "both period and until are given, but rates either repeat for ever or stop changing. Keep "
                "until if anything happens only once; seasons may go on in the rates up to that time."
            )
        if period is not None and not (_is_finite(period) and period > 0):
            raise ModelError(f"period is {quoted(period)}; give a finite number above 0, such as 365")
        if until is not None and not _is_finite(until):
            raise ModelError(f"until is {quoted(until)}; give a finite time, after which nothing changes")
        times = np.array(checks.dense_array("breaks", _listed(breaks)), ndmin=1)
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ModelError(
                f"breaks is {quoted(breaks)}; give the finite times at which a rate jumps or peaks"
            )
        return cls(period and float(period), None if until is None else float(until), times, origin)


class Timing(NamedTuple):
    """`curve` and `subject` count the events in the order given, and then the arrivals.

    The model's own rates, and those of the `arrivals`, are the factors of the curves. Each arrival is such a
    factor and who arrives.
    """

    curve: Ints
    curves: Curves
    arrivals: Sequence[tuple[float, Mapping[Label, Any]]]
    calendar: Calendar
    subject: Callable[[int], str]

    def rate(self, event: int, factor: float) -> float | RateFunction:
        return Scaled(factor, _OneCurve(self.curves, k - 1)) if (k := int(self.curve[event])) else factor


@dataclass(frozen=True)
class _OneCurve:
    curves: Curves
    column: int

    def __call__(self, time: Any) -> Any:
        return self.curves(np.array(time, dtype=float).ravel())[:, self.column].reshape(np.shape(time))[()]

    def __repr__(self) -> str:
        return "<function of the time>"


def timing_of(
    functions: Mapping[int, RateFunction],
    names: Sequence[str],
    arrivals: Any,
    types: Sequence[Label],
    calendar: Calendar,
) -> Timing | None:
    """From the arguments in Python. `functions` are the rates that change, by the position of the event."""
    functions, subjects = dict(functions), [f"the rate of the event {name!r}" for name in names]
    listed = []
    if arrivals is not None and not checks.is_labelled_vector(arrivals):
        raise ModelError(
            f"arrivals is {quoted(arrivals)}; give the rate for each type, as {{{types[0]!r}: 0.001}}"
        )
    given = [] if arrivals is None else list(arrivals.items())
    checks.positions("arrivals", (label for label, _ in given), types)
    for label, rate in given:
        subject = f"the rate of the arrivals of type {label!r}"
        if callable(rate):
            functions[len(subjects)], rate = rate, 1.0
        if not (_is_finite(rate) and rate >= 0):
            raise ModelError(
                f"{subject} is {quoted(rate)}; give a finite number, 0 or more, or a function of t"
            )
        subjects.append(subject)
        listed.append((float(rate), {label: 1}))
    if not functions and not listed:
        return None
    curve, first = np.zeros(len(subjects), dtype=np.int64), dict[int, tuple[int, int]]()
    for event, function in functions.items():
        curve[event], _ = first.setdefault(id(function), (len(first) + 1, event))
    curves = Functions([functions[e] for _, e in first.values()], [subjects[e] for _, e in first.values()])
    return Timing(curve, curves, listed, calendar, subjects.__getitem__)


def arrival_text(who: Mapping[Label, Any]) -> str:
    """'-> 2 E + poisson(3) I'."""
    terms = [
        f"{amount._text()} {label}" if isinstance(amount, Law) else group_text([(label, amount)])
        for label, amounts in who.items()
        for amount in (amounts if isinstance(amounts, list) else [amounts])
    ]
    return f"-> {' + '.join(terms)}"


def days_since(origin: date, day: date) -> float:
    """A date counts as the midnight with which it begins."""
    first, second = (
        d.replace(tzinfo=None) if isinstance(d, datetime) else datetime(*d.timetuple()[:3])
        for d in (origin, day)
    )
    return (second - first) / timedelta(days=1)


def _listed(breaks: Any) -> Any:
    if breaks is None:
        return []
    return list(breaks) if isinstance(breaks, Set | Iterator) else breaks


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
