"""Chernoff's bounds for the dual model, which say where a method may stop in time and in money.

Let X be the surplus when ruin is ignored, and e = ∫L from t to T. Then log E e^{−rX(T)} is

    C(r) = −ru + (σ²r²/2 + ρr)·(T − t) − e·D(r),        D(r) = ∫(1 − e^{−ry}) ν(dy),

and e^{−rX − C} is a martingale. Every r gives a bound, so the best of a fixed grid is one too.
"""

import math
from functools import lru_cache

import numpy as np

from ruincli.models.dual.fall_time import FallTime
from ruincli.models.dual.firm import Firm
from ruincli.numerics.estimate import EPS, Array, rounding
from ruincli.numerics.panels import geometric

# A grid of this ratio loses at most 3% of the exponent of a normal law.
_RATIO = 2**0.5
# Far out in the capital the best r is close to α. The grid comes within 2^−k of it, for these k.
_TOWARDS_ALPHA = np.arange(1, 21)
# The times at which C is sampled to find its largest value, and how far under the span they start.
_TIMES, _EARLIEST = 400, 1e-9
# Rows at a time, which keeps the table of C to some tens of megabytes.
_BATCH = 4000


class Chernoff:
    """The bounds for one firm."""

    def __init__(self, firm: Firm) -> None:
        self.firm, scales = firm, firm.jumps.scales or (firm.jumps.scale,)
        sizes = geometric(EPS / max(scales), 1 / (EPS * min(scales)), _RATIO)
        alpha = firm.exponent or 0.0
        r = np.unique(np.r_[-sizes, 0, sizes, alpha * (1 - 0.5**_TOWARDS_ALPHA), alpha])
        r = r[r >= -firm.jumps.mgf_edge / _RATIO]
        # At a large negative r the transform overflows, and gives no bound.
        with np.errstate(over="ignore", invalid="ignore"):
            earned = firm.gain_exponent(r).real
        usable = np.isfinite(earned) & (earned * r >= 0)
        self.r, self._earned = r[usable], earned[usable]
        self._spent = self.r * (firm.sigma**2 * self.r / 2 + firm.expense)

    @staticmethod
    @lru_cache(maxsize=1)
    def of(firm: Firm) -> "Chernoff":
        """The one that the solver and all the methods of a firm share."""
        return Chernoff(firm)

    def _exponents(self, u: Array, t: Array, end: Array) -> Array:
        """C, by row and r."""
        spent = np.outer(np.maximum(end - t, 0), self._spent)
        return np.asarray(
            spent - np.outer(self.firm.exposure(t, end), self._earned) - np.outer(u, self.r)
        )

    def late_ruin(self, u: Array, t: Array, end: Array) -> Array:
        """A bound on the chance of ruin after `end`.

        From then on gains come at least at the rate λ·L(end). For each r ≥ 0 whose C then falls,
        e^{−rX} is a supermartingale, so ruin from X has a chance of at most e^{−rX}.
        """
        bound = np.ones(len(u))
        for rows in _batches(len(u)):
            paid = 1 - self.firm.delay.tail(np.maximum(t[rows], end[rows]))
            falling = (self.r >= 0) & (self._spent <= np.outer(paid, self._earned))
            exponents = np.where(falling, self._exponents(u[rows], t[rows], end[rows]), 0)
            bound[rows] = np.exp(exponents.min(axis=1))
        return bound

    def survival(self, u: Array, t: Array, end: Array) -> Array:
        """A bound on P(X(end) > 0), and so on the chance of no ruin by then."""
        bound = np.ones(len(u))
        for rows in _batches(len(u)):
            exponents = self._exponents(u[rows], t[rows], end[rows])[:, self.r <= 0]
            bound[rows] = np.exp(exponents.min(axis=1))
        return bound

    def rescue(self, u: Array, t: Array, horizon: Array) -> Array:
        """Another bound on the chance of no ruin within the horizon: that of a gain while the
        capital lasts. It serves where the delay is far longer than that."""
        firm, lasting = self.firm, u / self.firm.expense
        if firm.sigma:
            score = np.array(math.sqrt(-2 * math.log(EPS)))  # the normal law has under EPS beyond
            lasting = FallTime(firm.expense, firm.sigma).time(u, score)
        count = firm.jumps.mass * firm.exposure(t, t + lasting)
        noise = rounding(firm.jumps.mass * (t + lasting)) * (t + lasting > firm.onset) + EPS
        return np.where(lasting < horizon, np.minimum(count + noise, 1), 1.0)

    def safe_runway(self, t: float, end: float, chance: float, continued: bool = False) -> float:
        """A runway from which ruin by `end` has at most this chance, at any time from `t` on.

        By optional stopping, ruin from the runway x has a chance of at most e^{M − θx}, where
        θ = σ²r²/2 + ρr and M is the largest value over T of C + ru. That is concave in T, so its
        tangents at a grid of times bound it. If ruin is `continued` past the end, r is at most α.
        """
        firm = self.firm
        usable = (self.r > 0) & (self.r <= (firm.exponent or 0.0) if continued else True)
        spent, earned = self._spent[usable], self._earned[usable]
        lags = (end - t) * np.append(0, np.geomspace(_EARLIEST, 1, _TIMES))
        heights = np.outer(lags, spent) - np.outer(firm.exposure(t, t + lags), earned)
        slopes = spent - np.outer(1 - firm.delay.tail(t + lags), earned)
        largest = (heights[:-1] + slopes[:-1].clip(0) * np.diff(lags)[:, None]).max(axis=0)
        runway = float(((largest - math.log(chance)) / spent).min())
        return runway if continued else min(runway, end - t)

    def level_at_zero(self, u: Array, t: Array, end: Array) -> tuple[Array, Array]:
        """The density of X(end) at 0 without its ripples, and a bound on P(X(end) ≤ 0).

        The first is the saddle point approximation e^{min C}/√(2πC″), written as the integral of
        e^{2·min C − C}/(2π) over r, which needs no derivative and no finite variance. Rare large
        gains cut that integral short on one side, and hardly lower the density; so the longer side
        counts twice.
        """
        density, chance = np.zeros(len(u)), np.zeros(len(u))
        for rows in _batches(len(u)):
            exponents = self._exponents(u[rows], t[rows], end[rows])
            least = exponents.min(axis=1, keepdims=True)
            terms = np.exp(2 * least - exponents) * np.gradient(self.r)
            side = np.sign(self.r - self.r[exponents.argmin(axis=1), None])
            density[rows] = (terms.sum(axis=1) + np.abs((terms * side).sum(axis=1))) / (2 * math.pi)
            chance[rows] = np.exp(exponents[:, self.r >= 0].min(axis=1))
        return density, chance


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]
