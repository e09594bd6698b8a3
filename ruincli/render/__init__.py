"""One file a format. A format is a module here with `write(result, stream)`."""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import TextIO

from ruincli.errors import InputError, printable, quote, suggest
from ruincli.results import Input, Result

KEYS = ("target_ruin", "u", "t", "horizon", "k", "x", "n", "target", "discount", "family")


def formats() -> list[str]:
    """The names of the files `as_NAME.py` in this package."""
    files = os.listdir(os.path.dirname(__file__))
    return sorted(name[3:-3] for name in files if name.startswith("as_") and name.endswith(".py"))


def writer(name: str) -> Callable[[Result, TextIO], None]:
    if name not in formats():
        raise InputError(f"--format: {quote(name)} is not a format. {suggest(name, formats())}")
    write: Callable[[Result, TextIO], None] = import_module(f"{__name__}.as_{name}").write
    return write


def in_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def describe(source: Input) -> str:
    sheet = f", sheet {quote(source.sheet)}" if source.sheet else ""
    return (
        f"{source.count:,} claims from {printable(source.path)}{sheet}, column "
        f"{quote(source.column)}"
    )
