"""Recovering the decimals and fractions that floats stand for, and their common unit."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ruincli.numerics.estimate import EPS, Array


def exact(value: float) -> Fraction:
    """The short decimal that prints as this float; failing that, a simple fraction equal to it."""
    decimal = Fraction(repr(float(value)))
    if float(f"{value:.14g}") == value:
        return decimal
    simple = decimal.limit_denominator(100_000)
    return simple if float(simple) == value and abs(value) < 1e4 else decimal


def common_unit(values: Sequence[float] | Array, finest: float) -> Fraction | None:
    """The largest amount that divides all the values, if it is at least `finest`."""
    unit, left = Fraction(0), np.abs(np.asarray(values, dtype=float))
    while left.size:
        for other in map(exact, left[:20].tolist()):
            unit = Fraction(
                math.gcd(unit.numerator * other.denominator, other.numerator * unit.denominator),
                unit.denominator * other.denominator,
            )
            if 0 < unit < finest:
                return None
        left = left[20:]
        if unit:
            multiples = left / float(unit)
            left = left[np.abs(multiples - np.rint(multiples)) > 4 * EPS * multiples]
    return unit or None
