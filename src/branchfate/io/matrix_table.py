"""Find a square matrix in a table, with or without labels on either axis, a title above and notes below."""

import warnings
from collections import Counter
from collections.abc import Sequence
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
        if len(self.columns) == len(cells) and (self.columns[0], self.columns[-1]) == (0, len(cells) - 1):
            return cells
        return [cells[column] if column < len(cells) else "" for column in self.columns]

    def down(self) -> list[str]:
        return self.table.column(self.rows, self.columns[0])

    def inner(self, top: int, left: int) -> "_Block":
        return _Block(self.table, self.rows[top:], self.columns[left:])

    def values(self, decimal: str | None) -> Floats:
        width = len(self.columns)

        def place(index: int) -> str:
            return self.table.place(self.rows[index // width], self.columns[index % width])

        cells = [cell for row in self.rows for cell in self.across(row)]
        return read_numbers(self.table, cells, place, decimal).reshape(-1, width)


def read_matrix(table: Table, decimal: str | None) -> Labelled:
    """The matrix, with its columns put in the order of its rows."""
    block = _labels_first(_find_block(table))
    if axis_labels.is_total(label := block.down()[-1]):
        raise fault(
            table.place(block.rows[-1]), f"{quoted(label)} is not a type; delete the totals, or rename it"
        )
    top, left = _labels_in_block(block)
    body = block.inner(top, left)
    values = body.values(decimal)
    if len(body.rows) != len(body.columns):
        raise fault(
            table.place(body.rows[0]),
            f"the numbers from here on have the shape {values.shape}, but the matrix must be square. If "
            "their first row or column holds labels, label both and leave the corner empty.",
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
    return bool(cell) and not is_value(cell) and not is_missing(cell)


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
    longest = max(rows, key=lambda row: len(table.rows[row]))
    extent = len(table.rows[longest])
    if extent * len(rows) > 100 * sum(len(table.rows[row]) for row in rows):
        raise fault(table.place(longest), "this row is far longer than the others; give each the same length")
    filled = [above, *map(table.rows.__getitem__, rows)]
    return _Block(table, rows, [i for i in range(extent) if any(i < len(row) and row[i] for row in filled)])


def _labels_first(block: _Block) -> _Block:
    """With the last column in front, if that is the one with names in it."""
    turned = _Block(block.table, block.rows, [block.columns[-1], *block.columns[:-1]])
    return turned if all(map(_is_text, turned.down())) and not any(map(_is_text, block.down())) else block


def _is_prose(row: list[str], width: int) -> bool:
    """Whether a row at the edge of the table is a title, a heading or a note."""
    first, *rest = (cell for cell in row if cell)
    texts = sum(map(_is_text, rest))
    if not _is_text(first):
        return 2 * texts > len(rest) + 1
    if texts == len(rest) or (first.endswith(":") and (texts > 0 or len(row) != width)):
        return True
    return len(row) > width or (
        len(row) < width and (2 * texts >= len(rest) or (len(rest) == 1 and width > 3))
    )


def _labels_in_block(block: _Block) -> tuple[int, int]:
    """Whether its first row, and whether its first column, holds labels. Labels may be numbers too."""
    down, across = block.down(), block.across(block.rows[0])
    height, width = len(down), len(across)
    if height == width > 1 and _begins_with_heading(down, across):
        return 1, 1
    texts = sum(map(_is_text, down))
    if width > 1 and (2 * texts > sum(map(bool, down)) or (texts > 0 and height == width - 1)):
        return 0, 1
    if block.rows[0] and width > 1 and _heading_implies_row_labels(block, down):
        return 0, 1
    if height == width - 1:
        return 0, int(_is_index(block, down, block.inner(0, 1), "column"))
    if height == width + 1:
        mixed = any(map(_is_text, across)) and axis_labels.are_whole([c for c in across if not _is_text(c)])
        return int(mixed or _is_index(block, across, block.inner(1, 0), "row")), 0
    return 0, 0


def _begins_with_heading(down: list[str], across: list[str]) -> bool:
    """Whether the first row, which has numbers in it, repeats the labels of the first column."""
    corner, labels = across[0], down[1:]
    # R's write.table leaves out the corner, so its heading ends one cell early.
    shifted = bool(corner) and not across[-1]
    heading = across[:-1] if shifted else across[1:]
    # A symmetric matrix repeats its first column too, and its first entry may be missing or mistyped.
    if (is_value(corner) and not shifted) or is_missing(corner) or not axis_labels.could_label(labels):
        return False
    if axis_labels.match(labels, heading) is not None:
        return True
    named = all(map(_is_text, labels)) or axis_labels.is_numbering(labels)
    return not corner and named and axis_labels.are_whole(heading)


def _heading_implies_row_labels(block: _Block, down: list[str]) -> bool:
    """Whether the row above says that the numbers `down` the first column are labels."""
    corner, *heading = block.across(block.rows[0] - 1)
    given = [cell for cell in block.table.rows[block.rows[0] - 1] if cell]
    if all(heading) and (not corner or axis_labels.match(down, heading) is not None):
        return True
    counted = axis_labels.is_numbering(down) if len(down) > len(given) else axis_labels.are_whole(down)
    return len(given) == len(heading) and counted


def _is_index(block: _Block, cells: list[str], rest: _Block, axis: str) -> bool:
    """0, 1, 2, … beside a square of fractions is the index that pandas writes. It is a guess, so say so."""
    fractional = any(not cell.isdigit() for row in rest.rows for cell in rest.across(row))
    if not (
        len(cells) > 1 and fractional and axis_labels.are_whole(cells) and axis_labels.is_numbering(cells)
    ):
        return False
    warnings.warn(
        f"{block.table.name}: the first {axis} counts {cells[0]}, {cells[1]}, … and the rest is square, "
        "so it was read as labels.",
        stacklevel=2,
    )
    return True


def _heading(body: _Block, header: int, row_labels: list[str] | None) -> list[str] | None:
    """The column labels in the row above the numbers, or None if that row is a title."""
    size, table = len(body.columns), body.table
    given = [cell for cell in table.rows[header] if cell]
    aligned = body.across(header)
    if all(aligned) and len(given) <= size + (row_labels is not None):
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
