"""The total of claims that are all multiples of one amount h, by FFT.

**The method.** Let φ(s) = E e^{−sS} for the total S. With a period of n cells, the series of
`window.py` has only n distinct terms, and 1/s becomes a geometric sum in q = e^{−sh}:

    Σ P(S ≤ kh)·qᵏ = φ/(1 − q),    Σ E(kh − S)⁺·qᵏ = φ·hq/(1 − q)².

**The error.** No claim is rounded to the lattice and the series is summed whole, so what remains
is rounding, and the images: the aliasing of the totals that lie a period away.

**Where it fails.** It does not apply where the window holds more than about two million cells.

**Source.** The FFT for a compound law is reviewed by Shevchenko (2010), "Calculation of aggregate
loss distributions".
"""

import math
from collections.abc import Sequence

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.models.aggregate.by_window import ByWindow, Solution
from ruincli.models.aggregate.total import Quantity
from ruincli.models.aggregate.window import Window
from ruincli.numerics.budget import COMPLEX_FUNCTION, fft_work
from ruincli.numerics.estimate import Array, Estimate, rounding
from ruincli.numerics.fourier import fft_size
from ruincli.numerics.inversion import DAMPING, STRETCH

# A long lattice first tries a shorter period, which magnifies rounding by e^{DAMPING/3} = 8e4.
_LONG, _SHORT_STRETCH = 1 << 16, 3.0
# At some 60 bytes a cell, this is 400 MB.
MOST_CELLS = 6 << 20
# Complex exponentials and divisions for each frequency.
_FUNCTIONS = 8


def period_in_cells(window: Window, stretch: float = STRETCH) -> int:
    assert window.unit
    return fft_size(math.ceil(stretch * (math.ceil(window.top / window.unit) + 1)))


def lattice_sizes(window: Window) -> dict[int, float]:
    """The periods at which the method can run, and the work of each."""
    if window.continuous_claims or not window.unit:
        return {}
    sizes = [period_in_cells(window)]
    if sizes[0] > _LONG:
        sizes.insert(0, period_in_cells(window, _SHORT_STRETCH))
    transforms = len(window.whole.lines) + len(Quantity)
    return {
        size: fft_work(size, transforms) + size / 2 * _FUNCTIONS * COMPLEX_FUNCTION
        for size in sizes
        if size <= MOST_CELLS
    }


class LatticeTable:
    """Both series at every cell of the window, from the cell `_first` on.

    `lines` holds each line's atoms, and the mass of the claims whose paths are left out. The paths
    that remain have this `mass` and this first moment.
    """

    def __init__(
        self,
        window: Window,
        size: int,
        lines: Sequence[tuple[Atoms, float]],
        mass: float,
        mean: float,
    ) -> None:
        assert window.unit
        self._window, self._unit, self._mass, self._mean = window, window.unit, mass, mean
        step = float(window.unit)
        self._contour = line = window.line(size // 2 + 1, size * step / window.top, DAMPING)
        self._first = math.floor(window.origin / step)
        s = line.abscissa + 1j * line.step * np.arange(line.terms)
        complement = -np.expm1(-s * step)  # 1 − q

        # The cap moves up to the lattice, which changes only the stop-loss, by `_lifted`.
        cells, self._lifted = math.ceil(window.cap / step), 0.0
        exponent = np.zeros(len(s), dtype=complex)
        for (count, _), ((values, masses), dropped) in zip(window.total.lines, lines, strict=True):
            places = np.where(values < window.cap, np.rint(values / step), cells).astype(int)
            self._lifted += count.mean * float(
                masses @ ((values >= window.cap) * (cells * step - values))
            )
            tails = np.cumsum(np.bincount(places, masses, 2)[:0:-1])[::-1]
            tilted = np.exp(np.log(tails) - line.abscissa * step * np.arange(len(tails)))
            exponent += count.log_generating(dropped + complement * np.fft.rfft(tilted, size))
        # Cells are counted from `_first`, and the tilt from the origin. The phase is exact.
        turns = np.arange(line.terms) * (self._first % size) % size / size
        samples = np.exp(exponent + line.abscissa * window.origin + 2j * np.pi * turns)
        exponents = np.abs(exponent) + abs(line.abscissa) * window.origin + math.log2(size)

        kept = math.ceil(window.top / step) + 3
        places = step * (self._first + np.arange(kept)) - window.origin
        gain = np.exp(line.abscissa * places)
        self._series = {}
        kernels = (1 / complement, step * (1 - complement) / complement**2)
        for quantity, kernel in zip(Quantity, kernels, strict=True):
            value = np.fft.irfft(samples * kernel, size)[:kept] * gain
            noise = 2 / size * window.noise(samples, exponents, s, kernel)
            self._series[quantity] = Estimate(value, noise * gain)

    def _on_lattice(self, quantity: Quantity, x: Array) -> Estimate:
        window, step = self._window, float(self._unit)
        cells = np.floor(x / step + 1 / 4)  # x is a lattice point, or midway to the next
        series = self._series[quantity].at(cells.astype(int) - self._first)
        mean = self._mean + self._lifted
        found = window.without_images(
            quantity, self._contour, cells * step, series, self._mass, mean
        )
        lifted = 0.0 if quantity is Quantity.TAIL else self._lifted
        return Estimate(found.value - lifted, found.error + rounding(lifted))

    def __call__(self, quantity: Quantity, x: Array, relative: float) -> Estimate:
        return self._window.from_lattice(quantity, x, self._on_lattice)


class Lattice(ByWindow):
    name = "lattice"

    def sizes(self, window: Window) -> dict[int, float]:
        return lattice_sizes(window)

    def solution(self, window: Window, size: int) -> Solution:
        lines = [(claims.atoms, 0.0) for _, claims in window.total.lines]
        return LatticeTable(window, size, lines, 1.0, window.total.mean)
