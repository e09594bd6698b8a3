"""`presurplus` and `red-duration`."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from ruincli.errors import InputError
from ruincli.laws.build import Laws
from ruincli.models.base import Case, Columns, Model, check_draws, proportion
from ruincli.models.binomial import simulate
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.solver import Question, Solver
from ruincli.numerics.estimate import Array, Estimate, Tolerance, refine
from ruincli.specs import limits
from ruincli.specs.commands import BinomialSpec, RedDurationSpec

_ROUGH = 3e-5


class Binomial(Model):
    """A case is a horizon or a period of ruin, and then a threshold or a duration."""

    main = "probability"

    def __init__(self, spec: BinomialSpec, laws: Laws) -> None:
        super().__init__(spec)
        claims = laws.build("claims", spec.claims)
        self.process = Process(
            spec.premium, spec.premium_prob, claims, spec.claim_prob, spec.interest
        )
        self.solver, self.single = Solver(self.process), bool(spec.ruin_period)
        self.scale = self.process.size
        self.summary = {"drift": self.process.drift}

    def scenario(self, case: Case) -> Case:
        return case[:1]

    def certain_ruin(self, case: Case) -> str | None:
        if case[0] == math.inf and self.process.certain:
            return "there is no interest, and expected premiums do not exceed expected claims"
        return None

    def _windows(self, times: Array) -> Question:
        finite = times[times < math.inf].astype(int)
        cuts = np.union1d(finite, finite - 1) if self.single else np.unique(finite)
        return Question(tuple(cuts[cuts > 0].tolist()), bool((times == math.inf).any()))

    def _by_time(self, table: Estimate, question: Question, times: Array) -> Estimate:
        """From buckets of periods to the horizons or the periods that were asked for."""
        count = len(question.cuts)
        if not self.single:
            table = Estimate(
                *(np.concatenate([part[:count].cumsum(axis=0), part[count:]]) for part in table)
            )
        return table.at(np.searchsorted(question.cuts, times))

    def _solve(self, u: Array, times: Array, question: Question, tolerance: Tolerance) -> Estimate:
        """By time, capital and column."""
        _check_size(len(u), question)
        possible = times[:, None] >= self.process.earliest_ruin(u)
        possible &= np.isfinite(self.process.earliest_ruin(u))
        result = Estimate.exact(np.zeros((len(times), len(u), question.columns)))
        if (rows := possible.any(axis=0)).any():
            self.methods.add("exact paths and a Galerkin grid")
            levels = self.solver.levels(u[rows], question)
            tables = (
                self._by_time(t, question, times).scaled(possible[:, rows, None]) for t in levels
            )
            result.put(np.s_[:, rows], self._refined(tables, tolerance))
        if reason := self.certain_ruin((times.max(),)):
            self.warn(f"Ruin is certain, whatever the capital: {reason}.")
            result.put(np.s_[times == math.inf, :, 0], Estimate.exact(np.ones(1)))
        return result.within()

    def ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        times = np.array(case[:1])
        return self._solve(u, times, self._windows(times), tolerance).at(np.s_[0, :, 0])

    def _refined(self, levels: Iterable[Estimate], tolerance: Tolerance) -> Estimate:
        """Atoms with interest give a rough solution, whose last digits cost more than they tell."""
        rough = self.process.claims.atoms.values.size and not (self.process.unit or self.asked)
        later = tolerance._replace(relative=max(tolerance.relative, _ROUGH)) if rough else None
        return refine(levels, (2, 3), tolerance, later)

    def _columns(
        self, u: Array, cases: Sequence[Case], details: Array, question: Question
    ) -> tuple[Columns, Estimate]:
        """The columns that both commands have; and the table's last column, by capital and case."""
        when, what = np.array(cases).T
        times, row = np.unique(when, return_inverse=True)
        question = question._replace(
            **dict(zip(("cuts", "ever"), self._windows(times), strict=False))
        )
        table = self._solve(u, times, question, self.tolerance(()).times(0.45))
        probability, ruin, last = (
            Estimate(*(part[row, :, column].T for part in table))
            for column in (1 + np.searchsorted(details, what), 0, -1)
        )
        probability = Estimate(np.minimum(probability.value, ruin.value), probability.error)
        ratio = probability.value / ruin.value
        conditional = Estimate(
            ratio, (probability.error + ratio * ruin.error) / (ruin.value - ruin.error).clip(0)
        ).within()
        conditional.value[ruin.value == 0] = np.nan
        conditional.error[ruin.value == 0] = 0
        return {"probability": probability, "conditional": conditional, "ruin": ruin}, last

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
        check_draws(len(u) * (paths + 1000) * (longest if longest < math.inf else 200))
        shares = np.zeros((len(u), len(cases)))
        for row, capital in enumerate(u.tolist()):
            ruins = simulate.ruins(self.process, capital, longest, paths, rng)
            self.warn_cut_off(ruins.cut_off)
            for index, counted in enumerate(self._events(ruins, details, rng)):
                periods, times = ruins.period[counted], when[place == index]
                earlier = np.searchsorted(periods, times - 1, "right") * self.single
                shares[row, place == index] = (
                    np.searchsorted(periods, times, "right") - earlier
                ) / paths
        return proportion(shares, paths)


def _check_size(capitals: int, question: Question) -> None:
    steps = max(question.cuts, default=0) * min(capitals, question.columns)
    if steps > limits.PERIOD_STEPS:
        raise InputError(
            f"--horizon or --ruin-period: the periods times the shorter of the two other lists "
            f"make {steps:,} steps, past the limit of {limits.PERIOD_STEPS:,}. Shorten a list."
        )
    if min(capitals, question.columns) > limits.SOLVES:
        raise InputError(
            f"--capital and the list of -x or -n are both past the limit of {limits.SOLVES} "
            "values. Shorten one of them."
        )


class Presurplus(Binomial):
    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        above = np.unique([case[1] for case in cases])
        return self._columns(u, cases, above, Question(above=tuple(above.tolist())))[0]

    def _events(
        self, ruins: simulate.Ruins, details: Array, rng: np.random.Generator
    ) -> list[Array]:
        return [ruins.before > x + simulate.slack(self.process) for x in details]


class RedDuration(Binomial):
    def __init__(self, spec: RedDurationSpec, laws: Laws) -> None:
        super().__init__(spec, laws)
        self.strict, self.published = spec.recovery == "positive", spec.as_published

    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        lengths = np.unique([int(case[1]) for case in cases])
        question = Question(durations=tuple(lengths.tolist()), strict_recovery=self.strict)
        columns, never = self._columns(u, cases, lengths, question)
        columns["never_recovers"] = never
        if self.published:
            self.warn(
                "`published` is Tang's Theorem 2 as printed. It multiplies the joint chance of ruin "
                "in a period and the duration by the chance of that ruin again, so it is too "
                "small. `probability` is the true value."
            )
            columns["published"] = self._as_printed(u, cases, question, columns)
        return columns

    def _as_printed(
        self, u: Array, cases: Sequence[Case], question: Question, true: Columns
    ) -> Estimate:
        """Σ Mₖ·Qₖ. What the periods past the last add is at most the rest of ΣMₖ times a later Qₖ."""
        when, what = np.array(cases).T
        column, tolerance = (
            1 + np.searchsorted(question.durations, what),
            self.tolerance(()).times(0.5),
        )
        if self.process.riskless:
            return Estimate.exact(np.zeros((len(u), len(cases))))
        most = max(16, min(4096, int(2e6 / (len(u) * question.columns))))
        periods = int(
            when.max() if self.single else min(when.max(), 64 / self.process.claim_prob**0.5, most)
        )
        while True:
            cuts = (
                np.unique([*when, *(when - 1)]).astype(int)
                if self.single
                else np.arange(1, periods + 1)
            )
            cuts = cuts[cuts > 0]
            place = np.searchsorted(cuts, np.minimum(when, periods))
            asked, rests = question._replace(cuts=tuple(cuts.tolist()), ever=False), list[Array]()

            def terms(
                table: Estimate, place: Array = place, rests: list[Array] = rests
            ) -> Estimate:
                value, error = table
                parts = (
                    value * value[..., :1],
                    error * value[..., :1] + value * error[..., :1],
                    value,
                )
                product, blur, joint = (
                    (p if self.single else p.cumsum(axis=0))[place, :, column].T for p in parts
                )
                later = np.minimum(true["ruin"].value - value[..., 0].sum(axis=0)[:, None], 1).clip(
                    0
                )
                if len(value) > 8:  # past its peak, Qₖ falls
                    half = value[len(value) // 2 :, :, 0]
                    falling = half.max(axis=0) < value[..., 0].max(axis=0) / 4
                    later = np.where(
                        falling[:, None],
                        np.minimum(later, half[len(half) // 2 :].max(axis=0)[:, None]),
                        later,
                    )
                rests.append(
                    (true["probability"].value - joint).clip(0)
                    * later
                    * (when > len(value))
                    * (not self.single)
                )
                return Estimate(product, np.abs(blur))

            result = self._refined(map(terms, self.solver.levels(u, asked)), tolerance)
            if (
                periods >= min(when.max(), most)
                or (rests[-1] <= tolerance.allowed(result.value)).all()
            ):
                return result.widened(rests[-1]).within()
            periods = int(min(when.max(), 4 * periods, most))

    def _events(
        self, ruins: simulate.Ruins, details: Array, rng: np.random.Generator
    ) -> list[Array]:
        lengths = simulate.durations(
            self.process, ruins.deficit, int(details.max()), self.strict, rng
        )
        return [lengths == n for n in details]
