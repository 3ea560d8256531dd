"""The headings over the columns of a table: what they say, and which column each stands over."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from branchfate._places import fault
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.sheet import Sheet

# How far down a table its headings are looked for.
TITLE_ROWS = 200

_REMARKS = re.compile(r"(?:note|comment|remark|source|reference|ref|description|citation|unit)s?")


def plain_heading(cell: str) -> str:
    """A heading without its case, its unit and its punctuation: 'Age (years)' is 'age', 'l(x)' is 'lx'."""
    name = re.split(r"[(\[]", cell.casefold().replace("(x)", "x").replace("ₓ", "x"), maxsplit=1)[0]
    return re.sub(r"[\W_]", "", name)


def heads_remarks(cell: str) -> bool:
    return bool(_REMARKS.fullmatch(plain_heading(cell)))


def headings_over(
    table: Sheet, header: int, rows: Sequence[int], is_row_name: Callable[[str], object] = str.isdigit
) -> list[str]:
    """The cells of the row `header`, each at the index of the column of `rows` that it heads.

    R's write.table gives its row names no heading, so that every row is one cell longer than the header.
    Their column gets an empty heading.
    """
    headings, width = table.rows[header], table.width(header) + 1
    if table.delimiter is None or any(table.width(row) != width for row in rows):
        return headings
    names = table.column(rows, 0)
    are_names = all(map(is_row_name, names)) and len(set(names)) == len(names)
    return ["", *headings] if are_names and not _may_be_split_at_decimals(table, rows) else headings


def require_headed(table: Sheet, rows: Sequence[int], width: int, remedy: str = "Head every column") -> None:
    """Refuse a row that goes on past the `width` columns which have headings."""
    if (row := next((row for row in rows if len(table.rows[row]) > width), None)) is not None:
        raise fault(
            table.place(row, width),
            f"the row has {len(table.rows[row])} cells but the header has {width}. {remedy}, and put quotes "
            "around a cell that holds the delimiter, such as a decimal comma.",
        )


def _may_be_split_at_decimals(table: Sheet, rows: Sequence[int]) -> bool:
    """Between commas, a column of numbers with decimal commas makes every row one cell longer too."""
    cells = [table.rows[row] for row in rows]
    return (
        table.delimiter == ","
        and all(any(whole.isdigit() and part.isdigit() for whole, part in pairwise(row)) for row in cells)
        and not any("." in cell and is_value(cell) for row in cells for cell in row)
    )
