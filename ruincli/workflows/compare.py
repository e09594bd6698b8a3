"""What moved between a saved result and a fresh one."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ruincli.errors import printable, quote
from ruincli.render import KEYS
from ruincli.results import Result

Fields = Mapping[str, Any]
_NUMBER = r"(?<![a-z\d])-?\d[\d.]*(?:e[+-]?\d+)?"


class Allowance(NamedTuple):
    """With neither given, the two runs' own errors say how far a value may move."""

    rtol: float | None = None
    atol: float | None = None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _error(row: Fields, name: str) -> float | None:
    value = row.get(name)
    return abs(value) if _is_number(value) and value is not None else None


def _uncertainty(row: Fields, name: str, main: str, size: float, tolerance: float) -> float:
    """How far one run's value may be from the truth."""
    if name == "simulated":
        return 4 * (_error(row, "simulated_se") or 0.0)
    error = _error(row, "error") or 0.0
    own = error if name in (main, "survival") else _error(row, f"{name}_error")
    if own is None:  # it met the tolerance, or the floor that goes with an error of this size
        own = tolerance * size + min(1e-12, 1e3 * error)
    # In a search, every value also moves with the capital that was found.
    return own + (4 * tolerance * size if "target_ruin" in row and name != "u" else 0.0)


def _tolerance(result: Result, row: Fields) -> float:
    levy = result.command in ("lundberg", "pk-survival", "hitting-time")
    return float(result.spec.get("tol") or (1e-8 if levy and row.get("horizon") is None else 1e-6))


def _same_distribution(old: str, new: str, rtol: float) -> bool:
    if re.sub(_NUMBER, "", old) != re.sub(_NUMBER, "", new):
        return False
    try:
        pairs = zip(*(map(float, re.findall(_NUMBER, text)) for text in (old, new)), strict=True)
        return all(abs(a - b) <= rtol * abs(a) for a, b in pairs)
    except ValueError:
        return False


def _shown(value: object) -> str:
    return "null" if value is None else repr(value) if _is_number(value) else quote(value)


def _fields(
    old: Fields, new: Fields, main: str, tolerance: float, allowance: Allowance
) -> Iterator[str]:
    for name, was in old.items():
        if str(name).endswith(("error", "_se")):
            continue
        if name not in new:
            yield f"{printable(name)} was {_shown(was)}, and is gone"
            continue
        now, note = new[name], ""
        if _is_number(was) and _is_number(now):
            allowed = (allowance.atol or 0) + (allowance.rtol or 0) * abs(was)
            if allowance == Allowance():
                size = min(abs(was), abs(now))
                allowed = sum(_uncertainty(row, name, main, size, tolerance) for row in (old, new))
                allowed = 0 if isinstance(now, int) else allowed + 4e-16 * size
            if abs(now - was) <= allowed:
                continue
            note = f" (moved {abs(now - was):.1e}, allowed {allowed:.1e})"
        elif (was == now and not isinstance(was, bool)) or (
            name == "distribution" and _same_distribution(str(was), now, allowance.rtol or 1e-5)
        ):
            continue
        yield f"{printable(name)} was {_shown(was)}, now {_shown(now)}{note}"


def differences(saved: Fields, fresh: Result, allowance: Allowance) -> list[str]:
    """One line for each value that moved, and for each row that either side lacks."""
    first = fresh.rows[0]
    keys = [name for name in first if name in KEYS and not (name == "u" and "target_ruin" in first)]
    main = next(name for name in first if name not in KEYS)
    tolerance = 1e-8 if fresh.command == "fit" else _tolerance(fresh, {})
    found = [
        f"summary: {line}"
        for line in _fields(saved["summary"], fresh.summary, "", tolerance, allowance)
    ]

    def label(row: Fields) -> str:
        def shown(key: str) -> str:
            value = row.get(key)
            if _is_number(value):
                return repr(float(value or 0)).removesuffix(".0")
            return "inf" if value is None else quote(value)[1:-1]

        return " ".join(f"{key}={shown(key)}" for key in keys)

    unmatched: dict[str, list[Fields]] = {}
    for row in saved["rows"]:
        unmatched.setdefault(label(row), []).append(row)
    for number, row in enumerate(fresh.rows, 1):
        where = f"row {number} ({label(row)})"
        if not unmatched.get(label(row)):
            found.append(f"{where}: missing from the saved result")
            continue
        old = unmatched[label(row)].pop(0)
        found += [
            f"{where}: the saved row has no {name}"
            for name in dict.fromkeys((main, *keys))
            if name not in old
        ]
        lines = _fields(old, row, main, _tolerance(fresh, row), allowance)
        found += [f"{where}: {line}" for line in lines]
    found += [
        f"row ({name}): saved, and no longer computed" for name, rows in unmatched.items() if rows
    ]
    return found


def changed_inputs(saved: Fields, fresh: Result) -> list[str]:
    before = saved.get("inputs")
    sums = (
        [entry for entry in before if isinstance(entry, dict)] if isinstance(before, list) else []
    )
    return [
        f"the data changed: {quote(now.path, 300)} has another checksum "
        f"({_shown(was.get('count'))} claims then, {now.count} now)"
        for now in fresh.inputs
        for was in sums
        if was.get("path") == now.path and was.get("sha256") != now.sha256
    ]
