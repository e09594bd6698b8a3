import math

import mpmath as mp
import numpy as np
import pytest

from ruincli.models.levy.simulate import increments, largest_loss, renewal_loss
from ruincli.models.levy.surplus import SpectrallyNegative, Stable, TwoSided
from tests.models.levy.exact import exponential_ruin, law, measure

PATHS = 20_000


def assert_share(ruined, truth):
    assert abs(ruined.mean() - truth) < 4 * math.sqrt(truth * (1 - truth) / PATHS)


def test_a_brownian_loss_follows_the_reflection_principle():
    surplus = SpectrallyNegative(0.0, measure(), 2.0)
    loss, cut_off = largest_loss(surplus, np.full(PATHS, 4.0), 3.0, np.random.default_rng(0))
    assert_share(loss > 3, math.erfc(3 / 4 / 2**0.5))
    assert not cut_off


def test_a_stable_increment_has_its_exponent():
    surplus = TwoSided(0.0, measure(), stable=Stable(1.5, 0.5))
    discounted = np.exp(-increments(surplus, np.full(PATHS, 2.0), np.random.default_rng(0)))
    assert abs(discounted.mean() - math.exp(2 * 0.5**1.5)) < 4 * discounted.std() / PATHS**0.5


def test_a_tie_on_a_lattice_is_not_ruin():
    surplus = TwoSided(0.0, measure(1, 0.1), gains=measure(2, 0.1))
    loss, _ = largest_loss(surplus, np.full(PATHS, math.inf), 0.3, np.random.default_rng(0))
    assert_share(loss > 0.3, 2**-4)


@pytest.mark.parametrize("horizon", [math.inf, 0.3])
def test_renewal_arrivals_include_the_horizons_end(horizon):
    claims, waits, rng = law("exp(mean=1)"), law(0.1), np.random.default_rng(0)
    loss, cut_off = renewal_loss(claims, waits, 15.0, horizon, PATHS, 0.0, rng)
    # Ruin from 0 at the n-th claim has the chance (nc)^{n − 1}·e^{−nc}/n!, for c = 1.5.
    within = sum((n * 1.5) ** (n - 1) * math.exp(-n * 1.5) / math.factorial(n) for n in (1, 2, 3))
    (ever,) = exponential_ruin(1, lambda r: mp.exp(-1.5 * r), [0])
    assert_share(loss > 0, float(ever) if horizon == math.inf else within)
    assert not cut_off


def test_paths_that_are_still_being_ruined_are_reported():
    surplus = SpectrallyNegative(1.0001, measure(1, 1))
    assert largest_loss(surplus, np.full(500, math.inf), 1e4, np.random.default_rng(0))[1]


def test_a_quiet_start_does_not_end_the_wait_for_rare_large_claims():
    """From 0, ruin has the chance 1/(1 + loading), and the large claims cause most of it."""
    claims = measure(1, "0.99999*exp(mean=1) + 0.00001*exp(mean=1e6)")
    surplus = SpectrallyNegative(1.3 * claims.mean, claims)
    loss, cut_off = largest_loss(surplus, np.full(200, math.inf), 1e9, np.random.default_rng(0))
    assert cut_off or (loss > 0).mean() > 0.6
