import math
from functools import cache
from itertools import islice

import mpmath as mp
import numpy as np
import pytest

from ruincli.models.dual.laguerre import Laguerre
from ruincli.models.dual.payoff import Payoff
from ruincli.numerics.budget import Budget
from tests.models.dual import references
from tests.models.dual.firms import DEFAULT, assert_covers, firm_of, mean_time_by, ruin_by

AMOUNTS = [0.31, 0.4742, 0.88, 1.0391, 1.7, 6.25]


@pytest.mark.parametrize(("rate", "sigma"), [(0.75, 0), (0.75, 1.5), (0.5644, 0.2), (20, 0)])
def test_atoms_off_any_lattice_follow_the_series_of_martingales(rate, sigma):
    """At the third rate the drift is 1e-3 of the expense; at the last, κI is large."""
    expense = 1 if rate < 1 else 20
    law = f"discrete(values={AMOUNTS}, probs=[1/6, 1/6, 1/6, 1/6, 1/6, 1/6])"
    transform = references.atoms_transform(AMOUNTS, [mp.mpf(1) / 6] * 6)
    ruin = references.exponential_delay(expense, transform, sum(AMOUNTS) / 6, rate, 1, sigma)
    u, times = [0.2 * expense, 1.1 * expense], [0, 0.7]
    found = ruin_by(Laguerre, firm_of(expense, law, rate, "exp(mean=1)", sigma), u, times)
    assert_covers(found, [ruin(x, t) for x in u for t in times], doubt=1e-12)


def test_the_mean_time_follows_the_series_of_martingales():
    transform = references.capped_exponential_transform(1, 2)
    mean = references.exponential_delay(2, transform, 1 - mp.exp(-2), 1.5, 2, 0.8)
    firm = firm_of(2, "layer(exp(mean=1), limit=2)", 1.5, "exp(mean=2)", 0.8)
    found = mean_time_by(Laguerre, firm, [0.5, 6], [0, 1])
    assert_covers(found, [mean(u, t) for u in (0.5, 6) for t in (0, 1)])


def test_one_solve_serves_several_times_and_horizons():
    def paid(s):
        return min(s, 1)

    firm = firm_of(40, "exp(mean=1)", 50, "uniform(min=0, max=1)")
    found = ruin_by(Laguerre, firm, [15], [0, 0.25], [1.5, 3])
    expected = [
        references.exponential_queue(40, 1, 50, paid, [1], 15, t, horizon)
        for t in (0, 0.25)
        for horizon in (1.5, 3)
    ]
    assert_covers(found, expected, doubt=1e-10)


def test_a_ripple_that_no_level_resolves_is_in_the_error():
    """Nearly fixed gains make the ruin time nearly a lattice, and every level agrees without it."""
    found = ruin_by(Laguerre, firm_of(1, "gamma(shape=400, mean=1)", 1.2), [3], horizons=[57.2])
    expected = references.kendall(1, 400, 1, 1.2, 0, 3, 57.2)
    assert_covers(found, expected, relative=1e-2, doubt=1e-10)


def test_a_jump_at_the_horizon_is_in_the_error():
    found = ruin_by(Laguerre, firm_of(1, "exp(mean=1)", 1.5), [1.99], horizons=[2])
    assert_covers(found, references.kendall(1, 1, 1, 1.5, 0, 1.99, 2), relative=20, doubt=1e-10)


def test_a_file_of_gains_follows_the_series_of_martingales(folder):
    amounts = np.round(1 + np.random.default_rng(2).pareto(1.4, 66), 4)
    np.savetxt("gains.txt", amounts, "%.4f")
    expense, transform = 30, references.atoms_transform(amounts.tolist(), [1 / 66] * 66)
    truth = references.exponential_delay(expense, transform, amounts.mean(), 16, 0.5)
    firm = firm_of(expense, 'data("gains.txt")', 16, "exp(mean=0.5)")
    assert_covers(ruin_by(Laguerre, firm, [12, 25]), [truth(12), truth(25)], doubt=1e-12)


def _each_level(firm, u, horizon, count=4):
    """What the first attempts give, however wide their errors are."""
    payoff = Payoff(np.zeros(1), np.array([horizon]))
    points = np.array([[x, 0, horizon] for x in u])
    with np.errstate(all="ignore"):
        attempts = islice(Laguerre(firm).attempts(payoff, points, DEFAULT), count)
        return [attempt.run(points, Budget()) for attempt in attempts]


@cache
def _behind_two_delays(u):
    def paid(s):
        return 0.4 * (s >= 1) + 0.6 * (s >= 5.3)

    return references.exponential_queue(1, 1, 1.3, paid, [1, 5.3], u, 0, 30)


TWO_DELAYS = "discrete(values=[1, 5.3], probs=[0.4, 0.6])"


def test_a_row_on_the_kink_that_a_delay_makes_is_covered():
    for found in _each_level(firm_of(1, "exp(mean=1)", 1.3, TWO_DELAYS), [5.3], 30):
        assert abs(found.value[0] - _behind_two_delays(5.3)) <= found.error[0] < 0.02


def test_a_kink_does_not_ring_far_from_it():
    u = [9.5, 11, 12.5, 14]
    levels = _each_level(firm_of(1, "exp(mean=1)", 1.3, TWO_DELAYS), u, 30)
    expected = [_behind_two_delays(x) for x in u]
    for found in levels:
        assert (np.abs(found.value - expected) <= found.error + 1e-11).all()
    assert (np.abs(levels[-1].value - expected) < 1e-6).all()


def test_the_last_decimal_of_a_file_costs_no_more_than_its_sawtooth():
    """Each horizon lies on a jump of ruin, or just before one."""
    sizes = np.arange(1, 81)
    probs = 0.96**sizes / (0.96**sizes).sum()
    law = f"discrete(values={sizes.tolist()}, probs={probs.tolist()})"
    u = [30, 30.999, 90, 90.999]
    found = _each_level(firm_of(1, law, 0.06), u, 500, 2)[-1]
    # By Kendall's identity, ruin at u + n has the chance P(the gains by then are n)·u/(u + n).
    for x, value, error in zip(u, *found, strict=True):
        n = np.arange(math.floor(500 - x) + 1)
        exponent = np.fft.rfft(np.append(0, probs), 4096) - 1
        laws = np.fft.irfft(np.exp(0.06 * np.outer(x + n, exponent)))
        gap = abs(value - laws[n, n] @ (x / (x + n)))
        assert gap <= error < 3 * gap
