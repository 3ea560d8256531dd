"""Chances that sum to 1 on paper leave no chance of dying, however the model is given and solved."""

import numpy as np
import pytest
from scipy import sparse

import branchfate as bf
from branchfate.parameters.expressions import Expression

NONE = np.zeros((3, 3))
COLUMNS = [(0.7, 0.3, 0), (0.6, 0.4, 0), (0.7, 0.2, 0.1), (0.8, 0.2, 0), (0.99, 0.01, 0), (0.01, 0.29, 0.7)]
each_column = pytest.mark.parametrize("column", COLUMNS)


def never_ends(model):
    for survival in (bf.solve(model).survival, bf.solve_many([model] * 2).survival):
        np.testing.assert_array_equal(survival, 1)


@each_column
def test_transitions(column, tmp_path):
    U = np.array([column] * 3).T
    never_ends(bf.ProjectionModel(sparse.csr_array(U), sparse.csr_array(NONE)))
    never_ends(bf.ProjectionModel(U.T, NONE, parent="rows", normalize=True, breeders="survivors"))
    np.savetxt(tmp_path / "U.csv", U, "%g")
    np.savetxt(tmp_path / "F.csv", NONE, "%g")
    never_ends(bf.load(tmp_path / "U.csv", fertility=tmp_path / "F.csv"))


@each_column
def test_a_single_child(column):
    K = np.array([column] * 3).T
    never_ends(bf.OffspringModel(K, law=bf.Binomial(1)))
    never_ends(
        bf.ProjectionModel(K * [[1], [0], [0]], K * [[0], [1], [1]], law=bf.Binomial(1), breeders="dying")
    )
    assert (bf.solve_many(bf.OffspringModel.stack([K] * 2, law=bf.Tabulated([0, 1]))).survival == 1).all()
    assert not bf.solve(bf.OffspringModel(K * (1 - 1e-14), law=bf.Binomial(1))).survival.any()


@each_column
@pytest.mark.parametrize(
    "table",
    [
        '[events]\n"A -> A" = "p"\n"A -> B" = "q + r"\n"A ->" = "1 - p - q - r"\n"B -> A" = 1',
        '[projection]\ntransitions = [["p", 1], ["q + r", "1 - p - q - r"]]\nfertility = [[0, 0], [0, 0]]',
    ],
    ids=["events", "projection"],
)
def test_model_files(column, table, tmp_path):
    (tmp_path / "m.toml").write_text("[parameters]\np = {}\nq = {}\nr = {}\n".format(*column) + table)
    never_ends(model := bf.load(tmp_path / "m.toml"))
    assert (bf.sweep(model, p=[column[0]] * 2).survival == 1).all()


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 - 1 + 1e-20", 1e-20), ("1 - 1 + 2e-20 - 1e-20", 1e-20), ("1 - 0.9999999999999999", 2**-53)],
)
def test_a_small_value_that_is_no_rounding_is_kept(text, value):
    assert Expression.read(text, "").at({}) == value


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.csr_array])
def test_single_precision_gets_a_note_whose_remedy_works(form):
    U = np.array([(0.7, 0.2, 0.1)] * 3, dtype=np.float32).T
    for build in (lambda U: bf.ProjectionModel(U, NONE), lambda U: bf.OffspringModel(U, law=bf.Binomial(1))):
        with pytest.warns(UserWarning, match=r"for the type 0 sum to 0\.999999993.*float32") as notes:
            build(form(U))
        assert notes[0].filename == __file__
        never_ends(build(U.astype(float).round(6)))


@pytest.mark.filterwarnings("error")
def test_a_small_chance_of_dying_in_doubles_gets_no_note():
    assert not bf.solve(bf.ProjectionModel([[0.7, 1], [0.3 - 1e-8, 0]], NONE[:2, :2])).survival.any()


@pytest.mark.filterwarnings("error")
def test_a_whole_mean_next_to_its_limit_is_not_blamed_on_single_precision():
    assert bf.ProjectionModel([[0.5]], [[1.0]], law=bf.Binomial(2), breeding=0.5 + 1e-10).r0 == 2
