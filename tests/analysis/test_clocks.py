"""The clocks behind `extinction_by`: other starts, logarithms without a floor, and leaps."""

from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import gammaln, logsumexp

import branchfate as bf
from branchfate.analysis.time.clocks import ContinuousClock
from branchfate.analysis.time.rate_of_change import Change, ExactChange
from branchfate.process.equations.stepping import Step


@np.errstate(all="ignore")
def log_survival(model, times, observed=None):
    start = None if observed is None else np.array(observed, dtype=float)
    return ContinuousClock(model, bf.solve(model), start).log_survival(np.array(times, dtype=float))


def chain(stages):
    return bf.EventModel([(i, 2.0, [i - 1] * (i > 0)) for i in range(stages)])


MODELS = {
    "events": bf.EventModel(
        [(0, 1, [1]), (0, 2, [0, 1, 1]), (0, 1, []), (1, 3, [0, 0]), (1, 0.5, [1, 0]), (1, 2, [])]
    ),
    "laws": bf.EventModel(
        [(0, 1, {0: 1, 1: bf.Poisson(2)}), (0, 1, []), (1, 3, {0: bf.Binomial(3, 0.4), 1: 2}), (1, 9, [])]
    ),
    "offspring": bf.OffspringModel([[0.5, 1], [2, 0]], dispersion=0.3, breeding=0.6),
    "projection": bf.ProjectionModel(
        [[0.3, 0], [0.2, 0.9]], [[0, 0.8], [0, 0]], law=bf.Binomial(2), breeders="survivors"
    ),
    "tree": bf.MBT(np.full(30, 0.4), np.full((30, 900), 0.6 / 900)),
}


@pytest.mark.parametrize("name", MODELS)
@np.errstate(all="ignore")
def test_the_change_at_many_states_is_that_of_one_step(name):
    equations = MODELS[name]._equations
    step, y = Step(equations.process()), np.random.default_rng(0).random((5, equations.size))
    y[0], y[1] = 1, 1e-9 * y[1]
    expected = np.array([step(1 - row, row)[1] - row for row in y])
    for change in (Change(equations.process(), step.rate), ExactChange(equations)):
        # Each term of a type's sum may bring a rounding error.
        noise = 2.0**-53 * (20 + equations.process().rates.size / equations.size)
        assert (abs(change(1 - y, y) - expected) <= noise * y.max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize(("birth", "death", "end"), [(1, 2, 1e15), (2, 1, 100), (1 - 1e-9, 1, 1e13)])
@pytest.mark.parametrize("observed", [1, 0.3, 1e-20])
def test_birth_and_death_from_any_start_and_with_no_floor(birth, death, end, observed):
    times = np.geomspace(1e-3, end, 9)
    with mp.workdps(60):
        b, r = mp.mpf(birth), mp.mpf(birth) - death
        exact = [
            float(-mp.log(b / r + (1 / mp.mpf(observed) - b / r) * mp.exp(-r * t))) for t in times.tolist()
        ]
    model = bf.EventModel([(0, birth, [0, 0]), (0, death, [])])
    assert log_survival(model, times, [observed])[:, 0] == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize("stages", [6, 30])
def test_a_chain_far_below_the_smallest_double(stages):
    times, k = np.array([1e-3, 1, 500, 1e4]), np.arange(stages)
    poisson = k * np.log(2 * times[:, None]) - 2 * times[:, None] - gammaln(k + 1)
    anywhere = np.transpose([logsumexp(poisson[:, : i + 1], axis=1) for i in k])
    assert log_survival(chain(stages), times) == pytest.approx(anywhere, rel=1e-12, abs=1e-10)
    # Only the last stage is seen, so all others start from 0.
    assert log_survival(chain(stages), times, k == 0) == pytest.approx(poisson, rel=1e-11, abs=1e-9)


def test_a_type_that_leads_to_none_that_is_seen():
    model = bf.EventModel(
        [("E", 0.2, ["I"]), ("I", 0.5, ["I", "E"]), ("I", 0.25, ["R"]), ("R", 9, ["R", "R"])]
    )

    def slope(_, y):
        return [0.2 * (y[1] - y[0]), 0.5 * (1 - y[1]) * y[0] - 0.25 * y[1]]

    expected = solve_ivp(slope, (0, 90), [0, 0.4], "DOP853", [0.1, 5, 90], rtol=1e-13, atol=1e-18).y.T
    got = np.exp(log_survival(model, [0, 0.1, 5, 90], [0, 0.4, 0]))
    assert got[:, :2] == pytest.approx(np.vstack([[0, 0.4], expected]), rel=1e-10, abs=0)
    assert not got[:, 2].any()


def test_fast_types_far_below_slow_ones():
    events = [(0, 1e9, [1]), (1, 1e9, [0]), (0, 1.5e9, []), (2, 1e-9, [])]
    got = log_survival(bf.EventModel(events), [1e10])[0]
    assert got == pytest.approx([-0.5e19, -0.5e19, -10], rel=1e-10)


LONG_LIVED = {
    "declining": bf.ProjectionModel([[0.3, 0], [0.05, 0.9999]], [[0, 0.0005], [0, 0]]),
    "growing": bf.ProjectionModel([[0.3, 0], [0.05, 0.9995]], [[0, 0.02], [0, 0]], dispersion=0.5),
    "with stages that end": bf.ProjectionModel(
        np.diag([0, 0.9, 0.999]), [[0, 0, 1], [0, 0, 1], [0, 0, 1e-3]]
    ),
    "alternating": bf.OffspringModel([[0, 4], [0.25, 0]]),
}


@pytest.mark.parametrize("name", LONG_LIVED)
@np.errstate(all="ignore")
def test_leaps_land_where_the_steps_do(name):
    model, counts = LONG_LIVED[name], [3, 1024, 1025, 1500, 2999, 3000]
    step, states = Step(model._equations.process()), [(np.zeros(model._size), np.ones(model._size))]
    for _ in range(max(counts)):
        states.append(step(*states[-1]))
    x, y = np.array(states)[counts].transpose(1, 0, 2)
    result = bf.extinction_by(model, counts)
    assert result.extinction == pytest.approx(x, rel=1e-11, abs=0)
    assert result.survival == pytest.approx(y, rel=1e-11, abs=0)


def test_more_steps_than_could_be_taken_one_by_one():
    """A geometric number of children has a closed form in every generation."""
    counts = np.array([1e4, 1e7 + 1, 1e12])
    survival = bf.extinction_by(bf.OffspringModel(1, dispersion=1), counts).survival[:, 0]
    assert survival == pytest.approx(1 / (1 + counts), rel=1e-10, abs=0)


def test_threads_get_the_same_curves():
    model = bf.load("seir")
    curves = list(
        ThreadPoolExecutor(4).map(lambda _: bf.extinction_by(model, [1, 10, 100]).survival, range(12))
    )
    assert np.array(curves) == pytest.approx(np.tile(curves[0], (12, 1, 1)), rel=1e-14)
