"""What a Fourier series of the total leaves out, bounded over all frequencies past its last.

**The problem.** If claims are nearly multiples of one amount, P(S > x) is a staircase, and φ has
peaks at the multiples of its frequency. A series that ends before the first converges smoothly to
the wrong value. `models/ripples.py` guards Poisson sums; here the count may have any law.

**The envelope.** A generating function has no negative coefficient, so |G(z)| ≤ G(|z|). With the
moduli of each law's parts for |z|, this gives an envelope B(ω) ≥ |φ(a + iω)|. A modulus does not
turn with the part's position, so a continuous part needs only a few frequencies an octave. Atoms
count with their whole mass, except as far as a scan by FFT shows that their phases differ.

**The bound.** The frequencies from W to Ω add at most (1/π)·∫B(ω)/ωᵏ dω, times the series' gain.
Those past Ω only move mass by about π/Ω, by the inequality of `numerics/extremal.py`, and so add
π/Ω times the local density. The Ω that makes the sum least is taken.

Kinks that stand apart have content at every frequency, and the series' own filters measure what
they do near x. So B is charged only with its excess over the series' last octave, for the paths
whose kinks do stand apart: those with no atoms, or all if the series resolves the atoms' unit.

**Where it fails.** That allowance is no theorem. A mixture of very many narrow continuous parts,
beside a stronger singularity elsewhere, could hide its ripple under it. With few claims that are
all atoms, the bound holds but is wide.
"""

import math
from functools import cached_property

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.laws.base import Law
from ruincli.laws.composite import Mixture
from ruincli.models.aggregate.few_claims import split_transform
from ruincli.models.aggregate.rest import Rest
from ruincli.models.aggregate.total import Quantity
from ruincli.numerics.budget import fft_work
from ruincli.numerics.estimate import EPS, Array, rounding
from ruincli.numerics.extremal import misfit
from ruincli.numerics.panels import geometric

# Each band of frequencies ends at this many times its start.
_BAND = 2**0.5
# A continuous part is sampled up to this frequency, over the window's top, and is taken to fall no
# further. The rounding of its phases is 2e-7 there.
_HIGHEST_SAMPLED = 1e9
# The unit is resolved once the series' last octave holds this many of its harmonics.
_HARMONICS = 2
# The transforms of the band-limited step and ramp are at most the first number times 1/ωᵏ, and
# differ from that by at most the second times (ω/Ω)²/ωᵏ.
_LARGEST_KERNEL, _DISTORTION = 1.3, 1 + math.pi**2 / 3
# A scan steps by at most this over the atoms' standard deviation, and by this share of W at first.
_STEP, _FIRST_STEP = 0.5, 1 / 8
# It has this many samples for each term of the series, up to a limit of a third of a second; and
# its FFT has this many points for each sample.
_SAMPLES_A_TERM, _MOST_SAMPLES, _OVERSAMPLING = 4, 1 << 20, 8
# A scan's FFT outgrows the cache, and costs this many times the usual.
_UNCACHED = 3
# The atoms in a short range are scanned alone too: they are less spread out, so their scan reaches
# further. The range holds this many expected claims, which damp B by some e^{−30}; but its share
# of the atoms' mass stays between these two.
_DENSE_CLAIMS, _DENSE_SHARES = 45, (1 / 8, 1 / 2)


class Envelope:
    """The bound for one series. `step` is that of the lattice whose smooth curve it gives, or 0."""

    def __init__(self, rest: Rest, step: float) -> None:
        self._window, self._listed, self._contour = rest.window, rest.listed, rest.line
        line, sizes, self._step = rest.line, np.abs(rest.samples), step
        self._seen = float(sizes[line.terms // 4 : line.terms // 2].max())
        # Σ ωᵏ·|coefficient| for the density, for k = 0 and 1.
        self._moments = 2 / line.period * np.array([sizes.sum(), sizes @ line.points.imag])
        self._edges = geometric(line.cutoff, 1 / (EPS * rest.window.top), _BAND)
        self._starts = line.abscissa + 1j * self._edges[:-1]

    def hidden(self, quantity: Quantity, y: Array, density: Array, enough: Array) -> Array:
        """The bound at x = origin + y. The atoms are scanned only if it is over `enough`."""
        unscanned = self._bound(self._unscanned, quantity.value, y, density)
        if (unscanned <= enough).all():
            return unscanned
        return self._bound(self._scanned, quantity.value, y, density)

    def _bound(self, heights: Array, order: int, y: Array, density: Array) -> Array:
        """The least over Ω, which runs through the ends of the bands."""
        edges, ends, line = self._edges, self._edges[1:], self._contour

        def integral(primitive: Array) -> Array:
            return np.asarray(np.cumsum(heights * np.diff(primitive)) / np.pi)

        passed = integral(np.log(edges) if order == 1 else -1 / edges)
        width = misfit(order, 2 * np.pi / ends, abs(line.abscissa) * line.period)
        # Fejér's mean is the series' density, less its share ω/Ω, plus what B adds.
        unseen = self._moments[1] / ends + integral(edges) - integral(edges**2 / 2) / ends
        distorted = _DISTORTION * self._moments[2 - order] / ends**2
        gain = np.exp(line.abscissa * y)
        sums = np.outer(gain, _LARGEST_KERNEL * passed + width * unseen + distorted)
        sums += np.outer(density, width + self._step**order)
        # Up to π/h, the lattice's kernel is at most π/2 times 1/ω. Past that there is nothing.
        on_lattice = (np.pi / 2) ** order * passed[ends * self._step >= np.pi].min(initial=np.inf)
        return np.asarray(np.minimum(sums.min(axis=1), gain * on_lattice))

    @cached_property
    def _atoms(self) -> list[Atoms]:
        """Each line's, tilted. A path with a capped claim is far past x, and does not count."""
        cap, abscissa = self._window.cap, self._contour.abscissa
        every = (claims.atoms for _, claims in self._window.total.lines)
        under = ((values[values < cap], masses[values < cap]) for values, masses in every)
        return [Atoms(v, np.exp(np.log(masses) - abscissa * v)) for v, masses in under]

    @cached_property
    def _continuous(self) -> list[tuple[Array, Array]]:
        """For each line and band: the modulus of the continuous parts, and its least w."""
        count = max(1, int(np.searchsorted(self._edges, _HIGHEST_SAMPLED / self._window.top)))
        bands = np.minimum(np.arange(len(self._starts)), count - 1)
        found = []
        for _, claims in self._window.total.lines:
            modulus, least = np.zeros((2, count))
            assert isinstance(claims, Mixture)
            for weight, part in claims.terms:
                own = _continuous_part(part, self._starts[:count])
                modulus, least = modulus + weight * own[0], least + weight * own[1]
            found.append((modulus[bands], least[bands]))
        return found

    def _heights(self, atoms: list[Array]) -> Array:
        """B in each band, less the listed paths, given the moduli of each line's atoms."""
        exponent = np.full(len(self._starts), self._contour.abscissa * self._window.origin)
        every_path = exponent.copy()
        for (count, claims), own, (_, least) in zip(
            self._window.total.lines, atoms, self._continuous, strict=True
        ):
            every_path += count.log_bound(least + claims.atoms.masses.sum() - own)
        moduli = [modulus for modulus, _ in self._continuous]
        whole = np.exp(every_path)
        rest = whole - self._listed.generating(atoms, moduli, exponent)
        # What rounding leaves of a difference is part of the series' own noise.
        noise = rounding(whole, 1 + np.abs(every_path) + self._listed.atoms_in_a_path)
        return np.where(np.isfinite(rest), np.where(rest > noise, rest, 0), np.inf)

    def _excess(self, atoms: list[Array]) -> Array:
        heights, unit = self._heights(atoms), self._window.unit
        if unit and self._contour.cutoff / 2 * unit >= 2 * np.pi * _HARMONICS:
            apart = heights
        else:
            apart = self._heights([np.zeros(len(heights))] * len(atoms))
        return np.asarray(np.maximum(heights - np.minimum(apart, self._seen), 0))

    @cached_property
    def _unscanned(self) -> Array:
        return self._excess([np.full(len(self._starts), a.masses.sum()) for a in self._atoms])

    @cached_property
    def _scanned(self) -> Array:
        samples = min(_SAMPLES_A_TERM * self._contour.terms, _MOST_SAMPLES)
        lines = [
            (atoms, self._edges, samples, count.mean * atoms.masses.sum())
            for atoms, (count, _) in zip(self._atoms, self._window.total.lines, strict=True)
        ]
        scans = sum(len(_scans(*line)) for line in lines)
        work, budget = _UNCACHED * fft_work(_OVERSAMPLING * samples, scans), self._window.budget
        if work > self._window.work and not budget.affords(work):
            return self._unscanned
        budget.spend(work)
        return self._excess([atoms_modulus(*line) for line in lines])


def _continuous_part(law: Law, s: Array) -> tuple[Array, Array]:
    """From each point upwards: the largest modulus of the part's transform, and its mass less that.

    A claim process has neither, and its factor of φ has the modulus e^{−Re w}.
    """
    if not law.continuous:
        return np.zeros(len(s)), np.zeros(len(s))
    if law.infinite_activity:
        atoms = law.atoms.transform(s, 1) if law.atoms.values.size else 0.0
        damping = (s * (law.transform(s) - atoms)).real
        return np.zeros(len(s)), np.minimum.accumulate(damping[::-1])[::-1]
    _, transform = split_transform(law, s, s * law.transform(s))
    modulus = np.maximum.accumulate(np.abs(transform)[::-1])[::-1]
    return modulus, law.continuous_tail(np.zeros(1)) - modulus


def atoms_modulus(atoms: Atoms, edges: Array, samples: int, claims: float) -> Array:
    """At least the largest |Σ mass·e^{−iω·value}| for ω between each two edges."""
    total = float(atoms.masses.sum())
    bound = np.full(len(edges) - 1, total)
    for group, step in _scans(atoms, edges, samples, claims):
        scanned = _scan(group, edges, step, samples) + (total - group.masses.sum())
        bound[: len(scanned)] = np.minimum(bound[: len(scanned)], scanned)
    return bound


def _scans(atoms: Atoms, edges: Array, samples: int, claims: float) -> list[tuple[Atoms, float]]:
    """The atoms and the step of each scan that reaches through a band."""
    if len(atoms.values) < 2 or not atoms.masses.any():
        return []
    dense, scans = _densest(atoms, float(np.clip(_DENSE_CLAIMS / claims, *_DENSE_SHARES))), []
    for group, finest in ((atoms, _FIRST_STEP * edges[0]), (dense, np.inf)):
        if deviation := _deviation(group):
            steps = {min(finest, _STEP / deviation), _STEP / deviation}
            scans += [(group, step) for step in steps if edges[1] < step * (samples - 1)]
    return scans


def _deviation(atoms: Atoms) -> float:
    offsets = atoms.values - atoms.values[0]
    centred = offsets - np.average(offsets, weights=atoms.masses)
    return math.sqrt(np.average(centred**2, weights=atoms.masses))


def _densest(atoms: Atoms, share: float) -> Atoms:
    """Those in the shortest range that holds this share of the mass."""
    reached = np.cumsum(atoms.masses)
    last = np.searchsorted(reached, reached - atoms.masses + share * reached[-1])
    last = last[last < len(reached)]
    first = int(np.argmin(atoms.values[last] - atoms.values[: len(last)]))
    return Atoms(*(column[first : last[first] + 1] for column in atoms))


def _scan(atoms: Atoms, edges: Array, step: float, samples: int) -> Array:
    """The bound in the bands that so many samples reach.

    Each atom is shared between two points h apart, which errs by at most mass·(ωh)²/8. The squared
    modulus is the mean of cos ω(X − X′), whose second derivative is at most 2σ²; so between samples
    δ apart it exceeds them by at most (σδ/2)².
    """
    mass, size = float(atoms.masses.sum()), _OVERSAMPLING * samples
    cells = (edges[edges < step * (samples - 1)] / step).astype(int)
    point, share = np.divmod((atoms.values - atoms.values[0]) * (step * size / (2 * np.pi)), 1)
    lattice = np.bincount((point % size).astype(int), atoms.masses * (1 - share), size)
    lattice += np.bincount(((point + 1) % size).astype(int), atoms.masses * share, size)
    sharing = (2 * np.pi / size * np.arange(samples)) ** 2 / 8
    moduli = np.abs(np.fft.rfft(lattice)[:samples]) / mass + sharing
    between = np.hypot(np.maximum(moduli[:-1], moduli[1:]), _deviation(atoms) * step / 2)
    largest = np.maximum(np.maximum.reduceat(between, cells)[:-1], between[cells[1:]])
    return np.asarray(mass * largest)
