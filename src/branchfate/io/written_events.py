"""From the two sides of each event, as text, to parents and offspring. Model files and tables share this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

from branchfate._places import fault, quoted
from branchfate._typing import Label
from branchfate.errors import ModelError
from branchfate.io.notes import note
from branchfate.io.reactions import NOTHING, OffspringReader
from branchfate.models import EventModel, Model, checks, compartments
from branchfate.models.base import TIME
from branchfate.models.slips import slips, unbalanced
from branchfate.models.timing import SOURCE
from branchfate.parameters.law_text import LawText

Side = Literal["left", "right", "both"]
T = TypeVar("T")


class WrittenEvents(NamedTuple):
    """The events that happen to a followed individual.

    `kept` has their positions among those written. `offspring` has the fixed counts, and `laws` has the
    random groups of the events that have any, by the position of the event and by type.
    """

    types: tuple[Label, ...]
    kept: list[int]
    parents: list[Label]
    partners: list[tuple[Label, ...]]
    offspring: list[dict[Label, int]]
    laws: dict[int, dict[Label, list[LawText]]]
    reader: OffspringReader

    def offspring_at(self, values: Mapping[str, float]) -> list[dict[Label, Any]]:
        """As `EventModel` takes them, for these values of the parameters, and in the order of `laws`."""
        offspring: list[dict[Label, Any]] = list(self.offspring)
        for event, by_type in self.laws.items():
            fixed = self.offspring[event]
            offspring[event] = {label: count for label, count in fixed.items() if label not in by_type} | {
                label: [fixed.get(label, 0), *(law.resolved(values).first_at(values) for law in laws)]
                for label, laws in by_type.items()
            }
        return offspring


def read_written_events(
    lefts: Sequence[str],
    rights: Sequence[str],
    place: Callable[[int, Side], str],
    background: Collection[str],
    background_place: str,
    types: checks.Labels = None,
    arrivals: bool = False,
) -> WrittenEvents:
    """`place(event, side)` says where a side was written. Without `types`, the parents are the types.

    With `arrivals`, an event that has offspring but no parent is kept, with the source as its parent.
    """
    first_event = {left: event for event, left in reversed(list(enumerate(lefts)))}
    divide = partial(compartments.reactants, background=background)
    sides = {
        left: compartments.Reactants((), ())
        if _is_nobody(left, first_event, types)
        else _at(place, first_event[left], "left", divide, left)
        for left in dict.fromkeys(lefts)
    }
    named = dict.fromkeys(name for side in sides.values() for name in side.followed)
    reader = OffspringReader([*(types or named), *background])
    listed = WrittenEvents(types or tuple(named), [], [], [], [], {}, reader)
    mentioned, left_out = {partner for side in sides.values() for partner in side.partners}, []
    for event, (left, right) in enumerate(zip(lefts, rights, strict=True)):
        followed, partners = sides[left]
        if followed and types is None and first_event[left] == event:
            _at(place, event, "left", reader.require_single, str(followed[0]))
        offspring, groups = _at(place, event, "right", reader.read, right)
        laws: dict[Label, list[LawText]] = {}
        for label, text in groups:
            law = LawText.read(text, place(event, "right"), own_mean=True)
            if label in background:
                mentioned.add(label)
            else:
                laws.setdefault(label, []).append(law)
        if background:
            mentioned.update(name for name in offspring if name in background)
            offspring = {name: amount for name, amount in offspring.items() if name not in background}
        if followed or (arrivals and (offspring or laws)):
            if laws:
                listed.laws[len(listed.kept)] = laws
            listed.kept.append(event)
            listed.parents.append(reader.label(str(followed[0])) if followed else SOURCE)
            listed.partners.append(partners)
            listed.offspring.append(offspring)
        elif offspring or laws or not background:
            raise fault(place(event, "left"), _without_parent(left, right, partners))
        else:
            left_out.append(event)
    if not named and listed.kept:
        raise fault(
            place(listed.kept[0], "left"), "all events are arrivals; add those of the types that arrive"
        )
    if not listed.kept and left_out:
        raise fault(background_place, "every compartment is in the background; take out those to be followed")
    children: list[Collection[Label]] = list(listed.offspring)
    for event, laws in listed.laws.items():
        children[event] = [*children[event], *laws]
    _require_events(listed, children, place, background)
    for event, message in [] if types else slips(listed.parents, children):
        note(place(listed.kept[event], "left"), message)
    if left_out:
        written = [f"{lefts[event]} -> {rights[event]}".strip() for event in left_out]
        note(place(left_out[0], "left"), compartments.left_out_note(written))
    if unused := [name for name in background if name not in mentioned]:
        note(background_place, compartments.unused_note(list(unused)))
    return listed


def note_probabilities(model: Model, place: Callable[[int], str]) -> None:
    """Tell of a type whose events have probabilities that do not sum to 1. `place` is that of an event."""
    if model.unit != TIME and isinstance(model, EventModel):
        for event, message in unbalanced(model._listed):
            note(place(event), message)


def _at(place: Callable[[int, Side], str], event: int, side: Side, read: Callable[[str], T], text: str) -> T:
    """Working out a place takes longer than reading an event, so it is done only for a fault."""
    try:
        return read(text)
    except ModelError as error:
        raise fault(place(event, side), str(error)) from None


def _is_nobody(left: str, others: Collection[str], types: checks.Labels) -> bool:
    """0 stands for nobody, unless the types are listed or numbered."""
    if left != "0":
        return left in NOTHING
    return types is None and not any(name[:1].isdigit() for name in others if name != "0")


def _without_parent(left: str, right: str, partners: Sequence[Label]) -> str:
    event = quoted(f"{left} -> {right}".strip())
    if partners:
        return f"{event} {compartments.without_parent(left)}"
    return (
        f"{event} has no parent. Name a type before the arrow; immigration is written in a model file, "
        "with the offspring that arrive after the arrow."
        + " If 0 is a type, list it in types."
        * (left == "0")
    )


def _require_events(
    listed: WrittenEvents,
    children: Sequence[Collection[Label]],
    place: Callable[[int, Side], str],
    background: Collection[str],
) -> None:
    known = set(listed.types)
    for event, offspring in zip(listed.kept, children, strict=True):
        if not known.issuperset(offspring):
            label = next(label for label in offspring if label not in known)
            problem = compartments.eventless(label, [*listed.types, *background])
            raise fault(place(event, "both"), f"the event {problem}")
