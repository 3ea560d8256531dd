"""The arguments that name a model and say how to read it."""

import argparse
from functools import partial
from pathlib import Path

from branchfate import loading
from branchfate.cli import values
from branchfate.io.options import Options, Reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("model", metavar="MODEL", help="a file, or a name from 'branchfate examples'")
    add("--set", metavar="NAME=VALUE", action="append", help="change a named parameter; repeatable")
    add(
        "--parent",
        choices=["columns", "rows"],
        type=str.lower,
        help="the axis of a matrix that is the parent (default: columns)",
    )
    add("--r0", "--R0", metavar="R0", help="rescale a matrix, or the fertility, to this reproduction number")
    add(
        "--dispersion",
        metavar="K",
        action="append",
        help="negative binomial offspring: K, or K1,K2,... or TYPE=K for each type (default: Poisson)",
    )
    add("--fertility", metavar="FILE", type=Path, help="the F of a projection; MODEL then holds its U")
    add(
        "--normalize",
        action="store_true",
        help="rescale rounded probabilities that miss or exceed a sum of 1",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the variable of a .mat or .npz file")
    add("--fertility-sheet", metavar="NAME", help="the same for the fertility, by default in MODEL's file")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251 (default: detected)")
    add("--decimal", choices=["point", "comma"], help="the decimal mark of a table (default: detected)")


def read(arguments: argparse.Namespace) -> Reading:
    """The model that the arguments describe."""
    options = Options(
        parameters=values.assignments(arguments.set, "--set"),
        parent=arguments.parent,
        r0=None if arguments.r0 is None else values.number(arguments.r0, "--r0"),
        dispersion=_dispersion(arguments.dispersion),
        fertility=arguments.fertility,
        normalize=arguments.normalize,
        sheet=arguments.sheet,
        fertility_sheet=arguments.fertility_sheet,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
    )
    return loading.read(arguments.model, options)


def _dispersion(given: list[str] | None) -> list[float] | dict[str, float] | None:
    one = partial(values.number_or_inf, option="--dispersion")
    if given is None:
        return None
    if len(given) == 1 and "=" not in given[0]:
        return [one(text) for text in given[0].split(",")]
    return {name: one(text) for name, text in values.assignments(given, "--dispersion", "TYPE=K").items()}
