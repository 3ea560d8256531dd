"""The residual histories of the published methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from branchfate.analysis.methods.comparison import Comparison
from branchfate.errors import ModelError
from branchfate.plot.canvas import prepared, set_scale, whole_ticks
from branchfate.solvers.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A residual of exactly 0 is drawn here, since a logarithmic axis has no place for it.
_FLOOR = 1e-17
_MOST_MARKED = 40
_MARKERS = "osD^vP*X"


def residuals(result: Comparison | Solution, ax: Axes | None = None) -> Axes:
    """The residual after each step, for each method. One that failed is drawn dashed.

    Args:
        result: A comparison, or the solution of a published method. The default method keeps no history.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.residuals(bf.solve(bf.gallery.e2(), "newton")).get_title()
    'e2, lambda = 0.5'
    """
    if isinstance(result, Comparison):
        histories = [(t.method, t.residuals, t.status) for t in result if len(t.residuals)]
    elif isinstance(result, Solution) and result.residuals is not None:
        histories = [(result.method, result.residuals, "ok")]
    else:
        raise ModelError(
            "residuals draws a comparison, or the solution of a published method such as 'newton'"
        )
    ax = prepared(ax, result, Comparison | Solution, "compare or solve")
    for index, (name, history, status) in enumerate(histories):
        ax.plot(
            np.arange(1, len(history) + 1),
            np.maximum(history, _FLOOR),
            linestyle="--" if status == "failed" else "-",
            marker=_MARKERS[index % len(_MARKERS)] if len(history) <= _MOST_MARKED else "",
            markersize=4,
            label=name if status == "ok" else f"{name} ({status})",
        )
    ax.set(xlabel="step", ylabel="residual ‖x − a − b(x, x)‖₂")
    if longest := max((len(history) for _, history, _ in histories), default=0):
        ax.set_yscale("log")
        if longest > _MOST_MARKED:
            set_scale(ax, "x", "log")
        else:
            whole_ticks(ax, "x")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.text(0.5, 0.5, "no published method took a step", ha="center", transform=ax.transAxes)
    return ax
