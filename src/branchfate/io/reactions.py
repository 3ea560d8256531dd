"""Reactions as people write them: `I -> I + E`, `A → 2 B`, `I ->`."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from branchfate._typing import Label
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.grammar import NUMBER
from branchfate.io.places import quoted
from branchfate.models.events import LARGEST_LITTER

ARROW = re.compile(r"(?:--?|[–—−=])>|[→⟶⇒➔➝]")

_NOTHING = {"", "0", "∅", "Ø", "ø", "-", "–", "—"}
_COUNTED = re.compile(rf"({NUMBER.pattern}) ?(?:[*×·] ?)?(.+)")
_MOST_PLUSES_IN_A_NAME = 16


def tidy(label: str) -> str:
    """A label without stray spaces, and with its accents composed, so that what looks the same is."""
    spaced = " ".join(label.split())
    return spaced if spaced.isascii() else unicodedata.normalize("NFC", spaced)


def sides(reaction: str) -> tuple[str, str]:
    """The parent, and the text of what replaces it."""
    parts = ARROW.split(reaction, maxsplit=2)
    if len(parts) != 2 or reaction.count("<-") or "<=>" in reaction:
        raise ModelError(
            f"{quoted(reaction)} needs exactly one arrow, as in 'E -> I', 'I -> I + E', or 'I ->' for a death"
        )
    parent, offspring = map(tidy, parts)
    if parent in _NOTHING - {"0"}:
        raise ModelError(
            f"{quoted(reaction)} has no parent. Each event happens to one individual, so there is no "
            "immigration; name a type before the arrow."
        )
    return parent, offspring


class Litters:
    """Reads offspring such as `I + 2 E`. Knowing the types tells `2 yr` or `65+` from a count or a sum."""

    def __init__(self, types: Iterable[Label]) -> None:
        self._types = {str(label): label for label in types}
        pluses = max((name.count("+") for name in self._types), default=0)
        self._widest = 1 + min(pluses, _MOST_PLUSES_IN_A_NAME)

    def label(self, name: str) -> Label:
        """The type written as `name`. An unknown name is left for the model to refuse."""
        return self._types.get(name, name)

    def require_single(self, parent: str) -> None:
        """Refuse `S + I` or `2 I` as a parent, which would otherwise pass for the name of a type."""
        members = [member.strip() for member in parent.split("+")]
        is_sum = (
            len(members) > 1 and all(members) and (" + " in parent or any(m in self._types for m in members))
        )
        counted = _COUNTED.fullmatch(parent)
        if is_sum or (counted and " " in parent and counted[2] in self._types):
            raise ModelError(
                f"the parent {quoted(parent)} is more than one individual, but in a branching process each "
                "acts alone. Fold the others into the rate, as in 'I -> I + E' with the rate beta * S."
            )

    def read(self, text: str) -> dict[Label, int]:
        """The number of offspring of each type, in order of first mention."""
        if len(text) > limits.EXPRESSION_LENGTH:
            raise ModelError(
                f"the offspring {quoted(text)} are too long: the limit is {limits.EXPRESSION_LENGTH:,} "
                "characters. Write counts, as in '1000 seed'."
            )
        text = tidy(text)
        if text in self._types:
            return {self._types[text]: 1}
        litter: dict[Label, int] = {}
        pieces = [] if text in _NOTHING else text.split("+")
        while pieces:
            name, count = self._next_term(text, pieces)
            label = self.label(name)
            litter[label] = litter.get(label, 0) + count
        return litter

    def _next_term(self, text: str, pieces: list[str]) -> tuple[str, int]:
        """Take the longest run of pieces that names a type. The spare piece is for the + of `1e+6 seed`."""
        term = pieces[0].strip()
        if self._widest == 1 and term in self._types:
            del pieces[0]
            return term, 1
        for width in range(min(self._widest + 1, len(pieces)), 0, -1):
            if found := self._known_term("+".join(pieces[:width]).strip()):
                del pieces[:width]
                return found
        if not term:
            raise ModelError(f"the offspring {quoted(text)} have a '+' with no type beside it")
        del pieces[0]
        return self._unknown_term(text, term)

    def _known_term(self, term: str) -> tuple[str, int] | None:
        if term in self._types:
            return term, 1
        counted = _COUNTED.fullmatch(term)
        # '12' is never one individual of type '2'.
        if (
            counted
            and counted[2] in self._types
            and not (term == counted[1] + counted[2] and term[len(counted[1])].isdigit())
        ):
            return counted[2], _count(counted[1], term)
        return None

    def _unknown_term(self, text: str, term: str) -> tuple[str, int]:
        if term in {"NA", "N/A", "#N/A", "NaN", "nan", "NULL", "None"}:
            raise ModelError(
                f"the offspring are {quoted(term)}, a missing value; leave them empty for a death"
            )
        words = re.split(r"[ ,;]+", term)
        if len(words) > 1 and (words[0] in self._types or words[-1] in self._types):
            raise ModelError(
                f"cannot read the offspring {quoted(text)}. Join types with '+', and put a whole number "
                "before a type to repeat it, as in 'I + 2 E'."
            )
        count, _, name = term.partition(" ")
        return (name, _count(count, term)) if name and NUMBER.fullmatch(count) else (term, 1)


def _count(number: str, term: str) -> int:
    if re.fullmatch(r"[0-9]{1,3}\.[0-9]{3}", number):
        raise ModelError(f"the count in {quoted(term)} is ambiguous; write it with no point or separator")
    count = Decimal(number) if 0 < float(number) <= LARGEST_LITTER else None
    if count is None and not number.strip("0."):
        return 0
    if count is None or count != int(count):
        raise ModelError(
            f"the count in {quoted(term)} must be a whole number from 0 to {LARGEST_LITTER:.0e}. "
            "For a mean number of offspring, use an offspring matrix."
        )
    return int(count)
