"""Read the observed sizes of chains or clusters: a list of them, or a table of sizes and their counts."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from branchfate._places import fault, listing, quoted
from branchfate._typing import Floats
from branchfate.io.content import STANDARD_INPUT
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.sheets.axis_labels import are_whole
from branchfate.io.sheets.headings import TITLE_ROWS, headings_over, plain_heading
from branchfate.io.sheets.numbers import is_missing, is_value, read_numbers
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.source import Source
from branchfate.models import checks
from branchfate.numerics.segments import first_true

_UNIT = "(?:chain|cluster|outbreak)"
_SIZE = re.compile(rf"(?:observed|total|final|{_UNIT})*sizes?|(?:total|n|num|numberof)?cases")
_COUNT = re.compile(rf"counts?|freq(?:uency)?|n|number|times|(?:n|num|numberof)?{_UNIT}s|{_UNIT}counts?")
_TOTAL = re.compile("(?:grand|sub)?totals?|sum|all|overall|mean|average|median")
_AT_LEAST = re.compile(r"([0-9]+) ?\+|(?:>=|≥) ?([0-9]+)")
_MOST_CHAINS = 50_000_000
# Among this few sizes, the last may well equal the sum of the others.
_FEW = 4


def read_sizes(
    path: Path,
    column: str | None = None,
    censored_at: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Floats:
    """The size of each chain. `column` names the column, or the variable, that holds them."""
    if path is not STANDARD_INPUT and not path.exists():
        raise fault(str(path), "there is no such file; give the path of a file of sizes")
    source = Source(path, None, encoding, decimal)
    if (table := source.table) is None:
        return _from_array(source, column)
    rows = [
        row for row, cells in enumerate(table.rows) if not cells[0].startswith("#") or is_missing(cells[0])
    ]
    first = _first_data_row(table, rows, column)
    if first == len(rows):
        raise fault(
            str(path), "it holds no sizes; give one whole number for each chain, each on its own line"
        )
    rows, header = rows[first:], rows[first - 1] if first else None
    if header is None and len(rows) == 1 and column is None:
        cells = table.rows[rows[0]]
        return _whole(table, cells, lambda i: table.place(rows[0], i), decimal, censored_at)
    rows = _without_totals(table, rows)
    size_at, count_at = _columns(table, header, rows, column)
    sizes = _whole(
        table, table.column(rows, size_at), lambda i: table.place(rows[i], size_at), decimal, censored_at
    )
    if count_at is None:
        if len(sizes) > _FEW and sizes[-1] == sizes[:-1].sum():
            note(table.place(rows[-1]), "this is the sum of the sizes above it, but was counted as a chain.")
        return sizes
    counts = _whole(
        table, table.column(rows, count_at), lambda i: table.place(rows[i], count_at), decimal, None
    )
    if not 0 < counts.sum() <= _MOST_CHAINS:
        raise fault(
            str(path), f"the counts add up to {counts.sum():,.0f}; give from 1 to {_MOST_CHAINS:,} chains"
        )
    return np.repeat(sizes, counts.astype(np.int64))


def _names_sizes(heading: str, column: str | None) -> bool:
    name = plain_heading(heading)
    return name == plain_heading(column) if column else bool(_SIZE.fullmatch(name))


def _is_size(cell: str) -> bool:
    return is_value(cell) or cell.lower() == "inf" or bool(_AT_LEAST.fullmatch(cell))


def _first_data_row(table: Sheet, rows: list[int], column: str | None) -> int:
    """Below the heading that names the sizes; or else below the rows that are no data, such as a title."""
    first_rows = [[cell for cell in table.rows[row] if cell] for row in rows[:TITLE_ROWS]]
    for position, cells in enumerate(first_rows):
        if any(_names_sizes(cell, column) for cell in cells):
            return position + 1
        if all(_is_size(cell) or is_missing(cell) for cell in cells):
            return position
    return next((k for k, cells in enumerate(first_rows) if any(map(_is_size, cells))), len(rows))


def _without_totals(table: Sheet, rows: list[int]) -> list[int]:
    """Only at the end is a word such as "Total" sure to be no name of a chain."""
    while len(rows) > 1 and any(_TOTAL.fullmatch(plain_heading(cell)) for cell in table.rows[rows[-1]]):
        note(table.place(rows.pop()), "this row sums up the others, and was left out.")
    return rows


def _columns(table: Sheet, header: int | None, rows: list[int], column: str | None) -> tuple[int, int | None]:
    """Those of the sizes and, if there is one, of their counts."""
    headings = [] if header is None else headings_over(table, header, rows)
    widths = [len(table.rows[row]) for row in rows]
    filled = [i for i in range(max(widths)) if any(table.column(rows, i))]
    # R and pandas number the rows in a first column without a heading.
    if len(filled) > 1 and headings[:1] == [""] and are_whole(table.column(rows, 0)):
        filled = filled[1:]
    named = [i for i, heading in enumerate(headings) if _names_sizes(heading, column)]
    place = table.place(rows[0] if header is None else header)
    if column and not named:
        raise fault(place, f"there is no column {quoted(column)}.{checks.suggestion(column, headings)}")
    if (
        len(filled) > 1
        and (row := first_true(np.array(widths) > max(len(headings), widths[0] * (not named)))) is not None
    ):
        raise fault(
            table.place(rows[row]),
            f"the row has {widths[row]} cells, which is more than those above it. Head every column, and "
            "write each size without a comma or a space.",
        )
    if len(named) != 1 and len(filled) > 1:
        raise fault(
            place,
            "it is not clear which column holds the sizes. Head it 'size', or name it with --column; if "
            "another says how many chains had each size, head that 'count'.",
        )
    size_at = named[0] if len(named) == 1 and len(filled) > 1 else filled[0]
    others = [i for i in filled if i != size_at]
    counts = [i for i in others if _COUNT.fullmatch(plain_heading(headings[i]))]
    if len(counts) > 1:
        raise fault(place, f"each of {listing(headings[i] for i in counts)} may count the chains; keep one")
    if counts:
        note(table.name, f"the column {headings[counts[0]]!r} was read as the number of chains of each size.")
    if unused := [headings[i] for i in others if i not in counts]:
        note(
            table.name,
            f"{'' if counts else 'each row is one chain; '}these columns were not used: {listing(unused)}.",
        )
    return size_at, next(iter(counts), None)


def _whole(
    table: Sheet, cells: list[str], place: Callable[[int], str], decimal: str | None, censored_at: int | None
) -> Floats:
    numbers, ordinary = np.full(len(cells), np.inf), []
    has_bare = any(cell.isdigit() for cell in cells)
    for i, cell in enumerate(cells):
        if cell.isdigit():
            ordinary.append(i)
        elif not cell or is_missing(cell):
            raise fault(
                place(i),
                f"{quoted(cell) if cell else 'the cell'} has no value; give one, or take the row out",
            )
        elif bound := _AT_LEAST.fullmatch(cell):
            numbers[i] = float(bound[1] or bound[2])
            if censored_at is None or censored_at > numbers[i]:
                raise fault(
                    place(i), f"{quoted(cell)} is a censored size; add --censored-at {numbers[i]:.0f}"
                )
        elif has_bare and decimal is None and re.fullmatch("[1-9][0-9]{0,2}[.,]000", cell):
            raise fault(place(i), f"{quoted(cell)} may be {cell[:-4]} or {cell[:-4]}000; write one of these")
        elif cell.lower() != "inf":
            ordinary.append(i)
    numbers[ordinary] = read_numbers(
        table, [cells[i] for i in ordinary], lambda k: place(ordinary[k]), decimal
    )
    if (bad := first_true(numbers != np.floor(abs(numbers)))) is not None:
        raise fault(place(bad), f"{quoted(cells[bad])} is not a whole number, 0 or more; correct it")
    return numbers


def _from_array(source: Source, name: str | None) -> Floats:
    held, names = source.contents, list(source.variables)
    if names:
        chosen = [own for own in names if _names_sizes(own, name) or (len(names) == 1 and not name)]
        if len(chosen) != 1:
            raise fault(source.name, f"it holds {listing(names)}; name the one with the sizes with --column")
        held = source.variable(chosen[0])
    values = held.values if isinstance(held, Labelled) else held
    if not (
        isinstance(values, np.ndarray)
        and values.dtype.kind in "fiu"
        and 0 < values.size == max(values.shape, default=1)
    ):
        raise fault(source.name, "this is no list of sizes; give one whole number for each chain")
    return values.ravel().astype(np.float64)
