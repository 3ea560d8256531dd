"""What the pictures share: axes, users' labels as plain text, and curves readable by the hundred."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from types import UnionType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from branchfate._display import require
from branchfate._typing import Floats, Ints
from branchfate.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, RED, GREY = "#0072b2", "#d55e00", "#555555"
FIGURE: dict[str, Any] = {"figsize": (7.5, 4.8), "layout": "constrained"}
BOUNDARY: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes show a curve that hides another.
_COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933")
_DASHES = ("-", "--", "-.", ":")
_MOST_CURVES, _MOST_POINTS, _MOST_MARKED = 300, 2000, 25
_LONGEST_LABEL, _LONGEST_TITLE = 40, 70
_WIDE_RATIO = 300


def prepared(ax: Axes | None, result: object, kind: type | UnionType, source: str) -> Axes:
    """The axes to draw `result` on: those given, or a new figure's."""
    if not isinstance(result, kind):
        name = type(result).__name__
        raise ModelError(
            f"this picture needs the result of {source}, not a{'n' * (name[0] in 'AEIOU')} {name}"
        )
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(**FIGURE)
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        text.set_wrap(True)
    ax.spines[["top", "right"]].set_visible(False)
    if not ax.get_title():
        title(ax, result)
    return ax


def title(ax: Axes, result: Any, remark: str = "") -> None:
    """The name of the model, and below it a remark that is `plain` already."""
    ax.set_title(plain(result._title, _LONGEST_TITLE) + f"\n{remark}" * bool(remark))


def plain(label: object, longest: int = _LONGEST_LABEL) -> str:
    """A label that Matplotlib shows as it is, not as a formula, and that leaves room for the picture."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def evenly(length: int, most: int) -> Ints:
    """Up to `most` of the positions below `length`, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.int64)


def round_positions(names: Sequence[object], most: int) -> Ints:
    """Up to `most` positions, a round number apart. Where the names count up, they are round themselves."""
    step = next(
        step
        for power in count()
        for step in (10**power, 2 * 10**power, 5 * 10**power)
        if step * most >= len(names)
    )
    first, last = str(names[0]), str(names[-1])
    counts_up = first.isdecimal() and last.isdecimal() and int(last) - int(first) == len(names) - 1
    return np.arange(-int(first) % step if counts_up else 0, len(names), step)


def set_scale(ax: Axes, axis: Literal["x", "y"], scale: str) -> None:
    """A logarithmic axis gets the ticks 0.1, 0.2, 0.5, 1, 2, … if it is short, and powers of ten if not."""
    setter, ticked = (ax.set_xscale, ax.xaxis) if axis == "x" else (ax.set_yscale, ax.yaxis)
    if scale != "log":
        setter(scale)
        return
    from branchfate.plot.ticks import round_logarithmic

    setter(scale, nonpositive="mask")
    round_logarithmic(ticked)


def whole_ticks(ax: Axes, axis: Literal["x", "y"]) -> None:
    """For a linear axis of counts."""
    ax.locator_params(axis, integer=True, steps=[1, 2, 5, 10])


def spans_decades(values: Floats) -> bool:
    """Whether a linear scale would flatten some of the positive values to nothing."""
    positive = values[values > 0]
    return len(positive) > 0 and bool(positive.max() / _WIDE_RATIO > positive.min())


def scale_of(values: Floats) -> str:
    """Logarithmic for rising values whose ratios are more even than their differences."""
    if len(values) < 3 or not (values[0] > 0 and values[-1] > 5 * values[0]):
        return "linear"
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return "log" if ratios.std() / ratios.mean() < steps.std() / steps.mean() else "linear"


def curves(ax: Axes, across: Floats, heights: Floats, names: Sequence[str]) -> list[Any]:
    """One curve for each column: a few get a legend, and many a colour bar. Returns the legend's lines."""
    rows = evenly(len(across), _MOST_POINTS)
    if len(names) > len(_COLOURS):
        _many_curves(ax, across[rows], heights, rows, names)
        return []
    marker = "o" if len(rows) <= _MOST_MARKED else ""
    styles = zip(heights[rows].T, names, _COLOURS, 2 * _DASHES, strict=False)
    lines = [
        ax.plot(
            across[rows],
            column,
            color=colour,
            linestyle=dashes,
            marker=marker,
            markersize=3,
            label=plain(name),
        )[0]
        for column, name, colour, dashes in styles
    ]
    return lines if len(lines) > 1 else []


def legend(ax: Axes, handles: Sequence[Any]) -> None:
    """Above the axes, where it hides nothing."""
    if not handles:
        return
    # Matplotlib leaves out a label that begins with an underscore, unless a space hides it.
    labels = [f" {handle.get_label()}" for handle in handles]
    columns = int(np.clip(75 // (7 + max(map(len, labels))), 1, 6))
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    box = ax.legend(
        handles, labels, ncols=columns, frameon=False, handletextpad=0.3, columnspacing=1.2, **place
    )
    # Matplotlib does not move a title out of a legend's way.
    rows, size = -(-len(labels) // columns), float(box.get_texts()[0].get_fontsize())
    ax.set_title(ax.get_title(), pad=(1.5 * rows + 0.9) * size)


def probability_axis(ax: Axes, heights: Floats) -> None:
    """From 0; or logarithmic, if that is the only way to see every column."""
    typical = np.ma.median(np.ma.masked_where(~(heights > 0), heights), axis=0).filled(0)
    if spans_decades(typical):
        set_scale(ax, "y", "log")
        least = max(heights[heights > 0].min() / 3, typical[typical > 0].min() * 1e-8, 1e-300)
        ax.set_ylim(least, 3 * np.nanmax(heights))
    else:
        top = np.nanmax(heights) or 1
        ax.set_ylim(-0.02 * top, 1.05 * top)
    ax.grid(axis="y", alpha=0.25)


def start_text(names: Sequence[str], is_group: bool) -> str:
    """Whose fate a picture shows."""
    if is_group:
        return f"from {plain(names[0])}"
    return (
        f"from one {plain(names[0])}" if len(names) == 1 and not names[0].isdigit() else "from one individual"
    )


def _many_curves(ax: Axes, across: Floats, heights: Floats, rows: Ints, names: Sequence[str]) -> None:
    from matplotlib.collections import LineCollection

    shown = evenly(len(names), _MOST_CURVES)
    lines = LineCollection(
        [np.column_stack([across, heights[rows, i]]) for i in shown],
        array=shown,
        cmap="viridis",
        linewidths=0.8,
    )
    ax.add_collection(lines)
    ax.autoscale_view()
    ticks = round_positions(names, 10)
    which = "type" if len(shown) == len(names) else f"type ({len(shown)} of {len(names):,} are drawn)"
    ax.figure.colorbar(lines, ax=ax, label=which).set_ticks(
        ticks.tolist(), labels=[plain(names[i], 20) for i in ticks]
    )
