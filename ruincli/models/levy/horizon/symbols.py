"""The symbol whose Wiener–Hopf factor is the law of the largest loss before a discount q ends it.

With Λ(x) = ∫(1 − e^{−xy}) over the claims, at x = iω − r for a tilt r, the symbol is

    q − κ(x)                              for a Lévy surplus,
    1 − E e^{−(q − cx)·W}·(1 − Λ(x))      for a renewal surplus with waits W.

Its real part is positive. It is divided by its own value with Λ at its limit, which has no zero or
singularity on the left and so changes no factor. The quotient tends to 1 far out.

An atom at y puts the wave e^{−iωy} into the symbol for ever, which no quadrature can follow. So
each wave is faded out once it has turned many times and is past the frequencies that matter. That
is to smooth the atom by a kernel all of whose moments vanish, far within the series' resolution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ruincli.laws.atoms import Atoms
from ruincli.laws.base import Law
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import TwoSided
from ruincli.models.ripples import parts
from ruincli.numerics.budget import COMPLEX_FUNCTION
from ruincli.numerics.estimate import Array
from ruincli.numerics.inversion import octaves
from ruincli.numerics.laplace import PanelTransform
from ruincli.numerics.line_table import LineTable

# A wave fades between a frequency Ω and 2Ω by the integral of exp(β·√(1 − t²)). Once Ω·y is over
# 2β, what that does to the integral of the wave against a smooth function is about e^{−β}. The
# contours that check a table fade up to twice as soon, and must be past that too.
_FADING_SHARPNESS = 20.0
FADING_TURNS = 4 * _FADING_SHARPNESS
# A bump with a wider deviation, over its mean, has lost e^{−β} of its wave when a fading starts.
_NARROW = 0.25
# The degree of a polynomial that follows that function to well under e^{−β}.
_FADING_DEGREE = 48
# The waits' transform is tabulated up to this over their scale. Past it the claims' has died out.
_TABLE_REACH = 1e16
_OTHER_EDGES = 0.6  # those of a second table, over the first one's
# It is read at so many points at a time, which stay in the processor's cache.
_CACHED = 8192


class Fading(NamedTuple):
    """Where the waves start to fade: at `turns` radians, and no sooner than the frequency `near`
    for atoms up to the size `span`, or `far` for larger ones, which act on no capital directly.
    Neither holds for atoms past `reach`, which the surplus comes nowhere near by the horizon."""

    turns: float = FADING_TURNS
    near: float = 0.0
    far: float = 0.0
    span: float = 0.0
    reach: float = math.inf
    checks: bool = False  # whether its contour is there to check another

    def start(self, sizes: Array) -> Array:
        least = np.where(sizes > self.span, self.far * (sizes <= self.reach), self.near)
        return np.asarray(np.maximum(self.turns / sizes, least))


@cache
def _step_down() -> np.polynomial.Chebyshev:
    bump = np.polynomial.Chebyshev.interpolate(
        lambda t: np.exp(_FADING_SHARPNESS * (np.sqrt(1 - t * t) - 1)), _FADING_DEGREE
    )
    rest = bump.integ(lbnd=1)
    return rest / rest(-1.0)


def _kept(omega: Array, start: Array | float) -> Array:
    """The share of a wave that is left: 1 up to `start`, and 0 from twice that."""
    t = 2 * omega / start - 3
    kept, fading = (t <= -1).astype(float), np.abs(t) < 1
    kept[fading] = _step_down()(t[fading])
    return np.asarray(kept)


class _SmoothExponent:
    """Λ of the law's continuous part."""

    def __init__(self, law: Law) -> None:
        self._terms: list[tuple[float, Callable[[Array], Array]]] = [
            (weight, PanelTransform(part.table) if part.atoms.values.size else part.transform)
            for weight, part in parts(law)
            if part.continuous
        ]

    def __call__(self, s: Array) -> Array:
        terms = (weight * transform(s) for weight, transform in self._terms)
        return np.asarray(s * sum(terms, np.zeros(len(s))))


class _FadedExponent:
    """Λ(abscissa + iω) for ω ≥ 0. Atoms within a factor of 2 in size fade together."""

    def __init__(self, law: Law, abscissa: float) -> None:
        values, masses = self._atoms = law.atoms
        self._smooth, self._abscissa = _SmoothExponent(law), abscissa
        self._known: dict[float, complex] = {}  # the smooth part, by frequency
        self._bands = [Atoms(values[rows], masses[rows]) for _, rows in octaves(values)]

    def _smooth_at(self, omega: Array) -> Array:
        """A contour visits each node twice, and shares some with the other contours."""
        frequencies, known = omega.tolist(), self._known
        if new := [each for each in frequencies if each not in known]:
            values = self._smooth(self._abscissa + 1j * np.array(new))
            known.update(zip(new, values.tolist(), strict=True))
        return np.array([known[each] for each in frequencies], dtype=complex)

    def __call__(self, omega: Array, fading: Fading) -> Array:
        x = self._abscissa + 1j * omega
        total = self._smooth_at(omega)
        starts = [fading.start(band.values[:1])[0] for band in self._bands]
        # One call serves the frequencies at which no band has begun to fade.
        whole = omega <= min(starts, default=-1.0)
        if whole.any():
            total[whole] += x[whole] * self._atoms.transform(x[whole], 1)
        for band, start in zip(self._bands, starts, strict=True):
            kept = _kept(omega, start)
            total += (1 - kept) * band.masses.sum()
            if (rows := np.flatnonzero((kept != 0) & ~whole)).size:
                total[rows] += kept[rows] * x[rows] * band.transform(x[rows], 1)
        return np.asarray(total)


def _has_waves(law: Law) -> bool:
    """Whether its transform turns for long: by an atom, a kink or a narrow part."""
    narrow = (
        part.second_moment * part.mass < (1 + _NARROW**2) * part.mean**2
        for _, part in parts(law)
        if part.mean
    )
    return bool(law.atoms.values.size or law.kinks or any(narrow))


class Values(NamedTuple):
    """By q and frequency: the symbol; its divisor; and the size of the terms that made it."""

    symbol: Array
    divisor: Array
    size: Array


class Symbol(ABC):
    """Frequencies are positive. The results hold them first, and then their negatives."""

    value_work = COMPLEX_FUNCTION  # for one q and one frequency

    def __init__(self, surplus: TwoSided | Renewal, shift: float) -> None:
        self.claims, self.shift = _FadedExponent(surplus.claims, -shift), shift
        self.speed = abs(surplus.premium) + surplus.expected_gains
        laws = [law for law in (surplus.claims, surplus.gains) if law.mean]
        sizes = [
            *(law.scales[0] for law in laws),
            *(y for law in laws for y in law.atoms.values[:1]),
        ]
        self.largest_gain = max([0.0, *surplus.gains.scales, *surplus.gains.atoms.values[-1:]])
        self.fades = any(law.atoms.values.size for law in laws)
        # A faded wave of one side, times a wave of the other, may hardly turn at all. What the
        # fading takes from such a beat falls only as a power of the frequency at which it starts.
        self.beats = self.fades and all(map(_has_waves, (surplus.claims, surplus.gains)))
        self.smallest = min(sizes, default=surplus.scale)

    def feels_fading(self, at_zero: bool) -> bool:
        """Whether the fading leaves an error that no series in capital shows: by beats, or at a
        capital of 0. A longer table must then move every fading."""
        return self.fades if at_zero else self.beats

    @abstractmethod
    def __call__(self, q: Array, omega: Array, fading: Fading) -> Values: ...

    @abstractmethod
    def at_origin(self, q: Array) -> Values:
        """At x = 0, by q."""

    def at_zero(self, q: Array) -> Values:
        """At ω = 0, by q."""
        if not self.shift:
            return self.at_origin(q)
        return Values(*(each[:, 0] for each in self(q, np.zeros(1), Fading())))


def _both_signs(values: Array) -> Array:
    return np.append(values, values.conj())


class LevySymbol(Symbol):
    def __init__(self, surplus: TwoSided, shift: float) -> None:
        super().__init__(surplus, shift)
        self.surplus, self.gains = surplus, _FadedExponent(surplus.gains, shift)
        self.rate = 0.0 if surplus.claims.infinite_activity else surplus.claims.mass

    def __call__(self, q: Array, omega: Array, fading: Fading) -> Values:
        surplus, x = self.surplus, 1j * omega - self.shift
        claims, gains = self.claims(omega, fading), self.gains(omega, fading).conj()
        upward = gains - max(surplus.premium, 0) * x
        creeping = -min(surplus.premium, 0) * x - surplus.diffusion * x**2
        if surplus.stable:
            creeping = creeping - (-surplus.stable.scale * x) ** surplus.stable.alpha
        size = np.abs(claims) + np.abs(gains) + np.abs(surplus.premium * x) + np.abs(creeping)
        return Values(
            q[:, None] + _both_signs(claims + upward + creeping),
            q[:, None] + _both_signs(self.rate + upward),
            np.abs(q[:, None]) + np.tile(size, 2),
        )

    def at_origin(self, q: Array) -> Values:
        return Values(q, q + self.rate, np.abs(q))


class RenewalSymbol(Symbol):
    """With A = 1 − E e^{−(q − cx)·W}, the symbol is A + (1 − A)·Λ, whose terms are small near 0."""

    value_work = 4 * COMPLEX_FUNCTION

    def __init__(self, surplus: Renewal, shift: float) -> None:
        super().__init__(surplus, shift)
        self.surplus = surplus
        self._tables: dict[tuple[float, bool], LineTable] = {}

    def _smooth_waits(self, s: Array, fading: Fading) -> Array | float:
        """The part of A from the continuous waits, at points with one real part."""
        if not self.surplus.waits.continuous:
            return 0.0
        # The checks have a table of their own, so that they share no error with what they check.
        abscissa, waits = float(s.real.flat[0]), self.surplus.waits
        if (key := (abscissa, fading.checks)) not in self._tables:
            first, reach = (
                abscissa * (_OTHER_EDGES if fading.checks else 1),
                _TABLE_REACH / waits.scale,
            )
            self._tables[key] = LineTable(_SmoothExponent(waits), abscissa, first, reach)
        blocks = np.array_split(s.imag, min(len(s), 1 + s.size // _CACHED))
        return np.concatenate([self._tables[key](each) for each in blocks])

    def __call__(self, q: Array, omega: Array, fading: Fading) -> Values:
        premium, (waits, masses) = self.surplus.premium, self.surplus.waits.atoms
        claims = _both_signs(self.claims(omega, fading))
        q = q + premium * self.shift
        s = q[:, None] - _both_signs(1j * premium * omega)
        earned = self._smooth_waits(s, fading)
        if waits.size:
            gains = premium * waits[:, None]
            kept = _kept(omega, fading.start(gains)) if premium else 1.0
            turned = 1 - kept - kept * np.expm1(1j * gains * omega)
            lost = -np.expm1(-np.outer(q, waits))
            by_sign = np.hstack([turned, turned.conj()])
            earned = earned + (lost @ masses)[:, None] + ((1 - lost) * masses) @ by_sign
        return self._values(np.asarray(earned), claims)

    def _values(self, earned: Array, claims: Array | float) -> Values:
        rest = 1 - earned
        size = np.abs(earned) + np.abs(claims)
        return Values(earned + rest * claims, earned + rest * self.surplus.claims.mass, size)

    def at_origin(self, q: Array) -> Values:
        return self._values(q * self.surplus.waits.transform(q), 0.0)


def symbol_of(surplus: TwoSided | Renewal, shift: float = 0.0) -> Symbol:
    if isinstance(surplus, Renewal):
        return RenewalSymbol(surplus, shift)
    return LevySymbol(surplus, shift)
