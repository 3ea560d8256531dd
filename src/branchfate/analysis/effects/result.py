"""What `sensitivity` returns."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branchfate._display import probability_text, require
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats, Label
from branchfate.models import Model, checks
from branchfate.solvers.founders import Founders, Start
from branchfate.solvers.solution import Solution


class Effect(NamedTuple):
    """What one parameter or input does to survival."""

    name: str
    value: float
    derivative: float
    elasticity: float


class Effects(NamedTuple):
    name: Callable[[int], str]
    values: Floats
    derivatives: Floats


class Sensitivity(Tabular):
    """How survival depends on each parameter or input, the most important first: what `sensitivity` returns.

    Iterating gives `(name, value, derivative, elasticity)`, and so does `result["beta"]` or `result[0]`.

    Attributes:
        founders: Those whose survival it is.
        survival: Their survival probability.
        values: Those of the parameters or inputs, in the order of the `names`.
        derivatives: `derivatives[k]` is ∂survival/∂`values[k]`.
        elasticities: The relative change in survival for each unit of relative change in a value: at 3, a
            rise by 1% raises survival by 3%. Where survival is 0, they are NaN.
        condition_number: That of the model, or NaN if it depends on time.

    >>> import branchfate as bf
    >>> round(bf.sensitivity(bf.load("seir"))["beta"].elasticity, 9)
    5.0
    """

    founders: Founders
    survival: float
    condition_number: float
    values: Floats
    derivatives: Floats
    elasticities: Floats

    def __init__(
        self,
        effects: Effects,
        model: Model,
        start: Start,
        solution: Solution,
        condition: float,
        brittle: list[Label],
    ) -> None:
        self._brittle, self._title = brittle, model._title
        self._start, self.founders = start, start.counts
        self._extinction, self.survival = solution._fate_of(start)
        self.condition_number = condition
        finite = np.where(np.isinf(effects.values), 0, effects.values)
        # Adding 0 turns −0 into 0.
        elasticities = effects.derivatives / (self.survival or np.nan) * finite + 0.0
        self._order = np.lexsort((-abs(effects.derivatives), -abs(elasticities)))
        self._name = effects.name
        self.values, self.derivatives = effects.values[self._order], effects.derivatives[self._order] + 0.0
        self.elasticities = elasticities[self._order]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters; or the inputs, such as "I -> I + E" or "K: parent -> child"."""
        return self._names(slice(None))

    def to_pandas(self) -> Any:
        """The effects as a data frame. It needs pandas.

        Returns:
            A row for each name.

        >>> import branchfate as bf
        >>> bf.sensitivity(bf.load("seir")).to_pandas().round(6).to_dict("index")["beta"]
        {'value': 0.3, 'derivative': 2.777778, 'elasticity': 5.0}
        """
        pandas = require("pandas", "pandas")
        columns = {"value": self.values, "derivative": self.derivatives, "elasticity": self.elasticities}
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="name"))

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Effect]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: int | str) -> Effect:
        if isinstance(key, str):
            if key not in self.names:
                raise KeyError(
                    f"there is no parameter or input {key!r}.{checks.suggestion(key, self.names[:1000])}"
                )
            key = self.names.index(key)
        numbers = (float(array[key]) for array in (self.values, self.derivatives, self.elasticities))
        return Effect(self._name(int(self._order[key])), *numbers)

    def _names(self, part: slice) -> tuple[str, ...]:
        return tuple(map(self._name, self._order[part].tolist()))

    def _readable(self) -> Readable:
        def row(k: int) -> list[str]:
            name, *numbers = self[k]
            return [name, *("-" if np.isnan(number) else f"{number:.9g}" for number in numbers)]

        caption = [
            f"Survival from {self._start.phrase}: {probability_text(self.survival, self._extinction)}."
        ]
        if self.survival:
            caption += [f"Condition number: {self.condition_number:.3g}."] * (self.condition_number >= 0)
        else:
            caption.append(
                "Extinction is certain, so there are no elasticities; threshold finds where that ends."
            )
        if np.isnan(self.derivatives).any():
            caption.append("Where a derivative is missing, survival has a kink or a jump.")
            if self._brittle:
                caption.append(
                    f"Type {self._brittle[0]!r} never dies but does not multiply, so the least chance of "
                    "dying would end its line."
                )
        return Readable(Effect._fields, len(self), row, caption)
