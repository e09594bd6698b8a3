"""A long Fourier series at scattered points, to rounding.

The series is summed by FFT on a finer grid, with each term divided by the transform of a Gaussian.
Smoothing that grid with the Gaussian then gives the series anywhere. This is the transpose of
`sums_along_line`. Greengard and Lee (2004), "Accelerating the nonuniform fast Fourier transform".
"""

import math

import numpy as np

from ruincli.numerics.estimate import Array
from ruincli.numerics.fourier import fft_size

# Grid points for each term; and the Gaussian's reach and variance, in those points. Its cut and its
# aliases are then both under e^{−37}.
_OVERSAMPLING, _REACH, _VARIANCE = 8, 14, 2.5


def series_at(coefficients: Array, angles: Array) -> Array:
    """Σ cₖ·e^{ik·angle} by row of the coefficients, and by angle."""
    count = coefficients.shape[1]
    size = fft_size(_OVERSAMPLING * count)
    turns = 2 * np.pi * np.arange(count) / size
    gaussian = math.sqrt(2 * np.pi * _VARIANCE) * np.exp(-_VARIANCE / 2 * turns**2)
    grid = np.fft.ifft(coefficients / gaussian, size, norm="forward")
    position = angles * (size / (2 * np.pi))
    nearest = np.rint(position).astype(int)
    total = np.zeros((len(grid), len(angles)), dtype=complex)
    for shift in range(-_REACH, _REACH + 1):
        shares = np.exp((nearest + shift - position) ** 2 / (-2 * _VARIANCE))
        total += grid.take(nearest + shift, axis=1, mode="wrap") * shares
    return total
