"""One answer in any format, to standard output or a file, with an optional picture."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from branchfate._display import require
from branchfate._tables import Readable
from branchfate.cli import atomic, csv_text, terminal
from branchfate.errors import ModelError
from branchfate.io.options import Reading
from branchfate.plot.canvas import FIGURE
from branchfate.process.laws import Law
from branchfate.solvers.founders import Sample

# A longer table shows its beginning and its end. CSV and JSON hold every row.
_TABLE_ROWS, _SERIES_ROWS, _ABRIDGED_ROWS = 2000, 201, 40

_FORMATS = {".json": "json", ".csv": "csv", ".tsv": "tsv", ".tab": "tsv"}
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".npy", ".npz", ".mat", ".rds", ".parquet", ".gz", ".zip")
_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_ORIENTATIONS = {
    "columns": "Read with each column as the parent of the rows (--parent columns).",
    "rows": "Read with each row as the parent of the columns (--parent rows).",
}
_JSON_CHUNK = 10_000


@dataclass(frozen=True)
class Report:
    """What a command has to say. Only the parts that the chosen format needs are consumed.

    `document` is the JSON object; it may hold NumPy arrays, and what is not finite becomes null.
    `header` and `rows` are the CSV, with numbers as numbers; `rows` may be a generator, or
    `csv_text.ByColumn`. `table` is what people read, and `summary` and `footer` are lines above and below
    it. `notes` go to standard error in every format. `draw` is given Matplotlib axes for `--plot`.
    `is_series` says that the rows are points of a curve, which nobody reads by the thousand. `csv_notes`
    are results that CSV has no place for, and go to standard error with it.
    """

    document: Mapping[str, Any]
    header: Sequence[str]
    rows: csv_text.Rows | csv_text.ByColumn
    draw: Callable[[Any], object]
    table: Readable
    summary: Sequence[str] = ()
    footer: Sequence[str] = ()
    notes: Sequence[str] = ()
    is_series: bool = False
    csv_notes: Sequence[str] = ()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        choices=list(_WRITERS),
        type=str.lower,
        help="default: by the suffix of --output, else table",
    )
    group.add_argument("--output", "-o", metavar="FILE", type=Path, help="write the result to FILE")
    group.add_argument("--plot", metavar="FILE", type=Path, help="draw it in FILE (.png, .svg, .pdf)")


def check(arguments: argparse.Namespace) -> None:
    """Refuse destinations that cannot work, before the work is done."""
    if arguments.output == Path("-"):
        arguments.output = None
    inputs = filter(
        None, (getattr(arguments, name, None) for name in ("model", "fertility", "draws", "sizes"))
    )
    taken = {os.path.realpath(name) for name in map(os.path.expanduser, inputs) if os.path.isfile(name)}
    for path in filter(None, (arguments.output, arguments.plot)):
        atomic.require_writable(path)
        if os.path.realpath(path) in taken:
            raise ModelError(f"cannot write {path}: this command already uses that file; choose another name")
        taken.add(os.path.realpath(path))
    if arguments.output and arguments.output.suffix.lower() in {*_NOT_TEXT, *_PICTURES}:
        raise ModelError(
            f"--output writes text, not {arguments.output.suffix}; use .csv, .tsv or .json, or --plot"
        )
    if arguments.plot:
        if arguments.plot.suffix.lower() not in _PICTURES:
            raise ModelError(
                f"cannot draw {arguments.plot}: its name must end in one of {', '.join(_PICTURES)}"
            )
        require("matplotlib", "plot")


def emit(report: Report, reading: Reading, arguments: argparse.Namespace) -> None:
    """Write the report. No file is replaced until all are complete."""
    suffix = arguments.output.suffix.lower() if arguments.output else ""
    write = _WRITERS[arguments.format or _FORMATS.get(suffix, "table")]
    with ExitStack() as files:
        if arguments.plot:
            picture = files.enter_context(atomic.replacing(arguments.plot, binary=True))
            _draw(report, picture, arguments.plot.suffix[1:].lower())
        stream = files.enter_context(atomic.replacing(arguments.output)) if arguments.output else sys.stdout
        write(report, reading, stream)
        stream.flush()
    for note in report.notes:
        terminal.note(note)


def _draw(report: Report, stream: Any, kind: str) -> None:
    # A bare figure needs no display and leaves pyplot's state alone.
    from matplotlib.figure import Figure

    figure = Figure(**FIGURE)
    report.draw(figure.subplots())
    figure.savefig(stream, format=kind, dpi=150)
    stream.flush()


def _write_table(report: Report, reading: Reading, stream: Any) -> None:
    above = [
        *reading.description.strip().splitlines()[:1],
        _ORIENTATIONS.get(reading.parent or ""),
        *report.summary,
    ]
    if lines := [line for line in above if line]:
        terminal.print_lines(stream, [*lines, ""])
    table = report.table
    shown = table.length
    if shown > (_SERIES_ROWS if report.is_series else _TABLE_ROWS):
        shown = _ABRIDGED_ROWS
        terminal.note(
            f"the table shows {shown} of {table.length:,} rows; --format csv or json gives them all"
        )
    if shown:
        terminal.print_table(stream, table.header, table.abridged(shown), table.keys)
    if report.footer:
        terminal.print_lines(stream, ["", *report.footer])


def _write_csv(report: Report, reading: Reading, stream: Any, delimiter: str = ",") -> None:
    if reading.parent:
        terminal.note(_ORIENTATIONS[reading.parent])
    for note in report.csv_notes:
        terminal.note(note)
    csv_text.write(stream, report.header, report.rows, delimiter)


def _write_json(report: Report, reading: Reading, stream: Any) -> None:
    facts = {"parent": reading.parent, "parameters": dict(reading.model.parameters)}
    document = {**report.document, **{k: v for k, v in facts.items() if v and k not in report.document}}
    for position, (key, value) in enumerate(document.items()):
        stream.write(f"{',' if position else '{'}\n  {json.dumps(key)}: ")
        stream.writelines(_json_pieces(value))
    stream.write("\n}\n")


def _json_pieces(value: Any) -> Iterator[str]:
    """Long arrays go out in pieces, so that they never exist as Python objects all at once."""
    if not (isinstance(value, np.ndarray) and value.size > _JSON_CHUNK):
        yield json.dumps(_plain(value), allow_nan=False)
        return
    step = max(1, _JSON_CHUNK * len(value) // value.size)
    for start in range(0, len(value), step):
        piece = json.dumps(_plain(value[start : start + step]), allow_nan=False)
        yield (", " if start else "[") + piece[1:-1]
    yield "]"


def _plain(value: Any) -> Any:
    """`value` in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        ready = kind in "biuU" or (kind == "f" and np.isfinite(value).all())
        return value.tolist() if ready else _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Law):
        return value._text()
    if isinstance(value, Sample):
        return _plain({"count": value.count, "weights": value.weights})
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value if value is None or isinstance(value, str | int) else str(value)


_WRITERS: dict[str, Callable[[Report, Reading, Any], None]] = {
    "table": _write_table,
    "json": _write_json,
    "csv": _write_csv,
    "tsv": partial(_write_csv, delimiter="\t"),
}
