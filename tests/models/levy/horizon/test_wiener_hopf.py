"""The three methods for upward jumps and renewal arrivals."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from ruincli.models.levy.horizon.factorisation import Factorisation
from ruincli.models.levy.horizon.unit_policies import UnitPolicies
from ruincli.models.levy.horizon.walk import DiscountedWalk
from ruincli.models.levy.horizon.walk_cut import cut_bound
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import Loading, Stable, TwoSided
from tests.models.levy.exact import law, measure
from tests.models.levy.horizon.known import (
    alone,
    assert_covers,
    exponential_claims,
    fixed_claims,
    positive_root,
    random_walk,
)

CLAIMS = measure(1, "exp(mean=1)")
POINTS = [(0, 4), (3, 4)]


@pytest.mark.parametrize("method", [Factorisation, DiscountedWalk])
def test_exponential_policies(method):
    """R/(1 − R) − 3R/(2 + R) = q."""

    def root(q):
        return positive_root(4 + q, q - 1, -2 * q)

    surplus = TwoSided(0.0, CLAIMS, gains=measure(3, "exp(mean=0.5)"))
    truth = [exponential_claims(u, time, root) for u, time in POINTS]
    assert_covers(alone(method, surplus, POINTS, 1e-5), truth, within=1e-5)


@pytest.mark.parametrize("method", [Factorisation, DiscountedWalk])
def test_erlang_waits(method):
    """(2/(2 + q + cR))² = 1 − R."""

    def root(q):
        a, c = 2 + q, mp.mpf(1.25)
        return positive_root(-c * c, c * c - 2 * a * c, 2 * a * c - a * a, a * a - 4)

    surplus = Renewal(1.25, law("exp(mean=1)"), law("erlang(shape=2, rate=2)"))
    truth = [exponential_claims(u, time, root) for u, time in POINTS]
    assert_covers(alone(method, surplus, POINTS, 1e-5), truth, within=1e-5)


def test_a_stable_term():
    """It has no downward jumps, so the surplus alone creeps: E e^{−qτ} = e^{−u·q^{1/α}}."""
    surplus = TwoSided(0.0, measure(), stable=Stable(1.5, 1.0))
    with mp.workdps(30):
        truth = mp.invertlaplace(lambda q: mp.exp(-2 * q ** (mp.mpf(2) / 3)) / q, 3)
    assert_covers(alone(Factorisation, surplus, [(2, 3)]), [truth], within=1e-6)


def test_fixed_waits_make_a_step_function_of_time():
    """Two claims by the time 2.5: the first ruins, or else their sum does."""
    surplus, first, second = Renewal(1.5, law("exp(mean=1)"), law(1)), 2 + 1.5, 2 + 3.0
    truth = stats.expon.sf(first) + first * stats.expon.sf(second)
    assert_covers(alone(Factorisation, surplus, [(2, 2), (2, 2.5)]), [truth] * 2, within=1e-6)


@pytest.mark.parametrize(
    ("rate", "phases", "loading", "u", "within"),
    [
        (200, 3, 0.3, 0.25, 1e-5),  # ruin comes early, so the horizon leaves no ripple
        (100, 3, 0.0, 5.3, 1e-2),  # it does leave one, which no series reaches
        (100, 40, 0.002, 2.4, 0.3),  # regular waits pass the claims' ripple on
    ],
)
def test_the_error_holds_the_ripples_of_fixed_claims_between_waits(
    rate, phases, loading, u, within
):
    premium = rate * (1 + loading)
    surplus = Renewal(premium, law(1), law(f"erlang(shape={phases}, mean={1 / rate})"))
    found = alone(Factorisation, surplus, [(u, 1)], within)
    assert_covers(found, [fixed_claims(u, 1, premium, rate, phases)], within, doubt=1e-12)


@pytest.mark.parametrize(
    ("method", "within"), [(UnitPolicies, 1e-8), (DiscountedWalk, 1e-6), (Factorisation, 0.1)]
)
def test_a_walk_on_a_lattice(method, within):
    surplus = TwoSided(0.0, measure(2, 2.5, 0.5, 10), gains=measure(24, 0.5))
    truth = [random_walk(start, 2, {1: 24, -5: 2, -20: 0.5}) for start in (0, 20, 20)]
    assert_covers(alone(method, surplus, [(0, 2), (10, 2), (10.4, 2)], within), truth, within)


def test_a_lattice_is_long_enough_for_the_drift():
    """The walk rises by 1,800 steps, and on a shorter circle would come back as a loss."""
    surplus = TwoSided(0.0, measure(300, 2), gains=measure(2400, 1))
    found = alone(DiscountedWalk, surplus, [(1, 1)], 1e-3)
    assert_covers(found, [random_walk(1, 0.05, {1: 2400, -2: 300})], within=1e-3, doubt=1e-9)


def test_a_claim_that_is_longer_than_every_lattice():
    """It ruins for sure. Two of them would wrap round the circle, and come back as a gain."""
    surplus = TwoSided(0.0, measure(7, 1, 3, 3, 0.2, 400), gains=measure(20, 1))
    truth = [random_walk(start, 1, {1: 20, -1: 7, -3: 3, -400: 0.2}) for start in (0, 3)]
    assert_covers(alone(DiscountedWalk, surplus, [(0, 1), (3, 1)]), truth, within=1e-6)


def test_the_bound_on_a_lattices_cut_holds_a_long_claim_that_can_be_paid():
    """A policy of 60 pays for a claim of 40, and a lattice of 32 cells has room for neither."""
    surplus = TwoSided(0.0, measure(1, 1, 0.2, 40), gains=measure(2, 1, 0.1, 60))
    whole = random_walk(0, 1, {1: 2, 60: 0.1, -1: 1, -40: 0.2})
    cut = random_walk(0, 1, {1: 2, 400: 0.1, -1: 1, -40: 0.2})
    assert 1e-5 < abs(whole - cut) < cut_bound(surplus, 1.0, np.zeros(1), 4, 1.0, 32)[0] < 0.03


def test_a_claim_far_out_of_reach_needs_no_long_contour():
    """It ruins for sure, and so acts as a discount on the survival of the rest."""

    def root(q):
        return positive_root(4 + q, q - 1, -2 * q)

    surplus = TwoSided(0.0, measure(1, "exp(mean=1)", 0.1, 3000), gains=measure(3, "exp(mean=0.5)"))
    truth = 1 - mp.exp(-0.4) * (1 - exponential_claims(3, 4, root))
    assert_covers(alone(Factorisation, surplus, [(3, 4)], 1e-5), [truth], within=1e-5)


def test_two_fadings_that_agree_by_chance_at_a_positive_capital():
    """The waits' atoms beat with the claims' least size. The truth is from a recursion over the
    119 ticks, on grids of up to 1,600 cells to a tick's premium, extrapolated."""
    waits = law("discrete(values=[0.0007, 0.0014, 0.0042], probs=[0.77, 0.14, 0.09])")
    surplus = Renewal(Loading(0.0), law("pareto1(shape=3.7, min=0.003)"), waits)
    found = alone(Factorisation, surplus, [(0.05, 1 / 12)], 1e-5)
    assert_covers(found, [0.144513349], within=1e-5, doubt=2e-9)
