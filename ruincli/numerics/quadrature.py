"""Adaptive Gauss quadrature of many integrals at once, against dx or against a measure."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.panels import gauss, legendre, spread

NODES = 14


@cache
def to_coefficients(count: int) -> Array:
    """Values at the Gauss nodes, times this matrix, are Legendre coefficients."""
    nodes, weights = gauss(count)
    return np.asarray((legendre(nodes, count) * weights).T * (np.arange(count) + 0.5))


class Leaves(NamedTuple):
    """The intervals that a quadrature ended with."""

    owner: Array  # which integral
    nodes: Array
    weights: Array
    values: Array  # by interval, node and component
    errors: Array  # by interval and component
    low: Array
    high: Array

    def totals(self, count: int) -> Estimate:
        result = Estimate.exact(np.zeros((count, self.values.shape[-1])))
        np.add.at(result.value, self.owner, np.einsum("in,inc->ic", self.weights, self.values))
        np.add.at(result.error, self.owner, self.errors)
        return result


def _lebesgue(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    nodes, weights = gauss(count)
    return spread(low, high, nodes), np.outer((high - low) / 2, weights)


def adaptive(
    function: Callable[[Array, Array], Estimate],
    owner: Array,
    low: Array,
    high: Array,
    allowed: Callable[[Array], Array],
    most: int,
    rule: Callable[[Array, Array, int], tuple[Array, Array]] = _lebesgue,
) -> Leaves:
    """Halve intervals until each integral's error is within `allowed(integrals)`.

    `function(owner, nodes)` gives values by interval, node and component, with their own errors.
    An interval's error is its mass times its last two Legendre coefficients. After `most`
    intervals the splitting stops, and the errors say what is left.
    """
    count, spent = int(owner.max()) + 1, 0
    kept: list[Array] = []
    while True:
        nodes, weights = rule(low, high, NODES)
        values, noise = function(owner, nodes)
        last = np.abs(np.einsum("inc,nk->ikc", values, to_coefficients(NODES)[:, -2:])).sum(axis=1)
        misfit = np.nan_to_num(last * np.abs(weights).sum(axis=1)[:, None], nan=np.inf)
        inherited = np.einsum("in,inc->ic", np.abs(weights), noise)
        fresh = [owner, nodes, weights, values, misfit, inherited, low, high]
        kept = [np.concatenate(pair) for pair in zip(kept, fresh, strict=True)] if kept else fresh
        spent += len(owner)
        owner, nodes, weights, values, misfit, inherited, low, high = kept
        leaves = Leaves(owner, nodes, weights, values, misfit + inherited, low, high)
        total = leaves.totals(count)
        room = allowed(total.value)
        share = room / np.bincount(owner, minlength=count).clip(1)[:, None]
        split = (misfit > np.maximum(share[owner] / 2, inherited)) & (total.error > room)[owner]
        split = split.any(axis=1) & (high - low > 1e-13 * np.abs(high))
        if not split.any() or spent + 2 * split.sum() > most:
            return leaves
        kept = [part[~split] for part in kept]
        owner, low, high = np.tile(owner[split], 2), low[split], high[split]
        # Towards 0 the cut is lopsided, to reach a singular end in fewer rounds.
        middle = np.where(low == 0, high / 6, (low + high) / 2)
        low, high = np.append(low, middle), np.append(middle, high)


def intervals(points: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Owners and ends, from one row of break points for each integral over [low, high]."""
    cuts = np.sort(np.column_stack([low, np.clip(points, low[:, None], high[:, None]), high]))
    owner, place = np.nonzero(np.diff(cuts) > 1e-14 * np.abs(cuts[:, 1:]))
    return owner, cuts[owner, place], cuts[owner, place + 1]
