"""Recovering the decimals and fractions that floats stand for, and their common unit."""

import math
from collections.abc import Iterable
from fractions import Fraction


def exact(value: float) -> Fraction:
    """The short decimal that prints as this float; failing that, a simple fraction equal to it."""
    decimal = Fraction(repr(float(value)))
    if float(f"{value:.14g}") == value:
        return decimal
    simple = decimal.limit_denominator(100_000)
    return simple if float(simple) == value and abs(value) < 1e4 else decimal


def common_unit(values: Iterable[float], finest: float) -> Fraction | None:
    """The largest amount of which all the values are whole multiples, if it is at least
    `finest`."""
    unit = Fraction(0)
    for value in values:
        other = exact(abs(value))
        unit = Fraction(
            math.gcd(unit.numerator * other.denominator, other.numerator * unit.denominator),
            unit.denominator * other.denominator,
        )
        if 0 < unit < finest:
            return None
    return unit or None
