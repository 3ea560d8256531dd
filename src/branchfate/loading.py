"""A model from a file, or from the name of a shipped example."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from branchfate._places import quoted
from branchfate._typing import Label
from branchfate.errors import ModelError
from branchfate.gallery import catalogue
from branchfate.io.content import STANDARD_INPUT
from branchfate.io.options import Options, Reading, read_laws
from branchfate.io.reading import read_file
from branchfate.models import Model
from branchfate.models.checks import suggestion

PathLike = str | os.PathLike[str]


def load(
    path: PathLike,
    *,
    parameters: Mapping[str, float | str] | None = None,
    parent: Literal["columns", "rows"] | None = None,
    r0: float | None = None,
    dispersion: Any = None,
    fertility: PathLike | None = None,
    normalize: bool = False,
    sheet: str | None = None,
    fertility_sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    fertility_rows: Iterable[Label] | Label | None = None,
    blank: Literal["zero"] | None = None,
    background: Mapping[Label, float] | None = None,
    law: Any = None,
    breeding: Any = None,
    breeders: Literal["all", "survivors", "dying"] | None = None,
) -> Model:
    """Read a model from a file, or give the shipped example of that name.

    The file is a model file (TOML), an event table, a matrix, a list of a matrix's entries, a life table or
    a tree. Tables are CSV, TSV, text or .xlsx; arrays are .npy, .npz, .mat, .rds, .RData, Matrix Market,
    JSON or pasted code.

    An option that does not apply to the file raises `ModelError`, as does any fault in the file. A guess,
    or a part of the file that was not used, gives a `UserWarning`.

    Args:
        path: The file, "-" for standard input, or one of `gallery.names()`.
        parameters: New values for the named parameters of a model file or an example.
        parent: **A column of a matrix is the parent** unless this is "rows". The wrong way round gives a
            plausible wrong answer.
        r0: Rescale a matrix, or the fertility of a projection, to this reproduction number.
        dispersion: As in `OffspringModel`.
        fertility: A second file, which holds the F of a projection. The first then holds its U.
        normalize: Rescale rounded probabilities, as in `ProjectionModel` and `MBT`.
        sheet: The sheet of a workbook, or one of a file's variables.
        fertility_sheet: The same for the fertility.
        encoding: That of a text file, where it is ambiguous.
        decimal: The decimal mark of a table, where it is ambiguous.
        fertility_rows: Split a projection matrix A = U + F: the types whose rows hold offspring.
        blank: "zero" reads the empty cells of a matrix as 0.
        background: The sizes of the compartments that an event table does not follow.
        law: As in `OffspringModel`; it may also be text, such as `"binomial(4)"`.
        breeding: As in `OffspringModel`.
        breeders: As in `ProjectionModel`.

    Returns:
        The model. A matrix becomes an `OffspringModel`, or with its fertility a `ProjectionModel`.

    >>> import branchfate as bf
    >>> bf.load("seir", parameters={"beta": 0.4}).types
    ('E', 'I')
    """
    options = Options(
        parameters=parameters,
        parent=parent,
        r0=r0,
        dispersion=dispersion,
        fertility=None if fertility is None else as_path(fertility),
        normalize=bool(normalize),
        sheet=sheet,
        fertility_sheet=fertility_sheet,
        encoding=encoding,
        decimal=decimal,
        fertility_rows=fertility_rows,
        blank=blank,
        background=background,
        law=read_laws(law, "law"),
        breeding=breeding,
        breeders=breeders,
    )
    return read(path, options).model


def read(given: PathLike, options: Options) -> Reading:
    """As `load`, with what the command line reports besides the model."""
    reading = _read(given, options)
    name = "standard input" if (path := as_path(given)) is STANDARD_INPUT else path.name
    reading.model._set(_name=name, _changes=_changes(options))
    return reading


def _changes(options: Options) -> dict[str, object]:
    """The parameters that were set, for the title of a picture. A value for each type has no room there."""
    changes: dict[str, object] = dict(options.parameters or {})
    for name, given in {
        "R0": options.r0,
        "dispersion": options.dispersion,
        "breeding": options.breeding,
    }.items():
        value = given[0] if isinstance(given, list) and len(given) == 1 else given
        if isinstance(value, Real):
            changes[name] = value
    return changes


def _read(given: PathLike, options: Options) -> Reading:
    """A file wins over an example."""
    path = as_path(given)
    is_name = isinstance(given, str) and not os.path.isfile(path)
    if is_name and (name := catalogue.find(str(given))):
        return catalogue.read(name, options)
    if path is STANDARD_INPUT or os.path.exists(path):
        return read_file(path, options)
    try:
        nearby = [name for name in os.listdir(path.parent) if "." in name]
    except (OSError, ValueError):
        nearby = []
    raise ModelError(
        f"{os.fspath(given)}: there is no such file, and no example of that name."
        f"{suggestion(path.name, [*catalogue.names(), *nearby[:5000]])} "
        f"The examples are {', '.join(catalogue.names())}."
    )


def as_path(given: PathLike) -> Path:
    """The text "-" is standard input; a file of that name is "./-"."""
    if isinstance(given, str) and given == "-":
        return STANDARD_INPUT
    try:
        if not os.fsdecode(given) or "\0" in os.fsdecode(given):
            raise TypeError
    except TypeError:
        raise ModelError(f"{quoted(given)} is not a path; give the name of a file or of an example") from None
    return Path(os.path.expanduser(os.fsdecode(given)))
