"""Every table of records puts its headings over the same columns, whether or not R named its rows."""

import numpy as np
import openpyxl
import pytest

import branchfate as bf
from branchfate.io.sheets.draws import read_draws
from branchfate.io.sheets.sizes import read_sizes

pytestmark = pytest.mark.filterwarnings("error")


def from_r(rows, delimiter):
    """As write.table saves a data frame of which some rows were picked."""
    named = [rows[0], *([f'"{3 + 2 * k}"', *row] for k, row in enumerate(rows[1:]))]
    return "".join(delimiter.join(row) + "\n" for row in named)


@pytest.fixture
def with_rates(saved):
    """The model file whose birth rate is in this table."""

    def save(table):
        saved(table, "beta.csv")
        return saved('[events]\n"I -> 2 I" = { file = "beta.csv" }\n"I ->" = 1\n', "model.toml")

    return save


@pytest.mark.parametrize("delimiter", " \t;,")
def test_row_names_without_a_heading(saved, with_rates, delimiter):
    def text(*rows):
        return from_r([row.split("|") for row in rows], delimiter)

    events = bf.load(saved(text("type|rate|offspring", 'I|1.5|"2 I"', 'I|1|""')))
    assert (events.types, events.r0) == (("I",), pytest.approx(1.5))
    edges = bf.load(saved(text("from|to|value", "1|2|0.5", "2|1|8")))
    assert edges.K.toarray().tolist() == [[0, 8], [0.5, 0]]
    assert bf.load(saved(text("age|lx|mx", "0|1|0", "1|0.5|3"))).r0 == pytest.approx(1.5)
    assert read_draws(saved(text("beta", "0.5", "2")), bf.load("seir"), None, None)[0]["beta"].tolist() == [
        0.5,
        2,
    ]
    if delimiter != ",":
        assert read_sizes(saved(text("size", "7", "1"))).tolist() == [7, 1]
    changing = bf.load(with_rates(text("t|beta", "0|1.5", "10|4")))
    np.testing.assert_allclose(bf.solve(changing, at=10).survival, 0.75)


@pytest.mark.parametrize("table", ["t,beta\n0,0,5\n10,1,5\n", "t,beta\n0,1\n10,1,5\n", "0,1\n10,1,5\n"])
def test_a_decimal_comma_does_not_shift_or_cut_a_table_of_values(with_rates, refusal, table):
    assert "decimal comma" in refusal(with_rates(table))


@pytest.mark.parametrize(
    "table",
    [
        'type,rate,offspring\n1,I,2,"2 I"\n2,I,1\n',
        'type,rate,offspring\n1,7,2,"2 7"\n2,7,1,""\n',
        "type,rate,offspring,notes\n1,I,2,2 I,seen in 2\n2,I,1,0,seen in 3\n",
    ],
)
def test_an_event_table_with_row_names_and_whole_rates(saved, tmp_path, table):
    book = openpyxl.Workbook()
    for line in table.replace('"', "").splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "events.xlsx")
    for path in saved(table), tmp_path / "events.xlsx":
        assert bf.solve(bf.load(path)).survival == pytest.approx([0.5])


def test_two_entries_with_row_names_are_no_square(saved):
    model = bf.load(saved('"from","to","mean"\n"1","a","b",3\n"2","b","a",1\n'))
    assert (model.types, model.K.toarray().tolist()) == (("a", "b"), [[0, 1], [3, 0]])


def test_numbered_types_are_no_row_names(saved, refusal):
    assert "line 2, column 4" in refusal(saved("type,rate,offspring\n1,0.5,2,2\n2,1,1\n"))


def test_remarks_beside_a_table_of_values(with_rates):
    model = bf.load(with_rates("beta,Time (days),Notes\n1.5,0,school\n4,10,\n"))
    np.testing.assert_allclose(bf.solve(model, at=10).survival, 0.75)


def test_dates_that_are_not_written_year_first(with_rates, refusal):
    assert "write dates as 2024-03-31" in refusal(with_rates("date,beta\n01/02/2024,2\n03/02/2024,3\n"))
    with pytest.warns(UserWarning, match="t = 45292"):
        bf.load(with_rates("date,beta\n45292,2\n45306,3\n"))
