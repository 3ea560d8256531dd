"""Decide which model a file holds, and build it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from branchfate._places import listing, located
from branchfate.errors import ModelError
from branchfate.io.alignment import entry_place, keyed_by_type
from branchfate.io.formats.base import ModelText
from branchfate.io.labelled import Labelled
from branchfate.io.matrix_files import read_matrices
from branchfate.io.normalized import note_normalized, note_normalized_tree
from branchfate.io.notes import note
from branchfate.io.options import Options, Reading
from branchfate.io.projections import note_if_projection
from branchfate.io.sheets import edge_list, event_table
from branchfate.io.source import DISPERSION, LABELS, Source
from branchfate.io.toml.model_file import read_model_file
from branchfate.models import MBT, Model, ProjectionModel
from branchfate.models.checks import Labels
from branchfate.parameters.expressions import real_number
from branchfate.parameters.matrix_family import matrix_model


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large table is millions of small lists, which the garbage collector would search in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_file(path: Path, options: Options) -> Reading:
    source = Source(path, options.sheet, options.encoding, options.decimal)
    with located(source.name):
        reading = _read(source, path.parent, options)
    source.note_unused()
    return reading


def _read(source: Source, folder: Path, options: Options) -> Reading:
    if isinstance(source.contents, ModelText):
        return read_model_file(source.text, source.name, folder, options)
    table = source.table
    if (
        table
        and not edge_list.find_headings(table)
        and (header := event_table.find_header(table)) is not None
    ):
        options.allow("an event table", "background", *source.options)
        return Reading(event_table.read_events(table, header, options.decimal, options.background))
    if options.sheet is None and _is_tree(source):
        return Reading(_tree(source, options))
    matrices, types = read_matrices(source, options)
    layouts = [matrix.layout for matrix in matrices.values()]
    if all(layouts) and options.parent is not None:
        raise ModelError("its headings say who is the parent, so leave out --parent (parent=)")
    parent = None if all(layouts) else options.parent or "columns"
    return Reading(_from_matrices(source, matrices, types, options), max(layouts), parent)


def _is_tree(source: Source) -> bool:
    """Whether its variables are those of a tree, or part of them."""
    names = source.variables.keys() - {LABELS, DISPERSION}
    return bool(names & {"B", "D0"}) or (bool(names) and names <= {"a", "d"})


def _tree(source: Source, options: Options) -> MBT:
    names = source.variables.keys()
    forms = [form for form in (("a", "B"), ("D0", "B", "d")) if names >= set(form)]
    if len(forms) != 1:
        problem = "so B could be probabilities or rates" if forms else "which is not a whole tree"
        raise ModelError(
            f"it holds {listing(names)}, {problem}. Save either a and B, or D0, B and d. To read one "
            "variable as an offspring matrix, name it with --sheet (sheet=)."
        )
    arrays = [source.array(name) for name in forms[0]]
    if "a" in forms[0]:
        options.allow("a tree given by a and B", "normalize", *source.options)
        tree = MBT(*arrays, types=source.labels, normalize=options.normalize)
        if options.normalize:
            note_normalized_tree(source.name, tree)
        return tree
    options.allow("a tree given by rates", *source.options)
    return MBT.from_rates(*arrays, types=source.labels)


def _from_matrices(source: Source, matrices: dict[str, Labelled], types: Labels, options: Options) -> Model:
    arguments: dict[str, Any] = {name: matrix.values for name, matrix in matrices.items()}
    size = next(iter(arguments.values())).shape[0]
    by_type = {"law": options.law, "dispersion": options.dispersion, "breeding": options.breeding}
    if options.law is None and options.dispersion is None and DISPERSION in source.variables:
        by_type["dispersion"] = source.variable(DISPERSION)
    arguments |= {name: keyed_by_type(value, types, size) for name, value in by_type.items()}
    if options.r0 is not None:
        arguments["r0"] = real_number(options.r0, "r0")
    if options.breeders is not None:
        arguments["breeders"] = options.breeders
    with located(source.name, partial(entry_place, matrices)):
        model = matrix_model(arguments, types, options.normalize)
    if not isinstance(model, ProjectionModel):
        if matrices["K"].caution:
            note(source.name, matrices["K"].caution)
        note_if_projection(matrices["K"])
    elif options.normalize:
        note_normalized(source.name, arguments["transitions"], model)
    return model
