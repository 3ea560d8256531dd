"""Bring the matrices of one model into one orientation and one order of types."""

from collections.abc import Mapping
from typing import Any

from branchfate._places import fault, listing
from branchfate.errors import EntryError
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.models import checks


def aligned(
    matrices: Mapping[str, Labelled], types: checks.Labels, parent: str | None
) -> tuple[dict[str, Labelled], checks.Labels]:
    """The matrices with the parent in the columns and their types in one order, and those types."""
    source = "the key 'types'"
    # A list of entries may leave types out, so a whole matrix has the first say.
    for matrix in sorted(matrices.values(), key=lambda matrix: matrix.is_listed):
        if types is None:
            types, source = matrix.labels, matrix.name
            if matrix.is_listed:
                types = _all_listed(matrices, matrix)
    ordered = {name: matrix.in_order_of(types, source) for name, matrix in matrices.items()}
    return {name: matrix.with_parent_in_columns(parent) for name, matrix in ordered.items()}, types


def _all_listed(matrices: Mapping[str, Labelled], first: Labelled) -> checks.Labels:
    """The types of all the lists. Other matrices have no labels, so their order must be beyond question."""
    types = dict.fromkeys(first.labels or ())
    for matrix in matrices.values():
        if not matrix.is_listed and not all(str(label).isdigit() for label in types):
            raise fault(matrix.name, f"it has no labels to match with those of {first.name}; label it")
        if new := [label for label in matrix.labels or () if label not in types]:
            note(matrix.name, f"{listing(new)} is not in {first.name}, so nobody lives on in or from it.")
            types.update(dict.fromkeys(new))
    return tuple(types)


def keyed_by_type(given: Any, types: checks.Labels, size: int) -> Any:
    """With the labels of the types as keys, where a file or a command line could only write them as text."""
    if not isinstance(given, Mapping):
        return given
    by_text = {str(label): label for label in types or range(size)}
    return {by_text.get(str(name), name): value for name, value in given.items()}


def entry_place(matrices: Mapping[str, Labelled], error: EntryError) -> str | None:
    return matrices[error.array].place(error.index) if error.array in matrices else None
