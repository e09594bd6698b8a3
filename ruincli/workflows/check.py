"""`check`: recompute saved results from their specs, and report what moved."""

import io
import json
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from ruincli.engine import compute
from ruincli.errors import InputError, RuinError, printable, quote
from ruincli.render import as_json
from ruincli.results import Result
from ruincli.specs.files import check_schema, decode, json_documents, read_bytes, write_atomically
from ruincli.workflows.compare import Allowance, changed_inputs, differences
from ruincli.workflows.junit import Case, report

_SHOWN = 50  # differences printed for one result


class Baseline(NamedTuple):
    path: str
    results: list[dict[str, Any]]
    form: str  # "document", "lines" or "array"


def _validate(document: object) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InputError(
            f"{quote(document)} is not a result. Save one with --json or `ruincli run`."
        )
    if "schema" in document:
        check_schema(document)
    if "error" in document and "line" in document:
        raise InputError(
            "it is an error from `ruincli run`. Mend that spec, and save the results again."
        )
    for key, kind in (("schema", (int, float)), ("spec", dict), ("summary", dict), ("rows", list)):
        if not isinstance(document.get(key), kind):
            raise InputError(
                f"it is not a whole result: it has no {quote(key)}. Save one with --json or "
                "`ruincli run`."
            )
    if not all(isinstance(row, dict) for row in document["rows"]):
        raise InputError("its rows are not all objects. Save it again with --json.")
    return document


def parse_baseline(path: str, content: bytes) -> Baseline:
    results: list[dict[str, Any]] = []
    where = quote(path, 300)
    try:
        text = decode(content)
        documents = json_documents(text)
        form = "document" if len(documents) == 1 and "\n" in text.strip() else "lines"
        if len(documents) == 1 and isinstance(documents[0], list):
            documents, form = documents[0], "array"
        if not documents:
            raise InputError("there is no result to check. Save one with --json or `ruincli run`.")
        for number, document in enumerate(documents, 1):
            where = f"{quote(path, 300)}, result {number}"
            results.append(_validate(document))
    except InputError as problem:
        raise InputError(f"in {where}, {problem}") from None
    return Baseline(path, results, form)


def _rewrite(baseline: Baseline, fresh: dict[int, Result]) -> None:
    """Results that did not move keep their values, so that the diff shows only what did."""
    stream = io.StringIO()
    if baseline.form == "document":
        as_json.write(fresh[0], stream)
    else:
        documents = [
            fresh[i].as_json() if i in fresh else old for i, old in enumerate(baseline.results)
        ]
        lines = list(map(json.dumps, documents))
        stream.write(
            "[\n" + ",\n".join(lines) + "\n]\n"
            if baseline.form == "array"
            else "\n".join(lines) + "\n"
        )
    write_atomically(baseline.path, stream.getvalue().encode())


def check_result(
    saved: dict[str, Any], allowance: Allowance
) -> tuple[list[str], list[str], Result | None]:
    """The differences, the notes on changed data, and the fresh result if there is one."""
    try:
        fresh = compute({"command": saved.get("command")} | saved["spec"])
    except RuinError as problem:
        return [f"cannot be recomputed: {problem}"], [], None
    return differences(saved, fresh, allowance), changed_inputs(saved, fresh), fresh


def check_files(
    paths: Sequence[str], allowance: Allowance, update: bool, junit: str | None
) -> tuple[list[str], bool]:
    """The lines to print, and whether the check passed."""
    if update and "-" in paths:
        raise InputError("--update cannot rewrite standard input. Name a file in place of '-'.")
    baselines = [parse_baseline(path, read_bytes(path)) for path in paths]
    if junit is not None and any(
        os.path.realpath(junit) == os.path.realpath(path) for path in paths
    ):
        raise InputError(
            f"--junit: {quote(junit)} is a baseline. Name another file for the report."
        )
    lines: list[str] = []
    cases: list[Case] = []
    updated = 0
    for baseline in baselines:
        moved: dict[int, Result] = {}
        for index, saved in enumerate(baseline.results):
            found, notes, fresh = check_result(saved, allowance)
            name = f"result {index + 1} ({quote(saved.get('command'))[1:-1]})"
            shown = (
                notes
                + found[:_SHOWN]
                + [f"and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)
            )
            lines += [f"{printable(baseline.path)}: {name}: {line}" for line in shown]
            if update and fresh and (found or notes):
                moved[index], found, notes = fresh, [], notes + found
            cases.append(Case(baseline.path, name, found, notes))
        if moved:
            _rewrite(baseline, moved)
            updated += len(moved)
    if junit is not None:
        write_atomically(junit, report(cases))
    failed = sum(bool(case.failures) for case in cases)
    closing = f"{len(cases) - failed - updated} passed, {failed} failed"
    return [*lines, closing + f", {updated} updated" * update], not failed
