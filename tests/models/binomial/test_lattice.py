import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from ruincli.models.binomial.lattice import Lattice
from ruincli.models.binomial.wiener_hopf import WienerHopf
from tests.models.binomial.portfolios import assert_covered, rows_by

WALK = {
    "premium": 0.3,
    "premium_prob": 0.9,
    "claims": "discrete(values=[0.7, 2], probs=[0.6, 0.4])",
}


@pytest.mark.parametrize("horizon", [[40], ["inf"]])
def test_the_surplus_before_ruin_on_and_off_the_lattice(horizon):
    spec = {"command": "presurplus", **WALK, "claim_prob": 0.2, "horizon": horizon}
    spec |= {"capital": [0, 0.25, 3], "above": [0, 0.3, 0.55]}
    assert_covered(spec, rows_by(Lattice, spec), 1e-9)


@pytest.mark.parametrize("recovery", ["nonnegative", "positive"])
@pytest.mark.parametrize(("claim_prob", "horizon"), [(0.2, "inf"), (0.25, 30)])
def test_durations_under_either_drift(claim_prob, horizon, recovery):
    spec = {"command": "red-duration", **WALK, "claim_prob": claim_prob, "recovery": recovery}
    spec |= {"capital": [0, 0.25], "periods": [1, 4], "horizon": [horizon]}
    assert_covered(spec, rows_by(Lattice, spec), 1e-9)


@pytest.mark.parametrize("claim_prob", [0.0098, 0.0103])
def test_a_periodic_walk_with_a_small_loading(claim_prob):
    """It rises by single steps. So from 0 it is ruined with the chance 99·p/(1 − p), if that is
    under 1. Otherwise its deficit d is repaid with the chance zᵈ, for the root z of its step."""
    spec = {"command": "red-duration", "premium": 1, "claims": 100, "claim_prob": claim_prob}
    (row,) = rows_by(Lattice, spec | {"capital": 0, "periods": 1})
    ruin = min(99 * claim_prob / (1 - claim_prob), 1)
    assert row["ruin"] == pytest.approx(ruin, rel=0, abs=1e-9)
    if ruin < 1:  # the deficit is uniform on 1 to 99
        assert abs(row["probability"] - claim_prob) <= row["error"] < 1e-10
    else:  # the deficit d has the chance z^{99 − d}·p/(1 − p)
        roots = np.roots([claim_prob, *[0] * 98, -1, 1 - claim_prob])
        z = min(root.real for root in roots if not root.imag and root.real > 0)
        repaid = 99 * z**100 * claim_prob / (1 - claim_prob)
        assert row["never_recovers"] == pytest.approx(1 - repaid, rel=0, abs=1e-9)


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("rises", [0.6, 0.7, 0.8])
def test_the_factors_invert_all_but_a_few_modes(rises, adjoint):
    size, unit = 200, np.eye(200)
    matrix = unit - toeplitz((1 - rises) * unit[7], rises * unit[3])
    inverse = WienerHopf(np.array([3, -7]), np.array([rises, 1 - rises]), size)
    product = inverse(matrix.T if adjoint else matrix, adjoint)
    assert (np.abs(np.linalg.eigvals(product) - 1) > 0.2).sum() <= 8


def test_the_residual_of_a_long_lattice_covers_far_capitals():
    """Far out, ruin falls at the rate R for which E e^{−R·step} = 1."""
    spec = {"command": "presurplus", "premium": 0.7, "premium_prob": 0.9, "claims": 1.5}
    spec |= {"claim_prob": 0.4, "capital": [100, 250, 280, 301, 320, 400], "above": [0, 1.4]}
    near, *far = rows_by(Lattice, spec)[::2]
    rate = brentq(
        lambda r: (0.1 + 0.9 * np.exp(-0.7 * r)) * (0.6 + 0.4 * np.exp(1.5 * r)) - 1, 0.01, 1
    )
    for row in far:
        expected = near["probability"] * np.exp(-rate * (row["u"] - near["u"]))
        assert abs(row["probability"] - expected) <= row["error"] < 1e-12
