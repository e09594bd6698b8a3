"""A payoff of the dual model by a Volterra equation for the density of the ruin time.

**The problem.** The deadline moves only by jumps, and time passes it at unit speed. So the density
f of the ruin time is the rate at which the deadline is passed, less that of the paths which were
ruined before and have jumped ahead again:

    f(T) = f₀(T) + ∫ₜᵀ f(s)·K(s, T) ds.

`kernel.py` has f₀ and K ≥ 0. The paths with no gain add e^{−λe} times the law of t + T(u) to f₀.
With no delay K is 0, and f = f₀ is Kendall's identity.

**The method.** The adjoint a(s) = weight(s) + ∫ₛ^end K(s, T)·a(T) dT depends on neither u nor t.
It is found by collocation, on panels that are cut until it is resolved, with one right-hand side
for each end. Each row is then the one integral ∫f₀·a. The work grows only with the logarithm of the
number of gains and of the range of the time scales.

**The error.** On each panel, the last two Legendre coefficients of a and the error of the kernel's
integral make a residual. The same equation carries that to the error of a. A row adds the error of
f₀, and a continued payoff the bound on ruin after the time at which the mesh ends.

**Where it fails.** Where the density of `density.py` does: with few gains that have atoms or kinks,
and little σ. A delay with hundreds of atoms leaves as many kinks in a. The error shows both.

**Sources.** The model: Shen and Zhou (2021), "Asymptotics for a delayed dual risk model with
diffusion". The case with no delay: Borovkov and Burq (2001), "Kendall's identity for the first
crossing time revisited".
"""

import math
from collections.abc import Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.density import FIRST_TERMS, DeadlineDensity, Points, Precision
from ruincli.models.dual.fall_time import FallTime
from ruincli.models.dual.firm import Firm
from ruincli.models.dual.kernel import Sources, Tabulated, tabulate
from ruincli.models.dual.payoff import Payoff, work_for
from ruincli.numerics.budget import SOLVE, Budget, product_work
from ruincli.numerics.estimate import EPS, TINY, UNDERFLOW, Array, Estimate, Tolerance, rounding
from ruincli.numerics.legendre import gauss, legendre, spread
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.panels import distinct, geometric
from ruincli.numerics.subdivision import Panels, subdivide

# Collocation points a panel.
_COUNT = 12
# The first panels grow by this ratio from the delay's scale.
_GROWTH = 3.0
# The kernel, the adjoint, f₀ and the late bound each err, and a may exceed the weight; so each
# aims at this share of the tolerance. A second attempt is a hundred times as accurate.
_SHARES = (1 / 10, 1 / 1000)
# What the series can give: rounding, magnified by some e⁶.
_BEST_ACCURACY = 500 * EPS
# The terms that the two attempts may use.
_MOST_TERMS = (16 * FIRST_TERMS, 64 * FIRST_TERMS)
# Measured: the work of f₀ or K from one start, where the gains are smooth; and the starts that an
# adjoint with a smooth delay takes.
_SOURCE, _ADJOINT_SOURCES = 5e6, 150
# Gains are *rough* if they have edges, or a coefficient of variation under this, that σ does not
# blur. The work is then hard to foresee, and is mostly in vain.
_NARROW = 0.2
# So they get a trial that keeps to this share of a solve's work; and then an attempt that is taken
# to cost the second share, which puts it behind any lattice that is on course.
_TRIAL, _LAST_RESORT = 0.1, 0.7
# An adjoint whose error is over this share of the payoff's size is not worth its rows, and a kernel
# whose atoms weigh as much is not worth tabulating.
_USELESS = 1e-2
# Rows at a time, which keeps their moments to some tens of megabytes.
_BATCH = 256
# The most panels of an adjoint: its dense matrix then takes 100 MB.
_MOST_PANELS = 300


class _Adjoint(NamedTuple):
    """a: its coefficients by panel, degree and end, and its errors by panel and end."""

    edges: Array
    function: Estimate

    def __call__(self, time: Array, column: Array) -> Estimate:
        """At a time on an edge, the panel before it serves, since an end belongs to the horizon."""
        panel = (np.searchsorted(self.edges, time) - 1).clip(0, len(self.edges) - 2)
        local = 2 * (time - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        coefficients = self.function.value[panel, :, column]
        value = np.einsum("kp,pk->p", legendre(local.clip(-1, 1), _COUNT), coefficients)
        return Estimate(value, self.function.error[panel, column])


class _Serials(NamedTuple):
    """For each panel, its number in the order of measuring."""

    number: Array


class _Collocation:
    """The adjoint of one payoff, on a mesh that it refines."""

    def __init__(
        self,
        density: DeadlineDensity,
        payoff: Payoff,
        ends: Array,
        precision: Precision,
        budget: Budget,
    ) -> None:
        self.density, self.payoff, self.ends = density, payoff, ends
        self.precision, self.budget = precision, budget
        self._tables: list[Tabulated] = []
        self._measured = 0

    def solve(self) -> _Adjoint:
        firm, start, end = self.density.firm, float(self.payoff.starts[0]), float(self.ends[-1])
        scale = firm.delay.scale
        grid = geometric(scale, max(scale, min(end, firm.settled)), _GROWTH)
        points = np.r_[grid if firm.settled else [], firm.delay.breaks]
        if self.payoff.continued:
            points = np.append(points, start + (end - start) / _GROWTH)
        fixed = np.r_[start, self.ends[self.ends > start]]
        # A break that an end repeats but for rounding would leave a panel with no width.
        apart = np.abs(points[:, None] - fixed).min(axis=1) > rounding(points, _COUNT**2)
        edges = np.unique(np.r_[fixed, distinct(points[apart & (points > start) & (points < end)])])
        subdivide(Panels.between(edges), self._measure, self._too_coarse)
        return self._latest

    def _measure(self, panels: Panels, _: _Serials | None) -> _Serials:
        """Tabulate K from each collocation point, with a at least the size of the weight."""
        s = spread(panels.low, panels.high, gauss(_COUNT)[0]).ravel()
        nothing = np.zeros(len(s))
        sources = Sources(nothing, s, nothing, nothing + self.ends[-1], nothing + 1, nothing)
        table = tabulate(self.density, sources, self.precision, self.budget)
        self._tables.append(table._replace(owner=table.owner + _COUNT * self._measured))
        self._measured += len(panels.low)
        return _Serials(np.arange(self._measured - len(panels.low), self._measured))

    def _too_coarse(self, panels: Panels, serials: _Serials) -> Array:
        """Solve on this mesh, and mark the panels whose misfit is more than the kernel's error."""
        order, edges, count = np.argsort(panels.low), panels.edges(), len(panels.low)
        place = np.full(self._measured, -1)
        place[serials.number[order]] = np.arange(count)
        table = Tabulated(*map(np.concatenate, zip(*self._tables, strict=True)))
        table = table.select(place[table.owner // _COUNT] >= 0)
        table = table._replace(owner=place[table.owner // _COUNT] * _COUNT + table.owner % _COUNT)
        kernel = table.moments(count * _COUNT, edges, _COUNT)

        # The table holds f₀ = −K.
        nodes, unknowns = gauss(_COUNT)[0], count * _COUNT
        system = np.kron(np.eye(count), legendre(nodes, _COUNT).T)
        system += kernel.legendre.reshape(unknowns, unknowns)
        self.budget.spend(2 * product_work(unknowns, unknowns, unknowns) + _SOURCE * count / 3)
        weight = self.payoff.weight(spread(edges[:-1], edges[1:], nodes).ravel())
        before_end = np.repeat(edges[1:], _COUNT)[:, None] <= self.ends
        shape = count, _COUNT, len(self.ends)
        coefficients = np.linalg.solve(system, weight[:, None] * before_end).reshape(shape)

        size = np.abs(coefficients).sum(axis=1)
        misfit = 2 * np.abs(coefficients[:, -2:]).sum(axis=1)
        inherited = (kernel.error @ size).reshape(shape).max(axis=1) + rounding(size, _COUNT)
        residual = np.repeat(misfit + inherited, _COUNT, axis=0)
        error = np.abs(np.linalg.solve(system, residual)).reshape(shape).sum(axis=1)
        self._latest = _Adjoint(edges, Estimate(coefficients, error))

        room = self.precision.accuracy * np.maximum(size, self.payoff.size)
        marked = np.empty(count, dtype=bool)
        marked[order] = (misfit > np.maximum(room, inherited)).any(axis=1)
        if self.payoff.continued:  # a is not smooth at the last time, which no row feels
            marked &= (panels.low + panels.high) / 2 - edges[0] < (edges[-1] - edges[0]) / _GROWTH
        return marked & (self.budget.left > 0 and count + marked.sum() <= _MOST_PANELS)


class Volterra(Method[Firm, Payoff]):
    name = "Volterra equation"

    def __init__(self, process: Firm) -> None:
        super().__init__(process)
        self._chernoff = Chernoff.of(process)
        self._adjoints: dict[tuple[Payoff, Precision], tuple[_Adjoint, float]] = {}

    @cached_property
    def _density(self) -> DeadlineDensity:
        return DeadlineDensity(self.process)

    def applies(self, quantity: Payoff) -> bool:
        return bool(self.process.income) and quantity.spans_time

    def attempts(self, quantity: Payoff, points: Array, tolerance: Tolerance) -> Iterable[Attempt]:
        if self._kernel_atoms(quantity) > _USELESS:
            return []
        attempts = []
        for index, (share, terms) in enumerate(zip(_SHARES, _MOST_TERMS, strict=True), 1):
            precision = Precision(max(share * tolerance.relative, _BEST_ACCURACY), terms)
            work = index * self._work(quantity, points, precision)
            floor = share * float(tolerance.absolute)
            attempts.append(Attempt(work, partial(self._solve, quantity, precision, floor)))
        if not self._rough:
            return attempts
        first, second = attempts
        trial, most = _TRIAL * work_for(points), _LAST_RESORT * work_for(points)

        def both(rows: Array, budget: Budget) -> Estimate:
            before, found = budget.left, first.run(rows, budget)
            missed = np.flatnonzero(~tolerance.met(found))
            if missed.size and budget.affords(2 * (before - budget.left)):
                found.put(missed, found.at(missed).improved_by(second.run(rows[missed], budget)))
            return found

        last = Attempt(max(first.work, most), both)
        if first.work > trial:
            return [last]
        return [Attempt(trial, lambda rows, _: both(rows, Budget(trial))), last]

    def _kernel_atoms(self, payoff: Payoff) -> float:
        """Roughly their mass. Without σ, an atom of the gains is one of K, with the weight of the
        change in L while that gain is spent."""
        firm, (values, rates) = self.process, self.process.jumps.atoms
        if firm.sigma or payoff.starts[0] >= firm.settled:
            return 0.0
        change = np.minimum(values / (firm.expense * firm.delay.scale), 1)
        return float(rates @ change / firm.jumps.mass) * bool(firm.onset < firm.settled)

    @cached_property
    def _rough(self) -> bool:
        # Over the time that a gain lasts, σ moves the surplus by σ√(Y/ρ).
        firm = self.process
        jumps, blur = firm.jumps, firm.sigma**2 * FIRST_TERMS / firm.expense
        narrow = jumps.second_moment * jumps.mass < (1 + _NARROW**2) * jumps.mean**2
        return bool((blur < np.append(jumps.breaks, jumps.scale * narrow)).any())

    def _work(self, payoff: Payoff, points: Array, precision: Precision) -> float:
        """That for smooth gains."""
        firm, start, end = self.process, payoff.starts[0], payoff.ends[-1]
        sources = len(np.unique(points[:, :2], axis=0))
        if start < firm.settled and (payoff, precision) not in self._adjoints:
            atoms = firm.delay.atoms.values[firm.delay.atoms.masses > precision.accuracy]
            corners = np.union1d(atoms, firm.delay.kinks)
            # Once the delay has settled K is 0, and a panel costs nothing.
            corners = np.append(corners, payoff.ends[payoff.ends < firm.settled])
            kinks = int(((corners > start) & (corners < end)).sum())
            sources += _ADJOINT_SOURCES if firm.delay.continuous else 2 * _COUNT
            sources += 2 * _COUNT * kinks
        return _SOURCE * sources

    def _adjoint(
        self, payoff: Payoff, ends: Array, precision: Precision, budget: Budget
    ) -> _Adjoint:
        """That for these ends. A continued payoff has one, and a later one serves as well.

        One that ran out of work is made again only for twice as much.
        """
        kept, cut_at = self._adjoints.get((payoff, precision), (None, 0.0))
        if kept is None or kept.edges[-1] < ends[-1] or budget.affords(2 * cut_at):
            allowed = budget.left
            kept = _Collocation(self._density, payoff, ends, precision, budget).solve()
            self._adjoints[payoff, precision] = kept, allowed if budget.left < 0 else math.inf
        return kept

    def _solve(
        self, payoff: Payoff, precision: Precision, floor: float, points: Array, budget: Budget
    ) -> Estimate:
        u, t, end = points.T
        ends, late = payoff.ends, np.zeros(len(u))
        column = np.searchsorted(ends, end)
        if payoff.continued:
            ends = np.array([self._last_time(payoff, u, t, precision.accuracy)])
        adjoint = self._adjoint(payoff, ends, precision, budget)
        first_deadline = np.minimum(t + u / self.process.expense, adjoint.edges[-1])
        if adjoint(first_deadline, column).error.min() > _USELESS * payoff.size:
            return Estimate.unknown(len(u))
        if payoff.continued:
            end = np.full(len(u), adjoint.edges[-1])
            late = self._chernoff.late_ruin(u, t, end)

        # The rows have some work of their own, whatever the adjoint took.
        own = Budget(max(budget.left, SOLVE / 8) + _SOURCE * len(u))
        allowed = own.left
        result = self._without_gains(adjoint, u, t, end, column, precision, own)
        starts, source = np.unique(points[:, :2], axis=0, return_inverse=True)
        found = self._with_gains(adjoint, starts, source, end, column, precision, floor, own)
        # A start is tabulated to the accuracy of its longest horizon; a far shorter needs its own.
        total = result.plus(found)
        coarse = found.error > precision.accuracy / _SHARES[0] * np.abs(total.value) + floor
        coarse &= end < np.maximum.reduceat(end, np.unique(source, return_index=True)[1])[source]
        if (rows := np.flatnonzero(coarse)).size:
            alone = np.arange(len(rows))
            again = self._with_gains(
                adjoint, points[rows, :2], alone, end[rows], column[rows], precision, floor, own
            )
            found.put(rows, found.at(rows).better(again))
        budget.spend(allowed - own.left)
        return result.plus(found).plus(Estimate(payoff.offset(u, t), late))

    def _last_time(self, payoff: Payoff, u: Array, t: Array, accuracy: float) -> float:
        """One step of a coarse grid past the time after which ruin is of no account."""
        firm, start = self.process, float(payoff.starts[0])
        times = start + (payoff.ends[0] - start) * geometric(1.0, 1 / EPS, _GROWTH)
        for time in times.tolist():
            late = self._chernoff.late_ruin(u, t, np.full(len(u), time))
            if (late <= accuracy * np.exp(-(firm.exponent or 0.0) * u) + TINY).all():
                break
        return start + _GROWTH * (float(time) - start)

    def _sliver(self, precision: Precision) -> float:
        """Without σ, the density of the gains may be infinite at 0. The paths whose gains last no
        longer than this count as having none; a changes by no more than the accuracy meanwhile."""
        firm = self.process
        return 0.0 if firm.sigma else precision.accuracy * min(firm.tick, 1 / firm.jumps.mass)

    def _without_gains(
        self,
        adjoint: _Adjoint,
        u: Array,
        t: Array,
        end: Array,
        column: Array,
        precision: Precision,
        budget: Budget,
    ) -> Estimate:
        """∫f₀·a over the paths that are ruined at their first deadline."""
        firm = self.process

        def at_deadline(row: Array, time: Array) -> Estimate:
            exposure = firm.exposure(t[row], time)
            chance = np.exp(-firm.jumps.mass * exposure)
            formulas = 1 + firm.jumps.mass * (time - t[row])
            ruined = Estimate(chance, rounding(chance, formulas))
            if not firm.sigma:
                z = np.clip(end[row] - time, math.sqrt(UNDERFLOW), self._sliver(precision))
                nothing = np.zeros(len(z))
                points = Points(
                    z, nothing, exposure, exposure, nothing, precision.accuracy * chance
                )
                small = self._density(points, precision, budget, cumulative=True).inverse
                ruined = ruined.plus(small.widened(precision.accuracy * np.abs(small.value)))
            return adjoint(time, column[row]).times(ruined)

        return FallTime(firm.expense, firm.sigma).mean(u, t, at_deadline, adjoint.edges, end)

    def _with_gains(
        self,
        adjoint: _Adjoint,
        starts: Array,
        source: Array,
        end: Array,
        column: Array,
        precision: Precision,
        floor: float,
        budget: Budget,
    ) -> Estimate:
        """∫f₀·a over the other paths. Row i has the start `starts[source[i]]`."""
        last = np.zeros(len(starts))
        np.maximum.at(last, source, end)
        result = Estimate.unknown(len(source))
        for first in range(0, len(starts), _BATCH):
            part = slice(first, first + _BATCH)
            u, t = starts[part].T
            gap, nothing = np.full(len(u), self._sliver(precision)), np.zeros(len(u))
            sources = Sources(u, t, gap, last[part], nothing, nothing + floor)
            table = tabulate(self._density, sources, precision, budget)
            found = table.moments(len(u), adjoint.edges, _COUNT).against(adjoint.function)
            rows = np.flatnonzero((source >= first) & (source < first + _BATCH))
            result.put(rows, found.at((source[rows] - first, column[rows])))
        return result
