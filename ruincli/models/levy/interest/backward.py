"""Ruin with interest, within horizons or ever, from the backward equation on an adaptive mesh.

**The method.** `generator.py` turns the equation into a linear system in time, and `propagate`
solves that. With no horizon, ψ is its stationary point. The mesh ends where ruin is negligible, by
a bound that is added to the error. Cells are divided where the polynomials fit worst, and first of
all around the capitals that miss the tolerance. The mesh is kept for the next question.

With no σ, (c + δu)·ψ + (1 − ψ(0))·∫₀ᵘν̄ is a degree smoother than ψ. What a cell's polynomial misses
of the second term is put back at each point, so a claims file needs no edge at each amount.

**The error** has four parts.

- The spread of the solutions with 10, 8 and 7 coefficients a cell, at its largest around the point.
  The last two take half as many steps in time, and one has the premium moved by its rounding.
- The last coefficients of the point's own cell, and the jumps at its ends. Where claims are few,
  the same for the cells that a path with no claim passes, at the times when it does.
- The bound at the end of the mesh.
- Ripples. Claims that are multiples of one amount make the rate of ruin oscillate in time, and
  cells much wider than that amount miss this without a sign. `ripple.py` gives its height.

**Where it fails.** The matrices are dense, which ends the mesh at about a hundred cells. So a
lattice of claims gets two to five digits within a horizon, unless there are thousands of claims.
With few claims of fixed size, ψ has kinks that move through the cells, and converges slowly there.

**Source.** The model and its integro-differential equation are surveyed by Paulsen (2008), "Ruin
models with investment income".
"""

import math
from functools import cached_property, partial

import numpy as np

from ruincli.models.levy.interest.generator import COUNT, SIGNS, Generator, moments
from ruincli.models.levy.interest.mesh import Layout
from ruincli.models.levy.interest.ripple import ripple_time
from ruincli.models.levy.interest.surplus import Horizons, WithInterest
from ruincli.numerics.budget import SOLVE, Budget, product_work
from ruincli.numerics.estimate import EPS, TINY, Array, Estimate, Tolerance, rounding
from ruincli.numerics.legendre import legendre, remainder_matrix
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.propagator import balanced_solve, propagate

# Coefficients a cell. At a kink the error falls like 1/count, and is then 2.3 times the spread.
_COUNTS, _SPREADS = (COUNT, 8, 7), 3.0
_PROBES = np.cos(np.pi * np.arange(2 * COUNT + 1) / (2 * COUNT))  # where a cell's spread is sought
# Each attempt's most cells and its least work, within a horizon and with none. Seal's formula has
# its turn between the first two.
_MOST_CELLS, _ULTIMATE_CELLS = ((44, SOLVE / 8), (76, SOLVE / 5)), ((128, SOLVE / 4),)
_MOST_ROUNDS = 10
_PRODUCTS = 8  # of its matrix with itself, that cost as much as a solution within a horizon
# Time takes 2¹³ steps, and twice as many for each so many cells.
_SQUARINGS, _CELLS_A_SQUARING = 13, 24
# The fit is also judged at these shares of the last horizon. The rate of ruin at a horizon is taken
# from the last number's share of it on.
_EARLIER, _JUST_BEFORE = np.array([1, 2, 4, 6, 8, 10, 12, 14]) / 16, 63 / 64
# A misfit away from the points reaches them only through its moments, and so counts this much.
_ELSEWHERE = 0.03
# A round divides at most this share of the cells, and none that is so many times better than the
# worst, unless it misses the tolerance itself.
_DIVIDED, _BETTER = 0.3, 10.0
# Paths that matter stay within so many spreads above the capital.
_REACH = 3.0
# The spread of the counts sees a wave of up to so many radians a cell.
_RADIANS = 10.0


def _work(cells: int, horizons: Horizons) -> float:
    """Of one solution."""
    products = _PRODUCTS if horizons[-1] < math.inf else 1
    return products * sum(product_work(*[cells * count] * 3) for count in _COUNTS)


class _Solution:
    """ψ on one mesh, at the horizons, just before them, and at earlier times."""

    def __init__(self, generator: Generator, horizons: Horizons) -> None:
        self.generator, self.horizons = generator, np.array(horizons)
        surplus, cells = generator.surplus, len(generator.widths)
        self.times = np.r_[horizons, _JUST_BEFORE * self.horizons, _EARLIER * horizons[-1]]
        self.levels = []  # each by cell, degree and time
        for count in _COUNTS:
            matrix, source = generator.system(count, surplus.premium_error * (count == _COUNTS[1]))
            if horizons[-1] == math.inf:
                found = balanced_solve(matrix, -source[:, None])
            else:
                squarings = _SQUARINGS + cells // _CELLS_A_SQUARING - (count < COUNT)
                found = propagate(matrix, source, self.times, squarings)
            self.levels.append(found.reshape(cells, count, -1))

    @cached_property
    def _claimed(self) -> Array:
        """The coefficients of ∫ν̄ from the start of each cell."""
        own = self.generator.tail_moments
        series = -(own * (np.arange(COUNT + 1) + 0.5)) @ remainder_matrix(COUNT + 1)
        series[:, 0] += own[:, 0]
        return np.asarray(series)

    def _projected(self, count: int) -> Array:
        """The polynomial that the method makes of that: it is exact at the outflow, on the left."""
        series = self._claimed[:, :count].copy()
        series[:, -1] = -SIGNS[count - 1] * (series[:, :-1] @ SIGNS[: count - 1])
        return series

    def _kink_weights(self, level: Array, u: Array) -> Array:
        """The factor of ∫ν̄ in ψ, by point and time."""
        surplus = self.generator.surplus
        if surplus.free.creeps or not surplus.free.premium:
            return np.zeros((len(u), level.shape[2]))
        return np.asarray((SIGNS[: level.shape[1]] @ level[0] - 1) / surplus.speed(u)[:, None])

    def _smoother_part(self, level: Array) -> tuple[Array, Array]:
        """Its coefficients; and the factor of ∫ν̄ that was taken out, by cell and time."""
        edges = self.generator.edges
        weights = self._kink_weights(level, (edges[1:] + edges[:-1]) / 2)
        return level - self._projected(level.shape[1])[..., None] * weights[:, None], weights

    @cached_property
    def misfits(self) -> Array:
        """By cell and time: the last coefficients of the smoother part, and its larger jump."""
        level = self.levels[0]
        smooth, weights = self._smoother_part(level)
        missed = self.generator.tail_moments[:, 0] - self._projected(COUNT).sum(axis=1)
        ends = level.sum(axis=1) + missed[:, None] * weights
        jumps = np.abs(SIGNS @ level[1:] - ends[:-1])
        start = np.abs(SIGNS @ level[:1] - 1) * self.generator.surplus.free.creeps
        jumps = np.maximum(np.r_[start, jumps], np.r_[jumps, np.abs(ends[-1:])])
        return np.asarray(np.abs(smooth[:, -2:]).sum(axis=1) + jumps)

    @cached_property
    def spreads(self) -> Array:
        """By cell and horizon: the largest gap between the counts' smoother parts, in the cell or
        next to it. At one point the gap may pass through 0, though the error does not.

        Where ψ is higher in a neighbour, its gap is scaled down in proportion.
        """
        basis, count = legendre(_PROBES, COUNT).T, len(self.horizons)
        series = (self._smoother_part(level[..., :count])[0] for level in self.levels)
        smooth = [basis[:, : each.shape[1]] @ each for each in series]
        gaps = np.abs(np.array(smooth[1:]) - smooth[0]).max(axis=(0, 2))
        means = np.abs(self.levels[0][:, 0, :count]) + TINY
        spreads = gaps.copy()
        for own, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            share = np.minimum(means[own], means[other]) / means[other]
            spreads[own] = np.maximum(spreads[own], share * gaps[other])
        return np.asarray(spreads)

    def cells_of(self, u: Array) -> Array:
        return np.searchsorted(self.generator.edges[1:-1], u, "right")

    def on_quiet_paths(self, u: Array, column: int) -> tuple[Array, Array]:
        """By point and earlier time: the cell of the path that has had no claim since the horizon
        of this column, and its misfit times the chance of that. The point's value is made of these
        values, and not only of their moments."""
        surplus, horizon = self.generator.surplus, self.horizons[column]
        others = np.arange(2 * len(self.horizons), len(self.times))
        earlier = np.append(column, others[self.times[others] < horizon])
        spans = np.append(0, horizon - self.times[earlier[1:]])
        chances = np.append(1, np.exp(-surplus.free.claims.mass * spans[1:]))
        earlier, spans, chances = (each[chances > EPS] for each in (earlier, spans, chances))
        grown = np.expm1(surplus.interest * spans) / surplus.interest
        places = u[:, None] + surplus.speed(u)[:, None] * grown
        cells = self.cells_of(places)
        inside = places < self.generator.edges[-1]
        return cells, self.misfits[cells, earlier] * chances * inside

    def read(self, u: Array) -> tuple[Estimate, Array]:
        """By point and horizon: ψ, and the rate of ruin."""
        generator, count = self.generator, len(self.horizons)
        inside, cell = u < generator.edges[-1], self.cells_of(u)
        offset = np.where(inside, u - generator.edges[cell], 0)
        basis = legendre(2 * offset / generator.widths[cell] - 1, COUNT).T
        claimed = moments(generator.surplus.tails.tail, generator.edges[cell], offset, 1)[:, 0]
        values = []
        for whole in self.levels:
            level, own = whole[..., : 2 * count], basis[:, : whole.shape[1]]
            missed = claimed - (self._projected(own.shape[1])[cell] * own).sum(axis=1)
            value = missed[:, None] * self._kink_weights(level, u)
            for degree in range(own.shape[1]):
                value += own[:, degree, None] * level[cell, degree]
            values.append(value * inside[:, None])
        best, *others = (each[:, :count] for each in values)
        spread = np.abs(np.array(others) - best).max(axis=0)
        spread = np.maximum(spread, self.spreads[cell] * inside[:, None])
        error = _SPREADS * spread + rounding(best, COUNT)
        for column in range(count):
            error[:, column] += self.on_quiet_paths(u, column)[1].max(axis=1)
        rates = np.abs(best - values[0][:, -count:]) / ((1 - _JUST_BEFORE) * self.horizons)
        return Estimate(best, error), rates


class _Adaptive:
    """The mesh and the solution for one set of horizons."""

    def __init__(self, surplus: WithInterest, horizons: Horizons) -> None:
        self.surplus, self.horizons = surplus, horizons
        self.extent = surplus.extent(horizons[-1])
        self.layout = Layout(surplus, horizons, self.extent)
        self.most = 0
        self.solution = _Solution(Generator(surplus, self.layout.first(), None), horizons)
        self._hidden: dict[float, Array] = {}

    def solve(self, u: Array, tolerance: Tolerance, most: int, budget: Budget) -> Estimate:
        """With at most so many cells, unless there are more already."""
        self.most = most
        best, stalls = Estimate.unknown((len(u), len(self.horizons))), 0
        for _ in range(_MOST_ROUNDS):
            found, rates = self.solution.read(u)
            generator, allowed = self.solution.generator, tolerance.allowed(found.value)
            reach = u + _REACH * self.extent.spread
            widest = np.maximum.accumulate(generator.widths)[self.solution.cells_of(reach)]
            ripples = rates * np.array([self._ripple_time(width) for width in widest.tolist()])
            before, best = best, best.improved_by(found.widened(ripples + self.extent.beyond))
            missed = ~tolerance.met(best)
            stalls = 0 if (best.error < before.error / 2)[missed].any() else stalls + 1
            if not missed.any() or stalls > 2:
                break
            cuts = self._resolving(reach, rates, missed & (ripples > allowed / 2), allowed)
            # What the mesh cannot mend sets the aim.
            aim = np.maximum(allowed, np.maximum(ripples * (not cuts), self.extent.beyond))
            if not cuts and (rough := missed & (found.error > aim / 2)).any():
                cuts = self._fitting(u[rough.any(axis=1)], aim[rough], tolerance)
            work = _work(len(generator.widths) + len(cuts), self.horizons)
            if not (cuts and budget.affords(work)):
                break
            budget.spend(work)
            finer = Generator(self.surplus, np.union1d(generator.edges, cuts), generator)
            self.solution = _Solution(finer, self.horizons)
        return best

    def _fitting(self, u: Array, aims: Array, tolerance: Tolerance) -> list[float]:
        """Cuts in the cells that fit worst."""
        solution, edges = self.solution, self.solution.generator.edges
        means = np.abs(solution.levels[0][:, 0])
        needed = np.maximum(tolerance.allowed(means.max(axis=1)), max(aims.min(), EPS**2))
        excess = _ELSEWHERE * solution.misfits.max(axis=1) / needed
        for column in range(len(self.horizons)):
            passed, misfits = solution.on_quiet_paths(u, column)
            np.maximum.at(excess, passed, misfits / needed[passed[:, :1]])
        cells, cuts = len(excess), list[float]()
        for cell in np.argsort(-excess)[: math.ceil(_DIVIDED * cells)].tolist():
            if excess[cell] > min(excess.max() / _BETTER, 1) and cells + len(cuts) < self.most:
                cuts += self.layout.cuts(*edges[cell : cell + 2].tolist())
        return cuts

    def _resolving(self, reach: Array, rates: Array, rippled: Array, allowed: Array) -> list[float]:
        """Cuts that bring the ripples in sight, for as many of the points as can be afforded."""
        edges, widths = self.solution.generator.edges, self.solution.generator.widths
        rows = np.flatnonzero(rippled.any(axis=1))
        for row in rows[np.argsort(-reach[rows])][:: 1 + len(rows) // COUNT].tolist():
            ends = np.minimum(edges[1:], np.maximum(edges[:-1], reach[row]))
            width = float(widths[edges[:-1] < reach[row]].max())
            while True:
                width = 2 ** ((math.ceil(2 * math.log2(width) - 0.5) - 1) / 2)
                counts = np.where(widths > width, np.ceil((ends - edges[:-1]) / width), 0)
                if len(widths) + (counts - (ends == edges[1:])).clip(0).sum() > self.most:
                    break
                if (rates[row] * self._ripple_time(width) <= allowed[row] / 2).all():
                    steps = np.where(ends == edges[1:], widths / counts.clip(1), width)
                    lasts = (counts - (ends == edges[1:])).astype(int)
                    cuts = (
                        a + h * np.arange(1, n + 1)
                        for a, h, n in zip(edges, steps, lasts, strict=False)
                    )
                    return [float(cut) for each in cuts for cut in each]
        return []

    def _ripple_time(self, width: float) -> Array:
        """By horizon: the ripples in ψ that cells of this width miss, over the rate of ruin."""
        if self.horizons[-1] == math.inf:
            return np.zeros(1)
        if width not in self._hidden:
            cutoff = _RADIANS / width
            self._hidden[width] = ripple_time(self.surplus, self.horizons, cutoff)
        return self._hidden[width]


class BackwardMethod(Method[WithInterest, Horizons]):
    name = "backward equation"

    def __init__(self, process: WithInterest) -> None:
        super().__init__(process)
        self._last: _Adaptive | None = None

    def applies(self, quantity: Horizons) -> bool:
        return True

    def attempts(self, quantity: Horizons, points: Array, tolerance: Tolerance) -> list[Attempt]:
        sizes = _MOST_CELLS if quantity[-1] < math.inf else _ULTIMATE_CELLS
        return [
            Attempt(work, partial(self._solve, quantity, tolerance, most)) for most, work in sizes
        ]

    def _solve(
        self, horizons: Horizons, tolerance: Tolerance, most: int, u: Array, budget: Budget
    ) -> Estimate:
        if self._last is None or self._last.horizons != horizons:
            self._last = _Adaptive(self.process, horizons)
        return self._last.solve(u, tolerance, most, budget)
