"""The equation of dividends and of interest, for any claims, by the trapezoid rule.

    D·φ′ + (c + r·u)·φ = 1 + (q + ν̄) ∗ φ,    with φ(0) = 0 if D > 0.

φ is linear on each cell, and ν̄ is replaced by its mean there. The error is of second order in the
step, and is extrapolated away.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from benchmarks.audit.references.extrapolation import limit
from benchmarks.audit.references.known import EPS, Known, common_step, require
from benchmarks.audit.references.laws import Array
from benchmarks.audit.references.surplus import Surplus

_FIRST_CELLS, _LEVELS = 256, 7  # the finest grid takes a tenth of a second
_GOAL = 2e-9
_LARGEST = 1e150  # φ grows exponentially, and past this a product of two values would overflow


class Marched(NamedTuple):
    """φ at the nodes, and its derivative from the right. `top` is a node."""

    values: Array
    slopes: Array


@np.errstate(all="ignore")  # a caller looks for values that have overflowed
def march(surplus: Surplus, q: float, r: float, top: float, cells: int) -> Marched:
    step, u = top / cells, np.linspace(0, top, cells + 1)
    levels, diffusion = float(surplus.premium) + r * u, float(surplus.sigma**2 / 2)
    masses = q * step - np.diff(surplus.claims.stop_loss(u))
    backwards, own = masses[::-1].copy(), masses[0] / 2
    values, slopes, means = np.zeros(cells + 1), np.zeros(cells + 1), np.zeros(cells)
    value, slope = (0.0, 1 / diffusion) if diffusion else (1 / levels[0], 0.0)
    values[0], slopes[0], inertia = value, slope, 2 * diffusion / step
    for n, level in enumerate(levels[1:].tolist()):
        known = 1 + own * value + float(backwards[cells - 1 - n : cells - 1] @ means[:n])
        new = (known + inertia * value + diffusion * slope) / (inertia + level - own)
        means[n], slope, value = (value + new) / 2, 2 * (new - value) / step - slope, new
        values[n + 1], slopes[n + 1] = value, slope
    if not diffusion:
        spread = np.append(0, np.convolve(masses, np.diff(values))[:cells]) / step
        slopes = ((q + surplus.claims.tail(u)) * values[0] + spread - r * values) / levels
    return Marched(values, slopes)


def extrapolated(surplus: Surplus, q: float, r: float, u: Fraction) -> tuple[Known, Known, Known]:
    """φ(u), φ′(u+) and ∫₀ᵘφ."""
    require(surplus.spectrally_negative() and not surplus.processes.terms and surplus.premium > 0)
    if not u:
        value, slope = (each[0] for each in march(surplus, q, r, 1.0, 1))
        return Known.of(value, 1e-14 * value), Known.of(slope, 1e-13 * slope), Known(0.0, 0.0)
    # The first grid must see the smallest claims, and the layer at 0.
    sizes = [part.mean() for _, part in surplus.claims.terms]
    least = min([*sizes, *([surplus.sigma**2 / surplus.premium] if surplus.sigma else [])])
    cells = max(_FIRST_CELLS, math.ceil(u / least))
    whole = int(u / common_step([u, *(x for x in surplus.claims.corners() if x < u)]))
    cells = whole * math.ceil(cells / whole) if whole <= 4 * cells else cells
    most, found = _FIRST_CELLS << (_LEVELS - 1), []
    require(8 * cells <= most)
    while cells <= most:
        values, slopes = march(surplus, q, r, float(u), cells)
        require(np.abs(np.r_[values, slopes]).max() < _LARGEST)
        found.append([values[-1], slopes[-1], np.trapezoid(values, dx=float(u) / cells)])
        # Each step rounds a sum of the size of φ, and the rises gather that.
        rounding = EPS * cells * np.array([values[-1], values[-1] / float(least), found[-1][2]])
        if len(found) > 3:
            value, slope, area = limits = list(map(limit, np.transpose(found), rounding / 2))
            if all(
                error <= _GOAL * abs(size) + 2 * r
                for (size, error), r in zip(limits, rounding, strict=True)
            ):
                break
        cells *= 2
    return value, slope, area
