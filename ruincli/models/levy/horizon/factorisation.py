"""Ruin within a horizon with upward jumps or renewal arrivals, by Wiener–Hopf factorisation.

**The method.** Let M be the largest loss before a discount at the rate q ends the path. Then
E e^{−qτ} = P(M > u), so ψ has the transform (1 − E e^{−zM})/(q·z) in capital and time. `contour.py`
gives E e^{−zM}, and two filtered Fourier series invert it. One table serves an octave of capitals
and an octave of horizons. No lattice is laid, so sizes that lie far apart cost little.

**The error** is the spread of the filters in each series; rounding and aliasing; the ripples past
the series' ends; and the quadrature's. The last is the difference of two contours that share no
node and fade the atoms at different frequencies, plus what the finer one knows it has left. At a
capital of 0, and where the waves of claims and gains beat, two more contours take part.

**Where it fails.** On a kink or a jump of ψ the series converge slowly. With atoms on both sides
and no steady motion, ψ has jumps all over. If all amounts are multiples of one, it is read in the
middle of each step, which leaves an error of the second order. Otherwise that of the first stays.

**Source.** Wiener–Hopf factors in the Fourier–Laplace domain: Phelan, Marazzina, Fusai and Germano
(2018), "Fluctuation identities with continuous monitoring and their application to the pricing of
barrier options". They integrate on an even grid, and we on graded panels.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.horizon.contour import Contour, Goals, factor_work, usual_panels
from ruincli.models.levy.horizon.double_series import (
    FIRST_TERMS,
    Errors,
    Lengthening,
    Samples,
    Terms,
    blocks,
)
from ruincli.models.levy.horizon.quantity import RuinBy, by_horizon
from ruincli.models.levy.horizon.symbols import symbol_of
from ruincli.models.levy.horizon.tilt import SHARE_OF_ROOT, tilt
from ruincli.models.levy.horizon.time_series import Grade, TimeSeries, tick, time_series
from ruincli.models.levy.horizon.walk_ripples import WalkRipples, has_jumps
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import TwoSided
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import EPS, Array, Estimate, Tolerance
from ruincli.numerics.exact import exact
from ruincli.numerics.inversion import DAMPING, NOISE, STRETCH, BromwichLine, octaves
from ruincli.numerics.methods import Attempt, Method

# The work grows as the product of the two lengths, so each grade costs about a third of the next.
# With each stands the spread that its filters' side lobes and its rounding leave. The first is for
# the rough rounds of a search, and the last for a ψ under about 1e-4.
_GRADES = {
    Grade(16.0, 3.0, 72, sharpness=18.0): 3e-5,
    Grade(26.0, 4.5, 168): 1e-10,
    Grade(DAMPING, STRETCH, FIRST_TERMS): 0.0,
}
# The work that one longer table may take, attempt by attempt: at first none, so that all the first
# tables are paid for before any is lengthened. So much of their work is free of charge.
_ALLOWANCES, _FREE_WORK = (1.0, SOLVE / 3, SOLVE), SOLVE / 2
# The second contour is this much coarser. An error that falls like 1/fineness is then 1.5 times
# their difference.
_COARSER, _DIFFERENCES = 0.6, 2.0
# Fadings that start eight radians to either side of that one's, and so are out of step with it.
_OTHER_FINENESSES = (0.5, 0.7)
# Fading from the frequency Ω makes a jump J a ramp of the slope 1.5·Ω·J/π. In its middle both
# contours are J/2 off, which is this times the difference of their slopes, over Ω.
_HALF_A_JUMP = math.pi / (3 * (1 - _COARSER))
# The goals of a panel, as shares of the relative tolerance. The inversions magnify an error among
# the poles by up to 1e5; one beyond them only shifts ψ. Some hundred panels share the room.
_GOAL_SHARES = Goals(near=1e-8, far=1e-3)
# A capital of this share of the least size stands for 0.
_JUST_ABOVE = 1e-6
# Tables are made for one of these tolerances, or a finer one, so that a search can use them again.
_ROUGH, _USUAL = 1e-3, 1e-6


class _Table(NamedTuple):
    """ψ's transform by q and z, with its rounding and what the quadrature has left. The points z
    are those of the line, and then their conjugates."""

    line: BromwichLine | None
    transform: Array
    noise: Array
    symbol_noise: Array  # by q alone
    error: float
    shift: float
    followed: float  # the frequency up to which the series in capital has every wave that counts
    excess_panels: float  # over their usual number

    def samples(self, series: TimeSeries, line: BromwichLine | None) -> Samples:
        """The series in time, summed, on these lines or on the start of them. The level is ψ's
        slope in time."""
        weights = np.vstack([series.weights, series.weights[0] * series.q])
        sums = weights @ self.transform[: len(series.q)]
        noise = np.sqrt(np.abs(weights[:1]) ** 2 @ self.noise[: len(series.q)] ** 2)
        if not line:
            return Samples(None, sums[:3, None], noise + series.aliasing, sums[3:, None].real)
        upper, lower = (half[:, None, : line.terms] for half in np.hsplit(sums, 2))
        sums = (upper + lower.conj()) / 2
        return Samples(line, sums[:3], noise[:, : line.terms], sums[3:])

    def left_over(self, series: TimeSeries, u: Array, ruin: Array, slope: Array) -> Array:
        """What the quadrature and the symbol's rounding leave in ψ. Both errors are convolved with
        the law of M, whose mass under a tilt r is E e^{rM} ≤ 1/(1 − r/R)."""
        noise = np.linalg.norm(series.weights[0] * self.symbol_noise[: len(series.q)])
        left = self.error * np.abs(1 - ruin) + noise
        if self.line and self.line.shift:
            left *= np.exp(-self.line.shift * u) / (1 - SHARE_OF_ROOT)
        return np.asarray(left + self.shift * slope)


def _accuracy(tolerance: Tolerance) -> float:
    """The relative tolerance for which a table is made."""
    decade = 10.0 ** math.floor(math.log10(tolerance.relative))
    return _ROUGH if tolerance.relative >= _ROUGH else min(decade, _USUAL)


def _key(series: TimeSeries, grade: Grade, top: float, tolerance: Tolerance) -> tuple[object, ...]:
    """Equal for tables that differ only in their terms."""
    return series.q[1], grade, top, _accuracy(tolerance)


def _block(points: Array) -> tuple[float, float]:
    """The octaves of the first point."""
    return next(blocks(points[:1], Terms()))[0]


def _by_grades(
    series: list[Lengthening], points: Array, allowance: float, budget: Budget
) -> Estimate:
    """Run the first of the series. One that has reached its floor gives way to the next."""
    result, rows = Estimate.unknown(len(points)), np.arange(len(points))
    while True:
        found = series[0].run(points[rows], allowance, budget)
        result.put(rows, result.at(rows).improved_by(found))
        rows = rows[~series[0].tolerance.met(result.at(rows))]
        if not (rows.size and series[0].is_over and series[1:]):
            return result
        work = 2 * series[1].work(points[rows], series[1].terms)  # a first table has its check
        if work > min(2 * allowance, max(budget.left, 0)):
            return result
        budget.spend(work)
        del series[0]


class Factorisation(Method[TwoSided | Renewal, RuinBy]):
    name = "double transform inversion"

    def __init__(self, process: TwoSided | Renewal) -> None:
        super().__init__(process)
        self.symbol, self.ripples = symbol_of(process), WalkRipples(process)
        self._symbols = {0.0: self.symbol}  # by tilt
        self.tick, self._ties = tick(process), has_jumps(process, on_both_sides=True)
        self._tables: dict[tuple[object, ...], dict[Terms, _Table]] = {}
        self._unpaid = -_FREE_WORK
        # By block, the excess of panels in its last table, which the next grade will need too.
        self._excess: dict[tuple[float, float], float] = {}

    def applies(self, quantity: RuinBy) -> bool:
        return True

    def attempts(self, quantity: RuinBy, points: Array, tolerance: Tolerance) -> Iterator[Attempt]:
        series: dict[tuple[float, float], list[Lengthening]] = {}
        had_work = quantity.budget.left > 0  # or else it is a search's round, on kept tables

        def begin(top: float) -> list[Lengthening]:
            """Once the work is spent, only the roughest table is still made."""
            spent = had_work and quantity.budget.left <= 0
            goal = tolerance._replace(relative=max(tolerance.relative, _ROUGH if spent else 0))
            grades = list(_GRADES)[0 if goal.relative >= _ROUGH else 1 :]
            return [self._lengthening(grade, top, goal) for grade in grades]

        def run(allowance: float, open_points: Array, _: Budget) -> Estimate:
            result, moved = Estimate.unknown(len(open_points)), self._off_jumps(open_points)
            for tops, rows in blocks(moved, Terms()):
                if tops not in series:
                    series[tops] = begin(tops[1])
                # The panels that a table needs are known only afterwards, and it pays for those.
                spare = Budget(quantity.budget.left - min(self._unpaid, 0))
                result.put(rows, _by_grades(series[tops], moved[rows], allowance, spare))
                quantity.budget.spend(max(self._unpaid, 0))
                self._unpaid = min(self._unpaid, 0)
            return result

        # Where ψ has jumps, a lattice is worth more work, as far as the claims are atoms.
        claims = self.process.claims
        least = _ALLOWANCES[-1] * claims.atoms.masses.sum() / claims.mass if self._ties else 0.0
        for allowance in _ALLOWANCES:
            yield Attempt((least + allowance) / 4, partial(run, allowance))

    def _off_jumps(self, points: Array) -> Array:
        """Points with the same ψ, at which it does not jump: the middles of a lattice's cells; or,
        if paths can come back to exactly 0, a capital just above that."""
        u, unit = points[:, 0], self.ripples.unit
        if unit:
            u = np.array([float((exact(x) // unit * 2 + 1) * unit / 2) for x in u.tolist()])
        elif self._ties:
            u = np.where(u > 0, u, _JUST_ABOVE * self.symbol.smallest)
        return np.column_stack([u, points[:, 1]])

    def _lengthening(self, grade: Grade, top: float, tolerance: Tolerance) -> Lengthening:
        evaluate = partial(self._evaluate, tolerance, grade)
        work = partial(self._work, tolerance, grade)
        floor = _GRADES[grade] * math.exp(-tilt(self.process, top) * top)
        return Lengthening(evaluate, work, tolerance, Terms(grade.terms, grade.terms), floor)

    def _work(self, tolerance: Tolerance, grade: Grade, points: Array, terms: Terms) -> float:
        """That of the table for these terms, unless it is kept."""
        ((top, _),) = octaves(points[:1, 0])
        series = time_series(float(points[0, 1]), grade, grade.terms, self.tick)
        kept = self._tables.get(_key(series, grade, top, tolerance), {})
        if terms in kept:
            return 0.0
        points_z = terms.capital if top else 0
        excess = kept[max(kept)].excess_panels if kept else self._excess.get(_block(points), 1.0)
        panels = usual_panels(points_z) * excess
        tables = 1 + len(_OTHER_FINENESSES) * self.symbol.feels_fading(at_zero=not top)
        return tables * factor_work(panels, terms.time, points_z, self.symbol.value_work)

    def _evaluate(self, tolerance: Tolerance, grade: Grade, points: Array, terms: Terms) -> Errors:
        """At points within one octave of capitals."""
        result = np.empty((len(Errors._fields), len(points)))
        ((top, _),) = octaves(points[:1, 0])
        for time, rows in by_horizon(points):
            result[:, rows] = self._at_horizon(tolerance, grade, terms, top, points[rows, 0], time)
        return Errors(*result)

    def _at_horizon(
        self, tolerance: Tolerance, grade: Grade, terms: Terms, top: float, u: Array, time: float
    ) -> Errors:
        series, ripples = time_series(time, grade, terms.time, self.tick), self.ripples
        table, check, shorter = self._tables_for(series, grade, top, terms, tolerance)
        self._excess[_block(np.array([[u[0], time]]))] = table.excess_panels
        reading = table.samples(series, table.line).read(u)
        errors = Errors(*(each[0] for each in reading.errors))
        slope, rise = reading.slope[0], reading.levels[0, 0]
        errors = errors._replace(rest=errors.rest + table.left_over(series, u, errors.value, slope))

        common = time_series(time, grade, shorter, self.tick)
        own, other = (each.samples(common, check.line).read(u) for each in (table, check))
        apart = _DIFFERENCES * np.abs(own.errors.value - other.errors.value)[0]
        for each in self._other_fadings(series, grade, top, terms, tolerance):
            gap = each.samples(series, each.line).read(u).errors.value[0] - errors.value
            apart = np.maximum(apart, _DIFFERENCES * np.abs(gap))
        if table.line and table.followed < table.line.cutoff:
            apart += _HALF_A_JUMP * np.abs(own.slope - other.slope)[0] / table.followed
        if self.symbol.fades:  # a longer series moves the fading out
            errors = errors.with_ripple(apart, in_time=not top)
        else:
            errors = errors._replace(rest=errors.rest + apart)

        allowed = tolerance.allowed(errors.value)
        cutoff = ripples.cutoff(series.cutoff, table.followed)
        of_totals = ripples.of_totals(cutoff, time, errors.value, slope, rise, allowed)
        in_capital = table.line.cutoff if table.line else math.inf
        standing = ripples.of_single_claims(in_capital, u, slope, allowed)
        standing += ripples.of_first_claims(table.followed, u, slope, allowed)
        standing += ripples.of_round_policies(table.followed, u, slope)
        unseen = ripples.of_cells(slope, rise)
        if self._ties and not ripples.unit:
            unseen += slope * _JUST_ABOVE * self.symbol.smallest
        return (
            errors._replace(rest=errors.rest + unseen)
            .with_ripple(of_totals, cutoff < table.followed or not top)
            .with_ripple(standing, False)
            .with_ripple(ripples.of_waits(series.cutoff, time, rise, allowed), True)
        )

    def _other_fadings(
        self, series: TimeSeries, grade: Grade, top: float, terms: Terms, tolerance: Tolerance
    ) -> Iterator[_Table]:
        """More tables to check by, where the fading leaves an error of its own. That oscillates
        with the frequency at which it starts, so one check may agree by chance."""
        accuracy, key = _accuracy(tolerance), _key(series, grade, top, tolerance)
        length = terms.capital if top else terms.time
        for fineness in _OTHER_FINENESSES if self.symbol.feels_fading(at_zero=not top) else ():
            kept = self._tables.setdefault((*key, fineness), {})
            if terms not in kept:
                kept[terms] = self._table(series.q, grade, top, length, accuracy, fineness)
            yield kept[terms]

    def _tables_for(
        self, series: TimeSeries, grade: Grade, top: float, terms: Terms, tolerance: Tolerance
    ) -> tuple[_Table, _Table, int]:
        """The table for these terms; one to check it by; and that one's terms in time.

        The check must fade sooner, and have other nodes. The table before the last lengthening in
        capital does, or in time for a capital of 0. Otherwise a coarser contour serves.
        """
        key = _key(series, grade, top, tolerance)
        tables = self._tables.setdefault(key, {})
        length = terms.capital if top else terms.time
        build = partial(self._table, series.q, grade, top, length, _accuracy(tolerance))
        if terms not in tables:
            tables[terms] = build(1.0)
        coarser = self._tables.setdefault((*key, _COARSER), {})
        sooner = {
            each: table
            for each, table in tables.items()
            if (each.capital < terms.capital if top else each.time < terms.time)
        }
        checks = sooner | coarser
        if not (fit := [t for t in checks if t.time <= terms.time and t.capital <= terms.capital]):
            checks[terms] = coarser[terms] = build(_COARSER)
        best = max(fit, key=lambda each: (each.capital, each.time), default=terms)
        return tables[terms], checks[best], best.time

    def _table(
        self, q: Array, grade: Grade, top: float, terms: int, accuracy: float, fineness: float
    ) -> _Table:
        if (shift := tilt(self.process, top)) not in self._symbols:
            self._symbols[shift] = symbol_of(self.process, shift)
        line, moved = (grade.line(top, terms, by) if top else None for by in (0.0, shift))
        # With few claims ψ is as small as the logarithm is at 0.
        symbol, divisor, _ = self.symbol.at_zero(q[:1])
        size = min(1.0, float(abs(np.log(symbol / divisor)[0]))) or 1.0
        goals = Goals(*(max(share * accuracy * size, EPS) for share in _GOAL_SHARES))
        contour = Contour(self._symbols[shift], q, line, goals, fineness, terms / grade.terms)
        factor = contour.factor()
        points_z = terms if top else 0
        self._unpaid += factor_work(factor.panels, len(q), points_z, self.symbol.value_work)
        values = self.process.claims.atoms.values
        faded = contour.fading.start(values[values <= contour.fading.reach]).min(initial=math.inf)
        followed = min(line.cutoff, faded) if line else math.inf
        divisors = np.outer(q, np.append(moved.points, moved.points.conj()) if moved else 1)
        transform = -np.expm1(factor.logarithm) / divisors
        noise = NOISE * np.exp(factor.logarithm.real) / np.abs(divisors)
        excess = factor.panels / usual_panels(points_z)
        symbol_noise = factor.noise / np.abs(q)
        return _Table(
            moved, transform, noise, symbol_noise, factor.error, factor.shift, followed, excess
        )
