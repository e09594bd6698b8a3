"""Inverting a Laplace transform by a filtered Fourier series.

**The method.** On the line Re s = a, samples of the transform at steps of 2π/P are the Fourier
coefficients of e^{−ax}·f(x), made periodic with the period P. So

    f(x) ≈ (2/P)·e^{ax}·Re Σₖ filterₖ·f̂(a + 2πik/P)·e^{2πikx/P},    with half weight at k = 0.

A smooth filter makes this converge exponentially wherever f is smooth, whatever f does elsewhere,
and one set of samples serves every x in an octave.

**The error** has three parts.

- Aliasing: f(x + P), f(x + 2P), … enter with the weight e^{−aP}, which is set near rounding.
  `invert` adds no term for it. A caller whose f is far larger later on than it is up to x adds
  `aliasing` times that size.
- Rounding, which e^{ax} magnifies.
- Truncation. Near a kink or a jump convergence is slow, and filters of three widths then disagree:
  their spread measures it.

**Where it fails.** The spread sees only what f holds between a quarter and a half of the last
frequency. A ripple above that, with nothing in that band, goes unseen, and the caller must bound
it.

**Source.** The series and its aliasing: Abate and Whitt (1992), "The Fourier-series method for
inverting transforms of probability distributions". They sum it by Euler's transformation, where we
use a filter.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from ruincli.numerics.estimate import EPS, Array, Estimate

# a·P, or (a + shift)·P on a shifted line. Aliasing is then e^{−34} = 2e-15 of f's later values.
DAMPING = 34.0
# The period, in units of the largest x. Rounding is magnified by e^{DAMPING/8}, which is 70.
STRETCH = 8.0
# The relative rounding of a transform's samples: one formula, and half another for the series.
NOISE = 12 * EPS
# The filters' β. Their side lobes are e^{−β}, which is near the aliasing.
SHARPNESS = 32.0
# The three filters end at these shares of the terms.
_WIDTHS = (1.0, 0.76, 0.56)
# At a kink the error is C/terms, which is 1.3 times the spread of those widths. At a jump it is
# half the jump, which is 2.7 times the spread, log(1/0.56)/π.
_SPREADS = 3.0
# Points in one block of a sum, which keeps its tables of waves in the processor's cache.
_BLOCK = 2048


@cache
def _filters(terms: int, sharpness: float) -> Array:
    """Three low-pass filters, widest first. Each is the integral of the bump exp(β·√(1 − t²))."""
    filters = np.zeros((len(_WIDTHS), terms))
    for row, share in zip(filters, _WIDTHS, strict=True):
        size = int(terms * share)
        t = (2 * np.arange(size) + 1) / size - 1
        bump = np.exp(sharpness * (np.sqrt(1 - t * t) - 1))
        remaining = np.cumsum(bump[::-1])[::-1]
        row[:size] = remaining / remaining[0]
    filters[:, 0] = 0.5
    return filters


def truncation_error(by_filter: Array) -> Array:
    """The error of the widest filter's sum, from the sums of all three.

    The sums are complex, and f is their real part. The modulus of a difference is the envelope of
    its oscillation, so it cannot vanish by chance as the real part can.
    """
    return np.asarray(_SPREADS * np.abs(by_filter[1:] - by_filter[0]).max(axis=0))


def filtered_estimate(by_filter: Array, noise: Array | float) -> Estimate:
    """The widest filter's value, with its truncation error and this rounding."""
    return Estimate(by_filter[0].real, truncation_error(by_filter) + noise)


class BromwichLine:
    """The points at which a transform is sampled to recover f between `top / 2` and `top`.

    The jump of f at 0 leaves no trace at x once there are 0.57·sharpness·stretch·top/x terms. A
    longer period, `stretch` times `top`, so needs more terms, and magnifies rounding less. `shift`
    moves the line left, for an f that decays like e^{−shift·x}.
    """

    def __init__(
        self,
        top: float,
        terms: int,
        stretch: float = STRETCH,
        shift: float = 0.0,
        damping: float = DAMPING,
        sharpness: float = SHARPNESS,
    ) -> None:
        self.period = stretch * top
        self.abscissa = damping / self.period - shift
        self.step = 2 * np.pi / self.period
        self.filters = _filters(terms, sharpness)
        self.terms, self.shift = terms, shift
        self.aliasing = float(np.exp(-damping))

    @property
    def cutoff(self) -> float:
        """The frequency at which the widest filter has fallen to a half."""
        return self.step * self.terms / 2

    @cached_property
    def points(self) -> Array:
        return np.asarray(self.abscissa + 1j * self.step * np.arange(self.terms))

    def gain(self, x: Array) -> Array:
        """(2/P)·e^{ax}."""
        return np.asarray(2 / self.period * np.exp(self.abscissa * x))

    def weights(self, x: Array) -> Array:
        """By filter, point of `x` and sample: f(x) is the real part of the weighted sum."""
        waves = np.exp(1j * self.step * np.outer(x, np.arange(self.terms)))
        return np.asarray(self.filters[:, None, :] * (waves * self.gain(x)[:, None]))

    def series(self, coefficients: Array, x: Array) -> Array:
        """The complex series at each point, for coefficients along the last axis.

        Writing k = inner·j + i splits each wave in two factors, and the sum into a matrix product.
        """
        inner = 1 << (self.terms.bit_length() // 2)
        outer = -(-self.terms // inner)
        padded = np.zeros((*coefficients.shape[:-1], outer * inner), dtype=complex)
        padded[..., : self.terms] = coefficients
        table = padded.reshape(-1, inner)
        result = np.empty((len(table) // outer, len(x)), dtype=complex)
        for start in range(0, len(x), _BLOCK):
            angle = 1j * self.step * x[start : start + _BLOCK]
            fine = table @ np.exp(np.outer(np.arange(inner), angle))
            coarse = np.exp(np.outer(inner * np.arange(outer), angle))
            sums = np.einsum("rjx,jx->rx", fine.reshape(len(result), outer, -1), coarse)
            result[:, start : start + _BLOCK] = sums
        return np.asarray((result * self.gain(x)).reshape(*coefficients.shape[:-1], len(x)))

    def sums(self, samples: Array, x: Array) -> Array:
        """The filtered series, by filter and point."""
        return self.series(self.filters * samples, x)

    def noise(self, samples: Array, x: Array) -> Array:
        """The series' rounding. That of the samples is independent, and so adds as squares."""
        size = np.linalg.norm(self.filters[0] * samples / self.period) * self.period
        return np.asarray(NOISE * size * self.gain(x))

    def aliasing_at(self, x: Array) -> Array:
        """The aliasing of an f that is at most e^{−shift·x}."""
        return np.asarray(self.aliasing * np.exp(-self.shift * x))

    def invert(self, samples: Array, x: Array) -> Estimate:
        """f at the points."""
        return filtered_estimate(self.sums(samples, x), self.noise(samples, x))


def octaves(x: Array, unit: float = 1.0, parts: int = 1) -> Iterator[tuple[float, Array]]:
    """Points grouped by octave, or by so many `parts` of one: each group's top, and the indices
    of its points. Points at 0 form a group whose top is 0."""
    with np.errstate(divide="ignore"):
        level = np.ceil(parts * np.log2(x / unit)) / parts
    for each in sorted(set(level.tolist())):  # `np.unique` would import numpy.ma, which is slow
        yield unit * 2.0**each, np.flatnonzero(level == each)


class Inverter:
    """Inverts one transform at any positive points, and keeps the samples for the next call."""

    def __init__(self, transform: Callable[[Array], Array], shift: float = 0.0) -> None:
        self.transform, self.shift = transform, shift
        self._samples: dict[tuple[float, int], tuple[BromwichLine, Array]] = {}

    def __call__(self, x: Array, terms: int) -> Estimate:
        result = Estimate.unknown(len(x))
        for top, rows in octaves(x):
            if (top, terms) not in self._samples:
                line = BromwichLine(top, terms, shift=self.shift)
                self._samples[top, terms] = line, self.transform(line.points)
            line, samples = self._samples[top, terms]
            result.put(rows, line.invert(samples, x[rows]))
        return result
