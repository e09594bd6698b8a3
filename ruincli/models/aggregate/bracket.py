"""The total between two trigonometric polynomials, however rough its law.

**The method.** In the series of `window.py`, 1/sᵏ is the transform of a damped step or ramp. Here
it is replaced by that of the band-limited function of `numerics/extremal.py`, so that the series
ends after N terms. The bound on the difference is a second series, from the same samples.

**The error** is that bound, with the images and the rounding. It assumes nothing of the law, so it
serves a few claims from a file, whose sums are too many to list and too few to be smooth. It
amounts to moving x by P/(2N), and so falls only as 1/N: two million terms place a quantile within
about 1e-6 of itself.

**Source.** The extremal functions: Carneiro and Vaaler (2008), "Some extremal functions in Fourier
analysis, II".
"""

import numpy as np

from ruincli.models.aggregate.by_window import ByWindow, Solution
from ruincli.models.aggregate.rest import Rest, series_sizes
from ruincli.models.aggregate.total import Quantity
from ruincli.models.aggregate.window import Window
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.extremal import approximant, misfit

_TERMS = (1 << 15, 1 << 17, 1 << 19, 1 << 21)
# A short period gives a fine resolution for the terms. But the series' gain, e^{damping/stretch},
# lets distant mass into the Fejér mean, and the images weigh e^{−damping}. These values keep all
# three near 1e-6 of a quantile, even where the density is a thousandth of its largest.
_STRETCH, _DAMPING = 3.0, 24.0
# Listing paths lowers the bound only by their share of the density, so rarer ones are not worth it.
_LEAST_LISTED = 1e-3


class _Polynomials:
    def __init__(self, window: Window, terms: int) -> None:
        self._rest = Rest(window, window.line(terms, _STRETCH, _DAMPING), _LEAST_LISTED)
        self._t = np.arange(terms) / terms
        self._rest.samples[0] /= 2  # in a one-sided sum, the real point counts half
        self._coefficients: dict[Quantity, Array] = {}

    def __call__(self, quantity: Quantity, x: Array, relative: float) -> Estimate:
        rest, line, order = self._rest, self._rest.line, quantity.value
        spacing = line.period / line.terms
        if quantity not in self._coefficients:
            kernel = approximant(order, line.abscissa * spacing, self._t) * spacing**order
            self._coefficients = {quantity: np.stack([kernel, 1 - self._t]) * rest.samples}
        value, density = line.series(self._coefficients[quantity], x - rest.window.origin).real
        error = misfit(order, spacing, abs(line.abscissa) * line.period) * np.abs(density)
        return rest.total(quantity, x, Estimate(value, error))


class Bracket(ByWindow):
    name = "trigonometric bounds"

    def sizes(self, window: Window) -> dict[int, float]:
        return series_sizes(window, _TERMS)

    def solution(self, window: Window, size: int) -> Solution:
        return _Polynomials(window, size)
