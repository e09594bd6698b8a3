"""The Galerkin projection of a step function Σ J·1(x < p) with very many places p.

A step is constant on the cells before its own. There, for its place t in [−1, 1], its Legendre
coefficients are (k + ½)·∫₋₁ᵗ Pₖ, which are polynomials in t. So each cell needs only the sums of
J·tʲ over its own steps, and the sum of J over the later ones.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ruincli.numerics.estimate import Array
from ruincli.numerics.galerkin import Mesh


@cache
def _from_powers(terms: int) -> Array:
    """The matrix from 1, t, t², … to a step's coefficients in its own cell."""
    matrix = np.zeros((terms, terms + 1))
    for k, row in enumerate(matrix):
        row[: k + 2] = legendre.leg2poly(legendre.legint([0] * k + [k + 0.5], lbnd=-1))
    return matrix


class StepProjection:
    """The map from the drops J at these places p ≥ 0 to the projection."""

    def __init__(self, mesh: Mesh, places: Array) -> None:
        self._size, self._from_powers = mesh.size, _from_powers(mesh.terms)
        firsts, lasts, steps = np.array(mesh.zones).T
        zone = np.searchsorted((lasts * steps)[:-1], places)
        position = places / steps[zone] + ((lasts - firsts).cumsum() - lasts)[zone]
        cells = len(mesh.widths)
        cell = np.minimum(position, cells - 1).astype(np.int32)
        t, powers = np.minimum(2 * (position - cell) - 1, 1), [np.ones(len(places))]
        for _ in range(mesh.terms):
            powers.append(powers[-1] * t)
        starts, shape = np.arange(len(places) + 1, dtype=np.int32), (cells, len(places))
        self._sums = [sparse.csc_array((each, cell, starts), shape=shape) for each in powers]

    def __call__(self, drops: Array) -> Array:
        """One function for each column of drops."""
        sums = np.array([each @ drops for each in self._sums])
        by_term = np.tensordot(self._from_powers, sums, 1)
        by_term[0, :-1] += sums[0, :0:-1].cumsum(axis=0)[::-1]
        return by_term.transpose(1, 0, 2).reshape(self._size, -1)
