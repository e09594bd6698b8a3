"""A payoff of the dual model by Galerkin's method in Laguerre functions of the runway.

**The problem.** V(x, t) solves the equation of `firm.py` backwards from the end, with
V(0, t) = weight(t). Gains lead away from ruin, so V is as smooth in x as the delay and the payoff
are in time, whatever the law of the gains. This is the method for gains from a file.

**The method.** Let V = Σ cₖ(t)·ℓₖ(x) for k < N, with ℓₖ(x) = e^{−bx}·Lₖ(2bx). These functions have
the generating function

    Σ ℓₖ(x)·zᵏ = e^{−sx}/(1 − z),        s = b·(1 + z)/(1 − z),

and the gains multiply e^{−sx} by −D(φ(s)) = −Σ dₘzᵐ. So they act as a triangular Toeplitz matrix,
whose entries come from the transform alone by one FFT. With the boundary value imposed weakly, as
an inflow, the coefficients solve

    −cⱼ′ = 2b·(weight − Σ_{k<j} cₖ − cⱼ/2) − L(t)·Σₘ dₘ·cⱼ₊ₘ.

This system never lets ‖V‖₂ grow. `laguerre_steps.py` steps it by the Radau IIA method, which damps
stiff modes. On each step L is replaced by its projection on polynomials,
so that its small steps need no break in the mesh. Each end is one more right-hand side, and each t
a stop on the way. The mean over T(u) has the generating function e^{−uφ(s)}/(1 − z).

A kink of V, as an atom of the delay makes, sets a series that is cut off sharply ringing at every
runway. So the series is also summed under a smooth filter, which keeps the kink's effect near it.
A row takes the sum with the smaller error.

**The error.** From level to level the number of functions, their extent and the number of steps
all grow. The error comes from the last two changes. Each is the largest over half a wavelength of
the basis around the row, so that it cannot vanish by chance. Two levels can ring in step for longer
than that, so the last change is at least the *swing*: the most that the sum moves when it is ended
anywhere between their two lengths. Added to the error are the miss of the boundary value, which
shows a layer that no level resolves; the jumps and kinks of V that lie within a wavelength; and
the ripples of `ripple_error.py`.

**Where it fails.** It converges slowly, and says so, where V has a jump or a kink that few gains
and little σ leave sharp, where the time scales span more than about 1e4, and where more than some
10,000 gains make V a steep front. Its error is absolute, about 1e-13 at best.

**Sources.** The model: Shen and Zhou (2021), "Asymptotics for a delayed dual risk model with
diffusion". Laguerre coefficients from a transform, by FFT: Abate, Choudhury and Whitt (1995), "On
the Laguerre method for numerically inverting Laplace transforms".
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ruincli.laws.base import FEW_ATOMS
from ruincli.models.dual.chernoff import Chernoff
from ruincli.models.dual.firm import Firm
from ruincli.models.dual.laguerre_steps import STAGES, Stepper, radau, step_work
from ruincli.models.dual.payoff import Payoff
from ruincli.models.dual.ripple_error import RippleError
from ruincli.numerics.budget import COMPLEX_FUNCTION, Budget
from ruincli.numerics.estimate import EPS, Array, Estimate, Tolerance, rounding
from ruincli.numerics.legendre import legendre
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.panels import distinct, geometric
from ruincli.numerics.subdivision import runs

# The number of functions at each level. A level takes half as many steps.
_SIZES = (24, 32, 48, 64, 96, 128, 192, 256, 384)
# V has *faded* at the runway where it is under this share of its size. The last of N functions
# dies out at 2N/b, which is put at _MARGIN·√N times that runway. Both were found by trial, on gains
# from a file, Pareto gains and 12,000 gains a year; twice or half the margin costs about one level.
_FADED, _MARGIN = 1e-4, 0.3
# An FFT of this many points a coefficient, on the circle where z^size = EPS, aliases no more than
# rounding and magnifies that by EPS^{−1/16}, which is 10.
_OVERSAMPLING = 16
# Where a change is sampled, in wavelengths from the row.
_NEIGHBOURS = np.array([0, -1 / 4, -1 / 8, 1 / 8, 1 / 4])
# The changes still to come are a geometric series whose ratio is that of the last two, but within
# these limits. The lower is that of first order in N. The change before last counts too, shrunk by
# as much as the step alone would do from one level to the next: about 1.4⁹.
_RATIOS, _BEST_SHRINKING = (2 / 3, 0.9), 20.0
# An atom of the delay this heavy is a break in the time mesh.
_HEAVY = 0.01
# Rows at a time, which keeps the samples of their generating functions to some tens of megabytes.
_BATCH = 200
# The smooth filter is exp(−depth·(k/N)^order). It leaves 1e-7 of the last term, and so of the
# ringing; and it passes the first half of the terms to within 2%.
_FILTER_DEPTH, _FILTER_ORDER = 16.0, 10


def _filters(size: int, length: Array | int) -> Array:
    """The weights of `size` terms in sums that end at `length`: sharply, and then smoothly."""
    place = np.arange(size) / np.asarray(length)[..., None]
    return np.stack([place < 1, np.exp(-_FILTER_DEPTH * place**_FILTER_ORDER)])


class _Basis:
    """The first `size` Laguerre functions, for a V that has faded at the runway `extent`."""

    def __init__(self, firm: Firm, size: int, extent: float) -> None:
        self.firm, self.size = firm, size
        self.b = 2 * math.sqrt(size) / (_MARGIN * extent)
        count = _OVERSAMPLING * size
        self._radius = EPS ** (1 / count)
        self._z = self._radius * np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count)
        self._phi = firm.phi(self.b * (1 + self._z) / (1 - self._z))

    def _coefficients(self, samples: Array) -> Array:
        """Those of a power series in z, from its values on the circle."""
        series = np.fft.irfft(samples)[..., : self.size]
        return np.asarray(series / self._radius ** np.arange(self.size))

    def gains(self) -> Array:
        """The matrix with dₖ₋ⱼ in row j and column k ≥ j."""
        series, k = self._coefficients(self.firm.gain_exponent(self._phi)), np.arange(self.size)
        return np.asarray(np.triu(series[k - k[:, None]]))

    def exponential(self, rate: float) -> Array:
        """The coefficients of e^{−rate·x}."""
        ratio = (rate - self.b) / (rate + self.b)
        return np.asarray((1 - ratio) * ratio ** np.arange(self.size))

    def means(self, u: Array) -> Array:
        """E ℓₖ(T(u)), by capital and k."""
        parts = np.array_split(u, 1 + len(u) // _BATCH)
        return np.vstack(
            [self._coefficients(np.exp(-np.outer(x, self._phi)) / (1 - self._z)) for x in parts]
        )

    def around(self, u: Array) -> Array:
        """Capitals near each. ℓ_N oscillates like cos(2√(2bNx)), so evenly in √x."""
        wavelength = math.pi * math.sqrt(self.firm.expense / (2 * self.b * self.size))
        return np.asarray((np.sqrt(u)[:, None] + wavelength * _NEIGHBOURS) ** 2)

    def unresolved_share(self, u: Array) -> Array:
        """About the chance that T(u) is under the first zero of ℓ_N, which is at 0.7/(bN)."""
        return np.asarray(np.exp(-u * self.firm.phi(np.array(self.b * self.size))))


class _Level(NamedTuple):
    """A solution: its coefficients by start, function and end."""

    basis: _Basis
    coefficients: Array
    steps: int

    def at(self, payoff: Payoff, points: Array) -> Array:
        """The coefficients of each row."""
        _, t, end = points.T
        start, column = np.searchsorted(payoff.starts, t), np.searchsorted(payoff.ends, end)
        return np.asarray(self.coefficients[start, :, column])


class Laguerre(Method[Firm, Payoff]):
    name = "Laguerre series"
    steady = True

    def __init__(self, process: Firm) -> None:
        super().__init__(process)
        self._chernoff = Chernoff.of(process)
        self._ripple_error = RippleError(self._chernoff)
        self._levels: dict[tuple[Payoff, float, int], _Level] = {}

    def applies(self, quantity: Payoff) -> bool:
        return bool(self.process.income) and quantity.spans_time

    def attempts(self, quantity: Payoff, points: Array, tolerance: Tolerance) -> Iterable[Attempt]:
        stops, capitals = len(self._stops(quantity)), len(np.unique(points[:, 0]))
        for level, size in list(enumerate(_SIZES))[2:]:
            step = step_work(size, len(quantity.ends))
            reading = capitals * len(_NEIGHBOURS) * _OVERSAMPLING * size * COMPLEX_FUNCTION
            work = step * (size / 2 + level * stops) + reading
            yield Attempt(work, partial(self._solve, quantity, level, tolerance))

    def _solve(
        self, payoff: Payoff, level: int, tolerance: Tolerance, points: Array, _: Budget
    ) -> Estimate:
        """The level's values, with the errors that the two levels before it show."""
        u, t, _end = points.T
        extent, beyond = self._extent(payoff, u)
        levels = [self._level(payoff, extent, each) for each in range(level - 2, level + 1)]
        capitals, place = np.unique(u, return_inverse=True)
        nearby = levels[1].basis.around(capitals)
        sums = []  # by level, filter, row and neighbour
        for each in levels:
            means = each.basis.means(nearby.ravel()).reshape(*nearby.shape, -1)
            terms = means[place] * each.at(payoff, points)[:, None]
            filters = _filters(each.basis.size, each.basis.size)
            sums.append(np.moveaxis(terms @ filters.T, -1, 0))
        last, coarser = levels[-1], levels[1].basis
        shorter = _filters(last.basis.size, np.arange(coarser.size, last.basis.size))
        swing = np.abs((shorter - filters[:, None]) @ terms[:, 0].T).max(axis=1)
        older, newer = np.abs(np.diff(sums, axis=0)).max(axis=-1)
        ratio = np.clip(newer / np.maximum(older, rounding(payoff.size)), *_RATIOS)
        error = np.max([newer, swing, older / _BEST_SHRINKING], axis=0) * ratio / (1 - ratio)

        coefficients = last.at(payoff, points)
        boundary_miss = np.abs(filters @ coefficients.T - payoff.weight(t))
        error += boundary_miss * last.basis.unresolved_share(u)
        error += rounding(np.linalg.norm(coefficients, axis=1), last.steps) + beyond
        error += self._jump_nearby(payoff, points, levels[0].basis)
        error += self._kinks_nearby(payoff, points, coarser)
        sharp, smooth = map(Estimate, sums[-1][..., 0] + payoff.offset(u, t), error)
        found = sharp.better(smooth).checked_by(sharp).checked_by(smooth)
        # A ripple that the level before resolves has shown in the change. At the runway x, the
        # last function has the frequency b·√(2N/(bx) − 1), and a ripple needs it twice over.
        cutoff = coarser.b * math.sqrt(2 * coarser.size / (coarser.b * extent) - 1) / 2
        allowed = np.maximum(tolerance.allowed(found.value), found.error)
        return found.widened(self._ripple_error.by_row(payoff, points, cutoff, allowed))

    def _jump_nearby(self, payoff: Payoff, points: Array, basis: _Basis) -> Array:
        """The jump of V where the capital lasts just to the end, for the rows within a wavelength.

        Every level gives about the middle of the jump there, so their changes do not show it. One
        gain at an atom makes a smaller jump, which is charged to every row. The result is by filter
        and row: the sharp sum also rings further off, by the jump over πω times the distance.
        """
        firm, (u, t, end) = self.process, points.T
        if not payoff.jumps_at_end:
            return np.zeros(len(u))
        wavelength = 2 * np.ptp(basis.around(u), axis=1)
        blur = firm.sigma * np.sqrt(end - t)
        distance = np.abs(u - firm.expense * (end - t))
        near = distance < wavelength + blur
        ringing = wavelength / (2 * math.pi**2 * np.maximum(distance, wavelength))
        damping = (2 * math.pi * blur / wavelength) ** 2 / 2
        one_gain = firm.exposure(t, end) * firm.jumps.atoms.masses.max(initial=0)
        shares = np.stack([np.maximum(near, ringing), near]) + one_gain
        return np.asarray(shares * np.exp(-firm.jumps.mass * firm.exposure(t, end) - damping))

    def _kinks_nearby(self, payoff: Payoff, points: Array, basis: _Basis) -> Array:
        """The same for the kinks of V, where the capital lasts just to an atom of the delay.

        There the slope jumps with the rate of the gains and with the slope of the weight, on the
        paths with no gain. A series that ends at the frequency ω misses that jump over πω, which
        falls too slowly for the changes to show it.
        """
        firm, (u, t, end) = self.process, points.T
        wavelength, total = 2 * np.ptp(basis.around(u), axis=1), np.zeros(len(u))
        period = wavelength / firm.expense
        for time, mass in zip(*firm.delay.atoms.heaviest(FEW_ATOMS), strict=True):
            blur = firm.sigma * np.sqrt((time - t).clip(0))
            near = np.abs(u - firm.expense * (time - t)) < wavelength + blur
            if (rows := np.flatnonzero(near & (t < time) & (time <= end))).size:
                width = min(float(period[rows].min()), time)
                weights = payoff.weight(time + width * np.array([-1.0, 0, 1]))
                bend = firm.jumps.mass * mass * payoff.size + abs(np.diff(weights, 2)[0]) / width
                fading = firm.jumps.mass * firm.exposure(t[rows], time)
                fading += (2 * math.pi * blur / wavelength)[rows] ** 2 / 2
                total[rows] += bend * period[rows] / (2 * math.pi**2) * np.exp(-fading)
        return total

    def _extent(self, payoff: Payoff, u: Array) -> tuple[float, Array]:
        """The runway that the basis must cover; and a bound on V for the rows that lie past it.

        It is a power of 2^{1/2} times the runway at which V has faded, so that the capitals of a
        search share their solutions.
        """
        start, end = float(payoff.starts[0]), float(payoff.ends[-1])
        faded, nil = (
            self._chernoff.safe_runway(start, end, chance, payoff.continued)
            for chance in (_FADED, EPS)
        )
        lags = geometric(min(self.process.tick, faded), faded, 2**0.5)
        late = min(float(payoff.starts[-1]), end)
        weights = np.abs(payoff.weight(late + np.append(0, lags)))
        faded = min(faded, lags[weights[1:] < _FADED * weights[0]].min(initial=math.inf))
        runways = u / self.process.expense
        needed = min(float(runways.max()), nil)
        extent = float(geometric(faded, max(faded, needed), 2**0.5)[-1])
        return extent, EPS * payoff.size * (runways > extent)

    def _level(self, payoff: Payoff, extent: float, level: int) -> _Level:
        if (key := (payoff, extent, level)) not in self._levels:
            basis = _Basis(self.process, _SIZES[level], extent)
            self._levels[key] = self._march(payoff, basis, self._mesh(payoff, extent, level))
        return self._levels[key]

    def _stops(self, payoff: Payoff) -> Array:
        """The times at which every mesh breaks."""
        delay, start, end = self.process.delay, payoff.starts[0], payoff.ends[-1]
        heavy = delay.atoms.values[delay.atoms.masses >= _HEAVY]
        times = np.r_[payoff.starts, payoff.ends, delay.kinks, heavy]
        return np.unique(times[(times >= start) & (times <= end)])

    def _mesh(self, payoff: Payoff, extent: float, level: int) -> Array:
        """Steps that are even in the sum of three measures of progress, which each run to 1: the
        logarithm of the time since the first start, that time up to twice the extent, and L.

        Between two stops there are more steps at each level.
        """
        firm, stops = self.process, self._stops(payoff)
        lags = stops - stops[0]
        shortest = min(extent, firm.delay.scale if firm.settled else math.inf)
        shortest = min(shortest, float(payoff.ends[payoff.ends > stops[0]][0] - stops[0]))
        grid = distinct(np.r_[lags, geometric(shortest / _SIZES[-1], lags[-1], 2**0.25)])
        grid = grid.clip(max=lags[-1])
        logarithm = np.log1p(grid / shortest * STAGES)
        progress = logarithm / logarithm[-1] + np.minimum(grid / extent / 2, 1)
        progress -= firm.delay.continuous_tail(stops[0] + grid)
        marks = np.interp(lags, grid, progress)
        wanted = np.diff(marks) / (marks[-1] - marks[0]) * _SIZES[level] / 2
        counts = np.maximum(np.ceil(wanted).astype(int), level + 1)
        stop, place = runs(counts)
        inner = np.interp(marks[stop] + np.diff(marks)[stop] * place / counts[stop], progress, grid)
        return np.unique(np.r_[stops, (stops[0] + inner[place > 0]).clip(max=stops[-1])])

    def _paid_shares(self, mesh: Array) -> Array:
        """By step and stage: L's projection on the polynomials that the stages determine."""
        moments = self.process.delay.piecewise(1).moments(mesh[:-1], mesh[1:], STAGES)
        coefficients = moments * (2 * np.arange(STAGES) + 1) / np.diff(mesh)[:, None]
        return np.asarray(1 - coefficients @ legendre(1 - 2 * radau()[0], STAGES))

    def _march(self, payoff: Payoff, basis: _Basis, mesh: Array) -> _Level:
        """Step from the last end to the first start."""
        stepper, ends = Stepper(basis.b, basis.gains()), payoff.ends
        spans, paid = np.diff(mesh), self._paid_shares(mesh)
        times = (mesh[1:, None] - np.outer(spans, radau()[0])).clip(mesh[:-1, None])
        weights = payoff.weight(times.ravel()).reshape(times.shape)
        current = np.zeros((basis.size, len(ends)))
        if payoff.continued:
            current += basis.exponential(self.process.kappa)[:, None]
        kept = np.zeros((len(payoff.starts), *current.shape))
        for step in range(len(spans) - 1, -1, -1):
            boundary = np.outer(weights[step], ends >= mesh[step + 1])
            current = stepper(current, spans[step], paid[step], boundary)
            kept[payoff.starts == mesh[step]] = current
        return _Level(basis, kept, len(spans))
