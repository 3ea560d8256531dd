"""A square matrix from a table, with or without labels on either axis."""

from branchfate._places import fault, quoted
from branchfate.errors import ModelError
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.sheets import axis_labels, edge_list
from branchfate.io.sheets.blanks import with_zeros
from branchfate.io.sheets.corner import stated_parent
from branchfate.io.sheets.headings import heads_remarks
from branchfate.io.sheets.lookalikes import (
    note_if_no_matrix,
    note_totals,
    refuse_formulas,
    refuse_other_layouts,
)
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.rectangle import Rectangle, find_rectangle, is_mostly_words, is_prose, is_text
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.sheets.side_notes import without_remarks
from branchfate.io.sheets.unused import note_unused_columns, note_unused_rows

_HEADER_ROWS = 10
_MISSING_TYPE = "Give each type one row and one column."
_UNSEEN_LABELS = "If their first row or column holds labels, label both and leave the corner empty."


def read_matrix(table: Sheet, decimal: str | None, blank: str | None = None) -> Labelled:
    """The matrix, with its columns put in the order of its rows."""
    if headings := edge_list.find_headings(table):
        return edge_list.read_edges(table, headings, decimal, blank)
    table, _ = without_remarks(table, headed_only=True)
    try:
        return _square(with_zeros(table) if blank else table, decimal)
    except ModelError as error:
        refuse_formulas(table)
        # A column of words may be a mistyped one of numbers, so it goes only if that leaves a square.
        trimmed, remarks = without_remarks(table, headed_only=False)
        if not remarks:
            raise
        try:
            matrix = _square(with_zeros(trimmed) if blank else trimmed, decimal)
        except ModelError as later:
            raise (later if all(map(heads_remarks, remarks)) else error) from None
        if matrix.values.size == 1:
            raise
    note_unused_columns(table.name, remarks)
    return matrix


def _square(table: Sheet, decimal: str | None) -> Labelled:
    # Titles may hold numbers, but a row is taken for one only if a square is left without it.
    for is_title in (is_mostly_words, is_prose):
        block = _labels_first(find_rectangle(table, is_title))
        top, left = _labels_in_block(block)
        body = block.inner(top, left)
        if len(body.rows) == len(body.columns) > 1:
            break
    if axis_labels.is_total(label := block.down()[-1]):
        raise fault(
            table.place(block.rows[-1]), f"{quoted(label)} is not a type; delete the totals, or rename it"
        )
    if len(body.rows) != len(body.columns):
        refuse_other_layouts(block)
        # A cell that is no number is the likelier cause, and is told first.
        shape = body.values(decimal).shape
        raise fault(
            table.place(body.rows[0]),
            f"the numbers from here on have the shape {shape}, but the matrix must be square. "
            + (_MISSING_TYPE if top or left else _UNSEEN_LABELS),
        )
    values = body.values(decimal)
    row_labels = block.inner(top, 0).down() if left else None
    header = _header_row(body, row_labels)
    column_labels = _heading(body, header, row_labels) if header >= 0 else None
    labels, order = axis_labels.reconcile(
        row_labels, column_labels, len(values), lambda i: table.place(body.rows[i]), table.place(header)
    )
    note_unused_rows(table, {*block.rows, *([header] if column_labels else [])})
    if not left:
        if header >= 0 and column_labels is None:
            _note_long_heading(table, header, len(values))
        note_if_no_matrix(body, values, column_labels)
    note_totals(table.name, values)
    return Labelled(
        table.name,
        values[:, order],
        labels,
        table,
        body.rows,
        [body.columns[column] for column in order],
        stated_parent=stated_parent(table, header, body.rows[0], block.columns[0])
        if left and column_labels and len(values) > 1 and body.across(header) == column_labels
        else None,
    )


def read_rectangle(table: Sheet, decimal: str | None) -> Labelled:
    """Numbers of any shape, with no labels: the vectors and splits of a tree."""
    block = find_rectangle(table, is_prose)
    note_unused_rows(table, block.rows)
    return Labelled(table.name, block.values(decimal), None, table, block.rows, block.columns)


def _labels_first(block: Rectangle) -> Rectangle:
    """With the last column in front, if that is the one with names in it."""
    turned = Rectangle(block.table, block.rows, [block.columns[-1], *block.columns[:-1]])
    return turned if all(map(is_text, turned.down())) and not any(map(is_text, block.down())) else block


def _labels_in_block(block: Rectangle) -> tuple[int, int]:
    """Whether its first row, and whether its first column, holds labels. Labels may be numbers too."""
    down, across = block.down(), block.across(block.rows[0])
    height, width = len(down), len(across)
    if height == width > 1 and _begins_with_heading(down, across):
        if not across[0] and all(map(is_value, across[1:])) and not axis_labels.are_whole(across[1:]):
            _say_labels(block, "the first row and column hold the same numbers")
        return 1, 1
    if height != width and _is_labelled_by_numbers(down, across):
        return 1, 1
    texts = sum(map(is_text, down))
    partly_named = height == width - 1 and texts > 0 and not all(map(is_value, down[1:]))
    if width > 1 and (2 * texts > sum(map(bool, down)) or partly_named):
        return 0, 1
    if block.rows[0] and width > 1 and _heading_implies_row_labels(block, down):
        return 0, 1
    if height == width - 1:
        return 0, int(_is_index(block, down, block.inner(0, 1), "column"))
    if height == width + 1:
        mixed = any(map(is_text, across)) and axis_labels.are_whole([c for c in across if not is_text(c)])
        return int(mixed or _is_index(block, across, block.inner(1, 0), "row")), 0
    return 0, 0


def _begins_with_heading(down: list[str], across: list[str]) -> bool:
    """Whether the first row, which has numbers in it, repeats the labels of the first column."""
    corner, labels = across[0], down[1:]
    # R's write.table leaves out the corner, so its heading ends one cell early.
    shifted = bool(corner) and not across[-1]
    heading = across[:-1] if shifted else across[1:]
    if len(labels) == 1:
        return not corner and labels == heading == ["0"]
    # A symmetric matrix repeats its first column too, and its first entry may be missing or mistyped.
    is_corner = not corner or is_text(corner) or (shifted and is_value(corner))
    if not (is_corner and axis_labels.could_label(labels)):
        return False
    if axis_labels.match(labels, heading) is not None:
        return True
    named = all(map(is_text, labels)) or axis_labels.is_numbering(labels)
    return not corner and named and axis_labels.are_whole(heading)


def _is_labelled_by_numbers(down: list[str], across: list[str]) -> bool:
    """Whether both edges hold whole numbers, around a corner that is none, but one edge lacks some."""
    rows, columns = down[1:], across[1:]
    nested = set(rows) < set(columns) or set(columns) < set(rows)
    is_whole = axis_labels.are_whole(rows) and axis_labels.are_whole(columns)
    return bool(rows and columns) and not is_value(across[0]) and nested and is_whole


def _heading_implies_row_labels(block: Rectangle, down: list[str]) -> bool:
    """Whether the row above says that the numbers `down` the first column are labels."""
    corner, *heading = block.across(block.rows[0] - 1)
    given = [cell for cell in block.table.rows[block.rows[0] - 1] if cell]
    if all(heading) and (not corner or (len(down) > 1 and axis_labels.match(down, heading) is not None)):
        return True
    counted = axis_labels.is_numbering(down) if len(down) > len(given) else axis_labels.are_whole(down)
    return len(given) == len(heading) and counted and (len(given) > 1 or axis_labels.is_numbering(given))


def _is_index(block: Rectangle, cells: list[str], rest: Rectangle, axis: str) -> bool:
    """0, 1, 2, … beside a square of fractions is the index that pandas writes."""
    fractional = any(not cell.isdigit() for row in rest.rows for cell in rest.across(row))
    counting = len(cells) > 1 and axis_labels.are_whole(cells) and axis_labels.is_numbering(cells)
    if not (counting and fractional):
        return False
    _say_labels(block, f"the cells of the first {axis} count up from {cells[0]} and the rest is square")
    return True


def _say_labels(block: Rectangle, reason: str) -> None:
    """Taking numbers for labels is a guess, and the user should know of it."""
    note(block.table.name, f"{reason}, so they were read as labels.")


def _note_long_heading(table: Sheet, header: int, size: int) -> None:
    if sum(map(bool, table.rows[header])) == size + 1 > 2 and table.delimiter != " ":
        note(table.place(header), f"this row has {size + 1} cells for {size} columns, and was not used.")


def _header_row(body: Rectangle, row_labels: list[str] | None) -> int:
    """The row above the numbers, unless a row of units or the like stands between them and their labels."""
    rows, last = body.table.rows, body.rows[0] - 1
    for row in range(last, max(-1, last - _HEADER_ROWS), -1):
        if row_labels and axis_labels.match(
            row_labels, [cell for cell in rows[row] if cell][-len(body.columns) :]
        ):
            return row
    return last


def _heading(body: Rectangle, header: int, row_labels: list[str] | None) -> list[str] | None:
    """The column labels in the row above the numbers, or None if that row is a title."""
    size, table = len(body.columns), body.table
    given = [cell for cell in table.rows[header] if cell]
    aligned = body.across(header)
    if row_labels is None and (given[0].endswith((":", ",")) or "=" in given):
        return None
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
