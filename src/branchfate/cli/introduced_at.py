"""`branchfate introduced-at`: the eventual fate for each time of introduction."""

import argparse

from branchfate import plot
from branchfate.analysis.time.introductions import introduced_at
from branchfate.cli import clock, initial, series
from branchfate.cli.csv_text import ByColumn
from branchfate.cli.output import Report
from branchfate.models import Model
from branchfate.models.base import TIME
from branchfate.solvers.solution import arrival_notes

EXAMPLES = """\
branchfate introduced-at mosquito --plot risk.png
branchfate introduced-at mosquito --times 0:364:365 --initial host=3 --output risk.csv
branchfate introduced-at mosquito --times 2025-06-01,2025-08-01
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--times",
        "--time",
        "--at",
        metavar="VALUES",
        help=f"{series.FORMS}; numbers or dates (default: one period, or the time in which anything changes)",
    )
    initial.add_argument(parser)


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = initial.founders(arguments.initial, model.types)
    times = clock.times(arguments.times, "--times", model, whole=model.unit != TIME)
    result = introduced_at(model, times, founders=founders)
    columns, readable = clock.columns(result) | result._columns().labelled(), result._readable()
    return Report(
        document={
            **clock.keys(result),
            **series.fates(result, founders),
            "regime": result.regime,
            "error_estimate": result.error_estimate,
        },
        header=list(columns),
        rows=ByColumn(list(columns.values())),
        draw=lambda axes: plot.introduced_at(result, axes),
        table=readable,
        is_series=True,
        summary=[f"Regime: {result.regime}"],
        footer=series.remarks(readable),
        notes=clock.arrivals_left_out(model, founders) or arrival_notes(model),
    )
