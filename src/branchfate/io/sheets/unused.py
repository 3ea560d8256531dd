"""Tell the user of the rows and columns of a table that were left out, unless they are plainly remarks."""

import re
from collections.abc import Container, Iterable

from branchfate._places import listing, quoted
from branchfate.io.notes import note
from branchfate.io.sheets.headings import heads_remarks
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.sheet import Sheet

_FORMULA = re.compile(r"=[\w(]")
_YEAR = re.compile(r"(?:19|20)[0-9]{2}(?:/[0-9]{2,4})?")
_NUMBERED_THING = re.compile(r"(?:table|tab|figure|fig|page|p|version|appendix|no|vol)[.:]?", re.IGNORECASE)


def holds_data(row: list[str], is_sentence: bool = False) -> bool:
    """Whether a row has a number other than a year or that of 'Table 2'. A sentence may count things too."""
    cells = [cell for cell in row if cell]
    numbers = [
        cell
        for before, cell in zip(["", *cells], cells, strict=False)
        if is_value(cell) and not _YEAR.fullmatch(cell) and not _NUMBERED_THING.fullmatch(before)
    ]
    if is_sentence and len(cells) > max(3, 2 * len(numbers)):
        return not all(map(str.isdigit, numbers))
    return bool(numbers) or any(map(_FORMULA.match, cells))


def note_unused_rows(table: Sheet, used: Container[int]) -> None:
    """Point out the rows with numbers that were taken for titles or notes."""
    left_out = (index for index in range(len(table.rows)) if index not in used)
    if found := [index for index in left_out if holds_data(table.rows[index], table.delimiter == " ")]:
        more = f" So were {len(found) - 1} more." if len(found) > 1 else ""
        note(
            table.place(found[0]),
            f"{quoted(' '.join(filter(None, table.rows[found[0]])))} was taken for a title or a note, and "
            f"its numbers were not used.{more} If it is neither, correct it.",
        )


def note_unused_columns(place: str, headings: Iterable[str]) -> None:
    if names := [heading for heading in headings if heading and not heads_remarks(heading)]:
        note(place, f"these columns were not used: {listing(names)}. Head a column of remarks 'notes'.")
