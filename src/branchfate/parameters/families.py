"""The recipes behind model files: parameters, the arrays that depend on them, and how those make a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from branchfate._places import located
from branchfate._typing import Bools, Floats, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models import EventModel, Model, Stack, checks
from branchfate.parameters.definitions import Parameters
from branchfate.parameters.formulas import Formula


@dataclass(frozen=True)
class FileFamily(ABC):
    """What all kinds share of the `Family` protocol, which documents the methods."""

    place: str
    parameters: Parameters
    formulas: Mapping[str, Formula]

    @property
    def values(self) -> Mapping[str, float]:
        return self.parameters.values()

    def build(self, overrides: Mapping[str, float | str]) -> Model:
        # A likelihood comes here thousands of times, so it is spared `replace` and entering `located`.
        family, parameters = object.__new__(type(self)), self.parameters.overridden(overrides)
        family.__dict__.update(self.__dict__, parameters=parameters)
        values = parameters.values()
        try:
            model = self._model({name: formula.at(values) for name, formula in self.formulas.items()})
        except ModelError:
            with located(self.place, self._entry_place):
                raise
        model._set(_family=family)
        return model

    def stack(self, overrides: Mapping[str, Floats]) -> Stack:
        arrays = {name: checks.dense_array(name, array) for name, array in overrides.items()}
        shapes = {array.shape for array in arrays.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise ModelError("give one or more parameters, each with an equally long list of values")
        values = self.parameters.over(arrays)
        # A parameter without a value spoils its point even if nothing uses it, as it does in `build`.
        invalid = np.zeros(shape, dtype=bool)
        for value in values.values():
            invalid |= np.isnan(value)
        return self._stack(arrays, values, invalid)

    def rate_form(self) -> EventModel | None:
        return None

    def derivatives(self, chained: bool = True) -> Mapping[str, Mapping[str, Matrix]]:
        """Unless `chained`, a change does not flow on to other parameters; `Parameters.links` has that."""
        values, gradients = self.values, self.parameters.gradients() if chained else self.parameters.alone()
        derivatives: dict[str, dict[str, Matrix]] = {name: {} for name in values}
        for array, formula in self.formulas.items():
            for name, derivative in formula.derivatives(values, gradients).items():
                derivatives[name][array] = derivative
        return derivatives

    @abstractmethod
    def _model(self, arrays: Mapping[str, Matrix]) -> Model:
        """A new model from the values of the formulas."""

    @abstractmethod
    def _stack(self, given: Mapping[str, Floats], values: Mapping[str, Floats], invalid: Bools) -> Stack:
        """The models at the `given` points, where all the parameters have these `values`."""

    @abstractmethod
    def _entry_place(self, error: EntryError) -> str | None:
        """Where the entry that a constructor refused was written."""


@dataclass(frozen=True)
class EventFamily(FileFamily):
    """Fixed events. Its formulas are named after the arguments of `EventList.with_numbers`."""

    template: EventModel
    event_places: Sequence[str]

    def rate_form(self) -> EventModel:
        return self.template._with_numbers(**{name: f.at(self.values) for name, f in self.formulas.items()})

    def _model(self, arrays: Mapping[str, Matrix]) -> Model:
        return self.template._with_numbers(**arrays)

    def _stack(self, given: Mapping[str, Floats], values: Mapping[str, Floats], invalid: Bools) -> Stack:
        others = {
            name: formula.over(values, len(invalid), whole=True)
            for name, formula in self.formulas.items()
            if name != "rates"
        }
        return self.template._stack(self._rates(values, invalid), **others)

    def _rates(self, values: Mapping[str, Floats], invalid: Bools) -> Floats:
        rates = self.formulas["rates"].over(values, len(invalid), whole=True)
        rates[invalid] = np.nan
        return rates

    def _entry_place(self, error: EntryError) -> str:
        return self.event_places[error.index[0]]
