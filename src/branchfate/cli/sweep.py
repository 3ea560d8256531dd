"""`branchfate sweep`: survival over a grid of parameter values, or over a table of draws."""

import argparse
import math
from dataclasses import replace

import numpy as np

from branchfate import plot
from branchfate._tables import Readable
from branchfate._typing import Floats
from branchfate.analysis.arguments import quantile_levels, require_room
from branchfate.analysis.size.swept import ReachingSweep
from branchfate.analysis.varying.sweeps import QUANTILES, Sweep, sweep
from branchfate.cli import clock, counting, initial, series, values
from branchfate.cli.csv_text import ByColumn
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.io.sheets.draws import read_draws
from branchfate.loading import as_path
from branchfate.models import Model
from branchfate.solvers.founders import Founders

EXAMPLES = """\
branchfate sweep seir --vary beta=0.1:1:200 --plot curve.png
branchfate sweep superspreading --vary R0=0.5:4:100 --vary k=0.05:10:100:log -o map.csv --plot map.png
branchfate sweep contacts.csv --parent rows --vary R0=1.1,1.5,2 --initial 15=3
branchfate sweep seir --draws posterior.csv --quantiles 5%,50%,95%
branchfate sweep superspreading --vary R0=0.2:1.2:51 --reaching 50
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--vary",
        metavar="NAME=VALUES",
        action="append",
        help=f"a parameter, or R0 or dispersion for a matrix, and its values: {series.FORMS}; "
        "repeat it for a grid",
    )
    source.add_argument(
        "--draws",
        metavar="FILE",
        help="a table with a column for each parameter and a row for each draw",
    )
    parser.add_argument(
        "--quantiles",
        metavar="Q,...",
        help="give these quantiles of survival in place of the points (for draws: 0.025,0.25,0.5,0.75,0.975)",
    )
    initial.add_argument(parser)
    counting.add_reaching(parser)


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = initial.founders(arguments.initial, model.types)
    levels = values.shares(arguments.quantiles, "--quantiles")
    about_size = counting.reaching(arguments, model.types)
    result, notes = _swept(model, arguments, founders)
    if about_size:
        result = ReachingSweep(result, founders, **about_size)
        answer = {**about_size, "initial": result.reaching.start.counts, "at_least": result.chances}
    else:
        answer = series.fates(result, founders)
    columns = result._table(result._columns())
    readable = result._readable()
    report = Report(
        document={
            "draws" if arguments.draws else "vary": result.parameters,
            **answer,
            "regime": result.regime,
            "status": result.status,
        },
        header=[name for name, _ in columns],
        rows=ByColumn([column for _, column in columns]),
        draw=lambda axes: plot.sweep(result, axes),
        table=readable,
        is_series=True,
        footer=series.remarks(readable),
        notes=notes + result._faults() + clock.arrivals_left_out(model, founders),
    )
    return _with_quantiles(report, result, levels) if levels or arguments.draws else report


def _swept(model: Model, arguments: argparse.Namespace, founders: Founders | None) -> tuple[Sweep, list[str]]:
    if arguments.draws:
        draws, notes = read_draws(as_path(arguments.draws), model, arguments.encoding, arguments.decimal)
        return sweep(model, draws=draws, founders=founders), [f"note: {note}" for note in notes]
    given = values.assignments(arguments.vary, "--vary", "NAME=FROM:TO:COUNT")
    points = math.prod(series.length(text, f"--vary {name}") for name, text in given.items())
    require_room(points, "points", len(model.types))
    grid: dict[str, Floats] = {name: series.numbers(text, f"--vary {name}") for name, text in given.items()}
    if arguments.plot and sum(len(axis) > 1 for axis in grid.values()) > 2:
        raise ModelError("--plot has room for two parameters; fix the others with --set")
    return sweep(model, grid, founders=founders), []


def _with_quantiles(report: Report, result: Sweep, asked: list[float] | None) -> Report:
    """The table becomes a summary. So does the CSV, if quantiles were asked for."""
    levels = asked or QUANTILES
    names, _, y = result._columns()
    solved = y[result.ok.ravel()]
    quantiles, means = np.quantile(solved, quantile_levels(levels), axis=0), solved.mean(axis=0)
    header = ["from", "mean", *(f"{100 * level:.10g}%" for level in levels)]
    rows = list(zip(names, means.tolist(), *quantiles.tolist(), strict=True))
    kind = "points" if result._is_grid else "draws"
    share = np.count_nonzero(result.regime == "supercritical") / len(solved)
    key = "at_least" if isinstance(result, ReachingSweep) else "survival"
    summary = {"from": names, "levels": levels, key: quantiles, "mean": means}
    report = replace(
        report,
        document={**report.document, "quantiles": summary},
        table=Readable(header, len(rows), lambda i: [names[i], *(f"{number:.6g}" for number in rows[i][1:])]),
        is_series=False,
        summary=[
            f"{result._quantity.capitalize()} over {len(solved):,} {kind}, {share:.1%} of them supercritical."
        ],
        footer=[],
    )
    return replace(report, header=header, rows=rows) if asked else report
