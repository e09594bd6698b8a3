"""Files of specs and saved results: reading, writing, and merging flags over them."""

import codecs
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from ruincli.errors import InputError, quote
from ruincli.specs import limits
from ruincli.specs.commands import RIVALS


def open_input(path: str) -> BinaryIO:
    """A file, or standard input for `-`."""
    try:
        return sys.stdin.buffer if path == "-" else Path(path).expanduser().open("rb")
    except (OSError, ValueError, RuntimeError, AttributeError) as problem:
        reason = getattr(problem, "strerror", None) or "it is not a file"
        raise InputError(
            f"cannot read {quote(path, 300)}: {reason}. Paths are relative to "
            "the working directory."
        ) from None


def read_bytes(path: str) -> bytes:
    stream, chunks = open_input(path), list[bytes]()
    try:
        size = os.fstat(stream.fileno()).st_size if path != "-" else 0
        while size <= limits.FILE_BYTES and (chunk := stream.read(1 << 24)):
            chunks.append(chunk)
            size = max(size, sum(map(len, chunks)))
    except OSError as problem:
        raise InputError(f"cannot read {quote(path, 300)}: {problem.strerror}.") from None
    finally:
        if path != "-":
            stream.close()
    if size > limits.FILE_BYTES:
        raise InputError(f"{quote(path)} is past the limit of {limits.FILE_BYTES:,} bytes.")
    return b"".join(chunks)


def write_atomically(path: str, content: bytes) -> None:
    """Write beside the file and rename, so that an interruption leaves the old one whole."""
    try:
        target = Path(path).expanduser().resolve()
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device
            Path(path).write_bytes(content)
            return
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError, RuntimeError) as problem:
        reason = getattr(problem, "strerror", None) or "it is not a valid path"
        raise InputError(f"cannot write {quote(path, 300)}: {reason}. Choose another.") from None


def unicode_encoding(content: bytes) -> str:
    """The Unicode form that the first bytes show: by a mark, or by where the zero bytes fall."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if 8 * max(even, odd) > len(content[:2000]) and 4 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def decode(content: bytes) -> str:
    try:
        return content.decode(unicode_encoding(content))
    except UnicodeDecodeError as problem:
        line = content.count(b"\n", 0, problem.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        names = [name for name, _ in pairs]
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"the key {quote(twice)} appears twice. Give it once, with an array.")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_no_repeats)


def json_documents(text: str) -> list[Any]:
    """The JSON values in a text: one, or several in a row as in JSON Lines."""
    documents, at = list[Any](), 0
    while True:
        while at < len(text) and text[at] in " \t\r\n\ufeff":
            at += 1
        if at == len(text):
            return documents
        try:
            document, at = _DECODER.raw_decode(text, at)
        except InputError:
            raise
        except (ValueError, RecursionError) as problem:
            reason = problem if isinstance(problem, json.JSONDecodeError) else "too large or deep"
            raise InputError(f"{quote(text[at : at + 60])} is not valid JSON: {reason}.") from None
        documents.append(document)


def check_schema(document: Mapping[str, Any]) -> None:
    version = document.get("schema")
    if isinstance(version, int | float) and version > limits.SCHEMA:
        raise InputError(
            f"it has schema {quote(version)}, and this release reads up to {limits.SCHEMA}. "
            "Upgrade ruincli."
        )
    if isinstance(version, bool) or version != limits.SCHEMA:
        raise InputError(f'its schema is {quote(version)}. A saved result has "schema": 1.')


def options_of(document: object) -> dict[str, Any]:
    """The options in a spec, or in the spec of a saved result."""
    if isinstance(document, dict) and "schema" in document:
        check_schema(document)
        rest = {key: value for key, value in document.items() if key != "schema"}
        document = document.get("spec", rest)
    if not isinstance(document, dict):
        raise InputError(f"{quote(document)} is not a spec. A spec is one object of options.")
    return document


def load(path: str) -> dict[str, Any]:
    """The options in a JSON or TOML file."""
    text = decode(read_bytes(path)).lstrip()
    if path.lower().endswith(".json") or text.startswith(("{", "[")):
        documents = json_documents(text)
        if len(documents) != 1:
            raise InputError(
                f"{quote(path)} holds {len(documents)} specs, not one. `ruincli run` takes many."
            )
        return options_of(documents[0])
    import tomllib

    try:
        return options_of(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except InputError:
        raise
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{quote(path)} is neither JSON nor TOML: {problem}.") from None


def override(options: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Flags over a file's options. A flag also displaces its rival, as `--loading` does
    `premium`."""
    displaced = {name for pair in RIVALS if flags.keys() & pair for name in pair}
    return {key: value for key, value in options.items() if key not in displaced} | dict(flags)
