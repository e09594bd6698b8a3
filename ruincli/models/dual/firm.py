"""The firm's surplus, its exponent, and the bounds that always hold."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ruincli.laws.base import Law
from ruincli.laws.composite import Mixture
from ruincli.numerics.estimate import EPS, Array, Estimate
from ruincli.numerics.panels import geometric
from ruincli.numerics.quadrature import adaptive, intervals
from ruincli.numerics.roots import positive_root

_SCORES = np.array([-38.0, -24, -14, -8, -4, 0, 4, 8, 14, 24, 38])


class Firm:
    """From time t the surplus is u − expense·(s − t) + σB + gains, paid at the rate λ·L(s)."""

    def __init__(self, expense: float, gains: Law, rate: float, delay: Law, sigma: float) -> None:
        self.expense, self.delay, self.sigma = expense, delay, sigma
        # Gains of 0 change nothing, so only the positive ones count.
        self.rate = rate * gains.mass
        self.gains = Mixture([1 / gains.mass], [gains]) if self.rate else Mixture([], [])
        self.income = self.rate * self.gains.mean
        drift = self.income - expense
        self.drift = 0.0 if abs(drift) <= 8 * EPS * expense else drift

    def cumulant(self, s: Array, share: float = 1.0) -> Array:
        """log E e^{−s·(a unit of time's change)}, when `share` of the gains are being paid."""
        paid = share * self.rate * self.gains.transform(s).real
        return np.asarray(s * (self.sigma**2 * s / 2 + self.expense - paid))

    def exponent_at(self, share: float) -> float | None:
        if share * self.income <= self.expense:
            return None

        def slope(alpha: float) -> float:
            point = np.array([alpha])
            if self.income > 2 * self.expense or share < 1:
                return float(self.cumulant(point, share)[0]) / alpha
            curvature = self.sigma**2 / 2 + self.rate * self.gains.transform(point, 2)[0].real
            return float(alpha * curvature - self.drift)

        return positive_root(slope, 1 / self.gains.scale)

    @cached_property
    def exponent(self) -> float | None:
        """α, where ruin is not certain."""
        return self.exponent_at(1.0) if self.drift > 0 else None

    @property
    def kappa(self) -> float:
        alpha = self.exponent or 0.0
        return self.sigma**2 * alpha**2 / 2 + alpha * self.expense

    @property
    def blur(self) -> float:
        """The relative rounding error of the drift, and so of the exponent."""
        return EPS * (16 + 8 * self.expense / abs(self.drift or math.inf))

    def unpaid(self, start: Array, stop: Array) -> Array:
        """∫(1 − L) from `start` to `stop`."""
        return np.asarray(np.clip(self.delay.tail_integral(start, stop), 0, stop - start))

    @cached_property
    def settled(self) -> float:
        """The time from which gains are paid at their full rate, to rounding."""
        return self.delay.reach(1e-17) if self.delay.mean and self.rate else 0.0

    def log_asymptotic(self, u: Array, t: float) -> Array:
        return -(self.exponent or 0.0) * u + self.kappa * self.delay.stop_loss(np.array([t]))

    def late_ruin(self, u: Array, t: float, end: float) -> Array:
        """A bound on the chance of ruin after `end`.

        From then on gains come at least at the rate λL(end). So for θ up to that rate's exponent,
        ruin from x is at most e^{−θx}, and its mean over the surplus at `end` is explicit.
        """
        alpha = self.exponent_at(1 - float(self.delay.tail(np.array([end]))[0]))
        if alpha is None:
            return np.ones(len(u))
        theta = alpha * np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 1.0])
        share = 1 - float(self.unpaid(np.array([t]), np.array([end]))[0]) / (end - t)
        logs = (end - t) * self.cumulant(theta, share) - np.outer(u, theta)
        return np.asarray(np.exp(logs.min(axis=1).clip(max=0)))

    def last_relevant(self, u: Array, t: float, small: Array) -> float:
        """A time after which ruin adds less than `small`."""
        first = max(float(u.max()), self.gains.scale) / self.expense + self.delay.scale * bool(
            self.delay.mean
        )
        for span in geometric(first, first * 1e18, 1.6).tolist():
            if (self.late_ruin(u, t, t + span) <= small).all():
                break
        return t + float(span)

    def passage_mean(
        self,
        u: Array,
        speed: float,
        function: Callable[[Array, Array], Estimate],
        breaks: Array,
        longest: float = math.inf,
    ) -> Estimate:
        """E[function(row, T); T ≤ longest], for the time T to lose `u` at `speed` with no gain.

        T is inverse Gaussian. The integral runs over the normal score y = (speed·T − u)/(σ√T),
        whose density is φ(y)·2u/(u + speed·T), however small σ is.
        """
        rows = np.arange(len(u))
        if not self.sigma:
            time = np.minimum(u / speed, longest)
            return function(rows, time).scaled(u / speed <= longest * (1 + 1e-13))

        def integrand(row: Array, y: Array) -> Estimate:
            capital = u[row, None]
            wide = np.sqrt((self.sigma * y) ** 2 + 4 * speed * capital) + self.sigma * np.abs(y)
            time = np.minimum(np.where(y > 0, wide / (2 * speed), 2 * capital / wide) ** 2, longest)
            density = (
                np.exp(-y * y / 2) * math.sqrt(2 / math.pi) * capital / (capital + speed * time)
            )
            found = function(np.repeat(row, y.shape[1]), time.ravel()).scaled(density.ravel())
            return Estimate(*(part.reshape(*y.shape, 1) for part in found))

        def score(time: Array) -> Array:
            return np.asarray((speed * time - u[:, None]) / (self.sigma * np.sqrt(time)))

        # For a small capital the density's second factor turns over near y = 0.
        turn = np.sqrt(speed * u[:, None]) / self.sigma * 8.0 ** np.arange(8)
        turn = np.where(turn < 1, turn, 0)
        points = np.hstack([np.tile(_SCORES, (len(u), 1)), turn, -turn, score(breaks[breaks > 0])])
        top = (
            np.full(len(u), 38.0)
            if longest == math.inf
            else score(np.array([longest]))[:, 0].clip(-37.9, 38)
        )
        leaves = adaptive(
            integrand,
            *intervals(points, np.full(len(u), -38.0), top),
            lambda total: 1e-10 * np.abs(total) + 1e-300,
            20 * points.size + 400,
        )
        return leaves.totals(len(u)).at(np.s_[:, 0])

    def after_passage(
        self, u: Array, t: float, speed: float, of: Callable[[Array], Array]
    ) -> Estimate:
        """E of(t + T), for the same T."""
        result, rows = Estimate.exact(of(np.full(len(u), t))), np.flatnonzero(u > 0)
        for part in np.array_split(rows, 1 + len(rows) // 2000) if rows.size else []:
            found = self.passage_mean(
                u[part], speed, lambda _, time: Estimate.exact(of(t + time)), self.delay.breaks - t
            )
            result.put(part, found)
        return result
