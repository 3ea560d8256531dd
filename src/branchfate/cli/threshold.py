"""`branchfate threshold`: the critical values of a parameter, or where survival meets a target."""

import argparse

from branchfate import plot
from branchfate._places import quoted
from branchfate.analysis.varying.thresholds import threshold
from branchfate.cli import counting, initial, values
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.models import Model

EXAMPLES = """\
branchfate threshold e2 --vary lambda=0:1
branchfate threshold seir --vary beta=0:1 --survival 1%
branchfate threshold rescue --vary mu=0:0.01 --survival 0.5 --initial wild=1e6 --plot mu.png
branchfate threshold U.csv --fertility F.csv --vary R0=1:5 --survival 0.1
branchfate threshold superspreading --vary R0=0:2 --reaching 50 --chance 1%
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        metavar="NAME=FROM:TO",
        action="append",
        required=True,
        help="a parameter, or R0 or dispersion for a matrix, and its range; FROM:TO:COUNT scans it at "
        "COUNT points",
    )
    parser.add_argument(
        "--survival",
        "--target",
        metavar="P",
        help="find where survival is P, such as 0.01 or 1%%; that of --initial, or else of the first type",
    )
    initial.add_argument(parser)
    counting.add_reaching(parser)
    parser.add_argument("--chance", metavar="P", help="find where the chance of --reaching that size is P")


def run(model: Model, arguments: argparse.Namespace) -> Report:
    given = values.assignments(arguments.vary, "--vary", "NAME=FROM:TO")
    if len(given) > 1:
        raise ModelError("threshold takes one --vary; sweep draws the critical boundary of two parameters")
    ((name, text),) = given.items()
    span, points = _range(text, f"--vary {name}")
    about_size = counting.reaching(arguments, model.types)
    if bool(about_size) != bool(arguments.chance) or (about_size and arguments.survival):
        raise ModelError(
            "a question about size needs both, as in --reaching 50 --chance 1%, and no --survival"
        )
    result = threshold(
        model,
        {name: span},
        survival=None if arguments.survival is None else values.share(arguments.survival, "--survival"),
        founders=initial.founders(arguments.initial, model.types),
        points=points,
        chance=values.share(arguments.chance, "--chance") if about_size else None,
        **about_size,
    )
    found = {"values": result.values, "below": result.below, "above": result.above}
    return Report(
        document={
            "parameter": name,
            "range": sorted(span),
            "target": result.target,
            "initial": result.founders,
            **about_size,
            **found,
            "invalid": result.invalid,
        },
        header=(name, "below", "above"),
        rows=zip(result, result.below, result.above, strict=True),
        draw=lambda axes: plot.threshold(result, axes),
        table=result._readable(),
        summary=[result._finding()],
        notes=result._remarks(),
    )


def _range(text: str, option: str) -> tuple[list[float], int | None]:
    # The scan is logarithmic towards 0 anyway, so a range written for sweep will do.
    parts = text.removesuffix(":log").split(":")
    if len(parts) not in {2, 3} or not all(map(str.strip, parts)):
        raise ModelError(f"{option}: cannot read {quoted(text)}; write the range as FROM:TO, such as 0:1")
    first, last, *count = (values.number(part, option) for part in parts)
    if count and not count[0].is_integer():
        raise ModelError(
            f"{option}: the third number of {quoted(text)} is how many points to scan; give a whole one"
        )
    return [first, last], int(count[0]) if count else None
