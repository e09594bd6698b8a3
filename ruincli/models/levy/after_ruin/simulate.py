"""Monte Carlo for the time of ruin, the surplus before it and the deficit at it.

Paths go claim by claim, with no time step, and one path serves all the capitals. Between two claims
the largest Brownian loss is drawn from its bridge, and so is the time at which it first passes a
capital. `jumps.py` draws the claims, and says which small jumps count only at their mean.

It shares only the laws' samplers and tails with the solvers.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ruincli.laws.parametric import inverse_gaussian_draws
from ruincli.models.levy.jumps import Jumps, bridge_peak, jump_stages
from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.models.simulation import StoppingRule, check_draws
from ruincli.numerics.estimate import TINY, Array
from ruincli.numerics.subdivision import runs

# Claims are drawn in blocks of about so many. A stage ends when their number a path has doubled,
# and the first at the second number.
_BLOCK, _FIRST_STAGE = 200_000, 32
# With no claims, a path stops so many times within the time that its drift or its noise needs.
_STOPS = 8


class Ruins(NamedTuple):
    """One entry for each path and capital. Ruin by oscillation has no surplus and no deficit."""

    capital: Array  # its index
    time: Array
    before: Array
    deficit: Array


class _Block(NamedTuple):
    """By path and claim. A loss is what the surplus has fallen since the start."""

    waits: Array
    times: Array
    start: Array  # the loss when the wait begins,
    before: Array  # when it ends,
    after: Array  # and after the claim
    peak: Array  # the largest within the wait


class Paths:
    """So many paths, each followed to the last of the horizons, or until all capitals are lost."""

    def __init__(
        self,
        surplus: SpectrallyNegative,
        u: Array,
        horizons: Sequence[float],
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.surplus, self.count, self.rng = surplus, count, rng
        self.capitals, self.place = np.unique(u, return_inverse=True)
        self.last, self.cut_off = max(horizons), False
        self.last_finite = max((time for time in horizons if time < math.inf), default=0.0)
        reach = float(self.capitals[-1]) + surplus.scale
        idle_rate = _STOPS * (abs(surplus.premium) / reach + (surplus.sigma / reach) ** 2)
        self._jumps = jump_stages(surplus, idle_rate)
        check_draws(2 * count * self._jumps[-1].rate * self.last_finite)

    def by_capital(self, capital: Array, values: Array) -> Array:
        return np.bincount(capital, values, len(self.capitals))

    def ruins(self) -> Iterator[Ruins]:
        """In batches. Some may lie past the last horizon."""
        loss, worst, clock = np.zeros((3, self.count))
        rule = StoppingRule(self.count, self.surplus.claims)
        claims, stage_end, new_lows = 0, _FIRST_STAGE, 0
        while len(loss):
            opening = claims < len(self._jumps) - 1
            width = 1 if opening else min(max(_BLOCK // len(loss), 1), max(claims, _STOPS))
            block = self._draw(self._jumps[claims if opening else -1], loss, clock, width)
            levels = np.stack([block.peak, block.after], axis=2).reshape(len(loss), -1)
            records = np.maximum.accumulate(np.column_stack([worst, levels]), axis=1)
            yield from self._passages(block, records)
            new_lows, claims = new_lows + int((records[:, -1] > worst).sum()), claims + width
            alive = (records[:, -1] <= self.capitals[-1]) & (block.times[:, -1] <= self.last)
            loss, worst, clock = (each[alive, -1] for each in (block.after, records, block.times))
            rule.spend(block.waits.size, float(block.waits.sum()))
            if claims >= stage_end and (clock > self.last_finite).all() and len(loss):
                if rule.stops(new_lows):
                    break
                new_lows, stage_end = 0, 2 * claims
        self.cut_off = rule.cut_off

    def _draw(self, jumps: Jumps, loss: Array, clock: Array, width: int) -> _Block:
        rng, sigma, shape = self.rng, self.surplus.sigma, (len(loss), width)
        waits = rng.exponential(1 / jumps.rate, shape)
        moves = -jumps.premium * waits
        if sigma:
            moves += sigma * np.sqrt(waits) * rng.standard_normal(shape)
        sizes = jumps.sizes(rng, waits.size).reshape(shape)
        after = loss[:, None] + (moves + sizes).cumsum(axis=1)
        start = np.column_stack([loss, after[:, :-1]])
        rise = bridge_peak(moves, sigma**2 * waits, rng)
        times = clock[:, None] + waits.cumsum(axis=1)
        return _Block(waits, times, start, start + moves, after, start + rise)

    def _passages(self, block: _Block, records: Array) -> Iterator[Ruins]:
        """Each new largest loss ruins the capitals from the last one up to it."""
        path, event = np.nonzero(records[:, 1:] > records[:, :-1])
        first, last = (np.searchsorted(self.capitals, records[path, event + k]) for k in (0, 1))
        for some in np.array_split(np.arange(len(path)), 1 + int((last - first).sum()) // _BLOCK):
            owner, offset = runs(last[some] - first[some])
            chosen, capital = some[owner], first[some][owner] + offset
            at, by_claim = (path[chosen], event[chosen] // 2), event[chosen] % 2 == 1
            own, u = _Block(*(part[at] for part in block)), self.capitals[capital]
            time = own.times - np.where(by_claim, 0, own.waits * self._share_left(own, u))
            yield Ruins(capital, time, by_claim * (u - own.before), by_claim * (own.after - u))

    def _share_left(self, own: _Block, u: Array) -> Array:
        """Of the wait, when the loss first passes u within it. For a bridge that starts a from u
        and ends b from it, the time before over the time after is inverse Gaussian, of mean a/b."""
        ahead, behind = np.abs(u - own.start), np.abs(u - own.before).clip(TINY)
        ratio = ahead / behind
        if self.surplus.sigma:
            shape = (ahead / self.surplus.sigma) ** 2 / own.waits
            ratio = np.where(ahead > 0, inverse_gaussian_draws(self.rng, ratio, shape), 0)
        return np.asarray(1 / (1 + ratio))
