"""Align the labelled inputs of stacks, as `labels` does for one matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from branchfate._typing import Floats, Label
from branchfate.errors import ModelError
from branchfate.models import checks, labels
from branchfate.models.checks import Labels
from branchfate.models.labels import Axes, axes_of
from branchfate.models.matrices import by_type
from branchfate.models.orientation import note_orientation


def stacked_matrices(K: Any, types: Labels, parent: str) -> tuple[Any, Labels, Labels]:
    """The matrices with their types in one order, the labels of the types, and those of the models."""
    if (members := labelled_members("K", K)) is not None:
        first = next(filter(None, members))
        note_orientation("K", first.names, parent)
        order = labels.common_order(types, map(labels.square_labels, members))
        aligned = [
            given if axes is None else labels.square(f"K[{i}]", labels.like(axes, first), order)
            for i, (given, axes) in enumerate(zip(K, members, strict=True))
        ]
        return aligned, types or order, None
    if (axes := axes_of("K", K)) is None or len(axes.labels) not in (1, 3):
        return K, types, None
    axes = models_first(axes)
    note_orientation("K", axes.names[1:], parent)
    order = labels.common_order(types, [labels.square_labels(axes)])
    return labels.square("K", axes, order), types or order, axes.labels[0]


def by_model(name: str, value: Any, count: int, models: Labels) -> Floats:
    """One number for each of `count` models, from one for all or one for each."""
    axes = axes_of(name, value)
    values = checks.vector(name, in_order_of_models(name, axes, models) if axes and axes.labels else value)
    if len(values) not in {1, count}:
        raise ModelError(f"{name} has {len(values)} values for {count} models; give one, or one a model")
    return np.broadcast_to(values, count).copy()


def by_model_and_type(name: str, value: Any, count: int, types: tuple[Label, ...], models: Labels) -> Any:
    """An argument of a stack of `count` models. If it is labelled, it gets the shape that its labels mean."""
    if isinstance(value, Mapping) and checks.is_labelled_vector(value):
        return [by_type(name, value, len(types), types, "the same for all")]
    if (axes := axes_of(name, value)) is None or not any(axes.labels):
        return value
    texts = set(map(str, types))
    are_types = [are_alike(found, types) for found in axes.labels]
    if len(axes.labels) == 1:
        found = axes.labels[0] or ()
        is_by_model = len(found) == count and (found == models or not are_types[0])
        if is_by_model and not any(isinstance(label, str) and label in texts for label in found):
            return in_order_of_models(name, axes, models)[:, None]
        return labels.arranged(name, axes, [types])[None]
    if are_types == [True, False]:
        axes = axes.transposed([1, 0])
    if axes.values.shape[-1] > 1:
        axes = axes._replace(values=labels.arranged(name, axes, [types]))
    return in_order_of_models(name, axes, models)


def models_first(axes: Axes) -> Axes:
    """If all axes but one have the same labels, those are the types, and that one is for the models."""
    for models in range(len(axes.labels) if len(axes.labels) > 2 else 0):
        others = [axis for axis in range(len(axes.labels)) if axis != models]
        if all(are_alike(axes.labels[axis], axes.labels[others[0]]) for axis in others):
            return axes.transposed([models, *others])
    return axes


def are_alike(first: Labels, second: Labels) -> bool:
    return bool(first and second and set(map(str, first)) == set(map(str, second)))


def labelled_members(name: str, value: Any) -> list[Axes | None] | None:
    """The axes of each matrix in a list, if any has them."""
    if type(value) not in (list, tuple) or set(map(type, value)) <= {np.ndarray, float, int}:
        return None
    members = [axes_of(name, member) for member in value]
    return members if any(members) else None


def in_order_of_models(name: str, axes: Axes, models: Labels) -> np.ndarray:
    own = axes.labels[0]
    if own is None or models is None or own == models:
        return axes.values
    if len(own) != len(models) or set(own) != set(models) or len(set(own)) < len(own):
        raise ModelError(
            f"{name} labels the models otherwise than the first array does; give both the same labels"
        )
    return axes.values[labels.arrangement(name, own, models)]
