"""What every kind of model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np

from branchfate._places import quoted
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats, Ints, Label, Matrix
from branchfate.errors import ModelError
from branchfate.models import checks, tables
from branchfate.models.family import Family, TimedFamily
from branchfate.models.inputs import Input, process_inputs
from branchfate.models.stack import Stack
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.spectra.generations import generation_radius
from branchfate.numerics.spectra.growth import growth_exponent
from branchfate.numerics.spectra.radius import spectral_radius
from branchfate.process.changing.dynamics import Dynamics
from branchfate.process.equations import Equations
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.maps.base import SurvivalMap
from branchfate.process.maps.events import FEWEST_TYPES, EventMap
from branchfate.process.means import lineage
from branchfate.process.process import Process

# What a model's clock counts.
TIME, TIME_STEP, GENERATION = UNITS = "time", "time step", "generation"

# Speed only.
_FEWEST_ITERATED = 10


class Model(Tabular, ABC):
    """A multi-type branching population: what `load` returns, and what every question takes.

    Use it in annotations. To build one, use `EventModel`, `OffspringModel`, `ProjectionModel` or `MBT`.

    >>> import branchfate as bf
    >>> model: bf.Model = bf.load("seir")
    >>> model.types, model.unit, round(model.r0, 9)
    (('E', 'I'), 'time', 1.2)
    """

    # A kind of model sets `_size` and `_labels`, and defines `_process`. All else has a default, which a kind
    # may replace by something faster or in its own terms. Questions use these members, never the kind.
    _size: int
    _labels: tuple[Label, ...] | None
    _unit: str = GENERATION
    _family: "Family[Model] | TimedFamily[Model] | None" = None
    # Whether the slopes of its inputs are differences of probabilities, which need more digits than a double.
    _slopes_are_differences = True
    # Whether the time of introduction matters, or individuals arrive. If not, `_process` says all.
    _depends_on_time = False
    # The date of time 0, if times are days.
    _origin: date | None = None
    # The file or example that it was read from, and the parameters that have been changed since.
    _name = ""
    _changes: Mapping[str, object] = MappingProxyType({})

    @property
    @abstractmethod
    def _process(self) -> Process:
        """What can happen to each type, who lives on and who is newborn."""

    @cached_property
    def _equations(self) -> Equations:
        """The survival equations: all that the default solver knows of a model."""
        return ProcessEquations(self._process)

    @property
    def _is_too_small_to_iterate(self) -> bool:
        """Whether the compiled solver is as quick as even the compiled iteration."""
        return self._size < _FEWEST_ITERATED

    def _survival_map(self) -> SurvivalMap | None:
        """What the iteration for ordinary models runs on; None where Newton's method is quicker anyway."""
        return EventMap(self._equations.process()) if self._size >= FEWEST_TYPES else None

    @cached_property
    def types(self) -> tuple[Label, ...]:
        """The labels of the types, in the order of every result; 0, 1, 2, … unless they were named."""
        return tuple(range(self._size)) if self._labels is None else self._labels

    @cached_property
    def spectral_radius(self) -> float:
        """ρ, the spectral radius of the mean matrix. The population can grow without end only if ρ > 1.

        If rates repeat, it is the Floquet multiplier: the factor by which the mean population grows in a
        period. If they stop changing, it is that of the last rates, as `growth_rate` is.
        """
        if (timeline := self._timeline) is not None and timeline.rates_change:
            return timeline.multiplier if timeline.is_seasonal else self._final_form().spectral_radius
        return spectral_radius(self._equations.mean_matrix())

    @cached_property
    def r0(self) -> float:
        """R0: the factor by which the number of newborn grows from one generation to the next.

        It is infinite if some types never die and have offspring that can reach them again.
        """
        return generation_radius(*lineage(self._constant_form("R0")._process, keep_time=False))

    @cached_property
    def growth_rate(self) -> float:
        """How fast the mean population grows in the long run.

        If the `unit` is "time", it is the exponential rate r, which is 0 at the critical point. Otherwise it
        is the factor λ for one time step or generation, which is 1 there.
        """
        if (timeline := self._timeline) is not None and timeline.rates_change:
            if timeline.period is None:
                return self._final_form().growth_rate
            return timeline.floquet.log_multiplier / timeline.period
        timed = self._in_time()
        return (
            self.spectral_radius
            if timed is None
            else growth_exponent(*lineage(timed._process, keep_time=True))
        )

    @property
    def unit(self) -> str:
        """What its clock counts: "time" if it has rates, and otherwise "time step" or "generation"."""
        return self._unit if self._in_time() is None else TIME

    @property
    def parameters(self) -> Mapping[str, float]:
        """The named parameters of a model from a model file or the gallery; otherwise empty."""
        return MappingProxyType({} if self._family is None else dict(self._family.values))

    def with_parameters(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> "Model":
        """The same model with some parameters changed, and those that depend on them recomputed.

        A model from a model file or the gallery has its named `parameters`. An offspring or projection model
        also has "R0", which scales its births, "breeding", and "dispersion" or the other numbers of its law.
        Changing one of these gives a plain matrix model, without the named parameters of its file.

        Args:
            values: The new values by name. That of a named parameter may be a formula, such as "2 * gamma".
            **named: The same, as keywords.

        Returns:
            A new model.

        >>> import branchfate as bf
        >>> round(bf.load("seir").with_parameters(beta=0.5).r0, 9)
        2.0
        >>> bf.OffspringModel([[1, 2], [2, 1]]).with_parameters(R0=6).K.round(9).tolist()
        [[2.0, 4.0], [4.0, 2.0]]
        """
        if not (values is None or checks.is_labelled_vector(values)):
            raise ModelError(f"values is {quoted(values)}; give them by name, as {{'beta': 0.5}} or beta=0.5")
        if not (overrides := named if values is None else {**values, **named}):
            return self
        model = self._with_values(overrides)
        model.__dict__.update(_name=self._name, _changes={**self._changes, **overrides})
        return model

    def _with_values(self, overrides: Mapping[str, float | str]) -> "Model":
        if self._family is None:
            raise ModelError(
                f"cannot set {next(iter(overrides))!r}: this model has no named parameters. "
                "Models from TOML files and from the gallery have them."
            )
        return self._family.build(overrides)

    @property
    def _kind(self) -> str:
        return f"{type(self).__name__} with {self._size:,} type{'s' * (self._size != 1)}"

    @property
    def _title(self) -> str:
        """What heads a picture: "seir, beta = 0.4"."""
        return ", ".join([self._name or self._kind, *tables.assignments(self._changes)])

    def _readable(self) -> Readable:
        table = self._contents()
        heading = f"{self._name}: " * bool(self._name) + f"{self._kind}."
        values = [f"Parameters: {', '.join(tables.assignments(self.parameters))}."] * bool(self.parameters)
        return table._replace(caption=[heading, *values, *table.caption])

    def _contents(self) -> Readable:
        """Its events or its matrices."""
        return tables.process_table(self._process, self.types)

    def _inputs(self, x: Doubled, y: Doubled) -> dict[str, Input]:
        """The raw numbers by array, each with its name and its effect at the solution (x, y)."""
        return process_inputs(self._process, self.types, x, y)

    def _growth_figures(self) -> dict[str, str]:
        """The attributes that head a table of results, each with its name for people."""
        if (timeline := self._timeline) is not None and timeline.rates_change:
            if timeline.is_seasonal:
                return {"spectral_radius": "growth in a period", "growth_rate": "growth rate r"}
            return {"growth_rate": "growth rate r in the end"}
        names = {TIME: "growth rate r", TIME_STEP: "growth rate λ"}
        return {"r0": "R0"} | ({"growth_rate": names[self._unit]} if self._unit in names else {})

    def _in_time(self) -> "Model | None":
        """The model in continuous time, if it has rates."""
        form = self if self._unit == TIME or self._family is None else self._family.rate_form()
        return form if form is not None and form._unit == TIME else None

    def _in_steps(self) -> "Model":
        """The model whose every event is one generation or time step."""
        return self

    def _constant_form(self, question: str) -> "Model":
        """A model that never changes and has the same fate, for a `question` that reads a `_process`.

        It is the model itself, or for a schedule a larger one whose type k · size + i is type i at step k.
        If rates change with time there is none, and the error names the question.
        """
        if (timeline := self._timeline) is not None and timeline.rates_change:
            raise ModelError(
                f"{question} needs rates that are constant, but {timeline.first_change()} changes with time. "
                "With rates that change you can use solve, introduced_at, extinction_by, sweep, threshold, "
                "sensitivity and growth_rate."
            )
        return self

    def _first_rows(self, times: Floats) -> Ints:
        """For each time, where the types of a founder who starts then begin in the `_constant_form`."""
        return np.zeros(len(times), dtype=np.int64)

    @property
    def _timeline(self) -> Dynamics | None:
        """Its rates and arrivals as functions of the time, if rates change or individuals arrive."""
        return None

    def _final_form(self) -> "Model":
        """The constant model that a `_timeline` with an end leaves."""
        return self

    def _scalable_inputs(self) -> tuple[list[str], Floats]:
        """If it `_depends_on_time`: the names and values of its inputs. A rate that changes counts as 1."""
        raise NotImplementedError

    def _with_factors(self, factors: Floats) -> "Model":
        """A model with the same fate for its first types, were each of those multiplied by its factor."""
        raise NotImplementedError

    @property
    def _has_arrivals(self) -> bool:
        """Whether individuals come from outside. They are no part of the `_process`."""
        return self._timeline is not None and self._timeline.has_source

    def _tree_form(self) -> tuple[Floats, Matrix] | str:
        """a and B of a binary tree with the same fate, whose first types are these; or why there is none."""
        return f"this {type(self).__name__}: only an MBT or an EventModel is a binary tree"

    @property
    def _built_in_names(self) -> tuple[str, ...]:
        """The parameters that it has without a model file, as a matrix has R0."""
        return ()

    def _built_in_family(self) -> "Family[Model] | None":
        """The recipe that changes those."""
        return None

    @property
    def _is_stackable(self) -> bool:
        """Whether `_stacked` takes this model, with others of its kind and size."""
        return False

    @classmethod
    def _stacked(cls, models: Sequence[Self]) -> "Stack[Model]":
        raise NotImplementedError

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a model is immutable, so build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a model is immutable")

    def __getstate__(self) -> dict[str, Any]:
        # What was derived on demand is derived again, so that models travel light between processes.
        kind = type(self)
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, 0), cached_property)}
