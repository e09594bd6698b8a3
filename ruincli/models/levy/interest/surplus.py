"""The surplus that earns interest, and the sizes from which its meshes are laid out.

Discounted to time 0, it is u + ∫e^{−δt}dX for the Lévy surplus X. So ruin means that the largest
discounted loss exceeds u, and no loading makes that certain.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.models.levy.tails import Tails
from ruincli.models.ripples import Ripples
from ruincli.numerics.estimate import Array

# Sizes in units of the scale, an octave apart, up to the end of a law's table. Only the first so
# many may end a mesh, which then has fifty wide cells.
_OCTAVES, _MOST_OCTAVES = 2.0 ** np.arange(-10.0, 330.0), 110
# Each of the three ways to be ruined from the end of a mesh has a chance under e^{−this}.
_UNLIKELY = 38.0

Horizons = tuple[float, ...]  # the quantity: ruin within each of these, or within (inf,)


class Extent(NamedTuple):
    """Of the discounted loss within a horizon."""

    centre: float  # its typical size, or 0 if that is a gain
    spread: float  # its typical distance from that
    end: float  # a capital from which ruin has a chance of at most
    beyond: float  # this


@dataclass(frozen=True)
class WithInterest:
    """dU = δ·U·dt + dX, for the surplus X that earns nothing."""

    free: SpectrallyNegative
    interest: float  # δ > 0

    @cached_property
    def tails(self) -> Tails:
        return Tails(self.free.claims)

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.free.claims)

    @cached_property
    def premium_error(self) -> float:
        """A change in the premium that outweighs all rounding in it and in the claims' tail."""
        free = self.free
        return self.tails.noise * abs(free.premium) + free.drift_error

    def annuity(self, time: float, power: int = 1) -> float:
        """∫₀ᵗ e^{−power·δs} ds."""
        return -math.expm1(-power * self.interest * time) / (power * self.interest)

    def speed(self, u: Array) -> Array:
        """The slope of the path between claims."""
        return np.asarray(self.free.premium + self.interest * u)

    def extent(self, horizon: float) -> Extent:
        """The end is that of Fuk and Nagaev's argument. Some discounted claim exceeds y with a
        chance of at most I(y) = ∫ν̄(y·e^{δt})dt. Capped at y, they have a mean M = ∫₀ʸI, and their
        sum passes x with a chance of at most (e·M/x)^{x/y}. Integrals are upper Riemann sums."""
        free, claims, sizes = self.free, self.free.claims, self.free.scale * _OCTAVES
        tails, annuity, clock = claims.tail(sizes), self.annuity(horizon), self.annuity(horizon, 2)
        variances = clock * (free.sigma**2 + 3 / 2 * np.cumsum(tails * sizes**2))
        spread = float(sizes[variances > sizes**2].max(initial=sizes[0]))
        loss = float(claims.limited(np.array([spread]))[0]) - free.premium

        large = np.fmin(horizon * tails, math.log(2) / self.interest * np.cumsum(tails[::-1])[::-1])
        last = min(int((large > math.exp(-_UNLIKELY)).sum()), _MOST_OCTAVES)
        mean = annuity * claims.limited(sizes[:1])[0] + sizes[0] * large[0]
        mean += sizes[:last] @ large[:last]
        end = max(math.e**2 * mean, _UNLIKELY * sizes[last]) + max(-free.premium, 0) * annuity
        end += free.sigma * math.sqrt(2 * _UNLIKELY * clock)
        beyond = float(large[last]) + 2 * math.exp(-_UNLIKELY)
        return Extent(max(loss * annuity, 0.0), spread, float(end), beyond)
