"""What a caller can say about a file, and what comes back from reading it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from branchfate._places import quoted
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.parameters.law_text import read_law

_PURPOSES = {
    "parameters": "model files (.toml) and shipped examples, which have named parameters",
    "parent": "matrix files; a model file says it with its own key 'parent'",
    "r0": "offspring and projection matrices",
    "dispersion": "offspring and projection matrices",
    "law": "offspring and projection matrices",
    "breeding": "offspring and projection matrices",
    "breeders": "projections",
    "fertility": "a matrix file that holds the transitions of a projection",
    "normalize": "projections, and trees given by a and B",
    "sheet": "workbooks, and files with several named matrices",
    "fertility_sheet": "workbooks, and files with several named matrices",
    "encoding": "text files",
    "decimal": "tables in text files and workbooks",
    "fertility_rows": "a file that holds one projection matrix, A = U + F",
    "blank": "tables that hold a matrix, a list of entries or a life table",
    "background": "event tables; a model file has its own table [background]",
}
_CHOICES = {"parent": ("columns", "rows"), "decimal": ("point", "comma"), "blank": ("zero",)}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `load`, which documents them."""

    parameters: Mapping[str, float | str] | None = None
    parent: str | None = None
    r0: float | None = None
    dispersion: Any = None
    fertility: Path | None = None
    normalize: bool = False
    sheet: str | None = None
    fertility_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    fertility_rows: Any = None
    blank: str | None = None
    background: Mapping[Any, float] | None = None
    law: Any = None
    breeding: Any = None
    breeders: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and str(value) not in choices:
                raise ModelError(f"{name} is {quoted(value)}; it must be {' or '.join(map(repr, choices))}")
        if not isinstance(self.parameters, Mapping | None):
            raise ModelError(
                f"parameters is {quoted(self.parameters)}; give a mapping such as {{'beta': 0.3}}"
            )
        if not isinstance(self.background, Mapping | None):
            raise ModelError(f"background is {quoted(self.background)}; give a mapping such as {{'S': 1e6}}")

    def allow(self, what: str, *applicable: str) -> None:
        """Refuse any other option that was given: to ignore it would answer another question."""
        others = (field.name for field in fields(self) if field.name not in applicable)
        if (name := next(filter(self._is_given, others), None)) is None:
            return
        given = f"--{name.replace('_', '-')} ({name}=)"
        if name == "parameters" and self.parameters:
            given = f"setting {quoted(next(iter(self.parameters)))} with --set (parameters=)"
        raise ModelError(f"{given} does not apply to {what}. It is for {_PURPOSES[name]}.")

    def _is_given(self, name: str) -> bool:
        value = getattr(self, name)
        return bool(value) if name == "parameters" else value is not None and value is not False


def read_laws(given: Any, place: str) -> Any:
    """One law, a list or a mapping of them, with each text such as 'binomial(4)' turned into its law."""
    if isinstance(given, Mapping):
        return {label: read_laws(law, place) for label, law in given.items()}
    if isinstance(given, list | tuple):
        return [read_laws(law, place) for law in given]
    return read_law(given, place, own_mean=False) if isinstance(given, str) else given


class Reading(NamedTuple):
    """A model, its description, and the axis that was taken as the parent if it came from a matrix."""

    model: Model
    description: str = ""
    parent: str | None = None
