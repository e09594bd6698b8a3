"""A table for people. It shows only the digits that each value's error supports."""

import math
import shutil
from typing import TextIO

from ruincli.errors import printable
from ruincli.render import KEYS, describe, in_colour
from ruincli.results import Result, Row, Value

_MOST_DIGITS = 8
_GAP = "  "
_NULL = "–"


def _plain(value: float) -> str:
    text = f"{value:.15g}"
    return f"{value:,.15g}" if abs(value) >= 1e4 and "e" not in text else text


def _error(error: float) -> str:
    """One digit, rounded up."""
    if not error:
        return "0"
    unit = 10.0 ** math.floor(math.log10(max(error, 1e-300)))
    return f"{math.ceil(error / unit * (1 - 1e-12)) * unit:.0e}"


def supported(value: float, error: float, most: int = _MOST_DIGITS) -> str:
    """The value, down to the last place that is worth at least twice the error."""
    if not error and value == int(value) and abs(value) < 1e15:
        return _plain(value)
    lead = math.floor(math.log10(abs(value))) if value else -400
    digits = min(most, lead - math.ceil(math.log10(2 * error)) + 1) if error else most
    if digits < 1:
        return "<" + _error(abs(value) + error) if abs(value) <= 2 * error else f"~{value:.1g}"
    if lead < -4 or lead >= digits:
        return f"{value:.{digits - 1}e}"
    return f"{value:{',' if lead >= 4 else ''}.{digits - 1 - lead}f}"


def _cell(row: Row, name: str, main: str, most: int) -> str:
    value = row[name]
    if value is None:
        return "inf" if name == "horizon" else _NULL
    if isinstance(value, str):
        return printable(value)
    own, error, size = row.get(f"{name}_error"), row.get("error"), row.get(main)
    if isinstance(own, float):
        return supported(value, own)
    if name in KEYS:
        return _plain(value)
    if name.endswith(("error", "_se")):
        return _error(value)
    if name == "simulated" and isinstance(spread := row["simulated_se"], float):
        return supported(value, spread / 20)
    if name == main and isinstance(error, float):
        return supported(value, error)
    if value in (0, 1) and not (error and size in (0, 1)):
        return _plain(value)
    # A value with no error of its own met the tolerance, or is under the floor of 1e-12.
    exact_scale = name in ("bound", "approximation", "upper", "asymptotic", "laplace")
    return supported(value, 1e-300 if exact_scale else 1e-12 * (abs(value) < 1e-5) + 1e-300, most)


def _blocks(widths: dict[str, int], keys: list[str], room: int) -> list[list[str]]:
    """The columns, in as many tables as the width needs. Each repeats the keys."""
    blocks: list[list[str]] = [list(keys)]
    for name in widths:
        if name not in keys:
            used = sum(widths[other] + len(_GAP) for other in blocks[-1])
            if used + widths[name] > room and len(blocks[-1]) > len(keys):
                blocks.append(list(keys))
            blocks[-1].append(name)
    return blocks


def _heading(result: Result, most: int, room: int) -> list[str]:
    lines = [f"method: {result.method}", *map(describe, result.inputs)]
    facts: list[str] = []
    for name, value in result.summary.items():
        fact = f"{name}: {_summary_value(value, max(most, 6))}"
        if facts and len(facts[-1]) + len(fact) + 3 <= room:
            facts[-1] += "   " + fact
        else:
            facts.append(fact)
    return lines + facts


def _summary_value(value: Value, digits: int) -> str:
    if value is None or isinstance(value, str):
        return printable(value or _NULL)
    return _plain(value if isinstance(value, int) else float(f"{value:.{digits}g}"))


def write(result: Result, stream: TextIO) -> None:
    rows, room = result.rows, shutil.get_terminal_size().columns if stream.isatty() else 80
    keys = [name for name in rows[0] if name in KEYS]
    main = next(name for name in rows[0] if name not in KEYS)
    # A value's error stands right after it, and a column of nulls says nothing.
    names = [name for name in rows[0] if name != "error" and not name.endswith("_error")]
    for name in reversed(names):
        error = "error" if name == main else f"{name}_error"
        if error in rows[0]:
            names.insert(names.index(name) + 1 if name not in keys else len(names), error)
    names = [n for n in names if n in (*keys, main) or any(row[n] is not None for row in rows)]
    most = (
        min(
            _MOST_DIGITS,
            math.floor(-math.log10(result.spec.get("tol", 1e-6 if "error" in rows[0] else 1e-8))),
        )
        or 1
    )
    cells = {name: [_cell(row, name, main, most) for row in rows] for name in names}
    widths = {name: max(len(name), *map(len, cells[name])) for name in names}
    print(*_heading(result, most, room), sep="\n", file=stream)
    for block in _blocks(widths, keys, room):
        aligned = (f"{{:{'<' if isinstance(rows[0][n], str) else '>'}{widths[n]}}}" for n in block)
        layout = _GAP.join(aligned)
        header = layout.format(*block).rstrip()
        print(f"\n\x1b[1m{header}\x1b[0m" if in_colour() else f"\n{header}", file=stream)
        print(_GAP.join("─" * widths[name] for name in block), file=stream)
        lines = map(layout.format, *(cells[name] for name in block))
        stream.writelines(line.rstrip() + "\n" for line in lines)
