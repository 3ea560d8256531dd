"""`branchfate sensitivity`: the derivatives and elasticities of survival, ranked."""

import argparse

from branchfate import plot
from branchfate.analysis.effects.result import Effect
from branchfate.analysis.effects.sensitivities import sensitivity
from branchfate.cli import initial
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.models import Model

EXAMPLES = """\
branchfate sensitivity host-vector --plot levers.png
branchfate sensitivity rescue --initial wild=1e6
branchfate sensitivity plant --of inputs --initial rosette=5
branchfate sensitivity events.csv --top 10
"""

_TABLE_ROWS, _BARS, _MOST_BARS = 30, 15, 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    initial.add_argument(parser)
    parser.add_argument(
        "--of",
        choices=["parameters", "inputs"],
        help="the named parameters (the default if there are any), or each rate or matrix entry",
    )
    parser.add_argument(
        "--top",
        metavar="N",
        type=int,
        help=f"only the N largest (default: {_TABLE_ROWS} in a table, all otherwise)",
    )


def run(model: Model, arguments: argparse.Namespace) -> Report:
    top = arguments.top
    if top is not None and top < 1:
        raise ModelError(f"--top is {top}; give 1 or more")
    result = sensitivity(model, initial.founders(arguments.initial, model.types), of=arguments.of)
    readable, kept = result._readable(), slice(top)
    shown = min(top or _TABLE_ROWS, len(result))
    return Report(
        document={
            "initial": result.founders,
            "survival": result.survival,
            "condition_number": result.condition_number,
            "names": result._names(kept),
            "values": result.values[kept],
            "derivatives": result.derivatives[kept],
            "elasticities": result.elasticities[kept],
        },
        header=Effect._fields,
        rows=map(result.__getitem__, range(len(result))[kept]),
        draw=lambda axes: plot.sensitivity(result, axes, top=min(top or _BARS, _MOST_BARS)),
        table=readable._replace(length=shown),
        summary=readable.caption,
        footer=[f"The {shown} largest of {len(result):,}; --top or --format csv gives more."]
        * (shown < len(result)),
    )
