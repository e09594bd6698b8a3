"""Laplace transforms, at complex points, of piecewise polynomials and of atoms."""

import math
from functools import cache

import numpy as np

from ruincli.numerics.estimate import Array
from ruincli.numerics.panels import Piecewise, derivative_matrix, gauss, legendre

_TERMS = 20
_PAIRS = 200_000


def _horner(coefficients: Array, rows: Array, z: Array) -> Array:
    by_power = np.take(coefficients.T, rows, axis=1)
    total = by_power[-1] + 0 * z
    for each in by_power[-2::-1]:
        total *= z
        total.real += each
    return np.asarray(total)


@cache
def _rules(count: int) -> tuple[Array, Array, Array, Array]:
    """From coefficients to: a Taylor series, weighted node values, derivatives at each end."""
    nodes, weights = gauss(32)
    at_nodes = legendre(nodes, count) * weights
    series = at_nodes @ np.stack([(-nodes) ** k / math.factorial(k) for k in range(_TERMS)], 1)
    ends = legendre(np.array([-1.0, 1.0]), count)
    slopes = np.stack(
        [np.linalg.matrix_power(derivative_matrix(count), k) @ ends for k in range(count)], 1
    )
    return series, at_nodes, slopes[..., 0], slopes[..., 1]


class PanelTransform:
    """s ↦ ∫ e^{−sx} f(x) dx, exact for the polynomials however fast e^{−sx} turns.

    With z the product of s and a panel's half-width: a Taylor series for small z, Gauss's rule
    for middling z, and repeated integration by parts for large z.
    """

    def __init__(self, table: Piecewise) -> None:
        size = np.abs(table.coefficients).max(axis=1)
        live = size > 0
        self.low, self.high = table.edges[:-1][live], table.edges[1:][live]
        self.half, self.log_size = table.half[live], np.log(size[live])
        unit = table.coefficients[live] / size[live, None]
        self.series, self.at_nodes, self.left, self.right = (
            unit @ rule for rule in _rules(unit.shape[1])
        )

    def __call__(self, s: Array) -> Array:
        s, result = s.astype(complex), np.zeros(len(s), dtype=complex)
        if not (len(s) and len(self.half)):
            return result
        # A panel that is negligible at the corners of the points' range is so at all of them.
        corners = np.array([s.real.min(), s.real.max()])
        sizes = np.abs(s)
        weights = self._weights(
            np.tile(corners, 2), np.repeat([sizes.min(), sizes.max()], 2), np.s_[:]
        )
        near = np.flatnonzero((weights > weights.max(axis=1, keepdims=True) - 45).any(axis=0))
        panels = np.arange(near[0], near[-1] + 1) if near.size else np.arange(len(self.half))
        for start in range(0, len(s), block := max(1, _PAIRS // len(panels))):
            result[start : start + block] = self._block(s[start : start + block], panels)
        return result

    def _weights(self, real: Array, size: Array, panels: Array | slice) -> Array:
        """The logarithm of each panel's rough share in the transform at each point."""
        decay = np.where(real[:, None] > 0, self.low[panels], self.high[panels]) * real[:, None]
        reach = np.minimum(np.log(self.half[panels]), -np.log(size + 1e-300)[:, None])
        return np.asarray(self.log_size[panels] + reach - decay)

    def _block(self, s: Array, panels: Array) -> Array:
        weight = self._weights(s.real, np.abs(s), panels)
        row, panel = np.nonzero(weight > weight.max(axis=1, keepdims=True) - 41)
        panel = panels[panel]
        z = s[row] * self.half[panel]
        size = np.abs(z)
        lead = self.log_size[panel] - s[row] * self.low[panel]
        terms = np.empty(len(z), dtype=complex)
        small, large = size <= 1, size > 22
        middling = ~(small | large)
        terms[small] = _horner(self.series, panel[small], z[small]) * np.exp((lead - z)[small])
        nodes = gauss(32)[0][16:]
        turn, fade = np.outer(z[middling].imag, nodes), np.exp(np.outer(z[middling].real, nodes))
        values = self.at_nodes[panel[middling]]
        left, right = values[:, 15::-1] * fade, values[:, 16:] / fade
        even = np.einsum("pq,pq->p", left + right, np.cos(turn))
        odd = np.einsum("pq,pq->p", left - right, np.sin(turn))
        terms[middling] = np.exp((lead - z)[middling]) * (even + 1j * odd)
        inverse, lead, z = 1 / z[large], lead[large], z[large]
        terms[large] = inverse * (
            _horner(self.left, panel[large], inverse) * np.exp(lead)
            - _horner(self.right, panel[large], inverse) * np.exp(lead - 2 * z)
        )
        terms *= self.half[panel]
        real, imaginary = (np.bincount(row, part, len(s)) for part in (terms.real, terms.imag))
        return np.asarray(real + 1j * imaginary)


class AtomTransform:
    """The transforms of Σ p·1(x < v) (order 1) and of Σ p·(v − x)⁺ (order 2), for sorted v.

    Atoms are gathered in cells so narrow that a Taylor series of e^{−sx} holds across each, so a
    million cost little more than a thousand. The first cell's series drops the terms that would
    cancel. A long run of evenly spaced points goes through the FFT.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, self.weights = values, weights
        self._cells: dict[float, tuple[Array, Array]] = {}

    def _moments(self, width: float) -> tuple[Array, Array]:
        if width not in self._cells:
            index = np.floor(self.values / width)
            starts = np.flatnonzero(np.diff(index, prepend=-1))
            offset, term = self.values / width - index, self.weights.copy()
            moments = np.empty((len(starts), _TERMS))
            for k in range(_TERMS):
                moments[:, k] = np.add.reduceat(term, starts) / math.factorial(k)
                term *= offset
            self._cells[width] = index[starts], moments
        return self._cells[width]

    def __call__(self, s: Array, order: int) -> Array:
        s = s.astype(complex)
        result = np.zeros(len(s), dtype=complex)
        size = np.maximum(np.abs(s), 1e-3 / self.values[-1])
        level = np.floor(-np.log2(size) / 2)
        if len(s) * min(len(self.values), len(s)) > 2e6 and _evenly_spaced(s):
            direct = np.arange(len(s)) < 64
            result = self._finish(s, self._by_fft(s), self.weights, self.values, order)
            level = np.where(direct, level, np.nan)
        for each in np.unique(level[~np.isnan(level)]):
            rows = np.flatnonzero(level == each)
            index, moments = self._moments(4.0**each)
            for block in np.array_split(rows, 1 + len(rows) * len(index) // (5 * _PAIRS)):
                if block.size:
                    result[block] = self._by_cells(s[block], 4.0**each, index, moments, order)
        return result

    @staticmethod
    def _finish(s: Array, total: Array, mass: Array, place: Array, order: int) -> Array:
        tail = (mass.sum() - total) / s
        return np.asarray(tail if order == 1 else (mass @ place - tail) / s)

    def _by_cells(self, s: Array, width: float, index: Array, moments: Array, order: int) -> Array:
        powers = (-s * width)[:, None] ** np.arange(_TERMS)
        result = np.zeros(len(s), dtype=complex)
        if index[0] == 0:
            result += width**order * (powers[:, :-order] @ moments[0, order:])
            index, moments = index[1:], moments[1:]
        if index.size:
            near = index * width * s.real.min() < 45
            shift = np.log(moments[near, 0]) - np.outer(s, index[near] * width)
            series = np.exp(shift) @ (moments[near] / moments[near, :1])
            centre = width * (index + moments[:, 1] / moments[:, 0])
            result += self._finish(s, (series * powers).sum(axis=1), moments[:, 0], centre, order)
        return result

    def _by_fft(self, s: Array) -> Array:
        """Σ p·e^{−sv} for s = a + ikδ."""
        size = 4 << (len(s) - 1).bit_length()
        position = self.values * (s[1].imag / (2 * np.pi) * size)
        cell = np.rint(position)
        term = np.exp(np.log(self.weights) - s[0].real * self.values)
        offset, slot = position - cell, (cell % size).astype(int)
        angle = -2j * np.pi * np.arange(len(s)) / size
        total, factor = np.zeros(len(s), dtype=complex), np.ones(len(s), dtype=complex)
        for k in range(1, 17):
            total += factor * np.fft.rfft(np.bincount(slot, term, size))[: len(s)]
            factor *= angle / k
            term *= offset
        return total


def _evenly_spaced(s: Array) -> bool:
    steps = s[1].imag * np.arange(len(s))
    return bool(s[1].imag > 0 and np.allclose(s, s[0].real + 1j * steps, rtol=1e-14, atol=0))
