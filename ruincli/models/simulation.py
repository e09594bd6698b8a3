"""What the simulators share: standard errors, the limit on draws, and when to stop a path."""

import math

import numpy as np

from ruincli.errors import InputError
from ruincli.laws.base import Law
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.panels import geometric
from ruincli.specs import limits

# Amounts or times that agree this closely, relative to their scale, are tied. It is far above the
# rounding that a path of a million steps gathers, and far under anything a simulation can resolve.
TIE = 1e-9
# The draws that a simulation with no horizon may take: a start, a share for each path, and a cap
# of some ten seconds.
_FREE_DRAWS, _DRAWS_A_PATH, _MOST_DRAWS = 5e6, 3000.0, 2e8
# Late ruins, in standard errors of the count of ruined paths. Under the first, going on is
# pointless even if each later stage brought as many; over the second, stopping biases the result.
_NEGLIGIBLE, _NOTICEABLE = 1 / 150, 1 / 10
# The largest claims that make up this share of the mean can cause a noticeable ruin, however rare
# they are. A quiet stage says nothing of them until the paths have met so many.
_LARGE_SHARE, _LARGE_CLAIMS = 0.01, 10
# They are sought among sizes in this ratio, up to so many times the largest part of the law.
_SIZE_RATIO, _LARGEST_SIZE = 2**0.5, 1e12


def proportion(share: Array, paths: int) -> Estimate:
    """A share of the paths, with its standard error."""
    return Estimate(share, np.sqrt(share * (1 - share) / paths))


def share_above(draws: Array, levels: Array) -> Estimate:
    """The share of the draws that exceed each level."""
    under = np.searchsorted(np.sort(draws), levels, "right")
    return proportion((len(draws) - under) / len(draws), len(draws))


def open_ended_draws(paths: int) -> float:
    """The draws after which a simulation with no horizon is cut off."""
    return min(_MOST_DRAWS, _FREE_DRAWS + _DRAWS_A_PATH * paths)


def check_draws(draws: float) -> None:
    """Refuse a simulation that is known beforehand to be past the limit."""
    if draws > limits.SIMULATED_DRAWS:
        raise InputError(
            f"--simulate: about {draws:.2g} random draws are past the limit of "
            f"{limits.SIMULATED_DRAWS:,}. Use fewer paths, fewer rows or a shorter horizon."
        )


def _rate_of_large_claims(claims: Law) -> float:
    """In the law's own measure. It is infinite where there is no mean to share."""
    if not 0 < claims.mean < math.inf:
        return math.inf
    sizes = geometric(_LARGE_SHARE * claims.scale, _LARGEST_SIZE * max(claims.scales), _SIZE_RATIO)
    tails = claims.tail(sizes)
    large = claims.stop_loss(sizes) + sizes * tails >= _LARGE_SHARE * claims.mean
    return float(tails[large].min(initial=math.inf))


class StoppingRule:
    """When to end a simulation that has no horizon.

    The simulator goes in stages, each at least as long as all those before it. The ruins of the
    last stage then measure those still to come. It stops once they are negligible beside the
    standard error, or when the next stage would pass the allowance of draws. It fails for a model
    whose ruins all come late, so the first stage should hold a few dozen claims. Given the
    `claims`, it also waits for their rare large ones.
    """

    def __init__(self, paths: int, claims: Law | None = None) -> None:
        self._exposure_needed = _LARGE_CLAIMS / _rate_of_large_claims(claims) if claims else 0.0
        self._standard_error = math.sqrt(paths) / 2  # of a count of paths, at its largest
        self._allowance = open_ended_draws(paths)
        self._spent = self._stage = 0.0
        self.cut_off = False  # whether it stopped while ruins were still coming

    def spend(self, draws: float, exposure: float = 0.0) -> None:
        """The exposure is over all paths: a time for a Lévy measure, else a number of claims."""
        self._stage += draws
        self._exposure_needed -= exposure

    @property
    def exhausted(self) -> bool:
        """Whether the allowance has run out within a stage, which should then end at once."""
        return self._spent + self._stage > self._allowance

    def stops(self, late_ruins: int) -> bool:
        """End a stage in which so many paths were ruined, or set a new largest loss."""
        self._spent += self._stage
        affordable = self._spent + 2 * self._stage <= self._allowance
        too_early, self._stage = self._exposure_needed > 0 and self._stage > 0, 0.0
        if affordable and (too_early or late_ruins > _NEGLIGIBLE * self._standard_error):
            return False
        self.cut_off = too_early or late_ruins > _NOTICEABLE * self._standard_error
        return True
