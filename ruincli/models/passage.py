"""Simulating the time that a drifting Brownian motion needs to cover a distance against jumps."""

from collections.abc import Callable

import numpy as np

from ruincli.laws.parametric import inverse_gaussian_draws
from ruincli.numerics.estimate import Array

_DRAWS = 1e8


def passage_times(
    distance: Array,
    speed: float,
    sigma: float,
    setback: Callable[[Array, Array], Array],
    limit: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The time for each path, or infinity past `limit`; and which paths were left unfinished.

    There is no time step: draw the time to cover the distance, then the time to cover what
    `setback(start, stop)` added meanwhile, and so on until it adds nothing.
    """
    clock, alive = np.zeros(len(distance)), np.flatnonzero(distance > 0)
    left, spent = distance[alive], 0.0
    least = 1e-13 * float(distance.max())
    while alive.size and spent < _DRAWS:
        time = left / speed
        if sigma:
            time = inverse_gaussian_draws(rng, time, (left / sigma) ** 2)
        start = clock[alive]
        clock[alive] = np.where(start + time <= limit * (1 + 1e-12), start + time, np.inf)
        going = np.isfinite(clock[alive])
        alive = alive[going]
        left = setback(start[going], clock[alive])
        alive, left = alive[left > least], left[left > least]
        spent += len(going) + 2000
    clock[alive] = np.inf
    return clock, alive
