"""Payoffs collected when paths leave a region: the exact paths and the grid, put together."""

from collections.abc import Callable

import numpy as np

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.paths import Paths, States
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.galerkin import Sparse

_NOISE = 1e-14
MANY_PERIODS = 5000  # past this, periods go in strides


def by_bucket(states: States, values: Array, cuts: Array, rows: int) -> Array:
    """Sum weight·values by bucket, row and column. Bucket b holds periods in (cuts[b−1], cuts[b]],
    and one more holds all the later ones."""
    slot = np.searchsorted(cuts, states.period) * rows + states.row
    sums = [np.bincount(slot, states.weight * each, (len(cuts) + 1) * rows) for each in values.T]
    return np.stack(sums, axis=-1).reshape(len(cuts) + 1, rows, -1).astype(float)


class Passage:
    """What the paths that the grid took over go on to collect."""

    def __init__(self, chain: Chain, region: slice, paths: Paths, rows: int) -> None:
        self.chain, self.region, self.paths, self.rows = chain, region, paths, rows

    def _matrices(
        self, slot: Callable[[States], Array], count: int, dropped: bool = True
    ) -> list[Sparse]:
        """What reads a function itself, and what reads it after a continuous claim."""
        points = [(s.surplus.astype(float), s.weight, slot(s), count) for s in self.paths[:0:-1]]
        plain, after = (self.chain.space.evaluation(*each) for each in points)
        plain = plain if dropped else 0 * plain
        if (claim := self.chain.continuous_claim) and self.chain.process.steep:
            plain = plain + claim.at_points(*points[1])
        return [plain, after]

    def _read(self, matrices: list[Sparse], functions: Array) -> Array:
        result = matrices[0] @ functions
        if (claim := self.chain.continuous_claim) and matrices[1].nnz:
            result += matrices[1] @ claim(functions, False)
        return np.asarray(result)

    def _laws(self, matrices: list[Sparse]) -> Array:
        result = matrices[0].T.toarray()
        if (claim := self.chain.continuous_claim) and matrices[1].nnz:
            result += claim(matrices[1].T.toarray(), True)
        return self.chain.only(self.region, result)

    def landing(self, functions: Array, cuts: Array) -> Array:
        """E f(the surplus just after a continuous claim ends an exact path), by bucket."""
        count = (len(cuts) + 1) * self.rows
        matrices = self._matrices(
            lambda s: np.searchsorted(cuts, s.period) * self.rows + s.row, count, dropped=False
        )
        return self._read(matrices, functions).reshape(len(cuts) + 1, self.rows, -1)

    def of(self, totals: Estimate) -> Estimate:
        """The payoffs over all periods, from their totals as functions of the surplus."""
        value = self._read(self._matrices(lambda s: s.row, self.rows), totals.value)
        noise = (totals.error + _NOISE) * np.abs(totals.value).max(axis=0)
        return Estimate(value, np.broadcast_to(noise, value.shape))

    def ever(self, payoffs: Array) -> Estimate:
        """The same from the payoffs of one period: one solve a row, or one a column if fewer."""
        if self.rows >= payoffs.shape[1]:
            return self.of(self.chain.total(payoffs, self.region))
        visits = self.chain.total(
            self._laws(self._matrices(lambda s: s.row, self.rows)), self.region, True
        )
        value = visits.value.T @ payoffs
        return Estimate(
            value,
            (visits.error[:, None] + _NOISE) * (np.abs(value) + 0.1 * value[:, :1].clip(0.01)),
        )

    def by_period(self, payoffs: Array, cuts: Array, left: Array | None = None) -> Estimate:
        """The payoffs by bucket, row and column, up to the last cut.

        `left` is the first column's total over all periods; the stepping ends once that is spent.
        """
        result = np.zeros((len(cuts) + 1, self.rows, payoffs.shape[1]))
        reach = max(int(each.period.max(initial=0)) for each in self.paths[1:]) + 1
        matrices = self._matrices(lambda s: s.period * self.rows + s.row, reach * self.rows)
        striding = cuts[-1] > MANY_PERIODS and len(payoffs) < 2000
        forward = striding or self.rows < payoffs.shape[1]
        state = np.zeros((len(payoffs), self.rows)) if forward else payoffs
        unspent = np.zeros(self.rows)
        for period in range(1, int(cuts[-1]) + 1):
            if forward:
                if period <= reach:
                    state += self._laws(
                        [m[(period - 1) * self.rows : period * self.rows] for m in matrices]
                    )
                result[np.searchsorted(cuts, period)] += state.T @ payoffs
            else:
                gains = self._read(matrices, state).reshape(reach, self.rows, -1)
                np.add.at(result, np.searchsorted(cuts, period + np.arange(reach)), gains)
            if left is not None and period % 64 == 0:
                rest = np.abs(left - result[..., 0].sum(axis=0))
                if (rest < 1e-10 * left + 1e-13).all():
                    unspent = rest
                    break
            state = self.chain.only(self.region, self.chain.step(state, forward))
            if striding and period >= max(reach, 512):
                self._stride(state, payoffs, cuts - period, result)
                period = int(cuts[-1])
                break
        return Estimate(result, _NOISE * (2 + period * np.abs(result)) + unspent[:, None])

    def _stride(self, law: Array, payoffs: Array, ends: Array, result: Array) -> None:
        """Add the payoffs of the periods up to each end, by repeated squaring of the dense map."""
        powers = [self.chain.only(self.region, self.chain.step(np.eye(len(law)), True))]
        totals, done = [payoffs], 0  # over 1, 2, 4, … periods
        while 2 << len(powers) <= ends[-1] / 32:
            totals.append(totals[-1] + powers[-1].T @ totals[-1])
            powers.append(powers[-1] @ powers[-1])
            powers[-1][np.abs(powers[-1]) < 1e-100] = 0  # subnormal numbers are slow
        for bucket, end in enumerate(ends.tolist()):
            while done < end:
                k = min((end - done).bit_length(), len(powers)) - 1
                result[bucket] += law.T @ totals[k]
                law, done = powers[k] @ law, done + (1 << k)
