"""Slips in the names of an edge list. Each makes a new type, which stands in one of the two columns only."""

import re
import unicodedata

from branchfate._places import quoted
from branchfate.io.sheets.numbers import is_missing, is_value

# Names are compared among this many types; more would cost their square in time.
_MOST_COMPARED = 200
# With more types than this in one column only, they are the leaves of a network. This decides only a note.
_MOST_STRAYS = 2


def misspelling(labels: list[str], starts: list[str], ends: list[str]) -> str:
    """A note on two types that look like one, or on a missing value; empty if there is none."""
    spellings: dict[str, str] = {}
    for label in labels:
        plain = re.sub(r"[\s_]|\*\*|\.0?$", "", unicodedata.normalize("NFKC", label).casefold())
        if (other := spellings.setdefault(re.sub("[‐–—−]", "-", plain), label)) != label:
            return f"{quoted(other)} and {quoted(label)} were read as two types; spell one type one way."
    for label in _in_one_column(labels, starts, ends)[:_MOST_COMPARED]:
        if is_missing(label):
            return f"{quoted(label)} was read as a type. If it is a missing value, name the type."
        if meant := next(
            (other for other in labels[:_MOST_COMPARED] if _is_one_letter_off(label, other)), None
        ):
            return f"{quoted(label)} and {quoted(meant)} were read as two types; is one a slip?"
    return ""


def stray_name(labels: list[str], starts: list[str], ends: list[str]) -> str:
    """A note on a name that is written only once, where the others stand in both columns; or else empty."""
    strays = _in_one_column(labels, starts, ends)
    if len(strays) > min(_MOST_STRAYS, len(labels) - len(strays)):
        return ""
    for label in strays:
        if starts.count(label) + ends.count(label) == 1:
            return (
                f"{quoted(label)} is written only once, and was read as a type of its own. If it is "
                "misspelt, correct it; if not, add a row from it to itself with the value 0."
            )
    return ""


def _in_one_column(labels: list[str], starts: list[str], ends: list[str]) -> list[str]:
    """Numbers are left out, since a slip in one cannot be told."""
    lone = set(starts) ^ set(ends)
    return [label for label in labels if label in lone and not is_value(label)]


def _is_one_letter_off(label: str, other: str) -> bool:
    """Whether a letter was dropped, added or swapped. Names such as patch1 and patch10 do not count."""
    short, long = sorted((label, other), key=len)
    if len(short) < 4 or label == other:
        return False
    if len(short) == len(long):
        return sorted(short) == sorted(long) and re.sub(r"\d", "", short) != re.sub(r"\d", "", long)
    return any(long[i].islower() and long[:i] + long[i + 1 :] == short for i in range(len(long)))
