import io
import json
import os
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jsonschema
import pytest

from ruincli.cli.main import execute

ROOT = Path(__file__).resolve().parent.parent


def _not_json(name):
    raise AssertionError(f"{name} is not JSON")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_not_json)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command line in this process."""

    def run(line, stdin=""):
        content = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        status = execute(shlex.split(line) if isinstance(line, str) else line)
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def validator(cli):
    """For the schema that the command prints. `jsonschema.validate` would check that schema itself
    at every call, which takes a second."""
    return jsonschema.Draft202012Validator(cli("schema").json)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
