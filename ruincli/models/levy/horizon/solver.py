"""Ruin within a finite horizon: the cases that need no method, and the methods for the rest."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ruincli.models.levy.horizon.quantity import RuinBy
from ruincli.models.levy.horizon.tilt import tilt
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import LevySurplus, SpectrallyNegative, Surplus, TwoSided
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import TINY, Array, Estimate, Tolerance
from ruincli.numerics.exact import exact
from ruincli.numerics.inversion import octaves
from ruincli.numerics.methods import Method, Solver

# Every method has an absolute error of about this, times the factor that a tilt gains, so no work
# is spent on less.
_LEAST_ERROR = 1e-14
# The work that may follow the first, short series. Horizons that span more than so many octaves
# get more in proportion, since each octave has series of its own.
_WORK, _OCTAVES = 1.5 * SOLVE, 3
# Doob's inequality is tried at so many rates, between these shares of the largest; which is the
# edge of G's domain, or this over the scale.
_RATES, _RATE_SHARES, _LARGEST_RATE = 60, (1e-8, 0.99), 1e3
# An upper bound on ψ stands for its value once it is under this share of the absolute tolerance.
_BOUND_SHARE = 0.1


def _methods(surplus: Surplus) -> Iterator[type[Method[Any, RuinBy]]]:
    if isinstance(surplus, SpectrallyNegative):
        from ruincli.models.levy.horizon.double_transform import DoubleTransform

        yield DoubleTransform
        if surplus.premium > 0 and not surplus.sigma:
            from ruincli.models.levy.horizon.seal import Seal
            from ruincli.models.levy.horizon.seal_sums import SealBySums

            yield from (Seal, SealBySums)
            return
    else:
        from ruincli.models.levy.horizon.factorisation import Factorisation

        yield Factorisation
        if isinstance(surplus, TwoSided) and surplus.pure_jump and not surplus.claims.continuous:
            from ruincli.models.levy.horizon.unit_policies import UnitPolicies

            yield UnitPolicies
    from ruincli.models.levy.horizon.walk import DiscountedWalk

    yield DiscountedWalk


class FiniteHorizon:
    """ψ(u, t) for any surplus. The names of the methods whose values are kept go to `used`.

    A caller that asks for ever new horizons gives the `budget` of all its calls together.
    """

    def __init__(
        self, surplus: Surplus, used: set[str] | None = None, budget: Budget | None = None
    ) -> None:
        if isinstance(surplus, Renewal):
            surplus = surplus.as_poisson() or surplus
        # A surplus that only falls is ruined if it ends under 0, so its premium moves the capital.
        rises = isinstance(surplus, TwoSided) or (
            isinstance(surplus, LevySurplus) and surplus.sigma
        )
        self._fall = 0.0 if rises else max(-surplus.premium, 0.0)
        self.surplus = replace(surplus, pricing=0.0) if self._fall else surplus
        self.solver: Solver[Surplus, RuinBy] = Solver(self.surplus, _methods(self.surplus), used)
        self._budgets: dict[tuple[float, ...], Budget] = {}
        self._for_all = budget

    def ruin(self, u: Array, time: Array | float, tolerance: Tolerance) -> Estimate:
        """At capitals and finite horizons that broadcast against each other: `u[:, None]` and a
        list of horizons give a table. One call for many costs far less than a call for each."""
        capitals, times = np.broadcast_arrays(u, time)
        found = self._at_pairs(capitals.ravel().astype(float), times.ravel(), tolerance)
        return found.reshaped(*capitals.shape)

    def _at_pairs(self, u: Array, times: Array, tolerance: Tolerance) -> Estimate:
        if self._fall:  # in decimals, so that a tie with a sum of claims survives
            fall, pairs = exact(self._fall), zip(u.tolist(), times.tolist(), strict=True)
            u = np.array([float(exact(x) - fall * exact(time)) for x, time in pairs])
        if self.surplus.never_falls:
            return Estimate.exact((u < 0).astype(float))
        if tolerance.absolute >= _LEAST_ERROR:
            return self._solved(u, times, tolerance, self._budget(times))
        result = Estimate.unknown(len(u))
        for top, rows in octaves(u.clip(0)):
            least = _LEAST_ERROR * math.exp(-tilt(self.surplus, top) * top)
            goal = tolerance._replace(absolute=max(tolerance.absolute, least))
            result.put(rows, self._solved(u[rows], times[rows], goal, self._budget(times)))
        return result

    def _solved(self, u: Array, times: Array, tolerance: Tolerance, budget: Budget) -> Estimate:
        known, bound = self._without_a_method(u, times), self._bound(u, times)
        negligible = np.isinf(known.error) & (bound <= _BOUND_SHARE * tolerance.absolute)
        if negligible.any():
            self.solver.used.add("Doob's inequality")
            known.put(negligible, Estimate(np.zeros(1), bound[negligible]))
        points = np.column_stack([u, times])
        found = self.solver.solve(RuinBy(budget), points, tolerance, known, work=math.inf)
        return found.within(0.0, bound)

    def _without_a_method(self, u: Array, times: Array) -> Estimate:
        """Ruin that is immediate, and ruin that has had no time."""
        surplus, known = self.surplus, Estimate.unknown(len(u))
        small_claims_win = isinstance(surplus, LevySurplus) and not surplus.premium
        at_once = surplus.creeps or (small_claims_win and surplus.claims.infinite_activity)
        known.put((u < 0) | ((u == 0) & at_once), Estimate.exact(np.ones(1)))
        known.put(times == 0, Estimate.exact(np.zeros(1)))
        return known

    def _budget(self, times: Array) -> Budget:
        """Calls for the same octaves of time share one."""
        if self._for_all:
            return self._for_all
        tops = tuple(top for top, _ in octaves(times))
        return self._budgets.setdefault(tops, Budget(_WORK * max(1, len(tops) / _OCTAVES)))

    @cached_property
    def _exponents(self) -> list[tuple[float, float]]:
        """Rates r, each with G(r)⁺. A renewal surplus has only Lundberg's, where that is 0."""
        surplus = self.surplus
        if not isinstance(surplus, LevySurplus):
            rate = surplus.adjustment_coefficient
            return [(rate * _RATE_SHARES[1], 0.0)] if rate else []
        if not (edge := min(surplus.claims.mgf_edge, _LARGEST_RATE / surplus.scale)):
            return []
        rates = edge * np.geomspace(*_RATE_SHARES, _RATES)
        growth = np.nan_to_num(surplus.exponent(-rates).real, nan=math.inf, neginf=math.inf)
        pairs = zip(rates, np.maximum.accumulate(growth.clip(0)), strict=True)
        return [(rate, rise) for rate, rise in pairs if rise < math.inf]

    def _bound(self, u: Array, times: Array) -> Array:
        """Doob's inequality: ψ(u, t) ≤ exp(−ru + t·G(r)⁺) for every r."""
        logs = np.zeros(len(u))
        for rate, rise in self._exponents:
            logs = np.minimum(logs, rise * times - rate * u)
        return np.asarray(np.maximum(np.exp(logs), TINY))
