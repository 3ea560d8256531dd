import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.paths import assert_keeps_promise

import branchfate as bf

rates = st.builds(lambda m, e: m * 2.0**e, st.integers(1, 1000), st.integers(-20, 20))


@st.composite
def event_lists(draw, largest_litter=4):
    n = draw(st.integers(1, 5))
    own_events = st.lists(
        st.tuples(rates, st.lists(st.integers(0, n - 1), max_size=largest_litter)), min_size=1, max_size=4
    )
    return [(i, rate, litter) for i in range(n) for rate, litter in draw(own_events)]


def solved(events, types=None):
    return bf.solve(bf.EventModel(events, types))


@given(event_lists(), st.randoms(use_true_random=False))
def test_relabelling_types_and_reordering_events(events, random):
    before = solved(events)
    order = random.sample(before.types, len(before.types))
    renamed = [
        (f"t{i}", rate, [f"t{j}" for j in litter]) for i, rate, litter in random.sample(events, len(events))
    ]
    after = solved(renamed, [f"t{i}" for i in order])
    assert_keeps_promise(after, before.extinction[order], before.survival[order])
    assert after.regime == before.regime


@given(event_lists(), st.integers(0, 4), rates)
def test_rescaling_a_types_rates(events, chosen, factor):
    before = solved(events)
    after = solved([(i, rate * factor if i == chosen else rate, litter) for i, rate, litter in events])
    assert_keeps_promise(after, before.extinction, before.survival)


@given(event_lists(largest_litter=2))
def test_rate_form_and_swapping_every_pair(events):
    before = solved(events)
    n = len(before.types)
    D0, B, d = np.zeros((n, n)), np.zeros((n, n, n)), np.zeros(n)
    for i, rate, litter in events:
        (d, D0, B)[len(litter)][(i, *litter)] += rate
        D0[i, i] -= rate
    np.fill_diagonal(D0, 0)
    leaving = d + D0.sum(axis=1) + B.sum(axis=(1, 2))
    if leaving.all():
        for splits in (B, B.transpose(0, 2, 1)):
            after = bf.solve(bf.MBT.from_rates(D0 - np.diag(leaving), splits, d))
            assert_keeps_promise(after, before.extinction, before.survival)


@given(event_lists(), st.integers(0, 4), rates)
def test_more_death_never_raises_survival(events, chosen, rate):
    before = solved(events)
    after = solved([*events, (chosen % len(before.types), rate, [])])
    assert (after.survival <= before.survival * (1 + 1e-12)).all()
    assert (after.extinction >= before.extinction * (1 - 1e-12)).all()
    np.testing.assert_allclose(after.survival + after.extinction, 1, rtol=3e-16)
