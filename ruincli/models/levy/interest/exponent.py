"""Λ(z, t) = −log E e^{−zS(t)}, for the sum S(t) of the claims until t, discounted to time 0.

**The method.** Λ = ∫₀ᵗ Ψ(z·e^{−δs}) ds, for the claims' exponent Ψ. A transform is dear, and
discounting changes it slowly. So Ψ is interpolated in time on stretches, at Chebyshev's extreme
points, whose number doubles until the last coefficients no longer matter. Re Λ only rises with
time, so the frequencies at which it has passed rounding are dropped.

**The error** is the size of those last coefficients in a tail of S, summed over the stretches.

**Where it fails.** The work grows with the distance by which discounting moves an atom, times the
last frequency. The table is given up once the rest, at the same pace, is past the budget.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruincli.models.levy.horizon.double_series import transform_work
from ruincli.models.levy.interest.surplus import WithInterest
from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import NEGLIGIBLE, Array
from ruincli.numerics.inversion import BromwichLine

# Each degree uses the samples of the one before.
_DEGREES = (4, 8, 16, 32)
_RADIANS = 24.0  # by which the first stretch turns the wave of the largest atom or kink
_SLIVER = 0.01  # of a stretch: a remainder that is shorter joins it
_ALONG_A_LINE = 0.5  # the share of its usual work that a transform takes at evenly spaced points
_CALL_POINTS = 500  # a call of a transform costs as much as so many more points


class _Stretch(NamedTuple):
    start: float
    end: float
    coefficients: Array  # Chebyshev's, of Λ, by degree and z


def real_times(real: Array, values: Array) -> Array:
    """A real matrix times a complex one, at half the work of making it complex."""
    return np.asarray((real @ np.ascontiguousarray(values).view(float)).view(complex))


@cache
def _fit(degree: int) -> tuple[Array, Array]:
    """The nodes, and the matrix from values there to coefficients."""
    nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, degree))


class Exponent:
    """Λ at the points of a line, once `tabulate` has succeeded."""

    def __init__(self, surplus: WithInterest, line: BromwichLine) -> None:
        self.surplus, self.line = surplus, line
        self.at_start = self._rate(line.terms, 0.0)  # Ψ
        self.misfit = 0.0
        self._stretches: list[_Stretch] = []

    def _rate(self, terms: int, time: float) -> Array:
        z = self.line.points[:terms] * math.exp(-self.surplus.interest * time)
        return np.asarray(z * self.surplus.free.claims.transform(z))

    def in_tail(self, changes: Array, time: float) -> float:
        """The size of these changes to e^{−Λ} in the tail of S, at the premium of this time."""
        line, terms = self.line, changes.shape[-1]
        earned = np.array(self.surplus.free.premium * self.surplus.annuity(time))
        weights = line.filters[0, :terms] / np.abs(line.points[:terms])
        return float(np.linalg.norm(changes * weights) * line.gain(earned))

    def tabulate(self, duration: float, goal: float, budget: Budget) -> bool:
        """With a misfit under `goal` on each stretch."""
        claims, line = self.surplus.free.claims, self.line
        largest = claims.breaks[claims.breaks < line.period].max(initial=0)
        turns = abs(line.points[-1]) * largest * self.surplus.interest * duration / _RADIANS
        start, length = 0.0, duration / max(math.ceil(turns), 1)
        point_work = transform_work(claims, 0.0) * _ALONG_A_LINE
        total, first = np.zeros(self.line.terms, dtype=complex), self.at_start
        while start < duration:
            end = start + length if start + length * (1 + _SLIVER) < duration else duration
            terms, values = len(total), first[None]
            for degree in _DEGREES:
                (nodes, fit), half = _fit(degree), (end - start) / 2
                new = nodes[1:] if len(values) == 1 else nodes[1::2]
                budget.spend(len(new) * (terms + _CALL_POINTS) * point_work)
                if not budget.affords(0):
                    return False
                rates = [self._rate(terms, start + half * (1 + x)) for x in new.tolist()]
                places = 1 if len(values) == 1 else np.arange(1, len(values))
                values = np.insert(values, places, rates, axis=0)
                series = chebyshev.chebint(real_times(half * fit, values), lbnd=-1)
                if (misfit := self.in_tail(series[-2:] * np.exp(-total.real), end)) <= goal:
                    break
            else:
                length = half
                continue
            series[0] += total
            self._stretches.append(_Stretch(start, end, series))
            self.misfit += misfit
            start, length = end, length * (2 if degree < _DEGREES[-1] else 1)
            total = series.sum(axis=0)
            total, first = (each[: self.alive(total)] for each in (total, values[-1]))
            samples = degree * (duration - start) / length if degree == _DEGREES[-1] else 0
            if not budget.affords(samples * (len(total) + _CALL_POINTS) * point_work):
                return False
        return True

    def alive(self, exponent: Array) -> int:
        """The terms past which e^{−Λ} is negligible, however the line magnifies it."""
        limit = -math.log(NEGLIGIBLE * self.line.aliasing**0.5)
        return int(np.flatnonzero(exponent.real < limit).max(initial=0)) + 1

    def __call__(self, times: Array, terms: int) -> Array:
        """By time and z, for the first so many z. It is infinite where it was dropped."""
        result = np.full((len(times), terms), np.inf, dtype=complex)
        for start, end, series in self._stretches:
            if (inside := (times >= start) & (times <= end)).any():
                t = 2 * (times[inside] - start) / (end - start) - 1
                own = real_times(chebyshev.chebvander(t, len(series) - 1), series[:, :terms])
                result[inside, : own.shape[1]] = own
        return result
