"""What a model file says about time: its table [time], its tables of values, and its use of t."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from branchfate._places import fault, quoted
from branchfate.io import reactions
from branchfate.io.toml.document import Section
from branchfate.io.toml.time_tables import WrittenTable, date_or_formula, read_time_table
from branchfate.models.timing import days_since
from branchfate.parameters.expressions import Expression
from branchfate.parameters.grammar import NAME
from branchfate.parameters.timed import CLOCK, TimedParameters
from branchfate.parameters.timed_families import TimeKeys


class TimedDocument(NamedTuple):
    """In the `document`, a rate or a size that was a table has become the name of a parameter."""

    document: Section
    parameters: TimedParameters
    keys: TimeKeys


def may_depend_on_time(document: Section, overrides: Mapping[str, object]) -> bool:
    """False only if it has no [time], no table of values and no t."""
    tables = (document.entries.get(key) for key in ("parameters", "events", "background"))
    return (
        "time" in document.entries
        or any(
            isinstance(given, dict) for table in tables if isinstance(table, dict) for given in table.values()
        )
        or any(
            CLOCK in text and CLOCK in NAME.findall(text)
            for text in _texts([document.entries, dict(overrides)])
        )
    )


def read_timing(
    document: Section, definitions: Mapping[str, Expression | Section], folder: Path
) -> TimedDocument:
    """`definitions` has the tables of values as they are written."""
    tables: dict[str, WrittenTable] = {
        name: read_time_table(given, f"{given.place()}, parameter {name}", folder)
        for name, given in definitions.items()
        if isinstance(given, Section)
    }
    entries = dict(document.entries)
    for key in entries.keys() & {"events", "background"}:
        section = document.section(key)
        entries[key] = dict(section.entries)
        for own in (own for own, given in section.entries.items() if isinstance(given, dict)):
            name = f"table_in_{key}_{list(section.entries).index(own) + 1}"
            while name in definitions:
                name += "_"
            place = f"{section.place(own)}, {quoted(reactions.tidy(own))}"
            tables[name], entries[key][own] = read_time_table(section.section(own), place, folder), name
    section = document.section("time")
    section.require_keys(("period", "until", "breaks", "origin"))
    origin = _origin(section, tables)
    written = {name: given for name, given in definitions.items() if isinstance(given, Expression)}
    parameters = TimedParameters(
        written | {name: table.counted_from(origin) for name, table in tables.items()}
    )

    def time(given: object, key: str) -> Expression:
        place = f"{section.place(key)}, {key}"
        if isinstance(found := date_or_formula(given, place), date):
            if origin is None or key == "period":
                raise fault(
                    place,
                    "it is a date; give a number" + ", or the date of time 0 as origin" * (key != "period"),
                )
            found = Expression.read(days_since(origin, found), place)
        return found.resolved({**parameters.definitions, CLOCK: None})

    period, until = (
        time(section.entries[key], key) if key in section.entries else None for key in ("period", "until")
    )
    breaks = [time(given, "breaks") for given in section.get("breaks", list, "a list of times", [])]
    keys = TimeKeys(section.place(), period, until, breaks, origin)
    return TimedDocument(replace(document, entries=entries), parameters, keys)


def _origin(section: Section, tables: Mapping[str, WrittenTable]) -> date | None:
    """The date of time 0: as given, or else the earliest in any table."""
    days: list[Any]
    if "origin" in section.entries:
        given = section.entries["origin"]
        days = [date_or_formula(given, section.place("origin")) if isinstance(given, str) else given]
        if not isinstance(days[0], date):
            raise fault(
                section.place("origin"), f"origin is {quoted(given)}; give a date, such as 2024-01-01"
            )
    else:
        days = [time for table in tables.values() for time in table.times if isinstance(time, date)]
    return min((day.date() if isinstance(day, datetime) else day for day in days), default=None)


def _texts(given: Any) -> Iterator[str]:
    """All text that may be arithmetic, which in an event's key is what stands in brackets."""
    if isinstance(given, str):
        yield given
    elif isinstance(given, dict):
        yield from (key.partition("(")[2] for key in given if isinstance(key, str))
        for key, value in given.items():
            yield from _texts(value) if key not in {"description", "types"} else ()
    elif isinstance(given, list):
        for value in given:
            yield from _texts(value) if isinstance(value, str | list | dict) else ()
