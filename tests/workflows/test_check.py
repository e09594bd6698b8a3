import json
import os
from xml.etree import ElementTree

import jsonschema
import pytest

from ruincli.commands import COMMANDS

JOB = "pk-survival --claims 'exp(mean=1)' --premium 1.25 -u 0,5 --json"


@pytest.fixture
def saved(cli, folder):
    """Save a result as base.json, after a change to it."""

    def save(change=lambda result: None):
        result = cli(JOB).json
        change(result)
        (folder / "base.json").write_text(json.dumps(result, indent=1))

    return save


def test_saved_schema_1_results_still_open_pass_and_validate(cli, root, monkeypatch, validator):
    monkeypatch.chdir(root)
    path = root / "tests/workflows/schema-1.jsonl"
    results = list(map(json.loads, path.read_text().splitlines()))
    later = {"aggregate", "deficit", "dividends", "ruin-time"}  # than the file
    assert {result["command"] for result in results} == set(COMMANDS) - later
    assert cli(["check", str(path)]).status == 0
    validator.check_schema(validator.schema)
    for document in (*results, *(result["spec"] for result in results), cli(JOB).json):
        validator.validate(document)
    for broken in (results[0] | {"rows": 3}, results[0]["spec"] | {"premuim": 1}):
        with pytest.raises(jsonschema.ValidationError):
            validator.validate(broken)


def test_a_moved_value_is_named(cli, saved):
    saved(lambda result: result["rows"][1].update(ruin=0.2943))
    outcome = cli("check base.json")
    assert outcome.status == 1
    assert (
        "base.json: result 1 (pk-survival): row 2 (u=5 horizon=inf): ruin was "
        "0.2943, now 0.29430355" in outcome.out
    )
    assert (
        cli("check base.json --rtol 1e-4").status == cli("check base.json --atol 1e-5").status == 0
    )


def test_a_move_within_the_errors_passes(cli, saved):
    saved(lambda result: result["rows"][1].update(ruin=0.2943, error=1e-5))
    assert cli("check base.json").status == 0
    assert cli("check base.json --rtol 1e-9").status == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result["rows"].pop(),
        lambda result: result["rows"].clear(),
        lambda result: result["rows"].append({"u": 9, "horizon": None, "ruin": 0.1}),
        lambda result: result["rows"][0].pop("ruin"),
        lambda result: result["rows"][0].update(ruin=None),
        lambda result: result["rows"][0].update(ruin=float("nan")),
        lambda result: result["summary"].update(rho=0.81),
        lambda result: result["spec"].update(claims='data("gone.csv")'),
    ],
)
def test_a_check_can_fail(cli, saved, change):
    saved(change)
    assert cli("check base.json").status == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no result"),
        ("[]", "no result"),
        ("{}", "not a whole"),
        ("{", "not valid JSON"),
        ('{"schema": 2}', "Upgrade"),
    ],
)
def test_a_file_with_nothing_to_check_is_refused(cli, folder, content, message):
    (folder / "base.json").write_text(content)
    outcome = cli("check base.json")
    assert outcome.status == 2
    assert message in outcome.err


def test_changed_data_is_said(cli, folder):
    (folder / "claims.csv").write_text("loss\n1\n3\n")
    (folder / "base.json").write_text(
        cli("""lundberg --claims 'data("claims.csv")' --premium 9 --json""").out
    )
    (folder / "claims.csv").write_text("loss\n1\n3.5\n")
    outcome = cli("check base.json")
    assert outcome.status == 1
    assert "the data changed: 'claims.csv'" in outcome.out


def test_update_rewrites_and_an_interruption_loses_nothing(cli, saved, folder, monkeypatch):
    saved(lambda result: result["rows"][1].update(ruin=0.5))
    before = (folder / "base.json").read_text()

    def interrupt(descriptor):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", interrupt)
        assert cli("check base.json --update").status == 130
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("base.json", before)]
    assert cli("check base.json --update").status == 0
    assert (folder / "base.json").read_text() == cli(JOB).out


def test_junit_holds_users_text_as_text(cli, saved):
    saved(lambda result: result["rows"][1].update(ruin="<b>&\x00]]>"))
    cli("check base.json --junit report.xml")
    report = ElementTree.parse("report.xml").getroot()
    assert (report.get("tests"), report.get("failures")) == ("1", "1")
    assert "<b>&\\x00]]>" in report.find("testsuite/testcase/failure").text
