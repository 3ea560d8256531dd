"""The option `--initial`: counts, laws and samples of founders."""

import argparse
import re
from collections.abc import Iterable, Sequence
from typing import Any

from branchfate._places import located, quoted
from branchfate._typing import Label
from branchfate.cli import values
from branchfate.errors import ModelError
from branchfate.parameters.grammar import FUNCTIONS
from branchfate.parameters.law_text import CALL, read_law, split_outside_brackets
from branchfate.process.laws import Law
from branchfate.solvers.founders import Sample, count_text

_SAMPLE = re.compile(r"\s*sample\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--initial",
        metavar="TYPE=COUNT",
        action="append",
        help="start from COUNT individuals of TYPE; repeatable. COUNT may be a law, such as 'poisson(2.4)', "
        "and stands alone for a model of one type. 'sample(COUNT, A=0.2, B=0.8)' draws their types",
    )


def founders(given: Iterable[str] | None, types: Sequence[Label]) -> Any:
    """The founders as the library takes them; None if the option was not given."""
    if given is None:
        return None
    pairs, samples = [], []
    for text in given:
        pieces = split_outside_brackets(text, ",")
        for piece in pieces if any(map(_SAMPLE.fullmatch, pieces)) else [text]:
            if sample := _SAMPLE.fullmatch(piece):
                samples.append(_sample(sample[1], types))
            else:
                is_bare = len(types) == 1 and "=" not in piece.partition("(")[0] + piece.rpartition(")")[2]
                pairs.append(f"{types[0]}={piece}" if is_bare else piece)
    counts = values.by_type(pairs, types, "--initial", f"TYPE=COUNT, such as {types[-1]}=3", _count)
    groups: list[Any] = [counts, *samples] if counts else samples
    return groups if len(groups) > 1 else groups[0]


def text(given: Any) -> str:
    """'3 I + 1 E', for what `founders` returns."""
    if isinstance(given, list):
        return " + ".join(map(text, given))
    if isinstance(given, Sample):
        return given._text()
    return " + ".join(f"{count_text(n)} {'of type ' * (not isinstance(t, str))}{t}" for t, n in given.items())


def _count(written: str, option: str) -> int | Law:
    if (call := CALL.match(written)) and call[1] not in FUNCTIONS:
        return read_law(written, option, own_mean=True)
    count = values.number(written, option)
    if count < 0 or not count.is_integer():
        raise ModelError(
            f"{option}: the count is {written}; give a whole number, 0 or more, or a law: 'poisson(2.4)'"
        )
    return int(count)


def _sample(arguments: str, types: Sequence[Label]) -> Sample:
    form = "sample(COUNT, TYPE=WEIGHT, ...)"
    count, *rest = split_outside_brackets(arguments, ",")
    if not rest or "=" in count.partition("(")[0]:
        raise ModelError(f"--initial {quoted(f'sample({arguments})')} is not of the form {form}")
    weights = values.by_type([",".join(rest)], types, "--initial", form, values.share)
    with located("--initial sample"):
        return Sample(weights, _count(count, "--initial sample"))
