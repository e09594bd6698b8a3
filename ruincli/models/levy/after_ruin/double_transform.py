"""Expected penalties within a horizon, by inverting their transform in capital and in time.

**The problem.** Y(u, t) = E[e^{−δτ}·penalty; τ ≤ t] has the transform

    (ω̂(Φ(δ + q)) − ω̂(z)) / (q·(κ(z) − δ − q))        in capital (z) and time (q),

and ω̂(Φ(δ + q))/(c·q) in time alone at u = 0, if σ = 0.

**The method** is that of `horizon/double_transform.py`: two filtered Fourier series, each as long
as it needs to be. The kinks that stand still in u are taken out, as `standing_kinks.py` says.

**The error** is the spread of the filters in each series, their rounding, the error of what was
taken out, and the ripples that the series stop short of. Along u + ct, the law of the surplus
ripples as `ripples.py` says. Y is the integral over time of ω against that law, so such a ripple
reaches it through the jumps of ω, and its level is the variation of ω against the law, over c.

**Where it fails.** On a kink along u + ct the error falls only like 1/terms. The error is absolute,
near 1e-13 of the penalty's size, times e^{−ru} for the tilt r.

**Sources.** The expected penalty: Lin and Willmot (2000), "The moments of the time of ruin, the
surplus before ruin, and the deficit at ruin". The inversion: Choudhury, Lucantoni and Whitt (1994),
"Multidimensional transform inversion with applications to the transient M/G/1 queue".
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.after_ruin.quantity import PenaltiesBy
from ruincli.models.levy.after_ruin.standing_kinks import StandingKinks, matching_equation
from ruincli.models.levy.horizon.double_series import (
    TIME_UNIT,
    Errors,
    Lengthening,
    Samples,
    Terms,
    groups,
    transform_work,
)
from ruincli.models.levy.horizon.double_transform import ALLOWANCES, DoubleTransform
from ruincli.models.levy.horizon.roughness import Roughness
from ruincli.models.levy.horizon.spectrum import CapitalLine, Spectrum, TimeLine
from ruincli.models.levy.horizon.tilt import tilt
from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.models.levy.tails import Tails
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.cauchy import cauchy_work
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.inversion import BromwichLine, octaves
from ruincli.numerics.methods import Attempt, Method

# The Cauchy sums for each penalty: two for each filter, and two for the level of the ripples.
_SUMS = 8
# The work that may follow the first, short series, for all the octaves of capital together.
_WORK = 1.5 * SOLVE


class PenaltyTransform(Method[SpectrallyNegative, PenaltiesBy]):
    name = DoubleTransform.name

    def __init__(self, process: SpectrallyNegative) -> None:
        super().__init__(process)
        self.roughness, self.tails = Roughness(process), Tails(process.claims)
        self._spectra: dict[float, Spectrum] = {}

    def applies(self, quantity: PenaltiesBy) -> bool:
        return True

    def spectrum(self, discount: float) -> Spectrum:
        return self._spectra.setdefault(discount, Spectrum(self.process, discount))

    def attempts(
        self, quantity: PenaltiesBy, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        inversion, budget = _Inversion(self, quantity, points, tolerance), Budget(_WORK)
        series = {
            top: Lengthening(inversion.evaluate, inversion.work, tolerance, Terms())
            for top, _ in octaves(points)
        }

        def run(allowance: float, u: Array, _: Budget) -> Estimate:
            result = Estimate.unknown((len(u), len(quantity.penalties)))
            growing = [(top, rows) for top, rows in octaves(u) if not series[top].is_over]
            for index, (top, rows) in enumerate(growing):
                share = min(allowance, budget.left / (len(growing) - index))
                result.put(rows, series[top].run(u[rows], share, budget).reshaped(len(rows), -1))
            return result

        # The last is made twice: what some octaves left of their shares then goes to the others.
        for allowance in (*ALLOWANCES, ALLOWANCES[-1]):
            yield Attempt(min(allowance * len(series), _WORK) / 2, partial(run, allowance))


class _InTime(NamedTuple):
    """One series in time."""

    line: TimeLine  # of δ + q
    weights: Array  # by filter and q, on the line of q itself
    q: Array
    rates: Array  # ω̂ at the roots, by penalty


class _Inversion:
    """One quantity at some capitals. The axis that `Samples` has for time holds the penalties, each
    in units of its size."""

    def __init__(
        self, method: PenaltyTransform, quantity: PenaltiesBy, u: Array, tolerance: Tolerance
    ) -> None:
        self.surplus, self.roughness = method.process, method.roughness
        self.spectrum = method.spectrum(quantity.discount)
        self.quantity, self.tolerance, self.u = quantity, tolerance, np.unique(u[u > 0])
        self.times, self.penalties = np.array([quantity.time]), quantity.penalties
        self.ever = matching_equation(self.surplus, quantity, method.tails)
        self.sizes = np.array([each.size(self.ever.root) for each in self.penalties])
        self._series: dict[int, _InTime] = {}
        self._short: dict[float, tuple[Samples, Array]] = {}

    def work(self, u: Array, terms: Terms) -> float:
        """That of `evaluate`."""
        a_point = sum(transform_work(each.tails.law) for each in self.penalties)
        work = self.spectrum.time_work(self._time_top(terms.time), terms.time)
        work += 0 if terms.time in self._series else terms.time * a_point
        for top, _ in groups(u[u > 0], terms.capital):
            work += self.spectrum.capital_work(top, terms.capital, tilt(self.surplus, top))
            work += terms.capital * a_point
            work += cauchy_work(2 * terms.time, terms.capital, _SUMS * len(self.penalties))
        return work

    def evaluate(self, u: Array, terms: Terms) -> Errors:
        """By capital and penalty."""
        result = np.empty((len(Errors._fields), len(u), len(self.sizes)))
        for top, rows in groups(u, terms.capital):
            result[:, rows] = np.array(self._in_octave(top, u[rows], terms)).mT * self.sizes
        return Errors(*result)

    def _in_octave(self, top: float, u: Array, terms: Terms) -> Errors:
        (samples, rates), standing = self._samples(top, terms), np.zeros(1)
        if top:
            capital = self._capital(top, terms)
            samples, standing = self._standing.taken_out(samples, capital, rates, u)
        errors, _, (level,) = samples.read(u)
        time = self._in_time(terms.time)
        cutoff, in_time = self.roughness.cutoff(time.line.line, samples.line)
        times, ruin = (
            np.full((len(level), 1), x) for x in (self.quantity.time, self._ruin_at_most)
        )
        allowed = self._allowed(errors.value)
        moving = self.roughness.along_premium(cutoff, times[:, 0], ruin, level, allowed)
        return errors.with_ripple(moving, in_time).with_ripple(standing, False)

    def _allowed(self, values: Array) -> Array:
        return np.asarray((self.tolerance.allowed(values.T * self.sizes) / self.sizes).T)

    @cached_property
    def _standing(self) -> StandingKinks:
        """The short series, with the kinks left in, say how accurate these must be."""
        allowed = np.empty((len(self.sizes), len(self.u)))
        for top, rows in octaves(self.u):
            rough = self._samples(top, Terms())[0].read(self.u[rows]).errors
            allowed[:, rows] = np.maximum(self._allowed(rough.value), rough.rest)
        time = self._in_time(Terms().time)
        limits = (time.rates @ (time.weights[0] / time.q)).real
        return StandingKinks(self.ever, self.quantity, self.sizes, limits, self.u, allowed)

    @cached_property
    def _ruin_at_most(self) -> float:
        """About ψ(0, t), from the survival's transform 1/(c·Φ); past a Brownian layer, if any."""
        time, surplus = self._in_time(Terms().time), self.surplus
        speed = abs(surplus.premium) + surplus.diffusion * time.line.roots
        return float(1 - (time.weights[0] @ (1 / (time.line.roots * speed))).real)

    def _time_top(self, terms: int) -> float:
        return next(groups(self.times, terms, TIME_UNIT))[0]

    def _capital(self, top: float, terms: Terms) -> CapitalLine:
        return self.spectrum.capital(top, terms.capital, tilt(self.surplus, top))

    def _rates(self, s: Array) -> Array:
        return np.asarray([each.transform(s) for each in self.penalties] / self.sizes[:, None])

    def _in_time(self, terms: int) -> _InTime:
        if terms not in self._series:
            top = self._time_top(terms)
            time, line = self.spectrum.time(top, terms), BromwichLine(top, terms)
            weights = line.weights(self.times)[:, 0]
            self._series[terms] = _InTime(time, weights, line.points, self._rates(time.roots))
        return self._series[terms]

    def _variation(self, s: Array, rates: Array, cutoff: float) -> Array:
        """The transform of |dω|/c: twice the jump at its start, less that of dω. Claims under a
        wavelength act as a premium, and are no jump."""
        speed = max(abs(self.surplus.premium), self.surplus.diffusion * cutoff)
        jumps = [each.mean_rate(1 / cutoff) * np.exp(-each.start * s) for each in self.penalties]
        return np.asarray((2 * np.array(jumps) / self.sizes[:, None] - s * rates) / speed)

    def _samples(self, top: float, terms: Terms) -> tuple[Samples, Array]:
        """With the series in time summed; and ω̂ on the line in capital."""
        if terms == Terms() and top in self._short:
            return self._short[top]
        time, weights, q, at_roots = self._in_time(terms.time)
        capital = self._capital(top, terms) if top else None
        cutoff = self.roughness.cutoff(time.line, capital.line if capital else None)[0]
        by_filter = np.vstack([weights / q, weights[0]])[:, None].repeat(len(self.sizes), axis=1)
        of_roots = np.stack(
            [*[at_roots] * len(weights), self._variation(time.roots, at_roots, cutoff)]
        )
        if not capital:
            sums, noise = time.invert(by_filter, of_roots / self.surplus.premium)
            return Samples(None, sums[:-1], noise + time.line.aliasing, sums[-1:].real), at_roots
        z = capital.line.points
        rates = self._rates(z)
        of_z = np.stack([*[rates] * len(weights), self._variation(z, rates, cutoff)])
        sums, noise = time.divided_differences(-by_filter, of_z, of_roots, z * capital.slope)
        found = Samples(capital.line, sums[:-1], noise, sums[-1:]), rates
        if terms == Terms():
            self._short[top] = found
        return found
