"""The two errors that users meet."""

from branchfate._typing import Floats


class ModelError(ValueError):
    """The input is not a valid model or request. The message names the place, the value and the remedy."""


class EntryError(ModelError):
    """A fault in one event or matrix entry, which a file reader can trace back to its line or cell."""

    def __init__(self, message: str, array: str = "", index: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.array = array
        self.index = index


class ConvergenceError(RuntimeError):
    """A method did not reach the extinction probability.

    `last_iterate` is its last estimate of the extinction probabilities, for diagnosis only.
    `residuals` is the residual history, where the method keeps one.
    """

    def __init__(
        self, message: str, last_iterate: Floats | None = None, residuals: Floats | None = None
    ) -> None:
        super().__init__(message)
        self.last_iterate = last_iterate
        self.residuals = residuals
