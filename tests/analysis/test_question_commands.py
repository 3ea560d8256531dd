import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from branchfate.cli import main

DATA = Path(__file__).parents[3] / "shared" / "data"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def output(command, code=0):
        assert main(command.split()) == code
        return capsys.readouterr()

    return output


def document(run, command):
    return json.loads(run(f"{command} --format json").out)


def records(run, command):
    return list(csv.DictReader(io.StringIO(run(f"{command} --format csv").out)))


@pytest.mark.parametrize(
    "command",
    [
        "sweep plant --vary seeds=1:99:5",
        "threshold e2 --vary lambda=0:1:9",
        "sensitivity rescue",
        "extinction-by seir",
    ],
)
def test_every_command_writes_a_file_and_a_picture(run, command):
    assert run(f"{command} --output out.csv --plot out.svg").out == ""
    assert Path("out.csv").read_text() == run(f"{command} --format csv").out
    assert "<svg" in Path("out.svg").read_text()


def test_a_range_hits_its_round_values(run):
    rows = records(run, "sweep seir --vary beta=-0.1:0.3:9")
    assert [row["beta"] for row in rows[2:]] == ["0.0", "0.05", "0.1", "0.15", "0.2", "0.25", "0.3"]
    assert [row["regime"] for row in rows[-3:]] == ["subcritical", "critical", "supercritical"]
    assert (rows[0]["survival[E]"], rows[0]["status"]) == ("", "invalid")
    assert "2 of 9 points have no result" in run("sweep seir --vary beta=-0.1:0.3:9").err


def test_a_grid_with_founders(run):
    result = document(run, "sweep seir --vary beta=1:100:3:log --vary gamma=1/2,2 --initial I=2")
    assert result["vary"] == {"beta": [1, 10, 100], "gamma": [0.5, 2]}
    assert np.shape(result["survival"]) == (3, 2, 2)
    assert result["initial"]["extinction"][1] == pytest.approx([0.05**2, 0.2**2], rel=1e-13)


@pytest.mark.parametrize(
    "text",
    [
        "beta,gamma\n0.5,0.25\n1,0.25\nNA,0.25\n",
        '"","gamma","beta","lp__"\r\n"1",0.25,0.5,-3\r\n"2",0.25,1,-4\r\n"3",0.25,,-4\r\n',
        "\ufeffPosterior\n\nbeta;gamma\n0,5;0,25\n1;1/4\n;0,25\n",
        '"beta" "gamma"\n"1" 0.5 0.25\n"2" 1 0.25\n"3" NA 0.25\n',
        "# beta gamma\n0.5 0.25\n# warm-up ended\n1 0.25\nnan 0.25\n",
    ],
)
def test_draws_as_people_save_them(run, text):
    Path("draws.csv").write_bytes(text.encode())
    result = document(run, "sweep seir --draws draws.csv --quantiles 0,50%,1")
    assert result["status"] == ["ok", "ok", "invalid"]
    assert np.array(result["quantiles"]["survival"])[:, 0] == pytest.approx([0.5, 0.625, 0.75])


def test_draws_are_summed_up_in_a_table_and_listed_in_csv(run):
    Path("draws.csv").write_text("chain,beta\n1,0.2\n1,0.5\n")
    out, err = run("sweep seir --draws draws.csv")
    assert "2 draws, 50.0% of them supercritical" in out
    assert "left out: chain" in err
    assert [row["beta"] for row in records(run, "sweep seir --draws draws.csv")] == ["0.2", "0.5"]
    assert records(run, "sweep seir --draws draws.csv --quantiles 1")[0] == {
        "from": "E",
        "mean": "0.25",
        "100%": "0.5",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta,gama\n1,2\n", "Did you mean 'gamma'"),
        ("0.3,0.25\n0.4,0.2\n", "is a parameter. Head the columns"),
        ("beta,beta\n1,2\n", "two columns"),
        ("beta,gamma\n", "no draws"),
        ("beta,gamma\n0.3,0.2\n0.3,high\n", "line 3, column 2"),
        ("beta,gamma\n0,3,0,2\n0,4,0,2\n", "4 cells"),
    ],
)
def test_bad_draws(run, text, message):
    Path("draws.csv").write_text(text)
    assert message in run("sweep seir --draws draws.csv", 2).err


def test_thresholds(run):
    out = run("threshold e2 --vary lambda=0:1").out
    assert "0.334007626817" in out
    assert "0.841918299109" in out
    assert document(run, "threshold e1 --vary lambda=0:2:9")["values"] == [0.85]
    target = document(run, "threshold seir --vary beta=0:1:9 --survival 1%")
    assert target["values"] == pytest.approx([0.25 / 0.99], rel=1e-14)
    assert "subcritical throughout" in run("threshold seir --vary beta=0:0.2").out


def test_sensitivities(run):
    result = document(run, "sensitivity seir --set beta=0.5 --top 2")
    assert dict(zip(result["names"], result["elasticities"], strict=True)) == pytest.approx(
        {"beta": 1, "gamma": -1}
    )
    assert result["condition_number"] == pytest.approx(2)
    assert records(run, "sensitivity seir --of inputs")[-1]["name"] == "E -> I"


def test_extinction_by_in_both_spellings(run):
    command = "seir --set sigma=1/3 --set beta=0.329687005490 --times 5.012531328,50.12531328"
    rows = records(run, f"extinction-by {command}")
    assert rows == records(run, f"extinction_by {command}")
    assert [float(row["extinction[E]"]) for row in rows] == pytest.approx([0.2884979, 0.7328415], abs=5e-8)


def test_ranges_of_generations_are_whole(run):
    assert document(run, "extinction-by superspreading --times 0:3")["times"] == [0, 1, 2, 3]
    result = document(run, "extinction-by seir --generations 1:50:4:log")
    assert (result["unit"], result["times"]) == ("generation", [1, 4, 14, 50])


@pytest.mark.skipif(not DATA.is_dir(), reason="the contact data is not part of the project")
def test_contact_data(run):
    options = "--parent rows --vary R0=1.5 --vary dispersion=0.16"
    survival = document(run, f"sweep {DATA / 'contacts-us-85.csv'} {options}")["survival"][0][0]
    assert [survival[i] for i in (0, 15, 84)] == pytest.approx(
        [0.0511800891119, 0.121454138051, 0.0348545222522], rel=1e-11
    )
    assert "6 of 170 types" in run(f"extinction-by {DATA / 'seir-us-events.csv'} --times 10").out
    assert "30 largest of 7,395" in run(f"sensitivity {DATA / 'seir-us-events.csv'}").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sweep seir --vary beta", "NAME=FROM:TO:COUNT"),
        ("sweep seir --vary beta=0:1:0.1", "not a step"),
        ("sweep seir --vary beta=0:1:1e12", "whole number from 2"),
        ("sweep seir --vary beta=0:1:9:log", "two ends above 0"),
        ("sweep seir --vary beta=0,1:1", "decimal point"),
        ("sweep seir --vary beta=1:", "cannot read"),
        ("sweep seir --vary beta=1 --quantiles 50", "from 0 to 1"),
        ("sweep seir --vary beta=1,2 --vary gamma=1,2 --vary sigma=1,2 --plot a.png", "two parameters"),
        ("sweep seir --draws absent.csv", "no such file"),
        ("threshold seir --vary beta=0.3", "FROM:TO"),
        ("threshold seir --vary beta=0:1 --vary gamma=0:1", "one --vary"),
        ("threshold seir --vary beta=0:1 --survival 100%", "between 0 and 1"),
        ("sensitivity seir --set beta=0.25", "critical"),
        ("sensitivity seir --top 0", "1 or more"),
        ("extinction-by plant --times 2.5", "whole numbers"),
        ("extinction-by seir --times 1 --initial X=1", "not a type"),
    ],
)
def test_bad_requests_leave_the_output_alone(run, command, message):
    Path("out.csv").write_text("kept")
    assert message in run(f"{command} -o out.csv", 2).err
    assert Path("out.csv").read_text() == "kept"


def test_a_long_series_is_abridged_in_a_table_and_whole_in_csv(run):
    assert len(run("sweep seir --vary beta=0.1:1:200").out.splitlines()) > 200
    command = "sweep seir --vary beta=-0.1:1:300 --vary gamma=0.1:0.5:100"
    table = run(command)
    assert len(table.out.splitlines()) < 50
    assert "40 of 30,000 rows" in table.err
    written = [float(row["survival[I]"]) if row["survival[I]"] else None for row in records(run, command)]
    assert written == [point[1] for line in document(run, command)["survival"] for point in line]
    assert None in written


def test_pairs_may_be_joined_by_commas(run):
    joined = document(run, "solve seir --set beta=0.5,gamma=0.2 --initial I=3,E=2")
    assert joined["initial"]["extinction"] == pytest.approx(0.4**5, rel=1e-13)
    Path("ages.csv").write_text(',"[0,5)"\n"[0,5)",2\n')
    assert document(run, "solve ages.csv --initial [0,5)=3")["initial"]["counts"] == {"[0,5)": 3}
