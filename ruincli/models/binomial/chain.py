"""One period of the surplus, as a linear map on piecewise polynomials.

Near 0, where the functions jump, the cells are many, equal and linear. Farther out they grow
geometrically and hold polynomials of high degree, so that a heavy tail costs a few dozen more.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ruincli.laws.base import Law
from ruincli.laws.discrete import thinned
from ruincli.models.binomial.process import Process
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.galerkin import Segment, Space, Sparse, UniformShift, assemble, dense_shift
from ruincli.numerics.krylov import gmres

_COUNT = 8
_WINDOW = 32
_CORRECTED = 300
_COARSE_CELLS = 8
GRAIN = _COARSE_CELLS  # the numbers of equal cells are multiples of this


class Grid(NamedTuple):
    """The equal cells, on each side of 0, and how the others grow from their ends."""

    step: float
    terms: int  # coefficients in each: 1 on a lattice, where the functions are steps
    below: int
    above: int
    growth: float
    fine_until: float
    top: float


def _far_edges(process: Process, grid: Grid, start: float, end: float, side: int) -> Array:
    """Cells shrink again near the surplus at which interest turns the drift round."""
    turn, blur = -math.inf, 0.0
    if process.interest and math.isfinite(process.drift):
        turn = -side * process.drift / process.interest
        spread = process.claim_prob * min(process.claims.second_moment, 100 * process.size**2)
        blur = 2 * math.sqrt((spread + process.premium**2) / process.interest)
    edges = [start]
    while (here := edges[-1]) < end:
        growth = grid.growth if here < max(grid.fine_until, 2 * turn) else 3 * grid.growth
        width = growth * min(here, max(abs(here - turn), blur, here / 1000))
        if side < 0 and process.interest:
            width = min(width, max((end - here) * min(growth, 0.7), end / 300))
        edges.append(here + width)
    return np.array(edges)


def _sweep(moves: Sparse, lows: Array, quiet: float) -> Callable[[Array, bool], Array]:
    """Roughly (I − moves)⁻¹. A few terms of its series do unless claims are rare, and they spare
    the import of scipy's solvers, which takes as long as a small problem."""
    if quiet < 0.9:
        both = moves, moves.T

        def series(vector: Array, transposed: bool) -> Array:
            total = vector
            for _ in range(math.ceil(2.5 / (1 - quiet))):
                total = vector + both[transposed] @ total
            return total

        return series
    from scipy.sparse.linalg import splu

    upper = moves.tocoo()  # without the moves downwards, the factors have no fill
    upper.data[lows[upper.col] < lows[upper.row]] = 0
    upper.eliminate_zeros()
    factors = splu((sparse.eye_array(len(lows)) - upper).tocsc(), "NATURAL", 0.0, 1, 1)
    return lambda vector, transposed: factors.solve(vector, "T" if transposed else "N")


class _Claim:
    """f ↦ claim_prob·E f(y − X), for the positive claims or for their continuous part."""

    def __init__(self, chain: "Chain", atoms: bool) -> None:
        claims, self.chance, self.chain = chain.process.claims, chain.process.claim_prob, chain
        cells = chain.grid.below + chain.grid.above
        self.near = UniformShift(
            chain.grid.step,
            cells,
            chain.grid.terms,
            claims.rule if atoms else claims.continuous_rule,
        )
        rule = thinned(claims).rule if atoms else claims.continuous_rule
        self.coarse = self.chance * dense_shift(chain.coarse.segments[0], rule)
        self.far = self.coarse.copy()
        self.far[chain.coarse_near, chain.coarse_near] = 0

    def at_points(self, y: Array, weights: Array, rows: Array, count: int) -> Sparse:
        """What turns the values of this map's projection at `y` into its exact values there.

        They differ much where the claims' density is infinite at 0 and the function jumps just
        under `y`. So the cells just under `y` are integrated exactly.
        """
        chain, step = self.chain, self.chain.grid.step
        cells = chain.grid.below + chain.grid.above
        position = y / step + chain.grid.below
        inside = np.flatnonzero((position >= 0) & (position < cells))
        inside = inside[np.argsort(-weights[inside], kind="stable")[:_CORRECTED]]
        cell, part = np.divmod(position[inside], 1)
        back = np.arange(min(_WINDOW, cells))
        low = step * (part[:, None] + back - 1).ravel()
        exact = chain.process.claims.continuous_moments(low, low + step, 2) * [1, -1]
        near = self.near.kernel[back]
        change = (
            exact.reshape(len(inside), len(back), 2)
            - near[:, 0]
            - (2 * part - 1)[:, None, None] * near[:, 1]
        )
        change[:, -1, 0] -= change[..., 0].sum(axis=1)  # a constant needs no correction
        change *= self.chance * weights[inside, None, None]
        source = cell.astype(int)[:, None] - back
        columns = chain.near.start + 2 * source.clip(0)[..., None] + np.arange(2)
        parts = [(change * (source >= 0)[..., None], rows[inside, None, None], columns)]
        return assemble(parts, (count, chain.space.size))

    def __call__(self, vectors: Array, transposed: bool = False) -> Array:
        chain = self.chain
        if transposed:
            result = chain.restrict_t @ (self.far.T @ (chain.prolong_t @ vectors))
        else:
            result = chain.prolong @ (self.far @ (chain.restrict @ vectors))
        result[chain.near] += self.chance * self.near(vectors[chain.near], transposed)
        return np.asarray(result)


class Chain:
    """Functions are columns of coefficients. The last cell lies beyond the top, and holds what
    is assumed there. A region is the slice of the coefficients in which a path goes on."""

    def __init__(self, process: Process, grid: Grid) -> None:
        self.process, self.grid, growth = process, grid, 1 + process.interest
        near = grid.step * np.arange(-grid.below, grid.above + 1)
        depth = min(process.deepest_debt, 1e8 * near[-1]) if grid.below else 0.0
        left = -_far_edges(process, grid, -near[0], depth, -1)[::-1]
        right = _far_edges(process, grid, near[-1], max(grid.top, 1.01 * near[-1]), 1)
        right = np.append(right, 2 * (right[-1] + process.premium) * growth)
        self.space = Space(
            [Segment(left, _COUNT), Segment(near, grid.terms), Segment(right, _COUNT)]
        )
        inner = [
            near[: grid.below : max(1, grid.below // GRAIN)],
            near[grid.below :: grid.above // GRAIN],
        ]
        self.coarse = Space([Segment(np.concatenate([left[:-1], *inner, right[1:]]), _COUNT)])
        self.near, self.coarse_near = (
            slice(space.first_from(near[0]), space.first_from(near[-1]))
            for space in (self.space, self.coarse)
        )
        self.solvent = slice(self.space.first_from(0), self.space.size - _COUNT)
        self.bottom, self.top = float(left[0]), float(right[-2])
        self.restrict = self.coarse.transfer(self.space)
        self.prolong = self.restrict.T.tocsr()
        self.prolong.data *= self.coarse.norms[self.prolong.indices]
        self.prolong.data /= np.repeat(self.space.norms, np.diff(self.prolong.indptr))
        self.restrict_t, self.prolong_t = self.restrict.T, self.prolong.T
        self.move: Sparse
        self._coarse_move: Sparse
        self.move, self._coarse_move = (
            sum(
                chance * space.transfer(space, growth, income * growth)
                for income, chance in process.incomes
            )
            for space in (self.space, self.coarse)
        )
        self._move_t = self.move.T
        self.claim = _Claim(self, atoms=True)
        self._falls: dict[float, Array] = {}
        self._preconditioners: dict[tuple[int, int], Callable[[Array, bool], Array]] = {}

    @cached_property
    def continuous_claim(self) -> _Claim | None:
        claims: Law = self.process.claims
        if not claims.continuous:
            return None
        return _Claim(self, atoms=False) if claims.atoms.values.size else self.claim

    def only(self, region: slice, vectors: Array) -> Array:
        kept = np.zeros(vectors.shape)
        kept[region] = vectors[region]
        return kept

    def step(self, vectors: Array, transposed: bool = False) -> Array:
        """f ↦ E f(the surplus one period on); transposed, it moves a law forward."""
        if not transposed:
            return np.asarray(self.move @ (self.process.quiet * vectors + self.claim(vectors)))
        moved = self._move_t @ vectors
        return np.asarray(self.process.quiet * moved + self.claim(moved, True))

    def falls_under(self, level: float) -> Array:
        """The chance that the next period ends under `level`, from a surplus of 0 or more."""
        if level in self._falls:
            return self._falls[level]
        process, growth = self.process, 1 + self.process.interest
        tail, parts = process.claims.piecewise(1), []
        for segment in self.space.segments:
            moments = np.zeros((len(segment.edges) - 1, segment.terms))
            for income, chance in process.incomes:
                y = (segment.edges + income) * growth - level
                half = np.diff(segment.edges) * growth / 2
                moments += chance / growth * tail.moments(y[:-1], y[1:], segment.terms, half)
            parts.append(process.claim_prob * segment.from_moments(moments).ravel())
        return self._falls.setdefault(level, self.only(self.solvent, np.concatenate(parts)))

    def _preconditioner(self, region: slice) -> Callable[[Array, bool], Array]:
        """A direct solve on the coarse cells, then a sweep along the claim-free paths."""
        if (key := (region.start, region.stop)) in self._preconditioners:
            return self._preconditioners[key]
        ends = self.space.lows[region.start], self.space.highs[region.stop - 1]
        part = slice(*map(self.coarse.first_from, ends))
        quiet, size = self.process.quiet, self.coarse.size
        dense = np.eye(size) - self._coarse_move @ (quiet * np.eye(size) + self.claim.coarse)
        inverse = np.linalg.inv(dense[part, part])
        sweep = _sweep(quiet * self.move[region][:, region], self.space.lows[region], quiet)
        down, up = self.restrict[part][:, region], self.prolong[region][:, part]
        pairs = {False: (down, up), True: (up.T, down.T)}

        def apply(residual: Array, transposed: bool) -> Array:
            first, second = pairs[transposed]
            guess = second @ ((inverse.T if transposed else inverse) @ (first @ residual))
            rest = residual - self._defect(guess, region, transposed)
            return np.asarray(guess + sweep(rest, transposed))

        self._preconditioners[key] = apply
        return apply

    def _defect(self, part: Array, region: slice, transposed: bool) -> Array:
        whole = np.zeros((self.space.size, 1))
        whole[region, 0] = part
        return np.asarray(part - self.step(whole, transposed)[region, 0])

    def total(self, sources: Array, region: slice, transposed: bool = False) -> Estimate:
        """Σₘ stepᵐ(sources) over all periods within the region, by solving for it.

        The error, one a column, is relative to the column's largest coefficient.
        """
        precondition = self._preconditioner(region)
        # Far cells gather more rounding and matter less, and a law's coefficients grow with its
        # cells.
        lows, highs = self.space.lows[region], self.space.highs[region]
        unit = np.maximum(1, 8 * np.abs(lows) / self.grid.fine_until)
        unit *= highs - lows if transposed else 1
        result, errors = np.zeros(sources.shape), np.zeros(sources.shape[1])

        def apply(x: Array) -> Array:
            return np.asarray(
                precondition(self._defect(x * unit, region, transposed), transposed) / unit
            )

        for column, source in enumerate(sources.T):
            x, residual = gmres(apply, precondition(source[region], transposed) / unit)
            result[region, column] = x * unit
            errors[column] = 10 * residual / (np.abs(x).max() or 1)
        return Estimate(result, errors)
