"""The Laplace transform of a piecewise polynomial along a long line of points a + ikδ.

A kink at x makes the transform oscillate like e^{−sx}, so `analytic_runs.py` cannot follow it, and
`laplace.py` takes an exponential for each point and panel. Here each octave of k divides the
panels in two kinds.

- Those that are wide beside 1/|s| go by parts. Each edge x adds e^{−sx}·Σ jumpₘ/sᵐ⁺¹, for the jumps
  of the derivatives there. With k = inner·j + i the wave has two factors, so the sum over the edges
  is a matrix product for each m.
- The others form a few short stretches. About its middle, a stretch of the half-width w has a
  transform with no frequency past w. A polynomial through a few samples gives it to rounding.

**The error** is a few roundings of the largest panel's term, as in `laplace.py`, and that of the
phases at the ends of the stretches: there |s|·x is some tens, if the stretch starts at 0.
"""

import math

import numpy as np

from ruincli.numerics.estimate import FORMULA_ROUNDING, NEGLIGIBLE, Array
from ruincli.numerics.laplace import PanelTransform
from ruincli.numerics.legendre import legendre, sampling

# So many first points go one by one, and a line is long if it has this many times more.
_FIRST_POINTS, _LONG = 1024, 4
# The polynomial through so many samples matches e^{iφt} on [−1, 1] for φ up to this phase: its
# first term left out is about (φ/2)²⁴/24! = 3e-20.
_SAMPLES, _PHASE = 24, 3.0
# The points that one polynomial serves: too few to repay its samples, and enough for the cache.
_SHORTEST_RUN, _LONGEST_RUN = 2 * _SAMPLES, 1024


def is_line(s: Array) -> bool:
    """Whether the points are a + ikδ for k = 0, 1, …."""
    if len(s) < 2 or not s[1].imag > 0:
        return False
    line = s[0].real + 1j * s[1].imag * np.arange(len(s))
    return bool(np.allclose(s, line, rtol=FORMULA_ROUNDING, atol=0))


def is_long_line(s: Array) -> bool:
    return len(s) >= _LONG * _FIRST_POINTS and is_line(s)


def along_line(transform: PanelTransform, s: Array) -> Array:
    """`transform(s)`, for points that form a line."""
    result, start = np.zeros(len(s), dtype=complex), _FIRST_POINTS
    result[:start] = transform(s[:start])
    step = float(s[1].imag)
    while start < len(s):
        points, own = s[start : 2 * start], result[start : 2 * start]
        wide = transform.half * abs(points[0]) > transform.by_parts_from
        if wide.any():
            own += _by_parts(transform, np.flatnonzero(wide), points, step)
        narrow = np.flatnonzero(~wide)
        for stretch in np.split(narrow, 1 + np.flatnonzero(np.diff(narrow) > 1)):
            if stretch.size:
                own += _interpolated(transform, stretch, points, step)
        start *= 2
    return result


def _by_parts(transform: PanelTransform, panels: Array, s: Array, step: float) -> Array:
    """Powers of 1/s are those of unit/s over those of the unit, so that neither overflows."""
    unit, forms = abs(s[0]), transform.forms
    scaled = np.vander(1 / (transform.half[panels] * unit), forms.at_left.shape[1], increasing=True)
    ends = np.r_[transform.low[panels], transform.high[panels]]
    terms = np.vstack([forms.at_left[panels] * scaled, -forms.at_right[panels] * scaled])
    terms *= np.exp(np.tile(transform.log_size[panels], 2) - s[0].real * ends)[:, None]
    edges, place = np.unique(ends, return_inverse=True)
    jumps = np.zeros((len(edges), terms.shape[1]))
    np.add.at(jumps, place, terms)

    inner = math.isqrt(len(s))
    fine = np.exp(-1j * np.outer(edges, step * np.arange(inner)))
    coarse = np.exp(-1j * np.outer(s[::inner].imag, edges))
    counts = ~(np.abs(jumps) <= NEGLIGIBLE * np.abs(terms).max())
    total, ratio = np.zeros(len(s), dtype=complex), unit / s
    for order in range(int(np.flatnonzero(counts.any(axis=0)).max(initial=0)), -1, -1):
        live = counts[:, order]
        total += ((coarse[:, live] * jumps[live, order]) @ fine[live]).ravel()[: len(s)]
        total *= ratio
    return np.asarray(total / unit)


def _interpolated(transform: PanelTransform, panels: Array, s: Array, step: float) -> Array:
    """A stretch that starts at 0 is taken about 0, which needs no phase."""
    low, high = float(transform.low[panels[0]]), float(transform.high[panels[-1]])
    middle = (low + high) / 2 if low else 0.0
    length = int(min(2 * _PHASE / ((high - middle) * step), _LONGEST_RUN))
    if length < _SHORTEST_RUN:
        return transform(s, panels)
    nodes, to_coefficients = sampling(_SAMPLES)
    points = s[::length, None] + 1j * step * (length - 1) * (nodes + 1) / 2
    samples = transform(points.ravel(), panels).reshape(points.shape)
    samples *= np.exp(1j * middle * points.imag)
    weights = to_coefficients @ legendre(np.linspace(-1, 1, length), _SAMPLES)
    values = (samples @ weights).ravel()[: len(s)]
    return np.asarray(values * np.exp(-1j * middle * s.imag) if middle else values)
