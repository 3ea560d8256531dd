"""Take columns of remarks away from the side of a matrix."""

from dataclasses import replace

from branchfate.io.sheets.headings import heads_remarks
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.rectangle import is_text
from branchfate.io.sheets.sheet import Sheet


def without_remarks(table: Sheet, headed_only: bool) -> tuple[Sheet, list[str]]:
    """The table with such columns emptied, and their headings. With none, the table itself.

    A column holds remarks if its heading says so or, unless `headed_only`, if it has words and no number
    and is not the first such column on the left, which holds the labels.
    """
    first = next((index for index, row in enumerate(table.rows) if _is_numeric(row)), None)
    if first is None:
        return table, []
    heading = table.rows[first - 1] if first and sum(map(bool, table.rows[first - 1])) > 1 else []
    rows = [row for row in table.rows[first:] if _is_numeric(row)]
    labels = {next(filter(None, row)) for row in rows}
    # A type may be called 'source'; and between spaces, a heading does not stand over its column.
    named = {
        column
        for column, cell in enumerate(heading)
        if heads_remarks(cell) and cell not in labels and table.delimiter != " "
    }
    if headed_only and not named:
        return table, []
    numeric = {column for row in rows for column, cell in enumerate(row) if is_value(cell)}
    worded = {column for row in rows for column, cell in enumerate(row) if is_text(cell)} - numeric
    if headed_only:
        # In front of the numbers, 'source' may as well be the corner over the labels.
        is_labelled = any(all(row[i : i + 1] and row[i] in heading for row in rows) for i in worded - named)
        columns = {column for column in named - numeric if is_labelled or column > min(numeric)}
    else:
        columns = {column for column in worded | named if column > min(worded | numeric)}
    if not columns:
        return table, []
    start = first - bool(heading)
    kept = [
        ["" if index >= start and column in columns else cell for column, cell in enumerate(row)]
        for index, row in enumerate(table.rows)
    ]
    trimmed = Sheet.of(table.name, zip(table.lines, kept, strict=True), table.delimiter)
    widths = {line: min(width, *columns) for line, width in table.widths.items()}
    names = [
        heading[column] if column < len(heading) and heading[column] else f"column {column + 1}"
        for column in sorted(columns)
    ]
    return replace(trimmed, widths=widths), names


def _is_numeric(row: list[str]) -> bool:
    """Whether it has two numbers, or one that is not whole: a title may have a year."""
    numbers = (cell for cell in row if is_value(cell))
    first = next(numbers, None)
    return first is not None and (not first.isdigit() or next(numbers, None) is not None)
