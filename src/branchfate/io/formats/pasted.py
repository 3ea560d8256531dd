"""Matrices as MATLAB, NumPy, R, JSON or COMPADRE write them: `K = [1.4 0.3; 0.6 0.9];`.

Nothing is run. A text is a series of statements, each an optional name and a value in brackets, and
whatever follows a value must be understood too, since it may transpose or scale it.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from branchfate._places import fault, located, quoted
from branchfate._typing import Matrix
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.formats.base import File, Format, Variables
from branchfate.io.notes import note
from branchfate.io.sheets.numbers import is_value, read_numbers
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.sheets.unused import holds_data

_NAME = r"([^\W\d][\w.]*)[ \t]*(?:=|<-)"
_CALL = r"(?:(?:np|numpy|jnp|torch)\.)?(?:array|asarray|tensor|matrix|rbind|cbind|c)\("
_OPENING = re.compile(rf'[ \t]*(?:{_NAME}\s*)?("?)(?={_CALL}|[\[{{])')
_ASSIGNMENT = re.compile(rf"[ \t]*{_NAME}[ \t]*([^\s;]*)[ \t]*(?:;|$)", re.MULTILINE)
_ENDING = re.compile(r""""?(\.?'|\.T\b)?[ \t]*(?:;|$)""", re.MULTILINE)
_FIRST_ENTRY = re.compile(rf"{_CALL}|[\[{{\s]+(?:[-+.]*[0-9]|NA|(?i:nan|inf|null))")
_CALCULATION = re.compile(rf"[ \t]*{_NAME}[^\[\n]*\[[\[\s]*[0-9.]+[ ,]")
_BRACKET = re.compile(r"[\[\]{}()]")
_COMMENT = re.compile(r"(?:(?<![0-9])%|#).*|^[ \t]*(?:>>>? ?|(?:import|from) .*)", re.MULTILINE)
_HINT = re.compile(rf'^[ \t>]*(?:{_NAME}|"?[\[{{]|{_CALL})', re.MULTILINE)
# How far into a text a first statement is looked for. This keeps large tables from being scanned.
_SEARCHED_CHARACTERS = 10_000
# What MATLAB prints around the numbers of a matrix.
_FACTOR = re.compile(r"\s*1\.0e([-+][0-9]+) \*\s*")
_COLUMNS = re.compile(r"\s*Columns? [0-9]+(?: (?:through|and) [0-9]+)?:?\s*")
_NUMPY_TEXT = re.compile(r"""(?:np|numpy)\.matrix\(\s*(["'])([^"']*)\1\s*\)""")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")
_R_VECTOR = re.compile(r"(?:[\w.]+\s*=\s*)?c\(([^()]*)\)")
_R_MATRIX = re.compile(r"matrix\(\s*(?:data\s*=\s*)?c\((.*)\)((?:\s*,[^(),]+)*)\)", re.DOTALL)


class _Statement(NamedTuple):
    """A value with its name, if it has one. Text that is no statement has only its `line` and `text`."""

    line: int
    text: str
    name: str | None = None
    is_value: bool = False
    is_transposed: bool = False


def _recognises(file: File) -> bool:
    if not _HINT.search(file.text, 0, _SEARCHED_CHARACTERS):
        return False
    has_matrix = False
    for statement in _statements(file.text):
        has_matrix |= statement.is_value and not is_value(statement.text)
        has_matrix |= bool(_CALCULATION.match(statement.text))
        # A table may have a title such as 'ages = [0 5 10]', or labels such as '[1,]'.
        cells = re.split(r"[\s,;|]+", statement.text.strip(" \t\n,;|"))
        if not statement.is_value and "=" not in statement.text and is_value(cells[-1]) and holds_data(cells):
            return False
    return has_matrix


def _read(file: File) -> Variables:
    found: dict[str, _Statement] = {}
    for statement in _statements(file.text):
        name, place = statement.name or "matrix", f"{file.name}, line {statement.line}"
        if not statement.is_value:
            if re.search(r"[=\[\]]|<-", statement.text):
                raise fault(
                    place,
                    f"cannot read {quoted(statement.text.strip())}. Nothing is calculated here, so paste "
                    "the finished matrix, as in K = [1.4 0.3; 0.6 0.9].",
                )
            if holds_data(statement.text.split(), is_sentence=True):
                note(place, f"{quoted(statement.text.strip())} was taken for a remark, and not used.")
        elif name not in found:
            found[name] = statement
        elif statement.name is None and not re.search(r"[;\n]|\[\s*\[", statement.text):
            # Rows that were printed one at a time.
            found[name] = found[name]._replace(text=f"{found[name].text}\n{statement.text}")
        else:
            raise fault(place, f"this is a second {quoted(name)}; keep one, or name them U and F")
    # Alone, B is somebody's name for a matrix, and no part of a tree.
    if len(found) == 1 and found.keys() <= {"a", "B", "d", "D0"}:
        found = {"matrix": found.popitem()[1]}
    return {name: partial(_value, file.name, statement) for name, statement in found.items()}


def _statements(text: str) -> Iterator[_Statement]:
    text, position, line = _COMMENT.sub("", text) + "\n", 0, 1
    while position < len(text):
        statement, end = _statement_at(text, position, line)
        if statement.text.strip():
            yield statement
        line, position = line + text.count("\n", position, end), end


def _statement_at(text: str, position: int, line: int) -> tuple[_Statement, int]:
    """The statement, and where the next begins."""
    opening = _OPENING.match(text, position)
    if opening and (opening[1] or _FIRST_ENTRY.match(text, opening.end())):
        end = _closing(text, opening.end())
        if ending := _ENDING.match(text, end):
            value = text[opening.end() : end]
            return _Statement(line, value, opening[1], True, bool(ending[1])), ending.end()
        if opening[1]:
            # Keep the lines together, so that the rest is not taken for a table.
            end = text.index("\n", min(end, len(text) - 1))
            return _Statement(line, text[position:end]), end
    elif assignment := _ASSIGNMENT.match(text, position):
        if is_value(assignment[2]):
            return _Statement(line, assignment[2], assignment[1], True), assignment.end()
        if not assignment[2] and (end := _end_of_display(text, assignment.end())) > assignment.end():
            return _Statement(line, text[assignment.end() : end], assignment[1], True), end
    end = text.index("\n", position) + 1
    return _Statement(line, text[position:end]), end


def _closing(text: str, start: int) -> int:
    """Just past the bracket that closes the first one; the end of the text if none does."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return len(text)


def _end_of_display(text: str, start: int) -> int:
    """Where the rows end that MATLAB prints under `K =`."""
    end, widths = start, []
    for line in re.compile(".+").finditer(text, start):
        cells = line[0].split()
        is_row = "," not in line[0] and all(map(is_value, cells))
        if not (is_row or _FACTOR.fullmatch(line[0]) or _COLUMNS.fullmatch(line[0])):
            break
        end = line.end() if cells else end
        widths += [len(cells)] if is_row and cells else []
    # A first row that is one short, or a row or column beyond a square, holds the labels of a table.
    is_short = len(widths) > 1 and widths[0] + 1 == widths[1]
    is_one_over = (
        len(set(widths)) == 1 and min(len(widths), widths[0]) > 1 and abs(len(widths) - widths[0]) == 1
    )
    return start if (is_short or is_one_over) and not _COLUMNS.search(text, start, end) else end


def _value(name: str, statement: _Statement) -> Matrix:
    place, text = f"{name}, line {statement.line}", statement.text
    with located(place):
        if len(re.findall(r"[\[{(]", text)) != len(re.findall(r"[\]})]", text)):
            raise ModelError("a bracket is not closed; paste the whole matrix")
        if as_text := _NUMPY_TEXT.fullmatch(text):
            text = f"[{as_text[2]}]"
        if labels := _labels(re.sub("dtype.*", "", text)):
            return np.array(labels)
        if in_r := _R_MATRIX.fullmatch(text):
            values = _shaped_as_in_r(_numbers([_cells(in_r[1])], place)[0], in_r[2])
        elif text.startswith("\n"):
            values = _displayed(text, place)
        else:
            values = _numbers([_cells(row) for row in _rows(text)], place)
    return values.T if statement.is_transposed != text.startswith("cbind") else values


def _labels(text: str) -> list[str]:
    """The names in a list such as {'young', 'old'}; none if the value holds no quotes."""
    labels = [label for _, label in _QUOTED.findall(text)]
    if labels and re.search("[0-9]", _QUOTED.sub("", text)):
        raise ModelError(
            "it holds both numbers and quotes. Paste the numbers alone, and give any names on a line of "
            "their own, as in types = ['young', 'old']."
        )
    return labels


def _rows(text: str) -> list[str]:
    if text.startswith(("rbind", "cbind")):
        if not re.fullmatch(r"[rc]bind\([\s,]*\)", _R_VECTOR.sub("", text)):
            raise ModelError(
                "nothing is calculated here, so give each row or column as c(…) of plain entries"
            )
        return _R_VECTOR.findall(text)
    text = re.sub(r",\s*dtype\s*=[^)]*", "", text).replace("{", "[").replace("}", "]")
    if call := re.match(_CALL, text):
        text = text[call.end() : -1].strip()
    if re.search(r"\[\s*\[\s*\[", text):
        raise ModelError("it has three indices; paste one matrix")
    if text.count("[") > 1:
        # NumPy wraps long rows, so here only brackets end one.
        if re.search(r"[^\s,;\[\]]", re.sub(r"\[[^\[\]]*\]", "", text)):
            raise ModelError("some entries are outside the rows, or cut to '...'; paste every entry")
        return re.findall(r"\[([^\[\]]*)\]", text)
    return [
        row for row in re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*\n", " ", text.strip("[]"))) if row.strip()
    ]


def _cells(row: str) -> list[str]:
    text = " ".join(row.split()).removesuffix(",")
    # 1 - 0.2 is one entry, and 1 -0.2 is two.
    for sign in "+-":
        text = text.replace(f" {sign} ", sign)
    for sign in "*/^,":
        text = text.replace(f" {sign}", sign).replace(f"{sign} ", sign)
    return text.strip().replace(" ", ",").split(",")


def _numbers(rows: list[list[str]], place: str) -> Matrix:
    if not rows:
        raise ModelError("the matrix is empty; a model needs at least one type")
    width = len(rows[0])
    if (odd := next((i for i, row in enumerate(rows) if len(row) != width), None)) is not None:
        raise ModelError(f"row 1 has {width} entries but row {odd + 1} has {len(rows[odd])}; give each all")
    cells = [cell for row in rows for cell in row]

    def entry(index: int) -> str:
        return f"{place}, row {index // width + 1}, column {index % width + 1} of the matrix"

    return read_numbers(Sheet(place, [], [], " "), cells, entry, "point").reshape(-1, width)


def _displayed(text: str, place: str) -> Matrix:
    """MATLAB takes a power of ten out of a matrix, and prints a wide one in blocks of columns."""
    blocks: list[list[list[str]]] = [[]]
    power = ""
    for line in filter(str.strip, text.splitlines()):
        if factor := _FACTOR.fullmatch(line):
            power = f"e{factor[1]}"
        elif _COLUMNS.fullmatch(line):
            blocks.append([])
        else:
            blocks[-1].append([cell + power for cell in line.split()])
    parts = [_numbers(block, place) for block in blocks if block] or [_numbers([], place)]
    if len({len(part) for part in parts}) > 1:
        raise ModelError("its blocks of columns differ in length; paste the whole matrix")
    return np.hstack(parts)


def _shaped_as_in_r(entries: Matrix, arguments: str) -> Matrix:
    """R fills a matrix column by column, unless byrow is TRUE."""
    written = "".join(arguments.split())
    found = re.fullmatch(r"(?:,(?:n(?:row|col)=)?[0-9]+|,byrow=(?:T|F|TRUE|FALSE))+", written)
    sizes = set(map(int, re.findall("[0-9]+", written)))
    if not found or len(sizes) != 1 or (size := sizes.pop()) ** 2 != len(entries):
        raise ModelError(
            f"cannot make a square of {len(entries)} entries with {quoted(written[1:])}; give nrow and byrow"
        )
    return entries.reshape((size, size), order="C" if "byrow=T" in written else "F")


FORMAT = Format(
    (".m",), _read, recognises=_recognises, options=("encoding", "sheet"), limit=limits.TABLE_BYTES
)
