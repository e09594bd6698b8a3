"""Which paths are followed exactly, and which are left to the mesh."""

from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.paths import PERIOD_WORK, STATE_WORK, States, Tree
from ruincli.numerics.estimate import NEGLIGIBLE, Array


class Allowance(NamedTuple):
    """How many states may be made in all, and over how many periods."""

    states: int
    periods: int


class Heaviest:
    """The policy that follows the heaviest paths that an allowance has room for.

    The logarithm of a path's weight falls by the entropy H of the branching in a mean period. So a
    tree of weight W has about W/(θ·H) states that weigh more than θ, which sets the least weight θ.
    That is a mean, and equal masses come in lumps. So θ is raised wherever one period would take
    over half the room that is left, which keeps some for the heavy paths of later periods.
    A path matters for so many `periods`, and while its surplus is within `bounds`.
    """

    def __init__(
        self,
        tree: Tree,
        allowance: Allowance,
        weight: float,
        periods: float,
        bounds: tuple[float, float],
    ) -> None:
        self._branches, self._periods, self._allowed_periods = (
            tree.branches,
            periods,
            allowance.periods,
        )
        self._low, self._high = (bound / tree.unit for bound in bounds)
        self._room = allowance.states // tree.branches  # the states that may still branch
        self._lightest = weight / (self._room * tree.entropy) if self._room * tree.entropy else 0.0
        self.complete = True  # whether no path that matters has been dropped

    def __call__(self, states: States, work: float) -> Array:
        period = int(states.period[0])
        wanted = (
            (states.weight > NEGLIGIBLE) & (states.surplus >= self._low) & (period < self._periods)
        )
        if period:  # the first period is always worth following, since it smooths the reading
            wanted &= states.surplus <= self._high
        if period >= self._allowed_periods:
            kept = np.zeros(len(wanted), dtype=bool)
        elif self.complete and wanted.sum() * self._branches * STATE_WORK <= PERIOD_WORK:
            kept = wanted  # so few states cost no more than the period's calls into numpy
        else:
            kept = wanted & ((states.weight > self._lightest) | (states.surplus == 0))
            if kept.sum() > (most := (self._room + 1) // 2):
                self._lightest = np.sort(states.weight[kept])[-most - 1]
                kept &= states.weight > self._lightest
            self._room -= int(kept.sum())
        self.complete &= bool(kept.sum() == wanted.sum())
        return np.asarray(kept)
