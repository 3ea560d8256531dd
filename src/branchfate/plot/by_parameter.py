"""Pictures of survival against one or two parameters, and of its spread over draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from branchfate._typing import Floats, Ints
from branchfate.analysis.size.swept import ReachingSweep
from branchfate.analysis.varying.sweeps import QUANTILES, Sweep
from branchfate.analysis.varying.thresholds import Thresholds
from branchfate.errors import ModelError
from branchfate.plot import canvas
from branchfate.plot.by_type import intervals
from branchfate.plot.canvas import BLUE, BOUNDARY, RED, plain
from branchfate.solvers.founders import Founders, Start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_RESULT = "#d9d9d9"
_MOST_MARKS = 50


def sweep(
    result: Sweep,
    ax: Axes | None = None,
    *,
    founders: Founders | None = None,
    reaching: int | None = None,
    observed: Any = None,
) -> Axes:
    """Curves for one parameter, a heat map for two, and quantiles or a histogram for draws.

    Dashes mark the critical boundary, and grey the points with no result.

    Args:
        result: What `branchfate.sweep` returned.
        ax: The axes to draw on; by default those of a new figure.
        founders: Show their joint survival; by default they are those of the sweep, if any. A heat map has
            room for one probability only, so without founders it shows that of the first type.
        reaching: Show the chance of at least this total size instead.
        observed: Who counts towards that size, as in `total_size`.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.sweep(bf.sweep(bf.load("seir"), beta=[0.2, 0.3, 0.4], founders={"I": 3})).get_ylabel()
    'survival probability from 3 I'
    """
    ax = canvas.prepared(ax, result, Sweep, "sweep")
    if not result.ok.any():
        raise ModelError("no point of the sweep has a result, so there is nothing to draw")
    founders = result._whose(founders)
    if reaching is not None:
        result = ReachingSweep(result, founders, reaching, observed)
        founders = result.reaching.start.counts
    elif observed is not None:
        raise ModelError("observed says who counts towards a size; give the size as reaching")
    if not result._is_grid:
        _draws(ax, result, founders)
        return ax
    # A parameter that has one value is no axis of the picture.
    varied = {name: values for name, values in result.parameters.items() if len(values) > 1}
    varied = varied or dict([next(iter(result.parameters.items()))])
    if len(varied) > 2:
        raise ModelError(
            f"a picture has room for two parameters, not {len(varied)}; give the others one value each"
        )
    if len(varied) == 2:
        _heat_map(ax, result, varied, Start(founders, result.types, may_be_empty=True))
    else:
        _curves(ax, result, *varied.popitem(), founders)
    return ax


def threshold(result: Thresholds, ax: Axes | None = None) -> Axes:
    """ρ, or the probability that was to meet a target, along the range, with each value found.

    Args:
        result: What `branchfate.threshold` returned.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    >>> import branchfate as bf
    >>> bf.plot.threshold(bf.threshold(bf.load("seir"), beta=(0, 1))).get_xlabel()
    'beta'
    """
    ax = canvas.prepared(ax, result, Thresholds, "threshold")
    across, heights = result._curve
    level = 1.0 if result.target is None else result.target
    ax.plot(across, heights, color=BLUE)
    handles: list[Any] = [
        ax.axhline(level, label="critical" if result.target is None else "target", **BOUNDARY)
    ]
    ax.plot(result.values, np.full(len(result), level), "o", color=RED, clip_on=False)
    for k, value in enumerate(result.values[:_MOST_MARKS].tolist()):
        # Each label goes where its curve is not: a rising one leaves the lower right free.
        rises = result.above[k] in ("supercritical", "above target")
        offset, align = ((6, -6), "top") if rises else ((6, 6), "bottom")
        ax.annotate(f"{value:.6g}", (value, level), offset, textcoords="offset points", va=align, color=RED)
    handles += [ax.axvspan(*part, color=_NO_RESULT, label="no valid model") for part in result.invalid][:1]
    # A logarithmic axis is the only way to see a value that is tiny for its range.
    if across[0] >= 0 and len(result) and 0 < result[0] < across[-1] / 30:
        canvas.set_scale(ax, "x", "log")
        ax.set(xlim=(max(across[0], result[0] / 100), min(across[-1], result[-1] * 1e12)))
    if result.target is not None and level < np.nanmax(heights) / 30:
        canvas.set_scale(ax, "y", "log")
        ax.set_ylim(level / 100, 2 * np.nanmax(heights))
    start = result._start
    ax.set_ylabel(
        "spectral radius ρ" if start is None else f"{result._quantity} from {plain(start.phrase, 50)}"
    )
    ax.set_xlabel(plain(result.parameter))
    canvas.legend(ax, handles)
    return ax


def _quantity(result: Sweep) -> str:
    return result._quantity.replace("survival", "survival probability")


def _rising(values: Floats) -> Ints:
    """The positions of the distinct finite values, in their order."""
    distinct, positions = np.unique(values, return_index=True)
    return positions[np.isfinite(distinct)]


def _curves(ax: Axes, result: Sweep, name: str, values: Floats, founders: Founders | None) -> None:
    order, columns = _rising(values), result._columns(founders)
    across, heights, margin = values[order], columns.survival[order], result._margin().ravel()[order]
    canvas.set_scale(ax, "x", canvas.scale_of(across))
    ax.set_xlabel(plain(name))
    ax.set_ylabel(f"{_quantity(result)} {canvas.start_text(columns.names, founders is not None)}")
    handles = canvas.curves(ax, across, heights, columns.names)
    canvas.probability_axis(ax, heights)
    cells = np.flatnonzero(np.sign(margin[:-1]) * np.sign(margin[1:]) < 0)[:_MOST_MARKS]
    critical = across[cells] + np.diff(across)[cells] * margin[cells] / (margin[cells] - margin[cells + 1])
    handles += [ax.axvline(value, label="critical", **BOUNDARY) for value in critical][:1]
    gaps = np.flatnonzero(np.diff(np.isnan(margin), prepend=False, append=False)).reshape(-1, 2)
    spans = _cell_edges(across, ax.get_xscale())[gaps[:_MOST_MARKS]] if len(gaps) else ()
    handles += [ax.axvspan(*span, color=_NO_RESULT, label="no result") for span in spans][:1]
    canvas.legend(ax, handles)


def _heat_map(ax: Axes, result: Sweep, varied: dict[str, Floats], start: Start) -> None:
    from matplotlib import colormaps
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    (first, across), (second, up) = varied.items()
    cells = np.ix_(_rising(across), _rising(up))
    heights, margin = (
        grid.reshape(len(across), len(up))[cells].T
        for grid in (result.survival_from(start.counts), result._margin())
    )
    across, up = across[cells[0].ravel()], up[cells[1].ravel()]
    canvas.set_scale(ax, "x", canvas.scale_of(across))
    canvas.set_scale(ax, "y", canvas.scale_of(up))
    ax.set(xlabel=plain(first), ylabel=plain(second))
    colours, positive = colormaps["viridis"].with_extremes(bad=_NO_RESULT), heights[heights > 0]
    # Most cells would be as dark as those with no chance at all.
    if len(positive) and np.median(positive) < positive.max() / 30:
        least = max(np.quantile(positive, 0.01), 1e-30 * positive.max())
        shading: dict[str, Any] = {"norm": "log", "vmin": least}
        heights = np.maximum(heights, least)
    else:
        shading = {"vmin": 0, "vmax": np.nanmax(heights) or 1}
    edges = _cell_edges(across, ax.get_xscale()), _cell_edges(up, ax.get_yscale())
    mesh = ax.pcolormesh(*edges, heights, cmap=colours, rasterized=True, **shading)
    label = f"{result._quantity} from {plain(start.phrase, 50)}"
    ax.figure.colorbar(mesh, ax=ax, extend="min" if "norm" in shading else "neither").set_label(
        label, wrap=True
    )
    handles: list[Any] = [Patch(color=_NO_RESULT, label="no result")] * bool(np.isnan(margin).any())
    if (margin > 0).any() and (margin < 0).any() and min(margin.shape) > 1:
        ax.contour(across, up, margin, [0], colors="#ff6e54", linestyles="--", linewidths=1.5)
        handles.insert(0, Line2D([], [], color="#ff6e54", linestyle="--", label="critical"))
    canvas.legend(ax, handles)


def _cell_edges(centres: Floats, scale: str) -> Floats:
    """Halfway between the points. The outer cells end at theirs, since values beyond may be invalid."""
    if scale == "log":
        return np.exp(_cell_edges(np.log(centres), "linear"))
    ends = centres[[0, -1]] if len(centres) > 1 else centres + np.array([-0.5, 0.5])
    return np.concatenate([ends[:1], centres[:-1] / 2 + centres[1:] / 2, ends[1:]])


def _draws(ax: Axes, result: Sweep, founders: Founders | None) -> None:
    names, _, y = result._columns(founders)
    y, label = y[result.ok], f"{_quantity(result)} {canvas.start_text(names, founders is not None)}"
    quantiles = np.quantile(y, QUANTILES, axis=0)
    count = f"{len(y):,} draws, {np.mean(result.regime[result.ok] == 'supercritical'):.1%} supercritical"
    if len(names) > 1:
        intervals(ax, names, quantiles)
        canvas.probability_axis(ax, quantiles)
        ax.set(ylabel=label, xlabel=f"type ({count})")
        return
    lowest, _, median, _, highest = quantiles[:, 0]
    bins = np.linspace(y.min(), y.max(), 41) if np.ptp(y) > 1e-9 * y.max() else np.linspace(0, 1, 41)
    if 0 < 30 * lowest < highest and y.all():
        canvas.set_scale(ax, "x", "log")
        bins = np.geomspace(y.min(), y.max(), 41)
        ax.stairs(*np.histogram(y[:, 0], bins), color=BLUE, linewidth=1.5)
    else:
        ax.hist(y[:, 0], bins.tolist(), color=BLUE)
    canvas.whole_ticks(ax, "y")
    band = ax.axvspan(lowest, highest, color=BLUE, alpha=0.12, linewidth=0, label="95% of draws")
    canvas.legend(ax, [ax.axvline(median, color=RED, label=f"median {median:.3g}"), band])
    ax.set(xlabel=label, ylabel=f"count (of {count})")
