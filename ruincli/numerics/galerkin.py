"""Discontinuous Galerkin matrices on a line: for an affine change of argument, and for a shift
by a random amount. Both are exact, so neither can increase a function's norm."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ruincli.numerics.estimate import Array
from ruincli.numerics.fourier import fft_size
from ruincli.numerics.panels import gauss, legendre, spread

Sparse = Any
# Nodes and weights in each interval (low, high] that are exact under a given degree.
Rule = Callable[[Array, Array, int], tuple[Array, Array]]


class Segment(NamedTuple):
    """Cells side by side, each with `terms` Legendre coefficients."""

    edges: Array
    terms: int

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * self.terms

    def basis(self, cell: Array, x: Array) -> Array:
        low, high = self.edges[cell], self.edges[cell + 1]
        return legendre(np.clip(2 * (x - low) / (high - low) - 1, -1, 1), self.terms)

    def locate(self, x: Array) -> Array:
        return np.searchsorted(self.edges, x, "right") - 1

    def from_moments(self, moments: Array) -> Array:
        """The coefficients of the projection, from ∫ f·Pₖ over each cell."""
        return np.asarray(moments * (2 * np.arange(self.terms) + 1) / np.diff(self.edges)[:, None])


class Space:
    """Segments side by side. A function is the vector of all their coefficients, left to right."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self.segments = [segment for segment in segments if segment.size]
        self.starts = np.cumsum([0] + [segment.size for segment in self.segments])
        self.size = int(self.starts[-1])
        self.lows = np.concatenate([np.repeat(s.edges[:-1], s.terms) for s in self.segments])
        self.highs = np.concatenate([np.repeat(s.edges[1:], s.terms) for s in self.segments])
        degrees = np.concatenate([np.arange(s.size) % s.terms for s in self.segments])
        self.one = 1.0 * (degrees == 0)
        self.norms = (self.highs - self.lows) / (2 * degrees + 1)  # ∫Pₖ²

    def first_from(self, x: float) -> int:
        """The index of the first coefficient of the first cell whose middle is past `x`."""
        return int(np.searchsorted((self.lows + self.highs) / 2, x))

    def evaluation(self, x: Array, weights: Array, rows: Array, count: int) -> Sparse:
        """The matrix that sums weight·f(x) into the given rows. Outside the cells f is 0."""
        parts = []
        for start, segment in zip(self.starts, self.segments, strict=False):
            inside = np.flatnonzero((x >= segment.edges[0]) & (x < segment.edges[-1]))
            cell = segment.locate(x[inside])
            columns = start + cell * segment.terms + np.arange(segment.terms)[:, None]
            parts.append((segment.basis(cell, x[inside]) * weights[inside], rows[inside], columns))
        return assemble(parts, (count, self.size))

    def transfer(
        self, source: "Space", slope: float = 1.0, shift: float = 0.0, above: float = -np.inf
    ) -> Sparse:
        """The projection on this space of f(slope·x + shift)·1(x > above), for f in `source`."""
        parts = []
        for start, target in zip(self.starts, self.segments, strict=False):
            for offset, origin in zip(source.starts, source.segments, strict=False):
                pulled = (origin.edges - shift) / slope
                low = max(target.edges[0], pulled[0], above)
                high = min(target.edges[-1], pulled[-1])
                if low >= high:
                    continue
                cuts = np.unique(np.clip(np.r_[target.edges, pulled], low, high))
                nodes, weights = gauss((target.terms + origin.terms) // 2)
                x = spread(cuts[:-1], cuts[1:], nodes)
                row = target.locate(cuts[:-1])
                column = np.searchsorted(pulled, cuts[:-1], "right") - 1
                share = np.diff(cuts) / np.diff(target.edges)[row]
                test = target.basis(row[:, None], x) * weights * share[:, None]
                test *= (np.arange(target.terms) + 0.5)[:, None, None]
                trial = Segment(pulled, origin.terms).basis(column[:, None], x)
                rows = start + row * target.terms + np.arange(target.terms)[:, None, None]
                columns = offset + column * origin.terms + np.arange(origin.terms)[:, None]
                parts.append((np.einsum("apq,bpq->abp", test, trial), rows, columns))
        return assemble(parts, (self.size, source.size))


def assemble(parts: Sequence[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Sparse:
    flat = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
    values, rows, columns = (np.concatenate(each) for each in zip(*flat, strict=True))
    return sparse.csr_array(
        (values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape
    )


def _overlaps(count: int, target: Array, source: Array, shifts: Array, weights: Array) -> Array:
    """Σ weight·(the projection on the target cell of the source's basis, moved right by shift).

    Cells are rows of (low, high); `shifts` and `weights` have a row for each pair of cells.
    """
    nodes, inner = gauss(count)
    low = np.maximum(target[:, :1], source[:, :1] + shifts)
    length = np.maximum(np.minimum(target[:, 1:], source[:, 1:] + shifts) - low, 0)
    y = low[..., None] + length[..., None] * (nodes + 1) / 2
    width, other = np.diff(target)[..., None], np.diff(source)[..., None]
    test = legendre(np.clip(2 * (y - target[:, :1, None]) / width - 1, -1, 1), count)
    moved = y - shifts[..., None] - source[:, :1, None]
    trial = legendre(np.clip(2 * moved / other - 1, -1, 1), count)
    test *= (weights * length)[..., None] / width * inner
    test, trial = (each.reshape(count, len(target), -1) for each in (test, trial))
    blocks = test.transpose(1, 0, 2) @ trial.transpose(1, 2, 0)
    return np.asarray(blocks * (np.arange(count) + 0.5)[:, None])


def dense_shift(segment: Segment, rule: Rule) -> Array:
    """The matrix of f ↦ ∫ f(y − x) μ(dx), for a measure μ on x > 0."""
    cells, count = np.column_stack([segment.edges[:-1], segment.edges[1:]]), segment.terms
    row, column = np.tril_indices(len(cells))
    # The overlap of two cells is a polynomial in the shift between these four values.
    corners = np.sort((cells[row, :, None] - cells[column, None, :]).reshape(-1, 4)).clip(0)
    pair, piece = np.nonzero(np.diff(corners) > 0)
    shifts, weights = rule(corners[pair, piece], corners[pair, piece + 1], 2 * count)
    matrix = np.zeros((len(cells), len(cells), count, count))
    live = np.flatnonzero(np.abs(weights).max(axis=1) > 1e-30)
    for part in np.array_split(live, 1 + len(live) // 200):
        where = row[pair[part]], column[pair[part]]
        if part.size:
            blocks = _overlaps(count, cells[where[0]], cells[where[1]], shifts[part], weights[part])
            np.add.at(matrix, where, blocks)
    return matrix.transpose(0, 2, 1, 3).reshape(segment.size, segment.size)


class UniformShift:
    """The same map on equal cells of low degree: a convolution, done by FFT."""

    def __init__(self, step: float, cells: int, count: int, rule: Rule) -> None:
        edges, nodes = step * np.arange(cells + 1), 2 * count
        _, weights = rule(edges[:-1], edges[1:], nodes)
        fractions, own = (gauss(nodes)[0][:, None] + 1) / 2, np.tile([0.0, 1.0], (nodes, 1))
        same, next_one = (
            _overlaps(count, own + k, own, fractions, np.ones((nodes, 1))).reshape(nodes, -1)
            for k in (0, 1)
        )
        kernel = weights @ same
        kernel[1:] += weights[:-1] @ next_one
        self.cells, self.terms = cells, count
        self.kernel = kernel.reshape(cells, count, count)  # by distance, then as a matrix
        self.size = fft_size(2 * cells)
        forward = np.fft.rfft(kernel.T, self.size).reshape(count, count, -1)
        self._spectra = forward, forward.transpose(1, 0, 2).conj()

    def __call__(self, vectors: Array, transposed: bool = False) -> Array:
        """`vectors` has one function a column."""
        parts = np.fft.rfft(vectors.reshape(self.cells, self.terms, -1).T, self.size)
        mixed = self._spectra[transposed][:, 0] * parts[:, :1]
        for k in range(1, self.terms):
            mixed += self._spectra[transposed][:, k] * parts[:, k : k + 1]
        return np.fft.irfft(mixed, self.size)[..., : self.cells].T.reshape(vectors.shape)
