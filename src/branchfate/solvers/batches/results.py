"""The answers for many models."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from branchfate._display import probability_text, require
from branchfate._tables import Readable
from branchfate._typing import Bools, Floats, Ints, Label
from branchfate.errors import ConvergenceError, ModelError
from branchfate.models import Stack
from branchfate.solvers.batches import chunks
from branchfate.solvers.by_type import ByType
from branchfate.solvers.constants import UNDECIDED
from branchfate.solvers.dispatch import REGIMES
from branchfate.solvers.founders import Founders
from branchfate.solvers.solution import Solution, founders_columns, log_extinction, radius_in_regime

# The messages that a display holds.
_MOST_SHOWN = 20


class Solutions(ByType):
    """What `solve_many` returns: the members of a `Solution`, with a leading axis over the models.

    The probabilities of a model that is not `ok` are NaN, as are the columns beyond a model's own number of
    types. `solutions[i]` is the `Solution` of model i, or raises its error.

    Attributes:
        founders: Those that `solve_many` was given, or None.

    >>> import branchfate as bf
    >>> bf.solve_many(bf.OffspringModel.stack([0.5, 4, -1], dispersion=1, types=["case"]))
    3 models, 2 ok.
    model  survival[case]  regime
    0      0               subcritical
    1      0.75            supercritical
    2      -               invalid
    """

    def __init__(self, solved: chunks.Chunk, source: Stack | Sequence[Any] | None) -> None:
        self._solved, self._source = solved, source
        self._log_no_arrival = np.zeros(len(self)) if solved.arrivals is None else solved.arrivals
        orders = {labels for _, labels in solved.labels if labels}
        if len(orders) > 1 and len(set(map(frozenset, orders))) == 1:
            warnings.warn(
                "the models list the same types in different orders, so a column of the results mixes types. "
                "Build each with the same types=, or read them one by one.",
                stacklevel=4,
            )

    @property
    def extinction(self) -> Floats:  # type: ignore[override]
        """For each model and type, the probability that the line of one individual dies out."""
        return self._solved.x

    @property
    def survival(self) -> Floats:  # type: ignore[override]
        """The probability that it lasts for ever."""
        return self._solved.y

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """For each model "ok", "invalid" or "unconverged"; `errors` says why."""
        return np.array(["ok", "unconverged", "invalid"])[self._codes(chunks.STATUS)]

    @cached_property
    def ok(self) -> Bools:
        """For each model, whether its status is "ok"."""
        return self._solved.summary[:, chunks.STATUS] == chunks.OK

    @cached_property
    def errors(self) -> Mapping[int, str]:
        """The message for each model that is not ok, by position."""
        return _Messages(self)

    @cached_property
    def iterations(self) -> Ints:
        """The steps that each model took."""
        return self._codes(chunks.STEPS)

    @property
    def error_estimate(self) -> Floats:
        """For each model, an estimate of the largest relative error."""
        return self._solved.summary[:, chunks.ERROR]

    @cached_property
    def regime(self) -> NDArray[np.str_]:
        """As in `Solution`; empty for a model that is not ok."""
        verdict = self._codes(chunks.VERDICT)
        return np.array([name or "" for name in REGIMES])[np.where(self.ok, verdict, UNDECIDED)]

    @cached_property
    def spectral_radius(self) -> Floats:
        """ρ for each model. It is computed when first asked for, which takes longer than solving."""
        return np.where(self.ok, radius_in_regime(self._radii(np.arange(len(self))), self.regime), np.nan)

    @cached_property
    def types(self) -> tuple[Label, ...]:  # type: ignore[override]
        """The labels that the models share, or the positions 0, 1, 2, … if their labels differ."""
        if isinstance(self._source, Stack):
            shared = self._source._labels
        else:
            distinct = {labels for size, labels in self._solved.labels if size}
            shared = distinct.pop() if len(distinct) == 1 else None
        return shared or tuple(range(self.survival.shape[1]))

    def to_pandas(self) -> Any:
        """The results as a data frame. It needs pandas.

        Returns:
            A row for each model and type. With founders, "founders_extinction" and "founders_survival" hold
            their fate in each model.

        >>> import branchfate as bf
        >>> batch = bf.solve_many(bf.OffspringModel.stack([2.0, 4.0], dispersion=1))
        >>> list(batch.to_pandas())
        ['model', 'type', 'extinction', 'survival', 'regime', 'status']
        """
        count, width = self.survival.shape
        pandas = require("pandas", "pandas")
        types = pandas.Index(self.types, tupleize_cols=False)
        return pandas.DataFrame({
            "model": np.repeat(np.arange(count), width),
            "type": types.take(np.tile(np.arange(width), count)),
            "extinction": self.extinction.ravel(),
            "survival": self.survival.ravel(),
            **{name: np.repeat(column, width) for name, column in founders_columns(self).items()},
            "regime": np.repeat(self.regime, width),
            "status": np.repeat(self.status, width),
        })  # fmt: skip

    def __len__(self) -> int:
        return len(self.survival)

    def __iter__(self) -> Iterator[Solution]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: int) -> Solution:
        i = range(len(self))[index]
        verdict, steps, error, status = self._solved.summary[i].tolist()
        if status != chunks.OK:
            raise (ModelError if status == chunks.INVALID else ConvergenceError)(
                f"model {i}: {self.errors[i]}"
            )
        size, labels = (
            (len(self.types), self.types) if isinstance(self._source, Stack) else self._solved.labels[i]
        )
        solution = Solution(
            model=_Member(self, i, labels or tuple(range(size))),
            extinction=self.extinction[i, :size].copy(),
            survival=self.survival[i, :size].copy(),
            regime=REGIMES[int(verdict)],
            method="auto",
            iterations=int(steps),
            error_estimate=error,
        )
        if self._solved.arrivals is not None:
            vars(solution)["_log_no_arrival"] = float(self._solved.arrivals[i])
        return solution._for(self.founders)

    def _fate(self, founders: Founders | None) -> tuple[Floats, Floats]:
        exponent = np.where(self.ok, log_extinction(self, founders), np.nan)
        return np.exp(exponent), 0 - np.expm1(exponent)

    def _codes(self, column: int) -> Ints:
        return self._solved.summary[:, column].astype(np.int64)

    def _radii(self, rows: Ints) -> Floats:
        if isinstance(self._source, Stack):
            return self._source._select(rows)._spectral_radii()
        if self._source is not None:
            return chunks.spectral_radii([self._source[row] for row in rows.tolist()])
        return np.empty(0) if self._solved.radii is None else self._solved.radii[rows]

    def _readable(self) -> Readable:
        caption = [f"{len(self):,} model{'s' * (len(self) != 1)}, {np.count_nonzero(self.ok):,} ok."]
        (names, x, y), remarks = self._columns().few()

        def row(i: int) -> list[str]:
            fates = ("-" if np.isnan(p) else probability_text(p, q) for p, q in zip(y[i], x[i], strict=True))
            return [str(i), *fates, str(self.regime[i] or self.status[i])]

        return Readable(
            ["model", *(f"survival[{name}]" for name in names), "regime"], len(self), row, caption + remarks
        )


class _Member(NamedTuple):
    """What a `Solution` needs of its model."""

    batch: Solutions
    row: int
    types: tuple[Label, ...]

    @property
    def _title(self) -> str:
        return f"Model {self.row} of the batch"

    @property
    def spectral_radius(self) -> float:
        return float(self.batch._radii(np.array([self.row]))[0])


class _Messages(Mapping[int, str]):
    """A stack's invalid models are built, to hear their constructor's complaint, only when asked for."""

    def __init__(self, batch: Solutions) -> None:
        self._ok, self._known, self._stack = batch.ok, batch._solved.messages, batch._source

    def __getitem__(self, row: int) -> str:
        if not (isinstance(row, int | np.integer) and 0 <= row < len(self._ok)) or self._ok[row]:
            raise KeyError(row)
        if row not in self._known and self._stack is not None:
            try:
                self._stack[row]
            except ModelError as error:
                return str(error)
        return self._known.get(row, "a row's sum is at the very edge of the tolerance; pass normalize=True")

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(~self._ok).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(~self._ok))

    def __repr__(self) -> str:
        shown = {row: self[row] for row, _ in zip(self, range(_MOST_SHOWN), strict=False)}
        return repr(shown) + " …" * (len(self) > _MOST_SHOWN)
