"""The chance of reaching one size, as `sweep` and `threshold` ask for it of many models."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Bools, Floats, Label
from branchfate.analysis.arguments import observed_shares
from branchfate.analysis.size.request import question_for, whole_size
from branchfate.analysis.size.result import TotalSize
from branchfate.analysis.varying.variation import Variation
from branchfate.errors import ConvergenceError
from branchfate.models import Model
from branchfate.solvers.founders import Founders, Start


class Reaching:
    """A size, and from whom and by whose count it is to be reached."""

    def __init__(self, size: int, founders: Founders | None, observed: Any, types: Sequence[Label]) -> None:
        self.size, self.start = whole_size("the size to reach", size, least=1), Start(founders, types)
        self._shares = observed_shares(observed, types)
        self.text = f"chance of reaching {self.size:,}{' observed' * bool(self._shares.min() < 1)}"

    def log_chance(self, model: Model) -> float:
        result = TotalSize(question_for(model, self.start, self._shares), self.size, self.start)
        return result._log_at_least(self.size)

    def chances(self, variation: Variation, points: Sequence[Floats], wanted: Bools) -> Floats:
        """At the `wanted` points, and NaN at the others."""
        found, positions = np.full(wanted.shape, np.nan), np.flatnonzero(wanted).tolist()
        with progress_bar(len(positions), "Sweeping sizes") as advance:
            for position in positions:
                point = [values.flat[position] for values in points]
                try:
                    found.flat[position] = np.exp(self.log_chance(variation.build(*point)))
                except ConvergenceError as error:
                    raise ConvergenceError(f"at {variation.text(point)}: {error}") from None
                advance(1)
        return found
