"""A stack reads its matrices as one model would, and so does a frame."""

import numpy as np
import pytest
from scipy import stats

import branchfate as bf

K = np.array([[9.0, 4], [2, 6]])


def test_parent_and_r0_mean_what_they_mean_for_one_model():
    matrices, r0 = [K, K.T, 3 * K], [1.5, 2, 0.5]
    options = {"parent": "rows", "law": bf.Binomial(4)}
    stack = bf.OffspringModel.stack(matrices, r0=r0, **options)
    alone = [bf.OffspringModel(own, r0=value, **options) for own, value in zip(matrices, r0, strict=True)]
    assert bf.solve_many(stack).survival == pytest.approx(
        np.array([bf.solve(m).survival for m in alone]), rel=1e-12
    )
    assert pytest.approx(K.T * 1.5 / ((15 + 41**0.5) / 2), rel=1e-14) == stack[0].K


def test_a_matrix_that_cannot_be_rescaled_spoils_no_other():
    stack = bf.OffspringModel.stack([K, [[0, 1], [0, 0]], K, -K], r0=[2, 2, -1, 2])
    batch = bf.solve_many(stack)
    assert batch.status.tolist() == ["ok", "invalid", "invalid", "invalid"]
    assert "its R0 is 0" in batch.errors[1]
    assert "r0 is -1" in batch.errors[2]
    assert "-9" in batch.errors[3]


@pytest.mark.parametrize(
    ("options", "words"), [({"r0": [1, 2, 3]}, "3 values for 2"), ({"parent": "row"}, "'rows'")]
)
def test_bad_options_are_refused_at_once(options, words):
    with pytest.raises(bf.ModelError, match=words):
        bf.OffspringModel.stack([K, K], **options)


def test_the_axis_of_the_models_is_found_by_the_labels():
    xarray = pytest.importorskip("xarray")
    types = {"i": ["a", "b"], "j": ["a", "b"]}
    given = xarray.DataArray([K, 2 * K], types, ("draw", "i", "j"))
    for order in (("i", "j", "draw"), ("i", "draw", "j")):
        assert bf.OffspringModel.stack(given.transpose(*order))[1].K.tolist() == (2 * K).tolist()
    with pytest.warns(UserWarning, match="parent='rows'"):
        bf.OffspringModel.stack(given.rename(i="infector", j="infectee"))

    deaths = np.array([[0.2, 0.6], [0.4, 0.8]])
    a = xarray.DataArray(deaths, {"i": types["i"]}, ("draw", "i"))
    splits = np.broadcast_to((1 - deaths)[:, :, None, None] / 4, (2, 2, 2, 2))
    B = xarray.DataArray(splits, types | {"k": ["a", "b"]}, ("draw", "i", "j", "k"))
    assert bf.MBT.stack(a.T, B.transpose("i", "j", "k", "draw"))[0].a.tolist() == [0.2, 0.6]


def test_a_frame_of_records_is_not_taken_for_a_matrix_silently():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"age": [0, 1, 2], "lx": [1, 0.6, 0.3], "mx": [0, 1, 3]})
    with pytest.warns(UserWarning, match="life table"):
        bf.OffspringModel(table)
    with pytest.raises(bf.ModelError, match="life table"):
        bf.OffspringModel(table[:2])


def test_models_with_their_types_in_different_orders_get_a_note():
    with pytest.warns(UserWarning, match="different orders"):
        bf.solve_many([bf.OffspringModel(K, types=types) for types in (["a", "b"], ["b", "a"])])


def test_a_lazy_frame_is_refused():
    polars = pytest.importorskip("polars")
    with pytest.raises(bf.ModelError, match="collect"):
        bf.OffspringModel(polars.DataFrame(K).lazy())


def test_a_laws_own_mean_is_treated_as_for_one_model():
    means = [2.0, 3.0]
    plain = bf.solve_many(bf.OffspringModel.stack(means)).survival
    with pytest.warns(UserWarning, match="has the mean 2, but the matrix of model 1 gives .* a mean of 3"):
        noted = bf.OffspringModel.stack(means, law=stats.poisson(2))
    matching = bf.OffspringModel.stack(means, law=[stats.poisson(2), bf.Poisson(3)])
    for stack in (noted, matching):
        np.testing.assert_array_equal(bf.solve_many(stack).survival, plain)
    with pytest.raises(bf.ModelError, match=r"has the mean 4, .* model 1 .* leave the law's mean"):
        bf.OffspringModel.stack(means, law=[stats.poisson(5), bf.Poisson(4)])
