"""`branchfate size`: the distribution of the total size, and the likelihood of observed sizes."""

import argparse
from typing import Any

import numpy as np

from branchfate import plot
from branchfate._places import located
from branchfate.analysis.size.request import LARGEST_SIZE
from branchfate.analysis.size.result import QUANTILES, total_size
from branchfate.cli import counting, initial, values
from branchfate.cli.csv_text import ByColumn
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.io.sheets.sizes import read_sizes
from branchfate.loading import as_path
from branchfate.models import Model

EXAMPLES = """\
branchfate size superspreading --set R0=0.9 --set k=0.5 --plot tail.png
branchfate size seir --initial I=3 --up-to 200 --observed 30%
branchfate size host-vector --quantiles 50%,80% -o sizes.csv
branchfate size superspreading --set R0=0.6 --sizes chains.csv --censored-at 50
"""

_USUAL_UP_TO = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--up-to",
        metavar="SIZE",
        help=f"the largest size, at most {LARGEST_SIZE:,} (default: {_USUAL_UP_TO:,}, or as --sizes needs)",
    )
    initial.add_argument(parser)
    counting.add_observed(parser)
    parser.add_argument("--quantiles", metavar="Q,...", help="the quantiles to give (default: 0.5,0.9,0.99)")
    data = parser.add_argument_group("likelihood")
    data.add_argument(
        "--sizes",
        metavar="FILE",
        help="give the log-likelihood of these sizes: one a line, or a table with a column 'size' and "
        "perhaps a column 'count'",
    )
    data.add_argument("--column", metavar="NAME", help="the column of --sizes that holds them")
    data.add_argument("--censored-at", metavar="SIZE", help="sizes from this one on only say 'at least this'")


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = initial.founders(arguments.initial, model.types)
    observed = counting.observed(arguments.observed, model.types)
    levels = values.shares(arguments.quantiles, "--quantiles") or QUANTILES
    censored_at = counting.size(arguments.censored_at, "--censored-at", 1)
    up_to = counting.size(arguments.up_to, "--up-to")
    sizes, needed = _sizes(arguments, censored_at)
    result = total_size(model, max(_USUAL_UP_TO, needed) if up_to is None else up_to, founders, observed)
    document: dict[str, Any] = {
        "initial": result._start.counts,
        "observed": observed,
        "size": np.arange(result.up_to + 1),
        "probability": result.probability,
        "at_least": result.at_least,
        "extinction": result.extinction,
        "survival": result.survival,
        **result._means(),
        "quantiles": {"levels": levels, "sizes": result.quantiles(levels)},
    }
    summary, likelihood = result._summary(levels), []
    if sizes is not None:
        if needed > result.up_to:
            raise ModelError(f"--up-to is {up_to:,}, but the likelihood needs {needed:,}; leave it out")
        with located(arguments.sizes):
            document |= {"chains": len(sizes), "censored_at": censored_at}
            document["log_likelihood"] = total = result.log_likelihood(sizes, censored_at)
        given = ", given that each was seen" * result._is_partial
        impossible = ", since some size is impossible" * (total == -np.inf)
        likelihood = [
            f"Log-likelihood of {len(sizes):,} size{'s' * (len(sizes) > 1)}{given}: {total:.12g}{impossible}."
        ]
    table = result._table()
    return Report(
        document=document,
        header=["size", "probability", "at_least"],
        rows=ByColumn([document["size"], result.probability, result.at_least]),
        draw=lambda axes: plot.total_size(result, axes),
        table=table,
        summary=summary + likelihood,
        footer=["--format csv gives every size."] * (table.length < result.up_to),
        csv_notes=likelihood,
    )


def _sizes(arguments: argparse.Namespace, censored_at: int | None) -> tuple[Any, int]:
    """The sizes, if there are any, and how far their likelihood needs the distribution."""
    if arguments.sizes is None:
        if censored_at or arguments.column:
            raise ModelError("--censored-at and --column describe a file of sizes; give it with --sizes")
        return None, 0
    path = as_path(arguments.sizes)
    sizes = read_sizes(path, arguments.column, censored_at, arguments.encoding, arguments.decimal)
    largest = sizes[sizes < np.inf].max(initial=0)
    if censored_at is None and largest > LARGEST_SIZE:
        raise ModelError(
            f"{path} has the size {largest:,.0f}, but sizes are followed up to {LARGEST_SIZE:,} at most; "
            "censor the large ones with --censored-at"
        )
    return sizes, censored_at or int(largest)
