"""The tables [events] and [background] of a model file."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import repeat

from branchfate._places import fault, located, quoted
from branchfate._typing import Label
from branchfate.io import reactions
from branchfate.io.notes import note
from branchfate.io.toml.document import Section
from branchfate.io.written_events import read_written_events
from branchfate.models import EventModel, checks
from branchfate.models.base import TIME, UNITS
from branchfate.models.timing import SOURCE
from branchfate.parameters.definitions import Parameters
from branchfate.parameters.expressions import Expression
from branchfate.parameters.families import EventFamily
from branchfate.parameters.formulas import Formula
from branchfate.parameters.grammar import NAME


def read_event_family(document: Section, types: checks.Labels, parameters: Parameters) -> EventFamily:
    """The events of a model file, with their rates as formulas."""
    (section, unit), known = _without_unit(document), parameters.definitions
    sizes = _background(document.section("background"), types, known)
    places = [f"{section.place(key)}, event {quoted(key)}" for key in section.entries]
    sides = []
    for key in section.entries:
        with located(section.place(key)):
            sides.append(reactions.sides(key))
    lefts, rights = [left for left, _ in sides], [right for _, right in sides]
    listed = read_written_events(
        lefts,
        rights,
        lambda event, _: places[event],
        sizes,
        document.place("background"),
        types,
        arrivals=True,
    )
    given, kept_places = list(section.entries.values()), [places[event] for event in listed.kept]
    values = parameters.values() if listed.laws else {}
    with located(section.place(), lambda error: kept_places[error.index[0]]):
        events = zip(listed.parents, repeat(1.0), listed.offspring_at(values), strict=False)
        arriving = [SOURCE] if SOURCE in listed.parents else []
        template = EventModel(events, (*listed.types, *arriving))._with_unit(unit)
    # A parameter may have the name of a compartment.
    compartments = {*map(str, listed.types), *sizes} - known.keys()
    rates = []
    for event, partners in zip(listed.kept, listed.partners, strict=True):
        rate = given[event]
        if partners or (isinstance(rate, str) and not compartments.isdisjoint(NAME.findall(rate))):
            rate = _rate_for_one(Expression.read(rate, places[event]), partners, sizes, compartments)
        rates.append((rate, places[event]))
    formulas = {"rates": Formula.read(rates, known)}
    if laws := [law for by_type in listed.laws.values() for laws in by_type.values() for law in laws]:
        # A table's amount is the whole of its mean.
        formulas["amounts"] = Formula.read(((law.amount or 1.0, law.place) for law in laws), known)
        numbers = Formula.read(((number, law.place) for law in laws for number in law.numbers), known)
        # Fixed numbers stay in the template, so that all points of a sweep share them.
        formulas |= {"law_numbers": numbers} if numbers.expressions else {}
    return EventFamily(section.name, parameters, formulas, template, kept_places)


def _without_unit(document: Section) -> tuple[Section, str]:
    """The table [events], and the unit, which may stand in it or at the top of the file."""
    section = document.section("events")
    if "unit" in document.entries and "unit" in section.entries:
        raise fault(section.place("unit"), "the unit is given twice; keep one")
    owner = section if "unit" in section.entries else document
    unit = owner.choice("unit", UNITS, TIME, '. Rates per day or per year have the unit "time".')
    return replace(section, entries={k: rate for k, rate in section.entries.items() if k != "unit"}), unit


def _background(section: Section, types: checks.Labels, known: Mapping[str, object]) -> dict[str, Expression]:
    sizes: dict[str, Expression] = {}
    followed = set(map(str, types or ()))
    for key, given in section.entries.items():
        name, place = reactions.tidy(key), section.place(key)
        if name in sizes or name in followed:
            other = "in the background twice" if name in sizes else "both in types and in the background"
            raise fault(place, f"{quoted(name)} is {other}; keep one")
        size = Expression.read(given, f"{place}, size of {name}").resolved(known)
        if not size.names and size.at({}) < 0:
            raise fault(size.place, f"it is {size.text}; give a number, 0 or more")
        sizes[name] = size
    return sizes


def _rate_for_one(
    rate: Expression,
    partners: tuple[Label, ...],
    sizes: Mapping[str, Expression],
    compartments: Collection[str],
) -> Expression:
    """The rate times the size of each partner."""
    if name := next((name for name in rate.names if name in compartments), None):
        raise fault(
            rate.place,
            f"the rate {quoted(rate.text)} uses the compartment {quoted(name)}. Give the rate for one "
            "individual, without the sizes of compartments: 'S + I -> 2 I' has the rate beta / N, and is "
            "multiplied by the size that [background] gives S.",
        )
    if name := next((name for name in rate.names if name in partners), None):
        note(
            rate.place,
            f"the rate {quoted(rate.text)} uses {quoted(name)}, and is multiplied by the size of "
            f"{quoted(name)} as well, since that is on the left. Take it out to count it once.",
        )
    for partner in partners:
        rate = rate.times_size(sizes[str(partner)])
    return rate
