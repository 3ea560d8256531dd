"""The iteration counts, rates and limits of E1 and E2."""

import numpy as np
import pytest
from scipy.optimize import brentq

import branchfate as bf
from branchfate.analysis import convergence_rate, critical_rate, other_solution
from branchfate.gallery import e1, e2

E2_UPPER = 0.841918299109
AS_IN_THE_TABLE = bf.Perron(weights="ones", start="a")

# thicknesses, Newton, Perron as in the paper's table, Algorithm 1, modified Newton, Perron–Newton, ρ(JF)
TABLE = {
    (e1, 0.86): (11879, 14, 7, 3, 13, 2, 0.000138778),
    (e1, 0.9): (3005, 12, 8, 4, 11, 2, 0.000692703),
    (e1, 1): (1149, 11, 8, 4, 10, 2, 0.00206643),
    (e1, 2): (191, 8, 8, 6, 7, 2, 0.0137748),
    (e2, 0.5): (132, 8, 11, 9, 7, 3, 0.0542836),
    (e2, 0.7): (135, 8, 11, 9, 7, 3, 0.0550675),
    (e2, 0.8): (313, 9, 9, 7, 8, 3, 0.0223524),
    (e2, 0.84): (4561, 13, 8, 4, 12, 2, 0.00115998),
}


@pytest.mark.parametrize(("family", "lam"), TABLE)
def test_counts_and_rate(family, lam):
    model = family(lam)
    linear, *exact, rate = TABLE[family, lam]
    methods = ["newton", AS_IN_THE_TABLE, "perron", "modified-newton", "perron-newton"]
    assert [bf.solve(model, method).iterations for method in methods] == exact
    assert bf.solve(model, "thicknesses").iterations == pytest.approx(linear, rel=1e-3, abs=1)
    assert convergence_rate(model) == pytest.approx(rate, rel=5e-6)


@pytest.mark.parametrize(("method", "steps"), [("depth", 150), ("order", 120)])
def test_depth_and_order_counts(method, steps):
    assert bf.solve(e2(0.5), method).iterations == pytest.approx(steps, abs=1)


@pytest.mark.parametrize(("model", "limit"), [(e1(0.85), 0.0323498), (e2(E2_UPPER), 0.0385634)])
def test_limit_at_the_critical_point(model, limit):
    assert critical_rate(model, bf.Perron(weights="ones")) == pytest.approx(limit, rel=2e-6)
    assert critical_rate(model) < 1e-14


def test_where_e1_starts_to_diverge():
    assert brentq(lambda lam: convergence_rate(e1(lam)) - 1, 78, 100, xtol=1e-4) == pytest.approx(
        92.85, abs=5e-3
    )
    assert convergence_rate(e1(78)) == pytest.approx(0.839, abs=5e-4)
    assert convergence_rate(e1(1000), bf.Perron(form="swapped")) == pytest.approx(0.883, abs=5e-4)


def test_the_other_solution_of_a_subcritical_model():
    model = e1(0.8)
    x = other_solution(model)
    assert x[0] == pytest.approx(1.01284467, abs=5e-9)
    assert (x > 1).all()
    np.testing.assert_allclose(model.a + model.B @ np.kron(x, x), x, rtol=1e-12)
