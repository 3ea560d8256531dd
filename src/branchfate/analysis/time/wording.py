"""Times for people: their dates, their tables, and which are worth showing."""

from datetime import datetime, timedelta

import numpy as np

from branchfate._display import probability_text
from branchfate._tables import Readable
from branchfate._typing import Floats
from branchfate.analysis.time.horizon import evenly
from branchfate.models import Model
from branchfate.models.base import TIME
from branchfate.solvers.by_type import Columns

_INTERVALS = 100


def dates_of(model: Model, times: Floats) -> list[str]:
    """One for each time, or none if the model has no calendar or a time has no date."""
    if model._origin is None:
        return []
    first, is_daily = datetime(*model._origin.timetuple()[:3]), bool((times == np.floor(times)).all())
    try:
        return [
            (first + timedelta(time)).isoformat(" ", "minutes")[: 10 if is_daily else 16]
            for time in times.tolist()
        ]
    except OverflowError:
        return []


def fate_table(side: str, unit: str, times: Floats, dates: list[str], columns: Columns) -> Readable:
    """Of "survival" or "extinction". A row of the `columns` beyond the times is the limit."""
    (names, x, y), caption = columns.few()
    sides = (y, x) if side == "survival" else (x, y)

    def row(k: int) -> list[str]:
        when = (
            [f"{times[k]:.12g}", *dates[k : k + 1]] if k < len(times) else ["in the end", *[""] * bool(dates)]
        )
        # An integration is good for fewer digits than a solution.
        rounded = ([float(f"{p:.9g}") for p in own[k]] for own in sides)
        return [*when, *map(probability_text, *rounded)]

    header = [unit, *["date"] * bool(dates), *(f"{side}[{name}]" for name in names)]
    return Readable(header, len(x), row, caption, keys=1 + bool(dates))


def times_of_change(model: Model) -> Floats:
    """Round times that cover one period, or those in which anything changes and a little more."""
    if model.unit != TIME:
        return np.arange(model._constant_form("introduced_at")._size // model._size, dtype=np.float64)
    if (timeline := model._timeline) is None:
        return np.zeros(1)
    timeline.require_far_future()
    span = timeline.period or 1.1 * max(timeline.end or 0, 0)
    if not span:
        return np.zeros(1)
    times = evenly(span, span / _INTERVALS)
    return times if timeline.period is None else np.append(times[times < span], span)
