"""The backward half of an enumeration: the chances to cross 0, as step functions of the distance.

For claims with atoms only, the chance fₘ(u) of ruin in exactly m more periods has finitely many
jumps. With B branches a period it has about Bᵐ, by

    f₁(u) = 1(u > x)·P(X·η > (u + c·ζ)(1 + r)),      fₘ₊₁(u) = E fₘ((u + c·ζ)(1 + r) − X·η),

where fₘ is 0 under 0. The chance gₙ(d) that a debt d is repaid in exactly n more periods obeys the
same recursion, with the signs of premium and claim reversed. Ruin together with a duration n starts
from f₁(u) = E gₙ(X·η − (u + c·ζ)(1 + r)).

The value at a jump is left open. Whoever reads one within rounding must go on forwards instead.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ruincli.models.binomial.jumps import a_period_before
from ruincli.models.binomial.paths import PERIOD_WORK, STATE_WORK, Tree
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import Array, rounding

# The step functions may hold this many times the longest list, over all columns and periods.
_HELD_LISTS = 4


def sums_beyond(drops: Array) -> Array:
    """The sums of the n rows from each on, and then 0. They go in blocks, so that none takes more
    than 2√n additions."""
    count, side = len(drops) + 1, math.isqrt(len(drops)) + 1
    sums = np.zeros((side, side, drops.shape[1]))
    in_a_row = sums.reshape(side * side, -1)
    in_a_row[1:count] = drops[::-1]
    np.cumsum(sums, axis=1, out=sums)
    sums[1:] += sums[:-1, -1:].cumsum(axis=0)
    return np.ascontiguousarray(in_a_row[count - 1 :: -1])


class Steps:
    """Step functions, one a column, that are 0 far up: f(u) is the sum of the drops beyond u."""

    def __init__(self, places: Array, drops: Array, error: float = 0.0) -> None:
        inside = np.flatnonzero(places > 0)
        order = inside[np.argsort(places[inside])]
        self.places, self.drops = places[order], drops.take(order, axis=0)
        self._earlier_error = error

    @cached_property
    def values(self) -> Array:
        """Before each place, and after the last."""
        return sums_beyond(self.drops)

    @cached_property
    def error(self) -> float:
        """Drops of both signs cancel, so it is a share of the largest value."""
        size = float(np.abs(self.values).max())
        return self._earlier_error + rounding(size, math.sqrt(len(self.values)))

    def at(self, u: Array) -> Array:
        """The values at distances that are clear of the jumps, along a last axis."""
        return np.asarray(self.values[np.searchsorted(self.places, u)])

    def locate(self, u: Array, slack: Array) -> tuple[Array, Array]:
        """Each distance's row of `values`, and whether it is clear of the jumps by its slack. The
        list leaves out any jump at 0, and so 0 counts as one."""
        place, ends = np.searchsorted(self.places, u), np.r_[0.0, self.places, np.inf]
        return place, (u - ends[place] > slack) & (ends[place + 1] - u > slack)

    def on_the_line(self) -> tuple[Array, Array]:
        """The places and drops of the functions that are these above 0, and 0 under it."""
        return np.append(0.0, self.places), np.vstack([-self.values[0], self.drops])


def _a_period_before(
    process: Process, direction: int, places: Array, drops: Array, error: float = 0.0
) -> Steps:
    """The mean of a step function one period later: of a surplus (1), or of a debt (−1)."""
    values, masses = process.claims.atoms
    chances = np.append(process.claim_free, process.claim_prob * masses)
    values, chances = np.append(0.0, values)[chances > 0], chances[chances > 0]
    places, chances = a_period_before(process, direction, places, values, chances)
    return Steps(
        places.ravel(), (chances[:, None, None] * drops).reshape(-1, drops.shape[1]), error
    )


def next_period(
    process: Process,
    direction: int,
    above: Sequence[float] = (),
    outcomes: Sequence[Steps] = (),
    heights: Sequence[float] | float = 0.0,
) -> Steps:
    """The chance to cross 0 in the next period; and that jointly with each outcome of the debt, or
    with a surplus above each threshold.

    Crossing is a drop of 1 at 0. Each outcome adds the mirror image of its function of the debt.
    A continuous claim is left out, but for the `heights` by which it jumps at the thresholds.
    """
    places, drops = [np.zeros(1)], [np.eye(1, 1 + len(outcomes))]
    for column, each in enumerate(outcomes, 1):
        drops[0][0, column] = each.values[0, 0]
        places.append(-each.places)
        drops.append(-each.drops * np.eye(1, 1 + len(outcomes), column))
    error = max((each.error for each in outcomes), default=0.0)
    first = _a_period_before(process, direction, np.concatenate(places), np.vstack(drops), error)
    if not above:
        return first
    counted = first.places[:, None] > np.append(0.0, above)
    at_thresholds = first.values[np.searchsorted(first.places, above, "right"), 0] + heights
    rises = np.eye(len(above), len(above) + 1, 1) * at_thresholds[:, None]
    return Steps(np.append(first.places, above), np.vstack([first.drops * counted, -rises]))


class Backward:
    """The lists f₁, f₂, … of a question, or with the direction −1 the lists g₁, g₂, ….

    None is longer than `longest`. The columns are ruin, then each threshold or duration.
    """

    def __init__(
        self, tree: Tree, question: Question, longest: int, budget: Budget, direction: int = 1
    ) -> None:
        self.tree, self.longest, self.budget, self.direction = tree, longest, budget, direction
        self._question = question
        self.columns = 1 + len(question.above) + len(question.durations)
        self.lists: list[Steps] = []
        self.debts: Backward | None = None
        if question.durations:
            self.debts = Backward(tree, Question(), longest, budget, direction=-1)

    def reaches(self, periods: float, states: int) -> bool:
        """Grow the lists while they are shorter than that of the forward states, or while that can
        grow no more. Do they span these periods?"""
        branches, lists, durations = self.tree.branches, self.lists, self._question.durations
        while len(lists) < periods < math.inf:
            last = lists[-1:]
            if self.debts and not lists:
                if not self.debts.reaches(durations[-1], states):
                    return False
                last = [self.debts.lists[n - 1] for n in durations]
            held = sum(len(each.places) + 1 for each in lists or last)
            length = (1 + sum(len(each.places) for each in last)) * branches
            if length > self.longest or (held + length) * self.columns > _HELD_LISTS * self.longest:
                return False
            if held > states and states * branches <= self.longest:
                return False
            self.budget.spend(PERIOD_WORK + STATE_WORK * length)
            lists.append(self._next(last[0]) if lists else self._first(last))
        return len(lists) >= periods

    def _next(self, last: Steps) -> Steps:
        return _a_period_before(self.tree.process, self.direction, *last.on_the_line(), last.error)

    def _first(self, recoveries: list[Steps]) -> Steps:
        return next_period(self.tree.process, self.direction, self._question.above, recoveries)
