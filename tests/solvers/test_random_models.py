"""Random models against an independent solver, and against the process itself."""

import numpy as np
import pytest
from support.cases import build, relative_error
from support.oracle import true_probabilities
from support.paths import assert_keeps_promise, numpy_path
from support.random_models import KINDS, random_case, weakly_linked_patches

import branchfate as bf
from branchfate.solvers.default import one_class


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decades", [0.5, 5, 12])
@pytest.mark.parametrize("gap", [None, 1e-2, 1e-8, 2e-13, -2e-13])
def test_against_high_precision(kind, decades, gap):
    rng = np.random.default_rng(
        [KINDS.index(kind), int(decades), int(-np.log10(abs(gap or 1))), (gap or 0) < 0]
    )
    for _ in range(3):
        case = random_case(rng, kind, decades, gap, largest=5)
        x, y = true_probabilities(case, digits=300)
        solution = bf.solve_many([build(case)])[0]
        assert assert_keeps_promise(solution, x, y) <= solution.error_estimate
        outcome = numpy_path(build(case))
        assert relative_error(outcome.x, outcome.y, x, y) <= outcome.error <= 1e-12


@pytest.mark.parametrize("seed", range(280, 320))
def test_weakly_linked_patches_against_the_decimal_solver(seed, monkeypatch):
    model = bf.EventModel(weakly_linked_patches(np.random.default_rng(seed)))
    solution, outcome = bf.solve_many([model])[0], numpy_path(model)
    monkeypatch.setattr(
        one_class, "_solve_in_doubles", lambda equations, _: one_class._failed(equations.size)
    )
    exact = numpy_path(model)
    assert_keeps_promise(solution, exact.x, exact.y)
    assert relative_error(outcome.x, outcome.y, exact.x, exact.y) <= outcome.error + exact.error <= 1e-12


def simulated_survival(next_generation, size, founder, runs=20_000):
    """The share of lines that reach 300 individuals, from where extinction is out of the question."""
    population, survived = np.zeros((runs, size), dtype=int), 0
    population[:, founder] = 1
    while len(population):
        population = next_generation(population)
        total = population.sum(axis=1)
        survived += np.count_nonzero(total >= 300)
        population = population[(total > 0) & (total < 300)]
    return survived / runs


def assert_matches_simulation(model, next_generation):
    for founder, expected in enumerate(bf.solve(model).survival):
        assert 0.05 < expected < 0.95
        observed = simulated_survival(next_generation, len(model.types), founder)
        assert abs(observed - expected) < 4 * np.sqrt(expected * (1 - expected) / 20_000)


def test_events_against_simulation():
    rng = np.random.default_rng(11)
    events = [(0, 1.0, []), (0, 2.0, [1]), (1, 1.0, []), (1, 0.8, [1, 0]), (1, 0.7, [0, 0, 0, 1])]

    def next_generation(population):
        children = np.zeros_like(population)
        for parent in range(2):
            rates, litters = zip(
                *((r, np.bincount(o, minlength=2)) for i, r, o in events if i == parent), strict=True
            )
            children += rng.multinomial(population[:, parent], np.divide(rates, sum(rates))) @ np.array(
                litters
            )
        return children

    assert_matches_simulation(bf.EventModel(events), next_generation)


@pytest.mark.parametrize("U", [np.zeros((2, 2)), np.array([[0.1, 0.0], [0.4, 0.5]])])
def test_broods_against_simulation(U):
    rng, F, k = np.random.default_rng(12), np.array([[0.6, 2.5], [0.4, 0.3]]), np.array([2.0, 0.4])

    def next_generation(population):
        children = rng.poisson(rng.gamma(population * k, 1 / k) @ F.T)
        for parent in range(2):
            children += rng.multinomial(population[:, parent], [*U[:, parent], 1 - U[:, parent].sum()])[:, :2]
        return children

    model = bf.ProjectionModel(U, F, dispersion=k) if U.any() else bf.OffspringModel(F, dispersion=k)
    assert_matches_simulation(model, next_generation)
