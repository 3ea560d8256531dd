"""Find the matrices of an offspring or projection model: K, or the transitions and the fertility."""

from dataclasses import replace

from branchfate._places import fault, located
from branchfate.io.alignment import aligned, entry_place
from branchfate.io.content import STANDARD_INPUT
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.options import Options
from branchfate.io.projections import PROJECTION_NAMES, birth_rows, clone_names, split
from branchfate.io.sheets import life_table
from branchfate.io.source import Source
from branchfate.models import checks

# Rarer names for the transitions and the fertility. Beside a matrix K, they may mean anything.
_RARER_NAMES = (("T", "F"), ("P", "F"), ("u", "f"), ("matu", "matf"))
_WHOLE_PROJECTIONS = ("A", "matA")
# A and its parts are each rounded for print. This decides only a note.
_ROUNDING = 2e-3
_FOR_ANY_MATRIX = ("parent", "r0", "dispersion", "law", "breeding")
_FOR_PROJECTIONS = (*_FOR_ANY_MATRIX, "normalize", "breeders")

Matrices = tuple[dict[str, Labelled], checks.Labels]


def read_matrices(source: Source, options: Options) -> Matrices:
    """The matrices by name, with the parent in the columns and their types in one order, and those types."""
    if options.fertility is not None or options.fertility_sheet is not None:
        return _from_two_sources(source, options)
    own = source.matrix_options
    if pair := _projection_variables(source):
        options.allow("a projection", *_FOR_PROJECTIONS, *own)
        return _from_variables(source, *pair, options.parent)
    if source.table and (headings := life_table.find_headings(source.table)):
        options.allow("a life table", *_FOR_PROJECTIONS, *own)
        return aligned(life_table.read_life_table(headings, options.decimal, options.blank), None, None)
    usual = ("K",) if options.fertility_rows is None else _WHOLE_PROJECTIONS
    variable = next((name for name in usual if options.sheet is None and name in source.variables), None)
    matrices, types = aligned({"K": source.matrix(variable, blank=options.blank)}, None, options.parent)
    if options.fertility_rows is None:
        options.allow("an offspring matrix in this format", *_FOR_ANY_MATRIX, *own)
        return matrices, types
    options.allow("a projection matrix in this format", *_FOR_PROJECTIONS, "fertility_rows", *own)
    return split(matrices["K"], birth_rows(options.fertility_rows, matrices["K"], types)), types


def holds_projection(source: Source) -> bool:
    """Whether this one file gives both the transitions and the fertility."""
    return bool(_projection_variables(source) or (source.table and life_table.find_headings(source.table)))


def _projection_variables(source: Source) -> tuple[str, str] | None:
    """The names of the transitions and the fertility, if the file has both and no variable was picked."""
    if source.sheet is not None:
        return None
    pairs = [names[:2] for names in PROJECTION_NAMES]
    if "K" not in source.variables:
        pairs += _RARER_NAMES
    return next((pair for pair in pairs if source.variables.keys() >= set(pair)), None)


def _from_two_sources(source: Source, options: Options) -> Matrices:
    if options.fertility is None or (options.fertility is STANDARD_INPUT and source.is_standard_input):
        if options.fertility_sheet is None:
            raise fault(source.name, "it cannot hold both the transitions and the fertility; name a file")
        other = source.with_sheet(options.fertility_sheet)
    else:
        other = Source(options.fertility, options.fertility_sheet, options.encoding, options.decimal)
    theirs = ["fertility_sheet" if name == "sheet" else name for name in other.matrix_options]
    options.allow("these matrix files", *_FOR_PROJECTIONS, "fertility", *source.matrix_options, *theirs)
    matrices = {
        "transitions": source.matrix(blank=options.blank),
        "fertility": other.matrix(blank=options.blank),
    }
    other.note_unused()
    return aligned(matrices, None, options.parent)


def _from_variables(source: Source, transitions: str, fertility: str, parent: str | None) -> Matrices:
    """Clonal offspring, which COMPADRE keeps in matC, are offspring like any other."""
    matrices = {"transitions": source.matrix(transitions), "fertility": source.matrix(fertility)}
    clones, whole = (
        next((name for name in names if _is_like(source, name, matrices["fertility"])), None)
        for names in (clone_names(fertility), _WHOLE_PROJECTIONS)
    )
    if clones:
        matrices[clones] = source.matrix(clones)
    matrices, types = aligned(matrices, None, parent)
    if clones:
        # The sum could hide a negative entry.
        with located(source.name, lambda error: entry_place(matrices, error)):
            for name in ("fertility", clones):
                checks.require_nonnegative(name, matrices[name].values)
        births = matrices["fertility"].values + matrices.pop(clones).values
        matrices["fertility"] = replace(matrices["fertility"], values=births)
    if whole:
        _compare_with_parts(aligned({whole: source.matrix(whole)}, types, parent)[0][whole], matrices)
    return matrices, types


def _is_like(source: Source, name: str, matrix: Labelled) -> bool:
    """Whether the variable is a matrix of this size. C may as well be a constant, and is then left unused."""
    shapes = [(1, 1), (1,), ()] if matrix.values.shape == (1, 1) else [matrix.values.shape]
    return name in source.variables and source.shape(name) in shapes


def _compare_with_parts(whole: Labelled, parts: dict[str, Labelled]) -> None:
    if any(part.values.shape != whole.values.shape for part in parts.values()):
        return
    gap = abs(whole.values - parts["transitions"].values - parts["fertility"].values)
    if not (gap - _ROUNDING * abs(whole.values)).max() <= _ROUNDING:
        note(
            whole.name, f"it differs from the sum of its parts by up to {gap.max():.3g}. The parts were used."
        )
