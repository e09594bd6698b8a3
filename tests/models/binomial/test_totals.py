import numpy as np
import pytest

from ruincli import compute
from ruincli.models.binomial.totals import Totals
from tests.models.binomial.portfolios import assert_covered, rows_by

# The premium shares only a unit of 0.002 with the claims, and ten premiums pay the largest.
FEW = {"premium": 0.914, "claims": "discrete(values=[2, 4, 9.14], probs=[0.5, 0.3, 0.2])"}
JOINT = ("probability", "ruin")


@pytest.mark.parametrize("sold", [1, 0.8])
@pytest.mark.parametrize("when", [{"horizon": [3, 40]}, {"ruin_period": [1, 25]}])
def test_the_surplus_before_ruin_on_and_off_the_lattice(when, sold):
    spec = {"command": "presurplus", **FEW, "premium_prob": sold, "claim_prob": 0.15, **when}
    spec |= {"capital": [0, 1.086, 5.0005], "above": [0, 0.914, 3]}
    assert_covered(spec, rows_by(Totals, spec), 1e-10)


@pytest.mark.parametrize("recovery", ["nonnegative", "positive"])
def test_durations(recovery):
    spec = {"command": "red-duration", **FEW, "premium_prob": 0.8, "claim_prob": 0.15}
    spec |= {"capital": [0, 0.0011], "periods": [1, 2, 12], "horizon": [30], "recovery": recovery}
    assert_covered(spec, rows_by(Totals, spec), 1e-9, JOINT)


def test_ten_years_of_days_with_one_claim_size():
    """From 0, the j-th claim ruins if it comes before the premiums have paid for j of them."""
    spec = {"command": "presurplus", "premium": 0.070001, "claims": 1.6, "claim_prob": 0.041}
    result = compute(spec | {"horizon": 3650})
    alive = np.ones(1)  # by the number of claims
    for day in range(1, 3651):
        alive = np.convolve(alive, [0.959, 0.041])
        alive = alive[: 1 + day * 70_001 // 1_600_000]
    (row,) = result.rows
    assert result.method == Totals.name
    assert abs(row["ruin"] - (1 - alive.sum())) <= row["error"] < 1e-10
