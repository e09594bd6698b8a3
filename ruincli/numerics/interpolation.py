"""Local interpolation on a uniform grid, with stencils that stay clear of kinks."""

import numpy as np

from ruincli.numerics.estimate import Array

WIDTH = 8


def stencil(position: Array, piece: int = 0, centred: bool = False) -> tuple[Array, Array]:
    """Grid indices and Lagrange weights for each position, measured in steps from 0.

    The function may have a kink at 0, and at every multiple of `piece` steps if that is not 0.
    Values sit at whole steps or, with `centred`, halfway between them.
    """
    start = np.floor(position - 0.5 * centred).astype(int) - (WIDTH // 2 - 1)
    if piece >= WIDTH:
        first = np.floor(position / piece + 1e-12).astype(int) * piece
        start = np.clip(start, first, first + piece + (not centred) - WIDTH)
    start = np.maximum(start, 0)
    local = position - 0.5 * centred - start
    weights = np.ones((len(position), WIDTH))
    for i in range(WIDTH):
        for j in range(WIDTH):
            if i != j:
                weights[:, i] *= (local - j) / (i - j)
    return start[:, None] + np.arange(WIDTH), weights


def interpolate(values: Array, position: Array, piece: int = 0, centred: bool = False) -> Array:
    """Values along the last axis, at the given positions."""
    index, weights = stencil(position, piece, centred)
    return np.asarray((values[..., index] * weights).sum(axis=-1))
