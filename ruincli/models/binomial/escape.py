"""Ruin after a path has left through the top T of the mesh, for an infinite horizon.

Let f(u) be a column's chance before the path leaves, and f₀ that of ruin itself. Every other path
leaves, and does so at about T. So the whole chance is

    f(u) + (1 − f₀(u))·ψ(T)·s,

where s is the column's share of the ruins from T. The share settles as the surplus grows. It is
taken as f/f₀ at one great height, and its change from a second height is its error.

ψ(T) is 1 where ruin is certain. With no interest, the chance θ = 1 − f₀ to leave is the chance of
survival over 1 − ψ(T). Integrating the equation of survival over u gives the drift as the flow
upwards across 0, so that

    drift = (1 − ψ(T))·p₁·∫₀^c E θ(y − X·η) dy.

Otherwise ψ(T) is its asymptote, with the relative error that the asymptote has at the lower height.
"""

import numpy as np
from scipy import sparse

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.extent import Extent
from ruincli.models.binomial.functionals import Functionals
from ruincli.numerics.estimate import Array, Estimate, rounding

# The two heights, as shares of the top.
_HEIGHTS = np.array([1 / 2, 1 / 32])
# The balance gives ψ(T) with the absolute error of the values near 0, which would swamp a small
# value at a large capital. Under this, the asymptote's error of order ψ(T)² is rounding.
_BALANCE_ABOVE = 1e-8


class Escape:
    def __init__(self, chain: Chain, extent: Extent) -> None:
        self.chain, self.extent = chain, extent
        process, mesh = chain.process, chain.mesh
        self._heights = mesh.end * _HEIGHTS
        self._asymptote = extent.ruin_from(mesh.end)
        rows = [mesh.evaluation(self._heights, np.ones(2), np.arange(2), 2)]
        self._flow: Array | None = None
        if not (process.interest or process.certain_ruin) and self._asymptote > _BALANCE_ABOVE:
            one = mesh.one
            under_premium = process.premium_prob * (one - mesh.beyond(process.premium, one))
            self._flow = (mesh.norms * chain.claim(under_premium, adjoint=True)).T
            rows.append(sparse.csr_array(self._flow))
        direct = sparse.vstack(rows, "csr")
        self.reader = Functionals(chain, direct, sparse.csr_array(direct.shape))

    def _ruin_from_top(self, ruin: Estimate) -> Estimate:
        """ψ(T), from the reader's values of f₀."""
        process = self.chain.process
        if process.certain_ruin:
            return Estimate.exact(np.ones(1))
        if self._flow is not None:
            whole = self._flow[:, :: self.chain.mesh.terms].sum(axis=1)
            flow = Estimate(whole, rounding(whole)).minus(ruin.at([2]))
            drift = Estimate(np.array([process.drift]), rounding(np.array([process.premium])))
            return Estimate.exact(np.ones(1)).minus(drift.over(flow))
        inside, doubt = ruin.at([1])
        gap = (
            inside
            + (1 - inside) * self._asymptote
            - (lower := self.extent.ruin_from(self._heights[1]))
        )
        misfit = (np.abs(gap) + doubt) / lower if lower else np.ones(1)
        return Estimate(np.array([self._asymptote]), self._asymptote * misfit)

    def after_leaving(self, inside: Estimate, readings: Estimate) -> Estimate:
        """The chances by row and column, from the column of f₀ and the reader's values."""
        upper, lower = (readings.at(k).over(readings.at(np.s_[k, :1])).within() for k in (0, 1))
        shares = upper.widened(np.abs(upper.value - lower.value))
        shares.value[0], shares.error[0] = 1, 0
        leaves = Estimate(1 - inside.value, inside.error)
        return leaves.times(self._ruin_from_top(readings.at(np.s_[:, 0])).times(shares))
