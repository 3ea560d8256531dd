"""Tables with a heading over each column and a record in each row: edge lists and life tables."""

from dataclasses import dataclass

import numpy as np

from branchfate._places import fault, quoted
from branchfate._typing import Floats
from branchfate.io.reactions import tidy
from branchfate.io.sheets.axis_labels import is_total, match
from branchfate.io.sheets.headings import headings_over, plain_heading, require_headed
from branchfate.io.sheets.numbers import is_missing, is_value, read_numbers
from branchfate.io.sheets.sheet import Sheet, StoredNumber
from branchfate.io.sheets.unused import note_unused_rows
from branchfate.models.checks import remedy_for
from branchfate.numerics.segments import first_true

# Every table is searched for such headings, so the search is short: this many rows, of this many cells.
MOST_TITLES, MOST_COLUMNS = 30, 100


@dataclass(frozen=True)
class Records:
    """`headings` has one for each column, so an empty one where R wrote row names without a heading."""

    table: Sheet
    header: int
    headings: list[str]
    rows: list[int]

    @classmethod
    def below(cls, table: Sheet, header: int, at_number: int) -> "Records":
        """The rows under `header`, less the notes and totals at their end. `at_number` holds numbers."""
        rows = [row for row in range(header + 1, len(table.rows)) if table.rows[row] != table.rows[header]]
        while rows and _is_footer(table.rows[rows[-1]], at_number, table.delimiter):
            rows.pop()
        if not rows:
            raise fault(table.place(header), "there is nothing below this heading; give at least one row")
        headings = headings_over(table, header, rows)
        require_headed(table, rows, len(headings))
        note_unused_rows(table, {header, *rows})
        return cls(table, header, headings, rows)

    def column(self, heading: str) -> int:
        if sum(cell == heading for cell in self.headings) > 1:
            raise fault(self.table.place(self.header), f"two columns are {quoted(heading)}; keep one")
        return self.headings.index(heading)

    def place(self, index: int, heading: str) -> str:
        return self.table.place(self.rows[index], self.column(heading))

    def labels(self, heading: str) -> list[str]:
        cells = self.table.column(self.rows, self.column(heading))
        tidied = {cell: tidy(cell) for cell in set(cells)}
        if "" in tidied:
            raise fault(self.place(cells.index(""), heading), "the cell is empty; fill it on every row")
        return [tidied[cell] for cell in cells]

    def numbers(self, heading: str, decimal: str | None, blank: str | None) -> Floats:
        """The column's numbers, which must be finite and not negative."""
        cells = self.table.column(self.rows, self.column(heading))
        if blank:
            cells = [cell or StoredNumber("0") for cell in cells]
        elif "" in cells:
            raise fault(
                self.place(cells.index(""), heading),
                "the cell is empty; give it a number, or read blanks as 0 with --blank zero (blank='zero')",
            )
        values = read_numbers(self.table, cells, lambda index: self.place(index, heading), decimal)
        if (bad := first_true(~((values >= 0) & (values < np.inf)))) is not None:
            value = float(values[bad])
            raise fault(self.place(bad, heading), f"{heading} is {value!r}; {remedy_for(value)}")
        return values


def possible_headings(table: Sheet) -> list[tuple[int, list[str]]]:
    """The rows that may head the table, each with its plain headings. A matrix's labels and title may not."""
    found = []
    for index, row in enumerate(table.rows[:MOST_TITLES]):
        if 1 < len(row) <= MOST_COLUMNS and not any(map(is_value, row)):
            is_title = index + 1 < len(table.rows) and _heads_square(table, index + 1)
            if not (is_title or _repeated_below(table, index)):
                found.append((index, [plain_heading(cell) for cell in row]))
    return found


def _repeated_below(table: Sheet, header: int) -> int:
    """How many cells of this row, less a corner, label the rows below it; 0 unless all do."""
    given = [cell for cell in table.rows[header] if cell]
    labels = [next(filter(None, row)) for row in table.rows[header + 1 : header + 1 + len(given)]]
    choices = [given] if is_value(given[0]) else [given, given[1:]]
    return next((len(names) for names in choices if names and match(labels[: len(names)], names)), 0)


def _heads_square(table: Sheet, header: int) -> bool:
    """Whether this row holds the labels of a matrix, which repeats them beside its rows of numbers."""
    size = _repeated_below(table, header)
    rows = ([*filter(None, row)][1:] for row in table.rows[header + 1 : header + 1 + size])
    is_longer = any(sum(map(is_value, row)) >= size for row in table.rows[header + 1 + size :][:1])
    return size > 1 and not is_longer and all(len(row) == size and all(map(is_value, row)) for row in rows)


def _is_footer(row: list[str], at_number: int, delimiter: str | None) -> bool:
    """A total, or a remark that fills too few cells to be a record."""
    first = next(filter(None, row))
    if is_total(first) or first.startswith("#"):
        return True
    if delimiter == " ":
        return first.endswith(":") or (len(row) > at_number + 1 and not any(map(is_value, row)))
    return sum(map(bool, row)) == 1 and not is_value(first) and not is_missing(first)
