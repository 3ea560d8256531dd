"""A command line with a common slip is told the form that was meant."""

import shlex

import pytest

from branchfate.cli import main

SLIPS = [
    ("solve seir", "--beta 0.4", "--set beta=0.4"),
    ("solve seir", "--beta=0.4", "--set beta=0.4"),
    ("solve seir", "--betta 0.4", "--set beta=0.4"),
    ("solve seir", "beta=0.4", "--set beta=0.4"),
    ("solve seir", "--set beta 0.4", "--set beta=0.4"),
    ("solve seir", "--set beta = 0.4", "--set beta=0.4"),
    ("solve seir", "--set beta=0.4 gamma=0.2", "--set beta=0.4 --set gamma=0.2"),
    ("solve seir", "--set beta=2*gamma sigma=gamma", "--set 'beta=2*gamma' --set sigma=gamma"),
    ("solve seir", "--I 3", "--initial I=3"),
    ("solve seir", "--initial I 3", "--initial I=3"),
    ("solve seir", "--founders I=3", "--initial I=3"),
    ("solve seir", "--founders_for 95%", "--founders-for 95%"),
    ("solve seir", "--fromat csv", "--format csv"),
    ("solve superspreading", "--k 0.5", "--set k=0.5"),
    ("sweep seir", "--beta 0.3:1:3", "--vary beta=0.3:1:3"),
    ("sweep seir", "--vary beta 0.3:1:3", "--vary beta=0.3:1:3"),
    ("sweep seir", "--vary beta=0.3 0.4 0.5", "--vary beta=0.3,0.4,0.5"),
    ("sweep seir --vary beta=0.3,0.4", "--gamma 0.2", "--set gamma=0.2"),
    ("threshold seir", "--vary beta 0 1", "--vary beta=0:1"),
    ("extinction-by seir", "--times 7 14 28", "--times 7,14,28"),
    ("extinction-by seir", "--times 7, 14, 28", "--times 7,14,28"),
    ("extinction-by seir", "--times '7 14 28'", "--times 7,14,28"),
    ("introduced-at seir", "--times -5:5:3", "--times=-5:5:3"),
    ("size seir --up-to 5", "--quantiles 50% 90%", "--quantiles 50%,90%"),
    ("compare e2", "--method perron newton", "--method perron,newton"),
]


@pytest.mark.parametrize(("command", "slip", "meant"), SLIPS)
def test_the_form_that_was_meant_is_given_and_works(command, slip, meant, capsys):
    assert main(shlex.split(f"{command} {slip}")) == 2
    assert capsys.readouterr().err.endswith(f"Write {meant}\n")
    assert main(shlex.split(f"{command} {meant}")) == 0


def test_the_model_may_come_last_and_slips_may_be_several(capsys):
    assert main(shlex.split("extinction-by --beta 0.4 --times 7 14 seir")) == 2
    message = capsys.readouterr().err
    assert "Write --set beta=0.4" in message
    assert message.endswith("Write --times 7,14\n")


@pytest.mark.parametrize("words", ["seir --xyzzy 3", "seir plant", "seir --xyzzy\x1b[2J"])
def test_nothing_is_made_up(words, capsys):
    assert main(["solve", *words.split()]) == 2
    message = capsys.readouterr().err
    assert "unrecognized arguments" in message
    assert "\x1b" not in message


@pytest.mark.parametrize(
    ("words", "page"), [("solve seir --parent row", "solve --help"), ("slove", "--help")]
)
def test_any_other_slip_is_one_sentence_and_not_the_whole_usage(words, page, capsys):
    assert main(words.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "invalid choice" in message
    assert message.endswith(f"See branchfate {page}")
