"""Roughly where the total's quantiles lie. A wrong guess only costs the search some rounds.

Let b be the size that some claim exceeds with the chance p. With a heavy tail, the total passes
its quantile by one such claim; with a light one, by many, as a normal law does. So the quantile
lies between the larger of those two effects and their sum.
"""

import numpy as np

from ruincli.laws.base import Law
from ruincli.models.aggregate.counts import Poisson
from ruincli.models.aggregate.total import Total
from ruincli.numerics.estimate import Array
from ruincli.numerics.panels import geometric

# Sizes are tried from this far under the smallest scale to this far over the largest.
_UNDER, _OVER, _RATIO = 1e-3, 1e30, 2**0.125
# The normal quantile is near this times √(−2·log 2p), for p from 0.05 down to 1e-10.
_NORMAL = 0.85
# The range is widened by this share of the two effects.
_MARGIN = 0.15


def _limited(claims: Law, sizes: Array, tails: Array) -> Array:
    """E min(X, size). A light tail is not tabulated for this: at the sizes that matter, so little
    of the mean is cut off that the trapezoid rule gives it."""
    if not (claims.continuous and 0 < claims.mgf_edge < np.inf):
        return claims.limited(sizes)
    cells = np.diff(sizes) * (tails[1:] + tails[:-1]) / 2
    return np.asarray((claims.mean - np.append(np.cumsum(cells[::-1])[::-1], 0)).clip(0))


def quantile_range(total: Total, chances: Array) -> tuple[Array, Array]:
    """Two positive amounts, between which P(S > x) is likely to fall to each chance."""
    scales = [scale for _, claims in total.lines for scale in claims.scales]
    top = max(claims.top for _, claims in total.lines)
    sizes = geometric(_UNDER * min(scales), min(_OVER * max(scales), top), _RATIO)
    exceeding, mean, variance = np.zeros((3, len(sizes)))
    for count, claims in total.lines:
        tails = claims.tail(sizes)
        limited = _limited(claims, sizes, tails)
        # E min(X, b)² = 2·∫x·tail, with x taken at the middle of each step.
        squares = np.cumsum(np.diff(limited, prepend=0) * sizes * (1 + 1 / _RATIO))
        exceeding += count.mean * tails
        mean += count.mean * limited
        if isinstance(count, Poisson):
            variance += squares
        else:
            spread = np.maximum(squares - limited**2, 0)
            variance += count.mean * spread + count.cumulants[1] * limited**2
    place = np.searchsorted(-exceeding, np.log1p(-chances)).clip(0, len(sizes) - 1)
    largest, mean, deviation = sizes[place], mean[place], np.sqrt(variance[place])
    normal = _NORMAL * np.sqrt(-2 * np.log(2 * np.minimum(chances, 1 - chances)))
    shift = np.where(chances < 0.5, normal, -normal) * deviation
    margin = _MARGIN * (np.abs(shift) + deviation + largest)
    high = np.maximum(mean + shift, 0) + largest + margin
    return np.maximum(np.maximum(largest / _RATIO, mean + shift) - margin, _MARGIN * high), high
