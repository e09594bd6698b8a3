"""The density of the deadline with ruin ignored, by inversion of its Laplace transform.

**The problem.** After the exposure e = ∫L, the deadline has moved to T(u) + Σ T(Yᵢ). On the paths
with at least one gain it has a density, which divided by e has the transform

    R(s) = e^{−uφ(s)}·(e^{−e·D(φ(s))} − e^{−eλ}) / e.

The Volterra equation needs the inverse of (A + B·φ′(s))·R(s) at many points z, each with its own
u, e, A and B.

**The method.** The filtered Fourier series of `numerics/inversion.py`, on a line of period P. The
periods are powers of 2, so that points share the samples of D. Let C(θ) = θz − uφ(θ) − e·D(φ(θ)),
which is convex, and e^C a bound on the chance to lie under z. A point takes the shortest period
for which C, three abscissae out, has risen by at most 24 from its *level*. Then rounding is
magnified by at most e⁸, and what wraps round from the left is under e^{24 − 68} of the level. So
with many gains the period follows the width of the law, not its distance from 0. The line is moved
right by the *tilt* in [0, κ] at which C is least, and C there is the level. So small probabilities
keep their digits.

**The error** is the spread of the filters, the rounding, and the ripples of `ripple_error.py`. A
ripple cancels in an integral except at its ends, so it is charged once for each stretch of one
period.

**Where it fails.** Without σ, an atom or a kink of the gains leaves an edge in the density, near
which the series does not converge until many gains have smoothed it. The spread shows that.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.firm import Firm
from ruincli.models.dual.ripple_error import RippleError
from ruincli.models.ripples import scan_until
from ruincli.numerics.budget import CALL, COMPLEX_FUNCTION, Budget
from ruincli.numerics.estimate import EPS, NEGLIGIBLE, UNDERFLOW, Array, Estimate
from ruincli.numerics.inversion import DAMPING, NOISE, BromwichLine, filtered_estimate

# With so many terms the narrowest filter still converges to some 1e-9, an eighth of a period from
# the singularity at 0.
FIRST_TERMS = 112
# The periods, in units of the firm's shortest time scale.
_PERIODS = 2.0 ** np.arange(-110, 130)
_PROBE, _RISE = 3, 24.0
# The tilts, in units of κ. Where C is a parabola that is least between 0 and κ, the best of these
# misses that value by at most a sixteenth of the parabola's depth on [0, κ].
_TILTS = np.linspace(0, 1, 5)
# The least C is sought among so many longer periods.
_LONGER = 8
# With few gains a period serves z from P/8 to P/4. Each of that stretch's ends leaves a ripple.
_ENDS_A_PERIOD = 16
# Terms at a time, which then stay in the processor's cache.
_BATCH = 40_000
# Measured: the calls into numpy for one series, with those of its ripples.
_CALLS = 400
_LOG_NEGLIGIBLE = math.log(NEGLIGIBLE)


class Points(NamedTuple):
    """z, u, e, A and B above; and for each point, an error that is of no account."""

    z: Array
    u: Array
    exposure: Array
    constant: Array
    slope: Array
    floor: Array

    def at(self, index: Array) -> "Points":
        return Points(*(part[index] for part in self))


class Samples(NamedTuple):
    """The inverses, and what a quadrature must know of the series that gave them."""

    inverse: Estimate
    log_bound: Array  # of a rough bound on |inverse| nearby
    frequency: Array  # that of the last term
    incomes: Array  # Im D/ω at the first frequency and the last: the speed of a peak, per exposure


class Precision(NamedTuple):
    """The error asked for, relative to the bound, and the terms that may be spent on it."""

    accuracy: float
    most_terms: int


class _Line(NamedTuple):
    """A Bromwich line, with φ and D(φ) at its points."""

    line: BromwichLine
    phi: Array
    earned: Array


class DeadlineDensity:
    def __init__(self, firm: Firm) -> None:
        self.firm, self._ripple_error = firm, RippleError(Chernoff.of(firm))
        self._periods = firm.tick * _PERIODS
        self._tilts = np.unique(firm.kappa * _TILTS)
        # By tilt and period; the last column is the tilt itself.
        self._probes = self._tilts[:, None] + np.append(_PROBE * DAMPING / self._periods, 0)
        self._phi = firm.phi(self._probes)
        self._earned = firm.gain_exponent(self._phi).real
        self._lines: dict[tuple[int, int, int], _Line] = {}

    def __call__(
        self, points: Points, precision: Precision, budget: Budget, cumulative: bool = False
    ) -> Samples:
        """The inverses; or with `cumulative`, their integrals up to z."""
        firm, count = self.firm, len(points.z)
        points = points._replace(exposure=points.exposure.clip(math.sqrt(UNDERFLOW)))
        tilt, period, level, least = self._choose_lines(points)
        size = np.abs(points.constant) + np.abs(points.slope) / firm.expense
        size *= np.minimum(firm.jumps.mass, 1 / points.exposure)
        if not cumulative:  # a tilted law is at least 1/(its probe) wide
            size *= self._probes[tilt, period]
        log_bound = least + np.log(size + UNDERFLOW)
        bound = np.exp(log_bound)
        samples = Samples(
            Estimate(np.zeros(count), bound.copy()),
            log_bound,
            2 * math.pi * FIRST_TERMS / self._periods[period],
            np.zeros((count, 2)),
        )
        room = np.maximum(precision.accuracy * bound / (_PROBE * DAMPING), points.floor)
        lines = np.where(bound > room, tilt * len(self._periods) + period, -1)
        budget.spend(count * _LONGER * COMPLEX_FUNCTION)
        for each in np.unique(lines[lines >= 0]).tolist():
            rows, terms = np.flatnonzero(lines == each), FIRST_TERMS
            while rows.size:
                line = self._line(each // len(self._periods), each % len(self._periods), terms)
                found, noise = self._series(line, points.at(rows), cumulative, budget)
                done = self._ripple_error.work
                times = points.exposure[rows], points.z[rows]
                near = np.abs(found.value), times, level[rows], room[rows]
                ripple = lasting = self._ripples(line.line, terms, *near)
                if (ripple > room[rows]).any():
                    lasting = self._ripples(line.line, precision.most_terms, *near)
                budget.spend(self._ripple_error.work - done)
                aliased = size[rows] * np.exp(level[rows] - DAMPING)
                samples.inverse.put(rows, found.widened(ripple + aliased))
                samples.frequency[rows] = line.line.points[-1].imag
                samples.incomes[rows] = line.earned[[1, -1]].imag / line.line.points[[1, -1]].imag
                # More terms mend neither rounding nor a ripple that is beyond them all.
                rows = rows[found.error + ripple > room[rows] + 2 * (noise + lasting)]
                terms *= 2
                if terms > precision.most_terms or budget.left < 0:
                    break
        return samples

    def _choose_lines(self, points: Points) -> tuple[Array, Array, Array, Array]:
        """By point: the index of its tilt and of its period, its level, and the least C found."""

        def exponent(tilt: Array | int, period: Array | int) -> Array:
            spent = self._probes[tilt, period] * points.z - self._phi[tilt, period] * points.u
            return np.asarray(spent - self._earned[tilt, period] * points.exposure)

        last = len(self._periods) - 1
        levels = np.array([exponent(tilt, -1) for tilt in range(len(self._tilts))])
        # A tilt that gains less than a digit is not worth lines of its own.
        tilt = np.argmax(levels <= levels.min(axis=0) + math.log(10), axis=0)
        level = exponent(tilt, -1)
        low, high = np.zeros(len(tilt), dtype=int), np.full(len(tilt), last)
        for _ in range(last.bit_length()):
            middle = (low + high) // 2
            serves = exponent(tilt, middle) - level <= _RISE
            low, high = (
                np.where(serves, low, middle + 1).clip(max=last),
                np.where(serves, middle, high),
            )
        longer = [exponent(tilt, np.minimum(high + k, last)) for k in range(_LONGER)]
        return tilt, high, level, np.min([level, *longer], axis=0)

    def _line(self, tilt: int, period: int, terms: int) -> _Line:
        if (key := (tilt, period, terms)) not in self._lines:
            line = BromwichLine(self._periods[period], terms, 1.0, -self._tilts[tilt])
            phi = self.firm.phi(line.points)
            self._lines[key] = _Line(line, phi, self.firm.gain_exponent(phi))
        return self._lines[key]

    def _ripples(
        self,
        line: BromwichLine,
        terms: int,
        size: Array,
        times: tuple[Array, Array],
        level: Array,
        room: Array,
    ) -> Array:
        """The error of inverses of this size, from the ripples that so many terms leave out."""
        cutoff, charged = line.step * terms / 2, size * _ENDS_A_PERIOD / line.period
        enough = float(scan_until(room, charged))
        amplitudes = self._ripple_error.amplitudes(1, cutoff, times, np.exp(level), enough)
        return np.asarray(charged * amplitudes)

    def _series(
        self, line: _Line, points: Points, cumulative: bool, budget: Budget
    ) -> tuple[Estimate, Array]:
        """The inverses on one line, and the part of their error that is rounding."""
        firm, rate = self.firm, self.firm.jumps.mass
        # Terms that have died out at every point are left out.
        fading = points.u.min() * (line.phi - line.phi[0]).real
        fading += points.exposure.min() * (np.minimum(line.earned.real, rate) - line.earned[0].real)
        count = 1 + int(np.flatnonzero(-fading > _LOG_NEGLIGIBLE)[-1])
        s, phi, earned = line.line.points[:count], line.phi[:count], line.earned[:count]
        weights = line.line.filters[:, :count] * 2 / line.line.period / (s if cumulative else 1)
        derivative = 1 / (firm.expense + firm.sigma**2 * phi)
        both = np.vstack([weights, weights * derivative]).T
        squares = np.abs(weights[0, :, None] * np.column_stack([np.ones(count), s])) ** 2

        sums, norms = np.empty((len(points.z), 6), dtype=complex), np.empty((len(points.z), 2))
        few = points.exposure * (rate - earned[0].real) < -_LOG_NEGLIGIBLE
        for rows, transform in ((few, _after_few_gains), (~few, _after_many_gains)):
            chosen = np.flatnonzero(rows)
            for start in range(0, len(chosen), block := max(1, _BATCH // count)):
                part = chosen[start : start + block]
                waves = transform(points.at(part), s, phi, earned, rate)
                sums[part], norms[part] = waves @ both, (waves.real**2 + waves.imag**2) @ squares
        budget.spend(COMPLEX_FUNCTION * count * len(few) + _CALLS * CALL)

        # Each term has the rounding of D and of its phase, which add up like random errors. With
        # few gains, λ − D has that of λ.
        height = np.exp(
            points.z * s[0].real - points.u * phi[0].real - points.exposure * earned[0].real
        )
        from_rate = few * height * np.minimum(rate * points.exposure, -_LOG_NEGLIGIBLE)
        noise = NOISE * np.sqrt(norms[:, 0]) + EPS * points.z * np.sqrt(norms[:, 1])
        noise += EPS * from_rate * math.sqrt(squares[:, 0].sum())
        noise *= (np.abs(points.constant) + np.abs(points.slope * derivative[0])) / points.exposure
        by_filter = (
            points.constant * sums[:, :3].T + points.slope * sums[:, 3:].T
        ) / points.exposure
        return filtered_estimate(by_filter, noise), noise


def _after_many_gains(points: Points, s: Array, phi: Array, earned: Array, rate: float) -> Array:
    """e^{sz}·e·R(s) by point and s, where the paths with no gain are negligible."""
    exponent = np.column_stack([points.z, -points.u, -points.exposure]) @ np.vstack(
        [s, phi, earned]
    )
    return np.asarray(np.exp(exponent))


def _after_few_gains(points: Points, s: Array, phi: Array, earned: Array, rate: float) -> Array:
    """The same as a sum over the number k ≥ 1 of gains, Σ e^{−eλ}·(e·(λ − D))ᵏ/k!.

    Nothing cancels in it, and as a matrix product it costs less than one exponential.
    """
    transform = rate - earned
    largest = max(float(np.abs(transform).max()), EPS * rate)
    means = points.exposure * largest
    # Past so many, the terms of a Poisson law with this mean are negligible beside its first.
    k = np.arange(1, int(means.max() + 9 * math.sqrt(means.max())) + 14)
    common = points.z * s[0].real - points.u * phi[0].real - points.exposure * rate
    chances = np.exp(np.outer(np.log(means), k) - np.cumsum(np.log(k)) + common[:, None])
    powers = np.vander(transform / largest, len(k) + 1, increasing=True)[:, 1:]
    sums = (chances @ np.ascontiguousarray(powers.T).view(float)).view(complex)
    if points.u.any():
        return np.asarray(
            sums * np.exp(np.outer(points.z, s - s[0]) - np.outer(points.u, phi - phi[0]))
        )
    # The frequencies are evenly spaced, so each wave is the product of a coarse and a fine one.
    inner, frequencies = math.isqrt(len(s)), s - s[0]
    fine, coarse = (
        np.exp(np.outer(points.z, f)) for f in (frequencies[:inner], frequencies[::inner])
    )
    waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(sums), -1)
    return np.asarray(sums * waves[:, : len(s)])
