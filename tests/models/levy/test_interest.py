"""`pk-survival --interest`: each method against a closed form, and the ties to no interest."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

from ruincli import compute
from ruincli.models.levy.interest.backward import BackwardMethod
from ruincli.models.levy.interest.seal import SealWithInterest
from ruincli.models.levy.interest.surplus import WithInterest
from ruincli.models.levy.interest.volterra import VolterraMethod
from ruincli.models.levy.surplus import SpectrallyNegative
from ruincli.numerics.estimate import Estimate, Tolerance
from ruincli.numerics.methods import Solver
from tests.models.levy.exact import assert_covers, measure

HEAVY = {"command": "pk-survival", "claims": "lognormal(mean=1, sd=2)", "loading": 0.2}


def ruin_by(method, premium, claims, interest, u, horizon, tolerance=1e-6):
    surplus = WithInterest(SpectrallyNegative(premium, claims), interest)
    with np.errstate(all="ignore"):
        found = Solver(surplus, [method]).solve(
            (horizon,), np.array(u, float), Tolerance(tolerance), Estimate.unknown((len(u), 1))
        )
    return found.at(np.s_[:, 0])


def segerdahl(premium, rate, interest, u):
    """Ultimate ruin for exponential claims of mean 1."""
    shape, start = mp.mpf(rate) / interest, mp.mpf(premium) / interest
    return mp.gammainc(shape, start + u) / (
        mp.gammainc(shape, start) + start**shape * mp.exp(-start) / shape
    )


@pytest.mark.parametrize("method", [VolterraMethod, BackwardMethod])
@pytest.mark.parametrize("premium", [3.3, 2.5], ids=["profit", "loss"])
def test_ultimate_ruin_with_exponential_claims(method, premium):
    u = [0, 4, 25]
    with mp.workdps(40):
        truth = [segerdahl(premium, 3, 0.05, x) for x in u]
    found = ruin_by(method, premium, measure(3, "exp(mean=1)"), 0.05, u, math.inf)
    assert_covers(found, truth, 1e-6)


@pytest.mark.parametrize("method", [SealWithInterest, BackwardMethod])
def test_a_horizon_where_claims_come_at_the_force_of_interest(method):
    # With λ = δ, ψ(u, t) = e^{−u}·f(t) solves the backward equation, for f′ = δ − (c + δ)·f.
    u, premium, force, horizon = np.array([0, 1.5, 6]), 0.3, 0.2, 4.0
    truth = force / (premium + force) * np.exp(-u) * -math.expm1(-(premium + force) * horizon)
    found = ruin_by(method, premium, measure(force, "exp(mean=1)"), force, u, horizon)
    assert_covers(found, truth, 1e-6)


def test_a_horizon_too_short_to_pay_two_fixed_claims():
    # From 1.8, the surplus can pay one claim of 2 once it has grown to that, and never a second.
    rate, horizon, able = 1.5, 0.5, 10 * math.log(12 / 11.8)
    spared = math.exp(-rate * horizon) * (1 + rate * np.array([horizon - able, horizon]))
    found = ruin_by(BackwardMethod, 1.0, measure(rate, 2), 0.1, [1.8, 3], horizon)
    assert_covers(found, 1 - spared, 1e-3)


def test_fixed_claims_meet_the_tolerance():
    """A claim of 1 at the time t is worth e^{−δt}. There is money for two of them at most."""
    rate, premium, force, horizon = 2.0, 1.5, 0.1, 0.9

    def spared(u):
        def paid(owed):  # the time from which a claim can be paid, after those worth `owed`
            growth = (premium + force) / (premium + force * (u - owed))
            return min(max(math.log(growth) / force, 0), horizon)

        def second(t):
            return horizon - max(t, paid(math.exp(-force * t)))

        two = integrate.quad(second, paid(0), horizon, epsabs=1e-13, epsrel=1e-13, limit=200)[0]
        return math.exp(-rate * horizon) * (1 + rate * (horizon - paid(0)) + rate**2 * two)

    spec = {"command": "pk-survival", "claims": "1", "claim_rate": rate, "premium": premium}
    for row in compute(
        spec | {"interest": force, "horizon": horizon, "capital": [0, 0.9, 1.3]}
    ).rows:
        assert abs(row["ruin"] - 1 + spared(row["u"])) <= row["error"] <= 1e-6 * row["ruin"]


def test_seals_formula_covers_a_ripple_that_its_series_stop_short_of():
    u, rate = [0, 7.3, 20.5], 3000
    spec = {"command": "pk-survival", "claims": "1", "claim_rate": rate, "premium": rate}
    truth = [row["ruin"] for row in compute(spec | {"horizon": 1, "capital": u}).rows]
    found = ruin_by(SealWithInterest, rate, measure(rate, 1), 1e-13, u, 1.0, 1e-2)
    assert_covers(found, truth, 1e-2)


def test_an_interest_of_0_changes_nothing():
    spec = HEAVY | {"capital": [0, 10], "horizon": [5, "inf"]}
    assert compute(spec | {"interest": 0}).rows == compute(spec).rows


def test_ruin_falls_with_interest_from_its_value_with_none():
    spec = HEAVY | {"capital": 10, "horizon": [5, "inf"]}
    none, little, much = (compute(spec | {"interest": force}).rows for force in (0, 1e-6, 0.05))
    for plain, near, far in zip(none, little, much, strict=True):
        assert far["ruin"] < near["ruin"] < plain["ruin"] < near["ruin"] * 1.002


def test_the_simulation_agrees(cli):
    line = "pk-survival --claims 'uniform(min=0, max=2)' --loading -10% --sigma 0.5 --interest 10%"
    for row in cli(f"{line} -u 1,4 --horizon 3,inf --simulate 20000 --json").json["rows"]:
        assert abs(row["simulated"] - row["ruin"]) < 4 * row["simulated_se"] < 0.02


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [("--interest -1%", 2, "--interest"), ("--interest 1% --waits 'exp(mean=1)'", 3, "--waits")],
)
def test_refusals(cli, options, status, said):
    outcome = cli(f"pk-survival --claims 'exp(mean=1)' --premium 2 {options}")
    assert outcome.status == status
    assert said in outcome.err


@pytest.mark.parametrize(
    ("rate", "claims", "premium", "horizon", "u"),
    [
        (30, "1", 30.03, 1.0, np.linspace(1, 15, 29)),
        (1000, "1", 1050, 0.25, [8.06, 32.456, 53.43]),
        (10, "discrete(values=[1, 1.37], probs=[0.6, 0.4])", 12.054, 1.0, np.linspace(1, 11, 23)),
    ],
    ids=["cells that resolve a ripple in part", "very wide cells", "a weak ripple before a strong"],
)
def test_the_backward_equation_covers_the_ripples_of_round_claims(
    rate, claims, premium, horizon, u
):
    # With no interest to speak of, Seal's formula gives the truth.
    spec = {"command": "pk-survival", "claims": claims, "claim_rate": rate, "premium": premium}
    truth = [row["ruin"] for row in compute(spec | {"horizon": horizon, "capital": list(u)}).rows]
    found = ruin_by(BackwardMethod, premium, measure(rate, claims), 1e-12, u, horizon)
    assert (np.abs(found.value - truth) <= found.error).all()
    assert found.error.max() < 0.01
