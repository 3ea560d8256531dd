"""Every row of a table of draws is a draw, or the user is told that it is not."""

import numpy as np
import pandas as pd
import pytest

import branchfate as bf
from branchfate.io.sheets.draws import read_draws

SEIR = bf.load("seir")
ROWS = "1,0.5,0.25\n2,1,0.2\n3,0.6,0.3\n"


@pytest.fixture
def read(tmp_path):
    def draws_and_notes(text, model=SEIR):
        (tmp_path / "draws.csv").write_text(text, encoding="utf-8")
        draws, notes = read_draws(tmp_path / "draws.csv", model, None, None)
        return {name: values.tolist() for name, values in draws.items()}, " ".join(notes)

    return draws_and_notes


@pytest.mark.parametrize(
    "labels", [("mean", "sd"), ("Mean:", "Std. Dev."), ("2.5%", "97.5%"), ("Mittelwert", "Streuung")]
)
def test_summary_rows_are_left_out(read, labels):
    draws, notes = read(f",beta,gamma\n{ROWS}{labels[0]},0.7,0.25\n{labels[1]},0.26,0.05\n")
    assert draws == {"beta": [0.5, 1, 0.6], "gamma": [0.25, 0.2, 0.3]}
    assert all(label in notes for label in labels)


def test_summaries_above_or_beside_the_draws(read):
    assert read("beta,what\n0.7,mean\n0.1,sd\n0.5,\n0.9,\n")[0] == {"beta": [0.5, 0.9]}


def test_a_summary_alone_is_refused(read):
    summary = pd.DataFrame({"beta": [0.5, 1, 0.6]}).describe()
    with pytest.raises(bf.ModelError, match=r"draws\.csv: .*a summary of draws"):
        read(summary.to_csv())
    with pytest.raises(bf.ModelError, match="a summary of draws"):
        bf.sweep(SEIR, draws=summary)


def test_scenarios_and_unlabelled_means_are_kept_aloud(read):
    draws, notes = read(",beta\nlow,0.3\nmedian,0.5\nhigh,0.9\n")
    assert (len(draws["beta"]), "counted as draws" in notes) == (3, True)
    assert "line 8: this row is the mean" in read("beta\n0.3\n0.4\n0.5\n0.6\n0.9\n\n0.54\n0.23\n")[1]
    assert read(f",beta,gamma\n{ROWS}")[1] == ""


def test_summary_rows_of_a_data_frame():
    frame = pd.DataFrame({"beta": [0.5, 1, 0.6]})
    with pytest.warns(UserWarning, match="mean, std are summaries"):
        result = bf.sweep(SEIR, draws=pd.concat([frame, frame.agg(["mean", "std"])]))
    assert result.parameters["beta"].tolist() == [0.5, 1, 0.6]


def test_headings_in_another_case(read):
    assert read(f",BETA,Gamma\n{ROWS}") == read(f",beta,gamma\n{ROWS}")
    assert read("BETA,beta\n1,2\n")[0] == {"beta": [2]}
    assert "'K' was read as the parameter 'k'" in read("K\n1\n", bf.load("superspreading"))[1]
    assert list(bf.sweep(SEIR, draws={"BETA": [0.5]}).parameters) == ["beta"]


def test_series_are_paired_by_their_index():
    beta, gamma = pd.Series([0.5, 1.0], ["a", "b"]), pd.Series([0.1, 0.4], ["b", "a"])
    result = bf.sweep(SEIR, draws={"beta": beta, "gamma": gamma})
    np.testing.assert_allclose(result.survival[:, 0], [0.2, 0.9], rtol=1e-13)
    with pytest.raises(bf.ModelError, match="different indexes"):
        bf.sweep(SEIR, draws={"beta": beta, "gamma": gamma.rename({"a": "c"})})
    with pytest.raises(bf.ModelError, match="two columns"):
        bf.sweep(SEIR, draws=pd.DataFrame([[1, 2]], columns=["beta", "beta"]))


@pytest.mark.parametrize("dispersion", [None, 1])
@pytest.mark.parametrize(("headings", "meant"), [(("R0", "k"), "dispersion"), (("R", "dispersion"), "R0")])
def test_a_column_under_the_usual_symbol_of_a_parameter_is_not_left_out(dispersion, headings, meant):
    with pytest.raises(bf.ModelError, match=f"Did you mean '{meant}'"):
        bf.sweep(bf.OffspringModel(1.5, dispersion=dispersion), draws={name: [2, 3] for name in headings})
