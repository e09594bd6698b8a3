"""`ruin-time`: the mean, standard deviation and quantiles of the time of ruin, given ruin."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ruincli import progress
from ruincli.models.base import Case, Columns, null, side_by_side
from ruincli.models.levy.after_ruin.model import AfterRuin
from ruincli.models.levy.after_ruin.moments import finite_moments, mean_and_sd
from ruincli.models.levy.after_ruin.quantiles import quantiles
from ruincli.models.levy.discounted import VOLTERRA, Discounted
from ruincli.models.simulation import check_draws
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import TINY, Array, Estimate, Tolerance

if TYPE_CHECKING:
    from ruincli.models.levy.horizon.solver import FiniteHorizon

# Rows whose quantiles are sought together. A solve gives every capital at every time, so its cost
# grows as the square of this.
_TOGETHER = 48
# ψ(u) gets this share of the error that the least of the quantiles' searches can bear.
_RUIN_SHARE = 1 / 16
# No method gives ψ(u, t) with a smaller relative error, so no work is spent on one.
_MOST_DIGITS = 1e-12
# The time of ruin is skewed, so fewer simulated ruins give a standard error that is far too small.
_LEAST_RUINS = 30
# The variance of log τ that is assumed where τ has none: a logistic law of unit scale has it.
_USUAL_SPREAD = math.pi**2 / 3
# The work of all the rounds of the search for those rows, beyond their first series.
_QUANTILE_WORK = 2.5 * SOLVE


class RuinTime(AfterRuin):
    """A case is (level,)."""

    COMMAND = "ruin-time"

    @cached_property
    def _finite(self) -> "FiniteHorizon":
        from ruincli.models.levy.horizon.solver import FiniteHorizon

        return FiniteHorizon(self.surplus, self.methods, self._budget)

    @cached_property
    def _budget(self) -> Budget:
        return Budget(0.0)

    def scenario(self, case: Case) -> Case:
        return ()

    def horizon(self, case: Case) -> float:
        return math.inf

    def main_values(self, name: str, u: Array, cases: Sequence[Case]) -> Estimate:
        ruin = self.ruin(u, (), Tolerance(self.tolerance(()).relative))
        return side_by_side([self._moments(u, ruin)[0]] * len(cases))

    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        levels, relative = np.array(cases)[:, 0], self.tolerance(()).relative
        ruin = self.ruin(u, (), Tolerance(_RUIN_SHARE * relative * (1 - levels.max())))
        mean, sd = self._moments(u, ruin)
        quantile = self._quantiles(u, levels, ruin, mean, sd)
        mean, sd, ruin = (side_by_side([each] * len(levels)) for each in (mean, sd, ruin))
        return {"mean": mean, "sd": sd, "quantile": quantile, "ruin": ruin}

    def _without_a_method(self, u: Array, ruin: Estimate) -> tuple[Estimate, Array]:
        """0 where ruin is immediate, and null elsewhere; and the rows that have a time to find."""
        at_once, possible = self.ruined_at_once(u), ruin.value > TINY
        if not possible.all():
            reason = "never falls" if self.surplus.never_falls else "is too rarely ruined"
            self.warn(f"Where the surplus {reason}, the time of ruin is null.")
        return Estimate.exact(np.where(at_once, 0.0, np.nan)), possible & ~at_once

    def _moments(self, u: Array, ruin: Estimate) -> tuple[Estimate, Estimate]:
        mean, rows = self._without_a_method(u, ruin)
        sd, model = mean.copy(), Discounted(self.surplus, 0.0, self.tails)
        if not rows.any():
            return mean, sd
        found = mean_and_sd(model, u[rows], self.tolerance(()).relative)
        for column, values in zip((mean, sd), found, strict=False):
            column.put(rows, values)
            self.methods.add(VOLTERRA)
        if len(found) < 2:
            names = "`sd` is" if found else "`mean` and `sd` are"
            moment = "third moment" if found else "variance"
            reason = f"the claims have no {moment}" if self.surplus.drift else "the loading is 0"
            self.warn(f"{names} infinite, and so null: {reason}.")
        return mean, sd

    def _quantiles(
        self, u: Array, levels: Array, ruin: Estimate, mean: Estimate, sd: Estimate
    ) -> Estimate:
        known, rows = self._without_a_method(u, ruin)
        result = side_by_side([known] * len(levels))
        capital, level = np.nonzero(rows[:, None] & np.ones(len(levels), dtype=bool))
        guesses = self._guesses(u[capital], levels[level], mean.value[capital], sd.value[capital])
        order = np.lexsort((guesses, u[capital]))
        batches = [order[start : start + _TOGETHER] for start in range(0, len(order), _TOGETHER)]
        for some in progress.steps("finding the quantiles", batches):
            self._budget.left = _QUANTILE_WORK
            distribution = partial(
                self._distribution, u[capital[some]], levels[level[some]], ruin.at(capital[some])
            )
            found = quantiles(
                distribution, levels[level[some]], guesses[some], self.tolerance(()).relative
            )
            result.put((capital[some], level[some]), found)
        if (unknown := np.isinf(result.error)).any():
            self.warn("Where ruin within a horizon has too few digits, `quantile` is null.")
            result.put(unknown, null(1))
        return result

    def _guesses(self, u: Array, levels: Array, mean: Array, sd: Array) -> Array:
        """From the log-logistic law that is near the lognormal with these moments. Without them,
        from the time in which the claims or the noise could take the capital."""
        surplus, reach = self.surplus, u + self.scale
        speed = surplus.claims.limited(reach) + surplus.sigma**2 / reach
        centre = np.where(np.isnan(mean), reach / speed, mean)
        spread = np.nan_to_num(np.log1p((sd / mean) ** 2), nan=_USUAL_SPREAD)
        odds = (levels / (1 - levels)) ** (np.sqrt(3 * spread) / math.pi)
        return np.asarray(centre * np.exp(-spread / 2) * odds)

    def _distribution(
        self, u: Array, levels: Array, ruin: Estimate, rows: Array, times: Array, room: Array
    ) -> Estimate:
        """ψ(u, t)/ψ(u) for some rows. A solve has one tolerance, so rows that need about as many
        digits go together."""
        relative = np.maximum(room / levels[rows], _MOST_DIGITS)
        absolute, found = relative * levels[rows] * ruin.value[rows], Estimate.unknown(times.shape)
        digits = np.floor(np.log10(relative / relative.min()))
        for own in digits == np.unique(digits)[::-1, None]:
            tolerance = Tolerance(float(relative[own].min()), float(absolute[own].min()))
            found.put(np.s_[:, own], self._finite.ruin(u[rows[own]], times[:, own], tolerance))
        return found.over(ruin.at(rows))

    def simulate(
        self, u: Array, cases: Sequence[Case], paths: int, rng: "np.random.Generator"
    ) -> Estimate:
        """The mean time over the paths that are ruined. It is null where too few are."""
        from ruincli.models.levy.after_ruin.simulate import Paths

        if self.surplus.never_falls or not finite_moments(Discounted(self.surplus)):
            return null((len(u), len(cases)))
        check_draws(paths * len(u))
        simulated = Paths(self.surplus, u, [math.inf], paths, rng)
        sums = np.zeros((3, len(simulated.capitals)))
        for ruins in simulated.ruins():
            sums += [simulated.by_capital(ruins.capital, ruins.time**power) for power in range(3)]
        if simulated.cut_off:
            self.warn("Some simulated paths had to be cut off, so `simulated` is too low.")
        count, total, squares = np.repeat(sums[:, simulated.place, None], len(cases), axis=2)
        if (count < _LEAST_RUINS).any():
            self.warn(f"Where under {_LEAST_RUINS} paths are ruined, `simulated` is null.")
        mean = np.where(count >= _LEAST_RUINS, total / count, np.nan)
        return Estimate(mean, np.sqrt((squares / count - mean**2).clip(0) / (count - 1)))
