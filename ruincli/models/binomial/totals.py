"""Ruin within a horizon, from the law of the number of premiums and of the total of the claims.

**The problem.** With no interest, the surplus is u + c·K − S, for the premiums K and the claims S
so far. A few claim sizes, or round ones, leave S few values under u + c·N, even where the premium
has no coarse unit in common with them. The exact lattice is then long, and nearly empty.

**The method.** The joint law of K and S is carried forwards, for each capital. A premium shifts K.
A claim is a sparse matrix on the totals that can be reached, and what it leaves under 0 is removed.
K keeps within a few standard deviations of its mean, and is N itself if every period has a premium.
The chance of each column's event in the next period is a step function of the surplus
(`step_functions.py`). All amounts are whole numbers, with no ties (`centring.py`).

**The error** is rounding, in sums of positive terms; and the weight of the K that are left out.

**Where it fails.** The work is the periods, times the capitals, the values of K and the pairs of a
total and a claim. So it does not run on most claim files, nor for long lists of capitals. The
chance of no recovery has no last period, and is left to the other methods.

**Source.** The model: Tang (2007), "Bankruptcy problems in the double binomial risk model with
constant interest force". The method follows no paper.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ruincli.models.binomial.centring import Centring, in_whole_numbers, lattice_unit
from ruincli.models.binomial.lattice import EXACT_WORK
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question, completed
from ruincli.models.binomial.step_functions import Steps, next_period
from ruincli.numerics.budget import CALL, Budget
from ruincli.numerics.estimate import NEGLIGIBLE, Array, Estimate, Tolerance, rounding
from ruincli.numerics.galerkin import Sparse, assemble
from ruincli.numerics.methods import Attempt, Method

# The most pairs of a total and a claim: listing them takes some hundredths of a second.
_MOST_PAIRS = 500_000
# The most numbers in the payoffs of all the K that are held at once: 40 MB.
_MOST_NUMBERS = 5e6
# A period passes so many times over each state, beside its claims and columns, in so many calls.
_PASSES_A_PERIOD, _CALLS_A_PERIOD = 4, 25
# The cost of looking up a state among the steps of the payoff.
_LOOKUP_WORK = 20.0


def _totals(claims: Array, most: float) -> Array | None:
    """The sums of the claims up to `most`, in increasing order; None if they are too many."""
    totals = np.zeros(1)
    for claim in claims.tolist():
        while claim <= most:  # adding 1, 2, 4, … of a claim gives every number of it
            totals = np.union1d(totals, totals[totals <= most - claim] + claim)
            claim *= 2
            if len(totals) * len(claims) > _MOST_PAIRS:
                return None
    return totals


def _claim_matrix(process: Process, totals: Array) -> Sparse:
    """From the law of the total to that after one more period, as far as the totals go."""
    values, masses = process.claims.atoms
    later = totals + np.append(0, values)[:, None]
    chances = np.append(process.claim_free, process.claim_prob * masses)
    claim, total = np.nonzero(later <= totals[-1])
    rows = np.searchsorted(totals, later[claim, total])
    return assemble(chances[claim], rows, total, (len(totals), len(totals)))


def _recoveries(process: Process, question: Question) -> Iterator[Steps]:
    """For each duration n, the chance that a deficit is repaid in exactly n periods.

    It is 0 past n premiums, so the whole lattice of the debts is short enough to step through.
    """
    premium, sold = round(process.best_income), process.incomes[-1][1]
    values, masses = process.claims.atoms
    # By unit, from a debt of −premium: the chance to recover after so many more periods.
    later = np.ones(premium)
    for period in range(1, max(question.durations, default=0) + 1):
        paid = process.claim_free * later
        for claim, mass in zip(values[values < len(later)].astype(int), masses, strict=False):
            paid[:-claim] += process.claim_prob * mass * later[claim:]
        chances = sold * paid
        chances[: len(paid) - premium] += (1 - sold) * paid[premium:]
        if period in question.durations:
            drops = -np.diff(chances, append=0)
            ends, error = np.flatnonzero(drops), rounding(chances.max(initial=0), period)
            yield Steps(ends + 1 - question.recovery_level, drops[ends, None], error)
        later = np.append(np.zeros(premium), chances)


def _most_counts(process: Process, periods: int) -> int:
    """The values of K in one period that are not negligible, by Hoeffding's inequality."""
    if len(process.incomes) == 1:
        return 1
    return min(periods + 1, 2 + math.ceil(math.sqrt(-2 * periods * math.log(NEGLIGIBLE))))


class Totals(Method[Process, Question]):
    name = "exact totals"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._unit = lattice_unit(process)
        self._whole = in_whole_numbers(process, self._unit) if self._unit else process

    def applies(self, quantity: Question) -> bool:
        return self._unit is not None and bool(quantity.periods)

    def _reached(self, capitals: Array, periods: int) -> Array | None:
        most = float(capitals.max()) + periods * self._whole.best_income
        return _totals(self._whole.claims.atoms.values, most)

    def _debt_work(self, durations: tuple[int, ...]) -> float:
        """Of `_recoveries`, whose debts grow evenly to their deepest."""
        process, longest = self._whole, max(durations, default=0)
        if (deepest := longest * process.best_income) * len(durations) > _MOST_NUMBERS:
            return math.inf
        passes = _PASSES_A_PERIOD + int((process.claims.atoms.values < deepest).sum())
        return longest * passes * (deepest + 2 * CALL)

    def attempts(
        self, quantity: Question, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        """One attempt, for as many of the horizons as it can afford."""
        assert self._unit
        centring, process = Centring(self._unit, quantity, points), self._whole
        columns, debt_work = centring.question.columns, self._debt_work(quantity.durations)
        passes = _PASSES_A_PERIOD + len(process.claims.atoms.values) + columns
        count = len(quantity.periods)
        while count:
            periods = quantity.periods[count - 1]
            if (totals := self._reached(centring.capitals, periods)) is not None:
                states, counts = len(points) * len(totals), _most_counts(process, periods)
                each = states * (counts * passes / 2 + _LOOKUP_WORK) + _CALLS_A_PERIOD * CALL
                work = debt_work + periods * each
                if (
                    work <= EXACT_WORK * quantity.share
                    and states * counts * columns <= _MOST_NUMBERS
                ):
                    yield Attempt(work, partial(self._table, quantity, quantity.periods[:count]))
                    return
            count //= 2

    def _table(self, question: Question, times: tuple[int, ...], u: Array, _: Budget) -> Estimate:
        assert self._unit
        part = question._replace(periods=times, ever=False)
        table = Estimate.unknown((len(u), len(question.times), question.columns))
        found = Estimate(*Centring(self._unit, part, u).table(self._solve))
        table.put(np.s_[:, : len(times), : found.value.shape[2]], found)
        return completed(self.process, question, u, table)

    def _solve(self, question: Question, capitals: Array) -> Estimate:
        """In whole numbers, and without the column of no recovery."""
        process, periods = self._whole, np.array(question.periods)
        outcomes = list(_recoveries(process, question))
        jumps = sum(len(each.places) for each in outcomes) * len(process.claims.atoms.values)
        if jumps * len(process.incomes) * question.columns > _MOST_NUMBERS:
            return Estimate.unknown((len(capitals), len(periods), 1 + len(outcomes)))
        payoff = next_period(process, 1, question.above, outcomes)
        chances, left_out = self._by_period(payoff, capitals, int(periods[-1]))
        value = (chances if question.single else chances.cumsum(axis=1))[:, periods - 1]
        # A period is a sum of positive terms, one a claim. A payoff errs by a share of ruin's.
        formulas = periods[:, None] * math.sqrt(1 + len(process.claims.atoms.values))
        of_debts = max((each.error for each in outcomes), default=0.0)
        of_payoff = (of_debts + rounding(1.0, math.sqrt(len(payoff.places)))) * value[..., :1]
        return Estimate(value, rounding(value, formulas) + of_payoff + left_out)

    def _by_period(self, payoff: Steps, capitals: Array, periods: int) -> tuple[Array, float]:
        """The chances by capital, period and column; and the weight that was left out."""
        process, totals = self._whole, self._reached(capitals, periods)
        assert totals is not None
        claims, premium = _claim_matrix(process, totals), process.best_income
        sold = process.incomes[-1][1]
        # The law goes by total, K and capital. Its first K is `fewest`, which `counts` follow.
        law, counts, fewest, left_out = (
            np.zeros((len(totals), 1, len(capitals))),
            np.ones(1),
            0,
            0.0,
        )
        law[0] = 1
        start = capitals - totals[:, None]
        payoffs = [payoff.at(start)]  # by K, total, capital and column
        chances = np.zeros((len(capitals), periods, payoff.drops.shape[1]))
        for period in range(periods):
            chances[:, period] = np.einsum("sku,ksuc->uc", law, payoffs)
            wider = np.zeros((len(totals), len(counts) + 1, len(capitals)))
            wider[:, :-1] = (1 - sold) * law
            wider[:, 1:] += sold * law
            counts = np.convolve(counts, [1 - sold, sold])
            first, last = np.flatnonzero(counts > NEGLIGIBLE)[[0, -1]].tolist()
            left_out += counts[:first].sum() + counts[last + 1 :].sum()
            if last == len(payoffs):
                payoffs.append(payoff.at(start + premium * (fewest + last)))
            law, counts = wider[:, first : last + 1], counts[first : last + 1]
            payoffs, fewest = payoffs[first : last + 1], fewest + first
            law = (claims @ law.reshape(len(totals), -1)).reshape(law.shape)
            law *= start[:, None] + premium * (fewest + np.arange(len(counts)))[:, None] > 0
        return chances, left_out
