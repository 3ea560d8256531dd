"""Times on a model's clock, in options and in results. With a calendar they are dates too."""

import re
from datetime import date
from typing import Any

import numpy as np

from branchfate._places import located, quoted
from branchfate._typing import Floats
from branchfate.analysis import Introductions, TimeCourse
from branchfate.analysis.arguments import require_room
from branchfate.cli import series, values
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.models.clock_times import as_numbers

_DATE = re.compile(r"(?<![\w.])[0-9]{4}-[0-9]{2}-[0-9]{2}(?![\w.])")


def time(text: str | None, option: str, model: Model) -> float:
    """0 if the option was not given."""
    return 0 if text is None else values.number(_in_days(text, option, model), option)


def times(text: str | None, option: str, model: Model, whole: bool) -> Floats | None:
    """A range of dates has one value a day, unless it says how many."""
    if text is None:
        return None
    in_days = _in_days(text, option, model)
    require_room(series.length(in_days, option), option[2:], len(model.types))
    return series.numbers(in_days, option, whole=whole or in_days != text)


def keys(result: TimeCourse | Introductions) -> dict[str, Any]:
    """The first keys of a JSON document."""
    return {"unit": result.unit, "times": result.times} | ({"dates": result._dates} if result._dates else {})


def columns(result: TimeCourse | Introductions) -> dict[str, np.ndarray]:
    """The first columns of a CSV."""
    return {result.unit: result.times} | ({"date": np.array(result._dates)} if result._dates else {})


def arrivals_left_out(model: Model, founders: object) -> list[str]:
    """A note if a result by type leaves out the model's arrivals."""
    if not model._has_arrivals or founders:
        return []
    return [
        "note: these are the lines of single individuals. The arrivals count with --initial; "
        f"--initial {model.types[0]}=0 starts from nobody."
    ]


def _in_days(text: str, option: str, model: Model) -> str:
    def days(found: re.Match[str]) -> str:
        try:
            day = date.fromisoformat(found[0])
        except ValueError:
            raise ModelError(f"there is no date {quoted(found[0])}; write it as year-month-day") from None
        return f"{as_numbers(model, day, 'a time')[0]:.0f}"

    with located(option):
        return _DATE.sub(days, text)
