"""The audit's references for the Lévy model, where they have been seen to fail."""

import warnings
from fractions import Fraction

import pytest

from benchmarks.audit.references import after_ruin_lattice, marching
from benchmarks.audit.references.known import OutOfReachError
from benchmarks.audit.references.surplus import surplus_of


def test_a_march_that_overflows_is_out_of_reach_and_silent():
    surplus = surplus_of({"claims": "exp(mean=1)", "claim_rate": 10, "premium": 1})
    with warnings.catch_warnings(action="error"), pytest.raises(OutOfReachError):
        marching.extrapolated(surplus, 0.05, 0.0, Fraction(100))


def test_the_variance_that_a_lattice_adds_to_the_claims():
    """A share θ of the way across a cell, a claim gains θ·(1 − θ) times the cell's square."""
    surplus = surplus_of({"claims": ["0.125", "2.25"], "claim_rate": [10, 3], "premium": 9})
    added = after_ruin_lattice._added_variance(surplus, 1.0, 4)
    assert added == pytest.approx(10 * 0.125 * 0.875 + 3 * 0.25 * 0.75)
