"""A path that rises at unit speed and falls by whole jumps: the chance that it goes under 0.

Seal's formula sums, over the times at which the path could pass 0 upwards, the chance to be
there and to stay up from then on. In the frequency domain both factors are sums of powers, which
a matrix product evaluates; frequencies that have died out by a given time are dropped.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import Array
from ruincli.numerics.fourier import fft_size

_DAMPING = 38.0


def _powers(base: Array, count: int) -> Array:
    powers = np.empty((count, len(base)), dtype=complex)
    powers[0] = 1
    for k in range(1, count):
        np.multiply(powers[k - 1], base, out=powers[k])
    return powers


class _Circle:
    """The jumps' exponent per unit time on a damped circle that holds `reach` cells."""

    def __init__(self, tails: Array, reach: int) -> None:
        self.size = fft_size(5 * reach + 1)
        self.damping = _DAMPING / self.size
        self.log_z = -self.damping - 2j * np.pi * np.arange(self.size // 2 + 1) / self.size
        self.gap = -np.expm1(self.log_z)
        kept = tails[: self.size // 4]
        damped = kept * np.exp(-self.damping * np.arange(len(kept)))
        self.exponent = -self.gap * np.fft.rfft(damped, self.size)
        self.log_step = self.exponent - self.log_z

    def coefficients(self, samples: Array, count: int) -> Array:
        series = np.fft.irfft(samples, self.size)[..., :count]
        return np.asarray(series * np.exp(self.damping * np.arange(count)))

    def blocks(self, start: int, stop: int) -> Iterator[tuple[Array, Array, Array]]:
        """The live frequencies in chunks, with wᵐ for start ≤ m < stop as outer × inner."""
        live = np.flatnonzero(self.exponent.real * (start - 1) > -46)
        inner = math.isqrt(stop - start - 1) + 1
        outer = -(-(stop - start) // inner)
        for chunk in np.array_split(live, 1 + len(live) * inner // 300_000):
            log_step = self.log_step[chunk]
            coarse = _powers(np.exp(inner * log_step), outer) * np.exp(start * log_step)
            yield chunk, coarse, _powers(np.exp(log_step), inner)


def _spans(stop: int) -> Iterator[tuple[int, int]]:
    start = 1
    while start < stop:
        end = min(stop, max(16, 2 * start))
        yield start, end
        start = end


class SkipFree:
    """`tails(n)[k]` is the rate of jumps over k cells, per time to rise one cell, for k < n."""

    def __init__(self, tails: Callable[[int], Array], budget: Budget) -> None:
        self._tails, self.budget = tails, budget

    def ruin(self, cells: int, offset: float, durations: Array) -> Array:
        """By duration, and by start at `offset`, 1 + `offset`, …. Durations differ by whole
        steps."""
        whole = np.floor(durations + offset + 1e-9).astype(int)
        part = max(float(durations[0] + offset - whole[0]), 0.0)
        longest = int(whole.max())
        tails = self._tails(cells + longest + 2)
        staying = self._from_zero(tails, longest, part)
        result = np.zeros((len(durations), cells))
        circle = _Circle(tails, cells + min(longest, max(cells, 16)))
        total = np.zeros((len(durations), len(circle.gap)), dtype=complex)
        for start, stop in _spans(longest + 1):
            if 5 * (cells + stop) > circle.size:
                result += circle.coefficients(total * np.exp(-offset * circle.exponent), cells)
                circle = _Circle(tails, cells + stop)
                total = np.zeros((len(durations), len(circle.gap)), dtype=complex)
            for chunk, coarse, fine in circle.blocks(start, stop):
                steps = start + np.arange(len(coarse) * len(fine))
                left = whole[:, None] - steps
                weights = np.where((left >= 0) & (steps < stop), staying[left.clip(0)], 0)
                inner = (weights.reshape(-1, len(fine)) @ fine.view(float)).view(complex)
                total[:, chunk] += (inner.reshape(len(whole), -1, len(chunk)) * coarse).sum(axis=1)
                self.budget.spend(len(chunk) * (weights.size / 2 + 100 * len(fine)))
        # The chance to be under 0 at the end, shifted to count from the start.
        ending = -np.expm1(np.outer(durations, circle.exponent)) / circle.gap
        ending *= np.exp(-np.outer(whole, circle.log_z))
        self.budget.spend(total.size * 2000)
        total *= np.exp(-offset * circle.exponent)
        return np.asarray(result + circle.coefficients(total + ending, cells))

    def _from_zero(self, tails: Array, count: int, part: float) -> Array:
        """The ballot formula E(s − S)⁺ / s, at s = part, 1 + part, …."""
        staying = np.zeros(count + 1)
        staying[0] = math.exp(-part * tails[0])
        for start, stop in _spans(count):
            circle = _Circle(tails, stop)
            factor = (part + np.exp(circle.log_z) / circle.gap) / circle.gap
            factor *= np.exp(part * circle.exponent) * 2 / circle.size
            factor[[0, -1]] /= 2
            for chunk, coarse, fine in circle.blocks(start, stop):
                sums = (coarse * factor[chunk]).conj().view(float) @ fine.view(float).T
                staying[start:stop] += sums.ravel()[: stop - start]
                self.budget.spend(len(chunk) * (sums.size / 2 + 100 * len(fine)))
            staying[start:stop] /= part + np.arange(start, stop)
        return staying


def compound_masses(tails: Array, exposure: float) -> Array:
    """The law of the total of the jumps over a span of time, on as many cells as `tails` has."""
    circle = _Circle(tails, len(tails))
    return circle.coefficients(np.exp(exposure * circle.exponent), len(tails))


class Stepper:
    """One unit of time backwards, for functions of the starting cell. `tails` is as for
    `SkipFree`."""

    def __init__(self, tails: Array) -> None:
        masses = compound_masses(tails, 1.0)
        self.falls = np.maximum(1 - np.cumsum(masses), 0)  # the chance to go under 0 meanwhile
        self.size = fft_size(2 * len(tails))
        self._spectrum = np.fft.rfft(masses, self.size)

    def __call__(self, rows: Array) -> Array:
        """E[f(the cell one unit later); the path stays up], for each row f."""
        moved = np.fft.irfft(np.fft.rfft(rows[:, 1:], self.size) * self._spectrum, self.size)
        return np.asarray(moved[:, : rows.shape[1]])
