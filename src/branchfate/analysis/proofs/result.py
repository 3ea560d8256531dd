"""Proved bounds for one model."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from branchfate._display import require
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats, Label
from branchfate.errors import ModelError
from branchfate.solvers.founders import Founders, Start

BOUND_NAMES = "extinction_lower", "extinction_upper", "survival_lower", "survival_upper"
# Digits are rounded outwards, so that what is printed is a bound too.
_DOWN, _UP = (Context(prec=17, rounding=rounding) for rounding in (ROUND_FLOOR, ROUND_CEILING))


@dataclass(frozen=True, repr=False, eq=False)
class Proof(Tabular):
    """What `prove` returns: for each of the `types`, bounds that hold its true probabilities.

    >>> import branchfate as bf
    >>> bf.prove(bf.EventModel([("I", 3, ["I", "I"]), ("I", 1, [])]))
    type  extinction_lower     extinction_upper     survival_lower       survival_upper
    I     0.33333333333333331  0.33333333333333338  0.66666666666666662  0.66666666666666675
    """

    types: tuple[Label, ...]
    extinction_lower: Floats
    extinction_upper: Floats
    survival_lower: Floats
    survival_upper: Floats
    founders: Founders | None = None
    _has_arrivals: bool = False

    def extinction_from(self, founders: Founders | None = None) -> tuple[float, float]:
        """Bounds on the probability that a population of these founders dies out.

        Args:
            founders: As in `Solution.extinction_from`; by default those that `prove` was given, or else one
                individual of the first type.

        Returns:
            The lower and the upper bound. They follow from those of the types, so many founders widen them.

        >>> import branchfate as bf
        >>> bf.prove(bf.OffspringModel(2, dispersion=1)).extinction_from(2)[1] < 0.25 + 1e-15
        True
        """
        return self._fate(founders)[0]

    def survival_from(self, founders: Founders | None = None) -> tuple[float, float]:
        """Bounds on the probability that it survives.

        Args:
            founders: As in `extinction_from`.

        Returns:
            The lower and the upper bound.

        >>> import branchfate as bf
        >>> lower, upper = bf.prove(bf.OffspringModel(2, dispersion=1), founders=2).survival_from()
        >>> lower <= 0.75 <= upper
        True
        """
        return self._fate(founders)[1]

    def to_pandas(self) -> Any:
        """The bounds as a data frame. It needs pandas.

        Returns:
            A row for each type. With founders, "founders_survival_lower" and the like are their bounds.

        >>> import branchfate as bf
        >>> list(bf.prove(bf.load("seir")).to_pandas())
        ['extinction_lower', 'extinction_upper', 'survival_lower', 'survival_upper']
        """
        pandas = require("pandas", "pandas")
        index = pandas.Index(self.types, name="type", tupleize_cols=False)
        founders = {f"founders_{name}": bound for name, bound in self._bounds_of_founders().items()}
        return pandas.DataFrame({**self._columns(), **founders}, index=index)

    def _fate(self, founders: Founders | None) -> tuple[tuple[float, float], tuple[float, float]]:
        from branchfate.analysis.proofs.founders import enclose_founders

        if self._has_arrivals:
            raise arrivals_are_unproved()
        start = Start(self.founders if founders is None else founders, self.types, may_be_empty=True)
        return enclose_founders(start, self.types, list(self._columns().values()))

    def _bounds_of_founders(self) -> dict[str, float]:
        if self.founders is None:
            return {}
        extinction, survival = self._fate(None)
        return dict(zip(BOUND_NAMES, (*extinction, *survival), strict=True))

    def _columns(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in BOUND_NAMES}

    def _readable(self) -> Readable:
        footer = []
        if bounds := self._bounds_of_founders():
            whose = Start(self.founders, self.types).phrase
            footer = [
                "From {}: extinction {} to {}, survival {} to {}".format(whose, *_texts(bounds.values()))
            ]
        return Readable(("type", *BOUND_NAMES), len(self.types), self._row, footer=footer)

    def _row(self, index: int) -> list[str]:
        return [str(self.types[index]), *_texts(own[index] for own in self._columns().values())]


def arrivals_are_unproved() -> ModelError:
    return ModelError(
        "the fate of founders includes all who arrive, and for those there is no proof. Leave the founders "
        "out, or the arrivals."
    )


def _texts(bounds: Iterable[float]) -> list[str]:
    pairs = zip(bounds, (_DOWN, _UP) * 2, strict=True)
    return [f"{context.create_decimal_from_float(bound):g}" for bound, context in pairs]
