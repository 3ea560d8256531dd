"""A projection matrix A = U + F: the names of its parts, and how to split or to notice one that is whole.

The parent is in the columns of every matrix here.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from branchfate._places import listing, quoted
from branchfate._typing import Bools, Matrix
from branchfate.errors import ModelError
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.reactions import tidy
from branchfate.models import checks

# The usual names for the transitions, the fertility and the clonal offspring of a projection.
PROJECTION_NAMES = (
    ("transitions", "fertility", "clonality"),
    ("U", "F", "C"),
    ("matU", "matF", "matC"),
    ("S", "F", "C"),
)
# Published columns of survival sum to a little more than 1, from rounding. This decides only a note.
_ROUNDED_ONE = 1.02
_LIFE_STAGE = re.compile(
    r"\b(?:seed|seedling|sapling|rosette|dormant|vegetative|flowering|egg|larva|larvae|pupa|pupae|nymph|"
    r"hatchling|fledgling|chick|calf|calves|pup|cub|fawn|yearling|juvenile|juv|subadult|immature)s?(?![a-z])",
    re.IGNORECASE,
)


def clone_names(fertility: str) -> list[str]:
    """What the clonal offspring may be called beside a matrix of this name."""
    own = [clones for _, births, clones in PROJECTION_NAMES if births.casefold() == fertility.casefold()]
    if not own:
        return []
    return [*own, "matC", "matc", "c"] if fertility == "f" else [*own, "matC", "matc"]


def note_clones_left_out(place: str, chosen: str, others: Collection[str]) -> None:
    """For a sheet or variable that was picked by name, with the names beside it."""
    if clones := next((name for name in clone_names(chosen) if name in others), None):
        note(place, f"{clones} was not used. If it holds clonal offspring, add it to {chosen}.")


def birth_rows(given: Any, matrix: Labelled, types: checks.Labels) -> Bools:
    """Which rows of A hold offspring. `given` is a type, several, or text with commas between them."""
    size = matrix.values.shape[0]
    position = {str(label): index for index, label in enumerate(types or range(size))}
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [tidy(str(entry)) for entry in listed]
    names = [tidy(name) for text in texts for name in ([text] if text in position else text.split(","))]
    if not names:
        raise ModelError("fertility_rows is empty; name the stages that newborn begin in")
    if (unknown := next((name for name in names if name not in position), None)) is not None:
        raise ModelError(
            f"--fertility-rows (fertility_rows=) names {quoted(unknown)}, which is not a type."
            f"{checks.suggestion(unknown, position)} The types are {listing(position)}."
        )
    rows = np.isin(np.arange(size), [position[name] for name in names])
    if types is None and not rows[0]:
        note(matrix.name, "its rows have no labels and count from 0, so its first row was read as survival.")
    stays = matrix.values.diagonal()
    if stays[~rows].any() and (unclear := np.flatnonzero(rows & (stays > 0) & (stays < 1))).size:
        note(
            matrix.name,
            f"the {stays[unclear[0]]:g} on the diagonal for {quoted(list(position)[unclear[0]])} was read "
            "as offspring, like the rest of its row. If it is the chance of staying, give U and F apart.",
        )
    return rows


def only_rows(values: Matrix, rows: Bools) -> Matrix:
    """The matrix with zeros in its other rows."""
    if not sparse.issparse(values):
        return np.where(rows[:, None], values, 0.0)
    entries = values.tocoo()
    kept = rows[entries.row]
    return sparse.coo_array((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=values.shape)


def split(matrix: Labelled, rows: Bools) -> dict[str, Labelled]:
    return {
        "transitions": replace(matrix, values=only_rows(matrix.values, ~rows)),
        "fertility": replace(matrix, values=only_rows(matrix.values, rows)),
    }


def note_if_projection(matrix: Labelled) -> None:
    """Read as offspring, one survivor becomes a Poisson number of them, and survival comes out too low."""
    if matrix.variable == "K":
        return
    has_stages = any(_LIFE_STAGE.search(str(label)) for label in (matrix.labels or ())[:100])
    first = quoted(matrix.labels[0]) if matrix.labels else "0"
    remedy = (
        f"name the rows of the newborn with --fertility-rows (fertility_rows=[{first}]), or give U and F "
        "apart with --fertility."
    )
    if matrix.variable in {"U", "matU", "transitions"}:
        note(
            matrix.name,
            f"{matrix.variable} was read as offspring. If it is the survival of a projection, give the "
            "fertility too, with --fertility or --fertility-sheet.",
        )
    elif matrix.variable == "matA" or _looks_unsplit(matrix.values, has_stages):
        note(
            matrix.name,
            "this looks like a projection matrix A = U + F, but every entry was read as offspring. If some "
            f"are survival, {remedy}",
        )
    elif has_stages and _looks_unsplit(matrix.values.T, has_stages):
        note(
            matrix.name,
            "this looks like a projection matrix A = U + F with the parent on the other axis, but every "
            f"entry was read as offspring. If it is one, set --parent (parent=), and {remedy}",
        )


def _looks_unsplit(matrix: Matrix, has_stages: bool) -> bool:
    """Whether individuals could move down a life cycle, and offspring return to its start."""
    entries, size = sparse.coo_array(matrix), matrix.shape[0]
    present = entries.data > 0
    rows, columns, values = entries.row[present], entries.col[present], entries.data[present]
    onward = (rows >= columns) & (rows > 0)
    if not ((rows < columns).any() and (rows > columns).any()):
        return False
    if np.bincount(columns[onward], values[onward]).max() > _ROUNDED_ONE:
        return False
    if has_stages:
        return True
    if size == 2:
        first, second = matrix.diagonal()
        return bool(first == 0 < second)
    # Contacts and dispersal link their pairs both ways; growth and birth do not.
    links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    is_one_way = (links != links.T).nnz > 0
    return is_one_way and 2 * (rows == columns + 1).sum() >= size - 1 and not _is_nearly_full(links)


def _is_nearly_full(links: Matrix) -> bool:
    """A large table of contacts with a few zeros is no life cycle."""
    size = links.shape[0]
    return bool(size > 4 and links.nnz > 0.8 * size**2)
