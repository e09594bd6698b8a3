"""The grid alone on atoms with interest, whose chances jump at a dense set of capitals."""

import numpy as np
import pytest

from ruincli.models.binomial.grid import Grid
from tests.models.binomial.portfolios import assert_covered, rows_by

FEW = {"premium": 1, "premium_prob": 0.8, "claim_prob": 0.3, "interest": 0.05}
FEW["claims"] = "discrete(values=[1.3, 2.1, 5.2], probs=[0.5, 0.3, 0.2])"
JOINT = ("probability", "ruin")


@pytest.fixture
def on_file(folder):
    amounts = np.random.default_rng(3).pareto(1.5, 150) + 0.5
    np.savetxt("claims.csv", amounts, "%.5f", header="amount", comments="")
    return {"premium": 1.5, "claims": 'data("claims.csv")', "claim_prob": 0.6, "interest": 0.0123}


@pytest.mark.parametrize("when", [{"horizon": [3, 7]}, {"ruin_period": [7]}])
def test_the_surplus_before_ruin_with_a_few_sizes(when):
    spec = {"command": "presurplus", **FEW, "capital": [0, 2], "above": [0, 1.5], **when}
    assert_covered(spec, rows_by(Grid, spec))


def test_the_surplus_before_ruin_with_a_file(on_file):
    spec = {"command": "presurplus", **on_file, "capital": [0, 4], "above": [0, 2], "horizon": [3]}
    assert_covered(spec, rows_by(Grid, spec))


def test_a_duration_with_a_file(on_file):
    spec = {"command": "red-duration", **on_file, "capital": [4], "periods": [1], "horizon": [2]}
    assert_covered(spec, rows_by(Grid, spec | {"tol": 1e-5}), 1e-5, JOINT)


def test_no_recovery_with_a_few_sizes():

    spec = {"command": "red-duration", **FEW, "capital": [0], "horizon": [1]}
    (row,) = rows_by(Grid, spec | {"periods": [1]})
    # After one period, the debt is a claim less the premium with its interest, if there was one.
    debts = np.array([0.25, 1.05, 4.15, 1.3, 2.1, 5.2])
    chances = 0.3 * np.outer([0.8, 0.2], [0.5, 0.3, 0.2]).ravel()
    coarse, fine = (never_repaid(debts, cells) @ chances for cells in (5_000, 10_000))
    assert "never_recovers_error" not in row
    assert row["never_recovers"] == pytest.approx(fine, rel=1e-6, abs=3 * abs(fine - coarse))


def never_repaid(debts, cells):
    """By value iteration on equal cells with linear interpolation, after five exact periods."""
    moves = np.subtract.outer([0, 1.3, 2.1, 5.2], [1.05, 0]).ravel()
    chances = np.outer([0.7, 0.15, 0.09, 0.06], [0.8, 0.2]).ravel()
    grid, never = np.linspace(0, 21, cells), np.ones(cells)

    def before(debt, periods):
        later = 1.05 * debt[..., None] + moves
        values = before(later, periods - 1) if periods > 1 else np.interp(later, grid, never)
        return (values * (later > 1e-12)) @ chances

    for _ in range(150):
        never = before(grid, 1)
    return before(debts, 5)


def test_a_threshold_whose_jump_interest_carries_back_to_0():
    """Three premiums with their interest make 3.641. A mesh alone then has an error of order h."""
    spec = {"command": "presurplus", "premium": 1, "claims": "gamma(shape=2, rate=1)"}
    spec |= {"claim_prob": 0.4, "interest": 0.1, "capital": [1.09], "above": [3.641]}
    (ever,) = rows_by(Grid, spec)
    # All but 1e-9 of ruin comes within 200 periods, which are stepped through on the mesh alone.
    (within,) = rows_by(Grid, spec | {"horizon": [200], "tol": 1e-4})
    assert ever["error"] < 1e-6 * ever["probability"]
    assert abs(ever["probability"] - within["probability"]) <= ever["error"] + within["error"]
