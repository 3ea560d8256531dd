"""Models given as a list of events: Σ rate · (Π x[offspring] − x[type]) = 0 for each type."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from branchfate._tables import Readable
from branchfate._typing import Bools, Floats, Label, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models import checks
from branchfate.models.base import GENERATION, TIME, UNITS, Model
from branchfate.models.compartments import background_sizes, followed_events
from branchfate.models.conversion import binary_tree
from branchfate.models.event_input import Event, read_events
from branchfate.models.event_list import EventList, refuse
from branchfate.models.functions import RateFunction
from branchfate.models.inputs import Input, process_inputs
from branchfate.models.mbt import MBT
from branchfate.models.slips import listed_slips, unbalanced
from branchfate.models.stack import Stack
from branchfate.models.tables import event_table
from branchfate.models.timing import SOURCE, Calendar, Timing, arrival_text, timing_of
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.segments import segment_ids
from branchfate.process.changing.dynamics import Dynamics
from branchfate.process.equations import Equations
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.process import Process

_NO_BREAKS: tuple[float, ...] = ()


class EventModel(Model):
    """A population in which events replace an individual by its offspring.

    Args:
        events: Each is `(type, rate, offspring)`. The offspring *replace* the parent: list the parent among
            them if it lives on, and give none for a death. They are a list, `["I", "E"]`, or amounts by type,
            `{"I": 1, "V": Poisson(150)}`. An amount is a count, a law, or a list of those.
        types: The order of the results; by default that of each type's first event.
        unit: "time" if the numbers are rates. With "time step" or "generation" they are the probabilities of
            what happens in one; with "generation" all offspring count as newborn, even of the parent's type.
        background: The constant sizes of compartments that are not followed, as `{"S": 1e6, "R": 0}`. An
            event may then have partners from it beside its parent, as "S + I" or `("S", "I")`, and its rate
            is multiplied by their sizes. They are no offspring.
        period: If some rates are functions of the time: the time after which all repeat.
        until: Or the time from which rates keep their values, and nobody arrives. The eventual fate needs one
            of the two.
        breaks: Times at which a rate jumps, or at which a short pulse starts, peaks or ends. No step of the
            integration crosses one.
        arrivals: The rate at which individuals of each type come from outside, as `{"I": 0.001}`; it may be a
            function too. `extinction_from` and `survival_from` include them, and the arrays by type do not.

    >>> import branchfate as bf
    >>> seir = bf.EventModel([("E", 0.2, ["I"]), ("I", 0.3, ["I", "E"]), ("I", 0.25, [])])
    >>> round(seir.r0, 9), round(seir.growth_rate, 4)
    (1.2, 0.0212)
    >>> events = [("S + I", 0.0005, ["I", "I"]), ("I", 0.25, ["R"])]
    >>> bf.EventModel(events, background={"S": 1000, "R": 0}).events
    (('I', 0.5, {'I': 2}), ('I', 0.25, {}))
    """

    _listed: EventList
    # If rates change or individuals arrive. The listed rates are then the factors of its curves.
    _timing: Timing | None = None

    def __init__(
        self,
        events: Iterable[Event],
        types: Iterable[Label] | None = None,
        *,
        unit: str = TIME,
        background: Mapping[Any, float] | None = None,
        period: float | None = None,
        until: float | None = None,
        breaks: Iterable[float] = _NO_BREAKS,
        arrivals: Mapping[Any, float | RateFunction] | None = None,
    ) -> None:
        if not (isinstance(unit, str) and unit in UNITS):
            raise ModelError(f"unit is {unit!r:.80}; it must be one of {', '.join(map(repr, UNITS))}")
        functions: dict[int, RateFunction] = {}
        self._set(_unit=unit)
        if sizes := background_sizes(background):
            self._adopt_followed(events, checks.type_labels(types), sizes, functions)
        else:
            self._adopt(read_events(events, types, functions))
        if functions or not (period is None and until is None and arrivals is None and breaks is _NO_BREAKS):
            calendar = Calendar.of(period, until, breaks)
            self._adopt_timing(timing_of(functions, self._listed.names(), arrivals, self.types, calendar))
        notes = listed_slips(self._listed) if types is None else []
        if unit != TIME:
            notes += unbalanced(self._listed)
        for _, note in notes:
            warnings.warn(note, stacklevel=2)

    def _adopt_followed(
        self, events: Any, types: checks.Labels, sizes: dict[Label, float], functions: dict[int, RateFunction]
    ) -> None:
        if both := [label for label in types or () if label in sizes]:
            raise ModelError(f"{both[0]!r} is both in types and in the background; keep one")
        is_list = isinstance(events, Iterable) and not isinstance(events, str | bytes | Mapping)
        followed, kept = followed_events(events, sizes) if is_list else (events, [])
        try:
            self._adopt(read_events(followed, types, functions))
        except EntryError as error:
            # Events of the background alone were left out, which moved the others.
            refuse(kept[error.index[0]], error.problem.lstrip())

    def _adopt(self, listed: EventList) -> None:
        self._set(_listed=listed, _size=len(listed.types), _labels=listed.types)
        listed.require_valid_rates()
        if len(listed.amounts):
            listed.require_valid_laws(self._process)

    def _adopt_timing(self, timing: Timing | None) -> None:
        if timing is None:
            return
        if self._unit != TIME:
            raise ModelError(
                f"rates that change and arrivals need a model in continuous time, but the unit is "
                f"{self._unit!r}. For probabilities that change from step to step, use a Schedule."
            )
        self._set(_timing=timing, _depends_on_time=True, _origin=timing.calendar.origin)
        for derived in ("_equations", "_timeline"):
            vars(self).pop(derived, None)

    @property
    def events(self) -> tuple[tuple[Label, Any, dict[Label, Any]], ...]:
        """The events in the order given, with the offspring as counts or laws by type."""
        parents, rates = [self.types[i] for i in self._listed.arrays.parent], self._listed.rates.tolist()
        if self._timing is not None:
            rates = list(map(self._timing.rate, range(len(rates)), rates))
        return tuple(zip(parents, rates, self._listed.offspring(), strict=True))

    def to_mbt(self) -> MBT:
        """The Markovian binary tree with the same fate, in which the published methods work.

        The model's types come first. Auxiliary ones follow, which split a litter of more than two in
        stages; with them the tree has other generations, and so another ρ on the same side of 1.

        Returns:
            The tree. A model with a random number of offspring, or with rates that change, has none.

        >>> import branchfate as bf
        >>> tree = bf.EventModel([("I", 3, ["I", "I"]), ("I", 1, [])]).to_mbt()
        >>> tree.a.tolist(), tree.B.tolist()
        ([0.25], [[0.75]])
        """
        self._constant_form("a binary tree")
        if len(self._listed.laws):
            name = self._listed.name(segment_ids(self._listed.arrays.group_start)[0])
            raise ModelError(
                f"the event {name!r} has a random number of offspring, so the model is no binary tree. "
                "The default method solves it as it is."
            )
        return binary_tree(self._listed)

    @property
    def _process(self) -> Process:
        return self._equations.process()

    @cached_property
    def _equations(self) -> Equations:
        if self._timing is not None:
            self._constant_form("this question")
        return ProcessEquations(self._listed.process(self._unit == GENERATION))

    def _inputs(self, x: Doubled, y: Doubled) -> dict[str, Input]:
        """With the rates in the order given."""
        listed = self._listed
        inputs = process_inputs(self._process, self.types, x, y, lambda k: listed.name(listed.order[k]))
        slopes = inputs["rates"].slope(np.argsort(listed.order))
        return inputs | {"rates": Input(listed.rates, listed.arrays.parent.take, slopes.take, listed.name)}

    def _tree_form(self) -> tuple[Floats, Matrix] | str:
        if self._timeline is not None and self._timeline.rates_change:
            return "rates that change with time"
        if len(self._listed.laws):
            return "events with a random number of offspring, which make no binary tree"
        return self.to_mbt()._tree_form()

    def _contents(self) -> Readable:
        heading = "rate" if self._unit == TIME else f"probability in a {self._unit}"
        return event_table(self._listed, self._timing, heading)

    def _with_unit(self, unit: str) -> "EventModel":
        """For a reader of files, which gives the note on probabilities itself, with their place."""
        twin = self._with_numbers(self._listed.rates)
        twin._set(_unit=unit)
        vars(twin).pop("_equations", None)
        return twin

    def _with_numbers(
        self, rates: Floats, amounts: Floats | None = None, law_numbers: Floats | None = None
    ) -> "EventModel":
        """The constant model with these events and other numbers. A likelihood calls it very often."""
        twin, listed = object.__new__(EventModel), self._listed.with_numbers(rates, amounts, law_numbers)
        twin.__dict__.update(_listed=listed, _size=self._size, _labels=self._labels, _unit=self._unit)
        # Each type is known to have events. On a few numbers, `argmin` is five times as quick as `min`.
        if not (rates[rates.argmin()] > 0 and rates[rates.argmax()] < np.inf):
            listed.require_valid_rates()
        if len(listed.amounts):
            listed.require_valid_laws(twin._process)
        return twin

    def _stack(
        self, rates: Floats, amounts: Floats | None = None, law_numbers: Floats | None = None
    ) -> Stack[Model]:
        """The models with these events and other numbers, one row a model."""
        amounts = np.tile(self._listed.amounts, (len(rates), 1)) if amounts is None else amounts
        return _EventStack(self, self._listed.with_numbers(rates, amounts, law_numbers))

    @cached_property
    def _timeline(self) -> Dynamics | None:
        if (timing := self._timing) is None:
            return None
        listed = self._listed
        if timing.arrivals:
            constant = self._with_numbers(listed.rates).events
            arrivals = [(SOURCE, rate, {SOURCE: 1, **litter}) for rate, litter in timing.arrivals]
            listed = read_events([*constant, *arrivals], [*self.types, SOURCE], {})
        return Dynamics(
            listed.process(),
            timing.curve[listed.order],
            timing.curves,
            bool(timing.arrivals),
            *timing.calendar[:3],
            listed.order,
            timing.subject,
        )

    def _final_form(self) -> Model:
        if (timeline := self._timeline) is None or not timeline.rates_change:
            return self
        timeline.require_far_future()
        rates = timeline.final_rates()[np.argsort(timeline.position)][: len(self._listed.rates)]
        idle = np.flatnonzero(np.bincount(self._listed.arrays.parent, rates) == 0)
        if not len(idle):
            return self._with_numbers(rates)
        # A type to which nothing happens any more lasts for ever.
        events = [
            (parent, rate, litter) for (parent, _, litter), rate in zip(self.events, rates, strict=True)
        ]
        return EventModel([*events, *((self.types[i], 1.0, [self.types[i]]) for i in idle)], self.types)

    def _scalable_inputs(self) -> tuple[list[str], Floats]:
        assert self._timing is not None
        arrivals = self._timing.arrivals
        names = self._listed.names() + [arrival_text(litter) for _, litter in arrivals]
        rates = np.append(self._listed.rates, [rate for rate, _ in arrivals])
        return names, np.where(self._timing.curve > 0, 1, rates)

    def _with_factors(self, factors: Floats) -> Model:
        assert self._timing is not None
        own, theirs = np.split(factors, [len(self._listed.rates)])
        twin = self._with_numbers(self._listed.rates * own)
        scaled = zip(theirs.tolist(), self._timing.arrivals, strict=True)
        twin._adopt_timing(self._timing._replace(arrivals=[(f * rate, who) for f, (rate, who) in scaled]))
        return twin


class _EventStack(Stack[Model]):
    def __init__(self, template: EventModel, stacked: EventList) -> None:
        super().__init__(stacked.process(template._unit == GENERATION), template._labels)
        self._template = template

    def _model(self, index: int) -> Model:
        own = self._process.select(slice(index, index + 1))
        rates = np.empty_like(own.rates[0])
        rates[self._template._listed.order] = own.rates[0]
        return self._template._with_numbers(rates, own.means[0], own.laws.numbers)

    def _plainly_valid(self) -> Bools:
        valid, rates = super()._plainly_valid(), self._process.rates
        if rates.all():
            return valid
        has_event = np.logical_or.reduceat(rates > 0, self._process.layout.event_start[:-1], axis=1)
        return valid & has_event.all(axis=1)
