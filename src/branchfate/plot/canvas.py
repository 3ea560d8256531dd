"""What the pictures share: axes, users' labels as plain text, and curves readable by the hundred."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from branchfate._display import require
from branchfate._typing import Floats, Ints
from branchfate.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, RED, GREY = "#0072b2", "#d55e00", "#555555"
BOUNDARY: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes show a curve that hides another.
_COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933")
_DASHES = ("-", "--", "-.", ":")
_MOST_CURVES, _MOST_POINTS, _MOST_MARKED = 300, 2000, 25
_LONGEST_LABEL = 40
_WIDE_RATIO = 300


def prepared(ax: Axes | None, result: object, kind: type, source: str) -> Axes:
    """The axes to draw `result` on: those given, or a new figure's."""
    if not isinstance(result, kind):
        raise ModelError(f"this picture needs the result of {source}, not a {type(result).__name__}")
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(figsize=(7.5, 4.8), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(label: object, longest: int = _LONGEST_LABEL) -> str:
    """A label that Matplotlib shows as it is, not as a formula, and that leaves room for the picture."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def evenly(count: int, most: int) -> Ints:
    """Up to `most` of the positions below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def spans_decades(values: Floats) -> bool:
    """Whether a linear scale would flatten some of the positive values to nothing."""
    positive = values[values > 0]
    return len(positive) > 0 and bool(positive.max() / _WIDE_RATIO > positive.min())


def scale_of(values: Floats) -> str:
    """ "log" for rising values whose ratios are more even than their differences."""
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
    ax.legend(handles, labels, ncols=columns, frameon=False, handletextpad=0.3, columnspacing=1.2, **place)


def probability_axis(ax: Axes, heights: Floats) -> None:
    """From 0; or logarithmic, if that is the only way to see every column."""
    typical = np.ma.median(np.ma.masked_where(~(heights > 0), heights), axis=0).filled(0)
    if spans_decades(typical):
        ax.set_yscale("log", nonpositive="mask")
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
    ticks = evenly(len(names), 10)
    which = "type" if len(shown) == len(names) else f"type ({len(shown)} of {len(names):,} are drawn)"
    ax.figure.colorbar(lines, ax=ax, label=which).set_ticks(
        ticks.tolist(), labels=[plain(names[i], 20) for i in ticks]
    )
