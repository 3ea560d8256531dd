"""What matters most? Derivatives of survival by implicit differentiation, with one adjoint solve."""

from typing import Literal

import numpy as np
from scipy import sparse

from branchfate._typing import Bools, Floats, Ints, Matrix
from branchfate.analysis.arguments import require_model
from branchfate.analysis.effects import differences
from branchfate.analysis.effects.linearization import Linearization
from branchfate.analysis.effects.parameter_effects import parameter_effects
from branchfate.analysis.effects.result import Effects, Sensitivity
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.models.family import Family, TimedFamily
from branchfate.models.inputs import Index
from branchfate.solvers.founders import Founders, Start
from branchfate.solvers.single import solve
from branchfate.solvers.solution import Solution


def sensitivity(
    model: Model, founders: Founders | None = None, *, of: Literal["parameters", "inputs"] | None = None
) -> Sensitivity:
    """What matters most? The derivatives and elasticities of survival, ranked by the size of the elasticity.

    For a model that depends on time the founders start at time 0, and the derivatives have about seven
    digits. At the critical point survival has a kink, and this raises `ModelError`.

    Args:
        model: Any model.
        founders: Those whose survival it is, such as `{"I": 3}`; by default one individual of the first type.
        of: "parameters", the default for a model that has named ones, changes each as `with_parameters`
            would, so that those defined by it follow. A matrix without them has R0 and its dispersion.
            "inputs" changes each rate or matrix entry that is not 0, and each dispersion. In an `MBT` the
            row is divided by its sum again; in the transitions of a projection, death makes up the
            difference. Transitions that sum to 1 can only fall, and have the derivative on that side; NaN
            if survival then jumps. A rate that changes with time is a factor of 1 on its whole course.

    Returns:
        The effect of each parameter or input.

    >>> import branchfate as bf
    >>> bf.sensitivity(bf.load("seir"), founders={"I": 3}).elasticities.round(3).max().item()
    4.121
    """
    require_model(model)
    start, family = Start(founders, model.types, may_be_empty=model._has_arrivals), _family(model, of)
    if model._depends_on_time or isinstance(family, TimedFamily):
        return _by_differences(model, start, of_parameters=family is not None)
    form = (family and family.rate_form()) or model
    solution = solve(form)
    with np.errstate(all="ignore"):
        line = Linearization(form, solution)
        gradient = start.gradient(line.x, line.y)
        if line.has_kink(gradient):
            raise _kink(start)
        adjoint = line.adjoint(gradient)
        jumps = line.jumps(gradient, adjoint)
        effects = (
            _parameter_effects(family, line, gradient, adjoint)
            if family
            else _input_effects(line, adjoint, jumps)
        )
        # A form with another clock, such as the events behind a tree, has other inputs than the model.
        condition = line.condition_number() if form._unit == model._unit else condition_number(model)
        return Sensitivity(
            effects, model, start, solution, condition, [form.types[i] for i in np.flatnonzero(jumps)]
        )


def _by_differences(model: Model, start: Start, of_parameters: bool) -> Sensitivity:
    if (solution := solve(model)).regime == "critical" and not solution.survival.any():
        raise _kink(start)
    if of_parameters:
        names, values = list(model.parameters), np.array(list(model.parameters.values()))
    else:
        names, values = model._scalable_inputs()
    kept = np.flatnonzero((values != 0) | of_parameters)
    if len(kept) > differences.MOST_INPUTS:
        raise ModelError(
            f"the model depends on time and has {len(kept):,} inputs, each of which takes several solutions; "
            f"the most is {differences.MOST_INPUTS}. Write a model file with the parameters that matter."
        )

    def changed(k: int, value: float) -> Model:
        if of_parameters:
            return model.with_parameters({names[k]: value})
        return model._with_factors(np.where(np.arange(len(values)) == kept[k], value / values[kept[k]], 1))

    slopes = differences.derivatives(model, start, values[kept].tolist(), changed)
    effects = Effects([names[k] for k in kept].__getitem__, values[kept], slopes)
    return Sensitivity(effects, model, start, solution, condition=np.nan, brittle=[])


def _kink(start: Start) -> ModelError:
    return ModelError(
        f"survival from {start.phrase} has no derivative here: the model, or a part of it, is "
        "critical, so a change counts in one direction only. Move a parameter to either side."
    )


def condition_number(model: Model | Solution) -> float:
    """The largest relative change in a survival probability, for each unit of relative change in the inputs.

    The inputs are the model's rates or matrix entries, and dispersions. If they have d right digits, survival
    has about d − log₁₀ of this. Next to the critical point it is of the order of 1/(R0 − 1), and at it
    infinite. Types that die out for sure do not count, so for a subcritical model it is 0.

    Args:
        model: A model; or its `Solution`, which saves solving it again.

    Returns:
        The condition number.

    >>> import branchfate as bf
    >>> round(bf.analysis.condition_number(bf.OffspringModel(1.001)), -2)
    1000.0
    """
    if isinstance(model, Solution) and not isinstance(model._model, Model):
        raise ModelError("a solution from solve_many does not keep its model; give the model itself")
    solution = model if isinstance(model, Solution) and model.method == "auto" else None
    model = model._model if isinstance(model, Solution) else model
    require_model(model)
    if model._depends_on_time and model._constant_form("the condition number") is not model:
        raise ModelError("a schedule has no condition number; sensitivity gives the effect of each input")
    solution = solution or solve(model)
    with np.errstate(all="ignore"):
        return Linearization(model, solution).condition_number()


def _family(model: Model, of: str | None) -> Family | TimedFamily | None:
    if of not in (None, "parameters", "inputs"):
        raise ModelError(f"of is {of!r}; it must be 'parameters' or 'inputs'")
    if model.parameters and of != "inputs":
        return model._family
    if of != "parameters":
        return None
    if (built_in := model._built_in_family()) is not None and built_in.values:
        return built_in
    raise ModelError("this model has no named parameters; ask for the sensitivity of its inputs")


def _input_effects(line: Linearization, adjoint: Floats, jumps: Bools) -> Effects:
    listed = [(source, *_nonzeros(source.values)) for source in line.inputs.values()]
    ends = np.cumsum([len(values) for _, _, values in listed])

    def name(position: int) -> str:
        which = int(np.searchsorted(ends, position, side="right"))
        source, index, _ = listed[which]
        return source.name(*(int(axis[position - ends[which]]) for axis in index))

    def derivative(parent: Ints, slope: Floats) -> Floats:
        return np.where(jumps[parent] & (slope != 0), np.nan, adjoint[parent] * slope)

    derivatives = [derivative(source.parent(*index), source.slope(*index)) for source, index, _ in listed]
    return Effects(name, np.concatenate([values for _, _, values in listed]), np.concatenate(derivatives))


def _nonzeros(array: Matrix) -> tuple[Index, Floats]:
    listed = sparse.coo_array(array)
    return tuple(axis.astype(np.int64) for axis in listed.coords), listed.data


def _parameter_effects(family: Family, line: Linearization, gradient: Floats, adjoint: Floats) -> Effects:
    derivatives = parameter_effects(family, line, gradient, adjoint)
    return Effects(list(family.values).__getitem__, np.array(list(family.values.values())), derivatives)
