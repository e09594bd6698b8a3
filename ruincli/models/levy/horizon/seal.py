"""Ruin within a horizon for a premium and claims alone, by Seal's formula on a lattice.

**The method.** With claims on the multiples of a step h, and time counted in units of h/c, the
surplus is the path of `numerics/skip_free.py`, which is solved exactly.

- Claims that are all multiples of one amount need nothing more, wherever u and ct fall.
- Any others are shared between their two neighbouring points, which keeps their mean. The error is
  then a series in h², and is extrapolated. ψ has kinks where u or u + ct is a sum of atoms, so the
  lattice holds the atoms if it can, and the stencils keep between its multiples of them.

**The error** is rounding in the first case. In the second it is that of `refine`, plus what halving
cannot show: a kink that displaced amounts have rounded off, and a ripple that they have smoothed
away altogether.

**Where it fails.** The lattice must span u + ct. Past a million cells it is not tried, so small
claims beside large ones, or very many claims, are for the double transform.

**Source.** Seal's formula: Lefèvre and Loisel (2008), "On finite-time ruin probabilities for
classical risk models".
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ruincli.models.levy.horizon.live_share import live_share
from ruincli.models.levy.horizon.off_lattice import REACH, displacement, kink_error
from ruincli.models.levy.horizon.quantity import RuinBy, by_horizon
from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.models.ripples import Ripples, scan_until
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance, rounding
from ruincli.numerics.exact import common_unit, exact
from ruincli.numerics.interpolation import WIDTH, stencil
from ruincli.numerics.inversion import octaves
from ruincli.numerics.lattice import Lattice, choose_lattice
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.richardson import refine
from ruincli.numerics.skip_free import Passage, expected_work, passage

# A circle of five times as many points then takes 80 MB an array.
_MOST_CELLS = 1_000_000
# The first lattice has this many cells to a typical claim, and an extrapolation takes at least so
# many levels. Halving the step makes a level two to four times as costly.
_CELLS_A_CLAIM, _LEVELS, _NEXT_LEVEL = 4, 4, 3
# The work of an extrapolation, attempt by attempt. Each follows a like attempt of the inversion.
_ALLOWANCES = (SOLVE / 25, SOLVE / 2)
# The exact solution has so many attempts, each for points that are this much dearer than the last.
_EXACT_ATTEMPTS, _DEARER = 4, 8.0
# When no amount divides all the atoms, those with this share of the atoms' total are tried as the
# lattice's unit. A lattice may be so many times finer than it need be, to hold a unit.
_WEIGHTY, _FINER_TO_HOLD = 0.1, 8
# Capitals whose distances from the lattice agree to so many digits count as one solve.
_OFFSET_DIGITS = 9

# ψ from the premium earned, the capitals and the budget.
_Solve = Callable[[float, Array, Budget], Estimate]


class Seal(Method[SpectrallyNegative, RuinBy]):
    name = "Seal's formula"

    def __init__(self, process: SpectrallyNegative) -> None:
        super().__init__(process)
        self._solved: dict[tuple[float, ...], tuple[Passage, float]] = {}

    def applies(self, quantity: RuinBy) -> bool:
        return self.process.premium > 0 and not self.process.sigma

    @cached_property
    def _unit(self) -> Fraction | None:
        """The largest amount of which every claim is a multiple."""
        claims = self.process.claims
        if claims.continuous:
            return None
        return common_unit(claims.atoms.values, claims.scale / _MOST_CELLS)

    @cached_property
    def _ripples(self) -> Ripples:
        return Ripples(self.process.claims)

    def attempts(self, quantity: RuinBy, points: Array, tolerance: Tolerance) -> Iterator[Attempt]:
        """Each horizon has lattices of its own. An attempt passes over the points that are too
        dear for it, so its work is judged by the least point."""
        u, time = points.min(axis=0).tolist()
        income, horizons = self.process.premium * time, len(np.unique(points[:, 1]))

        def run(solve: _Solve, points: Array, _: Budget) -> Estimate:
            result = Estimate.unknown(len(points))
            for time, rows in by_horizon(points):
                income = self.process.premium * time
                result.put(rows, solve(income, points[rows, 0], quantity.budget))
            return result

        if self._unit and (u + income) / self._unit < _MOST_CELLS:
            step = float(self._unit)
            offsets = len(np.unique(np.round(points[:, 0] / step % 1, _OFFSET_DIGITS)))
            works = self._work(step, u, income, 1) * _DEARER ** np.arange(_EXACT_ATTEMPTS)
            for work, allowance in pairwise([*works.tolist(), math.inf]):
                solve = partial(self._exactly, self._unit, allowance)
                yield Attempt(work * offsets * horizons, partial(run, solve))
        if lattice := self._first_lattice(income, u):
            least = self._work_to_extrapolate(lattice, u, income) * horizons
            for allowance in _ALLOWANCES:
                if least <= allowance:
                    solve = partial(self._extrapolated, tolerance, allowance / horizons)
                    yield Attempt(allowance / 2, partial(run, solve))

    def _work(self, step: float, u: float, income: float, durations: int) -> float:
        """About that of one lattice."""
        share = live_share(self.process.claims, step, income / self.process.premium / 2)
        cells = int(min(u / step, _MOST_CELLS))
        return expected_work(cells, int(income / step), share, durations)

    def _work_to_extrapolate(self, first: Lattice, u: float, income: float) -> float:
        """That of the least number of levels, of which the last takes half."""
        durations = 2 * WIDTH if first.unit else 1
        return 2 * self._work(first.step / 2 ** (_LEVELS - 1), u, income, durations)

    def _passage(
        self, step: float, cells: int, offset: float, durations: Array, budget: Budget
    ) -> tuple[Passage, float]:
        """The lattice's solution, which is kept, and what it cost."""
        cells = 1 << cells.bit_length()
        key = (step, cells, offset, *durations.tolist())
        if key not in self._solved:
            claims, tick, spent = self.process.claims, step / self.process.premium, Budget(0)
            ruin, from_zero = passage(
                lambda count: tick * claims.mean_tails(step, count), cells, offset, durations, spent
            )
            # The rounding of the premium and of the claims' rates moves the whole path.
            moved = np.abs(np.gradient(ruin.value, axis=1)) * (np.arange(cells) + durations.max())
            ruin = ruin.widened(rounding(moved + np.abs(ruin.value)))
            self._solved[key] = Passage(ruin, from_zero), -spent.left
            budget.spend(-spent.left)
        return self._solved[key]

    def _exactly(
        self, unit: Fraction, allowance: float, income: float, u: Array, budget: Budget
    ) -> Estimate:
        """One solve for each distance of a capital from the lattice, while the budget lasts."""
        result, step = Estimate.unknown(len(u)), float(unit)
        works = {top: self._work(step, top, income, 1) for top, _ in octaves(u)}
        in_reach = [top for top, work in works.items() if work <= min(allowance, budget.left)]
        farthest = min(max(in_reach, default=-1.0), step * _MOST_CELLS - income)
        near = np.flatnonzero(u <= farthest)
        places = [divmod(exact(x) / unit, 1) for x in u[near].tolist()]
        cells = np.array([whole for whole, _ in places], dtype=int)
        offsets = np.array([part for _, part in places], dtype=float)
        for offset in np.unique(offsets):
            own, duration = np.flatnonzero(offsets == offset), np.array([income / step])
            grid, work = self._passage(step, int(cells[own].max()) + 1, offset, duration, budget)
            result.put(near[own], grid.ruin.at((0, cells[own])))
            if not budget.affords(work):
                break
        return result

    def _extrapolated(
        self, tolerance: Tolerance, allowance: float, income: float, u: Array, budget: Budget
    ) -> Estimate:
        """Capitals that need lattices of like length share one."""
        result = Estimate.unknown(len(u))
        shortest = income + WIDTH * self.process.scale
        for _, rows in octaves(np.sqrt(1 + u / shortest) / 2):
            largest, most = float(u[rows].max()), min(allowance, budget.left)
            lattice = self._first_lattice(income, largest)
            if lattice and self._work_to_extrapolate(lattice, largest, income) <= most:
                levels = self._levels(lattice, u[rows], income, tolerance, most, budget)
                result.put(rows, refine(levels, (2, 4, 6), tolerance))
        return result

    def _first_lattice(self, income: float, u: float) -> Lattice | None:
        """One that holds all the atoms; or else a weighty one, and displaces the others least; or
        else the premium earned. There is none if no lattice could resolve the claims."""
        claims = self.process.claims
        values, masses = claims.atoms
        finest = (u + income) * 2 ** (_LEVELS - 1) / _MOST_CELLS
        wanted = min(claims.scale / _CELLS_A_CLAIM, income / WIDTH)
        if wanted < finest:
            return None
        flows = masses * values
        weighty = values[flows > _WEIGHTY * flows.sum()]
        held = [
            choose_lattice(wanted, finest, [each], WIDTH) for each in (values, *weighty[:, None])
        ]
        held = [each for each in held if each.unit and each.step > wanted / _FINER_TO_HOLD]
        if not held:
            return Lattice(income / math.ceil(income / wanted))
        return min(held, key=lambda each: displacement(claims, each.step, each.step).variance)

    def _levels(
        self,
        first: Lattice,
        u: Array,
        income: float,
        tolerance: Tolerance,
        allowance: float,
        budget: Budget,
    ) -> Iterator[Estimate]:
        for lattice in first.halvings():
            ruin, work = self._level(lattice, u, income, tolerance, budget)
            yield ruin
            allowance -= work
            cells = (u.max() + income) / lattice.step
            if 2 * cells > _MOST_CELLS or _NEXT_LEVEL * work > allowance:
                return

    def _level(
        self, lattice: Lattice, u: Array, income: float, tolerance: Tolerance, budget: Budget
    ) -> tuple[Estimate, float]:
        """ψ is interpolated in u and in u + ct, or in u alone if the lattice divides ct.
        The second result is the lattice's work."""
        step, piece = lattice.step, lattice.cells_per_unit
        start, duration = u / step, income / step
        rows, row_weights = stencil(start, piece)
        if piece:
            ends, end_weights = stencil(start + duration, piece)
            steps = (ends[:, None, :] - rows[:, :, None]).clip(0)
            weights = row_weights[:, :, None] * end_weights[:, None, :]
        else:
            steps, weights = np.full((*rows.shape, 1), round(duration)), row_weights[:, :, None]
        durations = np.unique(np.append(steps[weights != 0], round(duration)))
        cells = int(rows.max()) + WIDTH
        (grid, from_zero), work = self._passage(step, cells, 0.0, 1.0 * durations, budget)
        place = np.searchsorted(durations, steps).clip(max=len(durations) - 1)
        ruin = grid.at((place, rows[:, :, None])).scaled(weights).sum(2).sum(1)

        # A ruinous path has paid about u + ct in claims, however few are expected.
        claims, time = self.process.claims, income / self.process.premium
        moved = displacement(claims, step, max(time, (u.max() + income) / claims.mean))
        values = grid.value[np.searchsorted(durations, round(duration))]
        unseen = kink_error(values, start, moved.mean)
        # A kink in u + ct near u = 0 lies at the edge of that grid, but within the one in time.
        in_time = kink_error(from_zero, np.array([duration]), moved.mean)
        unseen = np.where(start < REACH, np.maximum(unseen, in_time), unseen)
        if moved.variance:
            # The ladder epochs have a density of at most λ/c times ψ's slope.
            slope = np.abs(np.gradient(values, step))[rows[:, WIDTH // 2]]
            level = slope * min(claims.mass / self.process.premium, 1 / step)
            cutoff = min(np.pi, moved.variance**-0.5) / step
            enough = scan_until(tolerance.allowed(ruin.value), level)
            unseen += level * self._ripples.hidden(cutoff, time, lambda w: w**-2.0, enough)
        return ruin.widened(unseen), work
