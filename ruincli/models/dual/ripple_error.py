"""What a method that resolves only frequencies under some cutoff misses of a payoff.

Where the gains are nearly multiples of one amount, the density of the ruin time has ripples. They
cancel in an integral against a smooth function, and leave a term at each time at which the value
of being ruined then is not smooth. A ripple of the frequency ω and the amplitude A leaves

    A/ω at an end where the payoff jumps,
    A·mλ/ω² at an atom of the delay with the mass m,
    A·Jλ/ω³ where the delay's density jumps by J,

and never more than the first. The amplitudes are those of `models/ripples.py`, relative to the
density of the surplus at 0 with ruin ignored, which bounds that of the ruin time. This is an
estimate of the leading order in 1/ω, not a theorem.

At an end T, that bound is u/(T − t) times the surplus's density. With no delay this is Kendall's
identity. A delay makes the same gains come later, and so makes it less likely that a path which is
at 0 then has not been there before.
"""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.gain_ripples import Wanted
from ruincli.models.dual.payoff import Payoff
from ruincli.models.ripples import scan_until
from ruincli.numerics.budget import CALL
from ruincli.numerics.estimate import EPS, Array

# Times are rounded down to so many an octave, and chances to powers of this, so that nearby
# rows share their sum over the ripples. Both err on the high side. A scan also goes this much
# further than it must, to serve later rows.
_STEPS_AN_OCTAVE, _RATIO = 8, 16.0
# Measured: the calls into numpy for one sum over some peaks, and the work of a peak in one row.
_CALLS_A_SUM, _PEAK_WORK = 60, 80.0


class RippleError:
    """Frequencies here are per unit time. `filtered` is as in `gain_ripples.py`."""

    def __init__(self, chernoff: Chernoff, filtered: bool = False) -> None:
        self.firm, self._chernoff, self._filtered = chernoff.firm, chernoff, filtered
        self.work = 0.0  # so far, for a caller that counts its own
        self._sums: dict[tuple[int, float, complex], float] = {}
        self._serves: dict[tuple[int, float, complex], float] = {}  # the least `enough` of each

    def amplitudes(
        self, order: int, cutoff: float, times: tuple[Array, Array], chance: Array, enough: float
    ) -> Array:
        """Σ A/ω^order over the ripples above the cutoff, for a mean level of 1.

        `times` are the exposure, and a time for which the Brownian motion has run and damped each
        ripple. `chance` is that of the paths which reach the level. A sum under `enough` is of no
        account.
        """
        firm, rho = self.firm, self.firm.expense
        exposed, run = np.floor(np.log2(np.clip(times, EPS * firm.tick, None)) * _STEPS_AN_OCTAVE)
        rarity = np.floor(np.log(chance.clip(EPS, 1)) / np.log(_RATIO))
        # No rarity is under −16, so one complex number tells the three apart.
        codes = exposed + 1j * (16 * run * bool(firm.sigma) + rarity)
        codes, first, place = np.unique(codes, return_index=True, return_inverse=True)
        keys = [(order, cutoff, code) for code in codes.tolist()]
        stale = [key not in self._sums or self._serves[key] > enough for key in keys]
        if (rows := first[stale]).size:
            enough /= _RATIO
            exposure, elapsed = 2.0 ** (np.stack([exposed, run])[:, rows] / _STEPS_AN_OCTAVE)

            def share(omega: Array) -> Array:
                self.work += _CALLS_A_SUM * CALL + _PEAK_WORK * len(rows) * len(omega)
                damping = np.outer(elapsed, (firm.sigma * omega) ** 2 / 2) if firm.sigma else 0.0
                return np.asarray(np.exp(-damping) / (rho * omega) ** order)

            wanted = Wanted(exposure, _RATIO ** rarity[rows], enough, order == 1 and not firm.sigma)
            sums = firm.ripples.hidden(cutoff / rho, share, wanted, self._filtered)
            fresh = list(compress(keys, stale))
            self._sums.update(zip(fresh, sums.tolist(), strict=True))
            self._serves.update(zip(fresh, np.minimum(sums, enough).tolist(), strict=True))
        return np.array([self._sums[key] for key in keys])[place]

    def by_row(self, payoff: Payoff, points: Array, cutoff: float, allowed: Array) -> Array:
        """The sum of the terms above, by row, where an error of `allowed` meets the tolerance."""
        firm, (u, t, end) = self.firm, points.T
        total, rate = np.zeros(len(u)), firm.jumps.mass

        def add(rows: Array, time: Array, factors: Mapping[int, Array | float]) -> None:
            """The terms at one time, from their factors by the power of 1/ω."""
            times = firm.exposure(t[rows], time), time - t[rows]
            density, chance = self._chernoff.level_at_zero(u[rows], t[rows], time)
            for order, factor in factors.items():
                if (level := factor * payoff.size * firm.expense * density).any():
                    enough = float(scan_until(allowed[rows], level))
                    total[rows] += level * self.amplitudes(order, cutoff, times, chance, enough)

        if payoff.jumps_at_end:
            rows = np.flatnonzero(t < end)
            add(rows, end[rows], {1: u[rows] / (firm.expense * (end - t)[rows])})
        breaks = firm.delay_breaks(t.min(), np.nextafter(end.max(), np.inf))
        for time, step, bend in zip(breaks, *self._irregularities(breaks, 1 / cutoff), strict=True):
            if (rows := np.flatnonzero((t < time) & (time <= end))).size:
                milder = rate * (step + bend / cutoff) < cutoff
                factors = {2: rate * step, 3: rate * bend} if milder else {1: 1.0}
                add(rows, np.full(len(rows), time), factors)
        return total

    def _irregularities(self, breaks: Array, width: float) -> tuple[Array, Array]:
        """The jumps of L and of its density at the breaks, the second seen over this width.

        Of many atoms only the heaviest are breaks, so those stand for the mass of them all.
        """
        delay = self.firm.delay
        listed = delay.atoms.masses[np.isin(delay.atoms.values, delay.breaks)].sum()
        steps = delay.atoms.tail(np.nextafter(breaks, 0)) - delay.atoms.tail(breaks)
        widths = np.minimum(width, breaks)
        around = [delay.continuous_tail(breaks + side * widths) for side in (-1, 0, 1)]
        bends = np.abs(np.diff(around, 2, axis=0)[0]) / widths
        return steps * (delay.atoms.masses.sum() / listed if listed else 1), bends
