"""An event table: the columns type, rate and offspring, in any order and letter case."""

import re

from branchfate.errors import ModelError
from branchfate.io import reactions
from branchfate.io.numbers import is_missing, is_value, read_numbers
from branchfate.io.places import fault, listing, located, quoted
from branchfate.io.table import Table
from branchfate.models import EventModel
from branchfate.models.checks import suggestion

COLUMNS = ("type", "rate", "offspring")

_SPELLINGS = (
    {name: name for name in COLUMNS} | {f"{name}s": name for name in COLUMNS} | {"probability": "rate"}
)
_TITLE_ROWS = 100


def find_header(table: Table) -> int | None:
    """The row that names the columns, or most of them. None if this is no event table."""
    found = [len({*map(_column_name, row[:100])} - {None}) for row in table.rows[:_TITLE_ROWS]]
    if max(found, default=0) < 2:
        return None
    # A title may mention all three too, but among more words.
    return min(range(len(found)), key=lambda row: (-found[row], len(table.rows[row])))


def read_events(table: Table, header: int, decimal: str | None) -> EventModel:
    """The model of the rows below the header. Other columns are the user's own notes."""
    at_type, at_rate, at_offspring = _columns(table, header)
    rows = _event_rows(table, header, at_rate)
    offspring = _offspring(table, header, rows, at_offspring)
    written = table.column(rows, at_type)
    names = {text: reactions.tidy(text) for text in dict.fromkeys(written)}
    litters = reactions.Litters(names.values())
    for text, name in names.items():
        if not name or "+" in name or " " in name or is_missing(name):
            try:
                _require_type(name, litters, offspring)
            except ModelError as error:
                raise fault(table.place(rows[written.index(text)], at_type), str(error)) from None
    rates = read_numbers(table, table.column(rows, at_rate), lambda i: table.place(rows[i], at_rate), decimal)
    parsed = {}
    for text in dict.fromkeys(offspring):
        try:
            parsed[text] = litters.read(text)
        except ModelError as error:
            raise fault(table.place(rows[offspring.index(text)], at_offspring), str(error)) from None
    with located(table.name, lambda error: table.place(rows[error.index[0]])):
        return EventModel(
            zip(map(names.get, written), rates.tolist(), map(parsed.__getitem__, offspring), strict=True)
        )


def _column_name(cell: str) -> str | None:
    """'Rate (per day)' is the rate."""
    return _SPELLINGS.get(re.split(r"[(\[]", cell, maxsplit=1)[0].strip(" '#*:\u00a0").casefold())


def _columns(table: Table, header: int) -> list[int]:
    cells = table.rows[header]
    names = [_column_name(cell) for cell in cells]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise fault(table.place(header), f"two columns are the {name!r}; keep one")
        if name not in names:
            others = [cell for cell, known in zip(cells, names, strict=True) if not known]
            near = suggestion(name, others).replace("Did you mean", "Is it")
            raise fault(
                table.place(header),
                f"there is no column {name!r} among {listing(cells)}.{near} An event table needs the columns "
                "type, rate and offspring.",
            )
    # R's write.table gives the row names no heading.
    body = table.rows[header + 1 :]
    numbered = len(body) > 0 and all(row[0].isdigit() for row in body)
    shift = int(
        numbered and max(map(len, body)) == len(cells) + 1 and _has_row_names(body, names.index("rate"))
    )
    if shift:
        cells.insert(0, "")
    return [names.index(name) + shift for name in COLUMNS]


def _has_row_names(body: list[list[str]], at_rate: int) -> bool:
    distinct = len({row[0] for row in body}) == len(body)
    return distinct and all(len(row) > at_rate + 1 and is_value(row[at_rate + 1]) for row in body)


def _event_rows(table: Table, header: int, at_rate: int) -> list[int]:
    """The rows below the header, less comments, repeats of the header, and a closing line of prose."""
    heading = table.rows[header]
    rows = [
        index
        for index, row in enumerate(table.rows[header + 1 :], start=header + 1)
        if row != heading
        and not (row[0].startswith("#") and not is_value("".join(row[at_rate : at_rate + 1])))
    ]
    while rows and _is_prose(table.rows[rows[-1]], table.delimiter):
        rows.pop()
    if not rows:
        raise fault(table.place(header), "the model has no events; give at least one row below the header")
    return rows


def _is_prose(row: list[str], delimiter: str | None) -> bool:
    """One cell of several words, none of which could be a rate between other delimiters."""
    text = " ".join(row).strip()
    alone = delimiter == " " or sum(map(bool, row)) == 1
    return (
        alone
        and bool(re.match(r"[^\W\d]+: |(?:[^\W\d]+,? ){3}", text))
        and not re.search(r"\d[.,/]\d|\+", text)
    )


def _offspring(table: Table, header: int, rows: list[int], column: int) -> list[str]:
    width = len(table.rows[header])
    if table.delimiter == " " and column == width - 1:
        return [" ".join(table.rows[row][column:]) for row in rows]
    for row in rows:
        if len(table.rows[row]) > width:
            raise fault(
                table.place(row, width),
                f"the row has {len(table.rows[row])} cells but the header has {width}. Join offspring with '+', "
                "and put quotes around a cell that holds the delimiter, such as a decimal comma.",
            )
    return table.column(rows, column)


def _require_type(name: str, litters: reactions.Litters, offspring: list[str]) -> None:
    if not name:
        raise ModelError("the type is empty; name the type on every row")
    # NA is also North America, if something begets it.
    if is_missing(name) and not any(name in re.split(r"[\s+]+", text) and text != name for text in offspring):
        raise ModelError(f"the type is {quoted(name)}, a missing value; name the type on every row")
    litters.require_single(name)
