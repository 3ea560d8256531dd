import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import branchfate as bf


def test_every_form_of_a_tree_is_the_same_model():
    e2 = bf.gallery.e2(0.5)
    a, B = e2.a, e2.B
    forms = [
        bf.MBT(a[:, None], B.reshape(3, 3, 3)),
        bf.MBT(sparse.csr_matrix(a), sparse.lil_matrix(B)),
        bf.MBT(list(map(Fraction, a)), B.astype(complex)),
        bf.MBT(4 * a, 4 * B, normalize=True),
    ]
    for model in forms:
        np.testing.assert_allclose(bf.solve(model).survival, bf.solve(e2).survival, rtol=1e-15)
        np.testing.assert_allclose(model.a, a, rtol=1e-15)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_rates_give_the_papers_coefficients(storage):
    splits = np.zeros((3, 9))
    splits[0, [4, 6, 8]], splits[1, [0, 8]] = (4.5, 2.25, 2.25), 4.5
    model = bf.MBT.from_rates(storage([[-10.0, 0, 0], [0, -10, 0], [0, 1, -10]]), storage(splits), [1, 1, 9])
    e2 = bf.gallery.e2(0.5)
    assert sparse.issparse(model.B) == (storage is not np.array)
    np.testing.assert_allclose(model.a, e2.a, rtol=1e-15)
    np.testing.assert_allclose(sparse.csr_array(model.B).toarray(), e2.B, rtol=1e-15)
    assert model.spectral_radius == pytest.approx(e2.spectral_radius, rel=1e-14)


def test_types_that_only_move_solve_but_have_no_paper_form():
    model = bf.MBT.from_rates([[-1, 1], [2, -2]], np.zeros((2, 4)), [0, 0])
    solution = bf.solve(model)
    assert (list(solution.survival), solution.regime) == ([1, 1], "critical")
    with pytest.raises(bf.ModelError, match="singular"):
        _ = model.a


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_a_model_is_immutable(storage):
    K = storage([[2.0]])
    model = bf.OffspringModel(K, dispersion=1)
    K[0, 0] = 0.5
    with pytest.raises(AttributeError, match="immutable"):
        model.types = ("A",)
    if sparse.issparse(K):
        model.K[0, 0] = 0.5
    else:
        with pytest.raises(ValueError, match="read-only"):
            model.K[0, 0] = 0.5
    assert bf.solve(pickle.loads(pickle.dumps(model))).survival[0] == pytest.approx(0.5)


def test_events_keep_their_order_and_count_their_litters():
    model = bf.EventModel(
        [("I", 2, ("I", ("E", 1), "I")), (("E", 1), np.float32(1), {"I": 1e6, ("E", 1): 0})]
    )
    assert model.types == ("I", ("E", 1))
    assert model.events == (("I", 2.0, {"I": 2, ("E", 1): 1}), (("E", 1), 1.0, {"I": 10**6}))


def test_frames_are_aligned_by_their_labels():
    names = ["child", "adult", "elder"]
    K = pd.DataFrame(np.arange(9.0).reshape(3, 3), index=names, columns=names)
    shuffled = K[["elder", "child", "adult"]]
    model = bf.OffspringModel(shuffled, dispersion=pd.Series({"elder": 3, "adult": 2, "child": 1}))
    assert model.types == tuple(names)
    np.testing.assert_array_equal(model.K, K)
    np.testing.assert_array_equal(model.dispersion, [1, 2, 3])
    np.testing.assert_array_equal(bf.OffspringModel(shuffled, types=names[::-1]).K, K.to_numpy()[::-1, ::-1])
    np.testing.assert_array_equal(bf.ProjectionModel(K / 20, shuffled.iloc[::-1]).fertility, K)
    assert bf.OffspringModel(K.reset_index(drop=True)).types == tuple(names)


def test_numbered_rows_match_a_header_read_as_text():
    model = bf.OffspringModel(pd.DataFrame([[1.0, 2], [3, 4]], index=[5, 10], columns=["10", "5"]))
    assert (model.types, model.K.tolist()) == ((5, 10), [[2, 1], [4, 3]])


@pytest.mark.parametrize("copies", [1, 400])
def test_growth_rate_and_net_reproductive_rate(copies):
    U, F = np.array([[0, 0], [0.5, 0.8]]), np.array([[0, 1.2], [0, 0]])
    model = bf.ProjectionModel(*(sparse.kron(sparse.eye_array(copies), matrix) for matrix in (U, F)))
    assert model.r0 == pytest.approx(0.5 * 1.2 / 0.2, rel=1e-12)
    assert model.growth_rate == pytest.approx(0.4 + np.sqrt(0.76), rel=1e-14)


@pytest.mark.parametrize(("fertility", "r0"), [([[0, 0.5], [0, 0]], np.inf), ([[0.5, 0], [0, 0]], 1.0)])
def test_r0_with_a_stage_that_never_dies(fertility, r0):
    assert bf.ProjectionModel([[0.5, 0], [0.25, 1]], fertility).r0 == pytest.approx(r0)


@pytest.mark.parametrize(
    ("excess", "normalize"), [(3e-16, False), (1e-13, False), (0.01, True), (0.37, True)]
)
def test_survival_above_one_means_a_stage_that_does_not_die(excess, normalize):
    U = np.array([[0.3, 0.6], [0.7, 0.4]]) * (1 + excess)
    model = bf.ProjectionModel(U, np.zeros((2, 2)), normalize=normalize)
    assert list(bf.solve(model).extinction) == [0, 0]
    np.testing.assert_allclose(model.transitions.sum(axis=0), 1, rtol=2e-13)


@pytest.mark.parametrize("size", [2, 5, 16, 40, 90])
def test_a_matrix_divided_by_its_r0_is_critical(size):
    for K in np.random.default_rng(size).random((10, size, size)) ** 3:
        assert bf.solve(bf.OffspringModel(K * (1 / bf.OffspringModel(K).r0))).regime == "critical"


def test_a_table_of_whole_families_with_a_law_counts_the_parent_as_newborn(tmp_path):
    (tmp_path / "e.csv").write_text("type,probability,offspring\nI,0.5,I + poisson(3) I\nI,0.5,\n")
    model = bf.load(tmp_path / "e.csv")
    assert (model.unit, model.r0) == ("generation", pytest.approx(0.5 * (1 + 3), rel=1e-14))


def test_a_tree_whose_moves_go_on_for_ever_has_the_radius_of_its_events():
    splits = np.zeros((3, 9))
    splits[2, 8] = 3
    tree = bf.MBT.from_rates([[-1, 1, 0], [1, -1, 0], [4, 0, -8]], splits, [0, 0, 1])
    assert tree.spectral_radius == pytest.approx(1, rel=1e-12)
    assert bf.solve(tree).regime == "critical"
