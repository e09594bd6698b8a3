"""What every law offers. A family states its tail and its sampler; the rest follows from those.

A law here is a measure μ on [0, ∞), made of atoms and a continuous part. The continuous part's tail
is tabulated once, as a piecewise polynomial that matches it to rounding. Every integral against μ
is then an exact integral of polynomials, by parts from the tail, so no density is needed, however
singular it may be, and no solver knows a family.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.laws.atoms import NO_ATOMS, Atoms
from ruincli.numerics.analytic_runs import along_runs
from ruincli.numerics.estimate import EPS, UNDERFLOW, Array, net
from ruincli.numerics.laplace import PanelTransform
from ruincli.numerics.laplace_line import along_line, is_long_line
from ruincli.numerics.legendre import derivative_matrix, gauss, legendre, spread, to_coefficients
from ruincli.numerics.panels import ORDER, Piecewise, distinct, geometric
from ruincli.numerics.subdivision import NARROWEST
from ruincli.numerics.tabulation import tabulate

NOTHING = np.zeros(0)
# With more atoms than this, meshes no longer break at each: a dense solve on so many panels of
# ORDER coefficients takes about a tenth of a second, and grows as the cube.
FEW_ATOMS = 64
# Draws held at a time: 32 MB.
_DRAWS_AT_A_TIME = 1 << 22
# Two-point Gauss quadrature errs by h⁴·f⁗/4320 in a cell's mean. That is rounding once a panel's
# half-width, over which f⁗ is of the size of f, is this many cells.
_CELLS_FOR_TWO_NODES = 500
# The stop-loss's transform in closed form is (mean − the tail's)/s. Where that difference is under
# this share of the mean, it has lost most of a digit, and the table serves instead.
_CANCELS_UNDER = 0.2
# e^{−sx} lifts the table's last panels, where the tail underflows, to UNDERFLOW·e^{|s|·end}. A
# transform this many times its natural size comes from there, and may have any sign.
_PAST_THE_TABLE = 1e60
# `reach` tries sizes from the scale over this number upwards, each this factor above the last.
_REACH_FROM, _REACH_STEP = 64, 2**0.25


class Phases(NamedTuple):
    """A phase-type form: the initial vector and the sub-generator."""

    start: Array
    rates: Array


class Law(ABC):
    """A distribution, or a distribution times a rate, or a Lévy measure."""

    # A family must declare these three, since no default would be safe.
    scale: float  # a typical size, from which meshes grow
    tail_index: float  # moments of this order and above are infinite
    mgf_edge: float  # E e^{rX} is finite for r under this

    # It declares these where they apply.
    atoms = NO_ATOMS
    continuous = True  # whether there is a continuous part
    kinks: tuple[float, ...] = ()  # where the density is not smooth
    top = math.inf  # the end of the support
    infinite_activity = False  # infinitely many small jumps
    tail_noise = EPS  # the relative error of `continuous_tail`,
    tail_offset = 0.0  # before this much was subtracted from it
    smallest_tail = UNDERFLOW  # the table ends where the tail falls under this,
    table_span = 1e100  # or at this many times the scale, past which a power tail is a pure power

    @abstractmethod
    def continuous_tail(self, x: Array) -> Array:
        """The mass of the continuous part above `x ≥ 0`, with a small *relative* error."""

    @abstractmethod
    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        """Independent draws."""

    def closed_form(self, s: Array) -> Array | None:
        """∫(1 − e^{−sx}) μ(dx), for families that have it. It holds up to the domain's edge."""
        return None

    def phases(self) -> Phases | None:
        """The phase-type form, for families that have one."""
        return None

    def sample_sums(self, rng: "np.random.Generator", counts: Array) -> Array:
        """For each count, the sum of that many draws."""
        sums, ends = np.zeros(len(counts)), np.cumsum(counts)
        for start in range(0, int(counts.sum()), _DRAWS_AT_A_TIME):
            stop = min(start + _DRAWS_AT_A_TIME, int(ends[-1]))
            taken = np.diff(ends.clip(start, stop), prepend=start)
            owner = np.repeat(np.arange(len(counts)), taken)
            sums += np.bincount(owner, self.sample(rng, stop - start), len(counts))
        return sums

    def sample_flow(self, rng: "np.random.Generator", exposure: Array) -> Array:
        """The total of the jumps that arrive at rate 1 in each span of time."""
        return self.sample_sums(rng, rng.poisson(exposure))

    # Its shape.

    @property
    def scales(self) -> tuple[float, ...]:
        """A typical size for each part of the law, smallest first."""
        return (self.scale,)

    @property
    def crowded(self) -> bool:
        """Whether there are too many atoms to treat one by one."""
        return len(self.atoms.values) > FEW_ATOMS

    @cached_property
    def breaks(self) -> Array:
        """The points at which a mesh should break: kinks, and the heaviest atoms."""
        points = np.r_[self.kinks, self.atoms.heaviest(FEW_ATOMS).values]
        return distinct(points[(points > 0) & np.isfinite(points)])

    def reach(self, share: float) -> float:
        """A size that no more than `share` of the mass above 0 exceeds.

        Where that mass is infinite, the share is of the jumps that are not tiny beside the scale.
        """
        if not self.mean:
            return 0.0
        largest = min(self.top, Law.table_span * self.scale)
        sizes = geometric(self.scale / _REACH_FROM, largest, _REACH_STEP)
        tails = self.tail(sizes)
        beyond = tails > share * (tails[0] if self.infinite_activity else self.mass)
        return float(min(self.top, sizes[min(int(beyond.sum()), len(sizes) - 1)]))

    # The tables.

    @cached_property
    def table(self) -> Piecewise:
        """The continuous tail, on panels that double in width and break at the kinks."""
        if not self.continuous:
            return Piecewise(np.array([0.0, self.scale]), np.zeros((1, ORDER)))
        edges = geometric(self.scale / 2, min(self.top, self.table_span * self.scale))
        alive = self.continuous_tail(edges) > self.smallest_tail
        end = min(self.top, edges[min(int(alive.sum()), len(edges) - 1)])
        inner = np.r_[self.kinks, edges]
        edges = distinct(np.r_[0, inner[(inner > 0) & (inner < end)], end])
        edges[-1] = end
        bounded = not self.infinite_activity
        return tabulate(self.continuous_tail, edges, self.tail_noise, self.tail_offset, bounded)

    @cached_property
    def _beyond_table(self) -> tuple[float, float]:
        return self.integrals_beyond(float(self.table.edges[-1]))

    def integrals_beyond(self, end: float) -> tuple[float, float]:
        """∫ tail and ∫ x·tail past a table's end, where only a power tail has anything left."""
        if self.tail_index == math.inf:
            return 0.0, 0.0
        height = float(self.continuous_tail(np.array([end]))[0]) * end
        first = height / (self.tail_index - 1) if self.tail_index > 1 else math.inf
        return first, height * end / (self.tail_index - 2) if self.tail_index > 2 else math.inf

    @cached_property
    def stop_loss_table(self) -> Piecewise:
        """The continuous part's stop-loss."""
        return self.table.remainder(self._beyond_table[0])

    @cached_property
    def _limited_table(self) -> Piecewise:
        return self.table.primitive()

    @property
    def table_misfit(self) -> float:
        """How far the table's mean is from the family's own, relatively; 0 if no table was used."""
        if "table" not in vars(self) or not 0 < self.mean < math.inf:
            return 0.0
        return abs(float(self.stop_loss(np.zeros(1))[0]) / self.mean - 1)

    def piecewise(self, order: int, panels: int | None = None, start: float = 0.0) -> Piecewise:
        """The whole tail (order 1) or stop-loss (order 2), as a piecewise polynomial.

        Given `panels`, crowded atoms past `start` are projected on a few times that many panels,
        which break at the heaviest atoms, at quantiles, and in geometric steps. That smooths their
        steps, and keeps the moments on each panel.
        """
        values, function = self.atoms.values, self.tail if order == 1 else self.stop_loss
        if not values.size:
            return self.table if order == 1 else self.stop_loss_table
        edges = self.table.edges if self.continuous else np.zeros(1)
        count = ORDER + 1 if self.continuous else 2
        fine = Piecewise.sample(function, distinct(np.r_[edges, values], NARROWEST), count)
        if panels is None or not self.crowded:
            return fine
        later = Atoms(*(part[values > start] for part in self.atoms))
        shares = np.cumsum(later.masses) / later.masses.sum()
        ranks = np.searchsorted(shares, np.linspace(0, 1, panels, endpoint=False))
        steps = np.geomspace(later.values[0], values[-1], panels // 2)
        edges = distinct(
            np.r_[edges, start, later.heaviest(panels).values, later.values[ranks], steps]
        )
        moments = fine.moments(edges[:-1], edges[1:], ORDER)
        return Piecewise(edges, moments * (2 * np.arange(ORDER) + 1) / np.diff(edges)[:, None])

    # Moments, and integrals of the tail.

    @cached_property
    def mass(self) -> float:
        """The mass above 0."""
        return math.inf if self.infinite_activity else float(self.tail(np.zeros(1))[0])

    @property
    def mass_at_zero(self) -> float:
        """Of a distribution. What rounding alone could leave is 0."""
        return net(1 - self.mass, 1.0)[0]

    @cached_property
    def mean(self) -> float:
        return float(self.stop_loss(np.zeros(1))[0]) if self.tail_index > 1 else math.inf

    @cached_property
    def second_moment(self) -> float:
        """2·∫ x·tail. On a panel, x = middle + half·P₁, and ∫P₁² = 2/3."""
        if self.tail_index <= 2:
            return math.inf
        table = self.table
        inside = table.masses @ table.middle + 2 / 3 * table.half**2 @ table.coefficients[:, 1]
        return float(
            2 * (inside + self._beyond_table[1]) + self.atoms.masses @ self.atoms.values**2
        )

    @cached_property
    def third_moment(self) -> float:
        """3·∫ x²·tail. On a panel, x² = middle² + half²/3 + 2·middle·half·P₁ + ⅔·half²·P₂."""
        if self.tail_index <= 3:
            return math.inf
        table = self.table
        middle, half, (first, second) = table.middle, table.half, table.coefficients.T[1:3]
        inside = table.masses @ (middle**2 + half**2 / 3)
        inside += (4 / 3 * first * middle + 4 / 15 * second * half) @ half**2
        beyond = 0.0
        if self.tail_index < math.inf:
            power = self.tail_index
            beyond = self._beyond_table[1] * table.edges[-1] * (power - 2) / (power - 3)
        return float(3 * (inside + beyond) + self.atoms.masses @ self.atoms.values**3)

    def tail(self, x: Array) -> Array:
        """The mass above `x ≥ 0`."""
        return np.asarray(self.continuous_tail(x) + self.atoms.tail(x))

    def stop_loss(self, x: Array) -> Array:
        """∫(y − x)⁺ μ(dy), the integral of the tail from `x` on."""
        if self.tail_index <= 1:
            return np.full(x.shape, math.inf)
        smooth = np.maximum(self.stop_loss_table(x), 0) if self.continuous else 0.0
        return np.asarray(smooth + self.atoms.stop_loss(x))

    def limited(self, x: Array) -> Array:
        """∫min(y, x) μ(dy), the integral of the tail up to `x`."""
        total = self.atoms.limited(x)
        if self.continuous:
            total = total + self._limited_table(np.minimum(x, self.table.edges[-1]))
        return np.asarray(total)

    def tail_integral(self, low: Array, high: Array) -> Array:
        """∫ tail over intervals, from whichever end loses fewer digits."""
        head = self.limited(high)
        if self.tail_index <= 1:
            return np.asarray(head - self.limited(low))
        rest = self.stop_loss(low)
        return np.where(rest < head, rest - self.stop_loss(high), head - self.limited(low))

    # Lattices and quadrature rules.

    def mean_tails(self, step: float, count: int) -> Array:
        """The mean of the tail over each of the first cells of a lattice.

        These are the tails of the lattice law that shares each mass between its two neighbouring
        points, and so keeps the mean.
        """
        tails = self.atoms.mean_tails(step, count)
        if not self.continuous:
            return tails
        edges = step * np.arange(count + 1)
        edges = edges[: np.searchsorted(edges, self.table.edges[-1]) + 1]
        low, high, panel = edges[:-1], edges[1:], self.table.locate(edges)
        narrow = (panel[1:] == panel[:-1]) & (high < self.table.edges[-1])
        narrow &= self.table.half[panel[1:]] >= _CELLS_FOR_TWO_NODES * step
        means = np.empty(len(low))
        if narrow.any():
            nodes = spread(low[narrow], high[narrow], gauss(2)[0])
            means[narrow] = self.continuous_tail(nodes) @ np.full(2, 0.5)
        half = np.full(int((~narrow).sum()), step / 2)
        means[~narrow] = self.table.moments(low[~narrow], high[~narrow], 1, half)[:, 0] / step
        tails[: len(means)] += means
        return tails

    def continuous_moments(self, low: Array, high: Array, count: int) -> Array:
        """∫Pₖ against the continuous part over each interval, with Pₖ scaled to it.

        By parts, that is Pₖ·tail at the low end, less the tail at the high end, plus ∫Pₖ′·tail.
        """
        if not self.continuous:
            return np.zeros((len(low), count))
        start, stop = np.maximum(low, 0), np.maximum(high, 0)
        half = (high - low) / 2
        inner = self.table.moments(low, high, count) @ derivative_matrix(count).T / half[:, None]
        first = legendre(np.minimum((start - low) / half - 1, 1), count).T
        return np.asarray(
            first * self.continuous_tail(start)[:, None]
            - self.continuous_tail(stop)[:, None]
            + inner
        )

    def rule(self, low: Array, high: Array, count: int, atoms: bool = True) -> tuple[Array, Array]:
        """Gauss's nodes in each interval (low, high], and weights that make the rule exact against
        this law for polynomials under degree `count`."""
        moments = self.continuous_moments(low, high, count)
        if atoms:
            moments += self.atoms.moments(low, high, count)
        return spread(low, high, gauss(count)[0]), moments @ to_coefficients(count).T

    def continuous_rule(self, low: Array, high: Array, count: int) -> tuple[Array, Array]:
        return self.rule(low, high, count, atoms=False)

    # Laplace transforms.

    def transform(self, s: Array, order: int = 1) -> Array:
        """The Laplace transform of the tail (order 1) or of the stop-loss (order 2).

        The first is ∫(1 − e^{−sx}) μ(dx)/s, and the second is (mean − the first)/s, but neither is
        computed as a difference that cancels. Both are infinite past the domain's edge.
        """
        s = s.astype(complex)
        result, from_table = np.zeros(len(s), dtype=complex), np.ones(len(s), dtype=bool)
        closed = self.closed_form(s)
        if closed is not None:
            result, from_table = closed / s, s == 0
            if order == 2:
                cancels = np.abs(self.mean - result) < _CANCELS_UNDER * self.mean
                # Towards the edge, e^{−sx} lifts what lies past the table's end.
                from_table |= cancels & (s.real > -self.mgf_edge / 2)
                result = (self.mean - result) / s
        if from_table.any():
            result[from_table] = self._transform_of_tables(s[from_table], order)
        result[s.real < -self.mgf_edge] = np.inf  # a closed form would go on past its pole
        return result

    @cached_property
    def _panel_transforms(self) -> dict[int, PanelTransform]:
        return {}

    def _transform_of_tables(self, s: Array, order: int) -> Array:
        total = np.zeros(len(s), dtype=complex)
        if self.continuous:
            if order not in self._panel_transforms:
                table = self.table if order == 1 else self.stop_loss_table
                self._panel_transforms[order] = PanelTransform(table)
            along = along_line if self.kinks and is_long_line(s) else along_runs
            total += along(self._panel_transforms[order], s)
            if self.table.edges[-1] < self.top and self.mgf_edge:
                total[np.abs(total) > _PAST_THE_TABLE * self.mass * self.scale**order] = np.inf
        if self.atoms.values.size:
            total += self.atoms.transform(s, order)
        return total

    def laplace_exponent(self, s: float) -> float:
        """∫(1 − e^{−sx}) μ(dx) at a real point: −∞ where it diverges."""
        if s < -self.mgf_edge:
            return -math.inf
        value = float(s * self.transform(np.array([s]))[0].real) if s else 0.0
        return value if math.isfinite(value) else -math.inf
