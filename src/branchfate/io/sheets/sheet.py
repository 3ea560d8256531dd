"""Cells as text, whichever format they came in, and the place of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest


class StoredNumber(str):
    """A cell that its workbook holds as a number, so that its point is a decimal point for certain."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """The cell for a value that a file stores as a number, as text or as nothing."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, each without its empty cells at the end, and their line numbers.

    `delimiter` is " " for any white space, and None for a sheet of a workbook. `widths` has the number of
    cells of each line that ended in empty ones. A data frame has rows, but no cells such as B2 to point to.
    A sheet that was `turned_from` another gives the places in that one.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None
    widths: dict[int, int] = field(default_factory=dict)
    has_cells: bool = True
    turned_from: "Sheet | None" = None

    @classmethod
    def of(
        cls,
        name: str,
        numbered: Iterable[tuple[int, list[str]]],
        delimiter: str | None,
        has_cells: bool = True,
    ) -> "Sheet":
        rows, lines, widths = [], [], {}
        for line, row in numbered:
            if len(row) > 1 and not row[-1]:
                widths[line] = len(row)
            while row and not row[-1]:
                row.pop()
            if row:
                rows.append(row)
                lines.append(line)
        return cls(name, rows, lines, delimiter, widths, has_cells)

    @classmethod
    def of_columns(cls, name: str, columns: Mapping[str, Iterable[object]]) -> "Sheet":
        """From the stored values under each heading, which are equally many."""
        records = ([*map(cell_text, record)] for record in zip(*columns.values(), strict=True))
        return cls.of(name, enumerate([list(columns), *records]), None, has_cells=False)

    def turned(self) -> "Sheet":
        """With a row for each column. Rows of a single cell, such as titles, are left out."""
        kept = [(line, row) for line, row in zip(self.lines, self.rows, strict=True) if len(row) > 1]
        upright = Sheet.of(self.name, kept, self.delimiter, self.has_cells)
        columns = map(list, zip_longest(*upright.rows, fillvalue=""))
        return replace(Sheet.of(self.name, enumerate(columns), self.delimiter), turned_from=upright)

    def column(self, rows: Iterable[int], column: int) -> list[str]:
        """The cells of these rows in one column."""
        return [row[column] if column < len(row) else "" for row in map(self.rows.__getitem__, rows)]

    def width(self, row: int) -> int:
        """How many cells the row was written with, the empty ones at its end included."""
        return max(len(self.rows[row]), self.widths.get(self.lines[row], 0))

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is, as an editor or a spreadsheet shows it."""
        line = self.lines[row]
        if self.turned_from is not None:
            return self.turned_from.place(column or 0, line)
        if self.delimiter is not None:
            return f"{self.name}, line {line}" + ("" if column is None else f", column {column + 1}")
        if not self.has_cells:
            return f"{self.name}, " + (f"row {line}" if line else "headings")
        if column is None:
            return f"{self.name}, row {line}"
        from openpyxl.utils import get_column_letter

        return f"{self.name}, cell {get_column_letter(column + 1)}{line}"
