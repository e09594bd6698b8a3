"""Ruin with interest within a horizon, by Seal's argument. It serves fixed and round amounts.

**The method.** Discounted to time 0, the surplus is u + τ(t) − S(t), for the premium τ and the
claims S. A path that was ruined is either still under 0, or has passed 0 upwards for a last time s.
Interest is the same at all times, so it then survived with the chance φ(t − s) of a capital of 0:

    ψ(u, t) = P(S(t) > u + τ(t)) + ∫₀ᵗ f_{S(s)}(u + τ(s))·φ(t − s) dτ(s).

There is no ballot theorem for φ. But a surplus that starts in debt is ruined for sure, so the same
equation gives φ by one division of transforms in time. The debt is taken to be normal and narrow.
That makes both sides smooth, so that sums over the ticks of `marginals.py` are exact integrals.

ψ then has a transform in the capital, which a filtered Fourier series inverts for all capitals. Its
jump at 0 and its kinks at the atoms, φ(t)·(1 + ∫₀ᵘν̄/(c + δu)), are taken out first.

**The error** is the spread of the filters in the capital; the gap between two filters in time, the
narrower of which also lacks the last coefficients of the marginals; what those coefficients make of
ψ itself; aliasing and rounding; and the ripples past the series' ends.

**Where it fails.** It takes no σ, and no horizon past 2/δ. The series span the capital plus the
premium of the whole horizon, in some thousands of periods. So it misses a capital that lies within
a thousandth of that span from 0 or from a sum of two atoms, or that is twenty times that premium.
Its error is at least 1e-10, absolutely.

**Source.** The model is surveyed by Paulsen (2008), "Ruin models with investment income". The
method follows no paper.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ruincli.models.levy.interest.marginals import Marginals
from ruincli.models.levy.interest.ripple import ripple_time
from ruincli.models.levy.interest.surplus import Horizons, WithInterest
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance, rounding
from ruincli.numerics.exponential_sums import sums_along_line
from ruincli.numerics.inversion import BromwichLine, filtered_estimate, truncation_error
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.scattered import series_at

# Each attempt's terms in the capital, and its usual work. The backward equation has its first turn
# between the first two.
_TERMS = {2048: SOLVE / 16, 6144: SOLVE / 7, 16384: SOLVE / 6}
_WORK = 1.4 * SOLVE  # of all the tables for one set of horizons, in all the rounds of a search
# Both series have this period, in units of their range, and this damping. Their aliasing, and the
# rounding that e^{damping/stretch} magnifies, are then about equal, and 1e-10 together.
_STRETCH, _DAMPING = 2.5, 25.0
_FLOOR = 2 * (math.exp(-_DAMPING) + rounding(math.exp(_DAMPING / _STRETCH)))
# The marginals are followed for this share of the last horizon past it. They fade out in the second
# half of that.
_MARGIN = 0.25
# The narrowest filter in time looks ahead by so many radians of the last frequency, the debt's
# delay included.
_LOOK_AHEAD = 150.0
# A normal density is under rounding so many deviations from its mean; and its transform, at so many
# radians a deviation.
_DEVIATIONS = 8.0
# The series in time ends where the transform that it divides by has fallen to this. The filter has
# fallen far before then, and the division magnifies errors about a hundredfold.
_LEAST_DIVISOR = 1e-8
_USUAL_END = 0.75  # that end, over the last frequency in the capital times the premium
# Gregory's weights of the first ticks, which make the trapezoid rule exact for degree 7 at its end.
_GREGORY = (
    np.array([1070017, 5537111, 932517, 6527875, 1494755, 4641093, 3349879, 3662753]) / 3628800
)
# The panels' misfit, as a share of the relative tolerance. Tables are made for the usual one at
# least, so that the rough rounds of a search share them.
_MISFIT_SHARE, _USUAL = 1e-3, 1e-6
_SPANS = 4  # to an octave
# FFTs for a coefficient of G: for survival from 0, and for each horizon.
_OWN_FFTS, _HORIZON_FFTS = 2, 5
_LONGEST = 2.0  # δ times the horizon. Past it, the last ticks are too long beside the first


class _FromZero:
    """The transform in time of survival from a capital of 0, on `line`."""

    def __init__(self, marginals: Marginals, horizon: float) -> None:
        z, times = marginals.line.points, marginals.times
        width = _DEVIATIONS / abs(z[-1])
        debt = np.exp(z * width * (z * width / 2 - _DEVIATIONS))
        found = marginals.at_premium(np.array([debt, debt / z]))
        late = (times / horizon - 1) / _MARGIN * 4 - 3  # from −1 to 1 while they fade
        fading = np.array([math.erfc(x * _DEVIATIONS / 2**0.5) / 2 for x in late.tolist()])
        line = BromwichLine(horizon * (1 + _MARGIN), 2, _STRETCH, damping=_DAMPING)
        found *= fading * np.exp(-line.abscissa * times)
        found[:, 0] *= marginals.step
        found[:, 1] *= marginals.spans
        count = math.ceil(math.pi / marginals.spans[-1] / line.step)
        (crossing, above), (rough_crossing, rough_above) = (
            [sums_along_line(times, each, line.step, count) for each in pair] for pair in found
        )
        terms = int(np.argmax(np.append(np.abs(crossing) < _LEAST_DIVISOR, True)))
        self.reaches = line.step * terms * horizon * _MARGIN / 2 >= _LOOK_AHEAD
        self.line = BromwichLine(horizon * (1 + _MARGIN), max(terms, 4), _STRETCH, damping=_DAMPING)
        self.transform = above[:terms] / crossing[:terms]
        self.rough = rough_above[:terms] / rough_crossing[:terms]

    def weights(self, lags: Array) -> tuple[Array, Array]:
        """At these times: survival, and the filter's own kernel. Each has four rows: the widest
        filter's; its slope; and the two parts of its complex gap from the narrowest filter's."""
        line, (wide, _, narrow) = self.line, self.line.filters
        reach = _LOOK_AHEAD / abs(line.points[-1])
        result = []
        for own, rough, until in ((self.transform, self.rough, math.inf), (1.0, 1.0, reach)):
            rows = np.array([wide * own, wide * own * line.points, narrow * rough - wide * own])
            near = (lags > -reach) & (lags < until)
            sums = series_at(rows, line.step * lags[near]) * line.gain(lags[near])
            result.append(np.zeros((4, len(lags))))
            result[-1][:, near] = np.vstack([sums.real, sums[2].imag])
        return result[0], result[1]


class _Within:
    """Ruin within one horizon, from any capital in the range of the marginals' line."""

    def __init__(self, marginals: Marginals, zero: _FromZero, horizon: float) -> None:
        self.surplus, self.line = marginals.surplus, marginals.line
        z, at = self.line.points, np.array([horizon])
        by_filter = zero.line.sums(zero.transform, at)
        rough = zero.line.sums(zero.rough, at)
        self._floor = _FLOOR + 2 * marginals.exponent.misfit
        self.survival = filtered_estimate(by_filter, np.abs(rough - by_filter)[0] + self._floor)
        self._rate = abs(zero.line.sums(zero.transform * zero.line.points, at)[0, 0].real)

        rule = np.append(_GREGORY, np.ones(len(marginals.times) - len(_GREGORY)))
        survival, kernel = zero.weights(horizon - marginals.times)
        kernel *= rule * marginals.spans
        back, under = marginals.summed(survival * rule * marginals.step), marginals.summed(kernel)
        self._transforms = back.whole + (marginals.waves(kernel) - under.whole) / z
        self._last = back.last - under.last / z
        self._noise = back.noise + under.noise / np.abs(z)
        self._claimed = self.surplus.free.claims.transform(z) / z

    def read(self, u: Array) -> tuple[Estimate, Array]:
        """ψ, and the rate of ruin."""
        line, survival = self.line, float(self.survival.value[0])
        weight = survival / self.surplus.speed(u)
        by_filter = line.sums(self._transforms[0] + survival / line.points, u) - survival
        by_filter += weight * (line.sums(self._claimed, u) - self.surplus.free.claims.limited(u))
        others = line.series(line.filters[0] * np.vstack([self._transforms[1:], self._last]), u)
        rate, in_time = np.abs(others[0].real), np.hypot(others[1].real, others[2].real)
        in_time = truncation_error(np.array([np.zeros(len(u)), in_time]))
        noise = np.linalg.norm(line.filters[0] * self._noise) * line.gain(u)
        crossings = np.abs(by_filter[0].real) / max(survival, self._floor)
        floor = self._floor * (1 + crossings)
        ruin = filtered_estimate(by_filter, in_time + np.abs(others[3]) + noise + floor)
        ruin.put(u == 0, Estimate(1 - self.survival.value, self.survival.error))
        return ruin, np.where(u == 0, self._rate, rate)


class _Table:
    """All the horizons, for capitals up to `top`, which is at least `u`. It has no values if the
    budget ends first, or the series in time does not reach."""

    def __init__(
        self,
        surplus: WithInterest,
        horizons: Horizons,
        u: float,
        terms: int,
        goal: float,
        budget: Budget,
    ) -> None:
        duration, before = horizons[-1] * (1 + _MARGIN), budget.left
        earned = surplus.free.premium * surplus.annuity(duration)
        # A round span lets the rounds of a search share it.
        span = earned * 2 ** (math.ceil(_SPANS * math.log2(1 + u / earned)) / _SPANS)
        self.top, self.goal, self.terms = max(span - earned, u), goal, terms
        self._within, self._hidden = list[_Within](), np.zeros(len(horizons))
        line = BromwichLine(span, terms, _STRETCH, damping=_DAMPING)
        marginals = Marginals(surplus, line, duration)
        whole = marginals.tabulate(goal, _OWN_FFTS + _HORIZON_FFTS * len(horizons), budget)
        self.work = before - budget.left if whole else math.inf
        if whole and (zero := _FromZero(marginals, horizons[-1])).reaches:
            self._within = [_Within(marginals, zero, horizon) for horizon in horizons]
            self._hidden = ripple_time(surplus, horizons, zero.line.cutoff / surplus.free.premium)

    def read(self, u: Array) -> Estimate:
        """By capital and horizon."""
        result, rows = Estimate.unknown((len(u), len(self._hidden))), np.flatnonzero(u <= self.top)
        for column, each in enumerate(self._within if rows.size else ()):
            ruin, rate = each.read(u[rows])
            result.put(np.s_[rows, column], ruin.widened(rate * self._hidden[column]))
        return result


class SealWithInterest(Method[WithInterest, Horizons]):
    name = "Seal's formula"

    def __init__(self, process: WithInterest) -> None:
        super().__init__(process)
        self._budgets: dict[Horizons, Budget] = {}
        self._tables: dict[Horizons, dict[int, _Table]] = {}

    def applies(self, quantity: Horizons) -> bool:
        free, short = self.process.free, self.process.interest * quantity[-1] <= _LONGEST
        return short and free.premium > 0 and not free.sigma

    def attempts(
        self, quantity: Horizons, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        for terms, work in _TERMS.items():
            yield Attempt(work, partial(self._solve, quantity, tolerance, terms))

    def _solve(
        self, horizons: Horizons, tolerance: Tolerance, terms: int, u: Array, shared: Budget
    ) -> Estimate:
        tables = self._tables.setdefault(horizons, {})
        budget = self._budgets.setdefault(horizons, Budget(_WORK))
        shorter = [table for table in tables.values() if table.terms < terms]
        wanted = u < self._farthest(horizons[-1], terms)
        for table in shorter:  # no longer series gets under the floor
            found = table.read(u)
            room = tolerance.allowed(np.minimum(found.value + found.error, 1 / 2))
            wanted &= (~tolerance.met(found) & (room > _FLOOR)).any(axis=1)
        least = max((table.work * terms / table.terms for table in shorter), default=0.0)
        if wanted.any() and budget.affords(least):
            top, goal = float(u[wanted].max()), _MISFIT_SHARE * min(tolerance.relative, _USUAL)
            if terms not in tables or tables[terms].top < top or tables[terms].goal > goal:
                before = budget.left
                table = _Table(self.process, horizons, top, terms, goal, budget)
                tables[terms] = table if table.work < math.inf else tables.get(terms, table)
                shared.spend(before - budget.left)
        return (
            tables[terms].read(u) if terms in tables else Estimate.unknown((len(u), len(horizons)))
        )

    def _farthest(self, horizon: float, terms: int) -> float:
        """The capital past which the series in time would be too coarse for its margin."""
        earned = self.process.free.premium * self.process.annuity(horizon)
        widest = _USUAL_END * terms * math.pi * _MARGIN / _STRETCH / _LOOK_AHEAD
        return earned * (widest * 2 ** (-1 / _SPANS) - 1 - _MARGIN)
