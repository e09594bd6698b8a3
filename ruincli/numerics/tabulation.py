"""A falling function as a piecewise polynomial that matches it to rounding, relatively.

Each panel interpolates the function, and is cut while its *misfit*, the larger of its last two
Legendre coefficients, is above what rounding explains. The function is monotone and the nodes reach
the ends, so no feature can lie between the nodes unseen. A panel is also final when

- it starts at 0, where the function may be singular, and its misfit no longer counts in an
  integral;
- its misfit is faint and did not fall when it was cut. That is a plateau of noise, as when the
  function is a small difference of larger terms;
- the function has underflowed, or the panel is a sliver at a singular point other than 0.

It fails, with an `ArithmeticError`, for a function so noisy that none of these ever holds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruincli.numerics.estimate import EPS, NEGLIGIBLE, UNDERFLOW, Array
from ruincli.numerics.legendre import sampling, spread
from ruincli.numerics.panels import ORDER, Piecewise
from ruincli.numerics.subdivision import Panels, subdivide

# Noise in the values reaches a high coefficient magnified by up to about ORDER/2.
_MAGNIFICATION = ORDER / 2
# A cut divides a smooth function's misfit by thousands, and that at a kink by 2 or more beside the
# first panel's size. A faint misfit that falls by less than this is noise.
_LEAST_GAIN = 4.0
# A misfit is faint under this share of the panel's own values: a hundredth of the tightest default
# tolerance. Where the function is running into a zero, as at the end of a layer, its noise keeps
# the size that it had further up. There five digits do, if that is rounding beside the first panel.
_FAINT, _FAINT_NEAR_ZERO, _ROUNDING_OF_FIRST = 1e-10, 1e-5, 1e-14
# A panel this narrow beside its position has nodes with only five digits of their offsets.
_SLIVER = 1e-11
# No panel at 0 is narrower: its squared width must not underflow.
_NEAREST_TO_ZERO = 1e-150
# Halvings a round towards 0. A singular start needs a hundred or more in all.
_TOWARDS_ZERO = 7
# A power tail over a hundred decades takes some 700 panels. Past the first count, the misfits are
# the function's noise, and only those over the last are worth a cut; past the second, it gives up.
_MANY_PANELS, _MOST_PANELS, _GROSS = 3000, 30_000, 1e-9


class _Fit(NamedTuple):
    """What is known of each panel."""

    coefficients: Array
    misfit: Array
    size: Array  # the largest value on it
    first_size: Array  # that on the first panel from which it was cut
    final: Array


def tabulate(
    function: Callable[[Array], Array],
    edges: Array,
    noise: float = EPS,
    offset: float = 0.0,
    bounded: bool = False,
) -> Piecewise:
    """The table on `edges`, which start at 0 and hold the kinks.

    `noise` is the function's own, relative to its value before `offset` was subtracted from it.
    A `bounded` function keeps its value at 0.
    """
    nodes, to_coefficients = sampling(ORDER)
    first_mass = float(function(edges[1:2] / 2)[0] * edges[1])

    def fit(panels: Panels, parents: _Fit | None) -> _Fit:
        _, low, high = panels
        values = function(spread(low, high, nodes))
        coefficients = values @ to_coefficients
        size, width = np.abs(values).max(axis=1), high - low
        misfit = np.abs(coefficients[:, -2:]).max(axis=1)
        # The values' noise, that of rounding the nodes, and any rise in what should only fall.
        explained = noise * (
            _MAGNIFICATION * (size + offset) + np.ptp(values, axis=1) * high / width
        )
        explained += _MAGNIFICATION / 2 * np.diff(values).max(axis=1).clip(0)
        final = (misfit <= explained) | (size < UNDERFLOW) | (width < _SLIVER * high)
        unimportant = (misfit * width < NEGLIGIBLE * first_mass) | (high < _NEAREST_TO_ZERO)
        final |= (low == 0) & unimportant
        if parents is None:
            return _Fit(coefficients, misfit, size, size, final)
        # Panels towards 0 are not like their parent, which held the singular end.
        graded = high <= edges[1] / 2
        first_size = np.where(graded, size, parents.first_size)
        near_zero = (misfit < _FAINT_NEAR_ZERO * size) & (misfit < _ROUNDING_OF_FIRST * first_size)
        stalled = misfit / (size + UNDERFLOW) * _LEAST_GAIN > parents.misfit / parents.size
        final |= ((misfit < _FAINT * size) | near_zero) & stalled & (low > 0)
        return _Fit(coefficients, misfit, size, first_size, final)

    def too_coarse(panels: Panels, fits: _Fit) -> Array:
        if len(panels.low) > _MOST_PANELS:
            raise ArithmeticError("the function is too noisy to tabulate")
        if len(panels.low) <= _MANY_PANELS:
            return ~fits.final
        gross = fits.misfit >= np.maximum(_GROSS * fits.size, _ROUNDING_OF_FIRST * fits.first_size)
        return np.asarray(~fits.final & (gross | (panels.low == 0)))

    panels, fits = subdivide(Panels.between(edges), fit, too_coarse, towards_zero=_TOWARDS_ZERO)
    coefficients = fits.coefficients[np.argsort(panels.low)]
    if bounded:
        _pin_to_zero(coefficients[0], float(function(np.zeros(1))[0]))
    return Piecewise(panels.edges(), coefficients)


def _pin_to_zero(first: Array, value: float) -> None:
    """Give the first panel this value at 0.

    That panel may be right only in its integrals, but the value at 0 is read: it is a law's mass.
    The two highest polynomials make up the gap, which keeps the integrals and the other end.
    """
    signs = (-1.0) ** np.arange(len(first))
    first[-2:] += (value - signs @ first) / 2 * signs[-2:]
