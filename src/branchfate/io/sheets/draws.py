"""Read a table of parameter draws, such as a sample from a posterior distribution."""

import re
from pathlib import Path

import numpy as np

from branchfate._places import fault, listing, located
from branchfate._typing import Floats
from branchfate.analysis.varying.draws import parameters_headed, refuse_typos
from branchfate.analysis.varying.summaries import is_summary, summary_rows, unlabelled_summary
from branchfate.analysis.varying.variation import variable_names
from branchfate.io.content import STANDARD_INPUT
from branchfate.io.sheets.headings import TITLE_ROWS, headings_over, require_headed
from branchfate.io.sheets.numbers import is_missing, read_numbers
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.source import Source
from branchfate.models import Model

# How far across a row the names of parameters are looked for.
_MOST_HEADINGS = 1000


def read_draws(
    path: Path, model: Model, encoding: str | None, decimal: str | None
) -> tuple[dict[str, Floats], list[str]]:
    """The columns that name parameters, and notes on the rest. A missing value spoils only its draw."""
    if path is not STANDARD_INPUT and not path.exists():
        raise fault(str(path), "there is no such file; give the path of the table of draws")
    source = Source(path, None, encoding, decimal)
    source.text = _with_bare_header(source.text, model)
    table = source.table
    if table is None or not table.rows:
        raise fault(
            str(path), "this is no table; give a CSV file or a workbook with a column for each parameter"
        )
    header = _find_header(table, model)
    # Stan writes comments between the draws.
    rows = [row for row in range(header + 1, len(table.rows)) if not _is_comment(table.rows[row])]
    if not rows:
        raise fault(table.place(header), "there are no draws below the header; give at least one row")
    headings = headings_over(table, header, rows, lambda name: name.isdigit() or is_summary(name))
    require_headed(table, rows, len(headings))
    columns: dict[str, int] = {}
    for column, name in enumerate(parameters_headed(model, headings)):
        if name and columns.setdefault(name, column) != column:
            raise fault(table.place(header), f"two columns are {name!r}; keep one")
    others = [
        heading for column, heading in enumerate(headings) if heading and column not in columns.values()
    ]
    with located(table.place(header)):
        refuse_typos(others, [name for name in variable_names(model) if name not in columns])
    notes = (
        [f"{path}: these columns are no parameters, and are left out: {listing(others)}"] if others else []
    )
    # K beside a model's k may well be another quantity.
    notes += [
        f"{path}: the column {headings[column]!r} was read as the parameter {name!r}."
        for name, column in columns.items()
        if len(name) == 1 and headings[column] == name.swapcase()
    ]
    labels = [table.column(rows, column) for column in range(len(headings)) if column not in columns.values()]
    with located(str(path)):
        left_out, remarks = summary_rows(labels)
    notes += [f"{path}: {remark}" for remark in remarks]
    rows = [row for position, row in enumerate(rows) if position not in left_out]
    numbers = _numbers(table, rows, list(columns.values()), decimal)
    if (mean_at := unlabelled_summary(numbers)) is not None:
        notes.append(
            f"{table.place(rows[mean_at])}: this row is the mean of those above it, but was counted as a "
            "draw. If it is a summary, take it out, with any below it."
        )
    return dict(zip(columns, numbers, strict=True)), notes


def _with_bare_header(text: str, model: Model) -> str:
    """NumPy's savetxt writes the header as a comment."""
    if first := re.match(r"#[ \t]*(.+)", text):
        names = parameters_headed(model, re.split(r"[\s,;]+", first[1].strip())[:_MOST_HEADINGS])
        if 2 * sum(map(bool, names)) >= len(names):
            return text[first.start(1) :]
    return text


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not is_missing(row[0])


def _find_header(table: Sheet, model: Model) -> int:
    def parameters_named(row: int) -> int:
        return sum(map(bool, parameters_headed(model, table.rows[row][:_MOST_HEADINGS])))

    header = max(range(min(len(table.rows), TITLE_ROWS)), key=parameters_named)
    if not parameters_named(header):
        names = variable_names(model)
        remedy = f"Head the columns with some of {listing(names)}." if names else "This model has none."
        raise fault(table.place(header), f"none of {listing(table.rows[header])} is a parameter. {remedy}")
    return header


def _numbers(table: Sheet, rows: list[int], columns: list[int], decimal: str | None) -> Floats:
    cells = [cell for column in columns for cell in table.column(rows, column)]
    present = [index for index, cell in enumerate(cells) if cell and not is_missing(cell)]

    def place(index: int) -> str:
        column, row = divmod(present[index], len(rows))
        return table.place(rows[row], columns[column])

    numbers = np.full(len(cells), np.nan)
    numbers[present] = read_numbers(table, [cells[index] for index in present], place, decimal)
    return numbers.reshape(len(columns), len(rows))
