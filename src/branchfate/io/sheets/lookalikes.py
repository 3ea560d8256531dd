"""Tables that look like a matrix and may be something else: refuse them, or point it out."""

import numpy as np

from branchfate._places import fault, listing, quoted
from branchfate._typing import Floats
from branchfate.io.notes import note
from branchfate.io.reactions import ARROW
from branchfate.io.sheets import axis_labels
from branchfate.io.sheets.numbers import UNCALCULATED
from branchfate.io.sheets.rectangle import Rectangle, is_text
from branchfate.io.sheets.sheet import Sheet
from branchfate.models.labels import heading_of_records

_KNOWN_RECORDS = "A life table needs the columns age, lx and mx, and a list of entries from, to and value."


def refuse_formulas(table: Sheet) -> None:
    """Formulas that were never calculated pass for words, and so hide the shape of the matrix."""
    rows = enumerate(table.rows if table.delimiter is None else ())
    formulas = ((i, j) for i, row in rows for j, cell in enumerate(row) if cell.startswith("="))
    if at := next(formulas, None):
        raise fault(table.place(*at), f"{quoted(table.rows[at[0]][at[1]])} {UNCALCULATED}") from None


def refuse_other_layouts(block: Rectangle) -> None:
    """Reactions, a list of entries, and F below U are common, and each needs its own remedy."""
    first, down = block.across(block.rows[0]), block.down()
    if len(first) == 2 and ARROW.search(first[0]):
        raise fault(
            block.table.place(block.rows[0]),
            "these rows look like reactions. Split each at its arrow into the columns type, rate and "
            "offspring, or put them under [events] in a model file (.toml).",
        )
    if len(first) == 3 and len(down) > 3 and all(down) and len(set(down)) < len(down):
        starts, ends = set(down), set(block.inner(0, 1).down())
        if starts & ends and axis_labels.could_label(list(starts | ends)):
            raise fault(
                block.table.place(block.rows[0]),
                "these rows look like a list of entries. Head their columns from, to and value, with the "
                "parent under 'from'. Pivoting them into a square table does as well.",
            )
    labels = down[: len(first) - 1]
    if 1 < len(labels) <= len(down) / 2 and all(map(is_text, labels)) and labels == down[-len(labels) :]:
        raise fault(
            block.table.place(block.rows[-len(labels)]),
            "a second matrix begins here. Give each its own file or sheet, and for a projection name that of "
            "F with --fertility or --fertility-sheet.",
        )


def note_if_no_matrix(body: Rectangle, values: Floats, headings: list[str] | None) -> None:
    """For numbers without row labels, which any table with as many rows as columns would pass for."""
    if np.isfinite(values).all() and (
        doubt := _doubt_about_headings(headings)
        or _doubt_about_edges(body, values)
        or _doubt_about_three_columns(values)
        or _doubt_about_first_column(values, headings)
    ):
        note(body.table.name, doubt)


def _doubt_about_headings(headings: list[str] | None) -> str | None:
    # These two alone are a title.
    if headings and headings != ["from", "to"] and (label := heading_of_records(headings)):
        return f"this was read as a matrix, and {quoted(label)} as one of its types. {_KNOWN_RECORDS}"
    return None


def _doubt_about_edges(body: Rectangle, values: Floats) -> str | None:
    """Numeric labels above a matrix that lacks a row leave a square too."""
    edges = ("row", body.across(body.rows[0]), values), ("column", body.down(), values.T)
    for axis, cells, lines in edges:
        steps = np.diff(lines[0])
        if len(cells) > 2 and axis_labels.are_whole(cells) and (steps > 0).all():
            fractional = np.mean(lines[1:, 1:] % 1 > 0)
            if fractional > 0.5 or (fractional and len(steps) > 3 and np.ptp(steps) == 0):
                return (
                    f"the first {axis}, {listing(cells)}, was read as entries. If it holds labels, label "
                    "both axes, leave the corner empty, and see that no type is missing."
                )
    return None


def _doubt_about_three_columns(values: Floats) -> str | None:
    """Three rows of (from, to, value) or of (age, lx, mx), whatever heads them."""
    if values.shape != (3, 3):
        return None
    ends, (ages, alive, _) = values[:, :2], values.T
    are_types = set(ends.ravel()) <= {1, 2, 3} or set(ends.ravel()) == {0, 1, 2}
    if are_types and len(np.unique(ends, axis=0)) == 3 and (values[:, 2] % 1 > 0).sum() > 1:
        return "this was read as a 3 × 3 matrix. If it lists entries, head it from, to and value."
    if ages.tolist() in ([0, 1, 2], [1, 2, 3]) and alive[0] in (1, 100, 1000) and (np.diff(alive) < 0).all():
        return "this was read as a 3 × 3 matrix. If it is a life table, head it age, lx and mx."
    return None


def _doubt_about_first_column(values: Floats, headings: list[str] | None) -> str | None:
    """Under a name, whole numbers that rise in equal steps are likelier to be ids, ages or years."""
    if not headings or len(headings) < 3 or axis_labels.is_numbering(headings):
        return None
    steps = np.diff(values[:, 0])
    if steps[0] > 0 and (steps == steps[0]).all() and not (values[:, 0] % 1).any():
        return (
            f"this was read as a matrix, though the column {quoted(headings[0])} counts up as if each row "
            f"were a record. If it is a matrix, label its rows too. {_KNOWN_RECORDS}"
        )
    return None


def note_totals(name: str, values: Floats) -> None:
    """Totals on both sides leave a square, whatever they are called."""
    if len(values) < 3 or not (values[-1] > 0).all() or not np.isfinite(values).all():
        return
    with np.errstate(over="ignore"):
        if all(np.allclose(side[:-1].sum(axis=0), side[-1], 1e-3, 0) for side in (values, values.T)):
            note(name, "the last row and column sum the others, but were read as a type. Delete totals.")
