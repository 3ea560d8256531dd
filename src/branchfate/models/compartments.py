"""Whole compartment models, of which only some compartments are followed.

The others are the *background*, and have constant sizes. In the event S + I -> E + I with the background S,
the followed individual I is the parent and S is its *partner*. By mass action, the rate for one parent is
the given rate times the size of each partner. Members of the background are no offspring.
"""

import math
import re
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping
from numbers import Number, Real
from typing import Any, NamedTuple

import numpy as np

from branchfate._places import listing, quoted
from branchfate._typing import Label
from branchfate.errors import EntryError, ModelError
from branchfate.models.checks import is_labelled_vector, suggestion
from branchfate.models.functions import Scaled

# From the surest to the least sure, since a name may itself hold a plus or a space.
_SEPARATORS = tuple(map(re.compile, (r"\s\+\s", r"\+", r"[*×·&,;]", r"\s+")))
_COUNTED = re.compile(r"([1-9]) ?[*×·]? ?(.+)")


class Reactants(NamedTuple):
    """The left side of an event: its parent, if it has one, and its partners from the background."""

    followed: tuple[Label, ...]
    partners: tuple[Label, ...]


def background_sizes(background: Any) -> dict[Label, float]:
    """The size of each compartment of the background, checked."""
    if background is None:
        return {}
    if not is_labelled_vector(background):
        raise ModelError(
            f"background is {quoted(background)}; give the size of each compartment, as {{'S': 1000, 'R': 0}}"
        )
    sizes = {}
    for name, size in background.items():
        if isinstance(size, bool) or not (isinstance(size, Real) and 0 <= float(size) < math.inf):
            raise ModelError(
                f"the size of {quoted(name)} in the background is {quoted(size)}; give a finite "
                "number, 0 or more"
            )
        sizes[name] = float(size)
    return sizes


def groupings(left: Any) -> Iterator[list[Any]]:
    """Each way to read `left` as several individuals: "S + I", "S*I", ("S", "I") or {"S": 1, "I": 1}."""
    if isinstance(left, str):
        for separator in _SEPARATORS:
            members = [member.strip() for member in separator.split(left)]
            if len(members) > 1 and all(members):
                yield members
    elif isinstance(left, Mapping):
        if all(type(count) is int and 0 <= count <= 9 for count in left.values()):
            yield [member for member, count in left.items() for _ in range(count)]
    elif isinstance(left, tuple | list | set | frozenset):
        yield list(left)


def reactants(left: Any, background: Container[Label]) -> Reactants:
    """The left side of an event, divided into at most one followed individual and its partners."""
    if not background:
        return Reactants((left,), ())
    if alone := _partners(left, background):
        return Reactants((), alone)
    for members in groupings(left):
        found = [_partners(member, background) for member in members]
        followed = tuple(member for member, partners in zip(members, found, strict=True) if not partners)
        if len(followed) == len(members):
            continue
        if len(followed) > 1:
            raise ModelError(
                f"{quoted(left)} has {len(followed)} parents outside the background ({listing(followed)}), "
                "but in a branching process each individual acts alone. Move all but one to the background."
            )
        return Reactants(followed, tuple(partner for partners in found for partner in partners))
    return Reactants((left,), ())


def followed_events(events: Iterable[Any], sizes: Mapping[Label, float]) -> tuple[list[Any], list[int]]:
    """The events of the followed individuals, with the rate for one of them; and the position of each."""
    followed, kept, left_out, mentioned = [], [], [], set[Label]()
    for index, event in enumerate(events):
        try:
            left, rate, offspring = event
            parents, partners = reactants(left, sizes)
            offspring, dropped = _without_background(offspring, sizes)
        except ModelError as error:
            raise EntryError(f"events[{index}]", f": {error}", "events", (index,)) from None
        except (TypeError, ValueError):
            # The model's own checks say what is wrong with it.
            followed.append(event)
        else:
            mentioned.update(partners, dropped)
            if (not parents or parents == (None,)) and not offspring:
                left_out.append(f"events[{index}]")
                continue
            if not parents:
                raise EntryError(f"events[{index}]", f" {without_parent(left)}", "events", (index,))
            if partners and isinstance(rate, Number | np.ndarray) and np.isrealobj(np.asarray(rate)):
                rate = math.prod((sizes[name] for name in partners), start=np.asarray(rate, dtype=float)[()])
            elif partners and callable(rate):
                rate = Scaled(math.prod(sizes[name] for name in partners), rate)
            followed.append((parents[0], rate, offspring))
        kept.append(index)
    if left_out:
        warnings.warn(left_out_note(left_out), stacklevel=3)
    if unused := [name for name in sizes if name not in mentioned]:
        warnings.warn(unused_note(unused), stacklevel=3)
    return followed, kept


def _without_background(offspring: Any, sizes: Container[Label]) -> tuple[Any, list[Label]]:
    if isinstance(offspring, str | bytes):
        raise TypeError
    if is_labelled_vector(offspring):
        amounts = dict(offspring.items())
        return {c: n for c, n in amounts.items() if c not in sizes}, [c for c in amounts if c in sizes]
    listed = list(offspring)
    return [child for child in listed if child not in sizes], [child for child in listed if child in sizes]


def _partners(member: Any, background: Container[Label]) -> tuple[Label, ...]:
    """S once for "S", twice for "2 S", and nothing for what is not in the background."""
    try:
        if member in background:
            return (member,)
    except TypeError:
        return ()
    counted = _COUNTED.fullmatch(member) if isinstance(member, str) else None
    return (counted[2],) * int(counted[1]) if counted and counted[2] in background else ()


def without_parent(left: object) -> str:
    """What to tell of an event whose left side is all background."""
    return (
        f"has only the background on its left ({quoted(left)}), so it has no parent. If a followed "
        "individual causes it, write that one on both sides, as in 'S + I -> E + I'."
    )


def left_out_note(events: list[str]) -> str:
    """What to tell of the events, as written, in which nobody takes part who is followed."""
    return (
        f"{listing(events)} {'change' if len(events) > 1 else 'changes'} only the background, whose sizes "
        f"are constant, so {'they are' if len(events) > 1 else 'it is'} left out."
    )


def unused_note(names: list[Label]) -> str:
    """What to tell of the compartments of the background that no event mentions."""
    return (
        f"no event mentions {listing(names)} of the background, so no rate is multiplied by it. For mass "
        f"action, write it on the left, as in {f'{names[0]} + I -> 2 I'!r}; otherwise take it out."
    )


def eventless(label: Label, known: Iterable[Label]) -> str:
    """What to tell of offspring that are neither a type nor in the background, such as the R of I -> R."""
    return (
        f"has the offspring {quoted(label)}, which has no events.{suggestion(label, known)} If it plays no "
        "further part, as the recovered or the dead do, leave it out or list it in the background. Give it "
        "events only if the population counts as alive while any of it remains."
    )
