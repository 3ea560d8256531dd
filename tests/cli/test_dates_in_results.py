"""A result on a calendar has its dates in every format."""

import json

import pytest

from branchfate.cli import main

DATES = ["2025-02-01", "2025-03-01"]


@pytest.mark.parametrize("command", ["extinction-by", "introduced-at"])
def test_csv_and_json_have_the_dates(command, capsys):
    words = [command, "mosquito", "--times", ",".join(DATES), "--format"]
    assert main([*words, "json"]) == 0
    assert json.loads(capsys.readouterr().out)["dates"] == DATES
    assert main([*words, "csv"]) == 0
    rows = [line.split(",")[:2] for line in capsys.readouterr().out.splitlines()]
    assert rows == [["time", "date"], ["31.0", DATES[0]], ["59.0", DATES[1]]]
