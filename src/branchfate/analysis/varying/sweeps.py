"""How does it change with a parameter? Solve a grid of values, or a table of draws, as batches."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from branchfate._display import probability_text, require
from branchfate._tables import Readable
from branchfate._typing import Bools, Floats
from branchfate.analysis.arguments import quantile_levels, require_room
from branchfate.analysis.size.reaching import Reaching
from branchfate.analysis.varying.draws import draw_columns
from branchfate.analysis.varying.margins import growth_factor
from branchfate.analysis.varying.points import (
    INVALID_POINT,
    MOST_MESSAGES,
    OUTCOMES,
    SUPERCRITICAL,
    SolvedPoints,
    solve_points,
)
from branchfate.analysis.varying.variation import Variation, Varied, is_parameter, merged
from branchfate.errors import ModelError
from branchfate.models import Stack, checks
from branchfate.process.laws import Law
from branchfate.solvers.batches.chunks import spectral_radii
from branchfate.solvers.by_type import ByType, Columns
from branchfate.solvers.founders import Founders, Sample
from branchfate.solvers.solution import checked_founders, founders_columns, radius_in_regime

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
# R0 takes a model for each point. Along a longer boundary the cells are so small that the stacked ρ will do.
_MOST_BUILT_BORDERS = 250


class Sweep(ByType):
    """The probabilities at many points: what `sweep` returns.

    Attributes:
        survival: It has an axis for each parameter of a grid, or one for the draws, and then one for the
            `types`. It is NaN where a point is not `ok`.
        extinction: Its complement, which is accurate in its own right.
        types: The labels of the types.
        parameters: The values of each parameter, by name.
        founders: Those that `sweep` was given, or None.
        ok: For each point, whether it has a result.

    >>> import branchfate as bf
    >>> bf.sweep(bf.load("seir"), beta=[0.2, 0.4, 0.5], founders={"I": 2})
    beta  survival[2 I]  regime
    0.2   0              subcritical
    0.4   0.609375       supercritical
    0.5   0.75           supercritical
    """

    parameters: Mapping[str, Floats]
    ok: Bools
    # What its tables and pictures show, in a sentence and as the heading of a column.
    _quantity = _heading = "survival"

    def __init__(
        self, variation: Variation, axes: Sequence[Floats], is_grid: bool, solved: SolvedPoints
    ) -> None:
        self._variation, self._is_grid, self._failures = variation, is_grid, solved.failures
        self._points = _points(axes, is_grid)
        self.parameters = dict(zip(variation.names, axes, strict=True))
        self.types, self._title = variation.types or (), variation.title
        shape = self._points[0].shape
        self.extinction, self.survival = (side.reshape(*shape, -1) for side in solved[:2])
        self._outcome = solved.outcome.reshape(shape)
        self.ok = self._outcome < INVALID_POINT
        if solved.arrivals or variation.has_arrivals:
            self._log_no_arrival = np.zeros(shape)
            self._log_no_arrival.flat[list(solved.arrivals)] = list(solved.arrivals.values())

    @property
    def status(self) -> NDArray[np.str_]:
        """For each point "ok", "invalid" or "unconverged"."""
        return np.array(["ok"] * INVALID_POINT + list(OUTCOMES[INVALID_POINT:]))[self._outcome]

    @property
    def regime(self) -> NDArray[np.str_]:
        """For each point "subcritical", "critical" or "supercritical"; "" where it is not ok."""
        return np.array([*OUTCOMES[:INVALID_POINT], "", ""])[self._outcome]

    @cached_property
    def spectral_radius(self) -> Floats:
        """ρ at each point. It is computed when first asked for."""
        return self._radii(self.ok)

    @cached_property
    def errors(self) -> Mapping[Any, str]:
        """What went wrong at the first hundred points that are not ok, by their index."""
        errors = {}
        for flat in np.flatnonzero(~self.ok)[:MOST_MESSAGES].tolist():
            index = tuple(map(int, np.unravel_index(flat, self.ok.shape)))
            message = self._failures.get(flat) or self._variation.attempt(*self._point(flat))
            errors[index if len(index) > 1 else flat] = (
                message if isinstance(message, str) else "not a valid model"
            )
        return errors

    def quantiles(self, q: ArrayLike = QUANTILES, founders: Founders | None = None) -> Floats:
        """Quantiles of survival over the points that are ok.

        Args:
            q: The levels, each from 0 to 1.
            founders: Give those of their joint survival; by default they are those of the sweep, if any.

        Returns:
            A row for each level, and a column for each type. With founders there are no columns.

        >>> import branchfate as bf
        >>> result = bf.sweep(bf.load("seir"), beta=[0.2, 0.4, 0.5])
        >>> result.quantiles([0.5]).round(9).tolist()
        [[0.375, 0.375]]
        """
        levels = quantile_levels(q)
        survival = self.survival if self._whose(founders) is None else self.survival_from(founders)
        return np.quantile(survival[self.ok], levels, axis=0)

    def at_least(self, size: int, founders: Founders | None = None, observed: Any = None) -> Floats:
        """At each point, the chance that the total size reaches `size`, as `total_size` gives it.

        Args:
            size: A whole number, 1 or more.
            founders: By default those of the sweep, or else one individual of the first type.
            observed: The probability that an individual is counted, as in `total_size`.

        Returns:
            Probabilities in the shape of `ok`, and NaN where a point is not.

        >>> import branchfate as bf
        >>> bf.sweep(bf.OffspringModel(1, dispersion=0.5), R0=[0.7, 0.9]).at_least(100).round(4).tolist()
        [0.0009, 0.02]
        """
        reaching = Reaching(size, self._whose(founders), observed, self.types)
        return reaching.chances(self._variation, self._points, self.ok)

    def to_pandas(self) -> Any:
        """The results as a data frame. It needs pandas.

        Returns:
            A row for each point. With founders, "founders_extinction" and "founders_survival" are theirs.

        >>> import branchfate as bf
        >>> result = bf.sweep(bf.load("seir"), beta=[0.2, 0.4, 0.5])
        >>> list(result.to_pandas())
        ['beta', 'survival[E]', 'survival[I]', 'extinction[E]', 'extinction[I]', 'regime', 'status']
        """
        pandas = require("pandas", "pandas")
        columns = self._table(self._columns_of(None))
        columns[-2:-2] = [(name, values.ravel()) for name, values in founders_columns(self).items()]
        frame = pandas.DataFrame(dict(enumerate(values for _, values in columns)))
        return frame.set_axis([name for name, _ in columns], axis=1)

    def _table(self, columns: Columns) -> list[tuple[str, np.ndarray]]:
        points = [(name, values.ravel()) for name, values in zip(self.parameters, self._points, strict=True)]
        outcomes = [("regime", self.regime.ravel()), ("status", self.status.ravel())]
        return [*points, *self._labelled(columns).items(), *outcomes]

    def _labelled(self, columns: Columns) -> dict[str, Floats]:
        return columns.labelled()

    def _point(self, flat: int) -> list[float]:
        return [values.flat[flat] for values in self._points]

    def _radii(self, wanted: Bools) -> Floats:
        radii = np.full(wanted.size, np.nan)
        for positions, models, _ in self._variation.chunks(self._points, np.flatnonzero(wanted)):
            if isinstance(models, Stack):
                radii[positions] = models._spectral_radii()
            else:
                radii[positions] = spectral_radii(models)
        return np.where(wanted, radius_in_regime(radii.reshape(wanted.shape), self.regime), np.nan)

    def _margin(self) -> Floats:
        """How far from critical a point is, next to a change of regime, and elsewhere only on which side."""
        grows, borders = self._outcome == SUPERCRITICAL, np.zeros(self.ok.shape, dtype=bool)
        for axis in range(grows.ndim):
            state, marks = np.moveaxis(grows, axis, 0), np.moveaxis(borders, axis, 0)
            marks[1:] |= state[1:] != state[:-1]
            marks[:-1] |= state[1:] != state[:-1]
        sign = np.where(self.ok, 2.0 * grows - 1, np.nan)
        borders &= self.ok
        if np.count_nonzero(borders) > _MOST_BUILT_BORDERS:
            factors = self._radii(borders)[borders]
        else:
            models = (self._variation.build(*self._point(i)) for i in np.flatnonzero(borders).tolist())
            factors = np.array([growth_factor(model) for model in models])
        sign[borders] *= np.maximum(abs(factors - 1), 1e-300)
        return sign

    def _faults(self) -> list[str]:
        if self.ok.all():
            return []
        first = int(np.argmin(self.ok))
        return [
            f"{np.count_nonzero(~self.ok):,} of {self.ok.size:,} points have no result. The first is "
            f"{self._variation.text(self._point(first))}: {next(iter(self.errors.values()))}"
        ]

    def _readable(self) -> Readable:
        (names, x, y), caption = self._columns().few()

        def row(i: int) -> list[str]:
            fates = map(probability_text, y[i], x[i]) if self.ok.flat[i] else "-" * len(names)
            return [*(f"{value:.12g}" for value in self._point(i)), *fates, OUTCOMES[self._outcome.flat[i]]]

        header = [*self.parameters, *(f"{self._heading}[{name}]" for name in names), "regime"]
        return Readable(header, self.ok.size, row, caption, keys=len(self.parameters))


def sweep(
    model: Varied,
    grid: Mapping[str, ArrayLike] | None = None,
    /,
    *,
    draws: Any = None,
    founders: Founders | ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **named: ArrayLike,
) -> Sweep:
    """Solve a model at every combination of some parameters' values, or at each row of a table of draws.

    An invalid point is flagged and the rest go on; only if no point is valid is there a `ModelError`.

    Args:
        model: A model, whose parameters are those that `Model.with_parameters` takes; or a function that
            takes the parameters and returns a model.
        grid: The values of each parameter, by name.
        draws: In place of a grid: a data frame, or a column for each parameter by name. Columns that are no
            parameters, such as a sampler's "chain", are left out with a warning.
        founders: Show the fate of these, such as `{"I": 3}`; see `Solution.extinction_from`. If the model
            has a parameter of this name, plain numbers here are its values.
        executor: As in `solve_many`.
        progress: As in `solve_many`.
        **named: The grid as keywords, such as `beta=np.linspace(0.1, 1, 200)`.

    Returns:
        The probabilities at every point. Its `at_least` gives the chance of reaching a size.

    >>> import branchfate as bf
    >>> seir = bf.load("seir")
    >>> bf.sweep(seir, beta=[0.3, 0.4, 0.5], gamma=[0.2, 0.25]).survival.shape
    (3, 2, 2)
    >>> bf.sweep(seir, draws={"beta": [0.4, 0.5]}, founders={"I": 2}).survival_from().round(9).tolist()
    [0.609375, 0.75]
    """
    given = merged(grid, named, "{'beta': [0.2, 0.3, 0.4]}")
    whose: Any = founders
    if draws is None and _are_values_to_vary(founders, model, list(given)):
        given["founders"], whose = founders, None
    if bool(given) == (draws is not None):
        raise ModelError(
            "give either a grid, such as beta=[0.2, 0.3, 0.4], or a table of draws, but not both"
        )
    columns = given or draw_columns(draws, model)
    variation = Variation(model, list(columns))
    # A range takes no memory until it is made an array, so the size is checked first.
    lengths = [length_hint(values, 1) for values in columns.values()]
    require_room(math.prod(lengths if given else lengths[:1]), "points", len(variation.types or "?"))
    axes = [_values(name, values) for name, values in columns.items()]
    if given:
        variation.require_effect()
    elif len({len(values) for values in axes}) > 1:
        shown = ", ".join(f"{name} has {len(values)}" for name, values in zip(columns, axes, strict=True))
        raise ModelError(f"the columns of the draws differ in length ({shown}); give each one value a draw")
    points = _points(axes, is_grid=bool(given))
    if variation.types:
        # Founders that do not fit are refused before the work is done.
        checked_founders(whose, variation.types, variation.has_arrivals)
    result = Sweep(variation, axes, bool(given), solve_points(variation, points, executor, progress))
    result.founders = checked_founders(whose, result.types, variation.has_arrivals)
    return result


def _are_values_to_vary(founders: Any, model: Varied, varied: Sequence[str]) -> bool:
    """Whether `founders=` is the grid of a parameter that happens to have this name."""
    parts = founders if isinstance(founders, list | tuple) else [founders]
    if founders is None or "founders" in varied or any(isinstance(p, Mapping | Sample | Law) for p in parts):
        return False
    return is_parameter(model, "founders", varied)


def _values(name: str, given: ArrayLike) -> Floats:
    values = np.array(checks.dense_array(name, given), ndmin=1)
    if values.ndim != 1 or not len(values):
        raise ModelError(
            f"the values of {name} have the shape {values.shape}; give a list of one or more numbers"
        )
    return values


def _points(axes: Sequence[Floats], is_grid: bool) -> Sequence[Floats]:
    """Each parameter's value at every point; for a grid, views that take no memory."""
    return np.meshgrid(*axes, indexing="ij", copy=False) if is_grid else axes
