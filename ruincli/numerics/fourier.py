"""Power series on a circle, by FFT, and the Wiener–Hopf split of a lattice symbol."""

import numpy as np

from ruincli.numerics.estimate import Array


def fft_size(least: int) -> int:
    """An even length, at least this, that the FFT handles fast."""
    return min(base << ((least - 1) // base).bit_length() for base in (4, 6, 10))


def causal_logarithm(symbol: Array, count: int) -> tuple[Array, Array]:
    """Split log(symbol), sampled round a circle along the last axis, into two power series.

    Returns the coefficients of z¹ … z^{count−1}, padded with zeros, and all the others. The
    symbol must not wind round 0, or the result is NaN. A sample is at z = radius · e^{−2πik/size}.
    """
    logarithm = np.log(np.abs(symbol)) + 1j * np.angle(symbol)
    if (symbol.real < 0).any():
        logarithm.imag = np.unwrap(logarithm.imag)
        logarithm[np.abs(logarithm.imag[..., -1] - logarithm.imag[..., 0]) > np.pi] = np.nan
    rest = np.fft.ifft(logarithm)
    causal = np.zeros_like(rest)
    causal[..., 1:count] = rest[..., 1:count]
    rest[..., 1:count] = 0
    return causal, rest


def circle(size: int, log_radius: float = 0.0) -> Array:
    """log z at the points where the FFT evaluates a power series."""
    return np.asarray(log_radius - 2j * np.pi * np.fft.fftfreq(size))


def series(coefficients: Array, size: int, log_radius: float = 0.0) -> Array:
    """Σ cₖ·zᵏ on that circle."""
    half = np.exp(log_radius * np.arange(len(coefficients)) / 2)
    scaled = np.where(coefficients == 0, 0, coefficients * half * half)
    return np.fft.fft(scaled, size)
