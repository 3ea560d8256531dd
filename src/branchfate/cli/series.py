"""What the commands that answer with a series share: ranges of numbers in, and long tables out."""

import math
import re
from typing import Any

import numpy as np

from branchfate._places import quoted
from branchfate._tables import Readable
from branchfate._typing import Floats
from branchfate.analysis.arguments import LARGEST_RESULT
from branchfate.cli import values
from branchfate.errors import ModelError
from branchfate.solvers.by_type import ByType
from branchfate.solvers.founders import Founders

FORMS = "FROM:TO:COUNT, FROM:TO:COUNT:log, or a list such as 1,2,5"

_LARGEST_DENSE_COUNT = 1000
_SPACED = re.compile(r"[0-9.]+(?:\s+[0-9.]+)+")


def numbers(text: str, option: str, count: int = 51, whole: bool = False) -> Floats:
    """The values of one of the `FORMS`. A range has `count` values unless it says; `whole` rounds them."""
    if _SPACED.fullmatch(text.strip()):
        meant = option + ("=" if " " in option else " ") + ",".join(text.split())
        raise ModelError(f"{option}: cannot read {quoted(text)}. Write {meant}")
    if ":" not in text:
        return np.array([values.number_or_inf(part, option) for part in text.split(",")])
    first, last, count, is_log = _range(text, option, count, whole)
    spaced = _spaced(first, last, count, is_log, option)
    return np.unique(spaced.round()) if whole and first.is_integer() and last.is_integer() else spaced


def length(text: str, option: str) -> int:
    """How many `numbers` there are, so that too many can be refused before they take any memory."""
    return _range(text, option)[2] if ":" in text else text.count(",") + 1


def remarks(readable: Readable) -> list[str]:
    """What to do about types that a table has no room for."""
    return [f"{line} --format csv gives them all, and --initial picks one." for line in readable.caption]


def fates(result: ByType, founders: Founders | None) -> dict[str, Any]:
    """The part of a JSON document that has the keys of `branchfate solve`."""
    document: dict[str, Any] = {
        "types": result.types,
        "extinction": result.extinction,
        "survival": result.survival,
    }
    if founders:
        x, y = result.extinction_from(founders), result.survival_from(founders)
        document["initial"] = {"counts": founders, "extinction": x, "survival": y}
    return document


def _range(text: str, option: str, count: int = 51, whole: bool = False) -> tuple[float, float, int, bool]:
    """The two ends, the number of values, and whether they are spaced logarithmically."""
    parts = [part.strip() for part in text.split(":")]
    scale = parts.pop().lower() if parts[-1].lower() in {"log", "lin", "linear"} else "linear"
    if len(parts) not in {2, 3} or not all(parts) or "," in text:
        raise ModelError(f"{option}: cannot read {quoted(text)}; write {FORMS}, with a decimal point")
    first, last, *given = (values.number(part, option) for part in parts)
    if whole and not given:
        count = int(min(abs(last - first), _LARGEST_DENSE_COUNT)) + 1
    elif given:
        if not (given[0].is_integer() and 2 <= given[0] <= LARGEST_RESULT):
            raise ModelError(
                f"{option}: the third number of {quoted(text)} is how many values there are, not a step; "
                f"give a whole number from 2 to {LARGEST_RESULT:,}"
            )
        count = int(given[0])
    return first, last, count, scale == "log"


def _spaced(first: float, last: float, count: int, is_log: bool, option: str) -> Floats:
    if is_log:
        if not (first > 0 and last > 0):
            raise ModelError(
                f"{option}: a logarithmic range needs two ends above 0, not {first:g} and {last:g}"
            )
        return np.geomspace(first, last, count)
    if not math.isfinite(last - first):
        raise ModelError(f"{option}: the range from {first:g} to {last:g} is too wide; narrow it")
    spaced, size = np.linspace(first, last, count), max(abs(first), abs(last))
    # The user means 0.3, which may be the very critical value, and not 0.30000000000000004.
    if 1e-8 < size < 1e14 and abs(last - first) / count > 1e-9 * size:
        spaced[1:-1] = spaced[1:-1].round(14 - math.floor(math.log10(size))) + 0.0
    return spaced
