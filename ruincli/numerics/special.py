"""The incomplete gamma and beta ratios and their logarithms, far past where doubles underflow.

scipy gives each ratio with a small relative error while it and its argument are doubles. A
likelihood, or a law that is conditioned on a remote event, needs the logarithm beyond that. There a
ratio is its leading power times a continued fraction,

    P(a, z)  = zᵃ·e^{−z} / Γ(a + 1) / (1 − a·z/(a(a + 1)) / (1 + z/((a + 1)(a + 2)) / (1 − …))),
    Q(a, z)  = zᵃ·e^{−z} / Γ(a) / (z + 1 − a − 1·(1 − a) / (z + 3 − a − 2·(2 − a) / (…))),
    Iᵤ(a, b) = uᵃ·(1 − u)ᵇ / (a·B(a, b)) / (1 + d₁ / (1 + d₂ / (1 + …))),

which converges in a few terms so far from the mean. Arguments come with their logarithms, since a
power such as (x/scale)^shape may underflow where the ratio is far from 0.

scipy.special is imported where it is needed: the commonest jobs never load it.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.numerics.estimate import TINY, Array

# A ratio under TINY lies 36 standard deviations out, or more. Each pair of terms then gains a
# factor of about 36²/k, so that this many leave nothing.
_TERMS = 24
# From here on, the terms of Stirling's series below leave under 1e-17.
_STIRLING_FROM = 20
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
# Up to here a quotient of two values of Γ is a double, and better than a difference of logarithms.
_LARGEST_GAMMA = 100
# Under this logarithm, 1 − e^{−z} and log(1 + z) are z to rounding.
_LINEAR_UNDER = -40.0


class Power(NamedTuple):
    """Numbers that may have left the range of doubles, with their logarithms, which have not."""

    value: Array
    log: Array

    @staticmethod
    def of(base: Array, exponent: float = 1.0) -> "Power":
        return Power(base**exponent, exponent * np.log(base))

    def at(self, index: Array) -> "Power":
        return Power(self.value[index], self.log[index])

    def inverse(self) -> "Power":
        return Power(1 / self.value, -self.log)

    def log1p(self) -> "Power":
        """log(1 + these)."""
        value = np.where(self.value < np.inf, np.log1p(self.value), self.log)
        return Power(value, np.where(self.log < _LINEAR_UNDER, self.log, np.log(value)))

    def times(self, factor: float) -> "Power":
        return Power(self.value * factor, self.log + math.log(factor))

    def log_one_less_exp(self) -> Array:
        """log(1 − e^{−these})."""
        return np.where(self.log < _LINEAR_UNDER, self.log, log_complement(-self.value))


def log1p(z: Array) -> Array:
    """log(1 + z). numpy's loses the real part of a small complex argument."""
    x, y = z.real, z.imag + 0.0  # on the cut, −0 counts as 0
    result, large = np.empty(z.shape, dtype=complex), ~(x * x + y * y < 0.25)
    result.real, result.imag = np.log1p(x * (2 + x) + y * y) / 2, np.arctan2(y, 1 + x)
    result.real[large] = np.log(np.hypot(1 + x[large], y[large]))
    return result


def log_complement(log: Array) -> Array:
    """log(1 − p) from log p, with a small relative error at both ends."""
    return np.where(log > -math.log(2), np.log(-np.expm1(log)), np.log1p(-np.exp(log)))


def _stirling_remainder(a: float) -> float:
    """log Γ(a) − (a − ½)·log a + a − log √2π."""
    if a < _STIRLING_FROM:
        return math.lgamma(a) - (a - 0.5) * math.log(a) + a - math.log(2 * math.pi) / 2
    return sum(term * (1 / a) ** (2 * k + 1) for k, term in enumerate(_STIRLING))


def log_rising(a: float, shift: float) -> float:
    """log Γ(a + shift) − log Γ(a), which as a plain difference cancels at a large `a`."""
    b = a + shift
    if min(a, b) < _STIRLING_FROM:
        if max(a, b) < _LARGEST_GAMMA:
            return math.log(math.gamma(b) / math.gamma(a))
        return math.lgamma(b) - math.lgamma(a)
    leading = shift * math.log(a) + ((b - 0.5) * math.log1p(shift / a) - shift)
    return leading + _stirling_remainder(b) - _stirling_remainder(a)


def log_gamma_kernel(a: float, z: Power) -> Array:
    """log(zᵃ·e^{−z}/Γ(a)). At a large `a` it is taken about the mode, where its terms cancel."""
    if a < _STIRLING_FROM:
        return np.asarray(a * z.log - z.value - math.lgamma(a))
    excess = (z.value - a) / a
    log_ratio = np.where(np.abs(excess) < 0.5, np.log1p(excess), z.log - math.log(a))
    at_mode = math.log(a / (2 * math.pi)) / 2 - _stirling_remainder(a)
    return np.asarray(a * (log_ratio - excess) + at_mode)


def log_beta_kernel(a: float, b: float, odds: Power) -> Array:
    """log(uᵃ·(1 − u)ᵇ/B(a, b)), where u/(1 − u) is `odds`."""
    log_beta = math.lgamma(min(a, b)) - log_rising(max(a, b), min(a, b))
    return np.asarray(-a * odds.inverse().log1p().value - b * odds.log1p().value - log_beta)


def _far_lower_gamma(a: float, z: Power) -> Array:
    fraction = np.ones(z.value.shape)
    for k in range(_TERMS, 0, -1):
        factor = k // 2 if k % 2 == 0 else -(a + k // 2)
        fraction = 1 + factor / (a + (k - 1)) * z.value / (a + k) / fraction
    return np.asarray(log_gamma_kernel(a, z) - np.log(a * fraction))


def _far_upper_gamma(a: float, z: Power) -> Array:
    fraction = z.value - a + (2 * _TERMS + 1)
    for k in range(_TERMS, 0, -1):
        fraction = z.value - a + (2 * k - 1) - k * (k - a) / fraction
    return np.where(z.value < np.inf, log_gamma_kernel(a, z) - np.log(fraction), -np.inf)


def _far_lower_beta(a: float, b: float, odds: Power) -> Array:
    u, fraction = 1 / (1 + 1 / odds.value), np.ones(odds.value.shape)
    for k in range(_TERMS, 0, -1):
        m = k // 2
        factor = m * (b - m) if k % 2 == 0 else -(a + m) * (a + b + m)
        fraction = 1 + factor / (a + (k - 1)) * u / (a + k) / fraction
    return np.asarray(log_beta_kernel(a, b, odds) - np.log(a * fraction))


def gamma_ratio(a: float, z: Power, upper: bool) -> Array:
    """P(G ≤ z), or with `upper` P(G > z), for G of the gamma law with shape `a` and scale 1."""
    from scipy.special import gammainc, gammaincc

    result = np.asarray((gammaincc if upper else gammainc)(a, z.value))
    if (lost := z.value < TINY).any():
        lower = _far_lower_gamma(a, z.at(lost))
        result[lost] = -np.expm1(lower) if upper else np.exp(lower)
    return result


def log_gamma_ratio(a: float, z: Power, upper: bool) -> Array:
    """The logarithm of `gamma_ratio`."""
    ratio = gamma_ratio(a, z, upper)
    result = np.asarray(np.log(ratio))
    if (most := ratio > 0.5).any():
        result[most] = np.log1p(-gamma_ratio(a, z.at(most), not upper))
    if (far := ratio < TINY).any():
        result[far] = (_far_upper_gamma if upper else _far_lower_gamma)(a, z.at(far))
    return result


def beta_ratio(a: float, b: float, odds: Power) -> Array:
    """Iᵤ(a, b), where u/(1 − u) is `odds`. Its complement is this at (b, a, 1/odds)."""
    from scipy.special import betainc, betaincc

    result, low = np.empty(odds.value.shape), odds.value <= 1
    result[low] = betainc(a, b, odds.value[low] / (1 + odds.value[low]))
    result[~low] = betaincc(b, a, 1 / (1 + odds.value[~low]))
    if (lost := odds.value < TINY).any():
        result[lost] = np.exp(_far_lower_beta(a, b, odds.at(lost)))
    if (lost := odds.value > 1 / TINY).any():
        result[lost] = -np.expm1(_far_lower_beta(b, a, odds.at(lost).inverse()))
    return result


def log_beta_ratio(a: float, b: float, odds: Power) -> Array:
    """The logarithm of `beta_ratio`."""
    ratio = beta_ratio(a, b, odds)
    result = np.asarray(np.log(ratio))
    if (most := ratio > 0.5).any():
        result[most] = np.log1p(-beta_ratio(b, a, odds.at(most).inverse()))
    if (far := ratio < TINY).any():
        result[far] = _far_lower_beta(a, b, odds.at(far))
    return result
