"""The process, and what its methods compute.

With ψ₁ the ruin function of the first line, ψ₂ that of both, and K_t(u, dx) the chance that the
first line has survived to t and is then in dx, ruin within the horizon H has the chance

    Ψ(u, H) = E[ ψ₁(u, T ∧ H) + 1{T < H}·∫ ψ₂(x, H − T) K_T(u, dx) ],    over the launch time T.

A launch at 0, or at the horizon or later, leaves one Lévy surplus. The methods are for the rest.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.laws.base import Law
from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.numerics.budget import SOLVE
from ruincli.numerics.estimate import Array, net, rounding

# The columns of a method's result: Ψ, and ruin no later than the launch.
COLUMNS = 2
RUIN, BEFORE_LAUNCH = range(COLUMNS)
# The work of all the methods in one solve. The attempt that takes the rest of it is listed at the
# cost LAST_TURN, which puts it behind the others; so the solver is given that much more.
WORK, LAST_TURN = 1.75 * SOLVE, 1.25 * SOLVE
# Up to so many launch times, each is worth a solve of its own.
_FEW_LAUNCHES = 4


class LaunchWithin(NamedTuple):
    """Each column's expectation over the launches with 0 < T < horizon. Without `before_launch`,
    a method may leave that column 0."""

    horizon: float
    before_launch: bool = True


@dataclass(frozen=True)
class TwoLines:
    """`first` runs from time 0, and `second` joins it at a time with the law `launch`."""

    first: SpectrallyNegative
    second: SpectrallyNegative
    launch: Law

    @cached_property
    def both(self) -> SpectrallyNegative:
        return self.first.merged_with(self.second)

    @property
    def periods(self) -> tuple[SpectrallyNegative, SpectrallyNegative]:
        """The surplus before the launch, and after it."""
        return self.first, self.both

    @property
    def pace_before_launch(self) -> float:
        """The rate at which ruin given the launch can change with its time: that of the first
        line's claims, or that at which its premium earns the mean claim of both."""
        first, both = self.periods
        earning = first.premium / both.premium if both.premium else 0.0
        return max(first.claims.mass, earning * both.claims.mass)

    @property
    def at_once(self) -> float:
        """The chance of a launch at 0."""
        return net(1 - self.launch.mass, 1.0)[0]

    def too_late(self, horizon: float) -> float:
        """The chance of none before the horizon."""
        if horizon == math.inf:
            return 0.0
        return float(self.launch.tail(np.array([just_before(horizon)]))[0])

    def within(self, horizon: float) -> float:
        """The chance of one between 0 and the horizon."""
        return net(1 - self.at_once - self.too_late(horizon), 1.0)[0] if horizon else 0.0

    def launches_within(self, horizon: float) -> Atoms:
        """The launch times before the horizon that have a chance of their own."""
        times, chances = self.launch.atoms
        inside = times < just_before(horizon)
        return Atoms(times[inside], chances[inside])

    def few_launches(self, horizon: float) -> Atoms | None:
        """Those, if they are few and the launch has no continuous part."""
        fixed = self.launches_within(horizon)
        return None if self.launch.continuous or len(fixed.values) > _FEW_LAUNCHES else fixed

    def last_launch(self, horizon: float, share: float) -> tuple[float, float]:
        """A time that leaves out no more than this share of the launches before the horizon; and
        the chance that it does leave out."""
        last = self.launch.reach(share)
        if last >= just_before(horizon):
            return just_before(horizon), 0.0
        beyond: Array = self.launch.tail(np.array([last]))
        return last, max(float(beyond[0]) - self.too_late(horizon), 0.0)


def just_before(horizon: float) -> float:
    """A launch that differs from the horizon by rounding alone is at it."""
    return horizon - rounding(horizon) if horizon < math.inf else horizon
