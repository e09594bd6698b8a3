"""Many points of a costly function, from a polynomial through a few wherever that is accurate."""

from collections.abc import Callable

import numpy as np

from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.panels import ORDER, legendre, sampling, spread

_WORTHWHILE = 6 * ORDER


def sampled(function: Callable[[Array], Estimate], x: Array, tolerance: Tolerance) -> Estimate:
    """`function(x)`. A run of points is halved until its polynomial meets the tolerance, or until
    it is so short that evaluating it directly is cheaper."""
    points, place = np.unique(x, return_inverse=True)
    if len(points) <= 2 * _WORTHWHILE:
        return function(points).at(place)
    nodes, to_coefficients = sampling(ORDER)
    first = function(points[:1])
    result = Estimate.unknown((len(points), *first.value.shape[1:]))
    result.put(np.s_[:1], first)
    runs, direct = [np.arange(1, len(points))], []
    while runs:
        low, high = (points[[run[end] for run in runs]] for end in (0, -1))
        found = function(spread(low, high, nodes).ravel())
        values, errors = (part.reshape(len(runs), ORDER, *part.shape[1:]) for part in found)
        halves = []
        for run, a, b, value, error in zip(runs, low, high, values, errors, strict=True):
            coefficients = np.tensordot(to_coefficients.T, value, 1)
            misfit, inherited = 8 * np.abs(coefficients[-3:]).sum(axis=0), 3 * error.max(axis=0)
            basis = legendre(2 * (points[run] - a) / (b - a) - 1, ORDER)
            smooth = np.tensordot(basis.T, coefficients, 1)
            estimate = Estimate(smooth, np.broadcast_to(misfit + inherited, smooth.shape))
            stuck = (
                not tolerance.met(Estimate(value, 3 * error)).all() and (misfit <= inherited).all()
            )
            if tolerance.met(estimate).all() or stuck:
                result.put(run, estimate)
            elif len(run) > _WORTHWHILE:
                halves += np.array_split(run, 2)
            else:
                direct.append(run)
        runs = halves
    if direct:
        rows = np.concatenate(direct)
        result.put(rows, function(points[rows]))
    return result.at(place)
