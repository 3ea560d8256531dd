"""Run a bare method. Unlike `solve`, this lets Perron iterate on a subcritical model, as the paper does."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from time import perf_counter

import numpy as np
from scipy import sparse

import branchfate as bf
from branchfate._typing import Floats
from branchfate.solvers.published import Method
from branchfate.solvers.published.catalogue import configured
from branchfate.solvers.published.driver import Run, iterate
from branchfate.solvers.published.problem import Problem

# The choices that reproduce the paper's iteration counts, which Algorithm 1 as printed does not.
PERRON_OF_THE_TABLE = bf.Perron(weights="ones", start="a")
ROUNDS = 12


def step_counts(models: Sequence[bf.MBT], methods: Iterable[str | Method]) -> Floats:
    """The steps of each method (a column) on each model (a row); NaN where it fails."""
    runs = [[work() for work in row] for row in _runs(models, methods)]
    return np.array([[np.nan if run.failure else len(run.residuals) for run in row] for row in runs])


def milliseconds(models: Sequence[bf.MBT], methods: Iterable[str | Method]) -> Floats:
    """The least time of each. Every round visits them all, so a busy spell of the machine spoils none."""
    runs = _runs(models, methods)
    return 1000 * np.min([[[_seconds(work) for work in row] for row in runs] for _ in range(ROUNDS)], axis=0)


def _runs(models: Sequence[bf.MBT], methods: Iterable[str | Method]) -> list[list[Callable[[], Run]]]:
    problems, chosen = [Problem.of(model, "an experiment") for model in models], [*map(configured, methods)]
    return [[partial(iterate, problem, method) for method in chosen] for problem in problems]


def _seconds(work: Callable[[], Run]) -> float:
    if work().failure:  # This run also warms the caches.
        return np.nan
    begun = perf_counter()
    work()
    return perf_counter() - begun


def random_tree(rng: np.random.Generator, n: int, pairs: int, radius: float) -> bf.MBT | None:
    """An irreducible tree with this ρ, in which each type has a few pairs; None if no scaling gives ρ."""
    first, second = rng.integers(n, size=(2, n, pairs))
    first[:, 0] = np.roll(np.arange(n), 1)
    weights = rng.dirichlet(np.ones(pairs), n) * rng.uniform(0.5, 1, (n, 1))
    places = np.repeat(np.arange(n), pairs), (first * n + second).ravel()
    B = sparse.csr_array((weights.ravel(), places), shape=(n, n * n))
    B *= radius / bf.MBT(1 - B.sum(axis=1), B).spectral_radius
    return bf.MBT(1 - B.sum(axis=1), B) if B.sum(axis=1).max() <= 1 else None
