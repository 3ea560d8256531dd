"""`branchfate solve`: the probabilities of extinction and survival."""

import argparse
import math
from functools import partial
from itertools import chain
from typing import Any

from branchfate import plot
from branchfate._display import probability_text
from branchfate._tables import Readable
from branchfate.analysis import Proof, prove
from branchfate.cli import clock, initial, regime, values
from branchfate.cli.output import Report
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.solvers.constants import SMALLEST_BOUNDED
from branchfate.solvers.published import METHOD_NAMES
from branchfate.solvers.single import solve
from branchfate.solvers.solution import Solution, arrival_notes

EXAMPLES = """
branchfate solve seir --set beta=0.4 --initial I=3
branchfate solve mosquito --at 2025-06-01
branchfate solve plant --founders-for 95%
branchfate solve e1 --set lambda=0.86 --method perron
branchfate solve host-vector --prove
branchfate solve events.csv --format json
branchfate solve contacts.csv --parent rows --r0 1.5 --dispersion 0.16
branchfate solve U.csv --fertility F.csv --output fate.csv --plot fate.png
"""

_HEADER = ("type", "extinction", "survival")
# Past this, a double no longer holds every whole number.
_LARGEST_WHOLE = 2**53


def add_arguments(parser: argparse.ArgumentParser) -> None:
    initial.add_argument(parser)
    parser.add_argument(
        "--at",
        metavar="TIME",
        help="when the founders are introduced, if the model changes with time (default: 0)",
    )
    parser.add_argument(
        "--founders-for",
        metavar="P",
        help="also give, for each type, the fewest founders whose survival reaches P, such as 0.95 or 95%%",
    )
    parser.add_argument(
        "--prove",
        action="store_true",
        help="also give rigorous lower and upper bounds on each type's probabilities (needs python-flint)",
    )
    parser.add_argument(
        "--method",
        metavar="NAME",
        default="auto",
        help=f"auto (the default, always right), or a published one: {', '.join(METHOD_NAMES)}",
    )
    parser.add_argument("--tol", metavar="TOL", help="the residual at which a published method stops")
    parser.add_argument("--max-iter", metavar="N", type=int, help="the most steps that it may take")


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = initial.founders(arguments.initial, model.types) or {}
    tol = None if arguments.tol is None else values.number(arguments.tol, "--tol")
    target = (
        None if arguments.founders_for is None else values.share(arguments.founders_for, "--founders-for")
    )
    at = clock.time(arguments.at, "--at", model)
    if arguments.prove and at and model._constant_form("prove") is not model:
        raise ModelError("--prove gives bounds for founders at step 0; leave --at out")
    # First, so that a model too large for a proof is refused at once. Arrivals have no proof.
    proved_founders = founders if founders and not model._has_arrivals else None
    proof = prove(model, founders=proved_founders) if arguments.prove else None
    solution = solve(model, arguments.method, tol=tol, max_iter=arguments.max_iter, at=at)
    notes = arrival_notes(model)
    growth = regime.figures(model, solution, notes)
    notes += regime.rounding_note(model, solution, growth["spectral_radius"])
    document: dict[str, Any] = {
        "types": solution.types,
        "extinction": solution.extinction,
        "survival": solution.survival,
        "regime": solution.regime,
        **growth,
        "unit": model.unit,
        **({"at": at} if model._depends_on_time else {}),
        "method": solution.method,
        "iterations": solution.iterations,
        "error_estimate": solution.error_estimate,
    }
    header, needed = [*_HEADER], None
    by_type: list[Any] = [solution.types, solution.extinction, solution.survival]
    if target is not None:
        needed = [int(n) if n < _LARGEST_WHOLE else n for n in solution.founders_for(target).tolist()]
        document["founders_for"] = {"survival": target, "counts": needed}
        header.append(f"founders for {100 * target:.15g}%")
        by_type.append(needed)
    table = Readable([*header], len(solution.types), partial(_readable_row, solution, needed))
    if proof is not None:
        bounds = proof._columns()
        document |= bounds
        header += bounds
        by_type += bounds.values()
        table = _with_bounds(table, proof)
        notes += _proof_note(solution, proof)
    totals, footer = [], []
    if founders or model._has_arrivals:
        x, y = solution.extinction_from(founders), solution.survival_from(founders)
        start = " and ".join(filter(None, [initial.text(founders), "the arrivals" * model._has_arrivals]))
        document["initial"] = {"counts": founders, "extinction": x, "survival": y}
        proved = {} if proof is None else proof._bounds_of_founders()
        document["initial"] |= proved
        totals.append((f"initial: {start}", x, y, *(proved.get(name, "") for name in header[len(_HEADER) :])))
        footer.append(f"From {start}: extinction {probability_text(x, y)}, survival {probability_text(y, x)}")
        if proof is not None and proved:
            footer = list(proof._readable().footer)
    return Report(
        document,
        header,
        chain(zip(*by_type, strict=True), totals),
        lambda axes: plot.survival(solution, axes, founders=founders or None),
        table=table,
        summary=regime.summary(model, solution, growth),
        footer=footer,
        notes=notes,
    )


def _readable_row(solution: Solution, needed: list[float] | None, index: int) -> list[str]:
    x, y = solution.extinction[index], solution.survival[index]
    row = [str(solution.types[index]), probability_text(x, y), probability_text(y, x)]
    if needed is not None:
        row.append(f"{needed[index]:.12g}" if needed[index] < math.inf else "no number is enough")
    return row


def _with_bounds(table: Readable, proof: Proof) -> Readable:
    """The bounds take the place of the twelve digits."""
    bounds, further = proof._readable(), slice(len(_HEADER), None)
    return Readable(
        [*bounds.header, *table.header[further]],
        table.length,
        lambda index: [*bounds.row(index), *table.row(index)[further]],
    )


def _proof_note(solution: Solution, proof: Proof) -> list[str]:
    if (
        solution.method != "auto"
        or not (proof.survival_lower[solution.survival == 0] > SMALLEST_BOUNDED).any()
    ):
        return []
    return [
        "note: the proof takes the inputs as exact, and then some types can survive. Their survival is "
        "otherwise given as 0, since it comes only from the rounding of the inputs."
    ]
