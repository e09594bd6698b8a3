"""Monte Carlo for the largest loss. It shares only the laws' samplers with the solvers.

There is no time step. A Lévy surplus goes by breaking its span of time at uniform points: the
pieces, with independent increments over them, are in law the faces of the path's convex minorant
(Pitman and Uribe Bravo, 2012, The convex minorant of a Lévy process). The falling faces add up to
the largest loss. A renewal surplus goes claim by claim.
"""

import math

import numpy as np

from ruincli.laws.base import Law
from ruincli.models.levy.surplus import LevySurplus
from ruincli.models.simulation import TIE, StoppingRule, check_draws
from ruincli.numerics.estimate import Array, rounding

# Each break leaves a uniform share, so the last piece is typically e^{−47} of the span. Only
# within that piece can a low be missed.
_STICKS = 48
# A piece draws for the claims, the gains, the Brownian term and the stable one.
_DRAWS_A_PIECE = 4
# A process with infinitely many jumps draws those above this share of its scale.
_SMALLEST_JUMP = 1e-3
# With no horizon, the first stage holds about so many jumps.
_FIRST_STAGE = 32
# Renewal claims are drawn in blocks of about so many, and at first so many a path.
_BLOCK, _FIRST_BLOCK = 200_000, 8
# Waits with a mean far above their scale, or none, are counted at this multiple of the scale.
_LONG_WAIT = 100


def jump_rate(surplus: LevySurplus) -> float:
    """About how many jumps are drawn in a unit of time."""
    probe = np.array([_SMALLEST_JUMP * surplus.scale])
    return float(surplus.claims.tail(probe)[0] + surplus.gains.tail(probe)[0])


def increments(surplus: LevySurplus, time: Array, rng: np.random.Generator) -> Array:
    """Exact draws of the change in the surplus over each span of time."""
    total = surplus.premium * time - surplus.claims.sample_flow(rng, time)
    total += surplus.gains.sample_flow(rng, time)
    if surplus.sigma:
        total += surplus.sigma * np.sqrt(time) * rng.standard_normal(len(time))
    if surplus.stable:  # Chambers, Mallows and Stuck's method, for skewness 1
        index, angle = surplus.stable.alpha, np.pi * (rng.random(len(time)) - 0.5)
        turned = index * (angle + np.pi / 2) - np.pi
        wait = rng.exponential(size=len(time))
        unit = np.sin(turned) / np.cos(angle) ** (1 / index)
        unit *= (np.cos(angle - turned) / wait) ** (1 / index - 1)
        total += surplus.stable.scale * time ** (1 / index) * unit
    return np.asarray(total)


def loss_and_change(
    surplus: LevySurplus, time: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The largest loss within each span of time, and the change over it."""
    loss, change, left = np.zeros(len(time)), np.zeros(len(time)), time.copy()
    for stick in range(_STICKS):
        piece = left * rng.random(len(time)) if stick < _STICKS - 1 else left
        step = increments(surplus, piece, rng)
        loss, change, left = loss - np.minimum(step, 0), change + step, left - piece
    return loss, change


def untied(loss: Array, surplus: LevySurplus) -> Array:
    """A loss that equals the capital is not ruin, and on a lattice rounding must not make it so."""
    return loss - TIE * surplus.scale if surplus.pure_jump else loss


def largest_loss(
    surplus: LevySurplus, horizon: Array, enough: Array | float, rng: np.random.Generator
) -> tuple[Array, bool]:
    """The largest loss of each path within its horizon, and whether paths were cut off too soon.

    With no horizon, the span doubles from stage to stage. A path ends once it has lost more than
    `enough`.
    """
    paths, rate = len(horizon), jump_rate(surplus)
    if np.isfinite(horizon).all():
        check_draws(rate * float(horizon.sum()))
        return untied(loss_and_change(surplus, horizon, rng)[0], surplus), False
    span = _FIRST_STAGE / (rate or abs(surplus.premium) / surplus.scale or 1.0)
    loss, level, alive = np.zeros(paths), np.zeros(paths), np.arange(paths)
    rule = StoppingRule(paths, surplus.claims)
    while True:
        fall, change = loss_and_change(surplus, np.full(len(alive), span), rng)
        rule.spend(len(alive) * (rate * span + _DRAWS_A_PIECE * _STICKS), len(alive) * span)
        new_lows = int((fall - level[alive] > loss[alive]).sum())
        loss[alive] = np.maximum(loss[alive], fall - level[alive])
        level[alive] += change
        alive, span = alive[(untied(loss, surplus) <= enough)[alive]], 2 * span
        if not alive.size or rule.stops(new_lows):
            return untied(loss, surplus), rule.cut_off


def renewal_loss(
    claims: Law,
    waits: Law,
    premium: float,
    horizon: float,
    paths: int,
    enough: float,
    rng: np.random.Generator,
) -> tuple[Array, bool]:
    """`largest_loss` for renewal arrivals. A stage ends when the number of claims has doubled."""
    if horizon < math.inf:
        check_draws(2 * paths * horizon / min(waits.mean, _LONG_WAIT * waits.scale))
    loss, paid, clock = np.zeros(paths), np.zeros(paths), np.zeros(paths)
    alive, rule, tie = np.arange(paths), StoppingRule(paths, claims), TIE * claims.scale
    count, stage_end, new_lows = 0, _FIRST_STAGE, 0
    while alive.size:
        shape = len(alive), min(max(1, _BLOCK // len(alive)), max(_FIRST_BLOCK, count))
        draws, count = math.prod(shape), count + shape[1]
        times = clock[alive, None] + waits.sample(rng, draws).reshape(shape).cumsum(axis=1)
        in_time = times <= horizon + rounding(horizon, count)  # the horizon includes its end
        totals = paid[alive, None] + (claims.sample(rng, draws).reshape(shape) * in_time).cumsum(
            axis=1
        )
        worst = (totals - premium * np.minimum(times, horizon)).max(axis=1)
        new_lows += int((worst > loss[alive]).sum())
        loss[alive] = np.maximum(loss[alive], worst)
        paid[alive], clock[alive] = totals[:, -1], times[:, -1]
        alive = alive[in_time[:, -1] & (loss[alive] - tie <= enough)]
        rule.spend(2 * draws, draws)
        if horizon == math.inf and count >= stage_end:
            if rule.stops(new_lows):
                break
            new_lows, stage_end = 0, 2 * count
    return loss - tie, rule.cut_off
