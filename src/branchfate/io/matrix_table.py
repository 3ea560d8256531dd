"""Find a square matrix in a table, with or without labels on either axis, a title above and notes below."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from branchfate._typing import Floats
from branchfate.io import axis_labels
from branchfate.io.labelled import Labelled
from branchfate.io.numbers import is_missing, is_value, read_numbers
from branchfate.io.places import fault, quoted
from branchfate.io.table import Table


@dataclass(frozen=True)
class _Block:
    """The rows that hold numbers, and the columns in use there. Labels may still be among them."""

    table: Table
    rows: Sequence[int]
    columns: Sequence[int]

    def across(self, row: int) -> list[str]:
        cells = self.table.rows[row]
        if self.columns[-1] + 1 == len(self.columns) == len(cells):
            return cells
        return [cells[column] if column < len(cells) else "" for column in self.columns]

    def down(self) -> list[str]:
        return self.table.column(self.rows, self.columns[0])

    def inner(self, top: int, left: int) -> "_Block":
        return _Block(self.table, self.rows[top:], self.columns[left:])

    def values(self, decimal: str | None) -> Floats:
        width = len(self.columns)
        place: Callable[[int], str] = lambda i: self.table.place(
            self.rows[i // width], self.columns[i % width]
        )
        cells = [cell for row in self.rows for cell in self.across(row)]
        return read_numbers(self.table, cells, place, decimal).reshape(-1, width)


def read_matrix(table: Table, decimal: str | None) -> Labelled:
    """The matrix, with its columns put in the order of its rows."""
    block = _find_block(table)
    top, left = _labels_in_block(block)
    body = block.inner(top, left)
    values = body.values(decimal)
    if len(body.rows) != len(body.columns):
        raise fault(
            table.name,
            f"the numbers form {len(body.rows)} rows and {len(body.columns)} columns, but the matrix must be "
            "square. If the first row or column holds labels, label both and leave the corner empty. For an "
            "event table, name the columns type, rate and offspring.",
        )
    row_labels = block.inner(top, 0).down() if left else None
    header = body.rows[0] - 1
    column_labels = _heading(body, header, row_labels) if header >= 0 else None
    labels, order = axis_labels.reconcile(table, row_labels, body.rows, column_labels, header)
    columns = [body.columns[column] for column in order]
    return Labelled(table.name, values[:, order], labels, table, body.rows, columns)


def read_rectangle(table: Table, decimal: str | None) -> Labelled:
    """Numbers of any shape, with no labels: the vectors and splits of a tree."""
    block = _find_block(table)
    return Labelled(table.name, block.values(decimal), None, table, block.rows, block.columns)


def _is_text(cell: str) -> bool:
    return (
        bool(cell)
        and not is_value(cell)
        and not is_missing(cell)
        and not re.fullmatch(r"[=(].*\d.*[^]]", cell)
    )


def _find_block(table: Table) -> _Block:
    counted = [index for index, row in enumerate(table.rows) if any(map(is_value, row[:50]))]
    if not counted:
        raise fault(
            table.name,
            "it holds no numbers, so the model is empty. Give a square matrix, or an event table with the "
            "columns type, rate and offspring.",
        )
    widths = Counter(len(table.rows[index]) for index in counted)
    width = max(widths, key=lambda length: (widths[length], length == len(table.rows[counted[-1]])))
    first, last = 0, len(table.rows) - 1
    while first < counted[-1] and _is_prose(table.rows[first], width):
        first += 1
    while last > first and _is_prose(table.rows[last], width):
        last -= 1
    rows = range(first, last + 1)
    # Empty columns are margins or spacers, unless a heading promises numbers there.
    above = table.rows[first - 1] if first and sum(map(bool, table.rows[first - 1])) > 1 else []
    extent = max(len(table.rows[row]) for row in rows)
    used = [
        column
        for column in range(extent)
        if any(column < len(table.rows[row]) and table.rows[row][column] for row in rows)
        or any(above[column : column + 1])
    ]
    if extent * len(rows) > 100 * sum(len(table.rows[row]) for row in rows):
        raise fault(
            table.place(max(rows, key=lambda row: len(table.rows[row]))),
            "this row is far longer than the others",
        )
    return _Block(table, rows, used)


def _is_prose(row: list[str], width: int) -> bool:
    """Whether a row at the edge of the table is a title, a heading or a note."""
    first, *rest = (cell for cell in row if cell)
    texts = sum(map(_is_text, rest))
    if not _is_text(first):
        return texts > 0 and 2 * texts > len(rest) + 1
    return 2 * texts >= len(rest) or len(row) > width or (len(row) < width and len(rest) == 1 and width > 3)


def _labels_in_block(block: _Block) -> tuple[int, int]:
    """Whether its first row, and whether its first column, holds labels. Labels may be numbers too."""
    down, across = block.down(), block.across(block.rows[0])
    height, width = len(down), len(across)
    above = [cell for cell in block.table.rows[block.rows[0] - 1] if cell] if block.rows[0] else []
    texts = sum(map(_is_text, down))
    named_rows = width > 1 and (2 * texts > sum(map(bool, down)) or (texts > 0 and height == width - 1))
    if height == width > 1:
        # R's write.table leaves out the corner, so the heading ends one cell early.
        heading = across[:-1] if across[0] and not across[-1] else across[1:]
        cornered = not across[-1] or not is_value(across[0])
        if cornered and axis_labels.match(down[1:], heading) is not None:
            return 1, 1
        if (
            not across[0]
            and (named_rows or axis_labels.is_numbering(down[1:]))
            and axis_labels.are_whole(heading)
        ):
            return 1, 1
    if named_rows:
        return 0, 1
    if height == width - 1:
        matched = len(above) in {height, width} and axis_labels.match(down, above[-height:]) is not None
        if matched or (len(above) == height and axis_labels.are_whole(down)):
            return 0, 1
        return 0, int(_is_index(block, down, block.inner(0, 1), "column"))
    if height == width + 1:
        mixed = any(map(_is_text, across)) and axis_labels.are_whole([c for c in across if not _is_text(c)])
        return int(mixed or _is_index(block, across, block.inner(1, 0), "row")), 0
    return 0, 0


def _is_index(block: _Block, cells: list[str], rest: _Block, axis: str) -> bool:
    """0, 1, 2, … beside a square of fractions is the index that pandas writes. It is a guess, so say so."""
    fractional = any(not cell.isdigit() for row in rest.rows for cell in rest.across(row))
    if (
        len(cells) < 2
        or not fractional
        or not all(map(str.isdigit, cells))
        or not axis_labels.is_numbering(cells)
    ):
        return False
    warnings.warn(
        f"{block.table.name}: the first {axis} counts {cells[0]}, {cells[1]}, … and the rest is square, so it was "
        "read as labels.",
        stacklevel=2,
    )
    return True


def _heading(body: _Block, header: int, row_labels: list[str] | None) -> list[str] | None:
    """The column labels in the row above the numbers, or None if that row is a title."""
    size, table = len(body.columns), body.table
    given = [cell for cell in table.rows[header] if cell]
    aligned = body.across(header)
    if all(aligned) and len(table.rows[header]) == body.columns[-1] + 1:
        return aligned if size > 1 or row_labels in (None, aligned) else None
    if row_labels is None:
        return None
    if len(given) == size and all(table.rows[header][-size:]) and (size > 1 or given == row_labels):
        return given
    # Ignoring a broken heading would lose the order of the columns.
    known = set(row_labels)
    if len(given) > 1 and 2 * sum(cell in known for cell in given) >= min(size, len(given)):
        raise fault(
            table.place(header),
            f"the heading {quoted(', '.join(given))} does not have one label for each of the {size} columns",
        )
    return None
