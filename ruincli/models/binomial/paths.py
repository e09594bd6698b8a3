"""Following the paths of the surplus one by one, for as long as they meet no continuous claim.

**Ties.** Only such a path can land exactly on 0 or on a threshold. So amounts are counted in a unit
that divides them all, where doubles hold whole numbers exactly. Let 1 + r = a/b in lowest terms.
Interest keeps a surplus whole if b divides it. If not, some prime of b enters its denominator, and
does so to a higher power in every later period: that path never ties again. Whole numbers therefore
settle every tie, however long it lasts.

Any other surplus is a double with a bound on its rounding, its *slack*. Where a comparison falls
within the slack it is taken for a tie, and the path's weight is reported as undecided.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.process import Process
from ruincli.numerics.budget import CALL
from ruincli.numerics.estimate import EPS, Array
from ruincli.numerics.exact import common_unit, exact

# The cost of making one state, and of the calls into numpy that one period takes.
STATE_WORK, PERIOD_WORK = 150.0, 100 * CALL
# With no interest, every state is also sorted, to find the paths that have met.
_SORTING_WORK = 100.0
# Sums and products of whole doubles are exact under this.
_EXACT_UNDER = 2.0**53
# The typical amount is at most so many units, which leaves a surplus room for a thousand of them.
_MOST_UNITS = 2.0**43


class States(NamedTuple):
    """Weighted points on paths, in units. `row` says which result each adds to."""

    row: Array
    period: Array
    weight: Array
    surplus: Array
    slack: Array  # 0 marks a whole number that is exact
    before: Array  # the surplus at the end of the period before
    slack_before: Array

    def take(self, chosen: Array) -> "States":
        index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return States(*(part.take(index) for part in self))

    @staticmethod
    def start(row: Array, weight: Array, surplus: Array, slack: Array) -> "States":
        return States(row, np.zeros(len(row), dtype=int), weight, surplus, slack, surplus, slack)


class Paths(NamedTuple):
    """Where the paths that were followed came to an end."""

    crossed: States  # they were ruined, or recovered, in that period
    exposed: States  # they stood there before that period's claim, which may be continuous
    dropped: States  # they had not crossed by the end of that period, and were followed no further
    undecided: Array  # by row, the weight that met a comparison within its slack, or was left out
    work: float

    def without_periods(self) -> "Paths":
        """With all that goes on put in period 0, as an infinite horizon allows."""
        exposed, dropped = (
            each._replace(period=np.zeros_like(each.period))
            for each in (self.exposed, self.dropped)
        )
        return self._replace(exposed=exposed, dropped=dropped)


# Which of the states to follow through the next period, given the work spent so far.
Policy = Callable[[States, float], Array]


class Tree:
    """The branching of a process's paths, in a unit that divides these amounts too if it can."""

    def __init__(self, process: Process, amounts: Array) -> None:
        self.process = process
        values, chances, self._left_out = process.branching_claims
        self._unit = _choose_unit(process, amounts)
        self.unit = float(self._unit)
        chances = np.append(process.claim_free, chances)
        self._claims = (*self.in_units(-np.append(0.0, values)[chances > 0]), chances[chances > 0])
        incomes, odds = np.array(process.incomes).T
        self._incomes = (*self.in_units(incomes), odds)
        self.branches = len(odds) * max(1, len(self._claims[2]))
        weights = np.outer(odds, self._claims[2])
        self.entropy = float(-(weights * np.log(weights)).sum())  # of one period's branching

    def in_units(self, amounts: Array) -> tuple[Array, Array]:
        """The amounts in units, and their slack: 0 for the double of a whole number of units."""
        scaled, (top, bottom) = amounts / self.unit, self._unit.as_integer_ratio()
        whole = np.rint(scaled)
        slack = 2 * EPS * np.abs(scaled)
        near = np.flatnonzero((np.abs(scaled - whole) <= slack) & (np.abs(whole) < _EXACT_UNDER))
        # Python rounds a quotient of whole numbers correctly.
        doubles = [int(count) * top / bottom for count in whole[near].tolist()]
        exactly = near[amounts[near] == doubles]
        scaled[exactly], slack[exactly] = whole[exactly], 0
        return scaled, slack

    def start(self, capitals: Array) -> States:
        count = len(capitals)
        return States.start(np.arange(count), np.ones(count), *self.in_units(capitals))

    def _with_interest(self, states: States) -> States:
        if not self.process.interest:
            return states
        surplus = states.surplus * self.process.growth
        slack = states.slack * self.process.growth + 2 * EPS * np.abs(surplus)
        top, bottom = (1 + exact(self.process.interest)).as_integer_ratio()
        if top < _EXACT_UNDER:
            whole = np.flatnonzero((states.slack == 0) & (np.abs(surplus) < _EXACT_UNDER / 2))
            whole = whole[states.surplus[whole] % bottom == 0]
            surplus[whole], slack[whole] = states.surplus[whole] / bottom * top, 0
        return states._replace(surplus=surplus, slack=slack)

    def _merged(self, states: States) -> States:
        """Paths that have met go on as one. With interest, only whole numbers are likely to."""
        candidates = states.slack == 0 if self.process.interest else np.ones(len(states.row), bool)
        if candidates.sum() < 2:
            return states
        chosen = np.flatnonzero(candidates)
        chosen = chosen[np.argsort(states.surplus[chosen])]
        rows = states.row[chosen]  # as short integers, they are sorted by their digits
        chosen = chosen[np.argsort(rows.astype(np.min_scalar_type(rows.max())), kind="stable")]
        surplus, slack = states.surplus[chosen], states.slack[chosen]
        apart = np.diff(surplus) > np.minimum(slack[1:], slack[:-1])
        first = np.flatnonzero(np.append(True, apart | (np.diff(states.row[chosen]) != 0)))
        spread = np.maximum.reduceat(surplus, first) - surplus[first]
        merged = states.take(chosen[first])._replace(
            weight=np.add.reduceat(states.weight[chosen], first),
            slack=np.maximum.reduceat(slack, first) + spread,
        )
        return merged if candidates.all() else _joined([merged, states.take(~candidates)])

    def follow(
        self, states: States, rows: int, crosses: Callable[[Array], Array], policy: Policy
    ) -> Paths:
        """Follow the states until each crosses 0, as `crosses(surplus)` tells, or is dropped."""
        none = states.take(np.zeros(0, dtype=int))
        crossed, exposed, dropped = [none], [none], [none]
        undecided, work = np.zeros(rows), 0.0
        while len(states.row):
            if not (kept := policy(states, work)).all():
                dropped.append(states.take(~kept))
                states = states.take(kept)
            states = states._replace(
                period=states.period + 1, before=states.surplus, slack_before=states.slack
            )
            states = self._with_interest(_branched(states, *self._incomes))
            if self.process.claims.continuous:
                exposed.append(states)
            work += PERIOD_WORK + STATE_WORK * len(states.row) * max(1, len(self._claims[2]))
            if self._left_out:
                undecided += self._left_out * np.bincount(states.row, states.weight, rows)
            states = _branched(states, *self._claims)
            if (close := np.abs(states.surplus) < states.slack).any():
                undecided += np.bincount(states.row[close], states.weight[close], len(undecided))
            if (gone := crosses(np.where(close, 0.0, states.surplus))).any():
                crossed.append(states.take(gone))
                states = states.take(~gone)
            work += _SORTING_WORK * len(states.row) * (not self.process.interest)
            states = self._merged(states)
        return Paths(_joined(crossed), _joined(exposed), _joined(dropped), undecided, work)

    def thresholds_passed(self, states: States, above: Array) -> tuple[Array, Array]:
        """How many thresholds each state's surplus of the period before exceeds, and where
        rounding leaves that undecided."""
        levels, slack = self.in_units(above)
        surely = np.searchsorted(levels + slack, states.before - states.slack_before)
        perhaps = np.searchsorted(levels - slack, states.before + states.slack_before)
        return surely, surely != perhaps


def _choose_unit(process: Process, asked: Array) -> Fraction:
    """A divisor of the premium, the atoms, and the capitals and thresholds that are asked for.
    Where some have too many digits for that, it is the finest decimal place that doubles hold."""
    amounts = np.append(process.best_income, process.claims.atoms.values)
    finest = max(process.size, process.best_income) / _MOST_UNITS
    if unit := common_unit(np.append(amounts, asked), finest):
        return unit
    unit = common_unit(amounts, finest) or Fraction(1)
    return unit * Fraction(10) ** math.ceil(math.log10(finest / unit))


def _branched(states: States, amounts: Array, slack: Array, chances: Array) -> States:
    """Each state with each of the amounts added."""
    surplus = states.surplus[:, None] + amounts
    slack = states.slack[:, None] + slack
    size = np.abs(surplus)
    slack += EPS * size * ((slack > 0) | (size >= _EXACT_UNDER))
    row, period, before, slack_before = (
        np.repeat(part, len(amounts))
        for part in (states.row, states.period, states.before, states.slack_before)
    )
    weight = (states.weight[:, None] * chances).ravel()
    return States(row, period, weight, surplus.ravel(), slack.ravel(), before, slack_before)


def _joined(parts: list[States]) -> States:
    return States(*map(np.concatenate, zip(*parts, strict=True)))


def ruined(surplus: Array) -> Array:
    return surplus < 0


def recovered(surplus: Array, strict: bool) -> Array:
    return surplus > 0 if strict else surplus >= 0
