"""Check a list of events as users write it, and turn it into arrays."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import repeat
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from branchfate._typing import Floats, Ints, Label
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.models.compartments import eventless, groupings
from branchfate.models.event_list import LARGEST_LITTER, EventArrays, EventList, refuse
from branchfate.models.functions import RateFunction, Scaled
from branchfate.numerics.segments import first_true, starts_of
from branchfate.process.builders import event_layout
from branchfate.process.group_laws import NO_GROUPS, GroupLaws
from branchfate.process.laws import Law, as_law

_MOST_LOOKED_UP = 1000

# The type, a number or a `RateFunction`, and the offspring. To a type checker, a list that mixes numbers with
# functions holds objects, so nothing narrower would accept it.
Event = tuple[Any, Any, Any]


class _RandomGroup(NamedTuple):
    event: int
    child: Label
    law: Law


def read_events(
    events: Iterable[Event], types: Iterable[Label] | None, functions: dict[int, RateFunction]
) -> EventList:
    """The events as arrays. Their numbers are not yet checked.

    A rate that is a function goes to `functions`, by the position of its event, and leaves its factor.
    """
    groups: list[_RandomGroup] = []
    parents, rates, lengths, children, counts = _unpack(events, groups, functions)
    labels = checks.type_labels(dict.fromkeys(parents) if types is None else types) or ()
    random_children = [group.child for group in groups]
    positions = _positions(parents + children + random_children, labels)
    parent, child, group_type = np.split(positions, [len(parents), len(parents) + len(children)])
    if (event := first_true(parent < 0)) is not None:
        label = parents[event]
        hint = " Several parents need all but one in background=." * any(groupings(label))
        refuse(event, f"has the type {label!r}, which is not in types.{checks.suggestion(label, labels)} "
               f"Correct it, or add it to types.{hint}")  # fmt: skip
    start = starts_of(lengths)
    group_start = np.searchsorted([group.event for group in groups], np.arange(len(parents) + 1))
    _require_known_children(child, start, children, parents, labels)
    _require_known_children(group_type, group_start, random_children, parents, labels)
    laws = GroupLaws.of([group.law for group in groups], own_means=True) if groups else NO_GROUPS
    amounts = np.array([group.law._amount for group in groups], dtype=float)
    arrays = EventArrays(parent, start, child, np.array(counts, dtype=np.int64), group_start, group_type)
    return EventList(labels, arrays, *event_layout(len(labels), *arrays), rates, amounts, laws)


def _positions(mentioned: list[Label], labels: tuple[Label, ...]) -> Ints:
    """Where each mentioned label stands among the types; −1 if nowhere."""
    # Large models mostly number their types, and then need no dictionary, which outgrows the cache.
    if (
        len(labels) > _MOST_LOOKED_UP
        and labels == tuple(range(len(labels)))
        and set(map(type, mentioned)) == {int}
    ):
        with suppress(OverflowError):
            numbers = np.array(mentioned, dtype=np.int64)
            return np.where((numbers >= 0) & (numbers < len(labels)), numbers, -1)
    position = dict(zip(labels, range(len(labels)), strict=True))
    return np.fromiter(map(position.get, mentioned, repeat(-1)), np.int64, len(mentioned))


def _unpack(
    events: Iterable[Event], groups: list[_RandomGroup], functions: dict[int, RateFunction]
) -> tuple[list[Label], Floats, list[int], list[Label], list[int]]:
    if isinstance(events, str | bytes | Mapping) or not isinstance(events, Iterable):
        raise ModelError(f"events is a {type(events).__name__}; give a list of (type, rate, offspring)")
    parents: list[Label] = []
    rates: list[float] = []
    lengths: list[int] = []
    children: list[Label] = []
    counts: list[int] = []
    for index, event in enumerate(events):
        try:
            parent, rate, offspring = event
            hash(parent)
        except (TypeError, ValueError):
            refuse(index, f"is {event!r:.200}; write it as (type, rate, offspring), with a hashable type. "
                   "Several parents need all but one in background=.")  # fmt: skip
        litter = _fixed_offspring(index, offspring, groups)
        parents.append(parent)
        rates.append(rate if type(rate) is float else _rate(index, parent, rate, functions))
        lengths.append(len(litter))
        children.extend(litter)
        counts.extend(litter.values())
    if not parents:
        raise ModelError("the model has no events; give at least one (type, rate, offspring)")
    return parents, np.array(rates), lengths, children, counts


def _rate(index: int, parent: Label, rate: Any, functions: dict[int, RateFunction]) -> float:
    if callable(rate) and not isinstance(rate, type):
        factor, functions[index] = (rate.factor, rate.function) if isinstance(rate, Scaled) else (1.0, rate)
        return factor
    if isinstance(rate, np.ndarray) and rate.ndim == 0:
        rate = rate.item()
    if isinstance(rate, Number) and not isinstance(rate, complex | np.complexfloating):
        try:
            return float(rate)  # type: ignore[arg-type]
        except OverflowError:
            return np.inf
    refuse(
        index, f"of type {parent!r} has the rate {rate!r:.200}; give a real number, or a function of the time"
    )


def _fixed_offspring(index: int, offspring: Any, groups: list[_RandomGroup]) -> dict[Label, int]:
    litter: dict[Label, int] = {}
    if type(offspring) is dict or (type(offspring) is not list and checks.is_labelled_vector(offspring)):
        for child, amount in offspring.items():
            is_plain = type(amount) is int and 0 <= amount <= LARGEST_LITTER
            if count := amount if is_plain else _count(index, child, amount, groups):
                litter[child] = count
        return litter
    if isinstance(offspring, str | bytes):
        refuse(
            index, f"has the text {offspring!r:.200} as offspring; give a list of types, or [] for a death"
        )
    try:
        for child in offspring:
            litter[child] = litter.get(child, 0) + 1
    except TypeError:
        if isinstance(offspring, Law):
            refuse(index, f"has a law without a type as offspring; write it as {{type: {offspring!r}}}")
        refuse(
            index, f"has the offspring {offspring!r:.200}; give a list of hashable types, or [] for a death"
        )
    return litter


def _count(index: int, child: Label, amount: Any, groups: list[_RandomGroup]) -> int:
    """The fixed part of an amount, which is a count, a law or a list of those. Laws go to `groups`."""
    if isinstance(amount, list | tuple):
        return _count(index, child, sum(_count(index, child, part, groups) for part in amount), groups)
    try:
        law = as_law(amount)
    except ModelError as error:
        refuse(index, f"has offspring of type {child!r} that cannot be used: {error}")
    if law is not None:
        if law.mean is None:
            refuse(index, f"has {law!r} offspring of type {child!r}, with no mean. In an event, give the law "
                   "its own, as in Poisson(2.5) or Binomial(4, 0.3).")  # fmt: skip
        groups.append(_RandomGroup(index, child, law))
        return 0
    with suppress(TypeError, ValueError):
        if 0 <= amount <= LARGEST_LITTER and amount == int(amount):
            return int(amount)
    refuse(index, f"has {amount!r:.200} offspring of type {child!r}; give a whole number from 0 to "
           f"{LARGEST_LITTER:.0e}, or a law such as Poisson(2.5) for a random number")  # fmt: skip


def _require_known_children(
    positions: Ints, start: Ints, children: list[Label], parents: list[Label], labels: tuple[Label, ...]
) -> None:
    if (mention := first_true(positions < 0)) is not None:
        label, event = children[mention], np.searchsorted(start, mention, side="right") - 1
        refuse(event, f"of type {parents[event]!r} {eventless(label, labels)}")
