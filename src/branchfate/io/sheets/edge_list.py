"""A sparse matrix from a list of its entries, such as the columns from, to and value."""

import re
from collections.abc import Iterable
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchfate._places import fault, listing, quoted
from branchfate._typing import Ints
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.sheets.edge_names import misspelling, stray_name
from branchfate.io.sheets.headings import heads_remarks, plain_heading
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.records import MOST_COLUMNS, Records, possible_headings
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.sheets.unused import note_unused_columns
from branchfate.models.orientation import FROM_AND_TO, OFFSPRING_WORDS, PARENT_WORDS
from branchfate.numerics.segments import first_true

# Headings that give an entry's column and row, and leave open which is the parent. R's melt writes Var1.
_COORDINATES = (("col", "row"), ("column", "row"), ("j", "i"), ("var2", "var1"))
_QUALIFIER = re.compile(r"(?:of)?(?:age|group|type|stage|state|class|node|patch|id)*(?:of)?")
_VALUES = {"value", "val", "weight", "mean", "k", "r", "x", "n", "data", "entry", "count", "freq", "contacts"}
_VALUES |= {"rate", "probability", "prob", "p", "fertility", "fecundity", "meanoffspring"}


class EdgeHeadings(NamedTuple):
    """The row of an edge list's headings, and those of an entry's column, row and value."""

    row: int
    start: str
    end: str
    value: str
    is_directed: bool


def find_headings(table: Sheet) -> EdgeHeadings | None:
    """None if this is no edge list."""
    for row, names in possible_headings(table):
        starts, ends = (_naming(names, words) for words in (PARENT_WORDS, OFFSPRING_WORDS))
        # A column 'source' beside 'from' cites a paper.
        named = sorted(product(starts, ends), key=lambda pair: heads_remarks(names[pair[0]]))
        directed = _pairs(names, FROM_AND_TO) or named
        pairs = directed or _pairs(names, _COORDINATES)
        is_event_table = "offspring" in names and {"type", "rate", "probability"} & set(names)
        if is_event_table or not pairs or _is_title(table, row) or _holds_no_types(table, row, *pairs[0]):
            continue
        cells, (start, end) = table.rows[row], pairs[0]
        others = [i for i, name in enumerate(names) if name and i not in (start, end)]
        values = [i for i in others if names[i] in _VALUES]
        # Types may be called 'parent' and 'child', or i, j and k.
        if square := _square_of_numbers(table, row):
            is_telling = (
                (names[start], names[end]) in FROM_AND_TO
                or any(len(names[i]) > 1 for i in values)
                or {*names} - {""} == {*"ijx"}
            )
            if not (is_telling and all(_cell(line, i).isdigit() for line in square for i in (start, end))):
                return None
        below = table.rows[row + 1]
        values = values or [i for i in others if not heads_remarks(cells[i]) and is_value(_cell(below, i))]
        if len(values) != 1:
            has = f"{len(values)}: {listing(cells[i] for i in values)}" if values else "none"
            raise fault(
                table.place(row),
                f"a list of entries needs one column of values beside {quoted(cells[start])} and "
                f"{quoted(cells[end])}, but this has {has}. Keep one, headed 'value'.",
            )
        return EdgeHeadings(row, cells[start], cells[end], cells[values[0]], bool(directed))
    return None


def read_edges(table: Sheet, headings: EdgeHeadings, decimal: str | None, blank: str | None) -> Labelled:
    """The matrix, with a column for each `start` and a row for each `end`."""
    records = Records.below(table, headings.row, table.rows[headings.row].index(headings.value))
    starts, ends = records.labels(headings.start), records.labels(headings.end)
    values = records.numbers(headings.value, decimal, blank)
    labels = list(dict.fromkeys([*starts, *ends]))
    if all(label.isascii() and label.isdigit() for label in labels):
        labels.sort(key=lambda label: (len(label), label))
    position = {label: index for index, label in enumerate(labels)}
    columns, rows = (np.array([position[label] for label in side]) for side in (starts, ends))
    used = {headings.start, headings.end, headings.value}
    note_unused_columns(table.place(headings.row), (name for name in records.headings if name not in used))
    _note_repeats(records, columns * len(labels) + rows)
    if slip := misspelling(labels, starts, ends):
        note(table.name, slip)
    caution = _caution(headings.value, columns, rows, len(labels))
    layout = f"Read as a list of entries, with {quoted(headings.start)} as the parent."
    return Labelled(
        table.name,
        sparse.coo_array((values, (rows, columns)), shape=(len(labels), len(labels))).tocsr().tocoo(),
        tuple(labels),
        is_listed=True,
        layout=layout if headings.is_directed else "",
        caution=caution or ("" if slip else stray_name(labels, starts, ends)),
    )


def _pairs(names: list[str], headings: Iterable[tuple[str, str]]) -> list[tuple[int, int]]:
    """The columns of those pairs of headings that are both there."""
    return [(names.index(start), names.index(end)) for start, end in headings if {start, end} <= set(names)]


def _naming(names: list[str], words: frozenset[str]) -> list[int]:
    """The columns headed by one of the words, alone or as in from_stage and age_of_contact."""
    pattern = re.compile(f"{_QUALIFIER.pattern}(?:{'|'.join(words)}){_QUALIFIER.pattern}")
    return [column for column, name in enumerate(names) if pattern.fullmatch(name)]


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_title(table: Sheet, row: int) -> bool:
    """Such as 'Contacts from rows to columns', split at its spaces."""
    below = table.rows[row + 1] if row + 1 < len(table.rows) else []
    is_sentence = table.delimiter == " " and (
        len(below) - len(table.rows[row]) not in {0, 1}
        or (len(table.rows[row]) > 3 and bool(_square_of_numbers(table, row)))
    )
    if is_sentence or not below:
        return True
    # A bad value in the first row must not turn the list into something else.
    return not any(map(is_value, below)) and _VALUES.isdisjoint(map(plain_heading, table.rows[row]))


def _holds_no_types(table: Sheet, header: int, start: int, end: int) -> bool:
    """Whether the cells below are the entries of a matrix, and the heading its title."""
    rows = table.rows[header + 1 : header + 2 * MOST_COLUMNS]
    heading = table.rows[header]
    if sum(map(bool, heading)) == 2 and any(len(row) > len(heading) for row in rows):
        return True
    # Fractions may name size classes, but then some stand in both columns.
    starts, ends = ({_cell(row, column) for row in rows} for column in (start, end))
    is_fractional = any(is_value(cell) and not cell.removesuffix(".0").isdigit() for cell in starts | ends)
    return is_fractional and starts.isdisjoint(ends) and len(rows) <= len(rows[-1]) + 1


def _square_of_numbers(table: Sheet, header: int) -> list[list[str]]:
    """The rows below the header if their numbers make a square, and else none."""
    rows = [row for row in table.rows[header + 1 : header + 2 * MOST_COLUMNS] if sum(map(is_value, row)) > 1]
    # Labels between the numbers, as after R's row names, leave no square.
    runs = ([len(list(run)) for are_values, run in groupby(row, is_value) if are_values] for row in rows)
    return rows if all(lengths == [len(rows)] for lengths in runs) else []


def _note_repeats(records: Records, pairs: Ints) -> None:
    is_repeat = np.ones(len(pairs), bool)
    is_repeat[np.unique(pairs, return_index=True)[1]] = False
    if (index := first_true(is_repeat)) is not None:
        note(
            records.table.place(records.rows[index]),
            f"this pair of types was listed before. The values of repeated pairs ({is_repeat.sum():,} "
            "rows) were added up; if they are alternatives, keep one of each.",
        )


def _caution(value: str, columns: Ints, rows: Ints, size: int) -> str:
    if plain_heading(value) in {"rate", "probability", "prob", "p"}:
        return (
            f"the column {quoted(value)} was read as the mean number of offspring. For events with rates, "
            "give the columns type, rate and offspring; for the transitions of a projection, add --fertility."
        )
    if size > 2 and ((columns <= rows).all() or (columns >= rows).all()) and (columns != rows).any():
        is_whole_triangle = (columns != rows).sum() == size * (size - 1) // 2
        if is_whole_triangle or (columns != rows).all():
            return "each pair is listed one way only, and was read so. If it holds both ways, list it twice."
    return ""
