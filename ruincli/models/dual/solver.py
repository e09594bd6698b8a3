"""Ruin and the mean time to ruin in the dual model, each written as a `Payoff`.

**Ruin within a horizon** is one as it stands. Where ruin after the horizon is negligible, it is
taken from ruin at any time, and where survival is negligible it is 1.

**The other two have no end.** They are computed for the firm whose gains are all paid at once from
some time c on, the *cap*, and the difference that this makes is bounded and added to the error.
With J(s) = ∫ₛᶜ (1 − L), the martingales of `bounds.py` give

    ψ = e^{−αu + κJ(t)} + E[1 − e^{κJ(τ)}; τ ≤ c],
    E[τ − t] = (u − λE[Y]·J(t) + λE[Y]·E[J(τ); τ ≤ c]) / −drift.

Neither needs the long times at which ruin comes under a drift near 0. The first cancels where κJ is
large; ψ is then ruin by the cap, continued with the chance e^{−κx} of ruin from the runway x.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.models.dual import bounds
from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.closed_form import ClosedForm
from ruincli.models.dual.firm import Firm
from ruincli.models.dual.payoff import Payoff, work_for
from ruincli.numerics.budget import SOLVE
from ruincli.numerics.estimate import FORMULA_ROUNDING, Array, Estimate, Tolerance, rounding
from ruincli.numerics.many import sampled
from ruincli.numerics.methods import Method, Solver
from ruincli.numerics.panels import distinct, geometric

# The share of the tolerance that a cap or a horizon's bound may take. Most tails fall
# exponentially, so three more digits lengthen the time by only a half.
_CUT_SHARE = 1e-3
# Up to this κJ, the first form of ψ loses less than a digit.
_MILD_CANCELLATION = 2.0
# The caps that are tried grow by this ratio, up to so many times the delay's scale.
_CAP_RATIO, _FARTHEST_CAP = 2**0.5, 1e30


class _Goal(NamedTuple):
    """The tolerance, and one that is worth a little more work. Cuts are made for the second."""

    tolerance: Tolerance
    aim: Tolerance


def methods() -> Iterator[type[Method[Firm, Payoff]]]:
    """Each is imported only if some row is left for it. None is given a row with a closed form."""
    yield ClosedForm
    from ruincli.models.dual.enumeration import Enumeration
    from ruincli.models.dual.laguerre import Laguerre
    from ruincli.models.dual.lattice import LatticeRecursion
    from ruincli.models.dual.volterra import Volterra

    yield from (Enumeration, Laguerre, Volterra, LatticeRecursion)


class DualSolver:
    """All the quantities of one firm.

    A *case* is a pair (t, horizon). Each solve covers all the `cases` given here, so that the
    searches for a capital, which ask for one case at a time, share their work.
    """

    def __init__(
        self,
        firm: Firm,
        cases: Iterable[Sequence[float]] = (),
        used: set[str] | None = None,
        kinds: Iterable[type[Method[Firm, Payoff]]] | None = None,
    ) -> None:
        self.firm, self._solver = firm, Solver(firm, kinds or methods(), used)
        self._cases = np.array(list(cases), dtype=float).reshape(-1, 2)
        self._payoffs: dict[tuple[object, ...], Payoff] = {}
        self._caps: dict[tuple[str, float], float] = {}

    @cached_property
    def _chernoff(self) -> Chernoff:
        return Chernoff.of(self.firm)

    def ruin(
        self, u: Array, cases: Sequence[Sequence[float]], tolerance: Tolerance, digits: bool = False
    ) -> Estimate:
        """The probability of ruin, by capital and case.

        With `digits`, one that meets only the tolerance's floor gets its digits too, if cheaply.
        """
        goal = _Goal(tolerance, Tolerance(tolerance.relative) if digits else tolerance)
        asked = self._noted(cases)

        def table(capitals: Array) -> Estimate:
            return self._ruin(*_product(capitals, asked), goal).reshaped(len(capitals), -1)

        return sampled(table, u, tolerance).within()

    def mean_time(self, u: Array, times: Sequence[float], tolerance: Tolerance) -> Estimate:
        """E[τ − t] under a negative drift, by capital and t."""
        asked = self._noted([(t, math.inf) for t in times])

        def table(capitals: Array) -> Estimate:
            every_u, t, _ = _product(capitals, asked)
            return self._mean_time(every_u, t, tolerance).reshaped(len(capitals), -1)

        return sampled(table, u, tolerance)

    def _noted(self, cases: Sequence[Sequence[float]]) -> Array:
        asked = np.array(cases, dtype=float)
        self._cases = np.unique(np.vstack([self._cases, asked]), axis=0)
        return asked

    def _ruin(self, u: Array, t: Array, horizon: Array, goal: _Goal) -> Estimate:
        firm = self.firm
        certain = (u == 0) | ((horizon == math.inf) & (firm.drift <= 0))
        result = Estimate.exact(1.0 * certain)
        open_rows = ~certain & (horizon > 0)
        later, survival = self._beyond_horizon(u, t, horizon, open_rows)
        lowest = np.exp(-(firm.exponent or 0.0) * u)  # ψ with no delay
        endless = open_rows & (later <= _CUT_SHARE * goal.aim.allowed(lowest))
        doomed = open_rows & (survival <= _CUT_SHARE * goal.aim.relative)
        result.put(doomed, Estimate(np.ones(1), survival[doomed] + rounding(1.0)))
        if (rows := np.flatnonzero(endless & ~doomed)).size:
            result.put(rows, self._ultimate_ruin(u[rows], t[rows], goal).widened(later[rows]))
        if (rows := np.flatnonzero(open_rows & ~endless & ~doomed)).size:
            result.put(rows, self._ruin_within(u[rows], t[rows], horizon[rows], goal))
        return result

    def _beyond_horizon(
        self, u: Array, t: Array, horizon: Array, wanted: Array
    ) -> tuple[Array, Array]:
        """Bounds on the chance of ruin after the horizon, and of no ruin within it."""
        later, survival = np.where(horizon == math.inf, 0.0, math.inf), np.ones(len(u))
        survival[wanted] = self._chernoff.rescue(u[wanted], t[wanted], horizon[wanted])
        if self.firm.income and (rows := np.flatnonzero(wanted & (horizon < math.inf))).size:
            arguments = u[rows], t[rows], t[rows] + horizon[rows]
            survival[rows] = np.minimum(survival[rows], self._chernoff.survival(*arguments))
            if self.firm.exponent:
                later[rows] = self._chernoff.late_ruin(*arguments)
        return later, survival

    def _ruin_within(self, u: Array, t: Array, horizon: Array, goal: _Goal) -> Estimate:
        """The payoff covers the other cases too, but for horizons that their bounds settle."""
        times, horizons = self._cases[np.isfinite(self._cases[:, 1]) & (self._cases[:, 1] > 0)].T
        largest = np.full(len(times), u.max())
        later, survival = self._beyond_horizon(largest, times, horizons, horizons > 0)
        lowest = np.exp(-(self.firm.exponent or 0.0) * largest)
        wanted = later > _CUT_SHARE * goal.aim.allowed(lowest)
        wanted &= survival > _CUT_SHARE * goal.aim.relative
        # Once the delay has settled, only the horizon matters.
        t, times = (np.minimum(each, self.firm.settled) for each in (t, times[wanted]))
        # Ends that differ by rounding, as 0.1 + 0.2 and 0.3 do, are one.
        ends = distinct(np.r_[t + horizon, times + horizons[wanted]], FORMULA_ROUNDING)
        end = ends[np.searchsorted(ends, t + horizon, "right") - 1]
        starts = self._starts(np.r_[t, times])
        key = ("within", starts.tobytes(), ends.tobytes())
        payoff = self._payoffs.setdefault(key, Payoff(starts, ends))
        return self._solve(payoff, u, t, end, goal)

    def _ultimate_ruin(self, u: Array, t: Array, goal: _Goal) -> Estimate:
        firm, kappa = self.firm, self.firm.kappa
        limits = bounds.ruin_bounds(firm, u, t) if firm.delay.mean < math.inf else None
        known = Estimate.unknown(len(u))
        if limits:
            known = limits.applied_to(known)
        if not (rows := np.flatnonzero(~goal.aim.times(_CUT_SHARE).met(known))).size:
            return known
        u, t = u[rows], t[rows]

        def shortfall(u: Array, t: Array, cap: Array, ruin: Array) -> Array:
            """From the cap on, true ruin is at most e^{κI} times that of the capped firm."""
            owed = kappa * firm.delay.stop_loss(np.maximum(cap, t))
            late = self._chernoff.late_ruin(u, t, cap)
            return np.asarray(np.fmin(-np.expm1(-owed) * late, np.expm1(owed) * ruin))

        def serves(u: Array, t: Array, cap: Array) -> Array:
            """Whether the shortfall is small beside ψ, whatever that is above e^{−αu}."""
            lowest = np.exp(-(firm.exponent or 0.0) * u)
            relative = kappa * firm.delay.stop_loss(cap) <= _CUT_SHARE * goal.aim.relative
            absolute = shortfall(u, t, cap, np.ones(len(u))) <= _CUT_SHARE * goal.aim.allowed(
                lowest
            )
            return np.asarray(relative | absolute)

        cap = self._cap("ruin", u, goal.aim, serves)
        starts = self._starts(self._cases[:, 0])
        cancels = kappa * firm.unpaid(starts[0], cap)[0] > _MILD_CANCELLATION
        if cancels:
            payoff = Payoff(starts, np.array([cap]), continued=True)
        else:
            payoff = Payoff(
                starts,
                np.array([cap]),
                lambda time: -np.expm1(kappa * firm.unpaid(time, cap)),
                lambda u, t: bounds.exponential(firm, u, firm.unpaid(t, cap)).value,
            )
        payoff = self._payoffs.setdefault(("ever", starts.tobytes(), cap), payoff)
        end = np.full(len(u), cap)
        found = self._solve(payoff, u, t, end, goal)
        largest = np.abs(found.value) + found.error
        exponent = (firm.exponent or 0.0) * u + kappa * firm.unpaid(t, cap)
        from_alpha = firm.drift_error * (1 + exponent) * (largest + payoff.offset(u, t))
        known.put(rows, found.widened(shortfall(u, t, end, largest) + from_alpha))
        return limits.applied_to(known) if limits else known

    def _mean_time(self, u: Array, t: Array, tolerance: Tolerance) -> Estimate:
        firm, loss = self.firm, -self.firm.drift
        ratio, undelayed = firm.income / loss, u / loss
        result = Estimate(undelayed.copy(), firm.drift_error * undelayed)
        if not (rows := np.flatnonzero((u > 0) & (t < firm.settled))).size:
            return result
        u, t, undelayed = u[rows], t[rows], undelayed[rows]
        variance = (firm.sigma**2 + firm.jumps.second_moment) / loss**2  # of τ, over its mean

        def excess(u: Array, t: Array, cap: Array) -> Array:
            """λE[Y]/−drift times E∫(1 − L) from the cap to τ.

            That is at most I(cap), and at most (1 − L(cap))·E(τ − cap)⁺. With no delay τ is
            longest, and (τ − t − span)⁺ ≤ (τ − t)²/(4·span).
            """
            mean, span = u / loss, np.maximum(cap - t, 0)
            overrun = np.fmin(mean, mean * (mean + variance) / (4 * span))
            return np.asarray(
                ratio * np.minimum(firm.delay.tail(cap) * overrun, firm.delay.stop_loss(cap))
            )

        def serves(u: Array, t: Array, cap: Array) -> Array:
            shortest = u / firm.expense
            return np.asarray(excess(u, t, cap) <= _CUT_SHARE * tolerance.relative * shortest)

        cap = self._cap("mean time", u, tolerance, serves)
        payoff = Payoff(
            starts := self._starts(self._cases[:, 0]),
            np.array([cap]),
            lambda time: ratio * firm.unpaid(time, cap),
            lambda u, t: u / loss - ratio * firm.unpaid(t, cap),
        )
        payoff = self._payoffs.setdefault(("mean time", starts.tobytes(), cap), payoff)
        end = np.full(len(u), cap)
        found = self._solve(payoff, u, t, end, _Goal(tolerance, tolerance))
        idle = self._advanced(u, t)[1] - t
        noise = firm.drift_error * (undelayed + payoff.weight(t))
        found = Estimate(found.value + idle, found.error + excess(u, t, end) + noise)
        shortest = u / firm.expense
        found = found.within(shortest - rounding(shortest), undelayed * (1 + firm.drift_error))
        result.put(rows, found)
        return result

    def _cap(
        self,
        name: str,
        u: Array,
        tolerance: Tolerance,
        serves: Callable[[Array, Array, Array], Array],
    ) -> float:
        """The first cap that serves the extreme capitals and times.

        A cap never shrinks, so that the capitals of a search share their solutions.
        """
        firm, times = self.firm, self._cases[:, 0]
        scale = firm.delay.scale
        caps = times.min() + geometric(scale, _FARTHEST_CAP * scale, _CAP_RATIO)
        caps = np.unique(caps.clip(max=firm.settled))
        good = np.ones(len(caps), dtype=bool)
        for capital in {u.min(), u.max()}:
            for t in {times.min(), times.max()}:
                good &= serves(np.full(len(caps), capital), np.full(len(caps), t), caps)
        key = name, tolerance.relative
        self._caps[key] = max(float(caps[good].min(initial=caps[-1])), self._caps.get(key, 0))
        return self._caps[key]

    def _advanced(self, u: Array, t: Array) -> tuple[Array, Array]:
        """With no σ, nothing is random before the onset: the capital and the time then.

        A row whose capital does not last so long stays as it is, and has a closed form.
        """
        firm = self.firm
        left = u - firm.expense * (firm.onset - t)
        moves = (t < firm.onset) & (left > 0) & (not firm.sigma)
        return np.where(moves, left, u), np.where(moves, firm.onset, t)

    def _starts(self, times: Array) -> Array:
        return np.unique(self._advanced(np.full(len(times), math.inf), times)[1])

    def _solve(self, payoff: Payoff, u: Array, t: Array, end: Array, goal: _Goal) -> Estimate:
        """The payoff at each row."""
        rows = np.column_stack([*self._advanced(u, t), end])
        points, place = np.unique(rows, axis=0, return_inverse=True)
        tolerance, aim = (each.times(1 - 2 * _CUT_SHARE) for each in goal)
        found = self._solver.solve(payoff, points, tolerance, work=work_for(points))
        if (rows := np.flatnonzero(tolerance.met(found) & ~aim.met(found))).size:
            known = found.at(rows)
            # Digits that the tolerance does not ask for get no more work for more cases.
            closer = self._solver.solve(payoff, points[rows], aim, known, SOLVE)
            found.put(rows, closer.checked_by(known))
        return found.at(place)


def _product(u: Array, cases: Array) -> tuple[Array, Array, Array]:
    """The capital, the time and the horizon of each row, with the capital slowest."""
    t, horizon = np.tile(cases, (len(u), 1)).T
    return np.repeat(u, len(cases)), t, horizon
