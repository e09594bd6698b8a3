"""The total as a finite sum, where at most one claim can be continuous.

Then the paths of `few_claims.py` are all that there are. The error is the rounding of sums of
positive terms, and the chance of the counts that were too unlikely to list. It gives no answer
where the sums of atoms are too many.

The claims of each size in a Poisson line are a Poisson line too. So where a short list holds sizes
that come very often, those are lines of their own, whose sums take no convolution.

**Source.** The compound sum is that of Shevchenko (2010), "Calculation of aggregate loss
distributions".
"""

import math
from functools import cached_property

import numpy as np

from ruincli.laws.composite import Mixture
from ruincli.laws.discrete import Discrete
from ruincli.models.aggregate.by_window import ByWindow, Solution
from ruincli.models.aggregate.counts import UNLIKELY, Poisson
from ruincli.models.aggregate.few_claims import PAIR_WORK, PAIRS_A_STEP, FewClaims
from ruincli.models.aggregate.total import Line, Quantity, Total
from ruincli.models.aggregate.window import Window
from ruincli.numerics.estimate import Array, Estimate

# Additions of an atom to a sum: a millisecond's worth, up to a second's.
_PAIRS = (1 << 12, 1 << 16, 1 << 19, 1 << 22)
# A size is taken apart if so many claims of it are expected, and at most so many sizes are: the
# sums of the lines multiply.
_FREQUENT, _MOST_APART = 50.0, 2


def _frequent_apart(total: Total) -> Total:
    """The same total, with a line for each frequent size."""
    lines = []
    for count, claims in total.lines:
        values, rates = claims.atoms
        frequent = (rates >= _FREQUENT) & isinstance(count, Poisson) & (not claims.continuous)
        if len(values) < 2 or not 0 < frequent.sum() <= _MOST_APART:
            lines.append(Line(count, claims))
            continue
        for rows in (*np.flatnonzero(frequent)[:, None], np.flatnonzero(~frequent)):
            if rows.size:
                sizes = Discrete(values[rows], rates[rows])
                lines.append(Line(count, Mixture([float(rates[rows].sum())], [sizes])))
    return total if len(lines) == len(total.lines) else Total(tuple(lines))


def _pairs_for_three_claims(window: Window) -> float:
    """Roughly what the third convolution takes: each sum of two atoms, plus one more."""
    cells = window.cap / window.unit if window.unit else math.inf
    lines = (line for line in window.whole.lines if line.count.most >= 3)
    atoms = max(
        (int((claims.atoms.values < window.cap / 2).sum()) for _, claims in lines), default=0
    )
    return min(atoms**2 / 2, cells) * atoms


class Enumeration(ByWindow):
    name = "enumeration"

    @cached_property
    def _lines(self) -> tuple[Line, ...]:
        return _frequent_apart(self.process.total).lines

    def sizes(self, window: Window) -> dict[int, float]:
        if window.continuous_claims > 1:
            return {}
        # Each further claim from several atoms takes a convolution.
        steps = sum(
            min(count.mean * claims.mass, window.top / claims.scale)
            for count, claims in self._lines
            if len(claims.atoms.values) > 1
        )
        least = max(steps * PAIRS_A_STEP, _pairs_for_three_claims(window))
        return {pairs: pairs * PAIR_WORK / 2 for pairs in _PAIRS if pairs >= least}

    def solution(self, window: Window, size: int) -> Solution:
        if (total := _frequent_apart(window.total)) is window.total:
            listed = window.few_claims(size)
        else:
            listed = FewClaims(total, window.origin + window.cap, window.unit, size)
        # An unlikely count's neighbours fall off over no more counts than were listed.
        counts = 1 + listed.atoms_in_a_path

        def summed(quantity: Quantity, x: Array, relative: float) -> Estimate:
            if not listed.complete:
                return Estimate.unknown(len(x))
            each = 1.0 if quantity is Quantity.TAIL else 2 * counts * window.cap
            return listed(quantity, x).widened(UNLIKELY * counts * each)

        return summed
