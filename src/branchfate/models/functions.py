"""Rates that users give as Python functions of the time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from branchfate._typing import Floats
from branchfate.errors import ModelError
from branchfate.process.changing.timeline import time_text

RateFunction = Callable[[Any], Any]

# A function is called on arrays if it then gives, to this share, what it gives one time after the other.
_SAME, _TIMES_TRIED = 1e-14, 5


@dataclass(frozen=True)
class Scaled:
    """A function times a constant, kept apart so that events can share the function."""

    factor: float
    function: RateFunction

    def __call__(self, time: Any) -> Any:
        return self.factor * self.function(time)


class Functions:
    """The `Curves` of a model in Python. `subjects[k]` names function k in a message."""

    end = None

    def __init__(self, functions: Sequence[RateFunction], subjects: Sequence[str]) -> None:
        self._functions, self._subjects = functions, subjects
        self._takes_arrays: dict[int, bool] = {}

    def __len__(self) -> int:
        return len(self._functions)

    def __call__(self, times: Floats) -> Floats:
        values = np.empty((len(self), len(times)))
        with np.errstate(all="ignore"):
            for k in range(len(self)):
                if not (len(times) > 1 and self._fill_at_once(k, times, values[k])):
                    values[k] = self._one_by_one(k, times)
        return values.T

    def breaks(self, low: float, high: float) -> Floats:
        """SciPy's piecewise polynomials know their own."""
        knots = [getattr(function, "x", None) for function in self._functions]
        return np.concatenate([[], *(x for x in knots if isinstance(x, np.ndarray) and x.ndim == 1)])

    def _fill_at_once(self, k: int, times: Floats, values: Floats) -> bool:
        is_known = self._takes_arrays.get(k)
        if is_known is False:
            return False
        self._takes_arrays[k] = False
        # Whatever a function raises on an array, it is asked again for each time.
        with suppress(Exception):
            found = self._functions[k](times.copy())
            if isinstance(found, np.ndarray) and found.shape == times.shape and found.dtype.kind in "fiub":
                values[:] = found
                tried = slice(None, None, len(times) // _TIMES_TRIED + 1)
                self._takes_arrays[k] = is_known or self._agrees(k, times[tried], values[tried])
        return self._takes_arrays[k]

    def _agrees(self, k: int, times: Floats, values: Floats) -> bool:
        return bool((abs(self._one_by_one(k, times) - values) <= _SAME * abs(values)).all())

    def _one_by_one(self, k: int, times: Floats) -> Floats:
        function, values = self._functions[k], []
        for time in times.tolist():
            try:
                value = function(time)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                raise ModelError(
                    f"{self._subjects[k]} has no value at time {time_text(time)} ({error!r:.200}). "
                    "Give a function that takes the time alone, and returns a number for every time."
                ) from error
            values.append(value if type(value) is float else self._number(k, time, value))
        return np.array(values)

    def _number(self, k: int, time: float, value: Any) -> float:
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, Real):
            raise ModelError(
                f"{self._subjects[k]} is {value!r:.80} at time {time_text(time)}; return a real number"
            )
        return float(value)
