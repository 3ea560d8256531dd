"""The tables [offspring], [projection] and [mbt] of a model file, which hold or point to matrices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy import sparse

from branchfate._places import fault, located
from branchfate._typing import Bools
from branchfate.errors import EntryError
from branchfate.io.alignment import aligned, entry_place
from branchfate.io.content import FILE_SUFFIXES
from branchfate.io.labelled import Labelled
from branchfate.io.normalized import note_normalized, note_normalized_tree
from branchfate.io.options import Options
from branchfate.io.projections import birth_rows, only_rows
from branchfate.io.toml.document import Section
from branchfate.io.toml.law_keys import LAW_KEYS, LawKeys
from branchfate.io.toml.pointers import read_pointer
from branchfate.models import MBT, ProjectionModel, checks
from branchfate.parameters.definitions import Parameters
from branchfate.parameters.expressions import Expression
from branchfate.parameters.formulas import Formula
from branchfate.parameters.matrix_family import MatrixFamily
from branchfate.process.builders import BREEDERS

_MATRICES: dict[str, tuple[str, ...]] = {"offspring": ("K",), "projection": ("transitions", "fertility")}


def read_matrix_family(
    section: Section, types: checks.Labels, parameters: Parameters, folder: Path, options: Options
) -> tuple[MatrixFamily, str | None]:
    """The family, and the axis that is the parent (None for a single type)."""
    kind, known = section.path[0], parameters.definitions
    names, extra = _MATRICES[kind], ("breeders", "normalize") if kind == "projection" else ()
    required = names
    if kind == "projection" and not section.entries.keys().isdisjoint({"A", "fertility_rows"}):
        names, required = ("A",), ("A", "fertility_rows")
    section.require_keys((*required, "parent", "r0", *LAW_KEYS, *extra), required)
    options.allow(f"a model file with [{kind}]", "parameters", "encoding", "r0", *LAW_KEYS, *extra)
    _require_overridable(section, options)
    parent: str | None = section.choice("parent", ("columns", "rows"), "columns")
    breeders = section.choice("breeders", BREEDERS, "all")
    read = {name: _array(section, name, known, folder, square=True) for name in names}
    labelled, types = aligned({name: matrix for name, (matrix, _) in read.items()}, types, parent)
    formulas = {name: _oriented(formula, labelled[name]) for name, (_, formula) in read.items()}
    size = labelled[names[0]].values.shape[0]
    if all(matrix.layout for matrix in labelled.values()):
        if parent == "rows":
            raise fault(section.place("parent"), "the file's headings say who is the parent; leave this out")
        parent = None
    if "A" in labelled:
        formulas = _split(section, formulas["A"], labelled["A"], types)
        labelled = dict.fromkeys(formulas, labelled["A"])
    laws = LawKeys(section, options, types, size, parameters.values())
    family = MatrixFamily(
        section.name,
        parameters,
        formulas | laws.formulas,
        types,
        _normalize(section, options),
        partial(_entry_place, labelled, {key: section.place(key) for key in LAW_KEYS}),
        laws.layout,
        options.breeders or breeders,
    )
    if options.r0 is not None:
        family = family.rescaled(Expression.read(options.r0, "r0"))
    elif "r0" in section.entries:
        family = family.rescaled(Expression.read(section.entries["r0"], f"{section.place('r0')}, r0"))
    if family.normalize:
        model = family.build(options.parameters or {})
        note_normalized(
            section.place(), formulas["transitions"].at(model.parameters), cast(ProjectionModel, model)
        )
    return family, parent if size > 1 else None


def _require_overridable(section: Section, options: Options) -> None:
    """An option may replace a number in the file, but a parameter would then be left without effect."""
    given, place = section.entries.get("r0"), section.place("r0")
    if options.r0 is not None and isinstance(given, str) and (names := Expression.read(given, place).names):
        raise fault(place, f"r0 follows a parameter here; use --set {names[0]}=VALUE")


def _entry_place(
    matrices: Mapping[str, Labelled], places: Mapping[str, str], error: EntryError
) -> str | None:
    return entry_place(matrices, error) or places.get(error.array)


def _normalize(section: Section, options: Options) -> bool:
    return section.get("normalize", bool, "true or false", False) or options.normalize


def read_tree(section: Section, types: checks.Labels, folder: Path, options: Options) -> MBT:
    in_rates = "a" not in section.entries and not section.entries.keys().isdisjoint({"D0", "d"})
    names, extra = (("D0", "B", "d"), ()) if in_rates else (("a", "B"), ("normalize",))
    section.require_keys((*names, *extra), names)
    options.allow("this model file", "encoding", *extra)
    read = {name: _array(section, name, {}, folder, square=False) for name in names}
    arrays = [formula.at({}) for _, formula in read.values()]
    with located(section.place(), lambda error: read[error.array][0].place(error.index)):
        if in_rates:
            return MBT.from_rates(*arrays, types=types)
        tree = MBT(*arrays, types=types, normalize=_normalize(section, options))
    note_normalized_tree(section.place(), tree)
    return tree


def _array(
    section: Section, key: str, known: Mapping[str, object], folder: Path, square: bool
) -> tuple[Labelled, Formula]:
    """Its numbers as the file has them, and the formula that completes them."""
    given = section.entries[key]
    if isinstance(given, str) and given.lower().endswith(FILE_SUFFIXES):
        section = replace(section, entries={key: (given := {"file": given})})
    if isinstance(given, dict):
        return read_pointer(section.section(key), known, folder, square)
    place = f"{section.place(key)}, {key}"
    shape = _shape(given, place) or (1, 1)
    if square and (len(shape) != 2 or shape[0] != shape[1]):
        raise fault(place, f"it has shape {shape}; give a square list of rows, such as [[0, 2], [0.5, 0]]")
    formula = Formula.read(_entries(given, place), known)
    values = formula.numbers.reshape(shape)
    return Labelled(place, values), replace(formula, numbers=values)


def _split(section: Section, whole: Formula, matrix: Labelled, types: checks.Labels) -> dict[str, Formula]:
    """The transitions and the fertility of A, which has the parent in its columns."""
    with located(section.place("fertility_rows")):
        births = birth_rows(section.entries["fertility_rows"], matrix, types)

    def part(rows: Bools) -> Formula:
        kept = ((expression, at[rows[at // len(rows)]]) for expression, at in whole.expressions)
        expressions = tuple((expression, at) for expression, at in kept if len(at))
        return replace(whole, numbers=only_rows(whole.numbers, rows), expressions=expressions)

    return {"transitions": part(~births), "fertility": part(births)}


def _oriented(formula: Formula, matrix: Labelled) -> Formula:
    """The formula for a matrix that may since have been reordered, if labelled, and transposed."""
    values, size = matrix.values, matrix.values.shape[0]
    expressions = formula.expressions
    if matrix.flipped:
        expressions = tuple((expression, at % size * size + at // size) for expression, at in expressions)
    numbers = checks.owned(values).tocoo() if sparse.issparse(values) else np.ascontiguousarray(values)
    return replace(formula, numbers=numbers, expressions=expressions)


def _shape(given: Any, place: str, depth: int = 0) -> tuple[int, ...]:
    if not isinstance(given, list):
        return ()
    shapes = {_shape(entry, place, depth + 1) for entry in given} if depth < 3 else set()
    if len(shapes) != 1:
        raise fault(
            place, "its rows are empty, nested too deeply or of different lengths; give each the same entries"
        )
    return (len(given), *shapes.pop())


def _entries(given: Any, place: str) -> Iterator[tuple[object, str]]:
    if not isinstance(given, list):
        yield given, place
        return
    for number, entry in enumerate(given, start=1):
        yield from _entries(entry, f"{place}, {'row' if isinstance(entry, list) else 'column'} {number}")
