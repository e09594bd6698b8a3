"""Monte Carlo for the largest discounted loss. It shares only the laws with the solvers.

Paths go claim by claim, and one path serves all capitals and horizons. With σ, the discounted noise
is a Brownian motion on the clock ∫e^{−2δt}dt, and the peak within a step is drawn from its bridge.
The premium is not linear on that clock, so steps are kept short beside 1/δ.
"""

import math

import numpy as np

from ruincli.models.levy.interest.surplus import WithInterest
from ruincli.models.levy.jumps import bridge_peak, capped_steps, jump_stages
from ruincli.models.simulation import StoppingRule, check_draws

# δ times the longest step with σ. The bridge's drift is then right to half of this.
_LONGEST = 0.01
_BLOCK = 200_000  # steps drawn at a time
# With no horizon, the first stage holds about so many claims.
_FIRST_STAGE = 32
# A largest loss that grows by under this share within a stage has settled.
_SETTLED = 1e-3
_WORTHLESS = 700.0  # δt, from which on discounted amounts underflow


class Losses:
    """So many paths. One ends once it has lost more than `enough`."""

    def __init__(
        self, surplus: WithInterest, paths: int, enough: float, rng: np.random.Generator
    ) -> None:
        self.surplus, self.enough, self.rng = surplus, enough, rng
        self.worst, self._loss = np.zeros((2, paths))
        self._time, self._steps = 0.0, 0
        self._stages = jump_stages(surplus.free, surplus.interest)
        self._longest = _LONGEST / surplus.interest if surplus.free.sigma else math.inf
        self._rate = self._stages[-1].rate + 1 / self._longest

    def within(self, horizon: float) -> None:
        """Go on to a later horizon."""
        horizon = min(horizon, _WORTHLESS / self.surplus.interest)
        check_draws(len(self.worst) * self._rate * horizon)
        self._advance(horizon)

    def ultimate(self) -> bool:
        """Go on until the losses have settled. Says whether they had to be cut off before."""
        free = self.surplus.free
        rule, scale = StoppingRule(len(self.worst), free.claims), free.scale
        while True:
            before, start = self.worst.copy(), self._time
            self._advance(max(2 * start, _FIRST_STAGE / self._rate))
            exposure = (before <= self.enough).sum() * (self._time - start)
            rule.spend(self._rate * exposure, exposure)
            if rule.stops(int((self.worst > before + _SETTLED * (before + scale)).sum())):
                return rule.cut_off

    def _advance(self, end: float) -> None:
        rng, interest, sigma = self.rng, self.surplus.interest, self.surplus.free.sigma
        alive = np.flatnonzero((self.worst <= self.enough) & (end > self._time))
        clock = np.full(len(alive), self._time)
        while len(alive):
            jumps = self._stages[min(self._steps, len(self._stages) - 1)]
            width = min(_BLOCK // len(alive), int(self._rate * (end - clock.mean()))) + 1
            shape = (len(alive), width if self._steps >= len(self._stages) else 1)
            waits, sizes = capped_steps(jumps, self._longest, shape, rng)
            ends = clock[:, None] + waits.cumsum(axis=1)
            starts = ends - waits
            shrunk, worth = (
                -np.expm1(-interest * (end - starts).clip(0, waits)),
                np.exp(-interest * starts),
            )
            moves = -jumps.premium / interest * worth * shrunk
            variance = (sigma * worth) ** 2 / (2 * interest) * shrunk * (2 - shrunk)
            if sigma:
                moves += np.sqrt(variance) * rng.standard_normal(shape)
            claims = np.where(ends < end, sizes * worth * (1 - shrunk), 0.0)
            after = self._loss[alive, None] + (moves + claims).cumsum(axis=1)
            before = np.column_stack([self._loss[alive], after[:, :-1]])
            peaks = np.maximum(after, before + bridge_peak(moves, variance, rng)).max(axis=1)
            self.worst[alive], self._loss[alive] = (
                np.maximum(self.worst[alive], peaks),
                after[:, -1],
            )
            goes_on = (ends[:, -1] < end) & (self.worst[alive] <= self.enough)
            alive, clock, self._steps = alive[goes_on], ends[goes_on, -1], self._steps + 1
        self._time = end
