"""Local interpolation on a uniform grid, with stencils that stay clear of kinks."""

import numpy as np

from ruincli.numerics.estimate import Array

WIDTH = 8


def stencil(
    position: Array, piece: int = 0, centred: bool = False, width: int = WIDTH, last: int = 2**62
) -> tuple[Array, Array]:
    """Grid indices and Lagrange weights for each position, measured in steps from 0.

    The function may have a kink at 0, and at every multiple of `piece` steps if that is not 0.
    Values sit at whole steps up to `last` or, with `centred`, halfway between them.
    """
    start = np.floor(position - 0.5 * centred).astype(int) - (width // 2 - 1)
    if piece >= width:
        first = np.floor(position / piece + 1e-11).astype(int) * piece
        start = np.clip(start, first, first + piece + (not centred) - width)
    start = np.maximum(np.minimum(start, last + 1 - width), 0)
    local = position - 0.5 * centred - start
    weights = np.ones((len(position), width))
    for i in range(width):
        for j in range(width):
            if i != j:
                weights[:, i] *= (local - j) / (i - j)
    return start[:, None] + np.arange(width), weights


def interpolate(values: Array, position: Array, piece: int = 0, centred: bool = False) -> Array:
    """Values along the last axis, at the given positions."""
    index, weights = stencil(position, piece, centred)
    return np.asarray((values[..., index] * weights).sum(axis=-1))


def grid_weights(position: Array, masses: Array, last: int) -> Array:
    """Weights on the points 0 … `last` that integrate local cubics as the masses do."""
    index, weights = stencil(position, width=4, last=last)
    return np.bincount(index.ravel(), (weights * masses[:, None]).ravel(), last + 1)
