"""A bound on what the finite length of the lattice in `walk.py` does to ruin within a horizon.

Two lengths can agree on a wrong value, if a rare jump is longer than both or the path wraps round
both circles. Each way to go wrong needs a path that travels far within the horizon:

- a claim longer than the lattice counts as ruin, which is wrong only after a rise past that length;
- a longer gain counts as survival, which is wrong only before a fall by that length;
- a rise or a fall by half the circle is mistaken for the other.

The long jumps are bounded by their mean number. Rises and falls by the others are bounded by
Chernoff's argument: if exp(θ·gain − q·time) is a supermartingale, a rise by x before the time t has
a chance of at most exp(q⁺t − θx). The jumps are taken as the lattice shares them out, which only
raises the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.laws.base import Law
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import LevySurplus
from ruincli.numerics.estimate import Array

# The θ that are tried, times the lattice's length: of either sign, and two to an octave.
_RATES = np.outer([1, -1], np.geomspace(1 / 2, 256, 19))
# Newton's steps towards the q of a renewal surplus; and the growth over the whole horizon, in the
# logarithm, that they may leave.
_STEPS, _LEFT = 12, 0.01
# A mass that wraps round is missed in one place, and is too much in another.
_WRAPS = 2


class _Jumps(NamedTuple):
    """A law on a lattice: the points that have mass, and the mass past the last point."""

    sizes: Array
    masses: Array
    beyond: float

    @staticmethod
    def of(law: Law, step: float, cells: int, total: float = 0.0) -> "_Jumps":
        """`total` is 1 for a distribution, whose mass at 0 matters."""
        tails = law.mean_tails(step, cells)
        masses = -np.diff(tails, prepend=total)
        return _Jumps(step * np.flatnonzero(masses > 0), masses[masses > 0], float(tails[-1]))

    def growth(self, rates: Array) -> Array:
        """∫(e^{rate·size} − 1)."""
        return np.asarray(np.expm1(rates[..., None] * self.sizes) @ self.masses)

    def cumulant(self, rates: Array) -> tuple[Array, Array]:
        """log ∫e^{rate·size}, and its derivative."""
        logs = rates[..., None] * self.sizes + np.log(self.masses)
        top = logs.max(axis=-1, initial=-np.inf)
        shares = np.exp(logs - top[..., None])
        return top + np.log(shares.sum(axis=-1)), shares @ self.sizes / shares.sum(axis=-1)


def _of_renewal(
    process: Renewal, claims: _Jumps, rates: Array, time: float, step: float, cells: int
) -> tuple[Array, float, float]:
    """The logarithms of the bounds for x = 0; the mean number of waits that begin within the
    horizon, by Erickson's bound; and the chance that one ends the path before the horizon does."""
    earning = step * (cells - 1) / process.premium if process.premium else math.inf
    waits = _Jumps.of(process.waits, min(time, earning) / (cells - 2), cells, 1.0)
    count = 2 * time / float(process.waits.limited(np.array([time]))[0])
    by_claim, discount = claims.cumulant(-rates)[0], np.zeros(rates.shape)
    for _ in range(_STEPS):
        by_wait, slope = waits.cumulant(-discount)
        discount += (by_wait + by_claim) / slope
    found = (waits.cumulant(-discount)[0] + by_claim) * count < _LEFT
    # A rise is highest just before a claim.
    logs = (discount + rates * process.premium).clip(0) * time + (-by_claim).clip(0) + _LEFT
    long = float(process.waits.tail(np.array([earning]))[0]) if earning < time else 0.0
    return np.where(found, logs, np.inf), count, long


def cut_bound(
    process: LevySurplus | Renewal, time: float, u: Array, padding: int, step: float, cells: int
) -> Array:
    """By capital, for a lattice of so many cells on a circle that is `padding` times as long."""
    length, rates = step * (cells - 1), _RATES / (step * cells)
    if isinstance(process, Renewal):
        claims = _Jumps.of(process.claims, step, cells, 1.0)
        logs, count, long_gains = _of_renewal(process, claims, rates, time, step, cells)
    else:
        claims, gains = (_Jumps.of(law, step, cells) for law in (process.claims, process.gains))
        steady = rates * (process.premium + process.diffusion * rates)
        logs = time * (steady + gains.growth(rates) + claims.growth(-rates)).clip(0)
        count, long_gains = time, gains.beyond

    def chances(x: Array) -> Array:
        """Of a rise and of a fall by x."""
        exponents = logs[:, None] - np.abs(rates)[:, None] * x[:, None]
        return np.asarray(np.exp(np.fmin.reduce(exponents, axis=-1, initial=0)))

    fatal, saving = (min(count * each, 1.0) for each in (claims.beyond, long_gains))
    rise, fall = chances(length - u)[0], chances(np.array([length]))[1]
    wrapped = chances(np.array([padding * length / 2])).sum()
    return np.asarray(fatal * rise + saving * (fall + fatal) + _WRAPS * wrapped)
