"""Check the square matrices that offspring and projection models are made of."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from branchfate._typing import Bools, Floats, Label, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models import checks
from branchfate.models.labels import (
    as_mapping,
    axes_of,
    common_order,
    is_default_axis,
    like,
    square,
    square_labels,
)
from branchfate.models.orientation import note_orientation, require_axis
from branchfate.models.sparse_input import require_sound
from branchfate.numerics.segments import first_true
from branchfate.numerics.storage import dense

# What rounding to float32 can take from a sum of 1. It affects only a note.
_SINGLE_ROUNDING = 2.0**-22


def square_matrices(
    types: Iterable[Label] | None, parent: str, /, **given: Any
) -> tuple[checks.Labels, list[Matrix]]:
    """The labels, and a private copy of each matrix *with the parent as the row*.

    Frames and labelled arrays bring their labels and are aligned by them. `types` reorders them if it
    holds the same labels, and renames the types if it holds others.
    """
    require_axis(parent)
    labels = checks.type_labels(types)
    found = {name: axes for name, value in given.items() if (axes := axes_of(name, value)) is not None}
    own = None
    if found:
        found = {name: like(axes, next(iter(found.values()))) for name, axes in found.items()}
        own = common_order(labels, map(square_labels, found.values()))
        given |= {name: square(name, axes, own) for name, axes in found.items()}
        # Matrices whose axes have the same names get one note.
        for names, name in {axes.names: name for name, axes in reversed(found.items())}.items():
            note_orientation(name, names, parent)
    matrices = {name: _square(name, value) for name, value in given.items()}
    (first, size), *others = ((name, matrix.shape[0]) for name, matrix in matrices.items())
    for name, other in others:
        if other != size:
            raise ModelError(f"{first} has {size} types but {name} has {other}; give both the same types")
    labels = checks.type_labels(own if labels is None else labels, size)
    for name, matrix in matrices.items():
        checks.require_nonnegative(name, matrix, labels, parent_axis=int(parent == "columns"))
    return labels, [
        checks.owned(matrix.T if parent == "columns" else matrix, "K") for matrix in matrices.values()
    ]


def _square(name: str, value: Any) -> Matrix:
    if sparse.issparse(value) and _is_plain(value):
        require_sound(name, matrix := value)
    else:
        matrix = checks.real_array(name, value)
    if matrix.shape in {(), (1,)}:
        return matrix.reshape((1, 1))
    if 0 in matrix.shape:
        raise ModelError(f"{name} is empty; a model needs at least one type")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ModelError(f"{name} has shape {matrix.shape}; it must be square: types by types")
    return matrix


def _is_plain(matrix: Matrix) -> bool:
    """Whether a sparse matrix can skip the conversion that costs a copy."""
    return bool(matrix.format in {"csr", "csc"} and matrix.dtype == np.float64)


def note_single_precision(name: str, matrix: Matrix, shortfalls: Floats, labels: checks.Labels) -> None:
    """Tell of a row that seems to miss the most that it can sum to only because it was once held as float32.

    The values show that, even after a file or a list has turned them into doubles.
    """
    if (i := first_true((shortfalls > 0) & (shortfalls <= _SINGLE_ROUNDING))) is None:
        return
    row = dense(matrix[[i]])
    # Rounding has taken nothing from a sum that is still a whole number.
    if (row.astype(np.float32) == row).all() and row.sum() % 1:
        warnings.warn(
            f"the entries of {name} for the type {labels[i] if labels else i!r} sum to {row.sum():.9g}, just "
            "below their limit. That looks like rounding in single precision (float32), but it counts as a "
            "real chance of dying out. If none is meant, give doubles, as with .astype(float).round(6).",
            stacklevel=4,
        )


def by_type(name: str, value: Any, size: int, labels: checks.Labels, hint: str) -> Any:
    """A mapping or a labelled vector as a list in the order of the types; anything else as it is."""
    value = as_mapping(name, value)
    if not checks.is_labelled_vector(value):
        return value
    if is_default_axis(getattr(value, "index", None)):
        return list(value)
    by_label, types = dict(value.items()), labels or tuple(range(size))
    if len(by_label) < len(value):
        checks.type_labels(label for label, _ in value.items())
    checks.positions(name, by_label, types)
    if missing := [label for label in types if label not in by_label]:
        raise ModelError(f"{name} has no value for the type {missing[0]!r}; give one, or {hint}")
    return [by_label[label] for label in types]


def dispersions(value: Any, size: int, labels: checks.Labels) -> Floats:
    """One dispersion for each type; infinity stands for Poisson."""
    values = _one_or_each("dispersion", np.inf if value is None else value, size, labels, "inf for Poisson")
    _require("dispersion", values, values > 0, labels, "above 0. Leave it out for Poisson.")
    return np.broadcast_to(values, size).copy()


def breeding_shares(value: Any, size: int, labels: checks.Labels) -> Floats:
    """For each type, the probability that an individual breeds at all."""
    values = _one_or_each("breeding", value, size, labels, "1 if all breed")
    _require("breeding", values, (values >= 0) & (values <= 1), labels, "a probability, from 0 to 1")
    return np.broadcast_to(values, size).copy()


def _one_or_each(name: str, value: Any, size: int, labels: checks.Labels, hint: str) -> Floats:
    values = checks.vector(name, by_type(name, value, size, labels, hint))
    if len(values) not in {1, size}:
        raise ModelError(f"{name} has {len(values)} values for {size} types; give one, or one a type")
    return values


def _require(name: str, values: Floats, is_fine: Bools, labels: checks.Labels, requirement: str) -> None:
    if (i := first_true(~is_fine)) is not None:
        owner = "" if len(values) == 1 else f" of type {labels[i] if labels else i!r}"
        raise EntryError(
            f"the {name}{owner}", f" is {float(values[i])!r}; it must be {requirement}", name, (i,)
        )
