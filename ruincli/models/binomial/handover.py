"""Where exact paths end and the mesh takes over.

A dropped path reads the mesh's function at its surplus, and an exposed one reads it after a
continuous claim. Each does so with the periods that it has left. Where the heaviest jumps are held
apart (`split.py`), a path looks them up exactly, and the mesh's own errors are judged on the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.functionals import Functionals, Points, read_backwards, stacked
from ruincli.models.binomial.jumps import Jumps
from ruincli.models.binomial.paths import Paths
from ruincli.models.binomial.split import Split, SplitPayoffs
from ruincli.models.binomial.step_functions import sums_beyond
from ruincli.models.binomial.subgrid import SubgridErrors
from ruincli.numerics.estimate import Array, Estimate, formulas_in_sum, rounding
from ruincli.numerics.galerkin import assemble

# The cost of sorting a state, and of finding it among the jumps.
_LOOKUP_WORK = 150.0
# A jump's place is rounded once in each period that it is traced through. No allowance affords more
# batches of jumps than this.
_MOST_PERIODS_TRACED = 10_000


class Chances(NamedTuple):
    """Values on one mesh. Their errors come in two parts, and leave out what halving can show."""

    value: Array
    error: Array  # rounding, residuals and bounds, which a finer mesh does not lessen
    unresolved: Array  # what this mesh is too coarse to see
    on_mesh: Array  # the weight of the paths whose share was read from the mesh

    @staticmethod
    def of(estimate: Estimate) -> "Chances":
        return Chances(*estimate, *np.zeros((2, *estimate.value.shape)))

    @staticmethod
    def zeros(*shape: int) -> "Chances":
        return Chances(*np.zeros((len(Chances._fields), *shape)))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.error)

    def plus(self, other: "Chances") -> "Chances":
        return Chances(*map(np.add, self, other))


class Handover:
    """What the paths go on to collect. With no `subgrid`, the mesh holds functions exactly."""

    def __init__(
        self,
        chain: Chain,
        paths: Paths,
        unit: float,
        subgrid: SubgridErrors | None,
        last_break: float = 0.0,
    ) -> None:
        self._chain, self._unit = chain, unit
        self._dropped = paths.dropped
        self._rows = len(paths.undecided)
        self._periods = 1 + max(
            int(s.period.max(initial=0)) for s in (paths.dropped, paths.exposed)
        )
        shape = self._periods, self._rows
        dropped = Points(chain, paths.dropped, chain.place(paths.dropped.surplus * unit), shape)
        self.dropped_points = dropped
        # After a continuous claim a function is continuous, but may rise steeply on the far side
        # of an edge. So a point on an edge is read in the cell towards which claims lead.
        places = chain.place(paths.exposed.surplus * unit)
        places -= chain.direction * rounding(places + chain.mesh.widths[0])
        exposed = Points(chain, paths.exposed, places, shape)
        self._weights = np.zeros((self._rows, self._periods))  # handed over by the end of each
        for states in (paths.dropped, paths.exposed):
            slots = states.row * self._periods + states.period
            self._weights += (
                np.bincount(slots, states.weight, self._weights.size)
                .reshape(self._rows, -1)
                .cumsum(axis=1)
            )
        self._reader = Functionals(chain, dropped.matrix, exposed.matrix)
        self._exposed = self._reader._replace(direct=sparse.csr_array(dropped.matrix.shape))
        checks = subgrid.readers(chain, dropped, exposed, last_break) if subgrid else []
        self._kinds = 1 + len(checks)
        if checks:  # by period, then by kind of functional, then by row
            order = np.arange(self._kinds * self._reader.size).reshape(self._kinds, *shape)
            self._reader = stacked([self._reader, *checks]).rows(order.transpose(1, 0, 2).ravel())

    def _chances(self, readings: Estimate, weights: Array) -> Chances:
        by_kind = readings.reshaped(self._kinds, self._rows, *readings.value.shape[1:])
        unresolved = np.abs(by_kind.value[1:]).sum(axis=0)
        return Chances(*by_kind.at(0), unresolved, np.zeros(unresolved.shape) + weights[..., None])

    def _among(self, jumps: Jumps) -> tuple[Functionals, Array]:
        """For jumps in order of place: the reader of a step function's values between them, by
        period and then by row; and by row, the chance of the ties that rounding leaves open."""
        chain, states, places = self._chain, self._dropped, jumps.places
        chain.spend(_LOOKUP_WORK * len(states.row))
        distance = chain.direction * states.surplus * self._unit
        order = np.argsort(distance)  # so that the searches run in cache
        distance, weight, row = distance[order], states.weight[order], states.row[order]
        size = places.max(initial=0) + chain.process.premium + chain.process.size
        slack = states.slack[order] * self._unit + rounding(size, _MOST_PERIODS_TRACED)
        after = np.searchsorted(places, distance + slack, "right")
        shape = self._rows * self._periods, jumps.size + 1
        lookups = assemble(weight, self._rows * states.period[order] + row, after, shape)

        close = np.flatnonzero(np.append(-np.inf, places)[after] >= distance - slack)
        before, sums = (
            np.searchsorted(places, (distance - slack)[close]),
            sums_beyond(jumps.weights[:, None])[:, 0],
        )
        ties = np.bincount(
            row[close], weight[close] * (sums[before] - sums[after[close]]), self._rows
        )
        return Functionals(chain, lookups, sparse.csr_array(shape)), ties

    def _of_steps(self, value: Array, ties: Array, count: int) -> Chances:
        """From the readings of a step function with so many jumps."""
        found = Chances(value, *np.zeros((3, *value.shape)))
        formulas = math.sqrt(count) + formulas_in_sum(len(self._dropped.row))
        found.error[:] = rounding(np.abs(value).max(axis=-1, keepdims=True), formulas)
        found.unresolved.T[:] = ties
        return found

    def within(self, payoffs: SplitPayoffs, periods: Array, summed: bool) -> Chances:
        """By row, period and payoff: the chance in each period, or with `summed` up to it."""
        count, weights = self._kinds * self._rows, self._weights
        weights = weights[:, np.minimum(periods, self._periods) - 1]
        if not (orbit := payoffs.orbit(periods, summed)):
            readings = payoffs.on_mesh.within(self._reader, count, periods, summed)
            return self._chances(readings, weights)
        rests = read_backwards(self._reader, count, periods, orbit.rests, payoffs.columns)
        found = self._chances(payoffs.on_mesh.rounded(rests, periods, summed), weights)
        reader, ties = self._among(orbit.jumps)
        steps = read_backwards(reader, self._rows, periods, orbit.steps, payoffs.columns)
        return found.plus(self._of_steps(steps, ties, orbit.jumps.size))

    def _over_periods(self, reader: Functionals) -> Functionals:
        rows = sparse.eye_array(reader.size // self._periods)
        return reader.combined(sparse.kron(np.ones((1, self._periods)), rows, "csr"))

    def ultimate(
        self, payoffs: SplitPayoffs, others: Functionals | None = None
    ) -> tuple[Chances, Estimate]:
        """By row and payoff, the chance in any period; and the same for another reader's rows."""
        count, reader = self._kinds * self._rows, self._over_periods(self._reader)
        jumps, rest = payoffs.ever
        readings = rest.ultimate(stacked([reader, others]) if others else reader)
        found = self._chances(readings.at(np.s_[:count]), self._weights[:, -1])
        further = readings.at(np.s_[count:])
        if jumps is None:
            return found, further
        among, ties = self._among(jumps)
        steps = self._over_periods(among)(sums_beyond(jumps.drops))
        if others or self._exposed.after_claim.nnz:
            projected = Split(jumps, np.zeros(rest.functions.shape)).on_mesh(self._chain)
            steps += self._over_periods(self._exposed)(projected)
            further = further.plus(Estimate.exact(others(projected))) if others else further
        return found.plus(self._of_steps(steps, ties, jumps.size)), further
