"""Turn values of some parameters into models, whichever way the user described the dependence."""

import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from branchfate._places import listing, quoted
from branchfate._typing import Floats, Ints, Label
from branchfate.analysis.arguments import require_model
from branchfate.analysis.effects.parameter_effects import direct_derivatives
from branchfate.analysis.varying.functions import caller, takes_argument
from branchfate.errors import ModelError
from branchfate.models import Model, Stack, checks
from branchfate.models.family import Family, TimedFamily
from branchfate.models.tables import assignments

Varied: TypeAlias = Model | Callable[..., Model]

# What it means for a point to be invalid, also where a user's function takes the root of a negative number.
INVALID = (ValueError, ArithmeticError)

_CHUNK_NUMBERS = 4_000_000
_MOST_STACKED, _MOST_BUILT, _MOST_TIMED = 65_536, 2_048, 64


class MisuseError(ModelError):
    """A fault of the request as a whole, and not of one of its points."""


class PointModels(NamedTuple):
    """The models at some of the points, and how many points were looked at to find them."""

    positions: Ints
    models: Stack | list[Model]
    consumed: int


class Variation:
    """A model as a function of the parameters `names`."""

    def __init__(self, model: Varied, names: Sequence[str]) -> None:
        if others := [name for name in names if not isinstance(name, str)]:
            raise ModelError(f"the name of a parameter is {others[0]!r}; give it as text")
        self.names = tuple(names)
        self.title = _title(model, names)
        self.types: tuple[Label, ...] | None = None
        self._family: Family[Model] | None = None
        self._is_named = self.is_integrated = self.has_arrivals = False
        self._used: Collection[str] | None = None
        if callable(model) and not isinstance(model, type):
            self._build = caller(model, self.names)
            return
        require_model(model)
        assert isinstance(model, Model)
        self.types, self._numbers = model.types, _entries(model)
        self.is_integrated, self.has_arrivals = model._timeline is not None, model._has_arrivals
        self._keys = [_key(model, name) for name in names]
        if len(set(self._keys)) < len(names):
            raise ModelError(f"{' and '.join(names)} name one parameter twice; give it once")
        own = set(self._keys) & set(model.parameters)
        if isinstance(model._family, TimedFamily):
            self._used = model._family.used
        elif len(own) == len(names):
            self._family, self._is_named = model._family, True
        elif not own:
            self._family = model._built_in_family()
        self._build = partial(self._changed, model)

    def build(self, *point: float) -> Model:
        """The model for one value of each parameter. An invalid point raises one of `INVALID`."""
        model = self._build(*map(float, point))
        if not isinstance(model, Model):
            raise MisuseError(
                f"the function returned a {type(model).__name__} at {self.text(point)}, not a model"
            )
        self.types, self.title = self.types or model.types, self.title or model._name or model._kind
        self.has_arrivals |= model._has_arrivals
        if self._family is None and model.types != self.types:
            raise MisuseError(f"the types change at {self.text(point)}; return the same types at every point")
        return model

    def attempt(self, *point: float) -> Model | str:
        """The model, or why there is none."""
        try:
            return self.build(*point)
        except MisuseError:
            raise
        except INVALID as error:
            return str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"

    def chunks(self, columns: Sequence[Floats], positions: Ints) -> Iterator[PointModels]:
        """The models at these flat positions of the columns, a bounded amount at a time."""
        if self._family is None:
            yield from self._built_chunks(columns, positions)
            return
        length = int(np.clip(_CHUNK_NUMBERS // self._numbers, 1, _MOST_STACKED))
        for part in np.split(positions, range(length, len(positions), length)):
            points = {key: column.flat[part] for key, column in zip(self._keys, columns, strict=True)}
            yield PointModels(part, self._family.stack(points), len(part))

    def require_effect(self) -> None:
        """Refuse a parameter that nothing depends on, such as an R0 that a file only computes."""
        if (used := self._used) is None:
            if self._family is None or not self._is_named:
                return
            derivatives, links = direct_derivatives(self._family)
            has_effect = {name: bool(arrays) for name, arrays in derivatives.items()}
            for name, source, _ in links:
                has_effect[source] |= has_effect[name]
            used = [name for name in has_effect if has_effect[name]]
        if (idle := next((key for key in self._keys if key not in used), None)) is not None:
            raise ModelError(
                f"no rate or matrix entry depends on {idle!r}, so varying it changes nothing. "
                + (f"Vary one of {listing(used)}, or write" if used else "Write")
                + f" the model in terms of {idle}."
            )

    def text(self, point: Sequence[float]) -> str:
        return ", ".join(f"{name} = {value:.12g}" for name, value in zip(self.names, point, strict=True))

    def _changed(self, model: Model, *point: float) -> Model:
        values = dict(zip(self._keys, point, strict=True))
        if self._family is not None:
            return self._family.build(values)
        return model.with_parameters(values)

    def _built_chunks(self, columns: Sequence[Floats], positions: Ints) -> Iterator[PointModels]:
        found: dict[int, Model] = {}
        numbers = consumed = 0
        for position in map(int, positions):
            model = self.attempt(*(column.flat[position] for column in columns))
            consumed += 1
            if isinstance(model, Model):
                found[position] = model
                numbers += _entries(model)
            if numbers >= _CHUNK_NUMBERS or consumed == _MOST_BUILT or position == positions[-1]:
                yield PointModels(np.array(list(found), dtype=np.int64), list(found.values()), consumed)
                found, numbers, consumed = {}, 0, 0


def _title(model: Varied, varied: Collection[str]) -> str:
    """What heads a picture; empty for a function without a name, until it has built a model."""
    if isinstance(model, Model):
        fixed = {
            name: value
            for name, value in model._changes.items()
            if known_name(model, name) not in {known_name(model, other) for other in varied}
        }
        return ", ".join([model._name or model._kind, *assignments(fixed)])
    name = getattr(model, "__name__", "")
    return name if name.isidentifier() else ""


def is_parameter(model: Varied, name: str, others: Sequence[str]) -> bool:
    """Whether the model has a parameter of this name, to be varied beside the `others`."""
    if isinstance(model, Model):
        return name in model.parameters
    return callable(model) and takes_argument(model, name, others)


def _entries(model: Model) -> int:
    """About how many numbers it holds. Models that depend on time count as large, since each takes long."""
    return _CHUNK_NUMBERS // _MOST_TIMED if model._depends_on_time else model._equations.entries


def merged(given: Any, named: Mapping[str, Any], example: str) -> dict[str, Any]:
    """The parameters that came as a mapping, and those that came as keywords."""
    if not isinstance(given, Mapping | None):
        raise ModelError(f"the parameters are {quoted(given)}; give them by name, such as {example}")
    if (name := next((name for name in named if name in (given or {})), None)) is not None:
        raise ModelError(f"the parameter {name!r} is given twice; give it once")
    return {**(given or {}), **named}


def variable_names(model: Model) -> list[str]:
    """All that can be varied in this model."""
    return list(dict.fromkeys([*model.parameters, *model._built_in_names]))


def known_name(model: Model, name: str) -> str | None:
    """The model's own spelling of a parameter, if it has that one."""
    names = variable_names(model)
    alike = {unicodedata.normalize("NFKC", own): own for own in names}
    built_in = {own.lower(): own for own in model._built_in_names}
    spellings = name, alike.get(unicodedata.normalize("NFKC", name)), built_in.get(name.lower())
    return next((spelling for spelling in spellings if spelling in names), None)


def _key(model: Model, name: str) -> str:
    if (key := known_name(model, name)) is not None:
        return key
    if isinstance(model._family, TimedFamily) and name in model._family.changing:
        raise ModelError(
            f"cannot vary {name!r}, since it changes with time. Multiply it by a new parameter in the model "
            "file, and vary that."
        )
    if names := variable_names(model):
        raise ModelError(
            f"cannot vary {name!r}: the model has no such parameter.{checks.suggestion(name, names)} "
            f"It has {', '.join(names)}."
        )
    raise ModelError(
        f"cannot vary {name!r}: this model has fixed rates and no named parameters. Write it as a model file "
        "(.toml) with parameters or, in Python, give a function that returns the model."
    )
