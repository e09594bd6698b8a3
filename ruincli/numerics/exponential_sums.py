"""Laplace transforms of the tail and the stop-loss of many atoms, to rounding.

For masses p at values v, with E(s) = Σ p·e^{−sv}, these are

    order 1, of Σ p·1(x < v):    T(s) = (Σ p − E(s)) / s,
    order 2, of Σ p·(v − x)⁺:    (Σ p·v − T(s)) / s.

Both cancel for atoms with |s|·v < 1, and a direct sum costs atoms times points. So the atoms are
gathered in cells of a width w with |s|·w ≤ 1, across which the Taylor series of e^{−sx} holds. A
million atoms then cost little more than a thousand, and in the first cell the terms that would
cancel are simply left out. A long run of points a + ikδ, as an inversion asks for, goes through the
FFT instead, and a small job is summed directly where nothing cancels. The error is a few roundings
of Σ p·|e^{−sv}|, over |s| to the order.
"""

import math

import numpy as np

from ruincli.numerics.budget import CALL, COMPLEX_FUNCTION, fft_work
from ruincli.numerics.estimate import NEGLIGIBLE, UNDERFLOW, Array
from ruincli.numerics.fourier import fft_size
from ruincli.numerics.laplace import TAYLOR_TERMS
from ruincli.numerics.laplace_line import is_line

# Widths are powers of this, so that calls at nearby points share their cells.
_WIDTH_RATIO = 4.0
# Pairs of a point and a cell in one block of work: 16 MB of complex numbers.
_PAIRS = 1_000_000
# The FFT has this many points for each frequency, and an atom is spread over the points within
# _REACH of it by a Gaussian of this variance. Its cut and its aliases are then both under e^{−37},
# and dividing by its transform magnifies rounding at most 2.2 times.
_OVERSAMPLING, _REACH, _VARIANCE = 8, 14, 2.5
# The lowest frequencies go by cells even so: the FFT's sum would cancel against Σ p there.
_LOW_FREQUENCIES = 64
# So few atoms, each in a cell of its own past the first, are summed directly.
_FEW = 4
# So are this many pairs of a real point and an atom.
_DIRECT_PAIRS = 150_000


class AtomTransform:
    """The two transforms, for positive values in increasing order."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, self.weights = values, weights
        self._cells: dict[float, tuple[Array, Array]] = {}

    def __call__(self, s: Array, order: int) -> Array:
        s = s.astype(complex)
        if order == 1 and self._is_small_and_real(s):
            return np.asarray(-np.expm1(np.outer(-s.real, self.values)) @ self.weights / s)
        result, rows = np.zeros(len(s), dtype=complex), np.arange(len(s))
        if self._fft_pays(s):
            result = _from_sum(s, self._sum_by_fft(s), self.weights, self.values, order)
            rows = rows[:_LOW_FREQUENCIES]
        # No cell need be wider than one that holds every atom.
        widest = 1 / np.maximum(np.abs(s[rows]), 1 / (2 * _WIDTH_RATIO * self.values[-1]))
        levels = np.floor(np.log2(widest) / math.log2(_WIDTH_RATIO))
        # With counts, `unique` does not import numpy.ma, which takes longer than a small job.
        for level in np.unique(levels[~np.isnan(levels)], return_counts=True)[0]:
            width, chosen = _WIDTH_RATIO**level, rows[levels == level]
            size = max(1, _PAIRS // (len(self._moments(width)[0]) + TAYLOR_TERMS))
            for start in range(0, len(chosen), size):
                block = chosen[start : start + size]
                result[block] = self._by_cells(s[block], width, order)
        return result

    def _is_small_and_real(self, s: Array) -> bool:
        """Whether a direct sum is cheaper than the cells, and has terms of one sign that neither
        overflow nor underflow."""
        if not 0 < len(s) * len(self.values) <= _DIRECT_PAIRS or s.imag.any():
            return False
        tame = np.abs(s.real).min() * self.values[0] > NEGLIGIBLE**2
        return bool(tame and -s.real.min() * self.values[-1] < -math.log(UNDERFLOW))

    def _moments(self, width: float) -> tuple[Array, Array]:
        """The indices of the cells that hold atoms; and in each, Σ p·(offset/width)ᵏ/k! by k."""
        if width not in self._cells:
            index = np.floor(self.values / width)
            starts = np.flatnonzero(np.diff(index, prepend=-1))
            offset, term = self.values / width - index, self.weights.copy()
            moments = np.empty((len(starts), TAYLOR_TERMS))
            for k in range(TAYLOR_TERMS):
                moments[:, k] = np.add.reduceat(term, starts) / math.factorial(k)
                term *= offset
            self._cells[width] = index[starts], moments
        return self._cells[width]

    def _by_cells(self, s: Array, width: float, order: int) -> Array:
        index, moments = self._moments(width)
        if index[0] and len(index) == len(self.values) <= _FEW:
            total = np.exp(np.log(self.weights) - np.outer(s, self.values)).sum(axis=1)
            return _from_sum(s, total, self.weights, self.values, order)
        powers = np.vander(-s * width, TAYLOR_TERMS, increasing=True)
        result = np.zeros(len(s), dtype=complex)
        if index[0] == 0:
            result += width**order * (powers[:, :-order] @ moments[0, order:])
            index, moments = index[1:], moments[1:]
        if index.size:
            masses = moments[:, 0]
            near = index * width * s.real.min() < -math.log(NEGLIGIBLE)
            # The mass goes in the exponent, since e^{−sx} may overflow where it is tiny.
            at_edges = np.exp(np.log(masses[near]) - np.outer(s, index[near] * width))
            total = (at_edges @ (moments[near] / masses[near, None]) * powers).sum(axis=1)
            centres = width * (index + moments[:, 1] / masses)
            result += _from_sum(s, total, masses, centres, order)
        return result

    def _fft_pays(self, s: Array) -> bool:
        """Whether the points are a + ikδ for k = 0, 1, …, and so many that the FFT is cheaper."""
        if len(s) <= 2 * _LOW_FREQUENCIES or s[1].imag <= 0:
            return False
        cells = min(len(self.values), 1 + abs(s[-1]) * self.values[-1])
        by_fft = fft_work(2 * _OVERSAMPLING * len(s)) + 2 * _REACH * (8 * len(self.values) + CALL)
        return by_fft <= len(s) * cells * COMPLEX_FUNCTION and is_line(s)

    def _sum_by_fft(self, s: Array) -> Array:
        """E(a + ikδ)."""
        damped = np.exp(np.log(self.weights) - s[0].real * self.values)
        return sums_along_line(self.values, damped, s[1].imag, len(s))


def sums_along_line(values: Array, weights: Array, step: float, count: int) -> Array:
    """Σ weight·e^{−ik·step·value} for k < count, with values and weights of any sign. The method is
    Gaussian gridding: Greengard and Lee (2004), "Accelerating the nonuniform fast Fourier
    transform"."""
    size = fft_size(_OVERSAMPLING * count)
    position = values * (step / (2 * np.pi) * size)
    nearest = np.rint(position)
    offset = position - nearest
    # Neighbours that share a grid point are summed first, which pays if the values are in order.
    starts = np.flatnonzero(np.diff(nearest, prepend=np.inf))
    slots, grid = (nearest[starts] % size).astype(int), np.zeros(size)
    for shift in range(-_REACH, _REACH + 1):
        shares = weights * np.exp((shift - offset) ** 2 / (-2 * _VARIANCE))
        np.add.at(grid, (slots + shift) % size, np.add.reduceat(shares, starts))
    angles = 2 * np.pi * np.arange(count) / size
    gaussian = math.sqrt(2 * np.pi * _VARIANCE) * np.exp(-_VARIANCE / 2 * angles**2)
    return np.asarray(np.fft.rfft(grid)[:count] / gaussian)


def _from_sum(s: Array, total: Array, masses: Array, values: Array, order: int) -> Array:
    """The transform of that order, from E(s)."""
    tail = (masses.sum() - total) / s
    return np.asarray(tail if order == 1 else (masses @ values - tail) / s)
