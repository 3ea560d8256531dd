"""The model file: TOML with parameters, and [events], [offspring], [projection], [mbt] or [schedule]."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from branchfate._places import fault, listing, located, quoted
from branchfate.io import reactions
from branchfate.io.notes import note
from branchfate.io.options import Options, Reading
from branchfate.io.toml.document import Section, parse
from branchfate.io.toml.events import read_event_family
from branchfate.io.toml.matrices import read_matrix_family, read_tree
from branchfate.io.toml.schedule import read_schedule
from branchfate.io.toml.timing import may_depend_on_time, read_timing
from branchfate.io.written_events import note_probabilities
from branchfate.models import Model, Schedule, checks
from branchfate.models.base import TIME
from branchfate.models.timing import SOURCE
from branchfate.parameters import grammar
from branchfate.parameters.definitions import Parameters, definition, names_behind
from branchfate.parameters.expressions import Expression
from branchfate.parameters.families import EventFamily, FileFamily
from branchfate.parameters.timed import TimedParameters
from branchfate.parameters.timed_families import ScheduleFamily, TimedEventFamily, TimedFileFamily, TimeKeys

VERSION = 1

_KINDS = ("events", "offspring", "projection", "mbt")
_BESIDE_EVENTS = ("unit", "background")


def read_model_file(text: str, name: str, folder: Path, options: Options) -> Reading:
    """The model in `text`. Files that it points to are looked for from `folder`."""
    document = parse(text, name)
    kind = _kind(document)
    types, description = _types(document), document.get("description", str, "text in quotes", "")
    definitions, overrides = _definitions(document.section("parameters")), options.parameters or {}
    if kind == "mbt":
        if definitions or "time" in document.entries:
            raise fault(
                document.place("parameters" if definitions else "time"),
                f"[mbt] takes no {'parameters' if definitions else '[time]'}; write the tree as [events]",
            )
        return Reading(read_tree(document.section(kind), types, folder, options), description)
    if kind == "schedule":
        return Reading(_schedule(document, definitions, types, folder, options), description)
    if may_depend_on_time(document, overrides):
        document, timed, keys = read_timing(document, definitions, folder)
        timed = timed.overridden(overrides)
        # The tables are read with numbers in place of all that changes, and only their formulas are kept.
        parameters = timed.with_numbers(timed.first_values())
    else:
        timed, keys = None, TimeKeys(name)
        parameters = Parameters(cast(dict[str, Expression], definitions)).overridden(overrides)
    family, parent = _family(document, kind, types, parameters, folder, options)
    has_arrivals = isinstance(family, EventFamily) and SOURCE in family.template.types
    changes = timed is not None and (timed.varying or timed.changes(_used(family)))
    if changes or has_arrivals or "time" in document.entries:
        timed = timed or TimedParameters(parameters.definitions)
        if isinstance(family, EventFamily) and (has_arrivals or family.template.unit == TIME):
            model = _timed(TimedEventFamily(timed, keys, family), name, options)
        else:
            model = _timed(ScheduleFamily(timed, keys, [family], None, name), name, options)
    else:
        model = _built(family if timed is None else replace(family, parameters=timed.constants), options)
    if isinstance(family, EventFamily):
        first = model.models[0] if isinstance(model, Schedule) else model
        note_probabilities(first, family.event_places.__getitem__)
    return Reading(model, description, parent)


def _family(
    document: Section, kind: str, types: checks.Labels, parameters: Parameters, folder: Path, options: Options
) -> tuple[FileFamily, str | None]:
    if kind == "events":
        options.allow("a model of events", "parameters", "encoding")
        return read_event_family(document, types, parameters), None
    return read_matrix_family(document.section(kind), types, parameters, folder, options)


def _schedule(
    document: Section,
    definitions: dict[str, Expression | Section],
    types: checks.Labels,
    folder: Path,
    options: Options,
) -> Model:
    options.allow("a schedule", "parameters", "encoding")
    document, timed, keys = read_timing(document, definitions, folder)
    timed = timed.overridden(options.parameters or {})
    if keys.period or keys.until or keys.breaks:
        raise fault(keys.place, "[schedule] has its own order and repeat; take [time] out")
    documents, order, repeat = read_schedule(document.section("schedule"))
    parameters, steps = timed.with_numbers(timed.first_values()), dict[str, FileFamily | Model]()
    for name, own in documents.items():
        if (kind := _only_kind(own, _KINDS, _BESIDE_EVENTS, f"[schedule.{name}]")) == "mbt":
            steps[name] = read_tree(own.section(kind), types, folder, Options())
            continue
        steps[name] = family = _family(own, kind, types, parameters, folder, Options())[0]
        if isinstance(family, EventFamily):
            if SOURCE in family.template.types:
                raise fault(own.place("events"), "arrivals need a model in continuous time, and no schedule")
            note_probabilities(family.build({}), family.event_places.__getitem__)
    recipe = ScheduleFamily(timed, keys, [steps[name] for name in order], repeat, document.place("schedule"))
    return _timed(recipe, document.name, options)


def _timed(family: TimedFileFamily, place: str, options: Options) -> Model:
    model = family.build({})
    _note_idle(place, options, family.behind)
    return model


def _built(family: FileFamily, options: Options) -> Model:
    # A law checks its own numbers, of which a dispersion may be infinite.
    formulas = (f for key, f in family.formulas.items() if key not in {"dispersion", "law_numbers"})
    parameters = Parameters(family.parameters.definitions, [name for f in formulas for name in f.names])
    model = replace(family, parameters=parameters).build({})
    _note_idle(family.place, options, _used(family))
    return model


def _note_idle(place: str, options: Options, used: Collection[str]) -> None:
    if idle := [name for name in options.parameters or () if grammar.plain_name(name) not in used]:
        note(place, f"nothing in the model depends on {listing(idle)}, so setting it changes nothing.")


def _used(family: FileFamily) -> set[str]:
    """The parameters that the model depends on, itself or through others."""
    own = (name for formula in family.formulas.values() for name in formula.names)
    return names_behind(own, family.parameters.definitions)


def _kind(document: Section) -> str:
    # The version comes first: a later format will have keys that this one does not know.
    version = document.get("version", int, f"the whole number {VERSION}", VERSION)
    if version != VERSION:
        raise fault(
            document.place("version"),
            f"the file is in version {quoted(version)} of the format, but this branchfate reads "
            f"version {VERSION}. Upgrade branchfate, or correct the number.",
        )
    others = "version", "description", "types", "parameters", "time", *_BESIDE_EVENTS
    return _only_kind(document, (*_KINDS, "schedule"), others, "a model file")


def _only_kind(document: Section, allowed: Sequence[str], others: Sequence[str], subject: str) -> str:
    document.require_keys((*others, *allowed))
    kinds = [kind for kind in document.entries if kind in allowed]
    if len(kinds) != 1:
        raise fault(
            document.place(*kinds[1:2]),
            f"{subject} needs exactly one of the tables {', '.join(f'[{kind}]' for kind in allowed)}, "
            f"but this has {' and '.join(kinds) or 'none'}",
        )
    if kinds != ["events"] and (key := next((k for k in _BESIDE_EVENTS if k in document.entries), None)):
        raise fault(document.place(key), f"{key} goes with [events], not with [{kinds[0]}]; take it out")
    return kinds[0]


def _types(document: Section) -> checks.Labels:
    given = document.get("types", list, 'a list of names, such as ["E", "I"]')
    if given is None:
        return None
    with located(document.place("types")):
        for label in given:
            if type(label) not in {str, int} or label == "":
                raise fault(
                    document.place("types"), f"{quoted(label)} is no name for a type; give text in quotes"
                )
        checks.type_labels(reactions.tidy(str(label)) for label in given)
        return tuple(reactions.tidy(label) if isinstance(label, str) else label for label in given)


def _definitions(section: Section) -> dict[str, Expression | Section]:
    """A table of values stays as it is written."""
    definitions: dict[str, Expression | Section] = {}
    for key, given in section.entries.items():
        name, place = grammar.plain_name(key.strip()), section.place(key)
        if not grammar.NAME.fullmatch(name):
            raise fault(
                place,
                f"{quoted(key)} cannot name a parameter; use letters, digits and _, with no digit first",
            )
        if name in definitions:
            raise fault(place, f"the parameter {quoted(name)} is defined twice; keep one")
        definitions[name] = (
            section.section(key)
            if isinstance(given, dict)
            else definition(given, f"{place}, parameter {name}")
        )
    return definitions
