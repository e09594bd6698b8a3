"""The ripples in ruin with interest that a method of limited resolution leaves out.

Claims that are multiples of one amount make the rate of ruin oscillate in time. `ripples.py` gives
the height of that with no interest. Interest spreads the discounted amounts, and so damps it.
"""

import math
from functools import partial

import numpy as np

from ruincli.models.levy.interest.surplus import Horizons, WithInterest
from ruincli.numerics.estimate import Array

_FAINT = 1e-8  # of a horizon: a ripple that shifts ruin by less ends the scan for more
# Interest spreads the surplus by δ times the area under the path. A path that must stay above 0 has
# less room: this is the variance of the area of a Brownian excursion, over that of a bridge.
_CONFINED = 12 * (5 / 12 - math.pi / 8)
# Where the premium turns a wave so many times as fast as the claims can, they need no transform.
_PREMIUM_RULES = 8
_HEAVIEST = 64  # atoms whose spreading by interest is counted


def ripple_time(surplus: WithInterest, horizons: Horizons, cutoff: float) -> Array:
    """By horizon: the ripples in ψ past this frequency in money, over the rate of ruin."""
    times = np.array(horizons)
    share = partial(_share, surplus, times[:, None])
    return surplus.ripples.hidden(cutoff, times, share, _FAINT * times)


def _share(surplus: WithInterest, times: Array, omega: Array) -> Array:
    """What a wave in the surplus's density, of these frequencies, adds to ψ over the rate of ruin.

    The wave passes 0 at the speed Re κ(iω)/(iω), and a claim averages it over its own size. Over
    the time t, interest moves an amount y by δty, so the mean of its cos(ωy) is at most
    |sinc(ωδty/2)|. That lies under 1/√(1 + x²/3), which falls.
    """
    free, (values, masses) = surplus.free, surplus.free.claims.atoms.heaviest(_HEAVIEST)
    turning = omega * abs(free.premium) - free.claims.mass  # at least: claims turn it by a radian
    slow = ~(turning > _PREMIUM_RULES * free.claims.mass)
    turning[slow] = np.abs(omega[slow] * free.slope(1j * omega[slow]).real)
    period = np.minimum(times, 1 / turning)
    angles = (np.minimum(surplus.interest * times, 1) * omega / 2)[..., None] * values
    damping = (1 - 1 / np.sqrt(1 + _CONFINED * angles**2 / 3)) @ masses + free.diffusion * omega**2
    averaged = np.minimum(1, 2 * math.pi / (omega * free.scale))
    return np.asarray(period * averaged * np.exp(-times * damping))
