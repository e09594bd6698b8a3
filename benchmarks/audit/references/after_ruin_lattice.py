"""Expected penalties within a horizon in the classical model, by Seal's argument on a lattice.

Let X(s) be the premium less the claims, and ω the penalty's rate, which is 0 under 0. A path that
is above 0 has either stayed there, or has last passed 0 upwards. With the ballot theorem,

    Y(u, t) = ∫₀ᵗ e^{−δs}·E ω(u + X(s)) ds − Σ e^{−δs}·P(u + X(s) = 0)·Y(0, t − s),
    Y(0, t) = ∫₀ᵗ e^{−δs}·E[X(s)·ω(X(s))]/(cs) ds.

The claims are moved onto a lattice as in `levy_lattice.py`, and each expectation is a coefficient
of a generating function. The integrals take the midpoint rule over the time to earn one step, with
the mean of ω on each cell. The error is of second order in the step, and is extrapolated away.
It comes mostly from the variance that sharing adds to the claims. For claims under a step, and for
atoms off the lattice, that is no multiple of the step's square, and what is left of it is added.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft, integrate

from benchmarks.audit.references.after_ruin_renewal import Penalty, dividing_step
from benchmarks.audit.references.extrapolation import limit
from benchmarks.audit.references.known import Found, Known, require
from benchmarks.audit.references.laws import Array
from benchmarks.audit.references.levy_lattice import ROUNDING, Circle, rates_over
from benchmarks.audit.references.surplus import Surplus

_CELLS, _LEVELS = 2**13, 4  # of the finest lattice, within a factor of 2; and the lattices
_SUBCELLS = 16  # over which the added variance is integrated
_VARIANCE_ROUNDING = 1e-10  # a variance under this share of its terms counts as none
_AROUND = np.arange(-1, 3)  # the ticks between which the horizon is interpolated


def _by_tick(circle: Circle, rates: Array, start: int, discount: float, ticks: int) -> Array:
    """Y at the ends of so many ticks. `rates` is the penalty for a tick in each cell."""
    points, time = 2 * (len(circle.k) - 1), np.arange(ticks) + 0.5
    damping = np.exp(circle.log_z[0].real * np.arange(len(rates)))

    def expected(values: Array, start: int) -> Array:
        series = fft.rfft(values * damping, points) * np.exp(-circle.k / 2 - start * circle.log_z)
        return np.exp(-discount * time) * circle.diagonal(series, ticks)

    from_zero = np.cumsum(expected(rates * (np.arange(len(rates)) + 0.5), 0) / time)
    if not start:
        return from_zero
    crossing = circle.diagonal(np.exp(-start * circle.log_z), ticks) * np.exp(
        -discount * (time - 0.5)
    )
    passed = fft.irfft(fft.rfft(crossing, 2 * ticks) * fft.rfft(from_zero, 2 * ticks))[:ticks]
    return np.cumsum(expected(rates, start)) - passed


def _added_variance(surplus: Surplus, step: float, cells: int) -> float:
    """Twice the area between the stop-loss and its chords, by Simpson's rule within each cell."""
    fine = step / _SUBCELLS
    losses = surplus.claims.stop_loss(fine * np.arange(cells * _SUBCELLS + 1))
    chords = np.trapezoid(losses[::_SUBCELLS], dx=step)
    return 2 * float(chords - integrate.simpson(losses, dx=fine))


def _limit(values: list[float], variances: list[float], noise: float, rounding: float) -> Known:
    found, error = limit(values, rounding)
    left = (4 * variances[-1] - variances[-2]) / 3
    # For claims that the lattice holds, the variances are only rounding.
    spread = variances[0] - variances[-1] + noise
    return Known.of(found, error + abs(left * (values[0] - values[-1]) / spread))


def penalties(surplus: Surplus, u: Fraction, horizon: Fraction, penalty: Penalty) -> Found:
    require(surplus.classical())
    claims, earned = surplus.claims, surplus.premium * horizon
    amounts = [penalty.x, penalty.y, *claims.corners()]
    step = dividing_step(u, amounts, (u + earned) * 2 ** (_LEVELS - 1) / _CELLS)
    require(step < 2 * claims.mean() / claims.mass() and earned > 8 * step)
    values: dict[str, list[float]] = {"probability": [], "expected_deficit": []}
    rounding, variances, cells = {}, [], math.ceil((u + earned) / step)
    for level in range(_LEVELS):
        variances.append(_added_variance(surplus, float(step), cells << level))
        ticks, tick = math.floor(earned / step), float(step / surplus.premium)
        over = rates_over(surplus, u + earned + 4 * step, step)
        circle, z = Circle(over), float(step) * np.arange(len(over) + 1)
        beyond = claims.stop_loss(np.maximum(z, float(penalty.x)) + float(penalty.y))
        ends, middles = claims.stop_loss(z), claims.stop_loss((z[:-1] + z[1:]) / 2)
        simpson = (ends[:-1] + 4 * middles + ends[1:]) / 6
        for name, rates in zip(values, (-np.diff(beyond) / float(step), simpson), strict=True):
            discount = float(penalty.discount) * tick
            by_tick = _by_tick(circle, rates * tick, int(u / step), discount, ticks + 2)
            cubic = np.polyfit(_AROUND, by_tick[ticks - 1 + _AROUND], 3)
            values[name].append(float(np.polyval(cubic, float(earned / step - ticks))))
            rounding[name] = ROUNDING * tick * rates.max() * ticks
        step /= 2
    noise = _VARIANCE_ROUNDING * float(claims.mean() * (u + earned))
    source = "any claims: Seal's argument on finer and finer lattices, extrapolated"
    return Found(
        source,
        {name: _limit(each, variances, noise, rounding[name]) for name, each in values.items()},
    )
