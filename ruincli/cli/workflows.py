"""The commands that are not one computation: `run`, `check` and `schema`."""

import json
import sys
from typing import Annotated

import typer

from ruincli.cli.console import progress, tell
from ruincli.cli.models import MISSED_TOLERANCE
from ruincli.errors import InputError, quote


def _number(option: str, text: str | None) -> float | None:
    from ruincli.specs.numbers import number

    if text is None:
        return None
    try:
        value = number(text, smallest=0.0)
    except InputError as problem:
        raise InputError(f"{option}: {problem}") from None
    if value < 0:
        raise InputError(f"{option}: {quote(text)} is out of range. It must be 0 or more.")
    return value


def run(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="One JSON spec a line; '-' is standard input.")
    ] = "-",
    jobs: Annotated[str, typer.Option("-j", "--jobs", metavar="N", help="Use N cores.")] = "1",
) -> None:
    """Many specs in, one result a line out, in order

    A bad line gives {"line": N, "error": {…}}, the others still run, and the status is 1.
    """
    from ruincli.specs import limits
    from ruincli.workflows.batch import run_batch

    count = _number("--jobs", jobs) or 0
    if count % 1 or not 1 <= count <= limits.JOBS:
        raise InputError(
            f"--jobs: {quote(jobs)} is out of range. It must be a whole number from 1 to the "
            f"limit of {limits.JOBS}."
        )
    tally = run_batch(file, int(count), sys.stdout)
    if tally["failed"]:
        tell(
            "Error",
            f"{tally['failed']:,} of {tally.total():,} line(s) failed. The output says why.",
        )
        raise typer.Exit(1)
    if tally["missed"]:
        tell("Warning", f"{tally['missed']:,} line(s) missed the `tol` that they asked for.")
        raise typer.Exit(MISSED_TOLERANCE)


def check(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Saved results: JSON or JSON Lines.")
    ],
    rtol: Annotated[
        str | None, typer.Option(metavar="X", help="Allow this relative difference instead.")
    ] = None,
    atol: Annotated[
        str | None, typer.Option(metavar="X", help="Allow this absolute difference instead.")
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Rewrite the results that moved.")
    ] = False,
    junit: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write a JUnit XML report.")
    ] = None,
) -> None:
    """Recompute saved results, and report what moved

    A difference within the two runs' errors is no failure. Any other gives status 1.
    """
    from ruincli.workflows.check import check_files
    from ruincli.workflows.compare import Allowance

    allowance = Allowance(_number("--rtol", rtol), _number("--atol", atol))
    with progress("check"):
        lines, passed = check_files(files, allowance, update, junit)
    print(*lines, sep="\n")
    if not passed:
        raise typer.Exit(1)


def schema() -> None:
    """The JSON Schema of specs and of results

    The whole accepts either. Each is also under $defs, as Spec and Result.
    """
    from ruincli.workflows.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


COMMANDS = (
    (run, "examples/batch.jsonl --jobs 2"),
    (check, "examples/baseline.json --junit report.xml"),
    (schema, "> ruincli.schema.json"),
)
