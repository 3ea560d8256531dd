"""Cells as numbers: decimal points or commas, grouped thousands, percentages and fractions."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from branchfate._places import fault, quoted
from branchfate._typing import Floats
from branchfate.errors import ModelError
from branchfate.io.sheets.sheet import Sheet, StoredNumber
from branchfate.parameters.expressions import constant
from branchfate.parameters.grammar import EXPRESSION_LENGTH, FUNCTIONS, NAME, NUMBER

UNCALCULATED = "is a formula that was never calculated; recalculate the file in a spreadsheet program"

_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", ".", "-", "–", "—", "missing"}
_MARKS = {"point": ".", "comma": ","}
# The minus sign, and the full-width digits and signs of East Asian keyboards.
_PLAIN_SIGNS = {ord("−"): "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_THOUSANDS = r"(?:[.,'’\u00a0\u202f][0-9]{3}(?![0-9]))*+"
_DIGITS = rf"[-+]?(?:[0-9]++{_THOUSANDS}(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_NUMERAL = re.compile(rf"'?{_DIGITS}(?:\s?%|(?:\s?[*/^]\s?{_DIGITS})*+)")
# 1,234 and 1.234 are a thousand and more in one country, and hardly more than one in the next.
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(
    r"([-+]?[1-9][0-9]{0,2})([.,'’ \u00a0\u202f])([0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]*)?"
)
_DATE = re.compile(r"[0-9]+([-/])[0-9]+\1[0-9]+.*|[0-9]+[-–](?:[0-9]+|[A-Za-z]{3})|[A-Za-z]{3}-[0-9]+")
# Copied from a paper, 1.2 × 10⁻³ loses its superscript, and what is left would pass for arithmetic.
_FLATTENED_POWER = re.compile(r"[0-9.,]+\s?(?:[*×·x]\s?10\s?[-–]\s?[0-9]+|×\s?10[1-9][0-9]?)")
_WITH_ERROR = re.compile(r"[0-9.,]+\s?(?:(?:±|\+/?-)\s?[0-9.,]+|[(\[][-–0-9.,; ]+[)\]])")


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the marks that programs write for no value, or a spreadsheet's error."""
    return cell.lower() in _MISSING or (cell.startswith("#") and cell.endswith(("!", "?")))


def is_value(cell: str) -> bool:
    """Whether the cell is meant as a number, and not as a label."""
    return bool(_NUMERAL.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)))


def read_numbers(
    table: Sheet, cells: Sequence[str], place: Callable[[int], str], decimal: str | None
) -> Floats:
    """The values of some cells of `table`, which share one decimal mark. `place(i)` is where cell i is."""
    # With semicolons between the cells, even a point that Python accepts may group thousands.
    point_is_decimal = decimal is None and table.delimiter != ";"
    if point_is_decimal and (values := _plain_numbers(cells, ".")) is not None:
        return values
    mark = _MARKS[decimal] if decimal else _decimal_mark(cells, place, table.delimiter)
    if (values := _plain_numbers(cells, mark)) is not None:
        return values
    known: dict[str, float] = {}
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if isinstance(cell, StoredNumber):
            values[index] = float(cell)
            continue
        if cell not in known:
            try:
                known[cell] = _number(cell, mark)
            except ModelError as error:
                raise fault(place(index), str(error)) from None
        values[index] = known[cell]
    return values


def _plain_numbers(cells: Sequence[str], mark: str) -> Floats | None:
    """The quick way, for cells that are all finite and differ from Python's numbers in the mark at most."""
    texts = cells if mark == "." else (cell.replace(".", "?").replace(",", ".") for cell in cells)
    try:
        values = np.fromiter(map(float, texts), np.float64, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], delimiter: str | None) -> str:
    ambiguous = None
    for index, cell in enumerate(cells):
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or isinstance(cell, StoredNumber) or not re.search("[0-9]", cell):
            continue
        if not _EITHER_WAY.fullmatch(cell):
            grouped = _GROUPED.fullmatch(cell)
            return {".": ",", ",": "."}[cell[last]] if grouped and not grouped[4] else cell[last]
        if ambiguous is None and cell[last] != ("," if delimiter == ";" else "."):
            ambiguous = index
    if ambiguous is not None:
        raise fault(place(ambiguous), _ambiguity(cells[ambiguous]))
    return "," if delimiter == ";" else "."


def _ambiguity(cell: str) -> str:
    return (
        f"{quoted(cell)} is ambiguous: it may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}. "
        "Name the decimal mark with --decimal point or --decimal comma (decimal=)."
    )


def _number(cell: str, mark: str) -> float:
    text = cell.translate(_PLAIN_SIGNS).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.endswith("%") and re.fullmatch(r"[-+]?[0-9.,]+\s?%", text):
        text = text[:-1].rstrip() + "e-2"
    if (grouped := _GROUPED.fullmatch(text)) and grouped[2] != mark:
        text = text.replace(grouped[2], "")
    if cause := _no_number(cell, text, mark):
        raise ModelError(cause)
    text = text.replace(mark, ".")
    try:
        # Fortran writes its exponents with a D.
        return float(re.sub("(?<=[0-9.])[dD](?=[-+]?[0-9]+$)", "e", text) if "d" in text.lower() else text)
    except ValueError:
        pass
    if set(NAME.findall(NUMBER.sub(" ", text[:EXPRESSION_LENGTH]))) - set(FUNCTIONS):
        raise ModelError(
            f"{quoted(cell)} is not a number. Write a number, or arithmetic such as 1/3; named parameters "
            "need a model file (.toml)."
        )
    return constant(text, "")


def _no_number(cell: str, text: str, mark: str) -> str | None:
    if not text:
        return "the cell is empty; give it a number, 0 for none"
    if is_missing(text):
        return f"{quoted(cell)} is a missing value; replace it with a number, 0 for none"
    if text.startswith("="):
        return f"{quoted(cell)} {UNCALCULATED}"
    if _DATE.fullmatch(text):
        return (
            f"{quoted(cell)} is a date or a range, not a number. Spreadsheets turn 1/3 into a date; "
            "type =1/3 or 0.333 there."
        )
    if _FLATTENED_POWER.fullmatch(text):
        return (
            f"{quoted(cell)} looks like a power of ten that has lost its superscript; write it as in 1.2e-3"
        )
    if _WITH_ERROR.fullmatch(text):
        return f"{quoted(cell)} is an estimate with its error or its interval; keep the estimate alone"
    if re.fullmatch(r"\([0-9.,]+\)", text):
        return f"{quoted(cell)} is how accountants write a negative number; it cannot be negative"
    if re.fullmatch(r"\(?[-+0-9.eE ]*[0-9] ?[ij]\)?", text):
        return f"{quoted(cell)} is complex; give a real number"
    if {".": ",", ",": "."}[mark] in text and re.search("[0-9]", text):
        name = "point" if mark == "." else "comma"
        return f"{quoted(cell)} does not fit the decimal {name} of this table; write all numbers alike"
    return None
