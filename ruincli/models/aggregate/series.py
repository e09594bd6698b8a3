"""The total by a filtered Fourier series of its transform.

The paths with the sharpest features are summed exactly (`few_claims.py`, `atoms_only.py`), and the
series of `window.py` gives the rest. Its error has four parts: the spread of three filters, which
measures the truncation near x; the frequencies past the last, which `envelope.py` bounds; the
images; and rounding. It converges exponentially wherever the total has a smooth density.

Many claims that are all multiples of an amount h give a staircase whose steps the series does not
resolve. The steps then lie on a smooth curve: with 1/s replaced by h/(2·sinh(sh/2)), the series
gives the tail in the middle of each step and the stop-loss at its ends, and only the frequencies
up to π/h count.

It is slow to converge at a kink of the density, and cannot resolve many atoms that lie close
together and are far from smooth. `lattice.py` and `bracket.py` serve those cases.

**Source.** Abate and Whitt (1992), "The Fourier-series method for inverting transforms of
probability distributions".
"""

import numpy as np

from ruincli.models.aggregate.by_window import ByWindow, Solution
from ruincli.models.aggregate.envelope import Envelope
from ruincli.models.aggregate.rest import Rest, series_sizes
from ruincli.models.aggregate.total import Quantity
from ruincli.models.aggregate.window import Window
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.inversion import filtered_estimate

# A normal total needs about 800 terms: the period is 130 standard deviations, and the narrowest
# filter must still be flat at the frequency 5.5 over one. Atoms alone do without the longest: they
# are better served by the other methods then.
_TERMS = tuple(1 << power for power in range(10, 21, 2))
# With fewer claims than this, and all of them atoms, no scan brings the envelope under 1e-6.
_FEW_CLAIMS = 14
# The frequencies past the last may take this share of the allowed error unexamined.
_HIDDEN_SHARE = 1 / 8


class _Series:
    def __init__(self, window: Window, terms: int) -> None:
        self._rest = rest = Rest(window, window.line(terms))
        line, self._step, self._factor = rest.line, 0.0, np.ones(1)
        unit = None if window.continuous_claims else window.unit
        if unit and line.step * terms * unit < np.pi:
            self._step = float(unit)
            self._factor = (half := line.points * self._step / 2) / np.sinh(half)
        self._envelope = Envelope(rest, self._step)

    def __call__(self, quantity: Quantity, x: Array, relative: float) -> Estimate:
        if not self._step:
            return self._at(quantity, x, relative)
        return self._rest.window.from_lattice(
            quantity, x, lambda each, places: self._at(each, places, relative)
        )

    def _at(self, quantity: Quantity, x: Array, relative: float) -> Estimate:
        rest, line = self._rest, self._rest.line
        y, weighted = x - rest.window.origin, line.filters * rest.samples
        coefficients = weighted * (self._factor / line.points) ** quantity.value
        *by_filter, density = line.series(np.vstack([coefficients, weighted[0]]), y)
        found = rest.total(quantity, x, filtered_estimate(np.array(by_filter), 0.0))
        enough = np.maximum(_HIDDEN_SHARE * relative * np.abs(found.value), found.error)
        hidden = self._envelope.hidden(quantity, y, np.abs(density.real), enough)
        return found.widened(hidden)


class FourierSeries(ByWindow):
    name = "Fourier series"
    shares_windows = True

    def sizes(self, window: Window) -> dict[int, float]:
        claims = sum(count.mean * claims.mass for count, claims in window.whole.lines)
        lengths = _TERMS
        if not window.continuous_claims:
            lengths = _TERMS[:-1] if claims >= _FEW_CLAIMS else _TERMS[:1]
        return series_sizes(window, lengths)

    def solution(self, window: Window, size: int) -> Solution:
        return _Series(window, size)
