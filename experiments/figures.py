"""Steps, time, error and convergence rate on E1 and E2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import branchfate as bf
from branchfate.analysis import compare, convergence_rate
from branchfate.gallery import e1, e2
from branchfate.solvers.published import Method
from experiments.measure import PERRON_OF_THE_TABLE, milliseconds, step_counts

METHODS: dict[str, str | Method] = {
    "Newton": "newton",
    "Perron, w = e, y₀ = a": PERRON_OF_THE_TABLE,
    "Perron, Algorithm 1": "perron",
    "Perron–Newton": "perron-newton",
}
VARIANTS = {
    "as given": bf.Perron(),
    "as given, w = e": bf.Perron(weights="ones"),
    "swapped": bf.Perron(form="swapped"),
    "symmetric": bf.Perron(form="symmetric"),
}
SUPERCRITICAL = {e1: (0.85, np.inf), e2: (0.334007626817, 0.841918299109)}


class View(NamedTuple):
    family: Callable[[float], bf.MBT]
    lower: float
    upper: float


WHOLE = {"E1": View(e1, 0.3, 2), "E2": View(e2, 0.01, 1)}
CLOSE_UPS = {
    "E1 near 0.85": View(e1, 0.83, 0.87),
    "E2 near 0.334": View(e2, 0.324, 0.344),
    "E2 near 0.842": View(e2, 0.832, 0.852),
}


def steps() -> Figure:
    figure = Figure((10, 3.8), layout="constrained")
    for axes, (title, view) in zip(figure.subplots(1, 2), WHOLE.items(), strict=True):
        _against_lambda(axes, title, view, "steps", step_counts)
        axes.locator_params(axis="y", integer=True)
    return _with_legend(figure)


def time() -> Figure:
    figure = Figure((10, 6.4), layout="constrained")
    panels = figure.subplot_mosaic(
        [[t for t in WHOLE for _ in range(3)], [t for t in CLOSE_UPS for _ in range(2)]]
    )
    for title, view in (WHOLE | CLOSE_UPS).items():
        _against_lambda(panels[title], title, view, "time (ms)", milliseconds)
    return _with_legend(figure)


def error() -> Figure:
    figure = Figure((10, 4), layout="constrained")
    methods = METHODS | {"default (estimate)": "auto"}
    families = {
        "E1, from λ = 0.85 up": (e1, 0.85, 1),
        "E2, from λ = 0.842 down": (e2, SUPERCRITICAL[e2][1], -1),
    }
    for axes, (title, (family, critical, side)) in zip(
        figure.subplots(1, 2, sharey=True), families.items(), strict=True
    ):
        models = [family(critical + side * offset) for offset in np.geomspace(1e-11, 0.1, 41)]
        gaps = [model.spectral_radius - 1 for model in models]
        for label, method in methods.items():
            axes.loglog(gaps, [compare(model, method)[0].error for model in models], ".-", label=label)
        axes.set(title=title, xlabel="ρ − 1", ylabel="relative error of y")
        axes.axhline(1, color="black", linewidth=0.8)
    return _with_legend(figure)


def rate() -> Figure:
    figure = Figure((10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    on_e1, on_e2 = 0.85 + np.geomspace(1e-3, 1000, 80), np.linspace(*SUPERCRITICAL[e2], 80)
    for label, method in VARIANTS.items():
        left.loglog(on_e1 - 0.85, [convergence_rate(e1(lam), method) for lam in on_e1], label=label)
        right.plot(on_e2, [convergence_rate(e2(lam), method) for lam in on_e2])
    left.axhline(1, color="black", linewidth=0.8)
    left.set(title="E1", xlabel="λ − 0.85", ylabel="ρ(JF)")
    right.set(title="E2", xlabel="λ", ylabel="ρ(JF)", ylim=(0, None))
    return _with_legend(figure)


def _against_lambda(
    axes: Axes, title: str, view: View, quantity: str, measure: Callable[..., np.ndarray]
) -> None:
    rises, falls = SUPERCRITICAL[view.family]
    # Points on both sides of each critical value, so that the peaks do not fall between two samples.
    beside = np.add.outer([rises, falls], [-1e-4, 1e-4]).ravel()
    values = np.union1d(
        np.linspace(view.lower, view.upper, 60), beside[(view.lower < beside) & (beside < view.upper)]
    )
    models = [view.family(lam) for lam in values]
    axes.plot(values, measure(models, METHODS.values()), label=list(METHODS))
    axes.axvspan(view.lower, rises, color="0.92", label="subcritical")
    if falls < view.upper:
        axes.axvspan(falls, view.upper, color="0.92")
    axes.set(title=title, xlabel="λ", ylabel=quantity, xlim=(view.lower, view.upper), ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)


def _with_legend(figure: Figure) -> Figure:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure
