"""JSON: named arrays, records such as {"from": …, "to": …, "value": …}, or pandas' split form.

A plain list of rows is read by `pasted`.
"""

import json
import re
from functools import partial
from typing import Any

import numpy as np

from branchfate._places import damage_reported, quoted
from branchfate._typing import Matrix
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.formats.base import File, Format, Variables
from branchfate.io.sheets.sheet import Sheet, cell_text
from branchfate.models.checks import real_array

_OBJECT = re.compile(r'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_SPLIT_FRAME = {"columns", "index", "data"}


def _read(file: File) -> Variables | Sheet:
    with damage_reported("JSON"):
        given = json.loads(file.text, object_pairs_hook=_distinct)
        if isinstance(given, dict) and given.keys() != _SPLIT_FRAME:
            if len(given) > 1 and all(
                isinstance(row, dict) and row.keys() <= given.keys() for row in given.values()
            ):
                raise ModelError(
                    "its outer keys could be the rows or the columns. Give a list of rows, or save the "
                    "frame with to_json(orient='split')."
                )
            return {name: partial(_array, name, value) for name, value in given.items()}
        if file.sheet is not None:
            raise ModelError("it is one table, so leave out --sheet (sheet=)")
        if isinstance(given, dict):
            records = ([label, *row] for label, row in zip(given["index"], given["data"], strict=True))
            rows = ([*map(cell_text, row)] for row in [["", *given["columns"]], *records])
            return Sheet.of(file.name, enumerate(rows), None, has_cells=False)
        headings = dict.fromkeys(key for record in given for key in record)
        return Sheet.of_columns(file.name, {key: [record.get(key) for record in given] for key in headings})


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ModelError(f"the key {quoted(key)} appears twice; keep one")
        entries[key] = value
    return entries


def _array(name: str, value: Any) -> Matrix:
    if isinstance(value, dict):
        raise ModelError(f"{quoted(name)} is an object; give a list, and a matrix as a list of rows")
    are_names = isinstance(value, list) and value and all(isinstance(entry, str) for entry in value)
    return np.array(value) if are_names else real_array(name, value)


FORMAT = Format(
    (".json",),
    _read,
    recognises=lambda file: bool(_OBJECT.match(file.text)),
    options=("encoding", "sheet"),
    limit=limits.TABLE_BYTES,
)
