"""`presurplus` and `red-duration` as models: from rows and cases to a question, and back."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ruincli.models.base import Case, Columns, Model
from ruincli.models.binomial import simulate
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.published import printed_theorem
from ruincli.models.binomial.question import Question
from ruincli.models.binomial.solver import BinomialSolver
from ruincli.models.simulation import check_draws, proportion
from ruincli.numerics.estimate import Array, Estimate, Tolerance


class Binomial(Model):
    """A case is a horizon, or with `single` a period of ruin; then a threshold or a duration."""

    def __init__(self, process: Process, single: bool, asked: float | None) -> None:
        super().__init__(asked)
        self.process, self.single = process, single
        self.solver = BinomialSolver(process, self.methods)
        self.scale = process.size
        self.summary = {"drift": process.drift}

    def scenario(self, case: Case) -> Case:
        return case[:1]

    def certain_ruin(self, case: Case) -> str | None:
        if case[0] == math.inf and self.process.certain_ruin:
            return "there is no interest, and expected premiums do not exceed expected claims"
        return None

    def _question(self, times: Array) -> Question:
        periods = np.unique(times[times < math.inf]).astype(int)
        return Question(
            tuple(periods.tolist()), math.inf in times, self.single, share=1 / self.searches
        )

    def ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        return self.solver.table(self._question(np.array(case[:1])), u, tolerance).at(
            np.s_[:, 0, 0]
        )

    def _columns(
        self, u: Array, cases: Sequence[Case], question: Question, tolerance: Tolerance
    ) -> Columns:
        """The columns by capital and case."""
        if reason := self.certain_ruin((question.last_period,)):
            self.warn(f"Ruin is certain, whatever the capital: {reason}.")
        table = self.solver.table(question._replace(conditional=True), u, tolerance)
        when, what = np.array(cases).T
        time = np.searchsorted(question.times, when)
        detail = np.searchsorted(question.durations or question.above, what)
        ruin = table.at(np.s_[:, time, 0])
        joint = table.at(np.s_[:, time, 1 + detail])
        conditional = table.at(np.s_[:, time, question.columns + detail])
        conditional.put(ruin.value == 0, Estimate(np.array(np.nan), np.array(0.0)))
        columns = {"probability": _at_most(joint, ruin), "conditional": conditional, "ruin": ruin}
        if question.durations:
            columns["never_recovers"] = _at_most(
                table.at(np.s_[:, time, question.columns - 1]), ruin
            )
        return columns

    @abstractmethod
    def _events(
        self, ruins: simulate.Ruins, details: Array, rng: np.random.Generator
    ) -> list[Array]:
        """For each threshold or duration, which of the ruined paths count."""

    def simulate(
        self, u: Array, cases: Sequence[Case], paths: int, rng: np.random.Generator
    ) -> Estimate:
        when, what = np.array(cases).T
        details, place = np.unique(what, return_inverse=True)
        longest = float(when.max())
        check_draws(len(u) * simulate.expected_draws(longest, paths))
        shares = np.zeros((len(u), len(cases)))
        for row, capital in enumerate(u.tolist()):
            ruins = simulate.ruins(self.process, capital, longest, paths, rng)
            self.warn_cut_off(ruins.cut_off)
            for index, counted in enumerate(self._events(ruins, details, rng)):
                periods, times = ruins.period[counted], when[place == index]
                earlier = np.searchsorted(periods, times) if self.single else 0
                shares[row, place == index] = (
                    np.searchsorted(periods, times, "right") - earlier
                ) / paths
        return proportion(shares, paths)


def _at_most(part: Estimate, whole: Estimate) -> Estimate:
    """A part that is not shown above its whole. Its error grows by as much as it is moved."""
    value = np.minimum(part.value, whole.value)
    return Estimate(value, part.error + (part.value - value))


class Presurplus(Binomial):
    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        when, what = np.array(cases).T
        question = self._question(when)._replace(above=tuple(np.unique(what).tolist()))
        return self._columns(u, cases, question, self.tolerance(()))

    def _events(
        self, ruins: simulate.Ruins, details: Array, rng: np.random.Generator
    ) -> list[Array]:
        return [ruins.before > x + simulate.slack(self.process) for x in details]


class RedDuration(Binomial):
    """With `strict`, a debt ends only at a positive surplus."""

    def __init__(
        self, process: Process, single: bool, asked: float | None, strict: bool, published: bool
    ) -> None:
        super().__init__(process, single, asked)
        self.strict, self.published = strict, published

    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        when, what = np.array(cases).T
        durations = tuple(np.unique(what).astype(int).tolist())
        question = self._question(when)._replace(durations=durations, strict_recovery=self.strict)
        tolerance = self.tolerance(())
        # In a single period the printed value is the product of two columns, whose errors add.
        columns = self._columns(
            u, cases, question, tolerance.times(0.5 if self.published and self.single else 1)
        )
        if self.published:
            self.warn(
                "`published` is Tang's Theorem 2 as printed. It multiplies the joint chance of "
                "ruin in a period and the duration by the chance of that ruin again, so it is too "
                "small. `probability` is the true value."
            )
            columns["published"] = printed_theorem(
                self.solver, question, u, cases, columns, tolerance
            )
        return columns

    def _events(
        self, ruins: simulate.Ruins, details: Array, rng: np.random.Generator
    ) -> list[Array]:
        lengths = simulate.durations(
            self.process, ruins.surplus, int(details.max()), self.strict, rng
        )
        return [lengths == n for n in details]
