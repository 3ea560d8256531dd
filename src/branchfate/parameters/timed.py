"""Parameters that change with the time t: tables, and arithmetic that uses t or such a parameter."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from branchfate._places import fault, listing, quoted
from branchfate._typing import Bools, Floats
from branchfate.parameters.definitions import Parameters, definition, names_behind
from branchfate.parameters.expressions import Expression, evaluate, run
from branchfate.parameters.grammar import Instruction, plain_name
from branchfate.parameters.time_tables import Knots, TimeTable

CLOCK = "t"
Steps = tuple[Instruction, ...]

# Changes of sign are looked for between this many times, and each is narrowed down to rounding.
_LOOKS, _HALVINGS, _MOST_SWITCHES = 4097, 64, 20_000


class TimedParameters:
    """`varying` lists those that change, each after all that it uses. The others are the `constants`."""

    def __init__(self, definitions: Mapping[str, Expression | TimeTable]) -> None:
        self.has_clock = CLOCK not in definitions
        known = {**definitions, CLOCK: None}
        self.definitions = {name: given.resolved(known) for name, given in definitions.items()}
        self.changing = {CLOCK} if self.has_clock else set()
        self.varying = []
        for name in Parameters(self._placeholders()).uses:
            given = self.definitions.get(name)
            if isinstance(given, TimeTable):
                self.require_constant(given.names, given.place, "a table's times and values")
            if given is not None and (isinstance(given, TimeTable) or self.changes(given.names)):
                self.varying.append(name)
                self.changing.add(name)
        fixed = {name: given for name, given in self.definitions.items() if name not in self.changing}
        self.constants = Parameters(
            {name: given for name, given in fixed.items() if isinstance(given, Expression)}
        )

    def overridden(self, overrides: Mapping[str, float | str]) -> "TimedParameters":
        changes: dict[str, Expression | TimeTable] = {}
        for name, new in overrides.items():
            own = plain_name(name) if isinstance(name, str) else name
            changes[own if own in self.definitions else self.constants._known(name)] = definition(
                new, f"setting {name}"
            )
        return TimedParameters(self.definitions | changes) if changes else self

    def changes(self, names: Iterable[str]) -> bool:
        return not self.changing.isdisjoint(names)

    def require_constant(self, names: Iterable[str], place: str, what: str) -> None:
        if name := next((name for name in names if name in self.changing), None):
            raise fault(place, f"{quoted(name)} changes with time, but {what} cannot; use a constant there")

    def behind(self, names: Iterable[str]) -> set[str]:
        """These, and all that they use."""
        return names_behind(names, self.definitions)

    def first_values(self) -> dict[str, float]:
        """Those at time 0 of all that change, where they have one."""
        names = list(self.changing)
        found = FormulaCurves(self, [(("name", name),) for name in names], None)(np.zeros(1))[0].tolist()
        return {name: value for name, value in zip(names, found, strict=True) if math.isfinite(value)}

    def with_numbers(self, numbers: Mapping[str, float]) -> Parameters:
        """All as constants, with these numbers for the time and for those that change; 1 if there is none."""
        stills = {name: numbers.get(name, 1.0) for name in self.changing}
        places = {name: given.place for name, given in self.definitions.items()}
        return Parameters(
            self.constants.definitions
            | {name: definition(value, places.get(name, name)) for name, value in stills.items()}
        )

    def _placeholders(self) -> dict[str, Expression]:
        """Expressions that use the same names, so that cycles show as they do among constants."""
        clock = {CLOCK: Expression.read(0, CLOCK)} if self.has_clock else {}
        return clock | {
            name: Expression(listing(given.names), given.place, tuple(("name", used) for used in given.names))
            for name, given in self.definitions.items()
        }


class FormulaCurves:
    """The `Curves` of a model file: arithmetic over the `parameters`, as postfix steps."""

    def __init__(self, parameters: TimedParameters, formulas: Sequence[Steps], period: float | None) -> None:
        self._formulas, self._constants = formulas, parameters.constants.values()
        self._numbers = {name: np.float64(value) for name, value in self._constants.items()}
        used = parameters.behind(str(name) for steps in formulas for kind, name in steps if kind == "name")
        self._has_clock = parameters.has_clock and CLOCK in used
        self._varying: dict[str, Knots | Steps] = {}
        for name in (name for name in parameters.varying if name in used):
            given = parameters.definitions[name]
            self._varying[name] = (
                given.steps if isinstance(given, Expression) else given.at(self._constants, period)
            )

    def __len__(self) -> int:
        return len(self._formulas)

    def __call__(self, times: Floats, switches: list[Floats] | None = None) -> Floats:
        values: dict[str, Floats | float] = {CLOCK: times, **self._numbers}
        for name, given in self._varying.items():
            values[name] = given(times) if isinstance(given, Knots) else evaluate(given, values, switches)
        found = np.empty((len(self), len(times)))
        for row, steps in zip(found, self._formulas, strict=True):
            row[:] = evaluate(steps, values, switches)
        return found.T

    @cached_property
    def end(self) -> float | None:
        return None if self._has_clock else float(self._knots.max(initial=-math.inf))

    def breaks(self, low: float, high: float) -> Floats:
        """The tables' times, and those at which a difference changes sign, as t − 30 does in a pulse."""
        times = np.union1d(
            np.linspace(low, high, _LOOKS), self._knots[(self._knots > low) & (self._knots < high)]
        )
        signs = self._signs(times)
        switch, k = (axis[:_MOST_SWITCHES] for axis in np.nonzero(signs[:, 1:] != signs[:, :-1]))
        before, after = times[k], times[k + 1]
        for _ in range(_HALVINGS * bool(len(k))):
            middle = before / 2 + after / 2
            if not ((before < middle) & (middle < after)).any():
                break
            is_before = self._signs(middle)[switch, np.arange(len(k))] == signs[switch, k]
            before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
        return np.append(self._knots, after)

    def _signs(self, times: Floats) -> Bools:
        switches: list[Floats] = []
        self(times, switches)
        return np.reshape(switches, (-1, len(times))) >= 0

    @cached_property
    def _knots(self) -> Floats:
        return np.concatenate(
            [[], *(given.times for given in self._varying.values() if isinstance(given, Knots))]
        )


def factored(
    expression: Expression, parameters: TimedParameters, values: Mapping[str, float]
) -> tuple[float, Steps]:
    """A constant factor and what it multiplies, so that "0.2 * beta" and "beta / N" share one curve."""

    def whole(factor: float, steps: Steps) -> Steps:
        if not steps:
            return (("number", factor),)
        return steps if factor == 1 else (*steps, ("number", factor), ("*", None))

    def apply(kind: str, operands: list[tuple[float, Steps]]) -> tuple[float, Steps]:
        (first, own), (second, other) = operands[0], operands[-1]
        if kind == "*" and not (own and other):
            return first * second, own or other
        if kind == "/" and not other:
            return float(np.float64(first) / second), own
        steps = (*(step for operand in operands for step in whole(*operand)), (kind, None))
        return (1.0, steps) if own or other else (float(Expression("", "", steps).over({})), ())

    def name(name: str) -> tuple[float, Steps]:
        return (1.0, (("name", name),)) if name in parameters.changing else (values[name], ())

    factor, steps = run(expression.steps, lambda number: (number, ()), name, apply)
    return (factor, steps) if 0 <= factor < math.inf else (1.0, whole(factor, steps))
