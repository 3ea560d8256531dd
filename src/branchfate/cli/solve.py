"""`branchfate solve`: the probabilities of extinction and survival."""

import argparse
from collections.abc import Callable
from itertools import chain
from typing import Any

from branchfate._display import probability_text
from branchfate.cli import values
from branchfate.cli.output import Report
from branchfate.errors import ConvergenceError
from branchfate.models import Model, OffspringModel, ProjectionModel
from branchfate.solvers.solution import Solution
from branchfate.solvers.solve import solve

EXAMPLES = """
branchfate solve seir --set beta=0.4 --initial I=3
branchfate solve e1 --set lambda=0.86 --method perron
branchfate solve events.csv --format json
branchfate solve contacts.csv --parent rows --r0 1.5 --dispersion 0.16
branchfate solve U.csv --fertility F.csv --output fate.csv --plot fate.png
"""

_HEADER = ("type", "extinction", "survival")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    values.add_initial(parser)
    parser.add_argument(
        "--method",
        metavar="NAME",
        default="auto",
        help="auto (the default, always right), or a published one: perron, perron-newton, newton, "
        "modified-newton, depth, order, thicknesses",
    )
    parser.add_argument("--tol", metavar="TOL", help="the residual at which a published method stops")
    parser.add_argument("--max-iter", metavar="N", type=int, help="the most steps that it may take")


def run(model: Model, arguments: argparse.Namespace) -> Report:
    founders = values.founders(arguments.initial, model.types)
    tol = None if arguments.tol is None else values.number(arguments.tol, "--tol")
    solution = solve(model, arguments.method, tol=tol, max_iter=arguments.max_iter)
    notes: list[str] = []
    growth = _growth(model, solution, notes)
    document: dict[str, Any] = {
        "types": solution.types,
        "extinction": solution.extinction,
        "survival": solution.survival,
        "regime": solution.regime,
        **growth,
        "method": solution.method,
        "iterations": solution.iterations,
        "error_estimate": solution.error_estimate,
    }
    by_type = solution.types, solution.extinction, solution.survival
    totals, footer = [], []
    if founders:
        x, y = solution.extinction_from(founders), solution.survival_from(founders)
        start = values.founders_text(founders)
        document["initial"] = {"counts": founders, "extinction": x, "survival": y}
        totals.append((f"initial: {start}", x, y))
        footer.append(f"From {start}: extinction {probability_text(x, y)}, survival {probability_text(y, x)}")
    readable = ((t, probability_text(x, y), probability_text(y, x)) for t, x, y in zip(*by_type, strict=True))
    return Report(
        document,
        _HEADER,
        chain(zip(*by_type, strict=True), totals),
        lambda axes: _draw(solution, axes),
        table=(_HEADER, readable),
        summary=_summary(solution, growth),
        footer=footer,
        notes=notes,
    )


def _growth(model: Model, solution: Solution, notes: list[str]) -> dict[str, float | None]:
    """The spectral radius, and what this kind of model calls it. The probabilities stand without them."""

    def attempt(name: str, compute: Callable[[], float]) -> float | None:
        try:
            return compute()
        except ConvergenceError as error:
            notes.append(f"{name} is left out: {error}")
            return None

    radius = attempt("the spectral radius", lambda: solution.spectral_radius)
    if isinstance(model, ProjectionModel):
        return {"spectral_radius": radius, "growth_rate": radius, "r0": attempt("R0", lambda: model.r0)}
    return {"spectral_radius": radius} | ({"r0": radius} if isinstance(model, OffspringModel) else {})


def _summary(solution: Solution, growth: dict[str, float | None]) -> list[str]:
    names = (
        {"growth_rate": "growth rate λ", "r0": "R0"}
        if "r0" in growth
        else {"spectral_radius": "spectral radius ρ"}
    )
    figures = [
        f"{name} = {_near_one(value)}"
        for key, name in names.items()
        if (value := growth.get(key)) is not None
    ]
    lines = [", ".join([f"Regime: {solution.regime}", *figures])]
    if solution.method != "auto":
        lines.append(
            f"Method: {solution.method}, {solution.iterations} steps, "
            f"relative error about {solution.error_estimate:.1g}"
        )
    return lines


def _near_one(value: float) -> str:
    """Twelve digits, but never a plain 1 for a value that is not."""
    return (
        f"1 {'+' if value > 1 else '−'} {abs(value - 1):.2g}"
        if 0 < abs(value - 1) < 1e-10
        else f"{value:.12g}"
    )


def _draw(solution: Solution, axes: Any) -> None:
    from branchfate import plot

    plot.survival(solution, ax=axes)
