"""Each case in reference/ is a command line, with values from a source outside this code."""

import json
import math
from pathlib import Path

import pytest

from ruincli.render import KEYS

FILES = sorted((Path(__file__).parent / "reference").glob("*.jsonl"))
CASES = [json.loads(line) for file in FILES for line in file.read_text("utf-8").splitlines()]


def assert_values(found, expected, case, doubt):
    for name, value in expected.items():
        if isinstance(value, int | float):
            room = case.get("atol", 0) + case.get("rtol", 0) * abs(value) + doubt
            assert found[name] == pytest.approx(value, rel=0, abs=room), name
        else:
            assert found[name] == value, name


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_case(case, cli):
    outcome = cli(case["run"] + " --json", case.get("stdin", ""))
    assert outcome.status == case.get("exit", 0), outcome.err
    if outcome.status:
        assert outcome.out == ""
        assert case.get("stderr", "").lower() in json.loads(outcome.err)["error"]["message"].lower()
        return
    result, usual = outcome.json, case.get("reference_error", 0)
    assert_values(result["summary"], case.get("summary", {}), case, usual)
    for listed in case.get("rows", []):
        expected = dict(listed)
        doubt = expected.pop("reference_error", usual)
        keys = set(KEYS) & set(expected) - ({"u"} if "target_ruin" in expected else set())
        (row,) = (r for r in result["rows"] if all(r[key] == expected[key] for key in keys))
        assert_values(row, expected, case, doubt)
        main = next(name for name in row if name not in KEYS)
        if (truth := expected.get(main)) is not None:
            assert abs(row[main] - truth) <= row["error"] + doubt + 8 * math.ulp(truth)
            assert row["error"] <= 1e-3 * truth + 1e-9 + doubt
