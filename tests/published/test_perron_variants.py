"""The open choices of the Perron iteration, and its refusal to return a wrong solution."""

import numpy as np
import pytest
from scipy import sparse
from support.cases import REFERENCE_CASES, build

import branchfate as bf
from branchfate.analysis import perron_map
from branchfate.gallery import e1, e2

FORMS = ["given", "swapped", "symmetric", "upper", "lower"]
EIGENSOLVERS = ["auto", "full", "arpack", "power", "squaring", "inverse"]
REDUCIBLE = bf.MBT([0.0625, 0.25], [[0.8125, 0, 0.125, 0], [0, 0, 0, 0.75]])


@pytest.mark.parametrize("kind", [bf.Perron, bf.PerronNewton])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "scaling",
    [
        {},
        {"weights": "ones"},
        {"weights": [1, 0, 2]},
        {"normalization": "1-norm"},
        {"normalization": "2-norm"},
    ],
)
def test_every_variant_finds_the_solution(kind, form, scaling):
    solution = bf.solve(e2(0.7), kind(form=form, **scaling))
    np.testing.assert_allclose(solution.survival, bf.solve(e2(0.7)).survival, rtol=1e-10)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("form", FORMS)
def test_a_form_is_the_rearranged_tree(form, storage):
    rng = np.random.default_rng(3)
    cube = rng.dirichlet(np.ones(9), 3).reshape(3, 3, 3) * rng.uniform(0.6, 0.9, (3, 1, 1))
    a, swapped = 1 - cube.sum(axis=(1, 2)), cube.transpose(0, 2, 1)
    rearranged = {
        "given": cube,
        "swapped": swapped,
        "symmetric": (cube + swapped) / 2,
        "upper": np.triu(cube) + np.triu(swapped, 1),
        "lower": np.tril(cube) + np.tril(swapped, -1),
    }[form]
    y = [0.2, 0.5, 0.4]
    step = perron_map(bf.MBT(a, storage(cube.reshape(3, 9))), y, bf.Perron(form=form))
    np.testing.assert_allclose(step, perron_map(bf.MBT(a, rearranged), y), rtol=1e-13)


def residual(model, y):
    return model.a + model.B @ np.kron(1 - y, 1 - y) - (1 - y)


def test_the_residual_is_orthogonal_to_the_weights():
    weights = np.array([3, 1, 2])
    left = residual(e2(0.5), perron_map(e2(0.5), np.zeros(3), bf.Perron(weights=weights)))
    assert abs(weights @ left) < 1e-12 * np.linalg.norm(left)


@pytest.mark.parametrize("order", [1, 2])
def test_no_other_multiple_has_a_smaller_relative_residual(order):
    model = e1(5)
    y = perron_map(model, np.zeros(9), bf.Perron(normalization=f"{order}-norm"))
    sizes = [np.linalg.norm(residual(model, t * y), order) / t for t in (1, 0.5, 0.9999, 1.0001, 2)]
    assert np.argmin(sizes) == 0


@pytest.mark.parametrize("eigensolver", EIGENSOLVERS)
def test_the_eigensolver_does_not_change_the_iterates(eigensolver):
    for model in e1(2), e2(0.5):
        got = bf.solve(model, bf.Perron(eigensolver=eigensolver)).residuals
        np.testing.assert_allclose(got, bf.solve(model, "perron").residuals, rtol=1e-6, atol=5e-14)


@pytest.mark.parametrize("eigensolver", EIGENSOLVERS)
@pytest.mark.parametrize("period", [1, 2, 3, 5])
def test_periodic_models(eigensolver, period):
    events = [(i, 1.1 + i / 20, [(i + 1) % period] * 2) for i in range(period)]
    model = bf.EventModel(events + [(i, 1, []) for i in range(period)])
    assert bf.solve(model, bf.Perron(eigensolver=eigensolver)).error_estimate < 1e-10


@pytest.mark.parametrize("method", ["perron", "perron-newton"])
@pytest.mark.parametrize("model", [e1(0.8), e2(0), bf.MBT([0.5], [[0.5]]), bf.MBT([1], [[0]])])
def test_certain_extinction_is_exactly_e(method, model):
    solution = bf.solve(model, method)
    assert (solution.extinction == 1).all()
    assert not solution.survival.any()
    assert solution.iterations == 0


def test_divergence_is_explained_and_another_form_avoids_it():
    with pytest.raises(bf.ConvergenceError, match=r"diverges, since ρ\(JF\) = 1.077") as failure:
        bf.solve(e1(100), "perron")
    assert failure.value.last_iterate.shape == (9,)
    assert bf.solve(e1(100), bf.Perron(form="swapped")).error_estimate < 1e-9


def test_a_cycle_is_given_up_early():
    with pytest.raises(bf.ConvergenceError, match=r"no progress.*diverges") as failure:
        bf.solve(e1(93), "perron")
    assert len(failure.value.residuals) < 1000


def test_slow_convergence_is_not_given_up():
    assert bf.solve(e1(91), "perron").iterations > 500


@pytest.mark.parametrize("method", ["perron", "perron-newton"])
@pytest.mark.parametrize("tol", [None, 0.1])
def test_a_solution_that_is_not_the_least_is_refused(method, tol):
    with pytest.raises(bf.ConvergenceError, match=r"not the least.*type 1.*reducible"):
        bf.solve(REDUCIBLE, method, tol=tol)


def test_a_result_with_no_right_digit_is_refused():
    (case,) = (case for case in REFERENCE_CASES if case["name"].startswith("two near-critical patches"))
    with pytest.raises(bf.ConvergenceError, match="no right digit"):
        bf.solve(build(case), "perron")


def test_a_configuration_is_a_value():
    weights = np.ones(3)
    method = bf.Perron(weights=weights, form="upper")
    weights[0] = 5
    assert {method} == {bf.Perron(weights=[1, 1, 1], form="upper")}
    assert repr(method) == "Perron(form='upper', weights=[…])"
    with pytest.raises(AttributeError):
        method.form = "lower"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "symetric"}, "Did you mean 'symmetric'"),
        ({"normalization": 2}, "'2-norm'"),
        ({"eigensolver": "eig"}, "'arpack'"),
        ({"weights": "one"}, "Did you mean 'ones'"),
        ({"weights": [0, 0, 0]}, "all 0"),
        ({"weights": [1, np.nan, 1]}, r"weights\[1\] is nan"),
        ({"weights": [1, 1]}, "2 entries but the model has 3"),
        ({"weights": "ones", "normalization": "2-norm"}, "no effect"),
    ],
)
@pytest.mark.parametrize("lam", [0.1, 0.5])
def test_bad_choices_are_refused_in_any_regime(options, message, lam):
    with pytest.raises(bf.ModelError, match=message):
        bf.solve(e2(lam), bf.Perron(**options))


def test_a_large_sparse_model_is_never_expanded():
    model = bf.EventModel([(i, 1, litter) for i in range(2001) for litter in ([], [i, 0], [0, 0])])
    with pytest.raises(bf.ModelError, match="needs a dense matrix"):
        bf.solve(model, bf.Perron(eigensolver="full"))
