"""One sheet of an Excel workbook as a table."""

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from branchfate._places import damage_reported, listing, quoted
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.formats.base import ZIP_SIGNATURES, File, Format
from branchfate.io.formats.workbook_layout import fill_merged, note_hidden, read_layout
from branchfate.io.notes import note
from branchfate.io.projections import note_clones_left_out
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.sheet import Sheet, cell_text
from branchfate.io.sheets.unused import holds_data
from branchfate.models.checks import suggestion

_EXCEL_ROWS = 2**20


def _recognises(file: File) -> bool:
    return any(name.startswith("xl/") and name.endswith("workbook.xml") for name in file.members)


def _read(file: File) -> Sheet:
    """The sheet that the user named, or else the only visible one that holds numbers."""
    limits.require_bytes("the unpacked archive", sum(file.members.values()), limits.WORKBOOK_BYTES)
    # openpyxl warns of styles and extensions that it drops, none of which hold values.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
    with damage_reported("an .xlsx workbook"):
        with closing(_open(file.data, saved_values=False)) as book:
            chosen = _only_one_with_numbers(book) if file.sheet is None else _named(book, file.sheet)
            rows = [(line, [_text(cell.value) for cell in row]) for line, row in _rows(chosen)]
            _note_other_sheets(file, book, chosen)
        name = f"{file.name}, sheet {quoted(chosen.title)}"
        layout = read_layout(file.data, chosen._worksheet_path)
        if any(cell.startswith("=") for _, row in rows for cell in row):
            with closing(_open(file.data, saved_values=True)) as book:
                _put_saved_values(name, rows, book[chosen.title], layout.is_calculated)
        table = Sheet.of(name, rows, None)
        fill_merged(table, layout)
    note_hidden(table, layout)
    return table


def _put_saved_values(name: str, rows: list[tuple[int, list[str]]], sheet: Any, is_calculated: bool) -> None:
    """A formula that was never calculated stays as it is, so that it passes neither for a blank nor for 0."""
    saved = [
        (texts, column, cell)
        for (_, texts), (_, cells) in zip(rows, _rows(sheet), strict=True)
        for column, cell in enumerate(cells)
        if texts[column].startswith("=") and (cell.value is not None or cell.data_type == "str")
    ]
    # Programs that cannot calculate save 0 for each formula, and ask the next one to do it.
    zeros = (
        [] if is_calculated else [cell for texts, at, cell in saved if cell.value == 0 and texts[at] != "=0"]
    )
    if zeros and not any(cell.value for _, _, cell in saved if cell.data_type == "n"):
        return
    for texts, column, cell in saved:
        texts[column] = _text(cell.value)
    if zeros:
        note(
            name,
            f"the formulas in {listing(cell.coordinate for cell in zeros)} were read as 0, but may never "
            "have been calculated. Open the file in a spreadsheet program, recalculate it and save it.",
        )


def _note_other_sheets(file: File, book: Any, chosen: Any) -> None:
    """Whoever names a sheet knows of the others, but may not know that clones are offspring too."""
    others = [sheet for sheet in book.worksheets if sheet.title != chosen.title]
    if file.sheet is not None:
        note_clones_left_out(file.name, chosen.title, [sheet.title for sheet in others])
    elif unused := [sheet.title for sheet in others if _holds_data(sheet)]:
        note(
            file.name,
            f"only the sheet {quoted(chosen.title)} was read. The numbers in {listing(unused)} were not "
            "used; choose a sheet with --sheet (sheet=).",
        )


def _holds_data(sheet: Any) -> bool:
    return any(holds_data([_text(cell.value) for cell in row]) for _, row in _rows(sheet))


def _open(data: bytes, saved_values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)


def _named(book: Any, wanted: str) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    for sheet in book.worksheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return sheet
    raise ModelError(
        f"there is no sheet {quoted(wanted)}.{suggestion(wanted, titles)} The sheets are {listing(titles)}."
    )


def _only_one_with_numbers(book: Any) -> Any:
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    # A sheet of notes may hold a lone number, such as a year.
    counts = [_numbers_in(sheet, at_most=2) for sheet in visible] if len(visible) > 1 else [0]
    candidates = [sheet for sheet, count in zip(visible, counts, strict=True) if count == max(counts) > 0]
    if len(candidates) > 1:
        titles = listing(sheet.title for sheet in candidates)
        raise ModelError(
            f"several sheets hold numbers: {titles}. Choose one with --sheet (sheet=) and, for a projection, "
            "its fertility with --fertility-sheet (fertility_sheet=)."
        )
    return (candidates or visible)[0]


def _numbers_in(sheet: Any, at_most: int) -> int:
    cells = (cell for _, row in _rows(sheet) for cell in row)
    numbers = (cell for cell in cells if cell.data_type == "f" or is_value(_text(cell.value)))
    return len(list(islice(numbers, at_most)))


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    # The size that a sheet declares is often wrong, in either direction.
    sheet.reset_dimensions()
    cells = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        cells += len(row)
        if cells > limits.WORKBOOK_CELLS or line > _EXCEL_ROWS:
            raise ModelError(
                f"the sheet {quoted(sheet.title)} is too large: the limits are {limits.WORKBOOK_CELLS:,} "
                f"cells and {_EXCEL_ROWS:,} rows. Delete stray cells far from the table, or save it as CSV."
            )
        if row:
            yield line, row


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, str | int | float | datetime.time | datetime.timedelta | None):
        return cell_text(value)
    return "=an array formula"


FORMAT = Format((".xlsx",), _read, ZIP_SIGNATURES, _recognises, options=("sheet", "decimal"))
