"""The answer for one model."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from branchfate._display import probability_text, require
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats, Label, Regime
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.solvers.constants import SUPERCRITICAL
from branchfate.solvers.default.regime import verdict_among
from branchfate.solvers.founders import Founders, Start, fewest_founders


class Solution(Tabular):
    """The fate of the line of one individual of each type: what `solve` returns.

    `extinction` and `survival` sum to 1, but each is accurate in its own right: read a small survival
    probability from `survival`, never from `1 - extinction`.

    Attributes:
        extinction: For each of the `types`, the probability that the line dies out.
        survival: The probability that it lasts for ever.
        founders: Those that `solve` was given, or None.
        error_estimate: An estimate of the largest relative error in the probabilities.
        method: The name of the method.
        iterations: The number of its steps.
        residuals: The residual history of a published method; otherwise None.

    >>> import branchfate as bf
    >>> bf.solve(bf.load("seir"), founders={"I": 3})
    The model is supercritical.
    type  extinction      survival
    E     0.833333333333  0.166666666667
    I     0.833333333333  0.166666666667
    From 3 I: extinction 0.578703703704, survival 0.421296296296
    """

    extinction: Floats
    survival: Floats
    method: str
    iterations: int
    error_estimate: float
    residuals: Floats | None
    founders: Founders | None = None
    _model: Model
    _regime: Regime | None
    # The logarithm of the chance that no arrival's line survives.
    _log_no_arrival = 0.0

    def __init__(
        self,
        *,
        model: Any,
        extinction: Floats,
        survival: Floats,
        regime: Regime | None,
        method: str,
        iterations: int,
        error_estimate: float,
        residuals: Floats | None = None,
    ) -> None:
        # `model` supplies the types and ρ on demand. A regime of None is found on demand too: ρ is 1 or more.
        self.__dict__.update(
            _model=model,
            extinction=extinction,
            survival=survival,
            _regime=regime,
            method=method,
            iterations=iterations,
            error_estimate=error_estimate,
            residuals=residuals,
        )

    @property
    def types(self) -> tuple[Label, ...]:
        """The labels of the types, in the order of the arrays."""
        return self._model.types

    @cached_property
    def regime(self) -> Regime:
        """Whether ρ is below 1, at 1 or above it: "subcritical", "critical" or "supercritical"."""
        if self._regime is not None:
            return self._regime
        return "supercritical" if verdict_among(self._model._equations) == SUPERCRITICAL else "critical"

    @cached_property
    def spectral_radius(self) -> float:
        """ρ, the spectral radius of the mean matrix. It is computed when first asked for."""
        return float(radius_in_regime(self._model.spectral_radius, self.regime))

    def extinction_from(self, founders: Founders | None = None) -> float:
        """The probability that a population of these founders dies out. All who arrive later count too.

        Args:
            founders: `{type: count}`, where a count may be a law such as `Poisson(2.4)`; or a `Sample`; or a
                list of these. A model of one type also takes a bare count or law. By default, those that
                `solve` was given.

        Returns:
            The probability.

        >>> import branchfate as bf
        >>> round(bf.solve(bf.load("seir")).extinction_from({"I": 3}), 6)
        0.578704
        """
        return float(np.exp(log_extinction(self, founders)))

    def survival_from(self, founders: Founders | None = None) -> float:
        """The probability that it survives; accurate also for many founders with a tiny chance each.

        Args:
            founders: As in `extinction_from`.

        Returns:
            The probability.

        >>> import branchfate as bf
        >>> round(bf.solve(bf.load("seir")).survival_from({"I": bf.Poisson(2.4)}), 6)
        0.32968
        """
        return float(0 - np.expm1(log_extinction(self, founders)))

    def founders_for(self, survival: float) -> Floats:
        """For each type, the fewest founders of that type whose survival reaches this probability.

        Args:
            survival: The probability to reach. To meet it within rounding counts as reaching it.

        Returns:
            Whole numbers as floats, in the order of the types; `inf` where no number is enough.

        >>> import branchfate as bf
        >>> bf.solve(bf.OffspringModel(2, dispersion=1)).founders_for(0.95)
        array([5.])
        """
        return fewest_founders(self.extinction, self.survival, survival)

    def to_pandas(self) -> Any:
        """The probabilities as a data frame. It needs pandas.

        Returns:
            A row for each type. With founders, "founders_extinction" and "founders_survival" hold their fate.

        >>> import branchfate as bf
        >>> bf.solve(bf.load("seir")).to_pandas().round(4).to_dict("index")["I"]
        {'extinction': 0.8333, 'survival': 0.1667}
        """
        pandas = require("pandas", "pandas")
        index = pandas.Index(self.types, name="type", tupleize_cols=False)
        columns = {"extinction": self.extinction, "survival": self.survival}
        return pandas.DataFrame(columns | founders_columns(self), index=index)

    @property
    def _title(self) -> str:
        return self._model._title

    @property
    def _start(self) -> Start | None:
        return None if self.founders is None else Start(self.founders, self.types, may_be_empty=True)

    def _fate_of(self, start: Start) -> tuple[float, float]:
        x, y = start.fate(self.extinction, self.survival, self._log_no_arrival)
        return float(x), float(y)

    def _for(self, founders: Founders | None) -> "Solution":
        """The same solution, for founders that have been checked."""
        if founders is None:
            return self
        twin = copy(self)
        vars(twin)["founders"] = founders
        return twin

    def _readable(self) -> Readable:
        def row(i: int) -> list[str]:
            x, y = self.extinction[i], self.survival[i]
            return [str(self.types[i]), probability_text(x, y), probability_text(y, x)]

        footer = []
        start, model = self._start, self._model
        has_arrivals = model._has_arrivals if isinstance(model, Model) else bool(self._log_no_arrival)
        if start is not None or has_arrivals:
            founders = {} if start is None else start.counts
            x, y = self.extinction_from(founders), self.survival_from(founders)
            who = [start.phrase] if start is not None and founders else []
            fate = f"extinction {probability_text(x, y)}, survival {probability_text(y, x)}"
            footer = [f"From {' and '.join(who + ['the arrivals'] * has_arrivals)}: {fate}"]
        footer += arrival_notes(model)
        header = "type", "extinction", "survival"
        return Readable(header, len(self.survival), row, [f"The model is {self.regime}."], footer)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a solution is immutable")


def arrival_notes(model: Model) -> list[str]:
    """What to tell beside an eventual fate."""
    # A solution from a batch keeps only a stand-in for its model.
    if not isinstance(model, Model) or model._timeline is None or not model._timeline.arrivals_never_end:
        return []
    return [
        "note: the arrivals never end. So if any of them can found a line that lasts, one will for sure. If "
        "none can, every line dies out, though new ones keep starting. For the risk within a time, give the "
        "time until which they come, or ask for extinction by a time."
    ]


def log_extinction(result: Any, founders: Founders | None) -> Any:
    """The logarithm of the founders' extinction, from a result whose last axis is the type."""
    founders = result.founders if founders is None else founders
    if founders is None:
        raise ModelError(f"the founders are None; give counts by type, such as {{{result.types[0]!r}: 3}}")
    start = Start(founders, result.types, may_be_empty=True)
    return start.log_extinction(result.extinction, result.survival) + result._log_no_arrival


def founders_columns(result: Any) -> dict[str, Any]:
    """What a data frame gains if the question was asked for founders."""
    if result.founders is None:
        return {}
    return {"founders_extinction": result.extinction_from(), "founders_survival": result.survival_from()}


def checked_founders(
    founders: Founders | None, types: Sequence[Label], has_arrivals: bool
) -> Founders | None:
    """The argument `founders` of a question, in the form that its result keeps."""
    return None if founders is None else Start(founders, types, may_be_empty=has_arrivals).counts


def radius_in_regime(radius: Any, regime: Any) -> Any:
    """ρ, kept on the side of 1 that the regime, which is decided more precisely, says."""
    sided = np.where(regime == "supercritical", np.maximum(radius, 1), np.minimum(radius, 1))
    return np.where(regime == "critical", 1.0, sided)
