"""The pictures of extinction in time, and of survival by the time of introduction."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from branchfate.analysis.time.course import TimeCourse
from branchfate.analysis.time.introductions import Introductions
from branchfate.errors import ModelError
from branchfate.models.base import TIME
from branchfate.plot import canvas
from branchfate.solvers.founders import Founders

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def extinction_by(
    result: TimeCourse, ax: Axes | None = None, *, founders: Founders | None = None, survival: bool = False
) -> Axes:
    """The probability of extinction against time, with its limit.

    Args:
        result: What `branchfate.extinction_by` returned.
        ax: The axes to draw on; by default those of a new figure.
        founders: Show their fate in place of a curve for each type; by default those of the question, if any.
        survival: Show the chance of still being there instead, on a logarithmic scale.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.extinction_by(bf.extinction_by(bf.load("seir"), [7, 14], founders={"I": 3})).get_ylabel()
    'extinction by then, from 3 I'
    """
    ax = canvas.prepared(ax, result, TimeCourse, "extinction_by")
    times, rows = np.unique(result.times, return_index=True)
    times, rows = times[times < np.inf], rows[times < np.inf]
    if not len(rows):
        raise ModelError("there is no finite time to draw; ask for some, or plot the survival of the limit")
    founders = result._whose(founders)
    names, x, y = result._with_limit(founders)
    heights = y if survival else x
    canvas.set_scale(ax, "x", canvas.scale_of(times))
    ax.set_xlabel(result.unit + _calendar(result))
    handles = canvas.curves(ax, times, heights[rows], names)
    has_limit = len(heights) > len(result.times)
    if has_limit and (handles or len(names) == 1):
        colours = [line.get_color() for line in handles] or [canvas.BLUE]
        limits = [
            ax.axhline(limit, color=colour, linestyle=":", linewidth=0.9, label="in the end")
            for limit, colour in zip(heights[-1], colours, strict=True)
            if limit > 0
        ]
        handles += limits[:1]
    if survival:
        canvas.set_scale(ax, "y", "log")
    else:
        canvas.probability_axis(ax, heights[-1:] if has_limit and heights[-1].any() else heights)
    if result.unit != TIME and ax.get_xscale() == "linear":
        canvas.whole_ticks(ax, "x")
    fate = "survival until then" if survival else "extinction by then"
    ax.set_ylabel(f"{fate}, {canvas.start_text(names, founders is not None)}")
    canvas.legend(ax, handles)
    return ax


def introduced_at(result: Introductions, ax: Axes | None = None, *, founders: Founders | None = None) -> Axes:
    """Eventual survival against the time of introduction.

    Args:
        result: What `branchfate.introduced_at` returned.
        ax: The axes to draw on; by default those of a new figure.
        founders: Show their survival, with all who arrive, in place of a curve for each type; by default
            those of the question, if any.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.introduced_at(bf.introduced_at(bf.load("mosquito"))).get_xlabel()
    'time of introduction (days from 2025-01-01)'
    """
    ax = canvas.prepared(ax, result, Introductions, "introduced_at")
    times, rows = np.unique(result.times, return_index=True)
    founders = result._whose(founders)
    names, _, y = result._columns(founders)
    handles = canvas.curves(ax, times, y[rows], names)
    # A bad season takes survival down by many powers of ten, but the good one is what is to be seen.
    canvas.probability_axis(ax, y.max(axis=0, keepdims=True))
    if result.unit != TIME:
        canvas.whole_ticks(ax, "x")
    ax.set_xlabel(f"{result.unit} of introduction{_calendar(result)}")
    ax.set_ylabel(f"survival, {canvas.start_text(names, founders is not None)}")
    canvas.legend(ax, handles)
    return ax


def _calendar(result: TimeCourse | Introductions) -> str:
    return f" (days from {result._origin})" if result._dates else ""
