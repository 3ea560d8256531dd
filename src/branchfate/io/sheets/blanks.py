"""Write 0 into the blank cells of a matrix.

A whole row or column may be blank, so the numbers do not show where the matrix ends. Its labels do, or
else the delimiters of its lines.
"""

from dataclasses import replace

from branchfate._places import quoted
from branchfate.io.notes import note
from branchfate.io.sheets import axis_labels
from branchfate.io.sheets.headings import TITLE_ROWS
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.rectangle import is_mostly_words, is_text
from branchfate.io.sheets.sheet import Sheet, StoredNumber

# The lines of the file, and the columns, that the entries take.
Square = tuple[list[int], range]


def with_zeros(table: Sheet) -> Sheet:
    """The table as it is if no square can be made out. Between spaces, a blank has no column."""
    square = None if table.delimiter == " " else _between_labels(table) or _between_delimiters(table)
    if square is None:
        return table
    rows, (lines, columns) = dict(zip(table.lines, table.rows, strict=True)), square
    for line in lines:
        row = rows.get(line, [])
        rows[line] = row = row + [""] * (columns.stop - len(row))
        for column in columns:
            row[column] = row[column] or StoredNumber("0")
    return replace(table, rows=[rows[line] for line in sorted(rows)], lines=sorted(rows))


def _between_labels(table: Sheet) -> Square | None:
    """The cells under a heading that repeats the labels of the rows below it."""
    for header, row in enumerate(table.rows[:TITLE_ROWS][:-1]):
        at_label = next(column for column, cell in enumerate(table.rows[header + 1]) if cell)
        heading = row[at_label + 1 :]
        below = range(header + 1, header + 1 + len(heading))
        if not heading or below.stop > len(table.rows):
            continue
        labels = table.column(below, at_label)
        numeric = all(map(is_value, heading))
        if not (axis_labels.match(labels, heading) or (axis_labels.is_numbering(heading) and not numeric)):
            continue
        # A symmetric matrix with a blank diagonal repeats its first row too.
        if numeric and not is_text(row[at_label]):
            if len(heading) < 2 or row[at_label] or not axis_labels.are_whole(heading):
                continue
            if not axis_labels.is_numbering(heading):
                note(table.place(header), "this row and the first column agree, so they were read as labels.")
        after = table.rows[below.stop] if below.stop < len(table.rows) else []
        if len(after) == at_label + 1 and " " not in after[-1]:
            note(table.place(below.stop), f"{quoted(after[-1])} has no column, and was taken for a note.")
        return [table.lines[index] for index in below], range(at_label + 1, len(row))
    return None


def _between_delimiters(table: Sheet) -> Square | None:
    """All that lies below the titles and beside the labels, if that is square."""
    counted = [index for index, row in enumerate(table.rows) if any(map(is_value, row))]
    if not counted:
        return None
    first, last = counted[0], counted[-1]
    left = int(all(map(is_text, table.column(counted, 0))))
    if left:
        while first and len(table.rows[first - 1]) == 1:
            first -= 1
        while last + 1 < len(table.rows) and len(table.rows[last + 1]) == 1:
            last += 1
        lines = table.lines[first : last + 1]
    else:
        while first < last and is_mostly_words(table.rows[first], 0):
            first += 1
        begin = table.lines[first - 1] if first else 0
        end = table.lines[last + 1] if last + 1 < len(table.rows) else float("inf")
        written = {*table.lines, *table.widths}
        # A workbook does not store its empty rows.
        if table.delimiter is None:
            written.update(range(table.lines[last]))
        lines = sorted(line for line in written if begin < line < end)
    widths = [len(row) for row in table.rows[max(0, first - 1) : last + 1]]
    width = max(*widths, *(table.widths.get(line, 0) for line in lines), 0)
    return (lines, range(left, width)) if len(lines) == width - left else None
