import numpy as np
import pytest
from scipy import sparse
from support.cases import REFERENCE_CASES, build, relative_error

import branchfate as bf


@pytest.mark.parametrize(
    "case", [c for c in REFERENCE_CASES if c["kind"] == "events"], ids=lambda c: c["name"]
)
def test_the_tree_has_the_same_fate(case):
    tree, n = build(case).to_mbt(), case["n"]
    solution = bf.solve(tree)
    assert tree.types[:n] == tuple(range(n))
    assert (
        relative_error(solution.extinction[:n], solution.survival[:n], case["extinction"], case["survival"])
        < 1e-12
    )
    np.testing.assert_allclose(tree.a + tree.B.sum(axis=1), 1, rtol=1e-14)


def test_pairs_keep_their_order_and_moves_are_eliminated():
    tree = bf.EventModel([("E", 2, ["I"]), ("I", 3, ["I", "E"]), ("I", 1, []), ("I", 9, ["I"])]).to_mbt()
    assert tree.types == ("E", "I")
    np.testing.assert_allclose(tree.a, [0.25, 0.25])
    np.testing.assert_allclose(tree.B, [[0, 0, 0.75, 0]] * 2)


@pytest.mark.parametrize("size", [3, 4, 7, 10**6, 10**15])
def test_a_litter_needs_logarithmically_many_types(size):
    model = bf.EventModel([("plant", 1, {"seed": size}), ("seed", 2 / size, ["plant"]), ("seed", 1, [])])
    model = bf.EventModel([*model.events, ("plant", 0.1, [])])
    tree = model.to_mbt()
    assert len(tree.types) <= 2 + 2 * np.log2(size)
    np.testing.assert_allclose(bf.solve(tree).survival[:2], bf.solve(model).survival, rtol=1e-12)


def test_auxiliary_types_are_shared_named_and_hidden_from_results():
    model = bf.EventModel([("A", 1, ["A", "A", "B", "B"]), ("B", 1, ["A"] * 3), ("A", 2, []), ("B", 2, [])])
    assert [str(label) for label in model.to_mbt().types] == ["A", "B", "(2 × A)", "(2 × B)"]
    solution = bf.solve(model, "newton")
    assert solution.types == ("A", "B")
    assert solution.spectral_radius == model.spectral_radius
    np.testing.assert_allclose(solution.survival, bf.solve(model).survival, rtol=1e-10)


@pytest.mark.parametrize("method", ["newton", "depth"])
def test_immortal_types(method):
    events = [
        ("A", 1, ["B"]),
        ("A", 1, ["C"]),
        ("A", 2, []),
        ("B", 1, ["B"]),
        ("C", 1, ["D"]),
        ("D", 1, ["C"]),
    ]
    np.testing.assert_allclose(bf.solve(bf.EventModel(events), method).extinction, [0.5, 0, 0, 0])


def test_events_of_rate_zero_and_huge_rates():
    tree = bf.EventModel([("A", 0, {"A": 99}), ("A", 1.5e308, ["A", "A"]), ("A", 0.5e308, [])]).to_mbt()
    assert tree.types == ("A",)
    assert tree.a == pytest.approx([0.25])


def test_a_long_chain_of_moves_stays_sparse():
    n = 50_000
    events = [
        (i, rate, litter) for i in range(n) for rate, litter in ((1, []), (3, [i, i]), (1, [(i + 1) % n]))
    ]
    tree = bf.EventModel(events).to_mbt()
    assert sparse.issparse(tree.B)
    assert (tree.B.nnz, len(tree.types)) == (2 * n, n + 1)
    np.testing.assert_allclose(bf.solve(tree).extinction[:n], 1 / 3, rtol=1e-10)
