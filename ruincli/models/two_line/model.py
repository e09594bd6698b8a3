"""The columns of `two-line`: the launches that leave one surplus, and the methods for the rest."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ruincli.models.base import FLOOR, Case, Columns, Model, by_case, complement, side_by_side
from ruincli.models.levy.horizon.first_guess import first_capitals
from ruincli.models.simulation import share_above
from ruincli.models.two_line.one_surplus import OneSurplus
from ruincli.models.two_line.process import (
    BEFORE_LAUNCH,
    COLUMNS,
    LAST_TURN,
    RUIN,
    WORK,
    LaunchWithin,
    TwoLines,
)
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.methods import Method, Solver

if TYPE_CHECKING:
    from ruincli.models.two_line.published import PrintedFormula

# Three series magnify rounding to about this, so no work is spent on less.
_LEAST_ERROR = 1e-13


def _methods() -> Iterator[type[Method[Any, LaunchWithin]]]:
    from ruincli.models.two_line.lattice import LatticeRecursion
    from ruincli.models.two_line.round_amounts import RoundAmounts
    from ruincli.models.two_line.shared_claims import SharedClaims
    from ruincli.models.two_line.transform import LaunchTransform

    yield from (LaunchTransform, RoundAmounts, SharedClaims, LatticeRecursion)


def _attainable(tolerance: Tolerance) -> Tolerance:
    return tolerance._replace(absolute=max(tolerance.absolute, _LEAST_ERROR))


def _share(goal: Tolerance, chance: float) -> Tolerance:
    """The tolerance for launches with this chance: the floors are shared in proportion."""
    return goal._replace(absolute=goal.absolute * chance, complement=goal.complement * chance)


class TwoLine(Model):
    def __init__(self, lines: TwoLines, asked: float | None, published: bool) -> None:
        super().__init__(asked)
        self.lines, self.published, self.scale = lines, published, lines.both.scale
        self.solver: Solver[TwoLines, LaunchWithin] = Solver(lines, _methods(), self.methods)
        self.first = OneSurplus(lines.first, self.methods)
        self.both = OneSurplus(lines.both, self.methods)
        self.summary = {
            "loading1": lines.first.loading,
            "loading2": lines.second.loading,
            "loading": lines.both.loading,
        }

    def certain_ruin(self, case: Case) -> str | None:
        reason = self.lines.both.certain_ruin
        return f"once both lines run, {reason}" if reason and case[0] == math.inf else None

    def ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        quantity, goal = LaunchWithin(case[0], before_launch=False), _attainable(tolerance)
        within = self._launched_within(u, quantity, goal).at(np.s_[:, RUIN])
        return within.plus(self._one_surplus(u, case[0], goal).at(np.s_[:, RUIN])).within()

    def first_capitals(self, case: Case, targets: Sequence[float]) -> Array | None:
        within = 0 < case[0] < math.inf
        return first_capitals(self.lines.both, case[0], targets) if within else None

    def _one_surplus(self, u: Array, horizon: float, goal: Tolerance) -> Estimate:
        """By capital and column, the part of the launches at 0 and of those that come too late."""
        total = Estimate.exact(np.zeros((len(u), COLUMNS)))
        if at_once := self.lines.at_once:
            total.put(np.s_[:, RUIN], self.both.ruin(u, horizon, goal).scaled(at_once))
        if too_late := self.lines.too_late(horizon):
            total = total.plus(
                self.first.ruin(u, horizon, goal).at(np.s_[:, None]).scaled(too_late)
            )
        return total

    def _launched_within(self, u: Array, quantity: LaunchWithin, goal: Tolerance) -> Estimate:
        """The same for all the other launches."""
        if not (chance := self.lines.within(quantity.horizon)):
            return Estimate.exact(np.zeros((len(u), COLUMNS)))
        known = Estimate.unknown((len(u), COLUMNS))
        if self.certain_ruin((quantity.horizon,)):
            known.put(np.s_[:, RUIN], Estimate.exact(np.array(chance)))
        if before := self._ruin_before_launch(u, quantity, goal):
            known.put(np.s_[:, BEFORE_LAUNCH], before)
            quantity = quantity._replace(before_launch=False)
        # The solver is not to work for a column that is settled, however well that went.
        settled = np.isfinite(known.error)
        blank = Estimate(np.zeros(settled.shape), np.where(settled, 0.0, np.inf))
        found = self.solver.solve(quantity, u, _share(goal, chance), blank, WORK + LAST_TURN)
        found.put(settled, known.at(settled))
        return found.within(0.0, chance)

    def _ruin_before_launch(
        self, u: Array, quantity: LaunchWithin, goal: Tolerance
    ) -> Estimate | None:
        """That column, unless it is left to the methods. At a fixed launch it is ruin of the first
        line alone, whose own methods need not resolve the second line's claims."""
        if self.lines.first.never_falls or not quantity.before_launch:
            return Estimate.exact(np.zeros(len(u)))
        if (launches := self.lines.few_launches(quantity.horizon)) is None:
            return None
        return self.first.ruin_by(u, launches.values, goal).scaled(launches.masses).sum(1)

    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        solved = {case: self._columns(u, case) for case in dict.fromkeys(cases)}
        return by_case([solved[case] for case in cases])

    def _columns(self, u: Array, case: Case) -> Columns:
        horizon, goal = case[0], _attainable(self.tolerance(case)._replace(complement=FLOOR))
        others = self._one_surplus(u, horizon, goal)
        found = self._launched_within(u, LaunchWithin(horizon), goal).plus(others).within()
        ruin = found.at(np.s_[:, RUIN])
        if reason := self.certain_ruin(case):
            self.warn(f"Ruin is certain, whatever the capital: {reason}.")
            ruin = Estimate.exact(np.ones(len(u)))
        columns = {
            "ruin": ruin,
            "survival": complement(ruin),
            "ruin_before_launch": found.at(np.s_[:, BEFORE_LAUNCH]),
            "ruin_without_launch": self.first.ruin(u, horizon, goal),
        }
        if self.published:
            printed = self._printed(u, horizon, goal)
            columns["published"] = printed.plus(others.at(np.s_[:, RUIN])).within()
        return columns

    @cached_property
    def _formula(self) -> "PrintedFormula":
        from ruincli.models.two_line.published import PrintedFormula

        return PrintedFormula(self.lines, OneSurplus(self.lines.first))

    def _printed(self, u: Array, horizon: float, goal: Tolerance) -> Estimate:
        """Wang's formula over the launches between 0 and the horizon. It is right for the rest."""
        self.warn(
            "`published` is Wang's Theorem 2.3 or, within a horizon, one minus Theorem 2.5. "
            "They treat survival to the launch and the surplus then as independent, which "
            "they are not. `ruin` is the true value."
        )
        if not (chance := self.lines.within(horizon)):
            return Estimate.exact(np.zeros(len(u)))
        return self._formula(u, horizon, _share(goal, chance)).within(0.0, chance)

    def simulate(
        self, u: Array, cases: Sequence[Case], paths: int, rng: np.random.Generator
    ) -> Estimate:
        from ruincli.models.two_line.simulate import largest_losses

        columns = []
        for (horizon,) in cases:
            losses, cut_off = largest_losses(self.lines, horizon, float(u.max()), paths, rng)
            self.warn_cut_off(cut_off)
            columns.append(share_above(losses, u))
        return side_by_side(columns)
