import numpy as np
import pytest

import branchfate as bf
from branchfate.gallery import catalogue


def test_the_names():
    names = ["e1", "e2", "host-vector", "mosquito", "plant", "rescue", "seir", "superspreading"]
    assert bf.gallery.names() == names


@pytest.mark.parametrize("name", bf.gallery.names())
def test_an_example_and_a_copy_of_its_file_agree(saved, name):
    example, copy = (bf.solve(bf.load(source)) for source in (name, saved(catalogue.text(name), "copy.toml")))
    assert example.regime == "supercritical"
    np.testing.assert_allclose(example.survival, copy.survival, rtol=1e-10)


def test_seir_is_its_next_generation_matrix_with_dispersion_one():
    events = bf.solve(bf.load("seir", parameters={"beta": 0.4}))
    generations = bf.solve(bf.OffspringModel(0.4 / 0.25, dispersion=1))
    np.testing.assert_allclose(events.survival, generations.survival[0], rtol=1e-14)


def test_host_and_vector_have_a_closed_form():
    to_vectors, to_hosts = 0.3 * 4 * 0.5 * 7 * 0.5, 0.3 * 0.4 * 10
    host = (1 + to_hosts) / (to_hosts * (1 + to_vectors))
    assert bf.solve(bf.load("host-vector")).extinction[0] == pytest.approx(host, rel=1e-13)


def test_e2_is_in_the_papers_form_with_its_pairs_in_order():
    model = bf.gallery.e2(0.5)
    assert (type(model), model.types, model.parameters) == (bf.MBT, (1, 2, 3), {"lambda": 0.5})
    np.testing.assert_allclose(model.a, [0.1, 0.1, 0.91])
    np.testing.assert_allclose(model.B[0].reshape(3, 3), [[0, 0, 0], [0, 0.45, 0], [0.225, 0, 0.225]])
    np.testing.assert_allclose(model.B[2], model.B[1] / 10)


def test_e1_by_name_is_e1_by_function():
    np.testing.assert_array_equal(bf.load("E1", parameters={"lambda": 0.9}).B, bf.gallery.e1(0.9).B)
    assert bf.gallery.e1(0.85).spectral_radius == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("example", "lam"), [("e1", -0.1), ("e1", np.inf), ("e2", 1.5), ("e2", None), ("e1", 1j)]
)
def test_lambda_out_of_range(example, lam):
    with pytest.raises(bf.ModelError, match="lambda"):
        getattr(bf.gallery, example)(lam)


def test_a_file_wins_over_an_example(saved, tmp_path, monkeypatch):
    saved("2", "seir")
    monkeypatch.chdir(tmp_path)
    assert isinstance(bf.load("seir"), bf.OffspringModel)


def test_an_example_takes_the_options_of_its_model_file():
    options = {"breeding": 0.5, "breeders": "dying", "dispersion": 2}
    by_name, by_path = (bf.load(given, **options) for given in ("plant", catalogue.FOLDER / "plant.toml"))
    np.testing.assert_allclose(bf.solve(by_name).survival, bf.solve(by_path).survival, rtol=1e-14)
    assert bf.solve(by_name).survival[-1] < bf.solve(bf.load("plant")).survival[-1]
