"""The Laplace transform of a piecewise polynomial, at any complex points, to rounding.

A panel with middle m and half-width h adds h·e^{−sm}·∫p(t)·e^{−zt} dt over [−1, 1], where z = sh.
That integral is taken in one of three ways, each where it loses no digits:

- for |z| ≤ 1, by the Taylor series Σ zᵏ·∫p(t)·(−t)ᵏ/k! dt;
- by parts, Σ (p⁽ᵏ⁾(−1)·e^z − p⁽ᵏ⁾(1)·e^{−z}) / z^{k+1}, which ends because p is a polynomial. It
  serves once |z| is so large that no term outgrows p itself: on a smooth panel, from 1 on;
- between them, by Gauss's rule.

So the cost does not grow with the frequency. The error is a few roundings of the largest panel's
term; where the terms cancel, the relative error grows in proportion.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ruincli.numerics.estimate import NEGLIGIBLE, UNDERFLOW, Array
from ruincli.numerics.legendre import derivative_matrix, gauss, legendre
from ruincli.numerics.panels import Piecewise

# Terms of the series of e^{−z} for |z| ≤ 1: the first one left out is 1/20! = 4e-19.
TAYLOR_TERMS = 20
# Gauss's rule with 32 nodes is exact under degree 64, and to rounding e^{−zt} has a degree of about
# |z| + 26. That leaves room for a panel's own 16 up to this |z|. From there on, every panel goes
# by parts: even the terms of P₁₅ itself then grow only some twentyfold.
_NODES, _BY_PARTS_FROM = 32, 22.0
# Points go in blocks of similar modulus, which take each panel in the same way but for a few. A
# block spans this ratio at most, unless it is so short that numpy's calls would cost more than its
# sums; and its tables, by point and panel, stay within the processor's cache.
_BLOCK_RATIO, _SHORT_BLOCK, _LONG_BLOCK = 2.0, 64, 512
# No block spans more than this, whose twentieth power is far from overflow.
_WIDEST_RATIO = 1e4
_LOG_NEGLIGIBLE = math.log(NEGLIGIBLE)


class _Forms(NamedTuple):
    """What each of the three ways needs of a polynomial. One row a polynomial."""

    taylor: Array  # ∫p(t)·(−t)ᵏ/k! dt, by k
    at_nodes: Array  # p times Gauss's weights
    at_left: Array  # p⁽ᵏ⁾(−1), by k
    at_right: Array


@cache
def _legendre_forms(count: int) -> _Forms:
    nodes, weights = gauss(_NODES)
    at_nodes = legendre(nodes, count) * weights
    powers = np.stack([(-nodes) ** k / math.factorial(k) for k in range(TAYLOR_TERMS)], axis=1)
    ends = legendre(np.array([-1.0, 1.0]), count)
    slopes = np.stack(
        [np.linalg.matrix_power(derivative_matrix(count), k) @ ends for k in range(count)], axis=1
    )
    return _Forms(at_nodes @ powers, at_nodes, slopes[..., 0], slopes[..., 1])


def _series(z: Array, coefficients: Array) -> Array:
    """Σₖ coefficients[panel, k]·zᵏ by panel and point, as one real matrix product."""
    powers = np.empty((coefficients.shape[1], len(z)), dtype=complex)
    powers[0] = 1
    for k in range(1, len(powers)):
        np.multiply(powers[k - 1], z, out=powers[k])
    return np.asarray((coefficients @ powers.view(float)).view(complex))


class PanelTransform:
    """s ↦ ∫ e^{−sx} f(x) dx.

    Each panel's size is kept as a logarithm, so that e^{−sx} may overflow where f underflows.
    """

    def __init__(self, table: Piecewise) -> None:
        size = np.abs(table.coefficients).max(axis=1)
        live = size > 0
        self.low, self.high = table.edges[:-1][live], table.edges[1:][live]
        self.half, self.middle = table.half[live], table.middle[live]
        self.log_size, self.log_half = np.log(size[live]), np.log(self.half)
        unit = table.coefficients[live] / size[live, None]
        self.forms = _Forms(*(unit @ form for form in _legendre_forms(unit.shape[1])))
        slopes = np.maximum(np.abs(self.forms.at_left), np.abs(self.forms.at_right))[:, 1:]
        roots = np.log(np.maximum(slopes, 1)) / np.arange(1, unit.shape[1])
        self.by_parts_from = np.minimum(np.exp(roots.max(axis=1, initial=0)), _BY_PARTS_FROM)
        # An edge's size is that of the larger panel beside it, and the derivatives are over that.
        padded = np.pad(size, 1)
        beside = np.maximum(padded[:-1], padded[1:])
        self._edges, self._left_edge = table.edges, np.flatnonzero(live)
        self._edge_size = np.log(np.where(beside > 0, beside, 1))
        self._at_left = self.forms.at_left * (size[live] / beside[:-1][live])[:, None]
        self._at_right = self.forms.at_right * (size[live] / beside[1:][live])[:, None]

    def __call__(self, s: Array, panels: Array | None = None) -> Array:
        """The integral over all the panels, or only over these."""
        panels = np.arange(len(self.half)) if panels is None else panels
        s, result = s.astype(complex), np.full(len(s), np.nan, dtype=complex)
        moduli = np.abs(s)
        order = np.argsort(moduli)[: np.isfinite(moduli).sum()]
        if not (len(order) and len(self.half)):
            return np.where(np.isfinite(moduli), 0, result)
        moduli, panels = moduli[order], self._span(s[order], panels)
        start = 0
        while start < len(order):
            similar = int(np.searchsorted(moduli, _BLOCK_RATIO * moduli[start], "right"))
            widest = int(np.searchsorted(moduli, _WIDEST_RATIO * moduli[start], "right"))
            stop = min(max(similar, start + _SHORT_BLOCK), widest, start + _LONG_BLOCK)
            block = order[start:stop]
            result[block] = self._sum(s[block], self._span(s[block], panels))
            start = stop
        return result

    def _span(self, s: Array, panels: Array) -> Array:
        """Those of the panels whose term may count beside the largest at some point.

        A term is about the size of f, times the largest |e^{−sx}|, times min(h, 1/|s|). The panels
        that count move one way as Re s or |s| grows, so the corners of their range tell.
        """
        real = np.array([s.real.min(), s.real.max()])[:, None]
        log_moduli = np.log(np.abs(s[[0, -1]]) + UNDERFLOW)[:, None, None]
        decay = np.where(real > 0, self.low[panels], self.high[panels]) * real
        logs = self.log_size[panels] + np.minimum(self.log_half[panels], -log_moduli) - decay
        # The largest is subtracted first: beside a huge one, the threshold would be rounded away.
        counts = logs - logs.max(axis=-1, keepdims=True) > _LOG_NEGLIGIBLE
        found = np.flatnonzero(counts.any(axis=(0, 1)))
        return panels[found[0] : found[-1] + 1] if found.size else panels

    def _sum(self, s: Array, panels: Array) -> Array:
        """The terms of these panels, at points in order of modulus."""
        modulus = np.outer(self.half[panels], np.abs(s))
        small, large = modulus <= 1, modulus > self.by_parts_from[panels, None]
        total = np.zeros(len(s), dtype=complex)
        for way, chosen in ((self._by_taylor, small), (self._by_parts, large)):
            if (some := chosen.any(axis=1)).any():
                total += way(s, panels[some], chosen[some]).sum(axis=0)
        place, row = np.nonzero(~(small | large))
        if row.size:
            np.add.at(total, row, self._by_gauss(s[row], panels[place]))
        return total

    def _by_taylor(self, s: Array, panels: Array, chosen: Array) -> Array:
        """Powers of z are those of s/unit times those of h·unit, so that neither overflows."""
        unit = abs(s[-1]) or 1.0
        scaled = np.vander(self.half[panels] * abs(s[-1]), TAYLOR_TERMS, increasing=True)
        series = _series(s / unit, self.forms.taylor[panels] * scaled * self.half[panels, None])
        logs = self.log_size[panels, None] - np.outer(self.middle[panels], s)
        return np.asarray(series * np.exp(logs, out=np.zeros_like(logs), where=chosen))

    def _by_parts(self, s: Array, panels: Array, chosen: Array) -> Array:
        """Neighbours share the exponential at their common edge, so their terms there cancel."""
        unit, count = abs(s[-1]), self.forms.at_left.shape[1]
        scaled = np.vander(1 / (self.half[panels] * unit), count, increasing=True)
        first, last = self._left_edge[panels], self._left_edge[panels] + 1
        ends = np.vstack([self._at_left[panels] * scaled, -self._at_right[panels] * scaled])
        edges = slice(first[0], last[-1] + 1)
        first, last = first - edges.start, last - edges.start
        logs = self._edge_size[edges, None] - np.outer(self._edges[edges], s)
        used = np.zeros(logs.shape, dtype=bool)
        used[first] = chosen
        used[last] |= chosen
        waves = np.exp(logs, out=np.zeros_like(logs), where=used)
        left, right = np.split(_series(unit / s, ends), 2)
        left *= waves[first]
        right *= waves[last]
        left += right
        return np.asarray(left.sum(axis=0, keepdims=True, where=chosen) / s)

    def _by_gauss(self, s: Array, panel: Array) -> Array:
        """For pairs of a point and a panel. The nodes ±t share one sine, cosine and exponential."""
        z, pairs = s * self.half[panel], _NODES // 2
        nodes, values = gauss(_NODES)[0][pairs:], self.forms.at_nodes[panel]
        angle, growth = np.outer(z.imag, nodes), np.exp(np.outer(z.real, nodes))
        left, right = values[:, pairs - 1 :: -1] * growth, values[:, pairs:] / growth
        even = np.einsum("pq,pq->p", left + right, np.cos(angle))
        odd = np.einsum("pq,pq->p", left - right, np.sin(angle))
        weight = self.half[panel] * np.exp(self.log_size[panel] - s * self.middle[panel])
        return np.asarray((even + 1j * odd) * weight)
