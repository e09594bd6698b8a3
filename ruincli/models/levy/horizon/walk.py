"""Ruin within a horizon for the surplus as a walk on a lattice, by Wiener–Hopf factorisation.

**The method.** On the unit circle, the logarithm of the walk's symbol under a discount q is a
Laurent series Σ aₖ·zᵏ, which an FFT gives. The largest loss M has the generating function
exp Σ_{k>0} aₖ·(1 − zᵏ), and E e^{−qτ} = P(M > u). That is inverted in time. One solve serves every
capital, and half an octave of horizons.

- A surplus that moves only by multiples of one amount is such a walk exactly.
- In any other, each jump is shared between its two neighbouring points, a premium and a Brownian
  term become differences, and the step is extrapolated to 0. The lattice holds the atoms if it can.
- A jump that is longer than the lattice ends the path: a claim in ruin, and a gain in survival.

**The error** is that of the series in time, with its hidden ripples; that of the lattice's length,
which is the gap from a lattice twice as long, plus the bound of `walk_cut.py` on that one; and that
of `refine`, with the kinks and jumps that displaced atoms round off.

**Where it fails.** The lattice must resolve the claims and span the paths' whole range, so it is
for few claims of one scale. It has no stable term, and no Brownian layer thinner than a cell.

**Source.** The factorisation by FFT, under a discount that is then inverted: Phelan, Marazzina,
Fusai and Germano (2018), "Fluctuation identities with continuous monitoring and their application
to the pricing of barrier options".
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.horizon.double_series import TIME_UNIT
from ruincli.models.levy.horizon.off_lattice import displacement, kink_error
from ruincli.models.levy.horizon.quantity import RuinBy, by_horizon
from ruincli.models.levy.horizon.time_series import Grade, TimeSeries, tick, time_series
from ruincli.models.levy.horizon.walk_cut import cut_bound
from ruincli.models.levy.horizon.walk_ripples import WalkRipples, has_jumps
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import LevySurplus
from ruincli.numerics.budget import COMPLEX_FUNCTION, SOLVE, Budget, fft_work
from ruincli.numerics.estimate import Array, Estimate, Tolerance, rounding
from ruincli.numerics.exact import common_unit, exact
from ruincli.numerics.fourier import causal_logarithm, circle, series
from ruincli.numerics.interpolation import WIDTH, stencil
from ruincli.numerics.inversion import DAMPING, filtered_estimate, octaves
from ruincli.numerics.lattice import Lattice, choose_lattice
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.richardson import refine

# Only one series magnifies rounding here, so its period can be short.
_GRADE = Grade(DAMPING, 5.0, 140, parts=2)
# The circle has this many points for each cell.
_PADDING = 4
# The longest lattice takes about the work of a whole solve.
_LEAST_CELLS, _MOST_CELLS = 64, 1 << 14
# The first lattice has this many cells to a typical jump, and leaves room for so many levels.
_CELLS_A_JUMP, _LEVELS = 4, 4
# It is at first so many typical claims long, beyond twice the capital and the larger gains.
_CLAIMS_LONG, _LARGER_GAINS = 8, 1e-4
# The share of the allowed error that is left to the lattice's length, and to the series in time.
_SHARE = 1 / 8
# An anomaly e in the first cell shows as e in a difference, and as 4e in the value at 0. A jump
# that is displaced however little is so charged as a kink that is displaced by this many steps.
_JUMP = 12.0
# The backward difference of second order, as the rates of moves by more than 0 and 1 cells.
_ONE_SIDED = np.array([1.5, -0.5])
# Values of the symbol in one block of work: 2 MB an array.
_BLOCK = 131_072


class _Symbol(NamedTuple):
    """By q: the symbol on the circle, where a power of z is a fall by one cell; and the part of its
    value at z = 1 that comes from claims which are longer than the lattice."""

    values: Array
    fatal: Array | float


def _work(cells: int, terms: int = _GRADE.terms) -> float:
    """For each q: a logarithm, an exponential and four complex FFTs."""
    size = _PADDING * cells
    return terms * (2 * COMPLEX_FUNCTION * size + fft_work(size, 8))


def _terms(
    level: Callable[[int, Lattice, int], Estimate], first: Lattice, cells: int, tolerance: Tolerance
) -> int:
    """Those of the series in time. They double while that halves an error that matters."""
    terms = _GRADE.terms
    found = level(terms, first, cells)
    while (missed := ~tolerance.times(_SHARE).met(found)).any():
        longer = level(2 * terms, first, cells)
        if not (2 * longer.error < found.error)[missed].any():
            break
        terms, found = 2 * terms, longer
    return terms


class DiscountedWalk(Method[LevySurplus | Renewal, RuinBy]):
    name = "Wiener–Hopf on a lattice"

    def __init__(self, process: LevySurplus | Renewal) -> None:
        super().__init__(process)
        self.ripples, self.tick = WalkRipples(process), tick(process)
        self.laws = [law for law in (process.claims, process.gains) if law.mean]
        self.atoms = np.append(process.claims.atoms.values, process.gains.atoms.values)
        levy = isinstance(process, LevySurplus)
        self.flow = process.premium if levy else 0.0  # the premium, unless it is in the gains
        self.diffusion = process.diffusion if isinstance(process, LevySurplus) else 0.0
        self._solved: dict[tuple[object, ...], Array] = {}

    def applies(self, quantity: RuinBy) -> bool:
        return isinstance(self.process, Renewal) or not self.process.stable

    @cached_property
    def _unit(self) -> Fraction | None:
        """The step of the walk, if the surplus is exactly a walk on a lattice."""
        if self.flow or self.diffusion or any(law.continuous for law in self.laws):
            return None
        return common_unit(self.atoms, self.process.scale / _MOST_CELLS)

    def attempts(self, quantity: RuinBy, points: Array, tolerance: Tolerance) -> Iterator[Attempt]:
        length = self._length(*points.min(axis=0).tolist())
        if lattice := self._first_lattice(length):
            # The length is usually doubled once, and checked by doubling it again.
            growth = 3 if self._is_exact(lattice) else 2 ** (_LEVELS + 1)
            work = _work(self._cells(length, lattice)) * growth
            lines = len(list(octaves(points[:, 1], TIME_UNIT, _GRADE.parts)))
            yield Attempt(min(work * lines, SOLVE), partial(self._run, quantity.budget, tolerance))

    def _is_exact(self, lattice: Lattice) -> bool:
        return bool(self._unit) and lattice.cells_per_unit == 1

    def _length(self, u: float, time: float) -> float:
        """The first that is tried. The circle is `_PADDING` lengths round, and a path that drifts
        past half of that wraps round."""
        process = self.process
        length = 2 * (u + process.gains.reach(_LARGER_GAINS)) + _CLAIMS_LONG * process.scale
        drifted = abs(process.drift) * time / (_PADDING / 2)
        return max(length, drifted) if math.isfinite(drifted) else length

    def _cells(self, length: float, lattice: Lattice) -> int:
        return max(_LEAST_CELLS, 1 << math.ceil(math.log2(length / lattice.step)))

    def _first_lattice(self, length: float) -> Lattice | None:
        """There is none if no lattice of this length could resolve the claims."""
        if self._unit and 2 * length / self._unit <= _MOST_CELLS:
            return Lattice(float(self._unit), self._unit, 1)
        wanted = self.process.scale / _CELLS_A_JUMP
        if self.diffusion and self.flow:  # central differences need a cell Péclet number under 2
            wanted = min(wanted, 2 * self.diffusion / abs(self.flow))
        finest = length * 2 ** (_LEVELS - 1) / _MOST_CELLS
        if wanted < finest:
            return None
        smallest = min(law.scale for law in self.laws) / 2 if self.laws else wanted
        holding = [self.atoms, *(law.atoms.values for law in self.laws)]
        return choose_lattice(min(wanted, max(smallest, 2 * finest)), finest, holding, WIDTH)

    def _run(self, budget: Budget, tolerance: Tolerance, points: Array, _: Budget) -> Estimate:
        """Capitals that need lattices of like length share one."""
        result, shortest = Estimate.unknown(len(points)), self._length(0.0, 0.0)
        for time, own in by_horizon(points):
            u = points[own, 0]
            for _top, rows in octaves(np.sqrt(1 + 2 * u / shortest) / 2):
                length = self._length(float(u[rows].max()), time)
                if lattice := self._first_lattice(length):
                    any_terms = partial(self._level, time, tolerance, budget, u[rows])
                    terms = _terms(any_terms, lattice, self._cells(length, lattice), tolerance)
                    level = partial(any_terms, terms)
                    bound = partial(cut_bound, self.process, time, u[rows], _PADDING, lattice.step)
                    result.put(own[rows], self._refined(level, bound, lattice, length, tolerance))
        return result

    def _refined(
        self,
        level: Callable[[Lattice, int], Estimate],
        bound: Callable[[int], Array],
        first: Lattice,
        length: float,
        tolerance: Tolerance,
    ) -> Estimate:
        cells = self._cells(length, first)
        longest = _MOST_CELLS if self._is_exact(first) else _MOST_CELLS >> (_LEVELS - 2)
        shorter = level(first, cells)
        cut = np.full(len(shorter.value), np.inf)
        while cells <= longest and 2 * cells <= _MOST_CELLS:
            longer = level(first, 2 * cells)
            if np.isinf(longer.error).all():
                break
            # The gap is that of the first step, and may be as large again at the finer ones.
            cut = 2 * np.abs(longer.value - shorter.value) + bound(2 * cells)
            room = _SHARE * tolerance.allowed(longer.value) + longer.error + shorter.error
            if (cut < room).all() or 2 * cells > longest:
                break
            shorter, cells = longer, 2 * cells
        if self._is_exact(first):
            return shorter.widened(cut)
        if np.isinf(cut).all():
            return Estimate.unknown(len(cut))
        counts = cells << np.arange(int(math.log2(_MOST_CELLS / cells)) + 1)
        pairs = zip(first.halvings(), counts.tolist(), strict=False)
        # One-sided differences bring the odd powers.
        powers = (2, 3, 4) if self.flow and not self.diffusion else (2, 4, 6)
        return refine((level(*pair).widened(cut) for pair in pairs), powers, tolerance)

    def _level(
        self,
        time: float,
        tolerance: Tolerance,
        budget: Budget,
        u: Array,
        terms: int,
        lattice: Lattice,
        cells: int,
    ) -> Estimate:
        times, step = time_series(time, _GRADE, terms, self.tick), lattice.step
        if (key := (times.key, step, cells)) not in self._solved:
            if not budget.affords(_work(cells, terms)):
                return Estimate.unknown(len(u))
            budget.spend(_work(cells, terms))
            self._solved[key] = self._discounted_ruin(times.q, step, cells) / times.q[:, None]
        sums = np.vstack([times.weights, times.weights[0] * times.q]) @ self._solved[key]
        if self.diffusion:  # the boundary is a lattice point, one under the first
            sums = np.column_stack([[1.0, 1.0, 1.0, 0.0], sums])
        # Each P(M > u) is 1 less a sum, after a logarithm and an exponential.
        noise = rounding(float(np.linalg.norm(times.weights[0] / times.q)), 2) + times.aliasing
        if self._is_exact(lattice):
            assert lattice.unit
            index = np.array([exact(x) // lattice.unit for x in u.tolist()])[:, None]
            weights = np.ones(index.shape)
        else:
            index, weights = stencil(u / step, lattice.cells_per_unit, not self.diffusion)
        found = (sums[:, index] * weights).sum(axis=-1)
        ruin = filtered_estimate(found[:3], noise * np.abs(weights).sum(axis=1))
        grid, position = sums[0].real, u / step
        slope, rise = np.abs(np.gradient(grid, step))[position.astype(int)], np.abs(found[3].real)
        return ruin.widened(
            self._unseen(time, times, step, grid, position, ruin, slope, rise, tolerance)
        )

    def _unseen(
        self,
        time: float,
        times: TimeSeries,
        step: float,
        grid: Array,
        position: Array,
        ruin: Estimate,
        slope: Array,
        rise: Array,
        tolerance: Tolerance,
    ) -> Array:
        """What halving the step does not show: ripples, and what displaced amounts round off."""
        process, allowed = self.process, tolerance.allowed(ruin.value)
        exposure = max(time / process.waits.mean, 1) if isinstance(process, Renewal) else time
        moved = [displacement(law, step, max(exposure, 1 / law.mass)) for law in self.laws]
        mean = min(1.0, sum(each.mean for each in moved))
        rounded_off = kink_error(grid, position, _JUMP if mean and has_jumps(process) else mean)
        variance = sum(each.variance for each in moved)
        in_capital = min(np.pi, variance**-0.5) / step if variance else math.inf
        cutoff = self.ripples.cutoff(times.cutoff, in_capital)
        of_totals = self.ripples.of_totals(cutoff, time, ruin.value, slope, rise, allowed)
        of_waits = self.ripples.of_waits(times.cutoff, time, rise, allowed)
        standing = self.ripples.of_first_claims(in_capital, position * step, slope, allowed)
        return np.asarray(rounded_off + of_totals + of_waits + standing)

    def _discounted_ruin(self, q: Array, step: float, cells: int) -> Array:
        """E e^{−qτ} by q, from each start in the first half of the lattice."""
        size, kept = _PADDING * cells, cells // 2 + 2 * WIDTH
        result = np.empty((len(q), kept), dtype=complex)
        symbol = self._symbol(step, cells)
        for rows in np.array_split(np.arange(len(q)), min(len(q), 1 + len(q) * size // _BLOCK)):
            values, fatal = symbol(q[rows])
            causal, _ = causal_logarithm(values, size // 2)
            generating = np.exp(causal.sum(axis=1, keepdims=True) - np.fft.fft(causal))
            spared = 1 - fatal / values[:, :1]  # the path does not end by a long claim
            result[rows] = 1 - spared * np.cumsum(np.fft.ifft(generating)[:, :kept], axis=1)
        return result

    def _symbol(self, step: float, cells: int) -> Callable[[Array], _Symbol]:
        process, size = self.process, _PADDING * cells
        log_z = circle(size)
        down, up = (law.mean_tails(step, cells) for law in (process.claims, process.gains))
        if isinstance(process, Renewal):
            claims = down[-1] - np.expm1(log_z) * series(down - down[-1], size)
            return partial(_renewal_symbol, process, claims, up, step)
        fatal, ending = float(down[-1]), down[-1] + up[-1]
        down, up = down - down[-1], up - up[-1]
        speed, shake = self.flow / step, self.diffusion / step**2
        if self.diffusion:
            down[0], up[0] = down[0] + shake - speed / 2, up[0] + shake + speed / 2
        else:
            (up if speed > 0 else down)[:2] += abs(speed) * _ONE_SIDED
        motion = np.expm1(log_z) * series(down, size) + np.expm1(-log_z) * series(up, size).conj()
        return lambda q: _Symbol(q[:, None] + ending - motion, fatal)


def _renewal_symbol(process: Renewal, claims: Array, up: Array, step: float, q: Array) -> _Symbol:
    """1 − E e^{−qW}·z^{X − cW}, where `claims` is 1 − E zˣ."""
    if not process.premium:
        discounted = (1 - q * process.waits.transform(q))[:, None]
    else:
        masses = -np.diff(up, prepend=1.0)
        waits = np.arange(len(masses)) * step / process.premium
        discounted = np.fft.ifft(masses * np.exp(-np.outer(q, waits)), len(claims), norm="forward")
    return _Symbol(1 - discounted * (1 - claims), discounted[:, :1] * claims[0])
