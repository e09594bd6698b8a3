"""The table of answers on one grid: the exact paths' share, and the grid's."""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.passage import Passage, by_bucket
from ruincli.models.binomial.paths import WIDE_EPS, Paths, States, follow
from ruincli.models.binomial.process import precise
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import EPS, Array, Estimate


class Debts(NamedTuple):
    """What becomes of a debt, as functions of its size."""

    region: slice
    back: Array  # the chance to be out of it after one period
    recovery: Estimate | None  # the chance to get out ever, if that is not certain
    outcomes: Array  # the chance of each duration, and of no recovery
    payoffs: Array  # from a surplus: the chance of ruin next period, and then each outcome


class Shared:
    """The functions on one grid that do not depend on the capital, each solved for once."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._ruin: dict[float, Estimate] = {}
        self._debts: dict[tuple[tuple[int, ...], bool], Debts] = {}

    def debts(self, wanted: tuple[int, ...], strict: bool) -> Debts:
        """With `strict`, on a lattice, the cell at 0 still counts as debt."""
        if (key := (wanted, strict)) in self._debts:
            return self._debts[key]
        chain = self.chain
        region = slice(0, chain.space.first_from(chain.grid.step * strict))
        one = chain.space.one[:, None]
        state = back = chain.only(region, chain.step(one - chain.only(region, one)))
        outcomes = np.zeros((chain.space.size, len(wanted) + 1))
        place = {n: column for column, n in enumerate(wanted)}
        for n in range(1, max(wanted) + 1):
            if n in place:
                outcomes[:, place[n]] = state[:, 0]
            state = chain.only(region, chain.step(state))
        process, recovery = chain.process, None
        if process.interest or process.drift < 0 or not process.deepest_debt:
            recovery = chain.total(back, region)
            outcomes[:, -1:] = one - recovery.value
        outcomes = chain.only(slice(0, chain.solvent.start), outcomes)
        payoffs = chain.only(chain.solvent, chain.step(outcomes))
        if recovery:
            payoffs[:, -1] += chain.falls_under(chain.bottom)
        return self._debts.setdefault(key, Debts(region, back, recovery, outcomes, payoffs))

    def ruin_function(self, payoff: Array) -> Estimate:
        """Kept, since a search for the capital asks for it again and again."""
        if (key := float(payoff.sum())) not in self._ruin:
            self._ruin[key] = self.chain.total(payoff, self.chain.solvent)
        return self._ruin[key]


class Level:
    """The table at one resolution."""

    def __init__(self, shared: Shared, u: Array, question: Question, work: int) -> None:
        chain = shared.chain
        self.shared, self.chain, self.question, self.work = shared, chain, question, work
        self.process = chain.process
        self.rows = len(u)
        self.cuts = np.array(question.cuts, dtype=int)
        start = States.start(np.arange(len(u)), precise(u), np.ones(len(u)), 4 * WIDE_EPS * u)
        periods = math.inf if question.ever else max(question.cuts)
        # Until it is a few cells past the last jump, the grid cannot tell a path's side of it.
        rough = max(question.above, default=0.0) + 3 * chain.grid.step
        self.paths = follow(
            self.process, start, lambda s: s.surplus < -s.slack, rough, periods, work
        )
        self.passage = Passage(chain, chain.solvent, self.paths, len(u))
        self.noise = 0.0

    def _sudden(self, factor: dict[str, Array], level: float = 0.0) -> Array:
        """Ruin that ends an exact path, by an atom or by a continuous claim, times a factor."""
        exits, exposed = self.paths.exits, self.paths.exposed
        chance = self.process.claims.continuous_tail(exposed.surplus.astype(float) - level)
        continuous = self.process.claim_prob * chance[:, None] * factor["exposed"]
        return by_bucket(exits, factor["exits"], self.cuts, self.rows) + by_bucket(
            exposed, continuous, self.cuts, self.rows
        )

    def _presurplus(self) -> tuple[Array, Array]:
        """The exact paths' share and the grid's payoffs, for ruin itself and for each threshold."""
        chain, above = self.chain, precise([-1.0, *self.question.above])
        ruin = chain.falls_under(0.0)
        payoffs = [ruin] + [
            chain.space.transfer(chain.space, above=x) @ ruin for x in self.question.above
        ]
        factor = {
            name: 1.0
            * (
                states.before[:, None]
                > above + (states.slack[:, None] + 4 * WIDE_EPS * np.abs(above))
            )
            for name, states in self.paths._asdict().items()
            if name != "dropped"
        }
        return self._sudden(factor), np.column_stack(payoffs)

    def _durations(self) -> tuple[Array, Array]:
        """The same for each duration, and for never recovering."""
        chain, question = self.chain, self.question
        strict = question.strict_recovery and chain.grid.terms == 1
        debt, back, recovery, outcomes, payoffs = self.shared.debts(question.durations, strict)
        self.noise = float(recovery.error[0]) if recovery else 0.0
        sudden = self.passage.landing(outcomes, self.cuts) + self._exact_debts(debt, back, recovery)
        if recovery:
            factor = {"exits": np.zeros((len(self.paths.exits.row), 1)), "exposed": np.ones(1)}
            sudden[..., -1:] += self._sudden(factor, chain.bottom)
        return sudden, payoffs

    def _exact_debts(self, debt: slice, back: Array, recovery: Estimate | None) -> Array:
        """Follow on, in the red, the exact paths that an atom ruined."""
        chain, exits, wanted = self.chain, self.paths.exits, np.array(self.question.durations)
        shape = len(self.cuts) + 1, self.rows, len(wanted) + 1
        result = np.zeros((shape[0] * shape[1], shape[2]))
        if not len(exits.row):
            return result.reshape(shape)
        slots, row = np.unique(
            np.searchsorted(self.cuts, exits.period) * self.rows + exits.row, return_inverse=True
        )
        start = States.start(row, exits.surplus, exits.weight, exits.slack)
        sign = 1 if self.question.strict_recovery else -1
        paths = follow(
            self.process,
            start,
            lambda s: s.surplus > sign * s.slack,
            0,
            wanted.max() + 50,
            self.work,
        )
        passage, cuts = Passage(chain, debt, paths, len(slots)), np.union1d(wanted, wanted - 1)
        direct = self._direct_returns(paths, cuts, len(slots))
        by_length = direct + passage.by_period(back, cuts).value
        result[slots, :-1] = by_length[np.searchsorted(cuts, wanted), :, 0].T
        if recovery:
            returned = direct.sum(axis=0) + passage.of(recovery).value
            result[slots, -1] = np.bincount(row, exits.weight) - returned[:, 0]
        return result.reshape(shape)

    def _direct_returns(self, paths: Paths, cuts: Array, rows: int) -> Array:
        """Returns on an exact path, and those in spite of a small continuous claim."""
        claims, y = self.process.claims, paths.exposed.surplus.astype(float)
        small = claims.continuous_tail(np.zeros(1)) - claims.continuous_tail(y.clip(0))
        return by_bucket(paths.exits, np.ones((len(paths.exits.row), 1)), cuts, rows) + by_bucket(
            paths.exposed, self.process.claim_prob * small[:, None], cuts, rows
        )

    def table(self) -> Estimate:
        chain, question = self.chain, self.question
        sudden, payoffs = self._presurplus()
        if question.durations:
            more = self._durations()
            sudden = np.concatenate([sudden, more[0]], axis=-1)
            payoffs = np.hstack([payoffs, more[1]])
        escape, parts, left = self.process.far_ruin(chain.top), [], None
        lost = escape * min(1, 4 * escape + 1e-5)
        if escape > 1e-7 and not self.process.interest:
            escape, lost = self._exact_escape(payoffs[:, :1])
        if question.ever or max(question.cuts) >= 200:
            whole = self._ever(payoffs if question.ever else payoffs[:, :1], escape)
            left = whole.value[:, 0]
            value = whole.value + sudden.sum(axis=0)[:, : whole.value.shape[1]]
            parts = [Estimate(value[None], (whole.error + lost)[None])] * question.ever
        if question.cuts:
            value, error = self.passage.by_period(payoffs, self.cuts, left)
            reached = max(question.cuts) * math.log1p(self.process.interest) > 25
            parts.insert(0, Estimate((value + sudden)[:-1], error[:-1] + escape * reached))
        value, error = (np.concatenate(each) for each in zip(*parts, strict=True))
        # Rounding gathers over the periods that pass between claims.
        error += np.abs(value) * 400 * EPS / max(1 - self.process.quiet, 1e-6)
        error[..., -1] += self.noise * np.abs(value[..., 0])
        return Estimate(value, error)

    def _exact_escape(self, ruin: Array) -> tuple[float, float]:
        """With no interest, ruin from the top of the grid, and its error.

        The chance θ to leave through the top is proportional to survival. The factor follows from
        the balance at 0: the drift equals ∫ E θ(u + one period's change) over u < 0.
        """
        chain, process = self.chain, self.process
        below = self.shared.ruin_function(ruin)
        leaves = chain.only(chain.solvent, chain.space.one[:, None] - below.value)
        cuts = np.append(
            np.arange(0, process.premium * (1 - 1e-12), chain.grid.step), process.premium
        )
        lengths = np.diff(cuts)
        integral = chain.space.evaluation(
            cuts[1:] - lengths / 2, lengths, np.zeros(len(lengths), int), 1
        )
        inflow = (
            process.premium_prob * (integral @ (process.quiet * leaves + chain.claim(leaves)))[0, 0]
        )
        return 1 - process.drift / inflow, float(below.error[0]) * process.premium / process.drift

    def _ever(self, payoffs: Array, escape: float) -> Estimate:
        chain = self.chain
        if escape:
            beyond = chain.only(slice(chain.solvent.stop, None), chain.space.one[:, None])
            # From so far up, ruin is by a claim so large that no recovery is near.
            shares = np.ones(payoffs.shape[1])
            if self.question.durations and len(shares) > 1:
                shares[1:] = np.append(np.zeros(len(shares) - 2), bool(self.process.interest))
            payoffs = payoffs + escape * shares * chain.only(chain.solvent, chain.step(beyond))
        if self.process.certain and self.process.drift > -0.05 * self.process.premium:
            return self._with_return(payoffs)
        if payoffs.shape[1] == 1:
            return self.passage.of(self.shared.ruin_function(payoffs))
        return self.passage.ever(payoffs)

    def _with_return(self, payoffs: Array) -> Estimate:
        """With next to no drift, paths leave through the top and yet come back. They end as
        those from far up do, and two heights tell how far that holds."""
        chain = self.chain
        totals = chain.total(payoffs, chain.solvent)
        heights = chain.top * np.array([0.5, 0.05])
        far = chain.space.evaluation(heights, np.ones(2), np.arange(2), 2) @ totals.value
        ends = np.nan_to_num(far / far[:, :1]).clip(0, 1)
        gone = chain.only(
            slice(chain.solvent.start, None), chain.space.one[:, None] - totals.value[:, :1]
        )
        lost = self.passage.of(Estimate(gone, np.zeros(1))).value
        value, error = self.passage.of(totals)
        return Estimate(value + lost * ends[0], error + 3 * np.abs(lost * (ends[0] - ends[1])))
