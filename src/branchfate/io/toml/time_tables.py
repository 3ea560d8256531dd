"""Values by time in a model file: `{ times = [0, 30], values = [0.5, 0.3] }`, or `{ file = "beta.csv" }`."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchfate._places import fault, listing, quoted
from branchfate.io.notes import note
from branchfate.io.sheets.headings import headings_over, heads_remarks, plain_heading, require_headed
from branchfate.io.sheets.numbers import is_value, read_numbers
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.toml.document import Section
from branchfate.io.toml.pointers import FILE_OPTIONS, open_pointer
from branchfate.models.checks import suggestion
from branchfate.models.timing import days_since
from branchfate.numerics.segments import first_true
from branchfate.parameters.expressions import Expression
from branchfate.parameters.time_tables import TimeTable

_TIME_HEADINGS = ("date", "time", "t", "day", "days", "step")
_YEAR_LAST = re.compile(r"[0-9]+/[0-9]+/[0-9]+")
# A number from here on under the heading 'date' is Excel's count of days since 1900, or 20240331.
_LEAST_DATE_NUMBER = 10_000


class WrittenTable(NamedTuple):
    """Its times may still be dates."""

    place: str
    times: list[Any]
    values: list[Any]
    is_linear: bool

    def counted_from(self, origin: date | None) -> TimeTable:
        times = [days_since(origin, t) if origin and isinstance(t, date) else t for t in self.times]
        return TimeTable(self.place, times, self.values, self.is_linear)


def read_time_table(section: Section, place: str, folder: Path) -> WrittenTable:
    if "file" in section.entries:
        section.require_keys(("file", "column", "time", *FILE_OPTIONS, "interpolate"))
        times, values = _from_file(section, folder)
    else:
        section.require_keys(("times", "values", "interpolate", "file"), ("times", "values"))
        times, values = _inline(section, place)
    is_linear = section.choice("interpolate", ("step", "linear"), "step") == "linear"
    return WrittenTable(place, times, values, is_linear)


def date_or_formula(given: object, place: str) -> date | Expression:
    if isinstance(given, str) and (day := _date(given)) is not None:
        return day
    return given if isinstance(given, date) else Expression.read(given, place)


def _inline(section: Section, place: str) -> tuple[list[Any], list[Any]]:
    times, values = (section.get(key, list, "a list, such as [0, 30]") for key in ("times", "values"))
    if len(times) != len(values) or not times:
        raise fault(
            place, f"the table has {len(times)} times and {len(values)} values; give one value for each time"
        )
    times = [date_or_formula(time, place) for time in times]
    return times, [Expression.read(value, place) for value in values]


def _from_file(pointer: Section, folder: Path) -> tuple[list[Any], list[Any]]:
    source, options = open_pointer(pointer, folder, is_matrix=False)
    if (table := source.table) is None:
        raise fault(source.name, "it holds no table; give one with a column of times and one of values")
    first = next(
        (k for k, row in enumerate(table.rows) if any(_date(cell) or is_value(cell) for cell in row)), None
    )
    if first is None or len(table.rows[first]) < 2:
        raise fault(source.name, "it needs a column of times or dates, and one of values")
    rows = range(first, len(table.rows))
    headings = _headings(table, rows)
    at_time, at_value = _columns(pointer, table, headings)

    def numbers(column: int) -> np.ndarray:
        return read_numbers(
            table, table.column(rows, column), lambda k: table.place(rows[k], column), options.decimal
        )

    cells = table.column(rows, at_time)
    if is_value(cells[0]) and not (_date(cells[0]) or _YEAR_LAST.fullmatch(cells[0])):
        times = order = numbers(at_time).tolist()
        if plain_heading(headings[at_time]) == "date" and min(times) >= _LEAST_DATE_NUMBER:
            note(
                table.place(first, at_time),
                f"{quoted(cells[0])} was read as the time t = {cells[0]}. If it is a date, write dates as "
                "2024-03-31; in a spreadsheet, format the column as dates.",
            )
    else:
        times = list(map(_date, cells))
        if None in times:
            bad = times.index(None)
            raise fault(
                table.place(rows[bad], at_time), f"{quoted(cells[bad])} is no date; write dates as 2024-03-31"
            )
        order = [days_since(times[0], day) for day in times]
    values, direction = numbers(at_value).tolist(), 1 if order[-1] >= order[0] else -1
    if (k := first_true(direction * np.diff(order) <= 0)) is not None:
        raise fault(
            table.place(rows[k + 1], at_time),
            f"the time {cells[k + 1]} follows {cells[k]}; give each time once, and in order",
        )
    return times[::direction], values[::direction]


def _headings(table: Sheet, rows: range) -> list[str]:
    """One for each column. They are empty if the table has none."""
    width = len(table.rows[rows[0]])
    above = (
        headings_over(table, rows[0] - 1, rows, lambda name: is_value(name) or _date(name)) if rows[0] else []
    )
    headings = above or [""] * width
    require_headed(table, rows, len(headings))
    return headings


def _columns(pointer: Section, table: Sheet, headings: list[str]) -> tuple[int, int]:
    """Those of the times and of the values. A first one without a heading only numbers the rows."""
    is_headed = any(headings)
    named = [
        k for k, heading in enumerate(headings) if (heading or not is_headed) and not heads_remarks(heading)
    ]

    def chosen(key: str) -> int | None:
        if (name := pointer.get(key, str, "a heading in quotes")) is not None and name not in headings:
            raise fault(
                pointer.place(key),
                f"{table.name} has no column {quoted(name)}.{suggestion(name, headings)} "
                + (f"It has {listing(filter(None, headings))}." if is_headed else "It has no headings."),
            )
        return None if name is None else headings.index(name)

    at_time, at_value = chosen("time"), chosen("column")
    if at_time is None:
        by_heading = (k for k in named if plain_heading(headings[k]) in _TIME_HEADINGS and k != at_value)
        at_time = next(by_heading, named[0] if len(named) > 1 else 0)
    others = [k for k in named if k != at_time]
    if at_value is None and len(others) != 1:
        raise fault(
            pointer.place(),
            f"{table.name} has {len(others)} columns of values ({listing(headings[k] for k in others)}); "
            'choose one by its heading, with column = "…"',
        )
    return at_time, others[0] if at_value is None else at_value


def _date(cell: str) -> datetime | None:
    """Only with the year first, since 3/4/2024 is March to some and April to others."""
    if cell[:4].isdigit() and cell[4:5] in {"-", "/"} and cell[7:8] == cell[4]:
        try:
            return datetime.fromisoformat(cell.replace("/", "-")).replace(tzinfo=None)
        except ValueError:
            return None
    return None
