"""What all seven methods share: answers, options, storage, and never being wrong in silence."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from support.cases import REFERENCE_CASES, build

import branchfate as bf
from branchfate.gallery import e1, e2
from branchfate.solvers.published import METHOD_NAMES

FAST = ["perron", "perron-newton", "newton", "modified-newton"]
every_method = pytest.mark.parametrize("method", METHOD_NAMES)


def network(n, mean=1.5):
    """A sparse irreducible tree on a random network."""
    rng = np.random.default_rng(n)
    first, second = rng.integers(n, size=(2, n, 3))
    first[:, 0] = np.roll(np.arange(n), 1)
    weights = rng.dirichlet([5, 5, 5], n) * rng.uniform(0.9, 1.1, (n, 1)) * mean / 2
    places = np.repeat(np.arange(n), 3), (first * n + second).ravel()
    return bf.MBT(1 - weights.sum(axis=1), sparse.coo_array((weights.ravel(), places), shape=(n, n * n)))


@every_method
def test_answer_history_and_error_estimate(method):
    model = e2(0.7)
    solution, truth = bf.solve(model, method), bf.solve(model)
    x = solution.extinction
    error = max(abs(solution.survival / truth.survival - 1).max(), abs(x / truth.extinction - 1).max())
    assert error < 1e-10
    assert solution.error_estimate == pytest.approx(error, abs=1e-13)
    assert (solution.method, solution.regime, solution.types) == (method, "supercritical", model.types)
    assert len(solution.residuals) == solution.iterations
    assert solution.residuals[-1] <= 3e-13 < solution.residuals[:-1].min()
    residual = np.linalg.norm(x - model.a - model.B @ np.kron(x, x))
    assert solution.residuals[-1] == pytest.approx(residual, abs=1e-15)


def test_first_steps_follow_the_published_formulas():
    model, x, eye = e2(0.5), np.array([0.1, 0.3, 0.2]), np.eye(3)
    a, B = model.a, model.B

    def first(u):
        return B @ np.kron(u[:, None], eye)

    def second(v):
        return B @ np.kron(eye, v[:, None])

    z = np.linalg.solve(eye - second(x), a)
    expected = {
        "depth": z,
        "thicknesses": z,
        "order": np.linalg.solve(eye - first(x), a),
        "newton": np.linalg.solve(eye - first(x) - second(x), a - first(x) @ x),
        "modified-newton": x - np.linalg.solve(eye - np.linalg.solve(eye - second(x), first(z)), x - z),
    }
    for method, step in expected.items():
        with pytest.raises(bf.ConvergenceError) as failure:
            bf.solve(model, method, start=x, max_iter=1)
        np.testing.assert_allclose(failure.value.last_iterate, step, rtol=1e-14)


@every_method
@pytest.mark.parametrize("n", [6, 110])
def test_sparse_and_dense_take_the_same_steps(method, n):
    model = network(n)
    of_sparse, of_dense = bf.solve(model, method), bf.solve(bf.MBT(model.a, model.B.toarray()), method)
    np.testing.assert_allclose(of_sparse.residuals, of_dense.residuals, rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("method", FAST)
def test_network_too_wide_to_factorize(method):
    assert bf.solve(network(1500), method).error_estimate < 1e-8


@pytest.mark.parametrize("method", ["perron", "newton"])
def test_more_types_than_32_bit_columns_allow(method):
    n = 47_000
    types = np.arange(n)
    B = sparse.coo_array((np.full(n, 0.75), (types, types * n + np.roll(types, 1))), shape=(n, n * n))
    np.testing.assert_allclose(bf.solve(bf.MBT(np.full(n, 0.25), B), method).extinction, 1 / 3, rtol=1e-9)


@every_method
def test_tol_and_max_iter(method):
    loose, strict = bf.solve(e2(0.5), method, tol=1e-5), bf.solve(e2(0.5), method)
    assert loose.iterations < strict.iterations
    assert loose.residuals[-1] <= 1e-5
    assert bf.solve(e2(0.5), method, max_iter=strict.iterations).iterations == strict.iterations
    with pytest.raises(bf.ConvergenceError, match=r"max_iter = 2.*'auto'") as failure:
        bf.solve(e2(0.5), method, max_iter=2)
    np.testing.assert_array_equal(failure.value.residuals, strict.residuals[:2])


@every_method
@pytest.mark.parametrize("model", [e2(0.5), bf.EventModel([("A", 1, {"A": 5}), ("A", 3, [])])])
def test_start_is_in_the_methods_own_variable(method, model):
    truth = bf.solve(model)
    start = truth.survival if method.startswith("perron") else truth.extinction
    assert bf.solve(model, method, start=start).iterations == 1


def test_options_of_solve_override_those_of_the_method():
    assert bf.solve(e2(0.5), bf.Perron(max_iter=1), max_iter=20).iterations == 9
    assert bf.solve(e2(0.5), bf.Perron(tol=1e-4)).iterations < 9


@every_method
def test_rows_count_as_divided_by_their_sums(method):
    model = bf.MBT([0.25 * (1 + 5e-9)], [[0.75 * (1 + 5e-9)]])
    assert bf.solve(model, method).extinction == pytest.approx(1 / 3, rel=1e-11)


@pytest.mark.parametrize("method", FAST)
def test_subcritical_model_dies_out(method):
    solution = bf.solve(e1(0.5), method)
    assert solution.regime == "subcritical"
    np.testing.assert_allclose(solution.extinction, 1, rtol=1e-10)


def test_no_right_digit_near_the_critical_point_is_not_silent():
    model = e1(0.85 + 1e-8)
    with pytest.warns(UserWarning, match="fewer than two right digits.*'auto'") as caught:
        solution = bf.solve(model, "newton")
    assert caught[0].filename == __file__
    error = abs(solution.survival / bf.solve(model).survival - 1).max()
    assert error > 100
    assert solution.error_estimate == pytest.approx(error)


def test_a_start_that_leads_to_the_trivial_solution_is_refused():
    with pytest.raises(bf.ConvergenceError, match="not the least"):
        bf.solve(e2(0.5), "newton", start=[0.99, 0.99, 0.99])


def test_a_singular_step_is_a_convergence_error():
    with pytest.raises(bf.ConvergenceError, match=r"step 1.*singular"):
        bf.solve(bf.MBT([0.25], [[0.75]]), "newton", start=[2 / 3])


@pytest.mark.parametrize("method", FAST)
def test_reference_cases_are_right_or_say_that_they_are_not(method):
    right = 0
    for case in (case for case in REFERENCE_CASES if case["kind"] in {"mbt", "events"}):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                solution = bf.solve(build(case), method, max_iter=300)
            except (bf.ConvergenceError, UserWarning):
                continue
        true = np.array(case["survival"])
        allowed = np.where(true > 0, true, 1) * min(solution.error_estimate * 1.01 + 1e-15, 0.01)
        assert (abs(solution.survival - true) <= allowed).all(), case["name"]
        right += 1
    assert right >= 65


@every_method
@pytest.mark.parametrize(
    "model",
    [
        bf.OffspringModel(2),
        bf.ProjectionModel(0.5, 1),
        bf.MBT.from_rates([[-1, 1], [1, -1]], np.zeros((2, 4)), [0, 0]),
    ],
)
def test_models_that_are_no_binary_trees_are_sent_to_the_default(method, model):
    with pytest.raises(bf.ModelError, match=f"'{method}' does not apply.*'auto'"):
        bf.solve(model, method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "peron"}, "Did you mean 'perron'"),
        ({"method": bf.Perron}, "there is no method"),
        ({"tol": 0}, "tol is 0"),
        ({"tol": np.nan}, "tol is nan"),
        ({"max_iter": 2.5}, "max_iter is 2.5"),
        ({"max_iter": True}, "max_iter is True"),
        ({"start": "zeros"}, "Did you mean 'zero'"),
        ({"start": [0, 0]}, "2 entries but the model has 3 types"),
        ({"start": [0, -1, 0]}, r"start\[1\] is -1"),
        ({"start": [0, 2, 0]}, "start holds 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.solve(e2(0.5), **{"method": "newton", **options})
