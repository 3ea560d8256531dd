"""One file, opened by its content, as text, a table or named arrays."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from branchfate._places import listing, located, quoted
from branchfate._typing import Matrix
from branchfate.errors import ModelError
from branchfate.io.content import STANDARD_INPUT, read_content
from branchfate.io.formats.base import Contents, File, ModelText, Variables
from branchfate.io.formats.registry import format_of
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.projections import note_clones_left_out
from branchfate.io.sheets import edge_list, life_table, matrix_table
from branchfate.io.sheets.sheet import Sheet
from branchfate.models import checks

# Variables that go with the matrices of a file.
LABELS, DISPERSION = "types", "dispersion"


class Source(File):
    """A file whose format is known. `sheet` picks a sheet of a workbook or one of several variables."""

    def __init__(
        self, path: Path, sheet: str | None = None, encoding: str | None = None, decimal: str | None = None
    ) -> None:
        with located(str(path)):
            super().__init__(str(path), *read_content(path), sheet, encoding, decimal)
            self._format = format_of(self)
            self.is_standard_input = path is STANDARD_INPUT
            self._values: dict[str, Any] = {}
            self._used: dict[str, None] = {}
            # Keep the text or the bytes, not both: either may be large.
            self.text, self.data = ("", self.data) if self._format.signatures else (self.text, b"")

    @property
    def options(self) -> tuple[str, ...]:
        """The options that say how to read a file of this format."""
        return self._format.options

    @property
    def matrix_options(self) -> tuple[str, ...]:
        """The options that say how to read a matrix from this file."""
        return (*self.options, "blank") if self.table else self.options

    @cached_property
    def contents(self) -> Contents:
        with located(self.name):
            return self._format.read(self)

    def with_sheet(self, sheet: str | None) -> "Source":
        """Another sheet or variable of this file, which may be a pipe that cannot be read twice."""
        other = copy(self)
        other.sheet = sheet
        for cached in ("contents", "table"):
            vars(other).pop(cached, None)
        return other

    @cached_property
    def table(self) -> Sheet | None:
        """The file's table, or the data frame that is its one or its chosen variable, or its vectors."""
        held = self.contents
        names = [self.sheet] if self.sheet else list(self.variables)
        if len(names) == 1 and names[0] in self.variables:
            held = self.variable(names[0])
        elif len(names) > 1:
            return self._vectors_as_records()
        return held if isinstance(held, Sheet) else None

    def _vectors_as_records(self) -> Sheet | None:
        """Vectors of one length, such as lx and mx, are the columns of a life table or an edge list."""
        columns = {}
        for name in self.variables:
            value = self._peek(name)
            if not (isinstance(value, np.ndarray) and 1 < value.size == max(value.shape)):
                return None
            columns[name] = value.ravel().tolist()
        if len(set(map(len, columns.values()))) > 1:
            return None
        table = Sheet.of_columns(self.name, columns)
        if not (life_table.find_headings(table) or edge_list.find_headings(table)):
            return None
        self._used.update(dict.fromkeys(columns))
        return table

    @property
    def variables(self) -> Variables:
        """Empty unless the file holds arrays by name."""
        return self.contents if isinstance(self.contents, dict) else {}

    def variable(self, name: str) -> Any:
        """The value of a variable, which from now on counts as used."""
        self._used[name] = None
        return self._value(name)

    def _value(self, name: str) -> Any:
        if name not in self._values:
            with located(self.name):
                self._values[name] = self.variables[name]()
        return self._values[name]

    def _peek(self, name: str) -> Any:
        """A variable without its labels, or None if it cannot be read. To look at it is not to use it."""
        try:
            value = self._value(name)
        except ModelError:
            return None
        return value.values if isinstance(value, Labelled) else value

    def array(self, name: str) -> Matrix:
        """A variable's numbers, without its labels."""
        value = self.variable(name)
        return value.values if isinstance(value, Labelled) else value

    def shape(self, name: str) -> tuple[int, ...] | None:
        """That of a variable which holds numbers."""
        value = self._peek(name)
        return value.shape if hasattr(value, "dtype") and value.dtype.kind in "fiub" else None

    def note_unused(self) -> None:
        """Name the variables that nothing asked for. Whoever picks one by name knows of the others."""
        unused = [name for name in self.variables if name not in self._used]
        if self.sheet is not None:
            note_clones_left_out(self.name, self.sheet, unused)
        elif unused:
            note(
                self.name,
                f"these variables were not used: {listing(unused)}. Only {listing(self._used)} counted.",
            )

    @cached_property
    def labels(self) -> checks.Labels:
        """The variable `types`, if there is one."""
        if LABELS not in self.variables:
            return None
        with located(self.name):
            given = self.variable(LABELS)
            if not isinstance(given, np.ndarray) or given.dtype.kind not in "iufUS":
                raise ModelError(f"the variable {LABELS} must be a list of names or whole numbers")
            if given.dtype.kind in "US":
                texts = (
                    t.decode(errors="replace") if isinstance(t, bytes) else t for t in given.ravel().tolist()
                )
                return checks.type_labels(text.strip() for text in texts)
            return checks.type_labels(int(t) if float(t).is_integer() else t for t in given.ravel().tolist())

    def matrix(self, variable: str | None = None, square: bool = True, blank: str | None = None) -> Labelled:
        """The file's one matrix, or the variable of that name."""
        with located(self.name):
            held = self.contents
            if isinstance(held, dict) and len(held) > 1 and not (variable or self.sheet):
                held = self.table or held
            if isinstance(held, ModelText):
                raise ModelError("this is a model file, but a matrix belongs here")
            if isinstance(held, dict):
                held = self.variable(variable := self._variable(variable or self.sheet))
            name = f"{self.name}, variable {variable}" if len(self.variables) > 1 else self.name
            if isinstance(held, Sheet):
                if not square:
                    return matrix_table.read_rectangle(held, self.decimal)
                if life_table.find_headings(held):
                    raise ModelError("this is a life table, which is a whole model; give it by itself")
                held = matrix_table.read_matrix(held, self.decimal, blank)
            if not isinstance(held, Labelled):
                values = checks.real_array(variable or "the matrix", held)
                held = Labelled(name, self._square(values) if square else values)
            if variable is None:
                return held
            if held.labels is None:
                return replace(held, name=name, variable=variable, labels=self.labels)
            return replace(held, name=name, variable=variable).in_order_of(
                self.labels, f"the variable {LABELS}"
            )

    def _square(self, values: Matrix) -> Matrix:
        if values.shape in {(), (1,)}:
            values = values.reshape((1, 1))
        if values.ndim != 2 or values.shape[0] != values.shape[1]:
            raise ModelError(
                f"the matrix has shape {values.shape}; it must be square, with a row and a column a type"
            )
        checks.type_labels(self.labels, values.shape[0])
        return values

    def _variable(self, wanted: str | None) -> str:
        names = [name for name in self.variables if name not in {LABELS, DISPERSION}]
        if wanted is None and len(names) == 1:
            return names[0]
        if wanted in self.variables:
            return str(wanted)
        problem = (
            f"there is no variable {quoted(wanted)}.{checks.suggestion(wanted, names)} " if wanted else ""
        )
        raise ModelError(
            f"{problem}It holds {listing(names) or 'no arrays'}. A model needs a and B; D0, B and d; K; or "
            "U and F. To read one variable as a matrix, name it with --sheet (sheet=)."
        )
