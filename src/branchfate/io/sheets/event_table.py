"""An event table: the columns type, rate and offspring, in any order and letter case."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from branchfate._places import fault, listing, located, quoted
from branchfate.io import reactions
from branchfate.io.notes import note
from branchfate.io.sheets.axis_labels import is_total
from branchfate.io.sheets.headings import TITLE_ROWS, plain_heading, require_headed
from branchfate.io.sheets.ignored_columns import note_ignored_columns
from branchfate.io.sheets.numbers import is_missing, is_value, read_numbers
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.written_events import Side, note_probabilities, read_written_events
from branchfate.models import EventModel
from branchfate.models.base import GENERATION, TIME, TIME_STEP
from branchfate.models.checks import suggestion
from branchfate.models.compartments import background_sizes

_COLUMNS = ("type", "rate", "offspring")

_PROBABILITY = ("probability", "probabilities", "prob")
_SPELLINGS = (
    {name: name for name in _COLUMNS}
    | {f"{name}s": name for name in _COLUMNS}
    | dict.fromkeys(_PROBABILITY, "rate")
)


def find_header(table: Sheet) -> int | None:
    """The row that names the columns, or most of them. None if this is no event table."""
    found = [len({*map(_column_name, row[:100])} - {None}) for row in table.rows[:TITLE_ROWS]]
    if max(found, default=0) < 2:
        events = sum(map(_looks_like_event, table.rows[:TITLE_ROWS]))
        if events > 1 and 3 * events >= len(found):
            raise fault(
                table.place(0), "these rows look like events, so they need the header type, rate, offspring"
            )
        return None
    # A title may mention all three too, but among more words.
    header = min(range(len(found)), key=lambda row: (-found[row], len(table.rows[row])))
    # A matrix may have the corner 'type' and a stage 'offspring', or the title 'Rates by type'.
    heading, last = table.rows[header], table.rows[-1]
    has_events = any(map(_looks_like_event, table.rows[header + 1 : header + TITLE_ROWS]))
    is_numeric = len(last) > 1 and all(map(is_value, last[1:])) and not has_events
    is_title = table.delimiter == " " and not all(map(_column_name, heading[:2]))
    could_head_matrix = is_title or "rate" not in map(_column_name, heading)
    return None if found[header] < 3 and is_numeric and could_head_matrix else header


def read_events(
    table: Sheet, header: int, decimal: str | None, background: Mapping[Any, float] | None = None
) -> EventModel:
    """The model of the rows below the header. Other columns are the user's own notes."""
    columns = _columns(table, header)
    rows = _event_rows(table, header, columns[1])
    shift = int(_has_row_names(table, header, rows, *columns[:2]))
    headings = [""] * shift + table.rows[header]
    at_type, at_rate, at_offspring = (column + shift for column in columns)
    offspring = _offspring(table, rows, at_offspring, len(headings))
    while len(rows) > 1 and _ends_in_summary(table.column(rows[-1:], at_type)[0], offspring):
        note(table.place(rows.pop()), "this row was left out as a total or another summary.")
        offspring.pop()
    parents = list(map(reactions.tidy, table.column(rows, at_type)))
    for name in dict.fromkeys(parents):
        if problem := _missing_type(name, offspring):
            raise fault(table.place(rows[parents.index(name)], at_type), problem)
    rates = read_numbers(table, table.column(rows, at_rate), lambda i: table.place(rows[i], at_rate), decimal)
    sizes = {reactions.tidy(str(name)): size for name, size in background_sizes(background).items()}

    def place(event: int, side: Side) -> str:
        return table.place(rows[event], {"left": at_type, "right": at_offspring}.get(side))

    listed = read_written_events(parents, offspring, place, sizes, table.name)
    note_ignored_columns(table, rows, headings, (at_type, at_rate, at_offspring), listed.reader)
    given = rates.tolist()
    rates_for_one = (
        given[event] * math.prod(sizes[str(name)] for name in partners) if partners else given[event]
        for event, partners in zip(listed.kept, listed.partners, strict=True)
    )
    with located(table.name, lambda error: table.place(rows[listed.kept[error.index[0]]])):
        events = zip(listed.parents, rates_for_one, listed.offspring_at({}), strict=True)
        model = EventModel(events, listed.types)._with_unit(_unit(headings[at_rate]))
    note_probabilities(model, lambda event: table.place(rows[listed.kept[event]]))
    return model


def _unit(heading: str) -> str:
    """'Probability' is that of a generation, and 'Probability (per day)' that of a time step."""
    if plain_heading(heading) not in _PROBABILITY:
        return TIME
    is_by_step = re.search(r"per|/|day|daily|week|month|year|annual|step", heading, re.IGNORECASE)
    return TIME_STEP if is_by_step and "generation" not in heading.casefold() else GENERATION


def _looks_like_event(row: list[str]) -> bool:
    return len(row) == 3 and [is_value(cell) or is_missing(cell) for cell in row] == [False, True, False]


def _column_name(cell: str) -> str | None:
    return _SPELLINGS.get(plain_heading(cell))


def _columns(table: Sheet, header: int) -> list[int]:
    cells = table.rows[header]
    names = [_column_name(cell) for cell in cells]
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise fault(table.place(header), f"two columns are the {name!r}; keep one")
        if name not in names:
            others = [cell for cell, known in zip(cells, names, strict=True) if not known]
            near = suggestion(name, others).replace("Did you mean", "Is it")
            raise fault(
                table.place(header),
                f"there is no column {name!r} among {listing(cells)}.{near} An event table needs the columns "
                "type, rate (or probability) and offspring.",
            )
    return [names.index(name) for name in _COLUMNS]


def _has_row_names(table: Sheet, header: int, rows: list[int], at_type: int, at_rate: int) -> bool:
    """R's write.table numbers the rows, in a column without a heading.

    Here the rates show where the columns are, so unlike `headings_over` this takes workbooks, and rows that
    end before their empty offspring.
    """
    names, width = table.column(rows, 0), len(table.rows[header]) + 1
    are_names = all(map(str.isdigit, names)) and len(set(names)) == len(names)
    if not (are_names and all(map(is_value, table.column(rows, at_rate + 1)))):
        return False
    # Among numbered types, one long row is more likely to have its offspring joined by the delimiter.
    is_ragged = table.delimiter is not None and any(table.width(row) < width for row in rows)
    is_doubtful = is_ragged and all(map(is_value, table.column(rows, at_type + 1)))
    return max(len(table.rows[row]) for row in rows) == width and not is_doubtful


def _event_rows(table: Sheet, header: int, at_rate: int) -> list[int]:
    """The rows below the header, less comments, repeats of the header, and a closing line of prose."""
    heading = table.rows[header]
    rows = [
        index
        for index, row in enumerate(table.rows[header + 1 :], start=header + 1)
        if row != heading
        and not (row[0].startswith("#") and not is_value("".join(row[at_rate : at_rate + 1])))
    ]
    beginnings = Counter(table.rows[row][0] for row in rows) if table.delimiter == " " else Counter[str]()
    while rows and _is_prose(last := table.rows[rows[-1]], table.delimiter) and beginnings[last[0]] < 2:
        rows.pop()
    if not rows:
        raise fault(table.place(header), "the model has no events; give at least one row below the header")
    return rows


def _ends_in_summary(last_type: str, offspring: list[str]) -> bool:
    is_named_so = is_total(last_type) or last_type.casefold() in {"mean", "average", "median"}
    return is_named_so and not offspring[-1] and not any(last_type in text for text in offspring)


def _is_prose(row: list[str], delimiter: str | None) -> bool:
    """One cell of several words, none of which could be a rate between other delimiters."""
    text = " ".join(row).strip()
    alone = delimiter == " " or sum(map(bool, row)) == 1
    return (
        alone
        and bool(re.match(r"[^\W\d]+: |(?:[^\W\d]+,? ){3}", text))
        and not re.search(r"\d[.,/]\d|\+", text)
    )


def _offspring(table: Sheet, rows: list[int], column: int, width: int) -> list[str]:
    if table.delimiter == " " and column == width - 1:
        return [" ".join(table.rows[row][column:]) for row in rows]
    require_headed(table, rows, width, "Join offspring with '+'")
    return table.column(rows, column)


def _missing_type(name: str, offspring: list[str]) -> str | None:
    if not name:
        return "the type is empty; name the type on every row"
    # NA is also North America, if something begets it.
    if is_missing(name) and not any(name in re.split(r"[\s+]+", text) and text != name for text in offspring):
        return f"the type is {quoted(name)}, a missing value; name the type on every row"
    return None
