"""The law of the discounted claims at every time, where the discounted premium meets it.

**The problem.** S(t) is the sum of the claims until t, discounted to time 0, and τ(t) the premium
so discounted. Seal's argument needs the density and the tail of S(t) at u + τ(t), for many times.

**The method.** `exponent.py` gives G(z, t) = E e^{−zS(t)} on a Bromwich line in z. Here it becomes
a polynomial in t, on panels that adapt to it. It varies far more slowly
than e^{zτ} does, so a few hundred nodes serve tens of thousands of *ticks*: the times at which τ is
a multiple of one step. Each coefficient of each panel then takes one FFT.

**The error** of the polynomials is left to the caller, who is given the part of each result that
their last coefficients make.

**Where it fails.** The panels grow in number like the root of the number of claims, and with the
distance by which discounting moves an atom. The table is given up when the budget runs out.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.interest.exponent import Exponent, real_times
from ruincli.models.levy.interest.surplus import WithInterest
from ruincli.numerics.budget import CALL, Budget, fft_work
from ruincli.numerics.estimate import NEGLIGIBLE, Array
from ruincli.numerics.inversion import NOISE, BromwichLine
from ruincli.numerics.legendre import gauss, legendre, to_coefficients

# Coefficients a panel, which follow some twenty radians; and the last ones, which are its misfit.
_COUNT, _LAST = 24, 2
# Ticks to the period of the line's last frequency. A sum over them then has room for that
# frequency, for those of G, and for a weight that is as fine.
_TICKS = 4
# The next panel is sized as if the misfit grew with this power of the length, to reach this share
# of its goal; but it grows or shrinks by no more than the last number.
_POWER, _AIM, _GROWTH = 10, 0.1, 2.0
# The exponent's misfit is added to the error as it is, so it gets this share of that goal.
_EXPONENT_SHARE = 0.1
# Within a panel, the mean of S moves by at most so many of its last standard deviations.
_DEVIATIONS_A_PANEL = 2.0
# One value of G is an exponential and two products; and a row of them, so many calls.
_VALUE_WORK, _CALLS = 80.0, 20
_FFT_SLOWDOWN = 1.5  # filling an FFT and using its result cost half as much again


class _Panel(NamedTuple):
    ticks: slice
    basis: Array  # by degree and tick
    coefficients: Array  # of G, by degree and z. It is negligible at the later z
    size: Array  # by z: |G|, times the formulas that its rounding is worth


class Sums(NamedTuple):
    """Transforms in the capital, by column of the weights and by z."""

    whole: Array
    last: Array  # the part of the first column that the last coefficients make
    noise: Array  # the rounding of the first column


class Marginals:
    """G on this line until `duration`, if `tabulate` succeeds."""

    def __init__(self, surplus: WithInterest, line: BromwichLine, duration: float) -> None:
        self.surplus, self.line, self.duration = surplus, line, duration
        premium, interest = surplus.free.premium, surplus.interest
        self._size = _TICKS * line.terms
        self.step = line.period / self._size
        self.earned = self.step * np.arange(int(premium * surplus.annuity(duration) / self.step))
        self.times = -np.log1p(-interest / premium * self.earned) / interest
        self.spans = self.step / premium * np.exp(interest * self.times)  # of time, by tick
        self.exponent = Exponent(surplus, line)
        self._panels: list[_Panel] = []

    def tabulate(self, goal: float, ffts: int, budget: Budget) -> bool:
        """Lay panels whose misfit in the tail of S is about `goal`. They pay in advance for so
        many FFTs a coefficient. It fails too if claims move G faster than the ticks can follow."""
        exponent, nodes = self.exponent, gauss(_COUNT)[0]
        fastest = float(np.abs(exponent.at_start).max())
        if not fastest * self.spans[0] < math.pi:
            return False
        claims, a_panel = (
            self.surplus.free.claims,
            _FFT_SLOWDOWN * fft_work(self._size, _COUNT * ffts),
        )
        deviations = claims.mean * math.sqrt(self.duration / claims.second_moment)
        if deviations / _DEVIATIONS_A_PANEL * a_panel > budget.left:
            return False
        if not exponent.tabulate(self.duration, _EXPONENT_SHARE * goal, budget):
            return False
        start, length, terms = 0.0, _COUNT / 2 / fastest, self.line.terms
        while start < self.duration:
            end = min(start + length, self.duration)
            budget.spend(_COUNT * (_VALUE_WORK * terms + _CALLS * CALL))
            if not budget.affords(a_panel * (len(self._panels) + 1)):
                return False
            half = (end - start) / 2
            logs = exponent(start + half * (1 + nodes), terms)
            values = np.exp(-logs)
            coefficients = real_times(to_coefficients(_COUNT).T, values)
            misfit = exponent.in_tail(coefficients[-_LAST:], end)
            change = (_AIM * goal / max(misfit, NEGLIGIBLE)) ** (1 / _POWER)
            length = 2 * half * min(max(change, 1 / _GROWTH), _GROWTH)
            if misfit <= goal:
                ticks = slice(*np.searchsorted(self.times, [start, end]).tolist())
                basis = legendre((self.times[ticks] - start) / half - 1, _COUNT)
                size = np.abs(values[0]) * (1 + np.nan_to_num(np.abs(logs[0]), posinf=0))
                self._panels.append(_Panel(ticks, basis, coefficients, size))
                start, terms = end, exponent.alive(logs[-1])
        budget.spend(a_panel * len(self._panels))
        return True

    def at_premium(self, factors: Array) -> Array:
        """The inverse transforms of factor·G at τ, by row of `factors` and by tick: first whole,
        and then without the last coefficients."""
        found = np.zeros((2, len(factors), len(self.times)))
        for ticks, basis, coefficients, _ in self._panels:
            for row, factor in enumerate(factors[:, : coefficients.shape[1]] if basis.size else ()):
                terms = np.fft.irfft(coefficients * factor, self._size)[:, ticks] * basis
                found[:, row, ticks] = terms.sum(axis=0), terms[:-_LAST].sum(axis=0)
        return np.asarray(found * np.exp(self.line.abscissa * self.earned) / self.step)

    def summed(self, weights: Array) -> Sums:
        """Σ weight·e^{zτ}·G over the first ticks, for weights by column and tick."""
        line = self.line
        whole = np.zeros((len(weights), line.terms), dtype=complex)
        last, noise = np.zeros(line.terms, dtype=complex), np.zeros(line.terms)
        weights = weights * np.exp(line.abscissa * self.earned)
        for ticks, basis, coefficients, size in self._panels:
            if not (own := weights[:, ticks]).any():
                continue
            count, padded = len(size), np.zeros((_COUNT, self._size))
            for column, weight in enumerate(own):
                padded[:, ticks] = basis * weight
                waves = np.fft.rfft(padded)[:, :count].conj()
                whole[column, :count] += np.einsum("kz,kz->z", waves, coefficients)
                if not column:
                    last[:count] += (waves[-_LAST:] * coefficients[-_LAST:]).sum(axis=0)
                    noise[:count] += NOISE * size * (np.abs(waves[0]) + np.linalg.norm(weight))
        return Sums(whole, last, noise)

    def waves(self, weights: Array) -> Array:
        """Σ weight·e^{zτ}: `summed` with no claims."""
        weights = weights * np.exp(self.line.abscissa * self.earned)
        return np.fft.rfft(weights, self._size)[:, : self.line.terms].conj()
