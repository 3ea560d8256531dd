"""What the results for many models, points or times have in common."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from branchfate._tables import Tabular
from branchfate._typing import Floats, Label
from branchfate.solvers.founders import Founders, Start, fewest_founders

# The columns that fit across a table.
_MOST_TYPES = 6


class Columns(NamedTuple):
    """Probabilities with a row for each model, point or time, and a column for each way to start."""

    names: Sequence[str]
    extinction: Floats
    survival: Floats

    @classmethod
    def of(
        cls,
        x: Floats,
        y: Floats,
        types: Sequence[Label],
        founders: Founders | None,
        log_no_arrival: Any = 0.0,
    ) -> "Columns":
        """One for each type, or a single one for the founders and all who arrive."""
        if founders is None:
            return cls([str(label) for label in types], x, y)
        start = Start(founders, types, may_be_empty=True)
        x, y = start.fate(x, y, log_no_arrival)
        return cls([start.text], x[:, None], y[:, None])

    def few(self) -> tuple["Columns", list[str]]:
        """As many as fit across a table, and a remark if some do not."""
        if len(self.names) <= _MOST_TYPES:
            return self, []
        kept = np.linspace(0, len(self.names) - 1, _MOST_TYPES).round().astype(int)
        columns = Columns([self.names[i] for i in kept], self.extinction[:, kept], self.survival[:, kept])
        return columns, [f"{_MOST_TYPES} of {len(self.names):,} types are shown."]

    def labelled(self, first: str = "survival") -> dict[str, Floats]:
        """Each column under a name such as "survival[E]"."""
        sides = dict.fromkeys([first, "survival", "extinction"])
        return {
            f"{side}[{name}]": getattr(self, side)[:, i]
            for side in sides
            for i, name in enumerate(self.names)
        }


class ByType(Tabular):
    """Probabilities whose last axis is the type of the first individual."""

    types: tuple[Label, ...]
    extinction: Floats
    survival: Floats
    founders: Founders | None = None
    # The logarithm of the chance that no arrival's line survives, with the axes before that of the type.
    _log_no_arrival: Any = 0.0

    def extinction_from(self, founders: Founders | None = None) -> Floats:
        """The probabilities that a population of these founders dies out.

        Args:
            founders: As in `Solution.extinction_from`; by default those that the question was asked for.

        Returns:
            One for each model, point or time; NaN where there is no result.

        >>> import branchfate as bf
        >>> result = bf.sweep(bf.OffspringModel(2, dispersion=1), R0=[2, 4])
        >>> result.extinction_from(2).round(9).tolist()
        [0.25, 0.0625]
        """
        return self._fate(founders)[0]

    def survival_from(self, founders: Founders | None = None) -> Floats:
        """The probabilities that it survives; accurate also for many founders with a tiny chance each.

        Args:
            founders: As in `Solution.extinction_from`; by default those that the question was asked for.

        Returns:
            One for each model, point or time; NaN where there is no result.

        >>> import branchfate as bf
        >>> result = bf.sweep(bf.OffspringModel(2, dispersion=1), R0=[2, 4])
        >>> result.survival_from(2).round(9).tolist()
        [0.75, 0.9375]
        """
        return self._fate(founders)[1]

    def founders_for(self, survival: float) -> Floats:
        """For each entry of `survival`, the fewest founders of its type that reach this probability.

        Args:
            survival: The probability to reach.

        Returns:
            Whole numbers as floats, in the same shape; `inf` where no number is enough.

        >>> import branchfate as bf
        >>> result = bf.sweep(bf.OffspringModel(2, dispersion=1), R0=[2, 4])
        >>> result.founders_for(0.95).tolist()
        [[5.0], [3.0]]
        """
        return fewest_founders(self.extinction, self.survival, survival)

    def _whose(self, founders: Founders | None) -> Founders | None:
        """These founders, or else those of the question, if it had any."""
        return self.founders if founders is None else founders

    def _fate(self, founders: Founders | None) -> tuple[Floats, Floats]:
        start = Start(self._whose(founders), self.types, may_be_empty=np.ndim(self._log_no_arrival) > 0)
        return start.fate(self.extinction, self.survival, self._log_no_arrival)

    def _columns(self, founders: Founders | None = None) -> Columns:
        """Those of the founders, if there are any, and otherwise one for each type."""
        return self._columns_of(self._whose(founders))

    def _columns_of(self, founders: Founders | None) -> Columns:
        rows = math.prod(self.survival.shape[:-1])
        x, y = (side.reshape(rows, len(self.types)) for side in (self.extinction, self.survival))
        return Columns.of(x, y, self.types, founders, np.ravel(self._log_no_arrival))
