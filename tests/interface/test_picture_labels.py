"""A picture says what it shows, and all of that is inside the picture."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import branchfate as bf
from branchfate.plot.canvas import FIGURE

LARGE, ADULT = "LARGE JUVENILE FEMALES", "BREEDING ADULT FEMALES"
MODEL = bf.OffspringModel([[0.5, 1], [1, 0.5]], types=[LARGE, ADULT])
FOUNDERS = {LARGE: 5, ADULT: 2}
PICTURES = {
    "survival": lambda: bf.solve(MODEL, founders=FOUNDERS),
    "extinction_by": lambda: bf.extinction_by(MODEL, [1, 2], founders=FOUNDERS),
    "total_size": lambda: bf.total_size(MODEL, 20, FOUNDERS),
    "sweep": lambda: bf.sweep(MODEL, R0=[1, 2], founders=FOUNDERS),
    "sweep of two": lambda: bf.sweep(MODEL, R0=[1, 2], breeding=[0.5, 1], founders=FOUNDERS),
    "threshold": lambda: bf.threshold(MODEL, R0=(1, 2), survival=0.5, founders=FOUNDERS, points=5),
    "sensitivity": lambda: bf.sensitivity(MODEL, FOUNDERS, of="inputs"),
}


def axes():
    return Figure(**FIGURE).subplots()


@pytest.mark.parametrize("name", PICTURES)
def test_no_label_is_cut_off(name):
    figure = getattr(bf.plot, name.split()[0])(PICTURES[name](), axes()).figure
    FigureCanvasAgg(figure).draw()
    texts = [
        text for ax in figure.axes for text in (ax.title, ax.xaxis.label, ax.yaxis.label) if text.get_text()
    ]
    assert len(texts) >= 3
    room = figure.bbox.padded(1)
    for text in texts:
        assert all(room.contains(*corner) for corner in text.get_window_extent().corners()), text


def test_the_title_has_every_number_that_was_set(tmp_path):
    (tmp_path / "k.csv").write_text("1,2\n3,4\n", encoding="utf-8")
    model = bf.load(tmp_path / "k.csv", r0=2, dispersion=[0.3], breeding=[0.5, 1])
    assert (
        bf.plot.total_size(bf.total_size(model, 5), axes()).get_title() == "k.csv, R0 = 2, dispersion = 0.3"
    )
    assert bf.plot.sweep(bf.sweep(model, dispersion=[1, 2]), axes()).get_title() == "k.csv, R0 = 2"


def test_a_time_axis_names_the_day_from_which_it_counts():
    course = bf.extinction_by(bf.load("mosquito"), ["2025-02-01", "2025-03-01"])
    assert bf.plot.extinction_by(course, axes()).get_xlabel() == "time (days from 2025-01-01)"
