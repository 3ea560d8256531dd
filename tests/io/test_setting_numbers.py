"""Setting a parameter to a number reuses what it can, and must give what setting it to text gives."""

import numpy as np
import pytest

import branchfate as bf

FILE = """
[parameters]
R0 = 2
gamma = "1/4"
beta = "R0 * gamma"
rate = "beta"
[events]
"I -> 2 I" = "rate"
"I ->" = "gamma"
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.toml").write_text(FILE)
    return bf.load(tmp_path / "model.toml")


def test_numbers_act_as_their_text_does(model):
    by_number = by_text = model
    for name, value in [("R0", 3.0), ("gamma", np.float64(0.5)), ("beta", 4), ("R0", 9.0), ("rate", 0.0)]:
        by_number = by_number.with_parameters({name: value})
        by_text = by_text.with_parameters({name: str(value)})
        assert list(by_number.parameters.items()) == list(by_text.parameters.items())
        assert by_number.events == by_text.events
    assert dict(by_number.parameters) == {"R0": 9, "gamma": 0.5, "beta": 4, "rate": 0}
    assert model.parameters["rate"] == 0.5


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -1.0, True])
def test_a_bad_number_is_refused(model, value):
    with pytest.raises(bf.ModelError):
        model.with_parameters(rate=value)


def test_a_number_outlasts_later_text(model):
    changed = model.with_parameters(beta=3).with_parameters(gamma="R0 / 4").with_parameters(R0=8)
    assert dict(changed.parameters) == {"R0": 8, "gamma": 2, "beta": 3, "rate": 3}
    assert bf.sweep(model.with_parameters(beta=4), gamma=[1, 2]).survival[:, 0].tolist() == [0.75, 0.5]


def test_a_row_of_a_frame_sets_parameters(model):
    row = pytest.importorskip("pandas").Series({"R0": 3.0, "gamma": 0.5})
    assert model.with_parameters(row).parameters["beta"] == 1.5
    with pytest.raises(bf.ModelError, match=r"values is 0\.5; give them by name"):
        model.with_parameters(0.5)
