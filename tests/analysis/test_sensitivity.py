"""Derivatives against central differences of a 120-digit solution, and against closed forms."""

import copy

import mpmath as mp
import numpy as np
import pytest
from scipy import sparse
from support.cases import build
from support.oracle import extinction_map
from support.random_models import KINDS, random_case

import branchfate as bf
from branchfate.analysis import condition_number


def seir(beta=0.3, sigma=0.2, gamma=0.25):
    return bf.load("seir", parameters={"beta": beta, "sigma": sigma, "gamma": gamma})


def from_text(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(text)
    return bf.load(path)


def precise_extinction(case, solution):
    """Newton's method from the solution in doubles, on the types whose fate is open."""
    step = extinction_map(case)
    x = [
        1 - mp.mpf(y) if y < 0.5 else mp.mpf(x)
        for x, y in zip(solution.extinction, solution.survival, strict=True)
    ]
    free = [i for i, value in enumerate(x) if 0 < value < 1]

    def filled(logs):
        return [mp.exp(logs[free.index(i)]) if i in free else value for i, value in enumerate(x)]

    def residual(*logs):
        image = step(filled(logs))
        return [mp.log(image[i]) - log for i, log in zip(free, logs, strict=True)]

    return filled(list(mp.findroot(residual, [mp.log(x[i]) for i in free], tol=1e-170, maxsteps=30)))


def entries(case):
    """The value of each input that is not 0, and the keys that lead to it."""
    if case["kind"] == "events":
        return [(rate, ("events", e, 1)) for e, (_, rate, _) in enumerate(case["events"])]
    arrays = [name for name in ("a", "B", "K", "S", "F", "dispersion") if case.get(name) is not None]
    return [(v, (name, *index)) for name in arrays for index, v in np.ndenumerate(case[name]) if v]


def precise_elasticity(case, solution, founders, keys):
    def survival(factor):
        changed = holder = copy.deepcopy(case | {"events": [list(event) for event in case.get("events", ())]})
        for key in keys[:-1]:
            holder = holder[key]
        holder[keys[-1]] *= factor
        x = precise_extinction(changed, solution)
        return 1 - mp.fprod(x[i] ** count for i, count in founders.items())

    with mp.workdps(120):
        lower, upper = (survival(1 + sign * mp.mpf(10) ** -40) for sign in (-1, 1))
        return float((upper - lower) / (upper + lower) * 10**40)


def open_cases(kind, decades, gap, count, seed=0):
    rng = np.random.default_rng(seed)
    while count:
        case = random_case(rng, kind, decades, gap, largest=2 if kind == "mbt" else 3)
        solution = bf.solve(build(case))
        one_sided = kind == "projection" and (np.sum(case["S"], axis=0) > 1 - 1e-9).any()
        if solution.survival[0] > 0 and solution.survival.max() < 1 - 1e-9 and not one_sided:
            count -= 1
            yield case, solution


def elasticity_error(case, solution, founders, storage=np.asarray):
    result = bf.sensitivity(build(case, storage), founders)
    listed = entries(case)
    assert sorted(result.values) == sorted(value for value, _ in listed)
    errors = []
    for value, keys in listed[:: 1 + len(listed) // 8]:
        true = precise_elasticity(case, solution, founders, keys)
        error = abs(result.elasticities[result.values == value] - true).min()
        errors.append(error / (abs(true) + 1e-12 * abs(result.elasticities).max()))
    return max(errors)


@pytest.mark.parametrize(("decades", "gap"), [(1, 0.5), (1, 1e-8), (5, 1e-8)])
@pytest.mark.parametrize("kind", KINDS)
def test_inputs_match_precise_differences(kind, decades, gap):
    for (case, solution), storage in zip(
        open_cases(kind, decades, gap, 2), (np.asarray, sparse.csr_array), strict=True
    ):
        assert elasticity_error(case, solution, {0: 2, case["n"] - 1: 1}, storage) < 1e-10


@pytest.mark.parametrize("excess", [0.2, 2.0**-27, 2.0**-40])
def test_seir_closed_form(excess):
    beta = 0.25 * (1 + excess)
    result = bf.sensitivity(seir(beta))
    assert result["beta"].derivative == pytest.approx(0.25 / beta**2, rel=1e-13)
    assert result["gamma"].elasticity == pytest.approx(-0.25 / (beta - 0.25), rel=1e-13)
    assert result[-1] == ("sigma", 0.2, 0, 0)
    assert result.condition_number == pytest.approx(0.5 / (beta - 0.25), rel=1e-13)


def test_fast_switching_keeps_its_tiny_effect():
    events = [(0, 1e12, [1]), (0, 3e11, [2]), (1, 2e12, [0]), (2, 1e12, [0]), (1, 5.0, [1, 1]), (2, 1.0, [])]
    case = {"kind": "events", "n": 3, "events": [*events, (0, 0.5, [])]}
    assert elasticity_error(case, bf.solve(build(case)), {0: 1}) < 1e-10


def test_a_tree_from_rates_is_its_events():
    D0, B, d = [[-3.5, 1.0], [0.25, -2.25]], [[0, 2.0, 0, 0], [0, 0, 0, 1.0]], [0.5, 1.0]
    events = [(0, 1.0, [1]), (1, 0.25, [0]), (0, 2.0, [0, 1]), (1, 1.0, [1, 1]), (0, 0.5, []), (1, 1.0, [])]
    tree, listed = bf.sensitivity(bf.MBT.from_rates(D0, B, d)), bf.sensitivity(bf.EventModel(events))
    for name, _, derivative, _ in tree:
        assert derivative == pytest.approx(listed[name.replace("1 + 1", "2 × 1")].derivative, rel=1e-13)
    assert len(tree) == 6


@pytest.mark.parametrize("name", ["e1", "e2", "plant", "rescue", "host-vector", "superspreading"])
def test_parameters_match_differences_of_solve(name):
    model = bf.load(name)
    for parameter, value, _, elasticity in bf.sensitivity(model):
        lower, upper = (
            bf.solve(model.with_parameters({parameter: value * f})).survival[0] for f in (1 - 1e-6, 1 + 1e-6)
        )
        assert elasticity == pytest.approx((upper - lower) / (upper + lower) * 1e6, rel=1e-6)


def test_a_parameter_acts_through_those_defined_by_it(tmp_path):
    text = '[parameters]\nR0 = 1.00000001\ngamma = 0.3\nbeta = "R0 * gamma"\n'
    text += '[events]\n"I -> 2 I" = "beta"\n"I ->" = "gamma"'
    result = bf.sensitivity(from_text(tmp_path, text))
    assert result["R0"].derivative == pytest.approx(1, rel=1e-7)
    assert result["gamma"].derivative == 0


def test_a_matrix_has_r0_and_dispersion():
    result = bf.sensitivity(bf.OffspringModel([[1.0, 3.0], [1.0, 1.0]], dispersion=0.5), of="parameters")
    inputs = bf.sensitivity(bf.OffspringModel([[1.0, 3.0], [1.0, 1.0]], dispersion=0.5))
    for parameter, array in (("R0", "K"), ("dispersion", "dispersion")):
        total = sum(effect.elasticity for effect in inputs if effect.name.startswith(array))
        assert result[parameter].elasticity == pytest.approx(total, rel=1e-13)


def test_names_go_from_parent_to_child():
    result = bf.sensitivity(bf.OffspringModel([[0, 8.0], [0.5, 0]], types=["host", "vector"]))
    assert {effect.name: effect.value for effect in result} == {
        "K: host -> vector": 0.5,
        "K: vector -> host": 8,
    }
    assert bf.sensitivity(seir(), of="inputs").names[-1] == "E -> I"


def test_a_rate_of_zero_has_its_one_sided_derivative(tmp_path):
    rescue = bf.sensitivity(bf.load("rescue", parameters={"mu": 0}), {"single": 1})
    assert rescue.survival == 0
    assert rescue["mu"].derivative == pytest.approx(0.98 / 0.02 * 0.05 / 1.05, rel=1e-12)
    text = '[parameters]\nd = 0\n[events]\n"A -> B" = 1\n"A ->" = 3\n"B -> %s" = 2\n"B ->" = "d"'
    assert bf.sensitivity(from_text(tmp_path, text % "2 B"))["d"].derivative == pytest.approx(
        -1 / 8, rel=1e-13
    )
    assert np.isnan(bf.sensitivity(from_text(tmp_path, text % "B"))["d"].derivative)


def test_settled_types():
    doomed = bf.sensitivity(seir(0.2))
    assert not doomed.derivatives.any()
    assert np.isnan(doomed.elasticities).all()
    assert "Extinction is certain" in repr(doomed)
    immortal = bf.EventModel([("A", 1, ["B"]), ("A", 3, []), ("B", 1, ["B"])])
    assert bf.sensitivity(immortal)["A ->"].derivative == pytest.approx(-1 / 16, rel=1e-14)
    assert not bf.sensitivity(immortal, {"A": 1, "B": 2}).derivatives.any()


def test_a_critical_class_has_no_derivative():
    with pytest.raises(bf.ModelError, match="critical"):
        bf.sensitivity(seir(0.25))
    events = [("A", 2, ["A", "A", "B"]), ("A", 1, []), ("B", 1, ["B", "B"]), ("B", 1, [])]
    model = bf.EventModel([*events, ("C", 2, ["C", "C"]), ("C", 1, [])])
    with pytest.raises(bf.ModelError, match="a part of it"):
        bf.sensitivity(model)
    assert bf.sensitivity(model, {"C": 1})["C ->"].elasticity == pytest.approx(-1, rel=1e-14)


def network(size, gap, shape):
    rng, rows = np.random.default_rng(size), np.repeat(np.arange(size), 4)
    others = rng.integers(size, size=len(rows)) if shape == "random" else rows + np.tile([-2, -1, 1, 2], size)
    K = sparse.csr_array((rng.uniform(0.99, 1.01, len(rows)), (others % size, rows)), shape=(size, size))
    return K * ((1 + gap) / bf.OffspringModel(K).r0)


@pytest.mark.parametrize(
    ("size", "gap", "shape", "tolerance"),
    [
        (60, 1e-9, "random", 1e-11),
        (300, 1e-9, "ring", 1e-11),
        (12000, 1e-6, "random", 1e-6),
        (2500, 1e-4, "ring", 1e-9),
    ],
)
def test_large_models_match_differences_in_one_entry(size, gap, shape, tolerance):
    K = network(size, gap, shape)
    result = bf.sensitivity(bf.OffspringModel(K))
    parent, child = map(int, result[1].name[3:].split(" -> "))
    step = 2.0 ** np.round(np.log2(1e-3 / result[1].elasticity))

    def difference(h):
        change = sparse.csr_array(([h], ([child], [parent])), shape=K.shape)
        lower, upper = (bf.solve(bf.OffspringModel(K + sign * change)).survival[0] for sign in (-1, 1))
        return (upper - lower) / (2 * h)

    assert result[1].derivative == pytest.approx(
        (4 * difference(step / 2) - difference(step)) / 3, rel=tolerance
    )


@pytest.mark.parametrize("size", [100, 300, 2500])
def test_a_uniform_ring_at_the_edge_is_one_type(size):
    r0, rows = 1 + 2.0**-42, np.repeat(np.arange(size), 2)
    K = sparse.csr_array((np.full(2 * size, r0 / 2), ((rows + np.tile([-1, 1], size)) % size, rows)))
    result = bf.sensitivity(bf.OffspringModel(K, dispersion=1), of="parameters")
    assert result["R0"].elasticity == pytest.approx(2.0**42, rel=1e-12)


def test_a_dense_tree_is_its_sparse_twin():
    B = np.random.default_rng(1).random((26, 26 * 26))
    B *= 0.5000001 / B.sum(axis=1, keepdims=True)
    dense, thin = (bf.sensitivity(bf.MBT(1 - B.sum(axis=1), form)) for form in (B, sparse.csr_array(B)))
    assert np.sort(dense.elasticities) == pytest.approx(np.sort(thin.elasticities), rel=1e-9)
    assert dense.condition_number == pytest.approx(thin.condition_number, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_condition_number_is_the_largest_sum_of_elasticities(kind):
    for case, solution in open_cases(kind, 1, 1e-3, 4):
        model = build(case)
        sums = [
            abs(bf.sensitivity(model, {i: 1}).elasticities).sum() for i in np.flatnonzero(solution.survival)
        ]
        assert condition_number(model) == condition_number(solution) == pytest.approx(max(sums), rel=1e-11)


def test_the_condition_number_without_survivors():
    assert condition_number(seir(0.2)) == 0
    assert condition_number(seir(0.25)) == np.inf


def test_tables():
    result = bf.sensitivity(bf.EventModel([("<b>", 2, {"<b>": 3}), ("<b>", 1, [])]))
    assert result.to_pandas().loc["<b> -> 3 <b>", "value"] == 2
    assert "&lt;b&gt; -&gt; 3" in result._repr_html_()
    with pytest.raises(KeyError, match="Did you mean 'beta'"):
        bf.sensitivity(seir())["bta"]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (3.0, {}, "not a model"),
        (seir(), {"founders": {"X": 1}}, "not a type"),
        (seir(), {"founders": {"I": 0}}, "no founders"),
        (seir(), {"of": "rates"}, "'parameters' or 'inputs'"),
        (bf.MBT([0.4], [[0.6]]), {"of": "parameters"}, "no named parameters"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.sensitivity(model, **options)
