"""The steps in time of the Laguerre series: Radau IIA with five stages, of the order 9.

The coefficients of `laguerre.py` solve

    −cⱼ′ = 2b·(weight − Σ_{k<j} cₖ − cⱼ/2) − L(t)·Σₘ dₘ·cⱼ₊ₘ.

Each equation less the one before it leaves the weight in the first alone, and makes the matrix of a
step upper Hessenberg in blocks of stages. So Gaussian elimination costs N² and not N³. It takes
several functions at a time, and needs no pivoting between them: each leading part of the matrix is
that of a shorter series, which never lets ‖V‖₂ grow either, and so is regular.

The error of the steps is part of the change from level to level in `laguerre.py`.
"""

from functools import cache

import numpy as np

from ruincli.numerics.budget import CALL, product_work
from ruincli.numerics.estimate import Array

STAGES = 5
# Functions that are eliminated at a time. Inverting their block costs about as much as the calls
# into numpy around it. The length of a series is a multiple of this.
GROUP = 8


@cache
def radau() -> tuple[Array, Array]:
    """The nodes of Radau IIA in (0, 1], and the inverse of its matrix of integrals up to them."""
    nodes = (np.polynomial.legendre.legroots([*[0] * (STAGES - 1), -1, 1]) + 1) / 2
    powers = np.vander(nodes, increasing=True)
    integrals = powers * nodes[:, None] / np.arange(1, STAGES + 1)
    return nodes, powers @ np.linalg.inv(integrals)


def step_work(size: int, columns: int) -> float:
    """That of one step of a series of this length, with so many right-hand sides."""
    unknowns = STAGES * size
    by_group = 45 * CALL + 20 * unknowns + product_work(GROUP * STAGES, unknowns, columns)
    return size / GROUP * by_group + 50 * CALL


class Stepper:
    """For the scale b of the functions, and the matrix with dₖ₋ⱼ in row j and column k ≥ j."""

    def __init__(self, b: float, gains: Array) -> None:
        self._b, self._first_gain = b, float(gains[0, 0])
        self._gains = np.diff(gains, axis=0, prepend=0)
        self._groups = [slice(low, low + GROUP) for low in range(0, len(gains), GROUP)]
        self._diagonal = np.array([self._gains[group, group] for group in self._groups])
        self._difference = np.diff(np.eye(GROUP), axis=0, prepend=0)
        self._spending = np.kron(b * np.abs(self._difference), np.eye(STAGES))

    def __call__(self, current: Array, span: float, paid: Array, boundary: Array) -> Array:
        """The coefficients, by function and column, a span earlier than the `current` ones.

        `paid` is L at the stages, and `boundary` the weight by stage and column.
        """
        slopes = radau()[1] / span
        right = np.diff(current, axis=0, prepend=0)[:, None, :] * slopes.sum(axis=1)[:, None]
        right[0] += 2 * self._b * boundary
        return self._substitute(self._eliminate(slopes, paid, right), paid, right)[:, -1]

    def _eliminate(self, slopes: Array, paid: Array, right: Array) -> list[tuple[Array, Array]]:
        """By group: the inverse of its block, and what elimination has added to the equations of
        its first function, in the columns after the group. `right` is changed to match."""
        width = GROUP * STAGES
        blocks = self._diagonal[:, :, None, :, None] * np.diag(paid)[:, None, :]
        blocks = blocks.reshape(-1, width, width) + self._spending
        blocks += np.kron(self._difference, slopes)
        below = np.diag(self._b - self._first_gain * paid) - slopes
        fill, factors = np.zeros((STAGES, STAGES * len(right))), []
        for group, block in zip(self._groups, blocks, strict=True):
            block[:STAGES] += fill[:, :width]
            inverse, fill = np.linalg.inv(block), fill[:, width:]
            factors.append((inverse, fill))
            if group.stop < len(right):
                multiplier = -below @ inverse[-STAGES:]
                right[group.stop] += multiplier @ right[group].reshape(width, -1)
                by_stage = multiplier.reshape(STAGES, GROUP, STAGES) * paid
                from_gains = self._gains[group, group.stop :].T @ by_stage
                fill = from_gains.reshape(STAGES, -1) + multiplier[:, :STAGES] @ fill
        return factors

    def _substitute(self, factors: list[tuple[Array, Array]], paid: Array, right: Array) -> Array:
        """The solution by function, stage and column, from the last group to the first."""
        solution, columns = np.zeros(right.shape), right.shape[2]
        for group, (inverse, fill) in zip(self._groups[::-1], factors[::-1], strict=True):
            later = solution[group.stop :]
            gained = self._gains[group, group.stop :] @ later.reshape(-1, STAGES * columns)
            rest = right[group] - gained.reshape(GROUP, STAGES, columns) * paid[:, None]
            rest[0] -= fill @ later.reshape(-1, columns)
            solution[group] = (inverse @ rest.reshape(-1, columns)).reshape(rest.shape)
        return solution
