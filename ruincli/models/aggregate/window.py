"""What all methods share for the points x of one half octave: a cap, a tilt, and a Fourier series.

Let y = x − origin, where the origin is a point that S exceeds all but surely. With many claims it
lies a dozen standard deviations under the mean, so the work does not grow with their number.

**The cap.** A claim larger than y takes S past x whatever the others are. So capping the claims
a little above the window's top leaves P(S > x) as it is, and lowers E(S − x)⁺ by the mean of what
is cut off. The capped total has a mean and exponential moments, however heavy the tail.

**The tilt.** By Chernoff's bound, P(S > x) ≤ φ(−θ)·e^{−θx}. The θ that makes this least is the
saddle point. Rounding in a series on the line Re s ≈ −θ is relative to that bound and not to 1, so
far tails keep their digits.

**The series.** Samples of φ(s)/sᵏ at s = a + 2πij/P sum to Σₙ e^{−anP}·f(y + nP), where f is the
distribution function (k = 1) or its integral (k = 2) if a > 0, and −P(S > x) or E(S − x)⁺ if a < 0.
Far to one side f is a known polynomial, whose images are subtracted exactly. On the other side,
Chernoff's bound holds them under e^{−damping} times its value at x.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ruincli.models.aggregate.few_claims import FewClaims
from ruincli.models.aggregate.total import BELOW_ORIGIN, Quantity, Total
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import FORMULA_ROUNDING, Array, Estimate, rounding
from ruincli.numerics.exact import common_unit
from ruincli.numerics.inversion import DAMPING, STRETCH, BromwichLine, octaves
from ruincli.numerics.panels import geometric

# The cap, over the window's top. The atom that it makes needs more terms the nearer it is; and the
# further it is, the more Chernoff's bound exceeds a heavy tail.
_CAP = 1.25
# Windows to an octave, and the middle of one, over its top.
_PARTS, _MIDDLE = 2, 2**-0.25
# θ·cap stays under this, so that e^{θx} does not overflow. Rates are tried this factor apart.
_STEEPEST, _RATE_RATIO = 600.0, 2**0.25
# A tilt suits a point where its bound is within this factor of the best.
_LOSS = 1e3
# A window may serve the two under it.
_SHARED_SPAN = 2.1
# The line keeps this far from the pole at s = 0, in units of 1/P.
_OFF_THE_POLE = 2.0
# Amounts with a common unit over this share of the window's end add up exactly, as whole numbers.
FINEST_UNIT = 1e-14
# For all the rows of a command, which may lie in several windows.
_WORK = 1.5 * SOLVE


class Window:
    """The points x with x − origin up to `top`, and not far under it."""

    work = 3e6  # of making one: tables of the capped laws, and the search for the saddle point

    def __init__(self, whole: Total, top: float, budget: Budget) -> None:
        """`budget` pays for the steps that a solution takes only if it turns out to need them."""
        self.whole, self.top, self.origin, self.budget = whole, top, whole.origin.at, budget
        self.cap = _CAP * top
        self._few_claims: dict[int, FewClaims] = {}
        self._tilts: dict[int, Window] = {}

    @cached_property
    def total(self) -> Total:
        return self.whole.capped(self.cap)

    @cached_property
    def continuous_claims(self) -> float:
        """The most claims that can come from the laws' continuous parts, under the cap."""
        ends = np.array([0.0, self.cap])
        lines = (line for line in self.whole.lines if line.claims.continuous)
        return sum(count.most for count, claims in lines if np.ptp(claims.continuous_tail(ends)))

    @cached_property
    def unit(self) -> Fraction | None:
        """The amount of which all atoms under the cap are multiples."""
        values = np.concatenate([claims.atoms.values for _, claims in self.whole.lines])
        return common_unit(values[values < self.cap], FINEST_UNIT * (self.origin + self.cap))

    def few_claims(self, pairs: int) -> FewClaims:
        """The paths that can be listed with so many additions of an atom to a sum."""
        listed = self._few_claims
        if pairs not in listed:
            complete = next((each for each in listed.values() if each.complete and pairs), None)
            listed[pairs] = complete or FewClaims(
                self.total, self.origin + self.cap, self.unit, pairs
            )
            self.budget.spend(0 if complete else listed[pairs].work)
        return listed[pairs]

    @cached_property
    def _chernoff(self) -> tuple[Array, Array]:
        """Rates θ from 0 on, and log E e^{θ(S − origin)} at each. It is convex in θ."""
        rates = geometric(1 / self.top, _STEEPEST / self.cap / _RATE_RATIO, _RATE_RATIO)
        logs = self.total.log_bound(-rates) - rates * self.origin
        return np.append(0.0, rates), np.append(0.0, logs)

    @cached_property
    def _saddle(self) -> int:
        """The place of the tilt among the rates."""
        rates, logs = self._chernoff
        return int(np.argmin(logs - rates * _MIDDLE * self.top))

    def _suited(self, y: Array) -> Array:
        """By point and rate: whether that tilt keeps most of the digits that the best one would."""
        rates, logs = self._chernoff
        bounds = logs - np.outer(y, rates)
        return np.asarray(bounds - bounds.min(axis=1, keepdims=True) <= math.log(_LOSS))

    def suits(self, y: Array) -> bool:
        return bool(self._suited(y)[:, self._saddle].all())

    def by_tilt(self, x: Array) -> Iterator[tuple["Window", Array]]:
        """This window with the rows that its tilt suits, and copies with other tilts for the rest.

        Those are needed where the tail falls abruptly, as it does at the end of a bounded law.
        """
        suited, left = self._suited(x - self.origin), np.ones(len(x), dtype=bool)
        self._tilts.setdefault(self._saddle, self)
        while left.any():
            useful = (saddle for saddle in self._tilts if suited[left, saddle].any())
            saddle = next(useful, int(np.argmax(suited[left].sum(axis=0))))
            if saddle not in self._tilts:
                self._tilts[saddle] = copy.copy(self)
                self._tilts[saddle]._saddle = saddle
            yield self._tilts[saddle], np.flatnonzero(left & suited[:, saddle])
            left &= ~suited[:, saddle]

    def line(self, terms: int, stretch: float = STRETCH, damping: float = DAMPING) -> BromwichLine:
        """The points of a series whose period is `stretch` times the top."""
        tilt, period = float(self._chernoff[0][self._saddle]), stretch * self.top
        if abs(damping - tilt * period) < _OFF_THE_POLE:
            tilt = (damping - _OFF_THE_POLE) / period
        return BromwichLine(self.top, terms, stretch, tilt, damping)

    def transform(self, s: Array, complements: Sequence[Array]) -> tuple[Array, Array]:
        """E e^{−s(S − origin)} on a vertical line, from 1 − z for each line's claims; and the size
        of the terms in its exponent."""
        lines = zip(self.total.lines, complements, strict=True)
        exponent = np.sum([count.log_generating(w) for (count, _), w in lines], axis=0)
        return np.exp(exponent + s * self.origin), np.abs(exponent) + np.abs(s) * self.origin

    def noise(self, samples: Array, exponents: Array, s: Array, kernel: Array) -> float:
        """A bound on the rounding of Σ sample·kernel.

        The exponent's error, which is mostly that of the laws' tails, is smooth in s and adds up.
        Those of the phases, and of 1 − w where w is near 1, are independent and add as squares.
        """
        noisiest = max(claims.tail_noise for _, claims in self.total.lines)
        sizes, largest = np.abs(samples * kernel), float(np.abs(samples[0]))
        smooth = sizes @ (1 + exponents) * max(1, noisiest / FORMULA_ROUNDING)
        phases = sizes * np.abs(s) * (self.total.mean + self.cap) + largest * np.abs(kernel)
        return (
            rounding(float(smooth + largest * np.linalg.norm(phases / largest))) if largest else 0
        )

    def without_images(
        self,
        quantity: Quantity,
        line: BromwichLine,
        x: Array,
        series: Estimate,
        mass: float = 1.0,
        mean: float | None = None,
    ) -> Estimate:
        """The quantity, from the series of φ/sᵏ for a measure with this mass and first moment."""
        half = min(max(line.abscissa * line.period / 2, -_STEEPEST / 2), _STEEPEST / 2)
        images = 1 / -math.expm1(-2 * half)  # Σ rⁿ, for r = e^{−aP}
        log_bound = np.interp(line.shift, *self._chernoff) - line.shift * (x - self.origin)
        beyond = line.aliasing / (1 - line.aliasing) * np.exp(log_bound)
        if quantity is Quantity.TAIL:
            known = Estimate(np.full(len(x), mass * images), beyond + rounding(images))
            return known.minus(series)
        weighted = line.period / (2 * math.sinh(half)) ** 2  # P·Σ n·rⁿ
        value = ((self.total.mean if mean is None else mean) - mass * x) * images - mass * weighted
        # y⁺ ≤ e^{θy − 1}/θ.
        beyond *= 1 / (math.e * line.shift) if line.shift else self.total.mean
        size = (self.total.mean + x) * abs(images) + weighted
        return series.plus(Estimate(value, beyond + rounding(size)))

    def from_lattice(
        self, quantity: Quantity, x: Array, on_lattice: Callable[[Quantity, Array], Estimate]
    ) -> Estimate:
        """The quantity of a total that lies on the multiples of the unit.

        `on_lattice` need give the tail only midway between them, and the stop-loss only at them.
        """
        assert self.unit
        top, bottom = map(float, self.unit.as_integer_ratio())
        nearest = np.rint(x / float(self.unit))
        cells = nearest - (nearest * top / bottom > x)  # both sides are the nearest doubles
        tail = on_lattice(Quantity.TAIL, (cells + 0.5) * top / bottom)
        if quantity is Quantity.TAIL:
            return tail
        following = (cells + 1) * top / bottom
        found = on_lattice(quantity, following).plus(tail.scaled(following - x))
        return found.widened(rounding(x * tail.value))

    def uncapped(self, quantity: Quantity, found: Estimate) -> Estimate:
        """The quantity of the whole total, from that of the capped one."""
        below = BELOW_ORIGIN if self.origin else 0.0
        if quantity is Quantity.TAIL:
            return found.widened(below)
        excess = self.whole.excess(self.cap)
        error = below * (self.origin + self.cap) + rounding(excess) + self.whole.misfit * excess
        return Estimate(found.value + excess, found.error + error)


class Windows:
    """The windows of one total, each made when a point first falls in it."""

    def __init__(self, total: Total, budget: Budget | None = None) -> None:
        self.total, self.budget = total, budget or Budget(_WORK)
        self._made: dict[float, Window] = {}
        self._hosts: set[float] = set()
        # The last points that were placed, since each method and attempt asks of the same ones.
        self._last: dict[bool, tuple[Array, list[tuple[Window, Array]]]] = {}

    def of(self, x: Array, shared: bool = False) -> list[tuple[Window, Array]]:
        """Each window that holds some of the points, which are past the origin, and their rows.

        With `shared`, a window that has served so before also takes the points under it that it
        suits. That saves making theirs, at a coarser resolution for the same terms.
        """
        if shared not in self._last or not np.array_equal(self._last[shared][0], x):
            self._last[shared] = x.copy(), list(self._place(x, shared))
        return self._last[shared][1]

    def _place(self, x: Array, shared: bool) -> Iterator[tuple[Window, Array]]:
        origin, rate = self.total.origin
        # The images of what lies under the origin grow by e^{DAMPING} a period, and must not win.
        y = np.maximum(x - origin, DAMPING / rate)
        tops = np.zeros(len(x))
        for top, rows in reversed(list(octaves(y, parts=_PARTS))):
            hosts = (host for host in sorted(self._hosts) if top <= host <= _SHARED_SPAN * top)
            host = next((h for h in hosts if h == top or self._made[h].suits(y[rows])), top)
            tops[rows] = host if shared else top
            if top not in self._made:
                self._made[top] = Window(self.total, top, self.budget)
                self.budget.spend(Window.work)
            if shared:
                self._hosts.add(host)
        for top in sorted(set(tops.tolist())):
            yield self._made[top], np.flatnonzero(tops == top)
