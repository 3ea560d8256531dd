"""Pictures with one mark for each type, or for each parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from branchfate._typing import Floats, Label
from branchfate.analysis.effects.result import Sensitivity
from branchfate.errors import ModelError
from branchfate.plot.canvas import (
    BLUE,
    GREY,
    RED,
    evenly,
    legend,
    plain,
    prepared,
    probability_axis,
    round_positions,
    set_scale,
    spans_decades,
    title,
)
from branchfate.solvers.founders import Founders
from branchfate.solvers.solution import Solution, checked_founders

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 24
_MOST_DOTS = 5000
_ONE_LINE = "survival probability of one individual's line"


def survival(solution: Solution, ax: Axes | None = None, *, founders: Founders | None = None) -> Axes:
    """The survival probability of each type: bars for a few, and dots for many or on a logarithmic axis.

    Args:
        solution: What `solve` returned.
        ax: The axes to draw on; by default those of a new figure.
        founders: Also show their survival; by default they are those that `solve` was given, if any.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.survival(bf.solve(bf.load("seir"), founders={"I": 3})).get_title().splitlines()
    ['seir', 'The model is supercritical']
    """
    ax = prepared(ax, solution, Solution, "solve")
    solution = solution._for(checked_founders(founders, solution.types, has_arrivals=True))
    if len(solution.types) <= _MOST_BARS:
        _few_types(ax, solution)
    else:
        _many_types(ax, solution)
    is_doomed = not (solution.survival.any() or solution._log_no_arrival)
    title(ax, solution, f"The model is {solution.regime}" + ": extinction is certain" * is_doomed)
    if (start := solution._start) is not None and len(solution.types) > _MOST_BARS:
        joint = solution.survival_from()
        label = f"from {plain(start.phrase)}: {_rounded(solution.extinction_from(), joint)}"
        legend(ax, [ax.axhline(joint, color=RED, linestyle="--", label=label)])
    return ax


def _few_types(ax: Axes, solution: Solution) -> None:
    names, x, y = list(solution.types), solution.extinction, solution.survival
    colours = [BLUE] * len(y)
    ax.set(xlabel=_ONE_LINE, ylabel="type")
    if (start := solution._start) is not None:
        names.append(f"founders: {start.text}")
        colours.append(RED)
        x, y = np.append(x, solution.extinction_from()), np.append(y, solution.survival_from())
        ax.set_xlabel(f"{_ONE_LINE}, and of the founders together")
    if is_wide := spans_decades(y):
        set_scale(ax, "x", "log")
    _rows(ax, names, y, list(map(_rounded, x, y)), colours)
    if is_wide:
        least = y[y > 0].min()
        ax.set_xlim(least / 3, y.max() * 10 ** (0.13 * (1 + np.log10(y.max()) - np.log10(least))))
    else:
        ax.set_xlim(0, 1.13 * y.max() or 1)


def _many_types(ax: Axes, solution: Solution) -> None:
    y = solution.survival
    ax.plot(y, "o", color=BLUE, markersize=3 if len(y) < 500 else 1, rasterized=len(y) > _MOST_DOTS)
    _types_across(ax, solution.types)
    ax.set_ylabel(_ONE_LINE)
    probability_axis(ax, (y if solution.founders is None else np.append(y, solution.survival_from()))[None])


def _rounded(extinction: float, survival: float) -> str:
    return f"1 − {extinction:.2g}" if 0 < extinction < 1e-3 else f"{survival:.3g}"


def sensitivity(result: Sensitivity, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """The largest elasticities as bars, the largest first.

    Args:
        result: What `branchfate.sensitivity` returned.
        ax: The axes to draw on; by default those of a new figure.
        top: The most bars to draw.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.sensitivity(bf.sensitivity(bf.load("seir"), {"I": 3})).get_title().splitlines()
    ['seir', 'Survival from 3 I: 0.421']
    """
    ax = prepared(ax, result, Sensitivity, "sensitivity")
    if not (isinstance(top, int | np.integer) and top > 0):
        raise ModelError(f"top is {top!r}; give the number of bars, 1 or more")
    shown = [result[k] for k in range(min(top, len(result)))]
    sizes = np.array([effect.elasticity for effect in shown])
    texts = [
        "undefined" if np.isnan(size) else f"{size:+.3g}".replace("-", "−") if size else "0" for size in sizes
    ]
    sizes = np.nan_to_num(sizes, posinf=0, neginf=0)
    _rows(ax, [effect.name for effect in shown], sizes, texts, [RED if size < 0 else BLUE for size in sizes])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    # Long names leave the axis little room.
    ax.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
    if not sizes.any():
        ax.set_xlim(-1, 1)
    which = (
        "parameter or input" if len(shown) == len(result) else f"the {len(shown)} largest of {len(result):,}"
    )
    ax.set(xlabel="elasticity: % change in survival for a rise by 1%", ylabel=which)
    title(ax, result, f"Survival from {plain(result._start.phrase, 50)}: {result.survival:.3g}")
    return ax


def intervals(ax: Axes, types: Sequence[Label], quantiles: Floats) -> None:
    """For each type, the median and two ranges around it, from five rows of quantiles."""
    shown = evenly(len(types), 500)
    lowest, low, median, high, highest = quantiles[:, shown]
    width = float(np.clip(300 / len(shown), 0.8, 14))
    outer = ax.vlines(shown, lowest, highest, color="#b3d4e8", linewidth=width, label="95% of draws")
    inner = ax.vlines(shown, low, high, color=BLUE, linewidth=width, label="50% of draws")
    (middle,) = ax.plot(shown, median, "o", color="black", markersize=np.clip(width, 2, 5), label="median")
    _types_across(ax, types)
    legend(ax, [middle, inner, outer])


def _rows(
    ax: Axes, names: Sequence[Label], sizes: Floats, texts: Sequence[str], colours: Sequence[str]
) -> None:
    rows = np.arange(len(names))
    is_logarithmic = ax.get_xscale() == "log"
    if is_logarithmic:
        # A bar would start at an arbitrary place, so its length would mean nothing.
        ax.scatter(sizes, rows, color=colours, zorder=3)
        ax.grid(alpha=0.25)
    else:
        ax.barh(rows, sizes, color=colours, height=0.7)
    ax.set_yticks(rows, [plain(name) for name in names])
    # A lone bar should not fill the picture.
    padding = 0.6 + max(0, 5 - len(rows)) / 2
    ax.set_ylim(rows[-1] + padding, -padding)
    for row, size, text in zip(rows.tolist(), sizes.tolist(), texts, strict=True):
        # On a logarithmic axis, 0 has no place of its own.
        where = ax.get_yaxis_transform() if size == 0 and is_logarithmic else ax.transData
        offset, side = (-3, "right") if size < 0 else (6 if is_logarithmic else 3, "left")
        ax.annotate(
            text, (size, row), (offset, 0), where, "offset points", ha=side, va="center", fontsize="small"
        )


def _types_across(ax: Axes, types: Sequence[Label]) -> None:
    ticks = round_positions(types, 12)
    labels = [plain(types[i], 20) for i in ticks]
    is_long = sum(map(len, labels)) > 60
    ax.set_xticks(ticks, labels, rotation=35 * is_long, ha="right" if is_long else "center")
    margin = max(0.7, 0.02 * len(types))
    ax.set(xlabel="type", xlim=(-margin, len(types) - 1 + margin))
    ax.grid(axis="y", alpha=0.25)
