"""The ripples of the gains: the guard of `models/ripples.py`, carried further for a crowd of atoms.

The ruin probability within a horizon has jumps, so a ripple reaches it with the share 1/ω. That
falls so slowly that the guard's charge for the frequencies past its scan matters: there it must
take a crowd of atoms for a lattice. Its scan reaches some thousands over the largest size, so it
goes further on a measure with smaller sizes. Two such measures damp no frequency more than the
gains do: the smaller gains alone, and the differences between nearby ones, since

    (1 − cos ωa) + (1 − cos ωb) ≥ (1 − cos ω(a − b))/2.

Each band of frequencies is charged with the ripples of one of these.

The sum of 1/ω over the harmonics of a lattice has no end, though together they make only a
sawtooth. By the inequality of `numerics/extremal.py`, all frequencies past Ω together move a jump's
mass by no more than π/Ω, times the density with its ripples under Ω. So the charge can stop at the
end of any band, or just short of the frequency of the amounts' last decimal.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.laws.base import Law
from ruincli.laws.composite import Mixture
from ruincli.laws.discrete import Discrete
from ruincli.models.ripples import Ripples, Share
from ruincli.numerics.estimate import Array
from ruincli.numerics.exact import common_unit

# A band ends at this frequency over the largest size of its measure, which takes as many samples.
_BAND = 8000.0
# The smaller gains are those under this quantile.
_SMALLER = 0.8
# A typical difference makes so many waves where its band starts, so its peak at 0 has died out.
_WAVES = 4
# A characteristic function under this in modulus comes from kinks, or from a crowd of light atoms.
# It leaves little more than the paths with no gain do, and a method feels that where it is near.
_FAINT = 0.1
# The peaks of a few atoms recur for ever, so a longer scan only finds what it was charged with. It
# stops once that charge is within this factor of the peaks in the first sixteenth of a band.
_RECURRING, _FIRST_PEAKS = 16.0, 1 / 16
# The transform of the band-limited step is at most this over ω.
_LARGEST_KERNEL = 1.3
# The last band ends at this share of the frequency of the gains' common unit, clear of its peak.
_SHORT_OF_THE_UNIT = 0.9
# A unit under this share of the largest gain is past the reach of the bands.
_FINEST_UNIT = 1e-10


class Wanted(NamedTuple):
    """`exposure`, `given` and `enough` of `Ripples.hidden`; and whether the share is that of a
    jump, a multiple of 1/ω."""

    exposure: Array
    given: Array
    enough: float
    at_a_jump: bool


class _Band(NamedTuple):
    ripples: Ripples
    top: float


def _band(atoms: Atoms) -> _Band:
    measure = Mixture([float(atoms.masses.sum())], [Discrete(*atoms)])
    return _Band(Ripples(measure, faint=_FAINT), _BAND / float(atoms.values.max()))


def _up_to(top: float, share: Share) -> Share:
    return lambda omega: np.asarray(share(omega) * (omega <= top))


def _differences(atoms: Atoms, wanted: float) -> Atoms:
    """Each atom gives half its mass to a pair with the kth before it, and half to one with the kth
    after it. A typical pair is `wanted` wide, and those that are far wider are left out."""
    values, masses = atoms
    ranks = np.searchsorted(values, values + wanted) - np.arange(len(values))
    k = int(np.clip(np.median(ranks), 1, len(values) // 2))
    gaps, rates = values[k:] - values[:-k], np.minimum(masses[k:], masses[:-k]) / 4
    close = gaps <= 2 * np.median(gaps)
    return Atoms(gaps[close], rates[close])


class GainRipples:
    """The guard for the Lévy measure of the gains."""

    def __init__(self, jumps: Law) -> None:
        self._jumps = jumps
        self._few_atoms = bool(jumps.atoms.values.size) and not jumps.crowded
        self._whole = {
            False: Ripples(jumps, faint=0.0 if self._few_atoms else _FAINT),
            True: Ripples(jumps),
        }

    def hidden(self, cutoff: float, share: Share, wanted: Wanted, filtered: bool) -> Array:
        """As `Ripples.hidden`. A `filtered` method measures the roughness in its last octave.

        The others are local in the runway, and can converge while that octave is still alive.
        """
        exposure, given, enough, _ = wanted
        jumps, whole = self._jumps, self._whole[filtered]
        charge, sufficient = np.full(len(exposure), math.inf), np.full(len(exposure), enough)
        if self._few_atoms:
            first = _up_to(self._first_top * _FIRST_PEAKS, share)
            seen = whole.hidden(cutoff, exposure, first, enough, given)
            sufficient = np.maximum(sufficient, _RECURRING * seen)
        if jumps.continuous or not jumps.crowded:
            charge = whole.hidden(cutoff, exposure, share, sufficient, given)
        if not jumps.crowded or (charge <= enough).all():
            return charge
        return np.asarray(np.minimum(charge, self._by_bands(cutoff, share, wanted, whole)))

    def _by_bands(self, cutoff: float, share: Share, wanted: Wanted, whole: Ripples) -> Array:
        exposure, given, enough, at_a_jump = wanted
        least, total, crest = np.outer([math.inf, 0.0, 1.0], np.ones(len(exposure)))
        end = self._unit_top if at_a_jump and self._unit_top > 2 * cutoff else math.inf
        low = 0.0
        for ripples, band_top in (_Band(self._whole[False], self._first_top), *self._bands):
            if (top := min(band_top, end)) > cutoff:
                own, start = ripples if low else whole, max(low, cutoff)
                total += own.hidden(start, exposure, _up_to(top, share), enough, given)
            if top == math.inf:
                return np.asarray(np.minimum(least, total))
            if at_a_jump:
                crest += ripples.hidden(low, exposure, _up_to(top, np.ones_like), enough, given)
            if at_a_jump and top > 2 * cutoff:
                beyond = math.pi * share(np.array([top])) * crest
                least = np.minimum(least, _LARGEST_KERNEL * total + beyond)
            # Further bands only add to the total.
            if top == end or (least <= np.maximum(enough, _LARGEST_KERNEL * total)).all():
                break
            low = max(low, top)
        return least

    @cached_property
    def _unit_top(self) -> float:
        values = self._jumps.atoms.values
        unit = common_unit(values, _FINEST_UNIT * float(values[-1]))
        return _SHORT_OF_THE_UNIT * 2 * math.pi / unit if unit else math.inf

    @property
    def _first_top(self) -> float:
        return _BAND / max(float(self._jumps.atoms.values[-1]), 2 * max(self._jumps.scales))

    @cached_property
    def _bands(self) -> list[_Band]:
        """Those after the first. The last has no end."""
        *inner, last = self._ever_smaller_measures()
        return [*inner, last._replace(top=math.inf)]

    def _ever_smaller_measures(self) -> Iterator[_Band]:
        """They end where the differences are between neighbours, and can shrink no further."""
        atoms = self._jumps.atoms
        count = int(np.searchsorted(np.cumsum(atoms.masses), _SMALLER * atoms.masses.sum())) + 1
        band = _band(Atoms(atoms.values[:count], atoms.masses[:count]))
        while True:
            yield band
            further = _band(_differences(atoms, 2 * math.pi * _WAVES / band.top))
            if further.top <= _WAVES * band.top:
                return
            band = further
