import mpmath as mp
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import gammainc, gammaincc
from support.cases import build
from support.oracle import events_of, extinction_map
from support.random_models import KINDS, random_case

import branchfate as bf


def birth_death(birth, death):
    return bf.EventModel([("A", birth, ["A", "A"]), ("A", death, [])])


def kendall(birth, death, time):
    """The chances that a linear birth and death process has ended by `time`, and that it has not."""
    with mp.workdps(400):
        b, d, t = map(mp.mpf, (birth, death, time))
        decay = mp.exp((d - b) * t)
        survival = 1 / (1 + b * t) if b == d else (b - d) / (b - d * decay)
        return float(1 - survival), float(survival)


def close(values, rel):
    return pytest.approx(np.array(values), rel=rel, abs=0)


@pytest.mark.parametrize(
    ("birth", "death", "end"),
    [
        (2, 1, 1e18),
        (1, 2, 600),
        (0, 3, 200),
        (1, 1, 1e12),
        (1 + 1e-10, 1, 1e14),
        (1 - 1e-10, 1, 1e12),
        (1, 1e-30, 50),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-150])
def test_birth_and_death(birth, death, end, unit):
    times = np.geomspace(1e-10, end, 30) / unit
    result = bf.extinction_by(birth_death(birth * unit, death * unit), times)
    x, y = np.transpose([kendall(birth * unit, death * unit, time) for time in times])
    assert result.extinction[:, 0] == close(x, 1e-10)
    assert result.survival[:, 0] == close(y, 2e-9)


def test_a_published_seir_curve():
    model = bf.EventModel([("E", 1 / 3, ["I"]), ("I", 0.25, []), ("I", 0.329687005490, ["I", "E"])])
    result = bf.extinction_by(model, [5.012531328, 50.12531328])
    assert result.extinction[:, 0] == pytest.approx([0.2884979, 0.7328415], abs=5e-8)


@pytest.mark.parametrize("stages", [12, 700])
def test_a_chain_of_stages_ends_after_a_gamma_time(stages):
    model = bf.EventModel([(i, 2.0, [i - 1] * (i > 0)) for i in range(stages)])
    times = np.array([0.5, 6, 60])
    result, shapes = bf.extinction_by(model, times), np.arange(1, stages + 1)
    assert result.survival == close(gammaincc(shapes, 2 * times[:, None]), 1e-9)
    assert result.extinction == pytest.approx(gammainc(shapes, 2 * times[:, None]), rel=1e-8, abs=1e-22)


def test_rates_far_apart():
    """A fast stage that rarely leads to a slow one."""
    model = bf.EventModel([("A", 1e9, []), ("A", 1e-3, ["B"]), ("B", 1e-3, [])])
    times = np.array([1e-10, 2e-8, 1e-7, 1, 1e5])
    expected = np.exp(-(1e9 + 1e-3) * times) * (1 - 1e-12) + 1e-12 * np.exp(-1e-3 * times)
    assert bf.extinction_by(model, times).survival[:, 0] == close(expected, 1e-9)


def test_a_large_stiff_ring_is_one_type():
    size = 610
    events = [
        (i, rate, litter)
        for i in range(size)
        for rate, litter in ((1e4, [(i + 1) % size]), (1.5, [i, i]), (1, []))
    ]
    result = bf.extinction_by(bf.EventModel(events), [0.1, 3])
    assert result.survival[:, 17] == close([kendall(1.5, 1, time)[1] for time in (0.1, 3)], 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_random_events_match_a_plain_integration(seed):
    case = random_case(np.random.default_rng(seed), "events", 1, gap=0.1)

    def slope(_, x):
        change = np.zeros(len(x))
        for i, rate, litter in events_of(case):
            change[i] += rate * (np.prod([min(x[j], 1) ** count for j, count in litter.items()]) - x[i])
        return change

    times = [0.3, 2, 9]
    expected = solve_ivp(slope, (0, 9), np.zeros(case["n"]), "DOP853", times, rtol=1e-12, atol=1e-16).y.T
    assert bf.extinction_by(build(case), times).extinction == pytest.approx(expected, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("gap", [-0.6, 0.3])
@pytest.mark.parametrize("kind", KINDS)
def test_generations_iterate_the_generating_function(kind, gap):
    rng = np.random.default_rng(3)
    for storage in (np.asarray, sparse.csr_array):
        case = random_case(rng, kind, 1, gap, largest=4)
        result = bf.extinction_by(build(case, storage), generations=range(40))
        with mp.workdps(200):
            step, x = extinction_map(case), [mp.mpf(0)] * case["n"]
            for k in range(40):
                assert result.extinction[k] == close([float(value) for value in x], 1e-11)
                assert result.survival[k] == pytest.approx([float(1 - v) for v in x], rel=1e-11, abs=1e-180)
                x = step(x)


def test_a_tiny_survival_by_generation():
    assert bf.extinction_by(bf.OffspringModel(1e-30), [1, 5]).survival[:, 0] == close([1e-30, 1e-150], 1e-14)


def test_a_curve_that_only_seems_to_have_settled():
    model = bf.EventModel([("A", 1, []), ("A", 1, ["B"]), ("B", 1, ["B"]), ("B", 1e-40, [])])
    result = bf.extinction_by(model, generations=[200, np.inf])
    assert result.extinction[:, 0].tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("name", "unit"),
    [("seir", "time"), ("e2", "time"), ("plant", "time step"), ("superspreading", "generation")],
)
def test_it_tends_to_the_solution(name, unit):
    model = bf.load(name)
    limit, result = bf.solve(model), bf.extinction_by(model)
    assert result.unit == unit
    assert 10 < len(result.times) <= 101
    assert (np.diff(result.extinction, axis=0) >= 0).all()
    assert result.extinction[-1] == pytest.approx(limit.extinction, abs=3e-3)
    late = bf.extinction_by(model, [10 * result.times[-1], 1e300, np.inf])
    assert late.survival == close([limit.survival] * 3, 1e-10)


def test_the_default_times_suit_the_founders():
    founders = {"A": 10**9}
    result = bf.extinction_by(birth_death(1, 2), founders=founders)
    assert 0.998 < result.extinction_from(founders)[-1] < 1
    assert result.survival_from(founders)[-1] == pytest.approx(
        -np.expm1(-1e9 * kendall(1, 2, result.times[-1])[1])
    )


def test_a_tree_from_rates_has_both_clocks():
    tree = bf.MBT.from_rates([[-1.0, 1], [0, -3]], [[0, 0, 0, 0], [0, 0, 2.0, 0]], [0, 1.0])
    events = bf.EventModel([(0, 1, [1]), (1, 2, [1, 0]), (1, 1, [])])
    assert bf.extinction_by(tree, 2.5).extinction == close(bf.extinction_by(events, 2.5).extinction, 1e-11)
    assert bf.extinction_by(tree, generations=1).extinction == close([tree.a], 1e-15)


def test_times_keep_their_order_and_immortals_never_end():
    model = bf.EventModel([("A", 1, []), ("A", 1, ["B"]), ("B", 1, ["B", "B"])])
    result = bf.extinction_by(model, [2, 0, 1, 2])
    assert result.extinction == close([[-np.expm1(-2 * t) / 2, 0] for t in (2, 0, 1, 2)], 1e-11)
    assert not bf.extinction_by(bf.EventModel([("B", 1, ["B", "B"])])).extinction.any()


def test_tables():
    result = bf.extinction_by(birth_death(0, 1), [1, 40])
    assert result.to_pandas().loc[40, "survival[A]"] == pytest.approx(np.exp(-40), rel=1e-10)
    assert "1 − 4.24835426e-18" in result._repr_html_()
    assert "in the end" in repr(result)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("seir", {"times": [1, -2]}, "-2.0; each must be 0 or more"),
        ("seir", {"times": np.nan}, "nan"),
        ("seir", {"times": []}, "one or more"),
        ("seir", {"times": "soon"}, "not a real number"),
        ("seir", {"times": 1, "generations": 1}, "not both"),
        ("plant", {"times": 2.5}, "whole numbers"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.extinction_by(bf.load(model), **options)


def test_the_table_of_logarithms_has_the_dates_and_every_type():
    course = bf.extinction_by(bf.load("mosquito"), [100], founders={"vector": 2})
    table = course._readable_logarithms()
    assert table.header == ["time", "date", *(f"log_survival[{name}]" for name in course.types)]
    assert table.row(0)[:2] == ["100", "2025-04-11"]
    assert list(map(float, table.row(0)[2:])) == close(np.log(course.survival[0]), 1e-8)
