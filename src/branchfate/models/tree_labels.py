"""Align the labelled inputs of a tree, or of a stack of trees, as `labels` does for one matrix."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from branchfate._typing import Label
from branchfate.errors import ModelError
from branchfate.models import checks, labels
from branchfate.models.checks import Labels
from branchfate.models.labels import Axes, axes_of
from branchfate.models.stack_labels import are_alike, in_order_of_models, labelled_members, models_first

# What may stand between the two types in the heading of a column of B.
_JOINTS = ("", ",", ", ", " ", "+", " + ", "_", "-", ":", ".", "|", "/", "&", "*", "x", "×", ";")


def tree_arrays(types: Iterable[Label] | None, name: str, deaths: Any, B: Any, D0: Any = None) -> list[Any]:
    """The deaths, B and D0 of one tree with their types in one order, and then the labels of the types."""
    vector = labels.as_mapping(name, deaths)
    of_deaths = _vector_axes(name, vector)
    of_splits, of_moves = axes_of("B", B), axes_of("D0", D0)
    if not (of_deaths or of_splits or of_moves):
        return [vector, B, D0, types]
    given = checks.type_labels(types)
    found = [
        *(of_deaths.labels if of_deaths else ()),
        labels.square_labels(of_moves),
        *_split_labels(of_splits),
    ]
    order = labels.common_order(given, found)
    return [
        vector if of_deaths is None else labels.arranged(name, of_deaths, [order]),
        B if of_splits is None else _splits("B", of_splits, order or given),
        D0 if of_moves is None else labels.square("D0", of_moves, order),
        given or order,
    ]


def stacked_trees(a: Any, B: Any, types: Labels) -> tuple[Any, Any, Labels]:
    """As `tree_arrays`, where a and B have a leading axis for the models."""
    of_deaths, members = axes_of("a", a), labelled_members("B", B)
    whole = None if members else axes_of("B", B)
    whole = models_first(whole) if whole and len(whole.labels) == 4 else whole
    each = whole and Axes(whole.values, whole.labels[1:], whole.names[1:])
    found = [own for axes in members or [each] for own in _split_labels(axes)]
    known = next(filter(None, found), types)
    if of_deaths and [are_alike(own, known) for own in of_deaths.labels] == [True, False]:
        of_deaths = of_deaths.transposed([1, 0])
    order = labels.common_order(
        types, [of_deaths.labels[-1] if of_deaths and of_deaths.labels else None, *found]
    )
    if of_deaths is not None:
        a = labels.arranged("a", of_deaths, [order])
    if members:
        B = [
            b if axes is None else _splits("B", axes, order or types)
            for b, axes in zip(B, members, strict=True)
        ]
    elif whole and each and each.labels:
        models = of_deaths.labels[0] if of_deaths and of_deaths.labels else None
        B = in_order_of_models("B", whole._replace(values=_splits("B", each, order or types)), models)
    return a, B, types or order


def _vector_axes(name: str, value: Any) -> Axes | None:
    if isinstance(value, Mapping) and checks.is_labelled_vector(value):
        return Axes(np.array(list(value.values())), (tuple(value),), (None,))
    return axes_of(name, value)


def _split_labels(axes: Axes | None) -> list[Labels]:
    """The labels of the types along each axis of B that has one entry a type."""
    if axes is None or len(axes.labels) < 2:
        return []
    if len(axes.labels) == 3:
        return list(axes.labels)
    rows, columns = axes.labels[-2:]
    are_pairs = columns and all(isinstance(pair, tuple) and len(pair) == 2 for pair in columns)
    firsts = tuple(dict.fromkeys(pair[0] for pair in columns or ())) if are_pairs else None  # type: ignore[index]
    return [rows, firsts]


def _splits(name: str, axes: Axes, order: Labels) -> np.ndarray:
    """B with its labelled axes in this order. An axis without labels must not be left in doubt."""
    if order is None or not any(axes.labels) or len(axes.labels) not in (2, 3):
        return axes.values
    orders: list[Labels] = [order] * 3
    if len(axes.labels) == 2:
        orders = [order, _pair_headings(axes.labels[1], order)]
        axes = axes._replace(labels=(axes.labels[0], orders[1] and axes.labels[1]))
    texts = list(map(str, order))
    if None in axes.labels and any(
        own and list(map(str, own)) != texts for own in axes.labels if len(own or ()) == len(order)
    ):
        labels.arranged(name, axes, orders)
        raise ModelError(
            f"{name} has its types in another order than the other inputs, and does not label the "
            "children, so their order is unknown. Head its columns with pairs of types, or put all inputs in "
            "one order."
        )
    return labels.arranged(name, axes, orders)


def _pair_headings(headings: Labels, order: tuple[Label, ...]) -> Labels:
    """The headings of B's columns in the order of the pairs; None if they do not name pairs of types."""
    if headings is None or len(headings) != len(order) ** 2:
        return None
    pairs = tuple(product(order, repeat=2))
    if all(isinstance(heading, tuple) for heading in headings):
        return pairs
    written = (tuple(f"{j}{joint}{k}" for j, k in pairs) for joint in _JOINTS)
    return next((texts for texts in written if set(texts) == set(headings)), None)
