"""Roots of monotone functions. scipy.optimize would double the start-up time of a small job."""

import math
from collections.abc import Callable


def bracketed(
    function: Callable[[float], float],
    low: float,
    high: float,
    precision: float = 4e-16,
    ends: tuple[float, float] | None = None,
) -> tuple[float, float]:
    """Shrink [low, high] around the point where an increasing function turns nonnegative.

    Anderson and Björck's false position, with a bisection whenever it stalls. So it is fast on
    a smooth function, and safe on one that jumps or is infinite.
    """
    below, above = ends or (function(low), function(high))
    side, widths = 0, [math.inf] * 3
    while high - low > precision * high and high > 1e-300:
        width = high - low
        if math.isfinite(above - below) and above > below and width < widths[-3] / 2:
            margin = precision * high / 2
            x = min(max(low - below * width / (above - below), low + margin), high - margin)
        else:
            x = math.sqrt(low) * math.sqrt(high) if 0 < 8 * low < high else low + width / 2
            x = high / 64 if low == 0 and len(widths) > 12 else x
        if not low < x < high:
            break
        widths.append(width)
        value = function(x)
        if value < 0:
            shrink = 1 - value / below if side < 0 and below else 1.0
            low, below, above, side = x, value, above * (shrink if shrink > 0 else 0.5), -1
        else:
            shrink = 1 - value / above if side > 0 and above else 1.0
            high, above, below, side = x, value, below * (shrink if shrink > 0 else 0.5), 1
    return low, high


def positive_root(
    function: Callable[[float], float], guess: float, edge: float = math.inf
) -> float | None:
    """The root in (0, edge] of a function that rises from below 0, if it has one."""
    low, below = 0.0, -math.inf
    high = min(guess, edge)
    while (above := function(high)) < 0:
        if high >= edge or high > 1e250:
            return None
        low, below, high = high, above, min(4 * high, edge)
    if low == 0 and (value := function(high / 4)) < 0:
        low, below = high / 4, value
    return bracketed(function, low, high, ends=(below, above))[1]
