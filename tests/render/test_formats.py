import csv
import io
import json
from xml.etree import ElementTree

import pytest

from ruincli import Result
from ruincli.cli.catalog import COMMANDS
from ruincli.render import as_csv, charts
from ruincli.render.as_table import supported

JOB = "pk-survival --claims 'exp(mean=1)' --premium 1.25 -u 0,5 --horizon 2,inf"


def test_every_format_holds_the_same_rows_in_the_order_given(cli):
    rows = cli(JOB + " --json").json["rows"]
    assert [(row["u"], row["horizon"]) for row in rows] == [(0, 2), (0, None), (5, 2), (5, None)]
    assert list(map(json.loads, cli(JOB + " --format jsonl").out.splitlines())) == rows
    table = csv.DictReader(io.StringIO(cli(JOB + " --format csv").out))
    assert [{k: float(v) if v else None for k, v in row.items()} for row in table] == rows


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456789, 4e-5, "0.1235"),
        (0.123456789, 6e-5, "0.123"),
        (1.23456e-20, 1e-23, "1.23e-20"),
        (1234567.891, 0.3, "1,234,568"),
        (1e-15, 3e-13, "<4e-13"),
        (1.0, 0.0, "1"),
    ],
)
def test_a_table_shows_only_supported_digits(value, error, text):
    assert supported(value, error) == text


@pytest.mark.parametrize("name", COMMANDS)
def test_every_table_fits_80_columns_and_every_command_draws(cli, root, folder, name):
    example = COMMANDS[name].example.replace("examples/", f"{root}/examples/")
    outcome = cli(f"{name} {example} --plot chart.svg")
    assert "method: " in outcome.out
    assert "\x1b" not in outcome.out
    assert max(len(line) for line in outcome.out.splitlines() if str(root) not in line) <= 80
    assert COMMANDS[name].title in "".join(ElementTree.parse("chart.svg").getroot().itertext())


@pytest.mark.parametrize(("kind", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_chart_formats(cli, folder, kind, magic):
    cli(f"{JOB} --plot chart.{kind}")
    assert (folder / f"chart.{kind}").read_bytes().startswith(magic)


def test_without_matplotlib_the_message_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr(charts, "find_spec", lambda name: None)
    outcome = cli(JOB + " --plot chart.png")
    assert (outcome.status, outcome.out) == (2, "")
    assert "pip install" in outcome.err


def test_users_text_stays_text(cli, folder):
    (folder / "$a^{$<&.csv").write_text("[red]\x1b[31m=cmd\n1.5\n4\n")
    outcome = cli("""pk-survival --claims 'data("$a^{$<&.csv")' --loading 1 --plot chart.svg""")
    assert "[red]\\x1b[31m=cmd" in outcome.out
    assert "$a^{$<&.csv" in "".join(ElementTree.parse("chart.svg").getroot().itertext())
    stream = io.StringIO()
    as_csv.write(Result.model_construct(rows=[{"family": "=1+1", "loglik": -2.0}]), stream)
    assert stream.getvalue().splitlines()[1] == "'=1+1,-2.0"
