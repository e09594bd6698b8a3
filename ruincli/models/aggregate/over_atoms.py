"""The total as a sum over the values of its discrete lines.

**The problem.** Claims in round amounts beside small or rare continuous ones make P(S > x) a
staircase whose steps are only a little rounded. No series resolves them all.

**The method.** S = A + C, where A is the total of the lines that have only atoms, C is that of the
others, and the two are independent. The parts of a Poisson line count as lines. With Q for the tail
or the stop-loss,

    Q(x) = Σ P(A = a)·Q_C(x − a).

The values a are listed, or are the multiples of a unit. The tail of A is exact there, by
enumeration or on its lattice. Q_C has one step to round in place of many, and comes from the other
methods, through the polynomials of `numerics/many.py`.

**The error** is that of Q_C, averaged in the same way; and by parts, that of A's tail times the
changes of Q_C. The values that are left out at each end have a chance under 1e-30.

**Where it fails.** It does not apply where A takes more than 30,000 likely values.

**Source.** The compound sum is that of Shevchenko (2010), "Calculation of aggregate loss
distributions".
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from ruincli.laws.composite import Mixture
from ruincli.models.aggregate.bracket import Bracket
from ruincli.models.aggregate.by_methods import ByMethods
from ruincli.models.aggregate.counts import UNLIKELY, Poisson
from ruincli.models.aggregate.enumeration import Enumeration
from ruincli.models.aggregate.few_claims import FewClaims
from ruincli.models.aggregate.lattice import Lattice
from ruincli.models.aggregate.series import FourierSeries
from ruincli.models.aggregate.total import BELOW_ORIGIN, Line, Quantity, Total
from ruincli.models.aggregate.window import FINEST_UNIT, Window, Windows
from ruincli.models.ripples import parts
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import UNDERFLOW, Array, Estimate, Tolerance, rounding
from ruincli.numerics.exact import common_unit
from ruincli.numerics.many import sampled
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.panels import geometric

# The most values of A; and the additions of an atom that may list them.
_MOST_VALUES, _PAIRS = 30_000, 1 << 14
# The work of a pair of a point and a value, and that of the two totals' first windows.
_PAIR_WORK, _FIRST_WORK = 300.0, 5e7
# Measured: the work of asking C's solutions, which lie in many windows; and that of each point.
_ROUND_WORK, _POINT_WORK = 2e7, 1e4
# What each total may spend. Points near a kink of C would take any amount, and weigh little.
_WORK = SOLVE / 5
# Both are asked for this share of the tolerance, which leaves room for a flat tail at a quantile.
_SHARE = 1e-2
# A polynomial magnifies the errors of its samples, so those get this share of its own.
_SAMPLE_SHARE = 0.1


def _apart(total: Total) -> tuple[Total, Total]:
    """A and C."""
    lines: tuple[list[Line], list[Line]] = [], []
    for line in total.lines:
        if not isinstance(line.count, Poisson):
            lines[line.claims.continuous].append(line)
            continue
        for continuous in (False, True):
            if terms := [term for term in parts(line.claims) if term[1].continuous == continuous]:
                lines[continuous].append(Line(line.count, Mixture(*zip(*terms, strict=True))))
    return Total(tuple(lines[False])), Total(tuple(lines[True]))


def _unit(total: Total, end: float) -> Fraction | None:
    values = np.concatenate([claims.atoms.values for _, claims in total.lines])
    return common_unit(values[values <= end], FINEST_UNIT * end)


class OverAtoms(Method[Windows, Quantity]):
    name = "sum over atoms"

    def __init__(self, process: Windows) -> None:
        super().__init__(process)
        self._discrete, self._continuous = _apart(process.total)
        self._budgets, self._listings = (Budget(_WORK), Budget(_WORK)), cache(self._listing)

    @cached_property
    def _laws(self) -> tuple[ByMethods, ByMethods]:
        exact, any_law = [Enumeration, Lattice], [Enumeration, FourierSeries, Bracket]
        return (
            ByMethods(self._discrete, exact, budget=self._budgets[0]),
            ByMethods(self._continuous, any_law, budget=self._budgets[1]),
        )

    @property
    def _left(self) -> float:
        return sum(budget.left for budget in self._budgets)

    def applies(self, quantity: Quantity) -> bool:
        return bool(self._discrete.lines and self._continuous.lines)

    def attempts(
        self, quantity: Quantity, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        yield Attempt(_FIRST_WORK, partial(self._run, quantity, _SHARE * tolerance.relative))

    @cached_property
    def _largest(self) -> float:
        """By Chernoff's bound, A passes this with no more than the chance BELOW_ORIGIN."""
        total = self._discrete
        top = max(claims.top for _, claims in total.lines)
        rates = geometric(1 / max(total.mean, top), -math.log(UNDERFLOW) / 2 / top, 2**0.5)
        return float(((total.log_bound(-rates) - math.log(BELOW_ORIGIN)) / rates).min())

    def _listing(self, end: float) -> tuple[FewClaims, Fraction | None]:
        unit = _unit(self._discrete, end)
        return FewClaims(self._discrete, end, unit, _PAIRS), unit

    def _values(self, window: Window, last: float) -> Array:
        """Amounts that hold all the likely values of A up to `last`; none if they are too many."""
        listed, unit = self._listings(window.origin + window.cap)
        first, last = self._discrete.origin.at, min(last, self._largest)
        values = listed.values
        if not listed.complete:
            if not unit or last - first > _MOST_VALUES * unit:
                return np.zeros(0)
            cells = np.arange(math.floor(first / unit), math.ceil(last / unit) + 1.0)
            values = cells * float(unit.numerator) / float(unit.denominator)
        return np.asarray(values[values <= last])

    def _run(self, quantity: Quantity, relative: float, x: Array, _: Budget) -> Estimate:
        """The points of one half octave share their values."""
        found, budget = Estimate.unknown(len(x)), self.process.budget
        for window, rows in self.process.of(x):
            values = self._values(window, float(x[rows].max()))
            work, before = _PAIR_WORK * len(rows) * len(values), self._left
            if 0 < len(values) <= _MOST_VALUES and (work < window.work or budget.affords(work)):
                found.put(rows, self._sum(quantity, relative, x[rows], values))
                budget.spend(work + before - self._left)
        return found

    def _sum(self, quantity: Quantity, relative: float, x: Array, values: Array) -> Estimate:
        discrete, continuous = self._laws
        tolerance = Tolerance(relative, UNLIKELY)
        tails = discrete(Quantity.TAIL, values, tolerance)
        masses = -np.diff(tails.value, prepend=1)
        # On the paths where A alone is past x.
        past = self._of_discrete(Quantity.TAIL, x, tolerance)
        at_zero = continuous(quantity, np.zeros(1), tolerance)
        if quantity is Quantity.STOP_LOSS:
            past = self._of_discrete(quantity, x, tolerance).plus(past.times(at_zero))

        room = self._differences(x, values)
        tolerance = Tolerance(relative, max(relative * float(past.value.min()), UNLIKELY))
        rest = Estimate.exact(np.zeros(room.shape))
        if (reached := room >= 0).any():
            function = partial(self._of_continuous, quantity, tolerance.times(_SAMPLE_SHARE))
            rest.put(reached, sampled(function, room[reached], tolerance))
        found = past.plus(rest.scaled(masses).sum(axis=1))
        changes = np.abs(np.diff(rest.value, append=0))
        # The rounding of x − a moves Q_C by so many roundings of itself.
        formulas = 1 + x / min(min(claims.scales) for _, claims in self._continuous.lines)
        unlisted = 2 * BELOW_ORIGIN * at_zero.value
        return found.widened(changes @ tails.error + rounding(found.value, formulas) + unlisted)

    def _of_continuous(self, quantity: Quantity, tolerance: Tolerance, y: Array) -> Estimate:
        self.process.budget.spend(_ROUND_WORK + _POINT_WORK * len(y))
        return self._laws[1](quantity, y, tolerance)

    def _of_discrete(self, quantity: Quantity, x: Array, tolerance: Tolerance) -> Estimate:
        """Q_A. Past the likely values it lies between 0 and what it is at the last of them."""
        found = self._laws[0](quantity, np.minimum(x, self._largest), tolerance)
        return found.widened(found.value * (x > self._largest))

    def _differences(self, x: Array, values: Array) -> Array:
        """x − a, by point and value. One that is a multiple of the unit of all the atoms but for
        rounding is that multiple, so that it ties with an atom of C."""
        room = np.subtract.outer(x, values)
        has_atoms = any(claims.atoms.values.size for _, claims in self._continuous.lines)
        if has_atoms and (unit := _unit(self.process.total, float(x.max()))):
            nearest = np.rint(room / float(unit)) * float(unit.numerator) / float(unit.denominator)
            tied = (np.abs(room - nearest) <= rounding(x[:, None]) / 4) & (nearest > 0)
            room = np.where(tied, nearest, room)
        return np.asarray(room)
