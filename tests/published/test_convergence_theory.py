from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import branchfate as bf
from branchfate.analysis import convergence_rate, critical_rate, other_solution, perron_jacobian, perron_map
from branchfate.gallery import e1, e2

SMOOTH = [
    bf.Perron(),
    bf.Perron(weights="ones"),
    bf.Perron(form="swapped"),
    bf.Perron(form="symmetric", normalization="2-norm"),
]


@pytest.mark.parametrize("method", [*SMOOTH, bf.Perron(normalization="1-norm")], ids=repr)
@pytest.mark.parametrize("model", [e1(3), e2(0.6), e2(0.1)])
def test_jacobian_against_finite_differences(model, method):
    n = len(model.types)
    y = np.random.default_rng(1).uniform(0, 0.5, n)

    def central(h):
        columns = [perron_map(model, y + d, method) - perron_map(model, y - d, method) for d in h * np.eye(n)]
        return np.transpose(columns) / (2 * h)

    fourth_order = (4 * central(2e-4) - central(4e-4)) / 3
    np.testing.assert_allclose(perron_jacobian(model, y, method), fourth_order, atol=2e-7)


@pytest.mark.parametrize("method", SMOOTH, ids=repr)
def test_perron_newton_is_newtons_method_on_the_map(method):
    model, y = e2(0.6), np.array([0.3, 0.2, 0.1])
    step = np.linalg.solve(np.eye(3) - perron_jacobian(model, y, method), y - perron_map(model, y, method))
    with pytest.raises(bf.ConvergenceError) as failure:
        bf.solve(model, bf.PerronNewton(**vars(replace(method, start=y, max_iter=1))))
    np.testing.assert_allclose(1 - failure.value.last_iterate, y - step, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "method", "span"),
    # On E1 as given, a complex pair turns the error by 135° a step, so only 8 steps show a steady ratio.
    [*((e2(0.7), method, 1) for method in SMOOTH), (e1(30), SMOOTH[2], 1), (e1(60), SMOOTH[0], 8)],
)
def test_rate_is_the_observed_error_ratio(model, method, span):
    y, errors = np.zeros(len(model.types)), []
    truth = bf.solve(model).survival
    while not errors or errors[-1] > 1e-10:
        y = perron_map(model, y, method)
        errors.append(np.linalg.norm(y - truth))
    rate = convergence_rate(model, method)
    assert (errors[-1] / errors[-1 - span]) ** (1 / span) == pytest.approx(rate, rel=0.01)
    assert abs(np.linalg.eigvals(perron_jacobian(model, method=method))).max() == pytest.approx(rate)


@pytest.mark.parametrize("method", [*SMOOTH, bf.Perron(weights=np.arange(9))], ids=repr)
@pytest.mark.parametrize("offset", [1e-7, 0, -1e-5])
def test_rate_tends_to_its_limit_from_both_sides(method, offset):
    assert convergence_rate(e1(0.85 + offset), method) == pytest.approx(
        critical_rate(e1(0.85), method), abs=1e-5
    )


@pytest.mark.parametrize("copies", [40, 400])
def test_rate_of_a_large_sparse_model(copies):
    # Copies of E2 whose children all go to the first copy behave as E2 itself.
    small, n = e2(0.5), 3 * copies
    parent, first, second = np.nonzero(cube := small.B.reshape(3, 3, 3))
    rows = (parent + 3 * np.arange(copies)[:, None]).ravel()
    entries = np.tile(cube[parent, first, second], copies), (rows, np.tile(first * n + second, copies))
    large = bf.MBT(np.tile(small.a, copies), sparse.coo_array(entries, shape=(n, n * n)))
    assert convergence_rate(large) == pytest.approx(convergence_rate(small), rel=1e-6)


def test_other_solution_in_closed_form():
    assert other_solution(bf.MBT([0.75], [[0.25]])) == pytest.approx([3])
    assert other_solution(bf.MBT([0.5], [[0.5]])) == [1]
    # x = (6 + x³) / 7 has the roots 1, 2 and −3.
    assert other_solution(bf.EventModel([("A", 6, []), ("A", 1, ["A"] * 3)])) == pytest.approx([2])


def test_a_model_without_splits_has_no_other_solution():
    with pytest.raises(bf.ConvergenceError, match="cannot be scaled"):
        other_solution(bf.MBT([1], [[0]]))


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda: other_solution(e1(1)), "can survive"),
        (lambda: critical_rate(e1(1)), "the limit is taken at ρ = 1"),
        (lambda: convergence_rate(e1(1), bf.Perron(normalization="1-norm")), "kink"),
        (lambda: convergence_rate(e1(1), "newton"), "takes a configuration"),
        (lambda: convergence_rate(bf.OffspringModel(2)), "does not apply"),
        (lambda: convergence_rate("e1"), "not a model"),
        (lambda: convergence_rate(bf.MBT([0.1, 0.4], [[0.9, 0, 0, 0], [0, 0, 0, 0.6]])), "reducible"),
        (lambda: perron_jacobian(e2(0.5), [0, 0]), "2 entries"),
        (lambda: perron_map(e2(0.5), [0, np.inf, 0]), r"y\[1\] is inf"),
    ],
)
def test_questions_without_an_answer(question, message):
    with pytest.raises(bf.ModelError, match=message):
        question()
