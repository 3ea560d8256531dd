"""Split text into cells, at the delimiter that its numbers point to."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from branchfate._places import fault
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.formats.base import File, Format
from branchfate.io.sheets.numbers import is_value
from branchfate.io.sheets.sheet import Sheet

_DELIMITERS = "\t;|,"
_SPACE, _GAP = " ", "  "
_DECLARED = re.compile(r'"?sep=(.)"?[ \t,;]*\n', re.IGNORECASE)
# A comment, or the rule below the header of a Markdown table.
_IGNORED = re.compile(r"^[ \t]*+(?:#[ #].*|\|[ :]*+--[-| :]*+$)", re.MULTILINE)
_QUOTED = r'"((?:[^"\\]|\\.|"")*+)"(?!\S)'
_WORDS = {_SPACE: re.compile(rf"{_QUOTED}|(\S+)"), _GAP: re.compile(rf"{_QUOTED}|(\S+(?: \S+)*)")}
# The delimiter is judged on this much of the text. More would cost time, and seldom change the choice.
_SAMPLE_LINES, _SAMPLE_CELLS, _SAMPLE_CHARACTERS = 60, 12, 1000
# So much of its start is searched for signs of what kind of text it is.
_START_CHARACTERS = 10_000
# Text that holds a matrix and would fall into cells of nonsense, with what to do about it.
_NO_TABLES = {
    r"[0-9][ \t$}]*&.*\\\\": (
        "this is a LaTeX table. Put commas in place of the &, and delete the \\\\ and all other commands."
    ),
    r"(?i:<t[dh][ >])": "this is an HTML table. Open it in a spreadsheet program, and save it as CSV.",
    r"^[ \t>]*(?:[\w.]+ *(?:<-|=) *)?[\w.]+\(.*\bc\(": (
        "this is R code, such as dput writes, and no code is run. In R, save the object with "
        "saveRDS(x, 'model.rds') or write.csv(x, 'model.csv')."
    ),
    r'\bmat(?:rix)?_?[AU].*\n.*[,;\t]"?\[[0-9.NA]+ ': (
        "this table has whole matrices in its cells, as COMPADRE's has. Copy those of one model into a text "
        "file, each on its own line, as in matU = [0 0; 0.5 0.8] and matF = [0 2; 0 0]."
    ),
}


def _read(file: File) -> Sheet:
    """CSV, TSV or columns between spaces. Lines that begin with '# ' are comments."""
    text, name, decimal = file.text, file.name, file.decimal
    if "#" in text or "|" in text:
        text = _IGNORED.sub("", text)
    _refuse_other_text(text[:_START_CHARACTERS], name)
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text, decimal)
    return Sheet.of(name, _rows(io.StringIO(text), delimiter, name), delimiter[0])


def _refuse_other_text(start: str, name: str) -> None:
    for pattern, problem in _NO_TABLES.items():
        if found := re.search(pattern, start, re.MULTILINE):
            line = start.count("\n", 0, found.start()) + 1
            raise fault(f"{name}, line {line}", problem)


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter in _WORDS:
        for number, line in enumerate(lines, start=1):
            yield number, _words(line, delimiter)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A quote that is never closed swallows the rows below it.
            if reader.line_num > number and any("\n" in c and delimiter in c.partition("\n")[2] for c in row):
                raise csv.Error
            yield number, list(map(str.strip, row))
            number = reader.line_num + 1
    except csv.Error:
        raise fault(
            f"{name}, line {number}",
            f"a quotation mark is not closed, or a cell is too long: the limit is {csv.field_size_limit():,} "
            "characters",
        ) from None


def _words(line: str, gap: str) -> list[str]:
    if gap == _SPACE and '"' not in line:
        return line.split()
    return [bare or re.sub(r'["\\]"', '"', inner).strip() for inner, bare in _WORDS[gap].findall(line)]


def _delimiter(text: str, decimal: str | None) -> str:
    with_digits = (line for line in io.StringIO(text) if re.search("[0-9]", line))
    sample = [line[:_SAMPLE_CHARACTERS] for line in islice(with_digits, _SAMPLE_LINES)]
    scores = {delimiter: _score(sample, delimiter) for delimiter in [*_DELIMITERS, _SPACE, _GAP]}
    best = max(scores.values())
    if best == 0:
        # One column, or no numbers at all: the reader of the table will say what is wrong with it.
        marks = _DELIMITERS.replace(",", "") if decimal == "comma" else _DELIMITERS
        return next((delimiter for delimiter in marks if delimiter in text[:_START_CHARACTERS]), _SPACE)
    if decimal == "comma" and all(is_value(line.strip()) for line in sample):
        return _SPACE
    # Spaces also split labels and titles, so they need a clear lead; but a comma may be a decimal mark.
    likeliest = max(_DELIMITERS, key=scores.__getitem__)
    if scores[likeliest] * (1 if likeliest == "," else 2) >= best:
        return likeliest
    return _GAP if scores[_GAP] > scores[_SPACE] else _SPACE


def _score(lines: list[str], delimiter: str) -> int:
    """How many lines fall into equally many cells, with a number among them and none run together."""
    widths: Counter[int] = Counter()
    for line in lines:
        try:
            cells = next(_rows([line], delimiter, ""))[1][:_SAMPLE_CELLS]
        except ModelError:
            continue
        if len(cells) > 1 and any(map(is_value, cells)) and not any(map(_is_run_together, cells)):
            widths[len(cells)] += 1
    return max(widths.values(), default=0)


def _is_run_together(cell: str) -> bool:
    parts = re.findall(r"[^ \t;|,]+", cell)
    return bool(parts) and not is_value(cell) and all(map(is_value, parts))


FORMAT = Format(
    (".csv", ".tsv", ".txt", ".dat"),
    _read,
    recognises=lambda file: True,
    options=("encoding", "decimal"),
    limit=limits.TABLE_BYTES,
)
