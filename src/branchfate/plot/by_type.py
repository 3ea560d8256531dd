"""Pictures with one mark for each type, or for each parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from branchfate._typing import Floats, Label
from branchfate.analysis.sensitivities import Sensitivity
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
    spans_decades,
)
from branchfate.solvers.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 24
_MOST_DOTS = 5000


def survival(solution: Solution, ax: Axes | None = None) -> Axes:
    """The survival probability of each type: bars for a few, and dots in the order of the types for many."""
    ax = prepared(ax, solution, Solution, "solve")
    y, title = solution.survival, "survival probability of one individual's line"
    is_wide = spans_decades(y)
    if len(y) <= _MOST_BARS:
        texts = [
            f"1 − {x:.2g}" if 0 < x < 1e-3 else f"{p:.3g}"
            for x, p in zip(solution.extinction, y, strict=True)
        ]
        ax.set(xlabel=title, ylabel="type", xscale="log" if is_wide else "linear")
        _bars(ax, solution.types, y, texts, [BLUE])
        if is_wide:
            least = y[y > 0].min()
            ax.set_xlim(least / 10, y.max() * (10 * y.max() / least) ** 0.13)
        else:
            ax.set_xlim(0, 1.13 * y.max() or 1)
    else:
        ax.plot(y, "o", color=BLUE, markersize=3 if len(y) < 500 else 1, rasterized=len(y) > _MOST_DOTS)
        _types_across(ax, solution.types)
        ax.set_ylabel(title)
        probability_axis(ax, y[None])
    ax.set_title(f"The model is {solution.regime}" + ": extinction is certain" * (not y.any()))
    return ax


def sensitivity(result: Sensitivity, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """The `top` elasticities as bars, the largest first."""
    ax = prepared(ax, result, Sensitivity, "sensitivity")
    if not (isinstance(top, int | np.integer) and top > 0):
        raise ModelError(f"top is {top!r}; give the number of bars, 1 or more")
    shown = [result[k] for k in range(min(top, len(result)))]
    sizes = np.array([effect.elasticity for effect in shown])
    texts = [
        "undefined" if np.isnan(size) else f"{size:+.3g}".replace("-", "−") if size else "0" for size in sizes
    ]
    sizes = np.nan_to_num(sizes, posinf=0, neginf=0)
    _bars(ax, [effect.name for effect in shown], sizes, texts, [RED if size < 0 else BLUE for size in sizes])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    if not sizes.any():
        ax.set_xlim(-1, 1)
    which = (
        "parameter or input" if len(shown) == len(result) else f"the {len(shown)} largest of {len(result):,}"
    )
    ax.set(xlabel="elasticity: % change in survival for a rise by 1%", ylabel=which)
    ax.set_title(f"Survival from {plain(result._start.phrase, 50)}: {result.survival:.3g}")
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


def _bars(
    ax: Axes, names: Sequence[Label], sizes: Floats, texts: Sequence[str], colours: Sequence[str]
) -> None:
    rows = np.arange(len(names))
    ax.barh(rows, sizes, color=colours, height=0.7)
    ax.set_yticks(rows, [plain(name) for name in names])
    # A lone bar should not fill the picture.
    padding = 0.6 + max(0, 5 - len(rows)) / 2
    ax.set_ylim(rows[-1] + padding, -padding)
    for row, size, text in zip(rows.tolist(), sizes.tolist(), texts, strict=True):
        # On a logarithmic axis, 0 has no place of its own.
        where = ax.get_yaxis_transform() if size == 0 and ax.get_xscale() == "log" else ax.transData
        offset, side = (-3, "right") if size < 0 else (3, "left")
        ax.annotate(
            text, (size, row), (offset, 0), where, "offset points", ha=side, va="center", fontsize="small"
        )


def _types_across(ax: Axes, types: Sequence[Label]) -> None:
    ticks = evenly(len(types), 12)
    labels = [plain(types[i], 20) for i in ticks]
    is_long = sum(map(len, labels)) > 60
    ax.set_xticks(ticks, labels, rotation=35 * is_long, ha="right" if is_long else "center")
    margin = max(0.7, 0.02 * len(types))
    ax.set(xlabel="type", xlim=(-margin, len(types) - 1 + margin))
    ax.grid(axis="y", alpha=0.25)
