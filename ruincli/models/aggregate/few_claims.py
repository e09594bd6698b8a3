"""The paths that make P(S > x) jump or kink, summed one by one.

Split each line's claims into atoms and a continuous part. A path whose claims are all atoms is an
atom of S. A path with one continuous claim puts that law's kinks at a sum of atoms. With two or
more, the density is continuous, and a Fourier series converges fast.

If πₖ is the chance of k claims above 0, a the share of them that are atoms, and A the atoms' law,
then a line's paths of the two kinds have the measures

    Σ πₖ·aᵏ·A*ᵏ    and    Σ (k + 1)·πₖ₊₁·aᵏ·A*ᵏ ∗ (the continuous part, as a share).

The sums go as far in k as the work allows. Whatever they hold is known both exactly and by its
transform, so that a series need only give the rest. All terms are positive, and amounts with a
common unit add as whole numbers, so ties are exact.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.laws.base import Law
from ruincli.models.aggregate.counts import UNLIKELY, Poisson
from ruincli.models.aggregate.total import Line, Quantity, Total
from ruincli.numerics.estimate import NEGLIGIBLE, Array, Estimate, net, rounding

# The work of adding an atom to a sum and sorting the result in.
PAIR_WORK = 200.0
# One more convolution costs as much as this many pairs, however short it is.
PAIRS_A_STEP = 500
# The list of a line's counts may be this share of the pairs: each costs a step of Horner's rule.
_COUNTS_A_PAIR = 1 / 16
# Where the lines' sums are too many to combine, each starts again with this share of the pairs.
_FEWER = 1 / 8
# Pairs of a point and a sum in one block of work: 8 MB.
_BLOCK = 1 << 20
_EXACT_INTEGERS = 2**53


class _Sums(NamedTuple):
    """A measure: increasing values, which may include 0, and their masses."""

    values: Array
    masses: Array

    @staticmethod
    def of(values: Array, masses: Array, end: float) -> "_Sums":
        """Equal values merge. So do all those from `end` on, at their mean."""
        values, masses = values[masses > 0], masses[masses > 0]
        if (far := values >= end).any():
            values = np.where(far, max(np.average(values[far], weights=masses[far]), end), values)
        merged, place = np.unique(values, return_inverse=True)
        return _Sums(merged, np.bincount(place, masses, len(merged)))

    def convolved(self, other: "_Sums", end: float) -> "_Sums":
        values = np.add.outer(self.values, other.values).ravel()
        return _Sums.of(values, np.outer(self.masses, other.masses).ravel(), end)


class _LinePaths(NamedTuple):
    """One line's paths with `first`, `first` + 1, … atoms, and with 0 or 1 continuous claims."""

    first: int
    weights: Array  # of A*ᵏ, by the number of continuous claims and by k
    sums: tuple[_Sums, _Sums]
    complete: bool
    pairs: int = 0  # those that were added


_NO_SUMS = _Sums(np.zeros(0), np.zeros(0))
_NO_PATHS = _LinePaths(0, np.zeros((2, 0)), (_NO_SUMS, _NO_SUMS), False)


def _weights(line: Line, pairs: float) -> Array | None:
    """The weights of both sums, for k = 0, 1, …."""
    count, claims = line
    mass = claims.mass if isinstance(count, Poisson) else 1 - net(1 - claims.mass, 1)[0]
    chances = count.thinned(mass, int(pairs * _COUNTS_A_PAIR)) if mass < math.inf else None
    if chances is None:
        return None
    k = np.arange(len(chances))
    share = claims.atoms.masses.sum() / claims.mass if claims.continuous else 1.0
    with_one = (k + 1) * np.append(chances[1:], 0) / mass * claims.continuous
    return np.asarray(np.stack([chances, with_one]) * share**k)


def _line_paths(line: Line, end: float, scale: float, pairs: float) -> _LinePaths:
    """`end` and the sums are amounts times `scale`."""
    weights = _weights(line, pairs) if pairs else None
    if weights is None:
        return _NO_PATHS
    likely = np.flatnonzero(np.maximum(weights[0], weights[1] * line.claims.mass) > UNLIKELY)
    if not likely.size:
        return _NO_PATHS._replace(complete=True)
    first, stop = int(likely[0]), int(likely[-1]) + 1
    values, masses = line.claims.atoms
    whole = np.rint(values * scale)
    atom = _Sums(np.where(whole / scale == values, whole, values * scale), masses / masses.sum())
    if len(values) > 1 and min(first, end / atom.values[0]) > 1 + pairs / PAIRS_A_STEP:
        return _NO_PATHS  # the work would end before the first likely count
    powers = [_Sums(np.zeros(1), np.ones(1))]
    # With one atom, or once every sum is past the end, each further power is a single point.
    while len(powers) < stop and len(values) > 1 and powers[-1].values[0] < end:
        pairs -= len(powers[-1].values) * len(values) + PAIRS_A_STEP
        if pairs < 0 and len(powers) > 1:
            stop = len(powers)
            break
        powers.append(powers[-1].convolved(atom, end))
    if stop <= first:
        return _NO_PATHS
    later = np.arange(len(powers), stop)
    places = powers[-1].values[0] + (later + 1 - len(powers)) * float(atom.values @ atom.masses)
    counts = np.r_[np.repeat(np.arange(len(powers)), [len(p.values) for p in powers]), later]
    all_values = np.concatenate([*(power.values for power in powers), places])
    all_masses = np.concatenate([*(power.masses for power in powers), np.ones(len(later))])
    all_masses[counts < first] = 0
    none, one = (_Sums.of(all_values, all_masses * row[counts], end) for row in weights)
    added = sum(len(power.values) * len(values) + PAIRS_A_STEP for power in powers[:-1])
    return _LinePaths(first, weights[:, first:stop], (none, one), stop > likely[-1], added)


def _combined(lines: Sequence[_LinePaths], end: float, pairs: float) -> list[_Sums] | None:
    """The sums of all lines' atoms: with no continuous claim, and with one in each line in turn."""
    none, *with_one = lines[0].sums
    for line in lines[1:]:
        sizes = sum(len(each.values) for each in (none, *with_one))
        if sizes * max(len(each.values) for each in line.sums) > max(pairs, PAIRS_A_STEP):
            return None
        with_one = [each.convolved(line.sums[0], end) for each in with_one]
        with_one.append(none.convolved(line.sums[1], end))
        none = none.convolved(line.sums[0], end)
    return [none, *with_one]


class FewClaims:
    """The listed paths of a total that has a mean, for points x under `end`."""

    def __init__(self, total: Total, end: float, unit: Fraction | None, pairs: int) -> None:
        self.total = total
        scale = unit.denominator if unit and unit.denominator * end < _EXACT_INTEGERS else 1
        each, self.work = float(pairs), 0.0
        while True:
            self._lines = [_line_paths(line, end * scale, scale, each) for line in total.lines]
            self.work += PAIR_WORK * sum(line.pairs for line in self._lines)
            if sums := _combined(self._lines, end * scale, pairs):
                break
            if (each := each * _FEWER) < 1:
                self._lines, sums = [_NO_PATHS] * len(total.lines), [_NO_SUMS]
                break
        self._atoms, *self._before_one = (_Sums(v / scale, masses) for v, masses in sums)
        # Whether no likely path with under two continuous claims is left out.
        self.complete = all(line.complete for line in self._lines)
        self.atoms_in_a_path = sum(line.first + line.weights.shape[1] for line in self._lines)
        everything = np.zeros(1)
        self.mean = float(self(Quantity.STOP_LOSS, everything).value[0])
        self.mass = float(self(Quantity.TAIL, everything - 1).value[0])

    @property
    def values(self) -> Array:
        """The totals of the paths with no continuous claim."""
        return self._atoms.values

    def __call__(self, quantity: Quantity, x: Array) -> Estimate:
        """The listed paths' share of the quantity."""
        atoms = Atoms(*self._atoms)
        value = atoms.tail(x) if quantity is Quantity.TAIL else atoms.stop_loss(x)
        found = Estimate(value, np.zeros(len(x)))
        for sums, (_, claims) in zip(self._before_one, self.total.lines, strict=False):
            if sums.values.size:
                blocks = np.array_split(x, 1 + len(x) * len(sums.values) // _BLOCK)
                pieces = [_with_one_claim(quantity, block, sums, claims) for block in blocks]
                found = found.plus(Estimate(*np.concatenate(pieces, axis=1)))
        # A convolution is one formula, and a running sum of n terms counts as √n of them.
        formulas = 1 + self.atoms_in_a_path + math.sqrt(len(atoms.values))
        size = found.value if quantity is Quantity.TAIL else found.value + x * atoms.tail(x)
        return found.widened(rounding(size, formulas))

    def generating(
        self, atoms: Sequence[Array], continuous: Sequence[Array], exponent: Array
    ) -> Array:
        """e^exponent times the paths' transform, from those of each line's two parts."""
        if not self.mass:
            return np.zeros(len(exponent))
        none, one = np.ones(len(exponent)), np.zeros(len(exponent))
        for paths, (_, claims), z, other in zip(
            self._lines, self.total.lines, atoms, continuous, strict=True
        ):
            z = z / (claims.atoms.masses.sum() or 1.0)
            own_none, own_one = (_power_series(weights, z) for weights in paths.weights)
            own_one = own_one * other
            none, one = none * own_none, one * own_none + none * own_one
            if paths.first:
                exponent = exponent + paths.first * np.log(np.where(z == 0, UNLIKELY, z))
        return np.asarray((none + one) * np.exp(exponent))

    def transform(self, s: Array, complements: Sequence[Array], origin: float) -> Array:
        """E e^{−s(S − origin)} over the listed paths, from 1 − z for each line's claims."""
        if not self.mass:
            return np.zeros(len(s))
        lines = zip(self.total.lines, complements, strict=True)
        split = [split_transform(claims, s, w) for (_, claims), w in lines]
        return self.generating([each[0] for each in split], [each[1] for each in split], s * origin)


def _power_series(weights: Array, z: Array) -> Array:
    """Σ weightₖ·zᵏ, without the last terms where they are negligible."""
    if not weights.any():
        return np.zeros(len(z))
    used = np.flatnonzero(weights)
    logs = np.log(weights[used]) + used * math.log(max(np.abs(z).max(), UNLIKELY))
    last = used[logs > logs.max() + math.log(NEGLIGIBLE)][-1]
    return np.asarray(np.polyval(weights[last::-1], z))


def split_transform(law: Law, s: Array, complement: Array) -> tuple[Array, Array]:
    """∫e^{−sx} over a law's atoms above 0 and over its continuous part, from ∫(1 − e^{−sx})."""
    whole, atoms = law.mass - complement, np.zeros(len(s), dtype=complex)
    if not law.continuous:
        return whole, atoms
    if law.atoms.values.size:
        atoms = law.atoms.masses.sum() - s * law.atoms.transform(s, 1)
    return atoms, whole - atoms


def _with_one_claim(quantity: Quantity, x: Array, sums: _Sums, claims: Law) -> Estimate:
    """The quantity for sums of atoms plus one claim from the continuous part."""
    room = np.subtract.outer(x, sums.values)
    needed = np.maximum(room, 0).ravel()
    tails = claims.continuous_tail(needed).reshape(room.shape)
    # A capped law's continuous tail is a difference, whose error is relative to its first term.
    sizes = tails + claims.tail_offset * (room < claims.top)
    if quantity is Quantity.STOP_LOSS:
        stop_loss = np.maximum(claims.stop_loss_table(needed), 0).reshape(room.shape)
        tails = stop_loss + np.maximum(-room, 0) * tails
        sizes = tails + sizes * (x[:, None] + (claims.top if claims.tail_offset else 0))
    return Estimate(
        tails @ sums.masses, (claims.tail_noise * sizes + rounding(sizes)) @ sums.masses
    )
