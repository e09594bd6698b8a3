"""The Wiener–Hopf factor of a symbol, as a Cauchy integral along the imaginary axis.

Let L be the logarithm of the symbol over its divisor, and M the largest loss. For Re z > 0,

    log E e^{−zM} = L(0)/2 − (1/2π) ∫ L(x)·z / (x·(z − x)) dω,        x = iω,

as a principal value at 0. As z grows the kernel becomes 1/x, and this gives P(M = 0). Under a
tilt r the same integral, along the moved axis, gives log E e^{−(z − r)M} less its value at z = 0.
That constant is fixed by z = r, where the logarithm is 0.

The integral is taken by Gauss's rule on panels, with each node paired with its negative. Panels
start no wider than the kernel's poles allow, and are halved wherever L needs it, as judged by its
Legendre coefficients. Past the last feature the variable is 1/ω, so that nothing is cut off.
"""

from typing import NamedTuple

import numpy as np

from ruincli.models.levy.horizon.symbols import FADING_TURNS, Fading, Symbol, Values
from ruincli.numerics.budget import COMPLEX_FUNCTION
from ruincli.numerics.cauchy import cauchy_sums, cauchy_work
from ruincli.numerics.estimate import Array, rounding
from ruincli.numerics.inversion import BromwichLine
from ruincli.numerics.legendre import gauss_rule, to_coefficients
from ruincli.numerics.panels import distinct, geometric
from ruincli.numerics.subdivision import Panels, subdivide

# A panel that is twice as wide as a pole is far from it has an error of (1 + √2)^−40 = 5e-16.
_NODES, _POLE_WIDTHS = 20, 2.0
# Away from the poles, the first panels grow by this ratio.
_GROWTH = 4.0
# The symbol's features in ω are five steps of q wide, so every fourth q shows them all.
_PROBE_STRIDE = 4
# The symbol is probed for its features between these multiples of the inverse of the least size.
_PROBE_RANGE = (1e-24, 1e8)
# The waves of large claims are followed as if at least this share of the income were left after
# the small ones.
_NET_INCOME = 0.5
# The surplus may come near a claim that is so many of its largest policies past the two periods.
_GAINS_IN_REACH = 8
# The panels that may be measured: so many, and a multiple of the first ones and of the q.
_FREE_PANELS, _PANELS_EACH = 300, 2
_USUAL_PANELS = 30
# Values of the symbol in one block of work: 2 MB an array.
_BLOCK = 131_072
# The work of a value of L, but for the symbol: a quotient and a logarithm, and half as much again
# for choosing the panels.
_LOGARITHM_WORK = 2 * COMPLEX_FUNCTION
_DIRECT, _INVERSE = 0, 1  # the variable of a panel: ω, or 1/ω


class Goals(NamedTuple):
    """The error that a panel may have: among the kernel's poles, and beyond them."""

    near: float
    far: float


class Factor(NamedTuple):
    """log E e^{−zM} by q, at a line's points and then at their conjugates; or log P(M = 0).

    `noise` is, by q, what the symbol's rounding leaves in P(M > u). An error at one node adds a
    plain wave in u, which the series in capital does not magnify, and the nodes' errors add as
    squares. `error` and `shift` are what the quadrature may have left: an error in the logarithm,
    and one that is this times z.
    """

    logarithm: Array
    noise: Array
    error: float
    shift: float
    panels: int


class _Misfit(NamedTuple):
    error: Array  # of the rule on each panel, for the mean of L


def _squared(values: Array) -> Array:
    """|values|², which is several times as fast as the modulus."""
    return np.asarray(values.real**2 + values.imag**2)


def _logarithm(values: Values) -> Array:
    ratio = values.symbol / values.divisor
    logarithm = np.empty(ratio.shape, dtype=complex)
    logarithm.real, logarithm.imag = np.log(_squared(ratio)) / 2, np.angle(ratio)
    return logarithm


def _rule(panels: Panels) -> tuple[Array, Array]:
    """Frequencies by panel, and the weights of dω/ω, which is the same in either variable."""
    nodes, weights = gauss_rule(panels.low, panels.high, _NODES)
    return np.where(panels.owner[:, None] == _INVERSE, 1 / nodes, nodes), weights / nodes


def usual_panels(z_count: int) -> int:
    """For a symbol with few features. A panel among the poles spans some eight terms."""
    return _USUAL_PANELS + z_count // 8


def factor_work(panels: float, q_count: int, z_count: int, value_work: float) -> float:
    """About that of `Contour.factor`."""
    nodes = round(2 * _NODES * panels)
    return nodes * q_count * (_LOGARITHM_WORK + value_work) + cauchy_work(
        nodes, 2 * z_count, q_count
    )


class Contour:
    """One quadrature. `fineness`, which is at most 1, scales every choice that it makes, so that
    two contours share no node and no cut."""

    def __init__(
        self,
        symbol: Symbol,
        q: Array,
        line: BromwichLine | None,
        goals: Goals,
        fineness: float,
        lengthened: float = 1.0,
    ) -> None:
        """`lengthened` is the factor by which the series in capital has grown; or, for a capital
        of 0, that in time."""
        self.symbol, self.q, self.line, self.goals = symbol, q, line, goals
        self.fineness = fineness
        self.last_pole = 2 * line.cutoff if line else 0.0
        # The symbol is flat until it has doubled, and no q tells once it is past the last.
        probe = geometric(*(each / symbol.smallest for each in _PROBE_RANGE))
        sizes = np.abs(symbol(q[:1], probe, Fading()).symbol[0, : len(probe)])
        at_zero = np.abs(symbol.at_zero(q).symbol)
        self.flat = float(probe[np.argmax(np.append(sizes[:-1] > 2 * at_zero[0], True))])
        past_q = float(probe[np.argmax(np.append(sizes[:-1] > at_zero.max(), True))])
        # The income turns the frequencies in time, and their period, into those in money.
        speed = symbol.speed or np.inf
        in_time = min(past_q, q[-1].imag / (_NET_INCOME * speed))
        earned = 2 * np.pi * speed / q[1].imag  # in one period of the series in time
        if line:
            near, far, span = self.last_pole, min(in_time * lengthened, self.last_pole), line.period
        else:
            near, far, span = in_time, 0.0, earned
        turns = FADING_TURNS * (lengthened if symbol.feels_fading(at_zero=not line) else 1)
        reach = span + earned + _GAINS_IN_REACH * symbol.largest_gain
        turns, near, far = (each * fineness for each in (turns, near, far))
        self.fading = Fading(turns, near, far, span, reach, checks=fineness < 1)

    def _first_panels(self) -> Panels:
        line, slowest = self.line, 2 * self.fading.turns / self.symbol.smallest
        end = max(2 * self.last_pole, 2 * self.fading.near, slowest)
        start = min(self.flat, 1 / self.symbol.smallest, line.abscissa if line else end) / _GROWTH
        edges = geometric(start * self.fineness, end, _GROWTH)
        if line:
            count = int(self.last_pole / (_POLE_WIDTHS * line.abscissa) / self.fineness**0.1) + 1
            among = np.linspace(0, self.last_pole, count + 1)
            # Past the last pole, each panel is as wide as it is far from it.
            beyond = self.last_pole + geometric(among[1], self.last_pole)
            outside = (edges < among[1]) | (edges > beyond[-1])
            edges = np.concatenate([edges[outside], among[1:], beyond])
        edges = np.append(0, distinct(edges))
        direct = Panels.between(edges)
        inverse = _INVERSE, 0.0, 1 / edges[-1]
        return Panels(*map(np.append, direct, inverse))

    def _measure(self, panels: Panels, _: _Misfit | None) -> _Misfit:
        """Gauss's rule is exact to twice the degree of the polynomial through its nodes. So its
        error is the last coefficient, continued at the rate at which the last half have fallen."""
        q, errors = self.q[::_PROBE_STRIDE], []
        omega = _rule(panels)[0]
        for block in np.array_split(omega, 1 + 2 * omega.size * len(q) // _BLOCK):
            values = self.symbol(q, block.ravel(), self.fading)
            shape = (2 * len(q), *block.shape)
            sizes = np.abs(_logarithm(values).reshape(shape) @ to_coefficients(_NODES))
            last = sizes[..., -2:].max(axis=-1)
            middle = sizes[..., _NODES // 2 - 2 : _NODES // 2].max(axis=-1)
            noise = rounding((values.size / np.abs(values.symbol)).reshape(shape).max(axis=-1))
            error = last * (last / np.maximum(middle, last + noise)) ** 2
            errors.append(np.where(last > _NODES * noise, error, 0).max(axis=0))
        return _Misfit(np.concatenate(errors))

    def _weighed(self, panels: Panels, misfit: _Misfit) -> tuple[Array, Array]:
        """Each panel's error times its integral of the kernel's size; and whether it is far."""
        omega, weights = _rule(panels)
        if not self.line:
            return misfit.error * weights.sum(axis=1), np.ones(len(omega), dtype=bool)
        far = omega.min(axis=1) > self.last_pole
        kernel = np.where(far[:, None], self.line.cutoff / omega, 1 + omega / self.line.abscissa)
        return misfit.error * (weights * kernel).sum(axis=1), far

    def _too_coarse(self, panels: Panels, misfit: _Misfit) -> Array:
        errors, far = self._weighed(panels, misfit)
        return np.asarray(errors > np.where(far, self.goals.far, self.goals.near))

    def factor(self) -> Factor:
        first, q, line = self._first_panels(), self.q, self.line
        most = _FREE_PANELS + _PANELS_EACH * (len(first.low) + len(q))
        panels, misfit = subdivide(first, self._measure, self._too_coarse, most, towards_zero=2)
        omega, weights = (each.ravel() for each in _rule(panels))
        order = np.argsort(omega)
        omega, weights = omega[order], weights[order]
        # Sources run from −∞ to ∞, and carry L·dω/x.
        charges, variance = np.empty((2 * len(omega), len(q)), dtype=complex).T, np.zeros(len(q))
        for rows in np.array_split(np.arange(len(omega)), 1 + charges.size // _BLOCK):
            values = self.symbol(q, omega[rows], self.fading)
            upper, lower = np.hsplit(_logarithm(values), 2)
            charges[:, len(omega) + rows] = upper * (-1j * weights[rows])
            charges[:, len(omega) - 1 - rows] = lower * (1j * weights[rows])
            variance += (values.size**2 / _squared(values.symbol)) @ np.tile(weights[rows] ** 2, 2)
        noise = rounding(np.sqrt(variance)) / np.pi
        tilted = bool(self.symbol.shift)
        if line:
            z = np.r_[line.points, line.points.conj(), [self.symbol.shift] if tilted else []]
            heights, no_rows = np.append(-omega[::-1], omega), np.zeros((0, 2 * len(omega)))
            integral = z * cauchy_sums(0.0, heights, charges, no_rows, z)[0]
        else:
            integral = charges.sum(axis=1, keepdims=True)
        logarithm = _logarithm(self.symbol.at_zero(q))[:, None] / 2 - integral / (2 * np.pi)
        if tilted:
            logarithm = logarithm[:, :-1] - logarithm[:, -1:]
        errors, far = self._weighed(panels, misfit)
        if not line:
            return Factor(logarithm, noise, errors.sum() / np.pi, 0.0, len(far))
        shift = errors[far].sum() / (np.pi * line.cutoff)
        return Factor(logarithm, noise, errors[~far].sum() / np.pi, shift, len(far))
