"""`pk-survival --interest`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ruincli import progress
from ruincli.models.base import FLOOR, Case, Columns, Model, complement, side_by_side
from ruincli.models.levy.interest.surplus import Horizons, WithInterest
from ruincli.models.simulation import share_above
from ruincli.numerics.budget import SOLVE
from ruincli.numerics.estimate import TINY, Array, Estimate, Tolerance
from ruincli.numerics.methods import Method, Solver

# Horizons share a solve if the last is at most so many times the first, which then still gets
# hundreds of steps in time.
_SHARED = 12.0
_WORK = 2 * SOLVE  # of one solve: enough for either method's finest attempt after both first ones


def _methods() -> Iterator[type[Method[Any, Horizons]]]:
    from ruincli.models.levy.interest.backward import BackwardMethod
    from ruincli.models.levy.interest.seal import SealWithInterest
    from ruincli.models.levy.interest.volterra import VolterraMethod

    yield from (VolterraMethod, BackwardMethod, SealWithInterest)


def _groups(horizons: Sequence[float]) -> list[Horizons]:
    groups: list[Horizons] = []
    for horizon in sorted(set(horizons)):
        if groups and horizon <= _SHARED * groups[-1][0]:
            groups[-1] += (horizon,)
        else:
            groups.append((horizon,))
    return groups


class RuinWithInterest(Model):
    """A case is (horizon,)."""

    def __init__(self, surplus: WithInterest, asked: float | None) -> None:
        super().__init__(asked)
        self.surplus, self.scale = surplus, surplus.free.scale
        self.solver = Solver(surplus, _methods(), self.methods)
        self.summary = {"loading": surplus.free.loading, "rho": surplus.free.rho}

    def _ruin(self, u: Array, horizons: Horizons, tolerance: Tolerance) -> Estimate:
        free, known = self.surplus.free, Estimate.unknown((len(u), len(horizons)))
        if horizons == (0,) or free.never_falls:
            return Estimate.exact(known.value)
        known.put((u == 0) & free.creeps, Estimate.exact(np.ones(1)))
        if horizons == (math.inf,) and not free.sigma:  # where the path cannot rise
            known.put(self.surplus.speed(u) <= 0, Estimate.exact(np.ones(1)))
        return self.solver.solve(horizons, u, tolerance, known, _WORK).within()

    def ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        return self._ruin(u, case, tolerance).at(np.s_[:, 0])

    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        tolerance = self.tolerance(cases[0])._replace(complement=FLOOR)
        solved: dict[float, Estimate] = {}
        for group in progress.steps("solving", _groups([case[0] for case in cases])):
            found = self._ruin(u, group, tolerance)
            solved |= {horizon: found.at(np.s_[:, index]) for index, horizon in enumerate(group)}
        ruin = side_by_side([solved[case[0]] for case in cases])
        return {"ruin": ruin, "survival": complement(ruin)}

    def simulate(
        self, u: Array, cases: Sequence[Case], paths: int, rng: "np.random.Generator"
    ) -> Estimate:
        from ruincli.models.levy.interest.simulate import Losses

        losses, shares = Losses(self.surplus, paths, float(u.max()), rng), {}
        for horizon in sorted({case[0] for case in cases}):
            if horizon < math.inf:
                losses.within(horizon)
            else:
                self.warn_cut_off(losses.ultimate())
            least = TINY if self.surplus.free.creeps and horizon else 0.0
            shares[horizon] = share_above(np.maximum(losses.worst, least), u)
        return side_by_side([shares[case[0]] for case in cases])
