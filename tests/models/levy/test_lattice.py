import mpmath as mp
import numpy as np
import pytest

from ruincli.laws.composite import Mixture
from ruincli.laws.discrete import Discrete
from ruincli.models.levy import lattice
from ruincli.models.levy.collocation import Collocation
from ruincli.models.levy.lattice import LatticeMethod
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.surplus import Loading, SpectrallyNegative, TwoSided
from tests.models.levy.exact import (
    assert_covers,
    atomic_ruin,
    exponential_ruin,
    law,
    measure,
    rational_scale,
    solve,
    walk_ruin,
)


@pytest.fixture
def little_work(monkeypatch):
    """So that a small problem is as far out of reach as a large one."""
    monkeypatch.setattr(lattice, "_BRIEF", 1e7)
    monkeypatch.setattr(lattice, "_THOROUGH", 2e7)


def test_a_walk_on_a_lattice_is_exact_and_a_tie_is_not_ruin():
    surplus = TwoSided(0.0, measure(1, 0.3), gains=measure(2, 0.2))
    truth = walk_ruin({-3: 1 / 3, 2: 2 / 3}, 3000)[[0, 2, 3, 3, 50, 1000]]
    assert_covers(solve(LatticeMethod, surplus, [0, 0.29, 0.3, 0.35, 5, 100.05]), truth, 1e-8)


@pytest.mark.parametrize("premium", [0.0, 0.2])
def test_random_premiums_extrapolate(premium):
    surplus, u = TwoSided(premium, measure(1, "exp(mean=2)"), gains=measure(5, 0.5)), [0, 4.1, 900]
    truth = exponential_ruin(2, lambda r: 1 / (1 + premium * r + 5 * (1 - mp.exp(-r / 2))), u)
    assert_covers(solve(LatticeMethod, surplus, u), truth, 1e-8)


def test_waits_with_a_heavy_tail():
    surplus, u = Renewal(1.3, law("exp(mean=1)"), law("pareto(shape=1.5, scale=0.5)")), [0, 1.3, 9]

    def discount(r):
        return 1.5 * mp.exp(0.65 * r) * mp.expint(2.5, 0.65 * r)

    assert_covers(
        solve(LatticeMethod, surplus, u, tolerance=1e-6), exponential_ruin(1, discount, u), 1e-6
    )


def test_atoms_off_the_lattice_with_exponential_waits():
    atoms, u = [(0.5, 2**0.5), (0.5, np.pi)], [0, 2, 11]
    surplus = Renewal(3.0, Discrete([2**0.5, np.pi], [0.5, 0.5]), law("exp(mean=1)"))
    assert_covers(solve(LatticeMethod, surplus, u), [atomic_ruin(3, atoms, x) for x in u], 1e-8)


@pytest.mark.parametrize(("sigma", "within"), [(1.0, 1e-8), (0.01, [2, 1e-3, 1e-3])])
def test_a_brownian_layer_is_resolved_or_in_the_error(sigma, within, monkeypatch):
    monkeypatch.setattr(lattice, "_THOROUGH", 1e8)
    surplus, u = SpectrallyNegative(1.5, measure(1, "exp(mean=1)"), sigma), [1e-5, 0.7, 6]
    scale = rational_scale(1.5, sigma, [(1, 1)])
    assert_covers(solve(LatticeMethod, surplus, u), [1 - scale(x) / 2 for x in u], np.array(within))


@pytest.mark.parametrize(
    ("sizes", "gain", "within"),
    [
        (np.arange(211, 400, 7), 3, 0.02),  # a small gain, whose comb the lattice loses
        (np.arange(250, 400, 10), 21, 0.02),  # claims on a lattice of their own
        (np.array([301]), 100, 1),  # ties on the lattice that are ruin in truth
    ],
)
def test_dense_jumps_are_within_the_error(sizes, gain, within, little_work):
    rate, u = 1.5 * sizes.mean() / gain, np.array([0, 1, 150, 301, 700, 2000])
    steps = {-int(size): 1 / len(sizes) / (1 + rate) for size in sizes} | {gain: rate / (1 + rate)}
    # A gain a hair larger gives the same ψ at whole capitals, and leaves no common unit.
    claims = Mixture([1.0], [Discrete(sizes, np.ones(len(sizes)))])
    surplus = TwoSided(0.0, claims, gains=measure(rate, gain + np.pi * 1e-10))
    assert_covers(solve(LatticeMethod, surplus, u), walk_ruin(steps, 14_000)[u], within)


def test_a_gain_of_just_two_steps_counts_as_lost(little_work, monkeypatch):
    monkeypatch.setattr(lattice, "_MODERATE", 1.5e7)
    sizes, u = np.array([211, 223, 250, 262, 281, 307, 318, 343, 361, 389, 398]), [1, 150, 700]
    rate = 1.5 * sizes.mean() / 2
    steps = {-int(size): 1 / len(sizes) / (1 + rate) for size in sizes} | {2: rate / (1 + rate)}
    # Claims a hair smaller give the same ψ at whole capitals, and leave no common unit.
    claims = Mixture([1.0], [Discrete(sizes - np.pi * 1e-9 * sizes**0.5, np.ones(len(sizes)))])
    found = solve(LatticeMethod, TwoSided(0.0, claims, gains=measure(rate, 2)), u)
    assert_covers(found, walk_ruin(steps, 14_000)[u], 0.02)


def test_cells_far_wider_than_the_claims_do_not_vouch_for_a_value(little_work, monkeypatch):
    """Heavy gains ask for such cells. Sharing the claims out on them makes ruin nearly sure."""
    monkeypatch.setattr(lattice, "_MODERATE", 1.5e7)
    claims, gains = (measure(1, f"pareto(shape={shape}, scale=1)") for shape in (1.8, 1.9))
    surplus, u = TwoSided(Loading(2e-4), claims, gains=gains), [200_000]
    other = solve(Collocation, surplus, u, tolerance=1e-3)
    assert other.value + other.error < 0.9
    assert not solve(LatticeMethod, surplus, u).contradicts(other).any()
