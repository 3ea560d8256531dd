"""Arithmetic over named parameters: its value, its values on arrays, and its exact derivatives.

All of it is done in doubles, so no power takes long, however large. A value is invalid as soon as
one step on the way to it is not finite, even where IEEE arithmetic would recover, as in 1/(1/0).
Only an infinity that the user wrote, as in k = inf, passes on: then 2 * k is infinite and 1/k is 0.

A sum of three or more terms that cancels down to their rounding is 0, as 1 − 0.7 − 0.3 is on paper. Left at
6e-17, a chance of dying would end a line that never ends; left at −6e-17, it would be refused.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from branchfate._places import fault, listing, located, quoted
from branchfate._typing import Floats
from branchfate.models.checks import suggestion
from branchfate.numerics.constants import EPSILON
from branchfate.parameters import grammar

# The derivative with respect to each parameter that a value depends on.
Gradient = dict[str, float]

# A sum that cancels to this share of its largest term is 0. This affects the answer.
_CANCELLED = 2 * EPSILON


class _Operation(NamedTuple):
    apply: Callable[..., Any]
    # The partial derivative for each operand, as a function of the result and the operands.
    partials: tuple[Callable[..., Any], ...]


def _is_above(a: float, b: float) -> float:
    """1 or 0; NaN at a tie, where there is a kink and no derivative."""
    return math.nan if a == b else float(a > b)


_OPERATIONS = {
    "+": _Operation(operator.add, (lambda r, a, b: 1.0, lambda r, a, b: 1.0)),
    "-": _Operation(operator.sub, (lambda r, a, b: 1.0, lambda r, a, b: -1.0)),
    "*": _Operation(operator.mul, (lambda r, a, b: b, lambda r, a, b: a)),
    "/": _Operation(operator.truediv, (lambda r, a, b: 1 / b, lambda r, a, b: -r / b)),
    "^": _Operation(
        np.power,
        (lambda r, a, b: b * a ** (b - 1) if b else 0.0, lambda r, a, b: r * np.log(a) if r else 0.0),
    ),
    "negate": _Operation(operator.neg, (lambda r, a: -1.0,)),
    "exp": _Operation(np.exp, (lambda r, a: r,)),
    "log": _Operation(np.log, (lambda r, a: 1 / a,)),
    "sqrt": _Operation(np.sqrt, (lambda r, a: 0.5 / r,)),
    "sin": _Operation(np.sin, (lambda r, a: np.cos(a),)),
    "cos": _Operation(np.cos, (lambda r, a: -np.sin(a),)),
    "abs": _Operation(np.abs, (lambda r, a: 2 * _is_above(a, 0) - 1,)),
    "min": _Operation(np.minimum, (lambda r, a, b: _is_above(b, a), lambda r, a, b: _is_above(a, b))),
    "max": _Operation(np.maximum, (lambda r, a, b: _is_above(a, b), lambda r, a, b: _is_above(b, a))),
    # The size of a compartment: its operand, which must not be negative.
    "size": _Operation(lambda a: np.where(a >= 0, a, np.nan)[()], (lambda r, a: 1.0,)),
}


@dataclass(frozen=True)
class Expression:
    """A formula, with the place where it was written."""

    text: str
    place: str
    steps: tuple[grammar.Instruction, ...]

    @classmethod
    def read(cls, given: object, place: str) -> "Expression":
        """From a finite number, or from arithmetic as text."""
        if isinstance(given, Expression):
            return given
        if isinstance(given, str):
            with located(place):
                return cls(given, place, grammar.parse(given))
        number = real_number(given, place)
        if not math.isfinite(number):
            raise fault(place, f"the value is {number!r}; give a finite number")
        return cls(repr(number), place, (("number", number),))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it uses, in order of first mention."""
        return tuple(dict.fromkeys(str(name) for kind, name in self.steps if kind == "name"))

    def times_size(self, size: "Expression") -> "Expression":
        """This rate multiplied by the size of a compartment."""
        steps = (*self.steps, *size.steps, ("size", None), ("*", None))
        return Expression(f"{self._as_factor()} * {size._as_factor()}", self.place, steps)

    def resolved(self, known: Mapping[str, object]) -> "Expression":
        """With the constants that `known` does not hide as numbers. Any other name must be known."""
        hidden = [name for name in self.names if name not in known]
        if not hidden:
            return self
        constants = {name: grammar.CONSTANTS[name] for name in hidden if name in grammar.CONSTANTS}
        steps = tuple(
            ("number", constants[step[1]]) if step[0] == "name" and step[1] in constants else step
            for step in self.steps
        )
        expression = replace(self, steps=steps)
        expression.require_known(known)
        return expression

    def require_known(self, known: Mapping[str, object]) -> None:
        for name in self.names:
            if name not in known:
                choices = f" The parameters are {listing(known)}." if known else ""
                raise fault(
                    self.place,
                    f"{quoted(self.text)} uses the unknown name {quoted(name)}.{suggestion(name, known)}"
                    f"{choices or ' Give a number, or define it under [parameters] in a model file.'}",
                )

    def at(self, values: Mapping[str, float]) -> float:
        """The value. Raises a `ModelError` with the cause if there is none."""
        if len(self.steps) == 1:
            kind, argument = self.steps[0]
            return float(values[str(argument)] if kind == "name" else argument or 0.0)

        def apply(kind: str, operands: list[Any]) -> Any:
            result = _OPERATIONS[kind].apply(*operands)
            if not (math.isfinite(result) or _is_inherited(result, operands)):
                cause = _cause(kind, operands, result)
                raise fault(self.place, f"{quoted(self.text)} {cause}{self.circumstances(values)}")
            return result

        return float(run(self.steps, np.float64, lambda name: np.float64(values[name]), apply, on_paper=True))

    def over(self, values: Mapping[str, Floats | float]) -> Floats:
        """The values where some parameters are arrays; NaN at the points that have none."""

        def apply(kind: str, operands: list[Any]) -> Floats:
            result = _OPERATIONS[kind].apply(*operands)
            # NaN^0 and 1^NaN are the only ways for a NaN to get lost.
            if kind == "^":
                result = np.where(np.isnan(operands[0]) | np.isnan(operands[1]), np.nan, result)
            if (is_finite := np.isfinite(result)).all():
                return result
            return np.where(is_finite | _is_inherited(result, operands), result, np.nan)

        return run(
            self.steps, np.float64, lambda name: np.asarray(values[name], np.float64), apply, on_paper=True
        )

    def gradient(self, values: Mapping[str, float], gradients: Mapping[str, Gradient]) -> Gradient:
        """The derivatives, by the chain rule from the `gradients` of the names that it uses."""

        def apply(kind: str, operands: list[Any]) -> tuple[Any, Gradient]:
            numbers = [number for number, _ in operands]
            result = _OPERATIONS[kind].apply(*numbers)
            total: Gradient = {}
            if _is_inherited(result, numbers):
                # No small change makes it finite.
                return result, {name: 0.0 for _, gradient in operands for name in gradient}
            for partial, (_, gradient) in zip(_OPERATIONS[kind].partials, operands, strict=True):
                factor = float(partial(result, *numbers))
                for name, slope in gradient.items():
                    total[name] = total.get(name, 0.0) + factor * slope
            return result, total

        return run(
            self.steps,
            lambda number: (np.float64(number), {}),
            lambda name: (np.float64(values[name]), gradients[name]),
            apply,
        )[1]

    def circumstances(self, values: Mapping[str, float]) -> str:
        """' (with beta = 0.3)', or '' for an expression without names."""
        settings = ", ".join(f"{name} = {values[name]:.15g}" for name in self.names[:8])
        return f" (with {settings})" if settings else ""

    def _as_factor(self) -> str:
        return f"({self.text})" if self.steps[-1][0] in "+-" else self.text


def run(
    steps: Sequence[grammar.Instruction],
    number: Callable[..., Any],
    name: Callable[..., Any],
    apply: Callable[..., Any],
    on_paper: bool = False,
) -> Any:
    """The result of postfix steps in any arithmetic, given what a number, a name and an operation become.

    With `on_paper`, a sum that cancels down to its rounding is 0.
    """
    stack: list[Any] = []
    # For each value on the stack that is a sum, its largest term.
    largest: list[Any] = []
    with np.errstate(all="ignore"):
        for kind, argument in steps:
            if argument is not None:
                stack.append(number(argument) if kind == "number" else name(argument))
                largest.append(None)
                continue
            arity = len(_OPERATIONS[kind].partials)
            result, own = apply(kind, stack[-arity:]), None
            if on_paper and kind in {"+", "-"}:
                result, own = _sum_on_paper(result, stack[-2:], largest[-2:])
            stack[-arity:], largest[-arity:] = [result], [own]
    return stack[0]


def _sum_on_paper(total: Any, operands: list[Any], largest: list[Any]) -> tuple[Any, Any]:
    """The total, or 0 if it is only the rounding of an earlier sum; and its largest term."""
    sizes = np.maximum(abs(operands[0]), abs(operands[1]))
    if earlier := [term for term in largest if term is not None]:
        has_cancelled = abs(total) < sizes / 2
        sizes = np.maximum(sizes, np.maximum(earlier[0], earlier[-1]))
        total = np.where(has_cancelled & (abs(total) <= _CANCELLED * sizes), 0.0, total)[()]
    # An exact 0 hands no rounding on to the terms after it.
    return total, np.where(total == 0, 0.0, sizes)


def evaluate(
    steps: Sequence[grammar.Instruction], values: Mapping[str, Any], switches: list[Floats] | None = None
) -> Any:
    """The value at some times, in IEEE arithmetic, so that 1 / (1 + exp(t)) may overflow on its way to 0.

    `switches` gains the arrays at whose changes of sign the value may bend or peak.
    """

    def apply(kind: str, operands: list[Any]) -> Any:
        result = _OPERATIONS[kind].apply(*operands)
        if switches is not None and np.ndim(result) and kind in {"+", "-", "abs", "min", "max"}:
            compared = operands[0] - operands[1] if kind in {"min", "max"} else operands[0]
            switches.append(result if kind in "+-" else compared)
        return result

    return run(steps, np.float64, values.__getitem__, apply)


def constant(given: object, place: str) -> float:
    """The value of a number, or of arithmetic that uses no names."""
    expression = Expression.read(given, place)
    return expression.resolved({}).at({})


def real_number(given: object, place: str) -> float:
    """`given` as a double, which may be infinite or NaN."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, bool) or not isinstance(given, Real):
        raise fault(place, f'the value is {quoted(given)}; give a number, or arithmetic such as "1/5"')
    try:
        return float(given)
    except OverflowError:
        raise fault(place, "the number is too large: the limit is 1.8e308") from None


def _is_inherited(result: Any, operands: list[Any]) -> Any:
    """Whether the result is infinite because an operand is."""
    return np.isinf(result) & (np.isinf(operands[0]) | np.isinf(operands[-1]))


def _cause(kind: str, operands: list[Any], result: float) -> str:
    if kind == "size":
        return f"has a compartment of size {operands[0]:.15g}, which cannot be negative"
    if any(map(math.isinf, operands)):
        return "has no value, since a part of it is infinite"
    if (kind == "/" and operands[1] == 0) or (kind == "^" and operands[0] == 0):
        return "divides by zero"
    if kind in {"log", "sqrt"}:
        return f"takes the {kind} of {operands[0]:.15g}, which has no finite real value"
    if math.isnan(result):
        return f"raises {operands[0]:.15g} to the power {operands[1]:.15g}, which has no real value"
    return "overflows: it is too large, for the limit on any power or other result is 1.8e308"
