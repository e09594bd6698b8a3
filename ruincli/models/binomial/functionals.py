"""Linear functionals on a chain's functions, and their values over one period or all periods.

A value ⟨reader, Kⁿ·payoff⟩ can be had backwards, with one iteration for each payoff, or forwards,
with one for each reader. Whichever list is shorter is iterated.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.orbit import Orbit
from ruincli.models.binomial.paths import STATE_WORK, States
from ruincli.numerics.estimate import Array, Estimate, rounding
from ruincli.numerics.galerkin import Sparse

# A jump within this share of a cell from an edge changes the levels too little to show its size.
_ON_EDGE = 1e-3
# Selecting the rows of a sparse matrix costs as much as its product with so many columns.
_PASSES_TO_SELECT = 3


class Points:
    """Weighted states at places on a mesh. `shape` counts their periods and their rows."""

    def __init__(self, chain: Chain, states: States, places: Array, shape: tuple[int, int]) -> None:
        chain.spend(STATE_WORK * len(places))
        self._states, self._places, self._mesh = states, places, chain.mesh
        self.periods, self.rows = shape
        self._origin, self._slots = chain.origin, states.period * shape[1] + states.row
        self._cells = chain.mesh.locate(places)
        # It reads a function at the points, and sums by period and then by row.
        self.matrix = chain.mesh.evaluation(
            places, states.weight, self._slots, shape[0] * shape[1], self._cells
        )
        self.occupied = np.zeros(len(chain.mesh.widths), dtype=bool)
        self.occupied[self.matrix.indices // chain.mesh.terms] = True

    def across_edges(self) -> Sparse:
        """Like `matrix`, but it reads the step across each inner edge that a point all but hits."""
        mesh, cell = self._mesh, self._cells
        share = (self._places - mesh.edges[cell]) / mesh.widths[cell]
        near = np.flatnonzero(np.minimum(np.abs(share), np.abs(1 - share)) < _ON_EDGE)
        edges = mesh.edges[cell[near] + np.rint(share[near]).astype(int)]
        inner = (edges > self._origin + rounding(self._origin)) & (edges < mesh.end)
        edges, near = edges[inner], near[inner]
        right, left = (
            mesh.evaluation(
                side, self._states.weight[near], self._slots[near], self.matrix.shape[0]
            )
            for side in (edges, np.nextafter(edges, 0))
        )
        return right - left

    def in_step(self, spacing: float, cells: Array) -> Array:
        """|E e^{2πi·y/spacing}| over each row's points in these cells."""
        rows, inside = self.rows, cells[self._cells]
        row, weight = self._states.row[inside], self._states.weight[inside]
        angle = 2 * np.pi * self._places[inside] / spacing
        sums = [np.bincount(row, weight * wave(angle), rows) for wave in (np.cos, np.sin)]
        total = np.bincount(row, weight, rows)
        return np.asarray(np.hypot(*sums) / np.where(total > 0, total, 1))


class Functionals(NamedTuple):
    """f ↦ direct·f + after_claim·(E f after a continuous claim), one functional a row."""

    chain: Chain
    direct: Sparse
    after_claim: Sparse

    @property
    def size(self) -> int:
        return int(self.direct.shape[0])

    def __call__(self, functions: Array) -> Array:
        entries = self.direct.nnz + self.after_claim.nnz
        self.chain.spend(entries * (functions.shape[1] + _PASSES_TO_SELECT))
        values = self.direct @ functions
        if self.after_claim.nnz:
            values += self.after_claim @ self.chain.continuous_claim(functions)
        return np.asarray(values)

    def densities(self) -> Array:
        """The functions g with ⟨g, f⟩ = reader(f), one a column."""
        norms = self.chain.mesh.norms
        result = self.direct.T.toarray() / norms
        if self.after_claim.nnz:
            result += self.chain.continuous_claim(
                self.after_claim.T.toarray() / norms, adjoint=True
            )
        return self.chain.restricted(result)

    def rows(self, chosen: Array | slice) -> "Functionals":
        after = self.after_claim[chosen] if self.after_claim.nnz else None
        direct = self.direct[chosen]
        return Functionals(
            self.chain, direct, sparse.csr_array(direct.shape) if after is None else after
        )

    def combined(self, weights: Sparse) -> "Functionals":
        """The functionals that are these sums of the rows."""
        return Functionals(self.chain, weights @ self.direct, weights @ self.after_claim)


def stacked(readers: Sequence[Functionals]) -> Functionals:
    direct = sparse.vstack([each.direct for each in readers], "csr")
    return Functionals(
        readers[0].chain, direct, sparse.vstack([r.after_claim for r in readers], "csr")
    )


def read_backwards(
    reader: Functionals,
    rows: int,
    periods: Array,
    with_periods_left: Callable[[Array], Iterable[Array]],
    columns: int,
) -> Array:
    """By row, period and column: the sum over the reader's starts of what each reads in the
    functions for the periods that it has left."""
    result = np.zeros((len(periods), rows, columns))
    starts = np.unique(
        np.flatnonzero(np.diff(reader.direct.indptr + reader.after_claim.indptr)) // rows
    )
    wanted = np.zeros(periods[-1] + 1, dtype=bool)
    for start in starts.tolist():
        wanted[periods[periods > start] - start] = True
    remaining = np.flatnonzero(wanted)
    for left, functions in zip(remaining, with_periods_left(remaining), strict=True):
        low, high = np.searchsorted(periods, [left + starts[0], left + starts[-1] + 1])
        begun = periods[low:high] - left
        part = reader.rows(slice(begun[0] * rows, (begun[-1] + 1) * rows))
        result[low:high] += part(functions).reshape(-1, rows, columns)[begun - begun[0]]
    return result.transpose(1, 0, 2)


class Payoffs:
    """The chances of some events in the next period, as functions on a chain: one a column.

    The first is at least as large as any other. What is solved for backwards serves every reader,
    and is kept.
    """

    def __init__(self, chain: Chain, functions: Array) -> None:
        self.chain, self.functions = chain, functions
        self._orbits: dict[bool, Orbit] = {}

    def orbit(self, summed: bool) -> Orbit:
        if summed not in self._orbits:
            self._orbits[summed] = Orbit(self.chain.linear_map(), self.functions, summed)
        return self._orbits[summed]

    @cached_property
    def totals(self) -> Estimate:
        """The chances in any period to come, with step functions that bound their errors."""
        totals, residual = self.chain.total(self.functions)
        return Estimate(totals, self.chain.size_of_total(residual))

    @cached_property
    def _sizes_of_totals(self) -> Array:
        """By these a residual in the visits reaches each column."""
        return self.chain.size_of_total(self.functions)

    def ultimate(self, reader: Functionals) -> Estimate:
        """Σₙ ⟨reader, Kⁿ·payoff⟩, by row of the reader and by payoff."""
        chain = self.chain
        if self.functions.shape[1] <= reader.size:
            return Estimate(reader(self.totals.value), np.abs(reader(self.totals.error)))
        visits, residual = chain.total(reader.densities(), adjoint=True)
        value = (chain.mesh.norms * visits).T @ self.functions
        return Estimate(value, (chain.mesh.norms * residual).T @ self._sizes_of_totals)

    def within(self, reader: Functionals, rows: int, periods: Array, summed: bool) -> Estimate:
        """By row, period and payoff: the chance in each of these periods, or with `summed` up to
        it.

        The reader has so many rows for paths that start at the end of period 0, as many for those
        of period 1, and so on.
        """
        if rows < self.functions.shape[1]:
            return self.rounded(self._forwards(reader, rows, periods, summed), periods, summed)
        value = read_backwards(
            reader, rows, periods, self.orbit(summed).at, self.functions.shape[1]
        )
        return self.rounded(value, periods, summed)

    def rounded(self, value: Array, periods: Array, summed: bool) -> Estimate:
        """Each period rounds a value by a share of itself. An FFT spreads one of the largest."""
        largest = np.minimum(np.abs(self.functions).max() * (periods if summed else 1), 1)
        noise = rounding(np.abs(value[..., :1]), periods[:, None]) + rounding(largest)[..., None]
        return Estimate(value, np.zeros(value.shape) + noise)

    def _forwards(self, reader: Functionals, rows: int, periods: Array, summed: bool) -> Array:
        chain, result = self.chain, []
        weighted = chain.mesh.norms * self.functions
        density, earlier = np.zeros((2, chain.mesh.size, rows))
        entering, asked = min(reader.size // rows, int(periods[-1])), set(periods.tolist())
        for start in range(entering):
            density += reader.rows(slice(start * rows, (start + 1) * rows)).densities()
            earlier = earlier + density
            if start + 1 in asked:
                result.append((earlier if summed else density).T @ weighted)
            density = chain.step(density, adjoint=True)
        orbit = Orbit(chain.linear_map(adjoint=True), density, summed)
        for later in orbit.at(periods[periods > entering] - entering):
            result.append((earlier + later if summed else later).T @ weighted)
        return np.stack(result, axis=1)
