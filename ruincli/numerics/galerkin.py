"""Piecewise polynomials on a graded mesh of a half-line, and their Galerkin projections.

A function is the column of its Legendre coefficients, cell after cell. It may jump between cells,
and is 0 outside them. Maps act on arrays with one function a column. The projection P is orthogonal
in L², so P·A has no greater norm than A: a Galerkin scheme for a contraction cannot be unstable.

The error in ⟨g, P·A f⟩ is ⟨(I − P)g, (I − P)A f⟩, a product of two errors. So a weighted integral
of a solution stays accurate where either the solution or the weight is smooth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ruincli.numerics.budget import CALL
from ruincli.numerics.estimate import Array
from ruincli.numerics.legendre import gauss, legendre, spread, to_coefficients
from ruincli.numerics.quadrature import Rule

Sparse = Any  # a sparse array of scipy, which has no type
# One entry of a sparse product, and the calls that scipy makes for the whole of one.
_ENTRY_WORK, _CALLS_A_PRODUCT = 1.5, 6


class Zone(NamedTuple):
    """Equal cells, from `first`·`step` to `last`·`step`."""

    first: int
    last: int
    step: float


@dataclass(frozen=True)
class Mesh:
    """Zones side by side from 0, with `terms` coefficients in each cell.

    Each zone's step is a power of 2 times the one before, so the zones' grids are nested.
    """

    zones: tuple[Zone, ...]
    terms: int

    @cached_property
    def widths(self) -> Array:
        return np.concatenate([np.full(last - first, step) for first, last, step in self.zones])

    @cached_property
    def edges(self) -> Array:
        lows = [step * np.arange(first, last) for first, last, step in self.zones]
        return np.append(np.concatenate(lows), self.end)

    @property
    def end(self) -> float:
        return self.zones[-1].last * self.zones[-1].step

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.terms * sum(zone.last - zone.first for zone in self.zones)

    @cached_property
    def norms(self) -> Array:
        """∫Pₖ² for each coefficient, as a column: ⟨f, g⟩ = Σ norms·f·g."""
        return (self.widths[:, None] / (2 * np.arange(self.terms) + 1)).reshape(-1, 1)

    def constant(self, by_cell: Array) -> Array:
        """The step functions with these values: one row a cell, and one column a function."""
        result = np.zeros((len(self.widths), self.terms, by_cell.shape[1]))
        result[:, 0] = by_cell
        return result.reshape(self.size, -1)

    @property
    def one(self) -> Array:
        """The function 1, as a new column."""
        return self.constant(np.ones((len(self.widths), 1)))

    def envelope(self, functions: Array) -> Array:
        """Step functions that are nowhere under |f|, since |Pₖ| ≤ 1."""
        return self.constant(np.abs(functions).reshape(len(self.widths), self.terms, -1).sum(1))

    def halved(self, times: int) -> "Mesh":
        """This mesh with every cell halved so many times."""
        zones = (Zone(a << times, b << times, step / 2**times) for a, b, step in self.zones)
        return Mesh(tuple(zones), self.terms)

    def up_to(self, length: float) -> "Mesh":
        """The fewest first cells that reach so far, or all of them."""
        zones = [
            Zone(first, min(last, math.ceil(length / step)), step)
            for first, last, step in self.zones
            if first < length / step
        ]
        return Mesh(tuple(zones), self.terms)

    def locate(self, x: Array) -> Array:
        """The cell of each point, which holds its left edge. A point outside gets the nearest."""
        return (np.searchsorted(self.edges, x, "right") - 1).clip(0, len(self.widths) - 1)

    def evaluation(
        self, x: Array, weights: Array, rows: Array, count: int, located: Array | None = None
    ) -> Sparse:
        """The matrix, of `count` rows, that adds each weight·f(x) to its row.

        A caller that has `located` the points passes their cells.
        """
        inside = np.flatnonzero((x >= 0) & (x < self.end))
        cell = self.locate(x[inside]) if located is None else located[inside]
        place = 2 * (x[inside] - self.edges[cell]) / self.widths[cell] - 1
        values = legendre(place, self.terms) * weights[inside]
        rows, cells = rows[inside], len(self.widths)
        if count * cells < len(inside):  # many points share a row and a cell, and are summed first
            pairs = rows * cells + cell
            used = np.flatnonzero(np.bincount(pairs))
            values = np.array([np.bincount(pairs, each)[used] for each in values])
            rows, cell = np.divmod(used, cells)
        # Entries may repeat within a row. Products sum them, and sorting them would cost more.
        order = np.argsort(rows, kind="stable")
        columns = cell[order, None] * self.terms + np.arange(self.terms)
        starts = self.terms * np.append(0, np.bincount(rows, minlength=count).cumsum())
        entries = values.T[order].ravel(), columns.ravel(), starts
        return sparse.csr_array(entries, shape=(count, self.size))

    def projection(self, source: "Mesh", slope: float = 1.0, shift: float = 0.0) -> Sparse:
        """The matrix of f ↦ P f(slope·x + shift), for f on `source` and a positive slope.

        The edges of both meshes cut the line into pieces, on which Gauss's rule is exact.
        """
        pulled = (source.edges - shift) / slope
        low, high = max(0.0, pulled[0]), min(self.end, pulled[-1])
        if low >= high:
            return sparse.csr_array((self.size, source.size))
        cuts = np.unique(np.r_[self.edges, pulled].clip(low, high))
        row, column = self.locate(cuts[:-1]), np.searchsorted(pulled, cuts[:-1], "right") - 1
        nodes, weights = gauss((self.terms + source.terms) // 2)

        def basis(edges: Array, cell: Array, terms: int) -> Array:
            """Pₖ of each piece's cell at the piece's nodes: by piece, then k, then node."""
            start, width = edges[cell], edges[cell + 1] - edges[cell]
            places = spread((cuts[:-1] - start) / width, (cuts[1:] - start) / width, nodes)
            return legendre(2 * places - 1, terms).transpose(1, 0, 2)

        share = np.diff(cuts) / np.diff(self.edges)[row]
        test = basis(self.edges, row, self.terms) * (share[:, None, None] * weights)
        test *= (np.arange(self.terms) + 0.5)[:, None]
        blocks = test @ basis(pulled, column, source.terms).transpose(0, 2, 1)
        rows = row[:, None, None] * self.terms + np.arange(self.terms)[:, None]
        columns = column[:, None, None] * source.terms + np.arange(source.terms)
        return assemble(blocks, rows, columns, (self.size, source.size))

    def beyond(self, x: float, functions: Array) -> Array:
        """P[f·1(· > x)]. Only the cell that holds x needs a projection."""
        result = functions.copy()
        cell = int(self.locate(np.array([x]))[0])
        start, stop = cell * self.terms, (cell + 1) * self.terms
        cut = np.clip(2 * (x - self.edges[cell]) / self.widths[cell] - 1, -1, 1)
        result[:start] = 0
        result[start:stop] = overlap(self.terms, cut, 1.0, 0.0) @ functions[start:stop]
        return result

    def tail(self, rule: Rule, above: Array, offset: float = 0.0, sign: int = 1) -> Array:
        """The projection of y ↦ μ(offset + sign·y, ∞), as a column.

        `rule` integrates against μ, and `above` is that function at the edges. Within a cell it is
        its value at one edge plus a sum of steps, one at each of the rule's nodes.
        """
        ends = offset + sign * self.edges
        low, high = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
        _, weights = rule(low, high, self.terms + 1)
        steps = [overlap(self.terms, -1.0, node, 0.0)[:, 0] for node in gauss(self.terms + 1)[0]]
        coefficients = weights @ np.array(steps) * float(sign) ** np.arange(self.terms)
        coefficients[:, 0] += np.minimum(above[:-1], above[1:])
        return np.asarray(coefficients.reshape(-1, 1))

    def stencil(self, cells: Array, offsets: Array, weights: Sequence[float] | Array) -> Sparse:
        """The matrix of f ↦ Σₖ weightₖ·f(x + offsetₖ) in these cells, and 0 in the others.

        `offsets` has a row for each of the cells. The sum is interpolated at Gauss's nodes.
        """
        nodes = spread(self.edges[cells], self.edges[cells + 1], gauss(self.terms)[0])
        x = nodes[:, :, None] + offsets[:, None, :]
        rows = cells[:, None, None] * self.terms + np.arange(self.terms)[:, None]
        x, factors, rows = (each.ravel() for each in np.broadcast_arrays(x, weights, rows))
        values = self.evaluation(x, factors, rows, self.size)
        interpolation = sparse.kron(
            sparse.eye_array(len(self.widths)), to_coefficients(self.terms).T, "csr"
        )
        return sparse.csr_array(interpolation @ values)


def overlap(terms: int, low: float, high: float, shift: float) -> Array:
    """The matrix that projects f(t − shift)·1(low < t < high) on the cell [−1, 1]."""
    nodes, weights = gauss(terms)
    t = low + (high - low) * (nodes + 1) / 2
    test = legendre(t, terms) * weights * (high - low) / 2 * (np.arange(terms) + 0.5)[:, None]
    return np.asarray(test @ legendre(t - shift, terms).T)


def sparse_work(matrix: Sparse, columns: int) -> float:
    """The cost of a sparse matrix's product with so many columns."""
    return float(_ENTRY_WORK * (matrix.nnz + matrix.shape[0]) * columns + _CALLS_A_PRODUCT * CALL)


def assemble(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """The sparse matrix that sums these values at their places. The three broadcast."""
    values, rows, columns = (each.ravel() for each in np.broadcast_arrays(values, rows, columns))
    return sparse.csr_array((values, (rows, columns)), shape=shape)
