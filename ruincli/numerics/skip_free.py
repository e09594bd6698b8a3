"""A path that rises at unit speed and falls by whole jumps: the chance that it goes under 0.

**The method.** Let S(t) be the total of the jumps, a compound Poisson process on the integers. A
path from u that goes under 0 by the time t is under 0 at t, or has last passed 0 upwards at some
time m − u with S = m, and stayed up since. That is Seal's formula:

    ψ(u, t) = P(S(t) > u + t) + Σ P(S(m − u) = m)·φ(0, t − m + u),    φ(0, s) = E(s − S(s))⁺ / s.

The second formula is the ballot theorem: of the paths from 0 that end at x, the share x/s stayed
up. Both hold for a path that goes on after t and then survives from x with some chance g(x): the
ends x = u + t − S(t) and x = s − S(s) are weighted by g. See Lefèvre and Loisel (2008), "On
finite-time ruin probabilities for classical risk models", for g = 1.

On a circle in the plane of z, E z^{S(t)} = e^{t·a(z)}, and both sums are polynomials in
w = e^{a(z)}/z. A matrix product evaluates them, and one FFT gives every start. Time is taken in
spans that double, and a frequency that has died out by the start of a span is dropped from it.

**The error** is rounding alone. It is measured on the terms before they cancel: wᵐ carries m times
the rounding of log w, and the samples' errors add as squares.

**Where it fails.** The work is the steps times the live frequencies. With few jumps none dies out,
and the work is quadratic.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ruincli.numerics.budget import CALL, COMPLEX_FUNCTION, Budget, fft_work, product_work
from ruincli.numerics.estimate import NEGLIGIBLE, Array, Estimate, rounding
from ruincli.numerics.fourier import fft_size

# The circle's radius is e^{−_DAMPING/size}, so what wraps round it weighs e^{−38} = 3e-17. It has
# _PADDING points for each cell in use, so undoing the damping magnifies rounding by at most 2,000.
_DAMPING, _PADDING = 38.0, 5
# The first span of time. Shorter ones would cost more in calls than they save.
_FIRST_SPAN = 16
# Powers in one table, which then stays in the processor's cache.
_TABLE = 50_000
# The work of a circle for each of its points, beyond its FFTs: an exponential and as much again in
# products, on half of them.
_POINT_WORK = COMPLEX_FUNCTION
# The calls into numpy that a span of time takes.
_CALLS_A_SPAN = 200

# `tails(n)[k]` is the rate of jumps over k cells, for k < n.
Tails = Callable[[int], Array]
# `later(part, n)[k]` is the chance to go under 0 afterwards from part + k, for k < n.
Later = Callable[[float, int], Estimate]


def _powers(base: Array, count: int, first: Array | float = 1.0) -> Array:
    powers = np.empty((count, len(base)), dtype=complex)
    powers[0] = first
    for k in range(1, count):
        np.multiply(powers[k - 1], base, out=powers[k])
    return powers


class _Circle:
    """a(z) and log w on the upper half of a damped circle that holds `reach` cells."""

    def __init__(self, tails: Array, reach: int) -> None:
        self.size = fft_size(_PADDING * reach + 1)
        self.damping = _DAMPING / self.size
        self.log_z = -self.damping - 2j * np.pi * np.arange(self.size // 2 + 1) / self.size
        self.gap = -np.expm1(self.log_z)  # 1 − z
        # A longer jump leaves every cell that the circle holds as surely as one of the last length.
        damped = self._damped(tails)
        self.exponent = -self.gap * np.fft.rfft(damped, self.size)
        self.log_w = self.exponent - self.log_z
        self.flow = float(np.abs(damped).sum())  # |a(z)| is at most this times |1 − z|

    def _damped(self, coefficients: Array) -> Array:
        kept = coefficients[: self.size // _PADDING + 1]
        return np.asarray(kept * np.exp(-self.damping * np.arange(len(kept))))

    def samples(self, coefficients: Array) -> tuple[Array, float]:
        """A power series, cut after the cells that the circle holds; and the size of the terms
        whose rounding each sample has."""
        damped = self._damped(coefficients)
        return np.fft.rfft(damped, self.size), float(np.linalg.norm(damped))

    def coefficients(self, samples: Array, count: int) -> Array:
        series = np.fft.irfft(samples, self.size)[..., :count]
        return np.asarray(series * np.exp(self.damping * np.arange(count)))

    def noise(self, sizes: Array, count: int) -> Array:
        """The rounding of those coefficients, if each sample has that of a term of this size."""
        mean = 2 * float(np.linalg.norm(sizes)) / self.size
        return np.asarray(rounding(mean * np.exp(self.damping * np.arange(count))))

    def shift(self, cells: Array, live: Array) -> Array:
        """z^−cells, by number of cells. Whole turns are taken off the phase in integers."""
        turns = np.outer(cells, live) % self.size / self.size
        return np.asarray(np.exp(self.damping * cells[:, None] + 2j * np.pi * turns))

    def live(self, start: float) -> Array:
        """The frequencies that have not died out by this step."""
        return np.flatnonzero(self.exponent.real * (start - 1) > math.log(NEGLIGIBLE))

    def largest_power(self, live: Array, start: int, stop: int) -> Array:
        """The largest |wᵐ| of a span."""
        growth = self.log_w[live].real
        return np.asarray(np.exp(np.maximum(start * growth, stop * growth)))

    def power_sizes(self, live: Array, start: int, stop: int) -> Array:
        """That, times the roundings that it carries."""
        roundings = 1 + stop * np.abs(self.log_z[live]) * (1 + self.flow)
        return np.asarray(self.largest_power(live, start, stop) * roundings)

    def powers(self, live: Array, start: int, stop: int) -> Iterator[tuple[Array, Array, Array]]:
        """Frequencies in chunks, with wᵐ for start ≤ m < stop as coarse[i] × fine[j]."""
        inner = math.isqrt(stop - start - 1) + 1
        outer = -(-(stop - start) // inner)
        for chunk in np.array_split(live, 1 + len(live) * inner // _TABLE):
            log_w = self.log_w[chunk]
            coarse = _powers(np.exp(inner * log_w), outer, np.exp(start * log_w))
            yield chunk, coarse, _powers(np.exp(log_w), inner)


def _spans(stop: int) -> Iterator[tuple[int, int]]:
    start = 1
    while start < stop:
        end = min(stop, max(_FIRST_SPAN, 2 * start))
        yield start, end
        start = end


def _polynomial_work(frequencies: float, steps: int, rows: int) -> float:
    """A real matrix times a complex one; and three tables of powers, each a complex product."""
    tables = (3 + rows) * 2 * frequencies * math.sqrt(steps)
    return product_work(rows, steps, 1) + frequencies * (rows * steps / 5) + tables


def _circle_work(size: int, rows: int) -> float:
    """Laying out a circle, and turning so many rows of samples on it into coefficients."""
    return size * (_POINT_WORK + 2 * rows) + fft_work(size, 1 + rows)


def expected_work(cells: int, steps: int, live_share: float, durations: int = 1) -> float:
    """About what `passage` takes, if this share of the frequencies is alive at the end. Each span
    has its own circles, and the spans before the last add as much again."""
    size = _PADDING * (cells + steps)
    circles = 2 * (_circle_work(size, durations) + _circle_work(size, 0))
    calls = _CALLS_A_SPAN * CALL * math.log2(2 + steps)
    return calls + circles + _polynomial_work(size * live_share, steps, 1 + durations)


class Passage(NamedTuple):
    """Ruin by duration and start; and survival from 0 for durations a whole step apart."""

    ruin: Estimate
    from_zero: Array


def passage(
    tails: Tails,
    cells: int,
    offset: float,
    durations: Array,
    budget: Budget,
    later: Later | None = None,
) -> Passage:
    """For starts at `offset`, 1 + `offset`, …, and durations that differ by whole steps. With
    `later`, ruin after the end counts too."""
    first, part = divmod(float(durations[0] + offset), 1)
    whole = np.rint(first + durations - durations[0]).astype(int)
    longest = int(whole.max())
    rates = tails(cells + longest + 2)
    afterwards = later(part, cells + longest) if later else None
    payoff = 1 - afterwards.value if afterwards else None
    staying = _from_zero(rates, longest, part, payoff, budget)

    sums = _Sums(rates, cells, len(durations), min(longest, max(cells, _FIRST_SPAN)) + 1, budget)
    for start, stop in _spans(longest + 1):
        sums.add_last_passages(start, stop, staying.value, whole, offset)
    sums.subtract_ends(durations, whole, payoff)
    ruin = sums.gathered().plus(Estimate(np.ones(1), rounding(np.ones(1))))

    # The sum over m is at most ψ, and shares the relative error of its weights.
    relative = float((staying.error / np.maximum(staying.value, staying.error + NEGLIGIBLE)).max())
    passes = np.minimum(np.abs(ruin.value) * relative, staying.error.max() * longest)
    ruin = ruin.widened(passes + math.exp(-_DAMPING))
    if afterwards:  # its error is averaged over the ends that a start can reach
        reached = whole[:, None] + np.arange(cells)
        ruin = ruin.widened(np.maximum.accumulate(afterwards.error)[reached])
    return Passage(ruin, staying.value)


class _Sums:
    """The terms of Seal's formula by duration, as generating functions of the start. They gather
    on one circle until a span of time needs a longer one."""

    def __init__(self, tails: Array, cells: int, rows: int, steps: int, budget: Budget) -> None:
        self.tails, self.cells, self.budget = tails, cells, budget
        self.earlier = Estimate.exact(np.zeros((rows, cells)))
        self._lay_out(steps)

    def _lay_out(self, steps: int) -> None:
        self.circle = _Circle(self.tails, self.cells + steps)
        self.total = np.zeros((len(self.earlier.value), len(self.circle.gap)), dtype=complex)
        self.sizes = np.zeros(len(self.circle.gap))

    def gathered(self) -> Estimate:
        """All the terms so far, by duration and start."""
        circle, cells = self.circle, self.cells
        self.budget.spend(_circle_work(circle.size, len(self.total)))
        found = Estimate(circle.coefficients(self.total, cells), circle.noise(self.sizes, cells))
        return self.earlier.plus(found)

    def add_last_passages(
        self, start: int, stop: int, staying: Array, whole: Array, offset: float
    ) -> None:
        """Σ P(S(m − u) = m)·φ(0, t − m + u), for start ≤ m − ⌊u⌋ < stop."""
        if _PADDING * (self.cells + stop) >= self.circle.size:
            self.earlier = self.gathered()
            self._lay_out(stop)
        circle = self.circle
        live = circle.live(start)
        for chunk, coarse, fine in circle.powers(live, start, stop):
            steps = start + np.arange(len(coarse) * len(fine))
            left = whole[:, None] - steps
            weights = np.where((left >= 0) & (steps < stop), staying[left.clip(0)], 0)
            inner = (weights.reshape(-1, len(fine)) @ fine.view(float)).view(complex)
            terms = inner.reshape(len(whole), -1, len(chunk))
            sums = np.multiply(terms, coarse, out=terms).sum(axis=1)
            self.total[:, chunk] += sums * np.exp(-offset * circle.exponent[chunk])
        weight = np.abs(weights).sum(axis=1).max()
        self.sizes[live] += weight * circle.power_sizes(live, start, stop)
        self.budget.spend(_polynomial_work(len(live), stop - start, len(whole)))

    def subtract_ends(self, durations: Array, whole: Array, payoff: Array | None) -> None:
        """E g(u + t − S(t)), which is P(S(t) ≤ u + t) for g = 1."""
        circle = self.circle
        live = circle.live(durations.min())
        series, size = (1 / circle.gap, 0.0) if payoff is None else circle.samples(payoff)
        ending = np.exp(np.outer(durations, circle.exponent[live])) * circle.shift(whole, live)
        self.total[:, live] -= ending * series[live]
        roundings = 1 + durations.max() * circle.flow * np.abs(circle.gap[live])
        self.sizes[live] += np.abs(ending).max(axis=0) * (np.abs(series[live]) * roundings + size)


def _from_zero(
    tails: Array, count: int, part: float, payoff: Array | None, budget: Budget
) -> Estimate:
    """The ballot formula E[x·g(x)]/s for x = s − S(s) ≥ 0, at s = part, 1 + part, …, count + part.

    E[x·g(x)] is the coefficient of z^⌊s⌋ in e^{s·a(z)}·Σ (part + k)·g(part + k)·zᵏ. For g = 1 the
    last factor is (part + z/(1 − z))/(1 − z).
    """
    staying = Estimate.exact(np.zeros(count + 1))
    staying.value[0] = math.exp(-part * tails[0]) * (1 if payoff is None else payoff[0])
    for start, stop in _spans(count + 1):
        circle = _Circle(tails, stop)
        live, gap, sums = circle.live(start), circle.gap, np.zeros(stop - start)
        if payoff is None:
            factor, size = (part + (1 - gap) / gap) / gap, 0.0
        else:
            factor, size = circle.samples((part + np.arange(stop)) * payoff[:stop])
        factor[live] *= np.exp(part * circle.exponent[live])
        sizes = np.abs(factor[live]) * circle.power_sizes(live, start, stop)
        sizes += size * circle.largest_power(live, start, stop)
        factor[1:-1] *= 2  # each stands for its mirror image too
        for chunk, coarse, fine in circle.powers(live, start, stop):
            products = (coarse * factor[chunk]).conj().view(float) @ fine.view(float).T
            sums += products.ravel()[: stop - start] / circle.size
        times = part + np.arange(start, stop)
        staying.put(np.s_[start:stop], Estimate(sums / times, circle.noise(sizes, 1) / times))
        budget.spend(_polynomial_work(len(live), stop - start, 1) + _circle_work(circle.size, 0))
    return staying


def ultimate(tails: Tails, cells: int, offset: float, drift: float) -> Estimate:
    """The chance ever to go under 0, from `offset`, 1 + `offset`, …. `drift` is 1 less the mean of
    the jumps in a unit of time, and is the chance to survive from 0 if it is positive.

    Survival has the generating function drift·e^{−offset·a(z)}/(1 − 1/w). The circle is laid out
    for twice the cells, so that rounding is magnified by the root of the usual factor.
    """
    if drift <= 0:
        return Estimate.exact(np.ones(cells))
    circle = _Circle(tails(cells), 2 * cells)
    divisor = -np.expm1(-circle.log_w)
    survival = drift * np.exp(-offset * circle.exponent) / divisor
    # log w is a difference of terms of about this size, which nearly cancel under a small drift.
    terms = np.abs(circle.log_z) * (1 + circle.flow)
    sizes = np.abs(survival) * (1 + terms * np.abs(1 / divisor - 1))
    error = circle.noise(sizes, cells) + math.exp(-_DAMPING) + rounding(1.0)
    return Estimate(1 - circle.coefficients(survival, cells), error)


def compound_masses(tails: Array, exposure: float) -> Array:
    """The law of the total of the jumps over a span of time, on as many cells as `tails` has."""
    circle = _Circle(tails, len(tails))
    return circle.coefficients(np.exp(exposure * circle.exponent), len(tails))


class Stepper:
    """One unit of time backwards, for functions of the starting cell. `tails[k]` is the rate of
    jumps over k cells. A path from a whole cell is under 0 within the unit only if it ends at 0
    or under, having risen by one."""

    def __init__(self, tails: Array) -> None:
        self._masses = compound_masses(tails, 1.0)
        self._falls = 1 - np.cumsum(self._masses)  # the chance to go under 0 meanwhile
        self._size = 0
        self._spectrum: Array = np.zeros(0)

    def __call__(self, values: Array, at_ruin: float) -> Array:
        """E f(the cell one unit later), where f is `at_ruin` for a path that has gone under 0, and
        else `values` along its last axis. The result lacks the last cell, which would pass f."""
        cells = values.shape[-1] - 1
        if (size := fft_size(2 * cells)) != self._size:
            self._size, self._spectrum = size, np.fft.rfft(self._masses[: size // 2], size)
        moved = np.fft.irfft(np.fft.rfft(values[..., 1:], size) * self._spectrum, size)
        return np.asarray(moved[..., :cells] + at_ruin * self._falls[:cells])
