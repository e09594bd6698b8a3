import shutil
import subprocess

import pytest

from ruincli.cli.catalog import COMMANDS
from ruincli.specs.commands import SPECS
from scripts import generate


def test_completions_and_man_pages_are_current(root):
    for path, content in generate.files().items():
        assert (root / path).read_text("utf-8") == content, "run: python -m scripts.generate"


@pytest.mark.parametrize("name", COMMANDS)
def test_flags_and_spec_fields_match(name):
    flags = {option.name for group in COMMANDS[name].groups.values() for option in group}
    assert flags - {"format", "json", "plot", "spec"} == set(SPECS[name].model_fields) - {
        "command",
        "file",
    }


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("pk", "pk-survival"),
        ("lundberg --ret", "--retention"),
        ("fit --format c", "csv"),
        ("two-line --claims1 logn", "lognormal"),
    ],
)
def test_bash_completes(root, words, offered):
    script = (
        f"source completions/ruincli.bash; COMP_WORDS=(ruincli {words}); "
        f"COMP_CWORD={len(words.split())}"
    )
    done = subprocess.run(
        ["bash", "-c", script + '; _ruincli; echo "${COMPREPLY[@]}"'],
        cwd=root,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [offered]
