"""The double binomial surplus of Tang (2007), "Bankruptcy problems in the double binomial risk
model with constant interest force":

    U(n) = (U(n−1) + c·ζₙ)(1 + r) − Xₙ·ηₙ,

with independent indicators ζ of a premium and η of a claim. Ruin is the first n ≥ 1 with U(n) < 0.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ruincli.laws.base import Law
from ruincli.numerics.estimate import NEGLIGIBLE, Array, net, rounding
from ruincli.numerics.exact import exact

# A heavy tail's mean may lie far above its claims, or be infinite. The typical claim is the mean
# only up to this many times the law's scale.
_MEAN_WITHIN_SCALES = 4


@dataclass(frozen=True)
class Process:
    """c, P(ζ = 1), the law of X, P(η = 1) and r. Amounts and r stand for exact decimals."""

    premium: float
    premium_prob: float
    claims: Law
    claim_prob: float
    interest: float

    @property
    def growth(self) -> float:
        return 1 + self.interest

    @cached_property
    def incomes(self) -> list[tuple[float, float]]:
        """The premiums that a period can bring, smallest first, each with its chance."""
        both = [(0.0, 1 - self.premium_prob), (self.premium, self.premium_prob)]
        return [each for each in both if each[1]] if self.premium else [(0.0, 1.0)]

    @property
    def best_income(self) -> float:
        return self.incomes[-1][0]

    @cached_property
    def claim_free(self) -> float:
        """The chance of a period with nothing to pay."""
        return net(1 - self.claim_prob * self.claims.mass, 1.0)[0]

    @cached_property
    def branching_claims(self) -> tuple[Array, Array, float]:
        """The atoms through which paths and jumps are followed, with their chances in a period; and
        the chance of the others. A law on the whole numbers has hundreds that are negligible."""
        values, masses = self.claims.atoms
        order = np.argsort(masses)
        kept = np.ones(len(values), dtype=bool)
        kept[order[masses[order].cumsum() <= NEGLIGIBLE * masses.sum()]] = False
        chances = self.claim_prob * masses
        return values[kept], chances[kept], float(chances[~kept].sum())

    def ruin_by_density(self, u: float) -> float:
        """The chance that the continuous part of the claims ruins this surplus in one period."""
        incomes, odds = np.array(self.incomes).T
        return float(
            self.claim_prob * odds @ self.claims.continuous_tail((u + incomes) * self.growth)
        )

    @cached_property
    def size(self) -> float:
        """A typical claim."""
        claims = self.claims
        if not claims.mean:
            return 1.0
        return min(claims.mean / claims.mass, _MEAN_WITHIN_SCALES * max(claims.scales))

    @cached_property
    def drift(self) -> float:
        """The expected change in a period, apart from interest on the surplus."""
        income = self.premium * self.premium_prob * self.growth
        outgo = self.claim_prob * self.claims.mean if self.claim_prob else 0.0
        return net(income - outgo, income)[0]

    @property
    def certain_ruin(self) -> bool:
        """Whether ruin comes sooner or later, whatever the capital."""
        return not self.interest and self.drift <= 0 and self.safe_from == math.inf

    @property
    def certain_recovery(self) -> bool:
        """Whether every debt is repaid sooner or later."""
        return not self.interest and self.drift >= 0

    @cached_property
    def _worst_loss(self) -> Fraction | float:
        """The largest claim, less the least income with its interest."""
        if not (self.claim_prob and self.claims.mean):
            return 0
        # A law on the whole numbers lists its atoms until they underflow, but has no largest.
        if self.claims.top == math.inf or self.claims.mgf_edge < math.inf:
            return math.inf
        return exact(self.claims.top) - exact(self.incomes[0][0]) * (1 + exact(self.interest))

    @cached_property
    def safe_from(self) -> Fraction | float:
        """The least capital that is never ruined: its interest makes up for the worst loss."""
        if self._worst_loss <= 0:
            return 0
        return self._worst_loss / exact(self.interest) if self.interest else math.inf

    def earliest_ruin(self, u: Array) -> Array:
        """A time before which not even the worst loss in every period ruins these capitals.

        That path is u − n·loss with no interest, and S − (S − u)(1 + r)ⁿ with it, for the safe
        capital S.
        """
        if not self.safe_from:
            return np.full(len(u), np.inf)
        less = u - rounding(u)
        if self.safe_from == math.inf:
            return np.asarray(less / float(self._worst_loss))
        safe = np.array([exact(each) >= self.safe_from for each in u.tolist()])
        share = np.where(safe, 0, less / float(self.safe_from))
        return np.asarray(np.where(safe, np.inf, -np.log1p(-share) / math.log1p(self.interest)))

    @property
    def deepest_debt(self) -> float:
        """A debt of this or more grows as fast as premiums can repay it."""
        if not self.best_income:
            return 0.0
        return self.best_income * self.growth / self.interest if self.interest else math.inf
