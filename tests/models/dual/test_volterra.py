import numpy as np
import pytest

from ruincli.models.dual.lattice import LatticeRecursion
from ruincli.models.dual.payoff import Payoff
from ruincli.models.dual.volterra import Volterra
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Tolerance
from tests.models.dual import references
from tests.models.dual.firms import DEFAULT, assert_covers, firm_of, mean_time_by, ruin_by


@pytest.mark.parametrize(("shape", "sigma"), [(1, 0.5), (0.3, 0), (3, 0)])
def test_ruin_follows_the_series_of_martingales(shape, sigma):
    ruin = references.exponential_delay(1, references.gamma_transform(shape, 1), 1, 2, 1, sigma)
    firm = firm_of(1, f"gamma(shape={shape}, mean=1)", 2, "exp(mean=1)", sigma)
    found = ruin_by(Volterra, firm, [0.1, 2.5], [0, 0.6])
    assert_covers(found, [ruin(u, t) for u in (0.1, 2.5) for t in (0, 0.6)])


def test_a_tiny_probability_keeps_its_digits():
    ruin = references.exponential_delay(20, references.gamma_transform(1, 1), 1, 40, 1)
    firm = firm_of(20, "exp(mean=1)", 40, "exp(mean=1)")
    found = ruin_by(Volterra, firm, [70], tolerance=Tolerance(1e-7))
    assert ruin(70) < 1e-20
    assert abs(found.value[0, 0] - ruin(70)) <= found.error[0, 0] <= 1e-7 * ruin(70)


def test_the_mean_time_follows_the_series_of_martingales():
    mean = references.exponential_delay(2, references.gamma_transform(2, 1), 1, 1.5, 2)
    found = mean_time_by(Volterra, firm_of(2, "gamma(shape=2, mean=1)", 1.5, "exp(mean=2)"), [1, 6])
    assert_covers(found, [mean(1), mean(6)])


@pytest.mark.parametrize(
    ("shape", "rate", "sigma", "u", "horizon"),
    [(1, 2, 1, 1, 3), (400, 1.2, 0, 3, 12.1), (1, 1.02, 0, 100, 3000)],
)
def test_no_delay_gives_kendalls_identity(shape, rate, sigma, u, horizon):
    firm = firm_of(1, f"gamma(shape={shape}, mean=1)", rate, sigma=sigma)
    found = ruin_by(Volterra, firm, [u], horizons=[horizon])
    assert_covers(found, references.kendall(1, shape, 1, rate, sigma, u, horizon), doubt=1e-10)


def test_a_narrow_peak_of_many_gains_is_found():
    """Ruin comes within 3% of the time 1,000, which no first interval has a node near."""
    found = ruin_by(Volterra, firm_of(10, "exp(mean=1)", 5), [5000], horizons=[1010])
    assert_covers(found, references.kendall(10, 1, 1, 5, 0, 5000, 1010), doubt=1e-10)


def test_a_delay_with_atoms_and_several_horizons():
    def paid(s):
        return 0.2 + 0.5 * (s >= 1) + 0.3 * (s >= 3)

    firm = firm_of(1, "exp(mean=1)", 2, "discrete(values=[0, 1, 3], probs=[0.2, 0.5, 0.3])")
    horizons = [1.5, 3, 4.25]
    found = ruin_by(Volterra, firm, [0.4, 1], horizons=horizons)
    expected = [
        references.exponential_queue(1, 1, 2, paid, [1, 3], u, 0, horizon)
        for u in (0.4, 1)
        for horizon in horizons
    ]
    assert_covers(found, expected, doubt=1e-10)


def test_rough_gains_leave_the_work_to_an_exact_lattice():
    """The series cannot resolve these atoms, and could spend a whole solve on them."""
    sizes, probs = [37, 101, 160], [0.5, 0.3, 0.2]
    firm = firm_of(100, f"discrete(values={sizes}, probs={probs})", 1.3)
    points, payoff = np.array([[300.0, 0, 30]]), Payoff(np.zeros(1), np.array([30.0]))
    budget = Budget()
    with np.errstate(all="ignore"):
        (lattice,) = LatticeRecursion(firm).attempts(payoff, points, DEFAULT)
        for attempt in Volterra(firm).attempts(payoff, points, DEFAULT):
            if attempt.work < lattice.work:
                attempt.run(points, budget)
    assert budget.affords(SOLVE / 2) and lattice.work < SOLVE / 2
