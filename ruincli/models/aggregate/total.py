"""The total S of a period's claims: independent lines, each a random number of claims.

If line i has the count Nᵢ with the generating function Gᵢ, and claims with the Laplace transform
zᵢ(s), then S has the transform

    φ(s) = E e^{−sS} = Π Gᵢ(zᵢ(s)).

All Poisson lines and claim processes together are one line, whose claims are a Lévy measure. A
method may take that line apart again.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.laws.base import Law
from ruincli.laws.composite import Layer, Mixture
from ruincli.models.aggregate.counts import Count, Poisson
from ruincli.models.ripples import parts
from ruincli.numerics.estimate import UNDERFLOW, Array, Estimate, net, rounding
from ruincli.numerics.panels import geometric

# The chance that S lies under its origin. It stays under rounding beside a tail of 1e-14.
BELOW_ORIGIN = 1e-30
# Chernoff's bound is tried at rates this factor apart. For a normal law that moves the origin by at
# most 2% of its distance from the mean.
_RATE_RATIO = 1.5
# A transform is taken to be this much larger than computed, where its size decides the origin.
_SMALLEST_TRANSFORM = 1e-13


class Quantity(IntEnum):
    """Its value is the power of s by which φ is divided in the quantity's transform."""

    TAIL = 1  # P(S > x)
    STOP_LOSS = 2  # E(S − x)⁺


class Line(NamedTuple):
    count: Count  # type: ignore[assignment]  # hides tuple.count, which is of no use here
    claims: Law

    @property
    def cumulants(self) -> tuple[float, float, float]:
        """The first three, from those of the count and of a claim."""
        law = self.claims
        if isinstance(self.count, Poisson):
            return law.mean, law.second_moment, law.third_moment
        mean, (first, second, third) = law.mean, self.count.cumulants
        if law.second_moment == math.inf:
            return first * mean, math.inf, math.inf
        variance = net(law.second_moment - mean**2, law.second_moment)[0]
        skew = net(law.third_moment - 3 * mean * variance - mean**3, law.third_moment)[0]
        return (
            first * mean,
            first * variance + second * mean**2,
            first * skew + 3 * second * mean * variance + third * mean**3,
        )


class Origin(NamedTuple):
    """P(S ≤ at − y) ≤ BELOW_ORIGIN·e^{−rate·y}, and so even with any one claim left out."""

    at: float
    rate: float


@dataclass(frozen=True)
class Total:
    """The lines, each with a positive mean."""

    lines: tuple[Line, ...]

    @cached_property
    def mean(self) -> float:
        return math.fsum(count.mean * claims.mean for count, claims in self.lines)

    @property
    def top(self) -> float:
        """The largest total."""
        return math.fsum(count.most * claims.top for count, claims in self.lines)

    @property
    def misfit(self) -> float:
        """The relative error of the laws' tails and tables."""
        return max((claims.tail_noise + claims.table_misfit for _, claims in self.lines), default=0)

    def log_bound(self, s: Array) -> Array:
        """At least log φ, at real points."""
        terms = (count.log_bound((s * claims.transform(s)).real) for count, claims in self.lines)
        total = sum(terms, np.zeros(len(s)))
        return np.where(np.isnan(total), np.inf, total)

    @cached_property
    def any_claim(self) -> Estimate:
        """P(S > 0)."""
        none = sum(
            count.log_generating(np.array([claims.mass], complex)).real
            if claims.mass < math.inf
            else -math.inf
            for count, claims in self.lines
        )
        chance = -np.expm1(none + np.zeros(1))
        return Estimate(chance, rounding(chance, len(self.lines)))

    @cached_property
    def origin(self) -> Origin:
        """By Chernoff's bound, P(S ≤ x) ≤ φ(s)·e^{sx} for every s > 0.

        The other claims of a line, given one of them, have the transform G′(z)/G′(1). That is G(z)
        for a Poisson count, and at most G(z)/z for any.
        """
        best = Origin(0.0, math.inf)
        scales = [scale for _, claims in self.lines for scale in claims.scales]
        if not scales:
            return best
        size = sum(
            count.mean * weight * min(part.mean, max(scales) * part.mass)
            for count, claims in self.lines
            for weight, part in parts(claims)
        )
        depth = -math.log(BELOW_ORIGIN)
        if size * depth < min(scales):
            return best
        s = geometric(1 / (depth * max(size, max(scales))), depth / min(scales), _RATE_RATIO)
        log_transform, without_one = np.zeros((2, len(s)))
        for count, claims in self.lines:
            w = (s * claims.transform(s)).real
            if not isinstance(count, Poisson):
                w = np.minimum(w, 1) - _SMALLEST_TRANSFORM
                without_one = np.maximum(without_one, -np.log1p(-w))
            log_transform += count.log_bound(w)
        places = -(depth + log_transform + without_one) / s
        highest = int(np.nanargmax(places))
        return Origin(float(places[highest]), float(s[highest])) if places[highest] > 0 else best

    def capped(self, cap: float) -> "Total":
        """With each claim cut down to `cap`, so that all moments and exponential ones exist."""
        return Total(tuple(Line(count, _capped(claims, cap)) for count, claims in self.lines))

    def excess(self, cap: float) -> float:
        """The mean of what `capped` cuts off."""
        at = np.array([cap])
        lines = (line for line in self.lines if line.claims.tail(at)[0])
        return math.fsum(count.mean * claims.stop_loss(at)[0] for count, claims in lines)


def _capped(law: Law, cap: float) -> Law:
    """A part that cannot reach the cap stays as it is, and keeps its closed forms."""

    def reaches(part: Law) -> bool:
        light = part.mgf_edge * cap > -math.log(UNDERFLOW)
        return part.top > cap and not (light and part.tail(np.array([cap]))[0] < UNDERFLOW)

    weights, pieces = zip(*parts(law), strict=True)
    return Mixture(weights, [Layer(part, limit=cap) if reaches(part) else part for part in pieces])
