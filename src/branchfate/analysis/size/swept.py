"""A sweep as its tables and pictures need it when the question is the chance of reaching a size."""

from typing import Any

import numpy as np

from branchfate._typing import Floats
from branchfate.analysis.size.reaching import Reaching
from branchfate.analysis.varying.sweeps import Sweep
from branchfate.solvers.by_type import Columns
from branchfate.solvers.founders import Founders


class ReachingSweep(Sweep):
    """That chance stands in the place of the founders' survival. The founders are those it was made for."""

    def __init__(self, swept: Sweep, founders: Founders | None, reaching: int, observed: Any = None) -> None:
        vars(self).update(vars(swept))
        self.reaching = Reaching(reaching, founders, observed, self.types)
        self.chances = self.reaching.chances(self._variation, self._points, self.ok)
        self._quantity, self._heading = self.reaching.text, f"at_least_{self.reaching.size}"

    def survival_from(self, founders: Founders | None = None) -> Floats:
        return self.chances

    def _columns(self, founders: Founders | None = None) -> Columns:
        chances = self.chances.reshape(-1, 1)
        # The complement has no digits of its own, so a table must not show it.
        return Columns([self.reaching.start.text], np.zeros(chances.shape), chances)

    def _labelled(self, columns: Columns) -> dict[str, Floats]:
        return {f"{self._heading}[{columns.names[0]}]": self.chances.ravel()}
