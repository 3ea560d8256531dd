"""`branchfate extinction-by`: the probability of extinction by a time, generation or time step."""

import argparse

from branchfate import plot
from branchfate.analysis.time.course import extinction_by
from branchfate.cli import clock, counting, initial, series, values
from branchfate.cli.csv_text import ByColumn
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.models.base import TIME

EXAMPLES = """\
branchfate extinction-by seir --plot curve.png
branchfate extinction-by seir --times 7,14,28 --initial I=3
branchfate extinction-by rescue --times 1:1e4:41:log
branchfate extinction-by superspreading --generations 0:10
branchfate extinction-by mosquito --start 2025-09-01 --times 2025-10-01,2026-01-01
branchfate extinction-by superspreading --times 0:30 --generation-time 0,0.25,0.5,0.25
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    counted = parser.add_mutually_exclusive_group()
    counted.add_argument(
        "--times",
        "--time",
        metavar="VALUES",
        help=f"{series.FORMS}; in the unit of the rates, or else in generations or time steps "
        "(default: until nearly all extinctions have happened)",
    )
    counted.add_argument(
        "--generations", metavar="VALUES", help="count generations, even if the model has rates"
    )
    initial.add_argument(parser)
    parser.add_argument("--start", metavar="TIME", help="when the founders are introduced (default: 0)")
    counting.add_observed(parser, "Extinction is then the chance that none is seen")
    parser.add_argument(
        "--generation-time",
        metavar="W1,W2,...",
        help="the chances of 1, 2, ... days between generations. The times are then days, and extinction is "
        "the chance that nobody is born later",
    )
    parser.add_argument(
        "--log-survival",
        action="store_true",
        help="give the natural logarithm of each type's survival, which is right also where that underflows",
    )


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = initial.founders(arguments.initial, model.types)
    if founders and arguments.log_survival:
        raise ModelError("--log-survival is for the line of one individual of each type; leave --initial out")
    result = extinction_by(
        model,
        clock.times(arguments.times, "--times", model, whole=model.unit != TIME),
        generations=clock.times(arguments.generations, "--generations", model, whole=True),
        founders=founders,
        start=clock.time(arguments.start, "--start", model),
        observed=counting.observed(arguments.observed, model.types),
        generation_time=values.shares(arguments.generation_time, "--generation-time"),
    )
    columns, readable = result._columns().labelled(first="extinction"), result._readable()
    document = {**clock.keys(result), **series.fates(result, founders)}
    if result._request.tends_to_limit:
        document["limit"] = {"extinction": result.limit.extinction, "survival": result.limit.survival}
    if arguments.log_survival:
        document["log_survival"], readable = result.log_survival, result._readable_logarithms()
        columns |= {
            f"log_survival[{label}]": result.log_survival[:, i] for i, label in enumerate(model.types)
        }
    columns = clock.columns(result) | columns
    return Report(
        document,
        header=list(columns),
        rows=ByColumn(list(columns.values())),
        draw=lambda axes: plot.extinction_by(result, axes, survival=arguments.log_survival),
        table=readable,
        is_series=True,
        footer=series.remarks(readable),
        notes=clock.arrivals_left_out(model, founders),
    )
