"""The transform of the paths that are not listed one by one, sampled for a series."""

import math
from collections.abc import Sequence

import numpy as np

from ruincli.models.aggregate.atoms_only import AtomsOnly
from ruincli.models.aggregate.few_claims import FewClaims
from ruincli.models.aggregate.lattice import MOST_CELLS, lattice_sizes, period_in_cells
from ruincli.models.aggregate.total import Quantity
from ruincli.models.aggregate.window import Window
from ruincli.numerics.estimate import NEGLIGIBLE, Array, Estimate
from ruincli.numerics.inversion import BromwichLine

# The paths are listed with this many additions of an atom for each term, up to a second's.
_PAIRS_A_TERM, _MOST_PAIRS = 4, 1 << 22
# A list of this many shows whether a longer one is worth its work.
_SHORT_LIST = 1 << 17
# A term takes each line's generating function and a share of each later sum. A continuous part may
# add a table's transform, and a crowd of atoms an FFT.
_TERM_WORK, _TABLE_WORK, _CROWD_WORK = 450.0, 400.0, 400.0
# A cell of a lattice costs about this share of a term.
_CELL_SHARE = 1 / 8
# Where a lattice gives the exact answer, a series may take this share of its work.
_BEFORE_A_LATTICE = 1 / 8


def series_sizes(window: Window, lengths: Sequence[int]) -> dict[int, float]:
    """The lengths that are worth trying, and the work of each. The window counts that of listing
    paths, and of scanning atoms, as it is done."""
    laws = (claims for _, claims in window.whole.lines)
    each = sum(_TERM_WORK + _TABLE_WORK * c.continuous + _CROWD_WORK * c.crowded for c in laws)
    most = _BEFORE_A_LATTICE * min(lattice_sizes(window).values(), default=math.inf)
    return {n: n * each for n in lengths if n * each <= most or n == lengths[0]}


def _listed(window: Window, terms: int, least_mass: float) -> FewClaims | AtomsOnly:
    """Whichever holds more paths, if the lattice costs less than the series."""
    pairs = min(_PAIRS_A_TERM * terms, _MOST_PAIRS)
    if least_mass and pairs > _SHORT_LIST and window.few_claims(_SHORT_LIST).mass < least_mass:
        pairs = _SHORT_LIST
    few = window.few_claims(pairs)
    finite = not any(claims.infinite_activity for _, claims in window.whole.lines)
    if few.complete or not (finite and window.continuous_claims and window.unit):
        return few
    size = period_in_cells(window)
    if size > min(terms / _CELL_SHARE, MOST_CELLS):
        return few
    atoms = AtomsOnly(window, size)
    return atoms if atoms.mass > few.mass else few


class Rest:
    """`samples` is E e^{−s(S − origin)} over those paths, at the line's points."""

    def __init__(self, window: Window, line: BromwichLine, least_mass: float = 0.0) -> None:
        """No long list is made where a short one holds under `least_mass`."""
        self.window, self.line = window, line
        self.listed = _listed(window, line.terms, least_mass)
        s = line.points
        complements = [s * claims.transform(s) for _, claims in window.total.lines]
        whole, exponents = window.transform(s, complements)
        self.samples = whole
        # Paths whose transform is under rounding stay in the series, which need not subtract them.
        on_axis = self.listed.transform(s[:1], [w[:1] for w in complements], window.origin)
        if abs(on_axis[0]) > NEGLIGIBLE * abs(whole[0]):
            self.samples = whole - self.listed.transform(s, complements, window.origin)
        else:
            self.listed = window.few_claims(0)
        exponents += self.listed.atoms_in_a_path
        self._noise = {k: window.noise(whole, exponents, s, 1 / np.abs(s) ** k) for k in Quantity}

    def total(self, quantity: Quantity, x: Array, series: Estimate) -> Estimate:
        """The quantity over all paths, from the series of the rest."""
        window, listed = self.window, self.listed
        series = series.widened(self._noise[quantity] * self.line.gain(x - window.origin))
        mass, mean = 1 - listed.mass, window.total.mean - listed.mean
        rest = window.without_images(quantity, self.line, x, series, mass, mean)
        return rest.plus(listed(quantity, x))
