"""Ruin, the surplus before it and the time in the red, by listing every path.

**The problem.** The claims have atoms only, so with B branches a period there are Bᴺ paths. N is
the horizon, plus the duration of the debt if one is asked for.

**The method.** The list is made from both ends. Forwards, `paths.py` lists the surpluses after n
periods. Backwards, `step_functions.py` lists the jumps of the chance of ruin in exactly m more.
Whichever list is shorter grows, until n + m is the horizon. Each surplus then looks up its value,
at a cost near B^{N/2} in all. One that lies within rounding of a jump goes on forwards instead,
where ties are exact. The debts of the paths that are ruined on the way are listed likewise.

**The error** is rounding, plus the whole weight of any path that had to be given up.

**Where it fails.** Past a few million entries: some 13 periods with eight branches, or three with a
thousand claim sizes. A long or infinite horizon succeeds only if nearly all paths meet or die. The
chance of no recovery has no last period, and is left to the other methods.

**Source.** The model: Tang (2007), "Bankruptcy problems in the double binomial risk model with
constant interest force". The method follows no paper.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ruincli.models.binomial.paths import (
    PERIOD_WORK,
    STATE_WORK,
    Paths,
    States,
    Tree,
    recovered,
    ruined,
)
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question, completed
from ruincli.models.binomial.step_functions import Backward
from ruincli.models.binomial.tally import from_slots, ruin_on_paths, slots
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import (
    NEGLIGIBLE,
    Array,
    Estimate,
    Tolerance,
    formulas_in_sum,
    rounding,
)
from ruincli.numerics.methods import Attempt, Method

# The longest lists that are held at once: in a first attempt that costs next to nothing when it
# fails, and in one of some 300 MB. A longer list of surpluses is taken in parts.
_SHORT_LIST, _LONG_LIST = 5_000, 1_500_000
# What the first attempt may spend on a short list that goes on for many periods.
_FIRST_WORK = SOLVE / 4
# Ruin and safety thin the lists, so a count made beforehand may pass the limit by this factor.
_THINNING = 2


class _Listing:
    """The chances that some states cross 0, by row, time and the columns of `backward`.

    It is also the policy that decides which states go on forwards.
    """

    def __init__(
        self, backward: Backward, question: Question, rows: int, crosses: Callable[[Array], Array]
    ) -> None:
        self._backward, self._question, self._rows = backward, question, rows
        self._tree, self._crosses = backward.tree, crosses
        self._waiting: list[States] = []
        self._table = Estimate.exact(np.zeros((rows, len(question.times), backward.columns)))

    def table(self, start: States) -> Estimate:
        self._waiting.append(start)
        while self._waiting:
            paths = self._tree.follow(
                self._waiting.pop(), self._rows, self._crosses, self._followed
            )
            self._backward.budget.spend(paths.work)
            share = ruin_on_paths(self._tree, paths, self._question)
            if self._question.durations:
                share = Estimate(*map(np.dstack, zip(share, self._durations(paths), strict=True)))
            self._add(share)
        return self._table

    def _durations(self, paths: Paths) -> Estimate:
        """The columns of the durations, from the paths that were followed up to their ruin."""
        question, ruins = self._question, paths.crossed
        assert self._backward.debts
        ruins = ruins.take(question.bucket(ruins.period) < len(question.times))
        start = States.start(slots(question, ruins), ruins.weight, ruins.surplus, ruins.slack)
        by_slot = _Listing(
            self._backward.debts,
            Question(periods=question.durations, single=True),
            self._rows * (len(question.times) + 1),
            partial(recovered, strict=question.strict_recovery),
        ).table(start)
        found = Estimate(*(from_slots(question, part[..., 0]) for part in by_slot))
        periods = int(ruins.period.max(initial=0))
        return found.widened(rounding(found.value, periods) + paths.undecided[:, None, None])

    def _add(self, share: Estimate) -> None:
        self._table = self._table.plus(share)

    def _out_of_reach(self, left: float) -> float:
        """A distance from which 0 cannot be crossed in so many periods."""
        process = self._tree.process
        if self._backward.direction > 0:
            return float(process.safe_from)
        return left * process.best_income * process.growth + process.size

    def _followed(self, states: States, work: float) -> Array:
        """The states that go on forwards. The others are safe, looked up, put off or given up."""
        tree, backward = self._tree, self._backward
        left = self._question.last_period - int(states.period[0])
        u, slack = backward.direction * states.surplus * tree.unit, states.slack * tree.unit
        wanted = (u - slack - rounding(u) < self._out_of_reach(left)) & (left > 0)
        if wanted.any() and backward.reaches(left, int(wanted.sum())):
            wanted &= ~self._looked_up(states, wanted, int(left))
        kept = wanted & (states.weight > NEGLIGIBLE)
        room = backward.longest // tree.branches
        too_long = kept.sum() > room and (backward.longest == _SHORT_LIST or not room)
        work += STATE_WORK * tree.branches * int(kept.sum())
        if too_long or not backward.budget.affords(work):
            kept[:] = False
        if (given_up := wanted & ~kept).any():
            weights = np.bincount(states.row[given_up], states.weight[given_up], self._rows)
            later = self._question.times > states.period[0]
            self._table.error[:] += np.outer(weights, later)[..., None]
        if (put_off := np.flatnonzero(kept)[room:]).size:
            self._waiting.append(states.take(put_off))
            kept[put_off] = False
        return np.asarray(kept)

    def _looked_up(self, states: States, wanted: Array, left: int) -> Array:
        """Add the chances of the wanted states that are clear of every jump, and say which."""
        process, question, backward = self._tree.process, self._question, self._backward
        chosen, distance = np.flatnonzero(wanted), backward.direction * states.surplus
        chosen = chosen[np.argsort(distance[chosen])]  # so that the searches run in cache
        u = distance[chosen] * self._tree.unit
        # A jump's place is a sum of discounted amounts, none of which exceeds this size.
        periods = left + max(question.durations, default=0)
        size = u + periods * process.premium + process.size
        slack = states.slack[chosen] * self._tree.unit + rounding(size, periods)
        found = [steps.locate(u, slack) for steps in backward.lists[:left]]
        clear = np.logical_and.reduce([each for _, each in found])
        row, weight = states.row[chosen], states.weight[chosen] * clear
        total = np.bincount(row, weight, self._rows)
        value, error = np.zeros((2, self._rows, len(question.times) + 1, backward.columns))
        buckets = question.bucket(states.period[0] + 1 + np.arange(left))
        for steps, (place, _), bucket in zip(backward.lists, found, buckets, strict=False):
            for column in range(backward.columns):
                value[:, bucket, column] += np.bincount(
                    row, weight * steps.values[place, column], self._rows
                )
            error[:, bucket] += total[:, None] * steps.error
        share = Estimate(question.by_time(value), question.by_time(error))
        self._add(share.widened(rounding(share.value, 1 + formulas_in_sum(len(u)))))
        done = np.zeros(len(wanted), dtype=bool)
        done[chosen[clear]] = True
        return done


class Enumeration(Method[Process, Question]):
    name = "enumeration"

    def applies(self, quantity: Question) -> bool:
        return not self.process.claims.continuous

    def attempts(
        self, quantity: Question, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        process = self.process
        sizes = len(process.claims.atoms.values) + bool(process.claim_free)
        branches = len(process.incomes) * sizes
        # Only interest brings every path to safety or to ruin in a time that can be listed.
        part = quantity._replace(ever=quantity.ever and bool(process.interest))
        if branches <= _SHORT_LIST and part.times.size:
            periods = part.last_period + max(part.durations, default=0)
            work = min(PERIOD_WORK * periods, _FIRST_WORK)
            yield Attempt(work, partial(self._table, quantity, part, _SHORT_LIST))
        # The most horizons, and then durations, that the work allows were no path to end early.
        if not (back := math.floor(math.log(_LONG_LIST) / math.log(max(branches, 2)))):
            return
        most_states = math.log(_THINNING * SOLVE / STATE_WORK / len(points))
        most_periods = back + math.floor(most_states / math.log(max(branches, 2)))
        shortest = min(quantity.durations, default=0)
        if horizons := tuple(n for n in quantity.periods if n + shortest <= most_periods):
            durations = tuple(n for n in quantity.durations if horizons[-1] + n <= most_periods)
            periods = horizons[-1] + max(durations, default=0)
            states = len(points) * branches ** (periods - min(back, math.ceil(periods / 2)))
            part = quantity._replace(periods=horizons, ever=False, durations=durations)
            work = min(PERIOD_WORK * (periods + 1) + STATE_WORK * states, SOLVE)
            yield Attempt(work, partial(self._table, quantity, part, _LONG_LIST))

    def _table(
        self, question: Question, part: Question, longest: int, u: Array, budget: Budget
    ) -> Estimate:
        """The table at the `part` of its first times and durations, by lists of this length."""
        work = _FIRST_WORK if longest == _SHORT_LIST else SOLVE
        tree = Tree(self.process, np.append(u, question.above))
        backward = Backward(tree, part, longest, Budget(work))
        found = _Listing(backward, part, len(u), ruined).table(tree.start(u))
        table = Estimate.unknown((len(u), len(question.times), question.columns))
        table.put(np.s_[:, : len(part.times), : backward.columns], found)
        budget.spend(work - backward.budget.left)
        return completed(self.process, question, u, table)
