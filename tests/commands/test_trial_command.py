"""A command is one file and one line of registration. Everything else follows from its fields."""

import json
from pathlib import Path

import pytest

from ruincli import commands, compute

JOB = "trial --rate 3 -b 1.23456789,2"


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setitem(commands.COMMANDS, "trial", "trial_command:TrialSpec")


def test_its_help(cli):
    assert "A trial" in cli("--help").out
    shown = " ".join(cli("trial --help").out.split())
    assert "-b, --barrier LIST Where payments start. Default 2.5." in shown
    assert "Money: --rate X What divides the worth. Required." in shown


def test_each_column_of_its_table_has_its_own_error(cli):
    header, _, first, _ = map(str.split, cli(JOB).out.split("\n\n")[1].splitlines())
    assert dict(zip(header, first, strict=True)) == {
        "barrier": "1.23456789",
        "rough": "1.23",
        "rough_error": "4e-03",
        "worth": "0.411523",
        "error": "3e-07",
    }


def test_one_warning_names_every_column_that_misses(cli):
    outcome = cli(JOB + " --tol 1e-9 --json")
    (warning,) = outcome.json["warnings"]
    assert outcome.status == 4
    assert "4.0e-03 in `rough`, 3.0e-07 in `worth`" in warning


def test_its_simulation_is_held_against_its_main_value(cli):
    assert "`simulated` and `worth` disagree" in cli(JOB + " --simulate 10").err


@pytest.mark.parametrize(
    ("field", "move", "status"),
    [
        ("worth", 5e-7, 0),
        ("worth", 7e-7, 1),
        ("rough", 7e-3, 0),
        ("rough", 9e-3, 1),
        ("barrier", 1e-9, 1),
    ],
)
def test_check_allows_each_column_its_own_error(cli, folder, field, move, status):
    saved = cli(JOB + " --json").json
    saved["rows"][0][field] += move
    (folder / "saved.json").write_text(json.dumps(saved))
    assert cli("check saved.json").status == status


def test_its_chart_schema_and_python_interface(cli, folder, validator):
    result = cli(JOB + " --json --plot chart.svg").json
    assert all(
        label in (folder / "chart.svg").read_text() for label in ("the barrier", "the worth")
    )
    validator.validate(result)
    assert compute(result["spec"]).rows == result["rows"]
