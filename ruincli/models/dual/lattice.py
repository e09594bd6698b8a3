"""A payoff of the dual model by a recursion on a lattice, for few gains with atoms or kinks.

**The method.** `lattice_walk.py` has the recursion. Run backwards from one end, it serves every
capital and every t. Run forwards from one start (u, t), it serves every end. Whichever needs fewer
runs is used.

- If there is no σ and the gains are multiples of one unit, the lattice is laid through the first
  deadline with that unit as its step, and the result is exact.
- If only the heavy atoms have a unit, as under a cap, the step divides it. The payoff then has its
  jumps and kinks at known points, and is read by stencils that stay between them. Each other gain
  is shared between two cells.
- Otherwise each gain is shared among four cells. A sum over the cells up to an end is the midpoint
  rule, and its error, δ²/24 times a derivative, is taken out.

**The error.** The step is halved, and the results are extrapolated by `numerics/richardson.py`.
An atom of the ruin time within a few cells of the end is counted in part, at every level alike. It
shows in the fourth differences across the stencil, so the largest of those is added. So are the
ripples of `ripple_error.py`, the bound on ruin from the runway at which the lattice ends, and
rounding.

**Where it fails.** The work is the square of the number of steps, which can be some thousands. So
it does not reach long delays or many gains. Atoms that share no unit make the payoff rough, and the
error then falls only like the step.

**Source.** The model: Shen and Zhou (2021), "Asymptotics for a delayed dual risk model with
diffusion". The method follows no paper.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.firm import Firm
from ruincli.models.dual.lattice_walk import Walk, fall_weights, walk_work
from ruincli.models.dual.payoff import Payoff, slack, work_for
from ruincli.models.dual.ripple_error import RippleError
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import EPS, Array, Estimate, Tolerance
from ruincli.numerics.exact import common_unit
from ruincli.numerics.interpolation import WIDTH, stencil
from ruincli.numerics.lattice import Lattice, choose_lattice
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.richardson import refine

# The most steps of a first level, whose third then takes about a fifth of a solve's work; and of
# an exact walk, which then takes all of it even if it has few cells.
_FIRST_STEPS, _EXACT_STEPS = 1000, 100_000
# An extrapolation has no error with fewer levels.
_FEWEST_LEVELS = 3
# The lattice is laid through the atoms that hold at least this share of the gains.
_HEAVY = 0.02
# Cubic weights serve while they magnify no wave by more than e to this power.
_STABLE = 3.0
# The cells that a stencil and the differences across it need on either side of a point.
_MARGIN = WIDTH + 2
# The distance to a break of the delay is rounded to so many digits, to recover its decimal.
_DIGITS = 12


class _Plan(NamedTuple):
    """How one set of rows is solved. The lattice is in money, so its step is ρδ."""

    payoff: Payoff
    lattice: Lattice
    safe: float  # a runway from which ruin has a chance under EPS
    forward: bool
    exact: bool = False
    pieces: bool = False  # whether stencils stay between the multiples of the lattice's unit
    cubic: bool = False

    @property
    def piece(self) -> int:
        return self.lattice.cells_per_unit if self.pieces else 0

    @property
    def corrected(self) -> bool:
        """Whether the midpoint rule's error is taken out."""
        return self.cubic and self.payoff.jumps_at_end


def _read(values: Array, position: Array, piece: int, centred: bool) -> Estimate:
    """Interpolated values, with the largest fourth difference across each stencil."""
    index, weights = stencil(position, piece, centred)
    roughness = np.abs(np.diff(values[index], 4)).max(axis=1)
    return Estimate((values[index] * weights).sum(axis=1), roughness)


def _groups(keys: Array) -> list[Array]:
    """The indices of the rows that share their key."""
    place = np.unique(keys, axis=0, return_inverse=True)[1]
    return np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])


class LatticeRecursion(Method[Firm, Payoff]):
    name = "lattice recursion"
    steady = True

    def __init__(self, process: Firm) -> None:
        super().__init__(process)
        self._chernoff = Chernoff.of(process)
        self._ripple_error = RippleError(self._chernoff, filtered=True)
        self._walks: dict[tuple[float, int, bool], Walk] = {}
        self._from_starts: dict[tuple[_Plan, float, float, int], Array] = {}
        self._to_ends: dict[tuple[_Plan, float, float], dict[float, tuple[float, Array]]] = {}

    def applies(self, quantity: Payoff) -> bool:
        return bool(self.process.income) and quantity.spans_time

    def attempts(self, quantity: Payoff, points: Array, tolerance: Tolerance) -> Iterable[Attempt]:
        start, end = float(quantity.starts[0]), float(quantity.ends[-1])
        safe = self._chernoff.safe_runway(start, end, EPS, quantity.continued)
        most = work_for(points)
        if (exact := self._exact_plan(quantity, points, safe)) and (
            work := self._work(exact, points)
        ) <= 2 * most:
            yield Attempt(work, lambda rows, _: self._level(exact, rows))
            if work <= most:
                return
        if plan := self._plan(quantity, points, safe):
            levels, width = [], self._peak_width(points)
            for count, lattice in enumerate(plan.lattice.halvings(), 1):
                if (work := self._work(plan._replace(lattice=lattice), points)) > most:
                    break
                if count >= _FEWEST_LEVELS:
                    attempt = Attempt(work, partial(self._refined, plan, count, tolerance))
                    levels.append((lattice.step <= width, attempt))
            # Errors fall steadily only once the step resolves the peaks.
            resolved = [attempt for fine, attempt in levels if fine]
            yield from resolved or [attempt for _, attempt in levels]

    def _peak_width(self, points: Array) -> float:
        """The spread of the surplus at the end, given the number of gains, which is taken to be its
        mean. Where the gains are nearly equal, ruin comes in peaks of this width."""
        firm, jumps, (_u, t, end) = self.process, self.process.jumps, points.T
        if jumps.second_moment == math.inf:
            return math.inf
        spread = max(jumps.second_moment - jumps.mean**2 / jumps.mass, 0.0)
        return math.sqrt((firm.sigma**2 * (end - t) + spread * firm.exposure(t, end)).max())

    def _exact_plan(self, payoff: Payoff, points: Array, safe: float) -> _Plan | None:
        firm = self.process
        if firm.sigma or firm.jumps.continuous:
            return None
        travel = firm.expense * float(payoff.ends[-1] - payoff.starts[0])
        if not (unit := common_unit(firm.jumps.atoms.values, travel / _EXACT_STEPS)):
            return None
        backward = _Plan(payoff, Lattice(float(unit), unit, 1), safe, False, exact=True)
        return min(
            backward, backward._replace(forward=True), key=partial(self._work, points=points)
        )

    def _plan(self, payoff: Payoff, points: Array, safe: float) -> _Plan | None:
        """The first level: a step that resolves the gains that matter, the delay and the span."""
        firm, jumps, rho = self.process, self.process.jumps, self.process.expense
        u, t, end = points.T
        forward = len(np.unique(points[:, :2], axis=0)) < len(np.unique(end))
        travel = rho * float(end.max() - payoff.starts[0])
        finest = travel / _FIRST_STEPS
        # The mean size of a gain, weighted by its size; for a heavy tail, the law's own scale.
        typical = np.fmin(max(jumps.scales), jumps.second_moment / jumps.mean)
        if t.min() < firm.settled:
            typical = min(typical, rho * firm.delay.scale)
        if finest > typical:
            return None
        wanted = max(min(typical / 2, rho * float((end - t).min()) / (2 * WIDTH)), finest)

        heavy = jumps.atoms.values[jumps.atoms.masses >= _HEAVY * jumps.mass]
        sizes = np.r_[heavy, jumps.kinks] if heavy.size and not firm.sigma else heavy[:0]
        breaks = np.intersect1d(firm.delay_breaks(t.min(), end.max()), firm.delay.atoms.values)
        anchors = np.unique(t + u / rho if forward else end)
        distances = np.unique(rho * np.abs(breaks - anchors[:, None]))
        distances = np.round(distances, _DIGITS - math.ceil(math.log10(travel)))
        # The delay's atoms are worth a quarter of the wanted step; those of the gains, any step.
        lattice = choose_lattice(wanted, max(finest, wanted / 4), [np.r_[sizes, distances]], WIDTH)
        if not lattice.unit:
            lattice = choose_lattice(wanted, finest, [sizes], WIDTH)
        plan = _Plan(payoff, lattice, safe, forward, pieces=bool(sizes.size and lattice.unit))
        if plan.pieces:
            return plan
        # Gains far under the step make cubic weights unstable, so the step is cut if it can be.
        for finer in lattice.halvings():
            if finer.step < finest:
                return plan
            cubic = plan._replace(lattice=finer, cubic=True)
            if self._work(cubic, points) > SOLVE:
                return plan
            if self._walk(cubic).growth(travel / rho) <= _STABLE:
                return cubic
        raise AssertionError("the halvings have no end")

    def _shape(self, plan: _Plan) -> tuple[float, int]:
        """The step in time, and the number of cells."""
        step = plan.lattice.step / self.process.expense
        return step, math.ceil(plan.safe / step) + 2 * _MARGIN

    def _walk(self, plan: _Plan) -> Walk:
        if (key := (*self._shape(plan), plan.cubic)) not in self._walks:
            self._walks[key] = Walk(self.process, *key)
        return self._walks[key]

    def _runs(self, plan: _Plan, points: Array) -> list[Array]:
        """The rows of each walk."""
        if plan.forward:
            return _groups(points[:, :2])
        return _groups(np.column_stack([points[:, 2], self._offsets(plan, points)]))

    def _offsets(self, plan: _Plan, points: Array) -> Array:
        """How far, in steps, the last time of a backward walk lies before the end."""
        if not plan.exact:
            return np.full(len(points), 0.5)
        u, t, end = points.T
        step = self._shape(plan)[0]
        position = (end + slack(end) - t - u / self.process.expense) / step
        # Rows whose offsets differ by rounding share a walk.
        grain = 2.0 ** np.ceil(np.log2(slack(end) / step))
        return np.asarray(np.floor(position % 1 / grain) * grain)

    def _work(self, plan: _Plan, points: Array) -> float:
        step, cells = self._shape(plan)
        steps = math.ceil(float(points[:, 2].max() - plan.payoff.starts[0]) / step) + _MARGIN
        return walk_work(self.process, step, cells, steps, len(self._runs(plan, points)))

    def _refined(
        self, plan: _Plan, count: int, tolerance: Tolerance, points: Array, _: Budget
    ) -> Estimate:
        """The extrapolation of the first `count` levels."""
        firm, (_u, t, end) = self.process, points.T
        plans = [plan._replace(lattice=each) for each in islice(plan.lattice.halvings(), count)]
        # A jump of L between the lattice's times leaves δ², and a kink δ³, under any weights.
        breaks = firm.delay_breaks(t.min(), np.nextafter(end.max(), math.inf))
        powers: tuple[int, ...] = (3, 4) if breaks.size else (4, 6)
        if not plan.cubic or np.isin(breaks, firm.delay.atoms.values).any():
            powers = (2, 4, 6)

        def limit(levels: int) -> Estimate:
            found = (self._level(each, points) for each in plans[:levels])
            return refine(found, powers, Tolerance(0, 0))

        def ripples(levels: int, result: Estimate) -> Array:
            # Interpolation passes waves of four cells and more.
            cutoff = math.pi / (2 * self._shape(plans[levels - 1])[0])
            # No scan of the ripples is worth more than the error that is there already.
            allowed = np.maximum(tolerance.allowed(result.value), result.error)
            return self._ripple_error.by_row(plan.payoff, points, cutoff, allowed)

        if count > _FEWEST_LEVELS:
            coarser = limit(count - 1)
            known, floor = coarser.widened(ripples(count - 1, coarser)), ripples(count, coarser)
            # The last level is not run if the ripples that it leaves out hold most of the error.
            if (floor >= np.maximum(known.error / 2, tolerance.allowed(known.value))).all():
                return known
        result = limit(count)
        return result.widened(ripples(count, result))

    def _level(self, plan: _Plan, points: Array) -> Estimate:
        payoff, (u, t, end) = plan.payoff, points.T
        result = Estimate.unknown(len(u))
        for rows in self._runs(plan, points):
            read = self._read_forward if plan.forward else self._read_backward
            result.put(rows, read(plan, points[rows]))
        walk = self._walk(plan)
        noise = walk.noise(math.ceil(float(end.max() - t.min()) / walk.step) + _MARGIN)
        return result.plus(
            Estimate(payoff.offset(u, t), np.full(len(u), payoff.size * (noise + EPS)))
        )

    def _read_forward(self, plan: _Plan, points: Array) -> Estimate:
        """The rows of one start, from the sums of weight·(chance of ruin) up to each time."""
        firm, payoff, walk = self.process, plan.payoff, self._walk(plan)
        (u, t), end = points[0, :2].tolist(), points[:, 2]
        first = t if firm.sigma else t + u / firm.expense
        position = (end + slack(end) - first) / walk.step
        steps = int(position.max()) + _MARGIN
        if (key := (plan, u, t, steps)) not in self._from_starts:
            if firm.sigma:
                law = fall_weights(firm, np.array([u]), np.ones(1), 0.0, walk.step, walk.cells)
            else:
                law = walk.after_gains(np.ones(1), float(firm.exposure(t, first)[0]), law=True)
            ruined, law = walk.forward(law, first, steps)
            paid = ruined * payoff.weight(first + walk.step * np.arange(steps))
            sums = np.cumsum(paid)
            if payoff.continued:
                sums[-1] += law @ np.exp(-firm.kappa * walk.step * np.arange(len(law)))
            if plan.corrected:
                sums[:-1] += np.diff(paid) / 24
            self._from_starts[key] = sums
        sums = self._from_starts[key]
        if not payoff.jumps_at_end:
            return Estimate.exact(np.full(len(end), sums[-1]))
        if plan.exact:
            return Estimate.exact(sums[position.astype(int)])
        return _read(sums, position, plan.piece, centred=True)

    def _read_backward(self, plan: _Plan, points: Array) -> Estimate:
        """The rows of one end, from the value of each deadline at each start."""
        firm, walk, (u, t, end) = self.process, self._walk(plan), points.T
        offset = float(self._offsets(plan, points[:1])[0])
        if (key := (plan, float(end[0]), offset)) not in self._to_ends:
            self._to_ends[key] = dict(self._values_at_starts(*key))
        result = Estimate.unknown(len(u))
        for rows in _groups(t):
            first, values = self._to_ends[key][float(t[rows[0]])]
            position = (t[rows] + u[rows] / firm.expense - first) / walk.step
            if firm.sigma:
                found = [self._mean(walk, values, x, first - t[rows[0]]) for x in u[rows].tolist()]
                result.put(rows, Estimate(*np.transpose(found)))
            elif plan.exact:
                index = np.rint(position).astype(int).clip(0, len(values) - 1)
                result.put(rows, Estimate.exact(values[index]))
            else:
                result.put(rows, self._read_deadlines(plan, values, position, end[0] - first))
        return result

    def _read_deadlines(self, plan: _Plan, values: Array, position: Array, span: float) -> Estimate:
        """Values between the lattice's times. The first time lies `span` before the end."""
        walk = self._walk(plan)
        position = position.clip(max=walk.cells - _MARGIN)  # from there on the firm is safe
        count = round(span / walk.step + 0.5)  # of the times before the end
        if plan.payoff.continued or count < WIDTH:
            found = _read(values, position, 0, centred=False)
            return found if plan.payoff.continued else found.widened(math.inf)
        # Counted back from the end, where the pieces start; but never past the first time.
        padded = np.pad(values, (0, max(count - len(values), 0)))[:count][::-1]
        back = count - 0.5 - position + slack(np.array(count)) * _MARGIN
        index, weights = stencil(back, plan.piece, centred=True, last=count - 1)
        roughness = np.abs(np.diff(padded[index], 4)).max(axis=1)
        return Estimate((padded[index] * weights).sum(axis=1), roughness)

    def _mean(self, walk: Walk, values: Array, u: float, first: float) -> tuple[float, float]:
        """E V(T(u)), and the largest mean of V's fourth differences at five shifts."""
        weights = fall_weights(
            self.process, np.array([u]), np.ones(1), first, walk.step, walk.cells
        )
        differences = np.pad(np.diff(values, 4), 4)
        shifted = np.lib.stride_tricks.sliding_window_view(differences, len(values))
        return float(weights @ values), float(np.abs(shifted @ weights).max())

    def _values_at_starts(
        self, plan: _Plan, end: float, offset: float
    ) -> Iterator[tuple[float, tuple[float, Array]]]:
        """For each start: the lattice's first time from it on, and the value of a deadline at that
        time and each later one."""
        firm, payoff, walk = self.process, plan.payoff, self._walk(plan)
        starts = payoff.starts[payoff.starts < end]
        # The walk begins a step past the end, for the correction of the midpoint rule.
        top = end + (1 - offset) * walk.step
        stops = np.floor((top - starts + slack(end)) / walk.step).astype(int)
        times = top - walk.step * np.arange(stops.max() + 1)
        boundary = payoff.weight(times.clip(0))
        last = np.zeros(walk.cells)
        if payoff.continued:
            last = np.exp(-firm.kappa * walk.step * np.arange(walk.cells))
        else:
            boundary[0] = 0
        if plan.corrected and len(boundary) > 1:
            boundary[:2] = boundary[1] * np.array([1, 23]) / 24
        exposures = firm.exposure(starts, times[stops])
        by_stop = {int(stops[rows[0]]): rows.tolist() for rows in _groups(stops)}
        for index, values in enumerate(walk.backward(last, times.clip(0), boundary)):
            for start in by_stop.get(index, []):
                moved = walk.after_gains(values, float(exposures[start]), law=False)
                yield float(starts[start]), (float(times[index]), moved)
