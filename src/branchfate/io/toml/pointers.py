"""Other files that a model file points to: `K = { file = "contacts.xlsx", sheet = "US" }`."""

import os
from collections.abc import Mapping
from pathlib import Path

from branchfate._places import located
from branchfate.errors import ModelError
from branchfate.io.labelled import Labelled
from branchfate.io.matrix_files import holds_projection, read_matrices
from branchfate.io.options import Options
from branchfate.io.source import Source
from branchfate.io.toml.document import Section
from branchfate.parameters.expressions import Expression
from branchfate.parameters.formulas import Formula

FILE_OPTIONS = ("sheet", "encoding", "decimal")


def open_pointer(pointer: Section, folder: Path, is_matrix: bool) -> tuple[Source, Options]:
    """The file under the key `file`, and the keys beside it that say how to read it."""
    path = folder / pointer.get("file", str, "a path in quotes")
    given = {name: pointer.get(name, str, "text in quotes") for name in (*FILE_OPTIONS, "blank")}
    with located(pointer.place("file")):
        # A pipe or a device could keep the reader waiting for ever.
        if not os.path.isfile(path):
            raise ModelError(f"there is no file {str(path)!r}; a path starts from the model file's folder")
        options = Options(**given)
        source = Source(path, options.sheet, options.encoding, options.decimal)
        options.allow(path.name, *(source.matrix_options if is_matrix else source.options))
    return source, options


def read_pointer(
    pointer: Section, known: Mapping[str, object], folder: Path, square: bool
) -> tuple[Labelled, Formula]:
    """The numbers as that file has them, and the formula that scales them."""
    pointer.require_keys(("file", "scale", *FILE_OPTIONS, "blank"), ["file"])
    source, options = open_pointer(pointer, folder, is_matrix=square)
    matrix = _matrix(source, pointer.path[-1], options, square)
    scale = None
    if "scale" in pointer.entries:
        scale = Expression.read(pointer.entries["scale"], f"{pointer.place('scale')}, scale")
        scale.require_known(known)
    return matrix, Formula(matrix.values, scale=scale)


def _matrix(source: Source, key: str, options: Options, square: bool) -> Labelled:
    if key in {"transitions", "fertility"} and holds_projection(source):
        with located(source.name):
            matrix = read_matrices(source, options)[0][key]
    else:
        variable = key if key in source.variables and source.sheet is None else None
        matrix = source.matrix(variable, square, options.blank)
    # The keys of a tree share one file, so each would take the others' variables for unused.
    if square:
        source.note_unused()
    return matrix
