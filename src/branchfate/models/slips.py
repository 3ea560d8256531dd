"""Find the slips in a list of events: types that were not meant, and probabilities that miss a sum of 1.

Any label that heads an event becomes a type, so "i" for "I", or "S + I", takes that event away from its
real parent. Such a type gives itself away: no other type begets it, and its label resembles another's.
A founder's type may do the same, so this is a note and no refusal. Listing the types silences it.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from branchfate._places import quoted
from branchfate._typing import Label
from branchfate.models.compartments import groupings
from branchfate.models.event_list import EventList

# These bound the notes and their cost; they do not affect any answer.
_MOST_NOTES, _SHORTEST_WORD, _LONGEST_WORD = 3, 5, 40
_ROUNDED_SUM = 1e-6
_NOBODY = {"", "none", "nan", "null", "∅", "ø", "()", "-", "<na>"}
# Cyrillic and Greek capitals that look like Latin ones.
_LOOKALIKES = str.maketrans("АВЕКМНОРСТХІЅΑΒΕΗΙΚΜΝΟΡΤΧ", "ABEKMHOPCTXISABEHIKMNOPTX")
# The product of the susceptible and another type, as equations write it.
_TWO_SYMBOLS = re.compile("S[A-Z]")
_REMOVED = {"r", "d", "recovered", "removed", "dead", "death", "immune"}
_COUNTED = re.compile(r"[2-9] ?[*×·]? ?(.+)")


def listed_slips(listed: EventList) -> list[tuple[int, str]]:
    """As `slips`, which takes long for many events and is skipped if every type is begotten by another."""
    parent, start, child, _, group_start, group_type = listed.arrays
    is_begotten = np.zeros(len(listed.types), dtype=bool)
    is_begotten[child[child != parent.repeat(start[1:] - start[:-1])]] = True
    if is_begotten.all() or set(map(type, listed.types)) == {int}:
        return []
    parents, fixed, random = ([listed.types[j] for j in own.tolist()] for own in (parent, child, group_type))
    spans = zip(pairwise(start.tolist()), pairwise(group_start.tolist()), strict=True)
    return slips(parents, [fixed[a:b] + random[c:d] for (a, b), (c, d) in spans])


def slips(parents: Sequence[Label], offspring: Sequence[Collection[Label]]) -> list[tuple[int, str]]:
    """The first event of each suspect type, and what to say of it. The arguments have an entry an event."""
    types = dict.fromkeys(parents)
    begotten = {
        child for p, children in zip(parents, offspring, strict=True) for child in children if child != p
    }
    unbegotten = [label for label in types if label not in begotten]
    lasting = [
        (parents.index(label), _lasting_note(label))
        for label in types
        if str(label).casefold() in _REMOVED
        and label in begotten
        and all(list(own) == [label] for p, own in zip(parents, offspring, strict=True) if p == label)
        and parents.count(label) == 1
    ]
    if not unbegotten:
        return lasting
    events_of = Counter(parents)
    # A type that renews itself and can also die has a life of its own, as the wild type of a gene has.
    renewals = Counter(p for p, children in zip(parents, offspring, strict=True) if p in children)
    suspects = [label for label in unbegotten if renewals[label] in (0, events_of[label])]
    alike = defaultdict(list)
    for label in types:
        alike[_skeleton(label)].append(label)
    notes = {}
    for label in unbegotten:
        if (cause := _as_group(label, types)) is not None:
            notes[label] = cause
    shortened = {short: label for label in types for short in _without_one_letter(label)}
    for label in suspects:
        twins = [other for other in alike[_skeleton(label)] if other != label]
        if str(label).strip().casefold() in _NOBODY:
            notes[label] = (
                f"the parent {quoted(label)} was read as the name of a type. Each event happens to one "
                "individual, so name its type"
            )
        elif isinstance(label, str) and _TWO_SYMBOLS.fullmatch(label) and label[1] in types:
            notes[label] = _group_note(label)
        elif twins and twins[0] not in notes:
            notes[label] = _resemblance(label, twins[0], "only in case, spacing or script")
        elif events_of[label] == 1 and (near := _misspelt(label, types, shortened)) not in (None, *notes):
            notes[label] = _resemblance(label, near, "in one letter")
        if len(notes) >= _MOST_NOTES:
            break
    return lasting + [
        (parents.index(label), f"{note}; if it is a type of its own, list the types.")
        for label, note in list(notes.items())[:_MOST_NOTES]
    ]


def unbalanced(listed: EventList) -> list[tuple[int, str]]:
    """The first event of the first type whose probabilities do not sum to 1, and what to say of it."""
    types, parent = listed.types, listed.arrays.parent
    sums = np.bincount(parent, listed.rates, len(types))
    off = np.flatnonzero(abs(sums - 1) > _ROUNDED_SUM)
    if not len(off):
        return []
    first, others = off[0], len(off) - 1
    remedy = "If the rest is a death or no change, add that event" if sums[first] < 1 else "Check them"
    note = (
        f"the probabilities of type {quoted(types[first])} sum to {sums[first]:.9g}, not 1, so they were "
        f"divided by their sum. {remedy}; if they are rates, call them so."
    )
    more = f" Those of {others:,} more type{'s' * (others > 1)} do not sum to 1 either." * bool(others)
    return [(int(np.argmax(parent == first)), note + more)]


def _as_group(label: Label, types: Collection[Label]) -> str | None:
    """A note if the label reads as several individuals, of whom one at least has a type of the model."""
    counted = _COUNTED.fullmatch(label) if isinstance(label, str) else None
    is_group = bool(counted and counted[1] in types) or any(
        # 'young adult' beside 'adult' is a name, but 'S I' beside 'I' is a product.
        any(member in types for member in members)
        and (members != str(label).split() or _are_symbols(members))
        for members in groupings(label)
    )
    return _group_note(label) if is_group else None


def _group_note(label: Label) -> str:
    return (
        f"the parent {quoted(label)} was read as the name of one type, which no other type begets. If it "
        "is several individuals, put all but one in the background, with their sizes"
    )


def _lasting_note(label: Label) -> str:
    return (
        f"the type {quoted(label)} never dies, so the population counts as surviving once it has one. If it "
        "plays no further part, delete its event and list it in the background; otherwise list the types."
    )


def _are_symbols(members: list[str]) -> bool:
    return all(len(member) <= 2 and member[0].isupper() for member in members)


def _resemblance(label: Label, other: Label, how: str) -> str:
    return (
        f"the parent {quoted(label)} differs from {quoted(other)} {how}, and no other type begets it. "
        "It was read as a separate type. If that is a slip, correct it"
    )


def _skeleton(label: Label) -> str:
    """What is left of a label when case, spacing and script are ignored."""
    text = unicodedata.normalize("NFKC", str(label)).translate(_LOOKALIKES)
    return "i" if text == "l" else re.sub(r"[\s_]+", "", text).casefold()


def _without_one_letter(label: Label) -> Iterator[str]:
    if isinstance(label, str) and _SHORTEST_WORD <= len(label) <= _LONGEST_WORD:
        # Capitals and digits tell types apart on purpose: 'stage II', 'patch 12'.
        letters = (i for i in range(1, len(label)) if label[i].islower() and label[i - 1].isalpha())
        yield from (label[:i] + label[i + 1 :] for i in letters)


def _misspelt(label: Label, types: Collection[Label], shortened: dict[str, Label]) -> Label | None:
    """The type whose label this one is, but for a letter lost, added, or swapped with the next."""
    if not isinstance(label, str) or not _SHORTEST_WORD - 1 <= len(label) <= _LONGEST_WORD:
        return None
    swapped = (
        label[:i] + label[i + 1] + label[i] + label[i + 2 :]
        for i in range(len(label) - 1)
        if label[i : i + 2].isalpha() and label[i : i + 2].islower()
    )
    candidates = [shortened.get(label), *_without_one_letter(label), *swapped]
    return next(
        (other for other in candidates if other is not None and other != label and other in types), None
    )
