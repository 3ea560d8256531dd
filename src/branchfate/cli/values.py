"""The values that options take: numbers and NAME=VALUE pairs."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeVar

from branchfate._places import quoted
from branchfate._typing import Label
from branchfate.errors import ModelError
from branchfate.io.reactions import tidy
from branchfate.models import checks
from branchfate.parameters.expressions import constant
from branchfate.parameters.law_text import CALL, law_named, split_outside_brackets

_Value = TypeVar("_Value")


def number(text: str, option: str) -> float:
    """A finite number, which may be arithmetic such as 1/3."""
    return constant(text, option)


def number_or_inf(text: str, option: str) -> float:
    """A `number`, or `inf`, which is the dispersion of Poisson offspring."""
    return math.inf if text.strip().lower() == "inf" else number(text, option)


def share(text: str, option: str) -> float:
    """A number, which may be a percentage."""
    digits = text.strip().removesuffix("%")
    return float(f"{number(digits, option) / 100:.15g}") if "%" in text else number(text, option)


def shares(text: str | None, option: str) -> list[float] | None:
    """A `share` for each part between commas; None if the option was not given."""
    return [share(part, option) for part in text.split(",")] if text else None


def by_type(
    given: Iterable[str], types: Sequence[Label], option: str, form: str, read: Callable[[str, str], _Value]
) -> dict[Label, _Value]:
    """The values of TYPE=VALUE pairs by the types' own labels, whether those are text or numbers."""
    found = {name: read(text, f"{option} {name}") for name, text in assignments(given, option, form).items()}
    positions = checks.positions(option, found, [tidy(str(label)) for label in types]) if found else []
    return {types[i]: value for i, value in zip(positions, found.values(), strict=True)}


def assignments(given: Iterable[str] | None, option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    """The pairs from a repeated option, in order. A name may hold '=' or ',' itself, but not come twice."""
    pairs: dict[str, str] = {}
    for text in chain.from_iterable(map(_split_pairs, given or ())):
        name, value = map(tidy, _name_and_value(text))
        if not name or not value:
            raise ModelError(f"{option} {quoted(text)} is not of the form {form}")
        if name in pairs:
            raise ModelError(f"{option} names {quoted(name)} twice; give it once")
        pairs[name] = value
    return pairs


def _split_pairs(text: str) -> list[str]:
    """'I=3,E=2' is two pairs, but 'beta=1,2', '[0,5)=3' and 'I=binomial(4,0.5)' are one each."""
    for pieces in (split_outside_brackets(text, ","), text.split(",")):
        names = [_name_and_value(piece)[0] for piece in pieces]
        if all(name and "=" not in name for name in names):
            return pieces
    return [text]


def _name_and_value(text: str) -> tuple[str, str]:
    """Split at the last '=', unless that names an argument of a law."""
    name, _, value = text.partition("=")
    if not ((call := CALL.match(value)) and law_named(call[1])):
        name, _, value = text.rpartition("=")
    return name, value
