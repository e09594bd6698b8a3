"""The tail and the stop-loss of a total, by whichever of some methods is cheapest."""

import math
from collections.abc import Iterable

import numpy as np

from ruincli.models.aggregate.total import BELOW_ORIGIN, Quantity, Total
from ruincli.models.aggregate.window import Windows
from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance, rounding
from ruincli.numerics.methods import Method, Solver


class ByMethods:
    """The law of one total. Its windows hold the budget, so the solver needs none."""

    def __init__(
        self,
        total: Total,
        kinds: Iterable[type[Method[Windows, Quantity]]],
        used: set[str] | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.total = total
        self.solver = Solver(Windows(total, budget), kinds, used)

    def known(self, quantity: Quantity, x: Array) -> Estimate:
        """The values that need no method: at 0, under the origin, and past the largest total."""
        total = self.total
        found, low = Estimate.unknown(len(x)), x <= total.origin.at
        if quantity is Quantity.TAIL:
            found.put(low, total.any_claim.widened(BELOW_ORIGIN * bool(total.origin.at)))
        else:
            error = rounding(total.mean) + total.mean * total.misfit
            found.put(low, Estimate(total.mean - x[low], np.full(low.sum(), error)))
        found.put(x > total.top + rounding(total.top), Estimate.exact(np.zeros(1)))
        return found

    def __call__(self, quantity: Quantity, x: Array, tolerance: Tolerance) -> Estimate:
        found = self.solver.solve(quantity, x, tolerance, self.known(quantity, x), math.inf)
        if quantity is Quantity.TAIL:
            return found.within(0, 1)
        least, most = np.maximum(self.total.mean - x, 0), self.total.mean
        slack = rounding(most) + most * self.total.misfit
        return found.within(np.maximum(least - slack, 0), most + slack)
