"""The studies from specs, in `check` and in charts; and what they refuse."""

import json

import jsonschema
import numpy as np
import pytest

from ruincli import PkSurvivalSpec, compute, progress
from ruincli.builder import Laws
from ruincli.commands.base import ModelSpec
from ruincli.engine import report
from ruincli.render.charts import panels

MODEL = "pk-survival --claims 'exp(mean=1)' --loading 20%"
SPEC = {"command": "pk-survival", "claims": "exp(mean=1)", "loading": 0.2}
VARIED = SPEC | {"vary": ["claims.mean=1:3", "quota=0.5,1"], "capital": 5}
SOLVED = SPEC | {"solve_for": "loading", "capital": [5, 10], "target_ruin": 0.01}
LEAST = SPEC | {"reinsurance_loading": 0.3, "minimize": "quota=0.1:1", "capital": 30}
STUDIES = [VARIED, SOLVED, LEAST, LEAST | {"vary": "loading=0.2,0.25"}]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--vary claim-rat=1", "Did you mean 'claim-rate'?"),
        ("--vary claims.sd=1", "Choose from: claims.mean, claims.rate."),
        ("--vary claims=1", "Name one of its parameters"),
        ("--vary waits.mean=1", "needs --waits"),
        ("--vary sigma.mean=1", "no parameters"),
        ("--vary u=1,2", "--capital takes a list"),
        ("--vary vary=1", "takes no number"),
        ("--vary sigma", "lists no values"),
        ("--vary 1,2", "does not start with a name"),
        ("--vary sigma=3:1", "never reaches its end"),
        ("--vary quota=0.5,2", "at quota=2: --quota: '2' is out of range"),
        ("--vary sigma=1,inf", "not a finite number"),
        ("--vary claims.mean=1,0", "mean must be positive"),
        ("--vary sigma=1 --vary sigma=2", "already named by --vary"),
        ("--vary premium=1", "stand in for one another"),
        ("--claims 1 --claim-rate 1 --claim-rate 1 --vary claims.mean=1", "given 2 times"),
        ("--vary sigma=1:101 --vary claims.mean=1:100", "10,100 solves are past the limit"),
        ("--vary sigma=1:1001 --target-ruin 1%", "1,001 searches are past the limit"),
        ("--vary sigma=1:1000 -u 0:1000", "1,001,000 rows are past the limit"),
        ("--minimize sigma=0:1 -u 0:1000", "1,001 searches are past the limit"),
        ("--minimize quota", "has no range"),
        ("--minimize quota=1:0.5", "is empty"),
        ("--minimize quota=0.1:1:0.1", "Write quota=LOW:HIGH"),
        ("--minimize quota=0:1", "out of range"),
        ("--minimize quota=0.5:2", "out of range"),
        ("--minimize tol=0.1:0.2", "no part of the model"),
        ("--minimize quota=0.1:1 --vary quota=0.5", "already named"),
        ("--minimize quota=0.1:1 --solve-for sigma -u 1 --target-ruin 1%", "does not combine"),
        ("--solve-for sigma -u 1", "needs both --target-ruin and -u"),
        ("--solve-for sigma --target-ruin 1%", "needs both --target-ruin and -u"),
        ("--waits 'erlang(shape=2, mean=1)' --minimize waits.shape=1:5", "only whole numbers"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, monkeypatch, options, said):
    monkeypatch.setattr(ModelSpec, "answer", lambda *_: pytest.fail("it began to compute"))
    outcome = cli(f"{MODEL} {options}")
    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err


def test_a_missing_file_is_not_taken_for_a_value_with_no_answer(cli, folder):
    outcome = cli("pk-survival --claims 'data(none.csv)' --loading 1 --minimize retention=1:2")
    assert outcome.status == 2
    assert "cannot read" in outcome.err


@pytest.mark.parametrize("spec", STUDIES)
def test_a_study_goes_through_run_the_schema_and_check(cli, folder, spec, validator):
    (folder / "spec.jsonl").write_text(json.dumps(spec))
    saved = cli("run spec.jsonl").json
    assert saved["rows"] == compute(saved["spec"]).rows
    validator.validate(saved)
    (folder / "saved.json").write_text(json.dumps(saved))
    assert cli("check saved.json").status == 0


def test_a_required_option_may_be_left_to_a_study(validator):
    spec = {"command": "delayed-dual", "gains": 1}
    validator.validate(spec | {"vary": {"expense": [0.5, 0.6]}})
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(spec)


@pytest.mark.parametrize(
    ("spec", "field", "factor", "status"),
    [
        (SOLVED, "loading", 1 + 1e-10, 0),
        (SOLVED, "loading", 1 + 1e-7, 1),
        (LEAST, "quota", 1 + 1e-5, 0),
        (LEAST, "quota", 1 + 2e-3, 1),
        (LEAST, "ruin", 1 + 1e-7, 1),
        (VARIED, "claims.mean", 2, 1),
    ],
)
def test_check_allows_a_found_value_its_own_error(cli, folder, spec, field, factor, status):
    saved = compute(spec).as_json()
    saved["rows"][0][field] *= factor
    (folder / "saved.json").write_text(json.dumps(saved))
    assert cli("check saved.json").status == status


def test_check_accepts_the_same_minimum_from_another_range(cli, folder):
    spec = LEAST | {"sigma": 0.3, "capital": [10, 30]}
    saved = compute(spec | {"minimize": "quota=0.37:0.93"}).as_json() | {"spec": spec}
    (folder / "saved.json").write_text(json.dumps(saved))
    assert cli("check saved.json").status == 0


def test_a_study_on_the_command_line_displaces_its_rival_in_a_spec(cli, folder):
    (folder / "spec.json").write_text(json.dumps(SPEC | {"capital": 5}))
    spec = cli("pk-survival --spec spec.json --solve-for premium --target-ruin 1% --json").json[
        "spec"
    ]
    assert spec.keys() == {"command", "claims", "capital", "target_ruin", "solve_for"}


def test_a_spec_model_takes_a_study():
    spec = PkSurvivalSpec(claims="exp(mean=1)", vary={"loading": np.array([0.25, 1])})
    assert [row["ruin"] for row in compute(spec).rows] == pytest.approx([0.8, 0.5], abs=1e-14)


@pytest.mark.parametrize(
    ("spec", "axes"),
    [
        (VARIED, [("claims.mean", "probability of ruin")]),
        (SPEC | {"vary": "sigma=0,1", "target_ruin": [0.1, 0.2]}, [("sigma", "initial capital u")]),
        (SOLVED, [("initial capital u", "loading")]),
        (STUDIES[-1], [("loading", "quota"), ("loading", "probability of ruin")]),
    ],
)
def test_a_chart_puts_the_varied_option_on_its_axis(spec, axes):
    shown = panels(report(spec, Laws()))
    assert [(panel.x_label, panel.y_label) for panel in shown] == axes
    assert all((np.diff(series.x) > 0).all() for panel in shown for series in panel.series)


def test_the_chart_of_a_minimum_draws_the_whole_curve_and_marks_its_least_point(cli, folder):
    found = report(LEAST, Laws())
    ((curve, mark),) = (panel.series for panel in panels(found))
    assert (curve.x[0], curve.x[-1], mark.x[0]) == (0.1, 1, found.result.rows[0]["quota"])
    assert mark.y[0] == curve.y.min()
    cli(f"{MODEL} --reinsurance-loading 0.3 --minimize quota=0.1:1 -u 30 --plot least.svg")
    assert "least at 0.63" in (folder / "least.svg").read_text()


def test_progress_names_the_value_in_hand(monkeypatch):
    seen, build = [], PkSurvivalSpec.build
    monkeypatch.setattr(
        PkSurvivalSpec, "build", lambda *a: seen.append(progress.current()) or build(*a)
    )
    compute(STUDIES[-1])
    assert "varying loading 2/2: minimising over quota: trying quota=1" in seen
