"""Named parameters that may be defined by each other."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from sys import float_info
from typing import Any

import numpy as np

from branchfate._places import fault, listing, quoted
from branchfate._typing import Floats
from branchfate.models.checks import suggestion
from branchfate.parameters.expressions import Expression, Gradient, real_number
from branchfate.parameters.grammar import plain_name

_PLAIN_NUMBERS = (float, np.float64, int)


class Parameters:
    """Definitions without unknown names or cycles.

    A parameter may be infinite, as the dispersion of Poisson offspring is, unless it is among `finite`.
    """

    def __init__(self, definitions: Mapping[str, Expression], finite: Collection[str] = ()) -> None:
        self._written = {name: given.resolved(definitions) for name, given in definitions.items()}
        # Finite numbers that have been set in place of what is written.
        self._numbers: dict[str, float] = {}
        self._finite = frozenset(finite)
        # The names that each one uses. Those come before it.
        self.uses = _dependencies_first(self._written)
        self._values: dict[str, float] | None = None

    @cached_property
    def definitions(self) -> dict[str, Expression]:
        return self._written | self._read(self._numbers)

    def overridden(self, overrides: Mapping[str, Any]) -> "Parameters":
        """These parameters with some definitions replaced, by numbers or by other expressions."""
        numbers = {}
        for name, new in overrides.items():
            if name in self._written and type(new) in _PLAIN_NUMBERS and abs(new) <= float_info.max:
                numbers[name] = float(new)
        if self._values is None or len(numbers) < len(overrides):
            return Parameters(self.definitions | self._read(overrides), self._finite)
        # Numbers bring no unknown name and no cycle, and a likelihood sets them thousands of times.
        twin = object.__new__(Parameters)
        twin._written, twin._numbers = self._written, self._numbers | numbers
        twin._finite, twin.uses = self._finite, self.uses
        twin._values = values = self._values | numbers
        changed = set(numbers)
        for name, used in self.uses.items():
            if used and not changed.isdisjoint(used) and name not in twin._numbers:
                values[name] = self._value(name, values)
                changed.add(name)
        return twin

    def values(self) -> Mapping[str, float]:
        """Every value, in the order of definition."""
        if self._values is None:
            values = dict.fromkeys(self._written, 0.0)
            for name in self.uses:
                values[name] = self._value(name, values)
            self._values = values
        return self._values

    def _value(self, name: str, values: Mapping[str, float]) -> float:
        value = self._written[name].at(values)
        if math.isinf(value) and name in self._finite:
            raise fault(
                self._written[name].place,
                f"the value is {value!r}; give a finite number. Only a dispersion may be inf.",
            )
        return value

    def _read(self, overrides: Mapping[str, float | str]) -> dict[str, Expression]:
        return {self._known(name): definition(new, f"setting {name}") for name, new in overrides.items()}

    def over(self, overrides: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every value when some are given as arrays; NaN where there is none."""
        values = {self._known(name): array for name, array in overrides.items()}
        for name in self.uses:
            if name not in values:
                values[name] = self.definitions[name].over(values)
            if name in self._finite and (is_infinite := np.isinf(values[name])).any():
                values[name] = np.where(is_infinite, np.nan, values[name])
        return values

    def gradients(self) -> dict[str, Gradient]:
        """How each parameter moves when it, or one that it is defined by, is set to a nearby value."""
        values = self.values()
        gradients: dict[str, Gradient] = {}
        for name in self.uses:
            gradients[name] = self.definitions[name].gradient(values, gradients) | {name: 1.0}
        return gradients

    def links(self) -> list[tuple[str, str, float]]:
        """(a, b, ∂a/∂b) for each b that a's definition names. All links to b come before those from b."""
        values, alone = self.values(), self.alone()
        defined = ((name, self.definitions[name]) for name in reversed(self.uses))
        return [
            (name, used, slope)
            for name, expression in defined
            if expression.names
            for used, slope in expression.gradient(values, alone).items()
        ]

    def alone(self) -> dict[str, Gradient]:
        """As `gradients`, if no parameter followed another."""
        return {name: {name: 1.0} for name in self.definitions}

    def _known(self, name: str) -> str:
        if name in self._written:
            return name
        if isinstance(name, str) and plain_name(name) in self._written:
            return plain_name(name)
        known = listing(self._written)
        raise fault(
            f"cannot set {quoted(name)}",
            "the model has no such parameter."
            f"{suggestion(name, self._written)} "
            + (f"Its parameters are {known}." if known else "It has no named parameters at all."),
        )


def definition(given: object, place: str) -> Expression:
    """As `Expression.read`, but the number may be infinite."""
    if not isinstance(given, str) and real_number(given, place) == math.inf:
        return Expression("inf", place, (("number", math.inf),))
    return Expression.read(given, place)


def names_behind(names: Iterable[str], definitions: Mapping[str, Any]) -> set[str]:
    """These names, and all that their definitions use, directly or not."""
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += definitions[name].names if name in definitions else ()
    return found


def _dependencies_first(definitions: Mapping[str, Expression]) -> dict[str, tuple[str, ...]]:
    uses = {name: expression.names for name, expression in definitions.items()}
    if not any(uses.values()):
        return uses
    try:
        return {name: uses[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " -> ".join(cycle if len(cycle) <= 12 else [*cycle[:10], "…", cycle[-1]])
        raise fault(
            definitions[cycle[0]].place,
            f"the parameters form a cycle, each defined by the next: {chain}. Give one of them a number.",
        ) from None
