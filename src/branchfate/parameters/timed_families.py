"""The recipes behind model files that depend on time: rates that change, arrivals, and schedules."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from branchfate._places import fault, located, quoted
from branchfate._typing import Floats
from branchfate.errors import ModelError
from branchfate.models import EventModel, Model, Schedule
from branchfate.models.family import TimedFamily
from branchfate.models.timing import SOURCE, Calendar, Timing
from branchfate.numerics.segments import first_true
from branchfate.parameters.expressions import Expression
from branchfate.parameters.families import EventFamily, FileFamily
from branchfate.parameters.timed import FormulaCurves, Steps, TimedParameters, factored

MOST_STEPS = 100_000
# A parameter repeats if it is back to within this share of its largest value a period later.
_REPEATS = 1e-9


@dataclass(frozen=True)
class TimeKeys:
    """The table [time] of a model file."""

    place: str
    period: Expression | None = None
    until: Expression | None = None
    breaks: Sequence[Expression] = ()
    origin: date | None = None

    @property
    def names(self) -> list[str]:
        return [name for given in (self.period, self.until, *self.breaks) if given for name in given.names]

    def at(self, parameters: TimedParameters) -> Calendar:
        parameters.require_constant(self.names, self.place, "the keys of [time]")
        values = parameters.constants.values()
        period, until = (given and given.at(values) for given in (self.period, self.until))
        with located(self.place):
            return Calendar.of(period, until, [given.at(values) for given in self.breaks], self.origin)


@dataclass(frozen=True)
class TimedFileFamily(TimedFamily[Model]):
    parameters: TimedParameters
    keys: TimeKeys

    @property
    def values(self) -> Mapping[str, float]:
        return self.parameters.constants.values()

    @property
    def used(self) -> Sequence[str]:
        behind = self.behind
        return [name for name in self.values if name in behind]

    @property
    def changing(self) -> Sequence[str]:
        return self.parameters.varying

    @property
    def behind(self) -> set[str]:
        """All the parameters that anything depends on, whether they change or not."""
        return self.parameters.behind([*self.keys.names, *self._formula_names()])

    def build(self, overrides: Mapping[str, float | str]) -> Model:
        family = replace(self, parameters=self.parameters.overridden(overrides))
        model = family._model(family.keys.at(family.parameters))
        model._set(_family=family, _origin=self.keys.origin if model.unit == "time" else None)
        return model

    @abstractmethod
    def _formula_names(self) -> Iterator[str]: ...

    @abstractmethod
    def _model(self, calendar: Calendar) -> Model: ...


@dataclass(frozen=True)
class TimedEventFamily(TimedFileFamily):
    """The events of `written` that have the source as their parent are the arrivals."""

    written: EventFamily

    def _formula_names(self) -> Iterator[str]:
        return (name for formula in self.written.formulas.values() for name in formula.names)

    def _model(self, calendar: Calendar) -> Model:
        written, values = self.written, self.values
        factors, curve, formulas = self._rates()
        arrays = {"rates": factors}
        for key, formula in written.formulas.items():
            for expression, _ in formula.expressions if key != "rates" else ():
                self.parameters.require_constant(expression.names, expression.place, "the numbers of a law")
            if key != "rates":
                arrays[key] = formula.at(values)
        template = written.template
        arrives = np.array([label is SOURCE for label in template.types])[template._listed.arrays.parent]
        order = np.argsort(arrives, kind="stable")
        if (event := first_true(arrives & ~((factors >= 0) & (factors < np.inf)))) is not None:
            raise fault(
                written.event_places[event],
                f"the rate is {factors[event]:g}; give a finite number, 0 or more",
            )
        with located(written.place, written._entry_place):
            model = template._with_numbers(**arrays | {"rates": np.where(arrives, 1, factors)})
        arrivals = []
        if arrives.any():
            events = model.events
            arrivals = [(float(factors[event]), events[event][2]) for event in np.flatnonzero(arrives)]
            model = EventModel([event for event in events if event[0] is not SOURCE], model.types[:-1])
        if formulas or arrivals:
            curves = FormulaCurves(self.parameters, formulas, calendar.period)
            subject = partial(_subject, [written.event_places[event] for event in order])
            with located(written.place):
                model._set(_unit=template._unit)
                model._adopt_timing(Timing(curve[order], curves, arrivals, calendar, subject))
        return model

    def _rates(self) -> tuple[Floats, np.ndarray, list[Steps]]:
        """Each event's factor and the number of its curve, and the curves."""
        rates, values = self.written.formulas["rates"], self.values
        fixed = tuple(pair for pair in rates.expressions if not self.parameters.changes(pair[0].names))
        factors = replace(rates, expressions=fixed).at(values)
        curve, numbers = np.zeros(len(factors), dtype=np.int64), dict[Steps, int]()
        for expression, positions in rates.expressions:
            if self.parameters.changes(expression.names):
                factors[positions], steps = factored(expression, self.parameters, values)
                if factors[positions[0]]:
                    curve[positions] = numbers.setdefault(steps, len(numbers) + 1)
        return factors, curve, list(numbers)


def _subject(places: Sequence[str], event: int) -> str:
    return f"the rate ({places[event]})"


@dataclass(frozen=True)
class ScheduleFamily(TimedFileFamily):
    """With `repeat`, there is one of the `steps` for each step. Without, the one of them serves for all.

    In both cases t is the number of the step.
    """

    steps: Sequence[FileFamily | Model]
    repeat: bool | None
    place: str

    def _formula_names(self) -> Iterator[str]:
        families = (step for step in self.steps if isinstance(step, FileFamily))
        return (name for family in families for formula in family.formulas.values() for name in formula.names)

    def _model(self, calendar: Calendar) -> Model:
        names = sorted(self.parameters.changing & set(self._formula_names()))
        curves = FormulaCurves(self.parameters, [(("name", name),) for name in names], calendar.period)
        count = len(self.steps) if self.repeat is not None else self._count(calendar, curves)
        numbers = curves(np.arange(count, dtype=np.float64))
        repeat = calendar.period is not None if self.repeat is None else self.repeat
        if repeat:
            self._require_repeating(names, numbers, curves)
        models, built = [], dict[tuple[int, bytes], Model]()
        for step, row in enumerate(numbers):
            written = self.steps[step % len(self.steps)]
            if (key := (id(written), row.tobytes())) not in built:
                built[key] = self._at_step(written, dict(zip(names, row.tolist(), strict=True)), step)
            models.append(built[key])
        with located(self.place):
            return Schedule(models, repeat)

    def _at_step(self, written: FileFamily | Model, numbers: Mapping[str, float], step: int) -> Model:
        if name := next((name for name, value in numbers.items() if not math.isfinite(value)), None):
            raise fault(self.place, f"{quoted(name)} has no finite value at step {step}; correct its formula")
        if isinstance(written, Model):
            return written
        try:
            return replace(written, parameters=self.parameters.with_numbers(numbers)).build({})
        except ModelError as error:
            raise fault(f"at step {step}", str(error)) from None

    def _count(self, calendar: Calendar, curves: FormulaCurves) -> int:
        end = curves.end if calendar.until is None else calendar.until
        if calendar.period is not None:
            if not calendar.period.is_integer():
                raise fault(
                    self.keys.place,
                    f"period is {calendar.period:g}, but the model takes steps; give a whole number",
                )
            count = calendar.period
        elif end is None:
            raise fault(
                self.place,
                "the model changes with the step t. Give, under [time], the period with which it repeats, or "
                "the step until which it changes.",
            )
        else:
            count = math.ceil(max(end, 0)) + 1
        if count > MOST_STEPS:
            raise fault(self.keys.place, f"the schedule has {count:.6g} steps; the limit is {MOST_STEPS:,}")
        return int(count)

    def _require_repeating(self, names: Sequence[str], numbers: Floats, curves: FormulaCurves) -> None:
        count = len(numbers)
        later = curves(np.arange(count, 2 * count, dtype=np.float64))
        if (differs := abs(later - numbers) > _REPEATS * abs(numbers).max(axis=0)).any():
            step, k = np.argwhere(differs)[0]
            raise fault(
                self.place,
                f"{quoted(names[k])} does not repeat with the period {count}: it is "
                f"{numbers[step, k]:.12g} at step {step}, but {later[step, k]:.12g} at step {step + count}. "
                "Correct the period, or define a parameter that repeats and use that.",
            )
