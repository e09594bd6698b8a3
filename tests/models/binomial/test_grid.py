import numpy as np
import pytest

from ruincli import compute
from ruincli.laws.discrete import Discrete
from ruincli.models.binomial import grid, levels
from ruincli.models.binomial.grid import Grid
from ruincli.models.binomial.lattice import Lattice
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import Estimate, Tolerance
from ruincli.numerics.methods import Solver
from tests.models.binomial.portfolios import assert_covered, on_cells, rows_by

DAILY = {"premium": 41.5, "premium_prob": 0.8, "claims": "exp(mean=4500)", "claim_prob": 0.007}


@pytest.mark.parametrize(
    "terms",
    [
        {"horizon": [30, 3650]},
        {"ruin_period": [1, 200]},
        {"interest": 0.01, "claim_prob": 0.02},
    ],
)
def test_ruin_with_exponential_claims(terms):
    spec = {"command": "presurplus", **DAILY, "capital": [0, 9000, 40000], **terms}
    assert_covered(spec, rows_by(Grid, spec))


@pytest.mark.parametrize("claim_prob", [0.0072, 0.009])
def test_durations_with_exponential_claims(claim_prob):
    spec = {"command": "red-duration", **DAILY, "claim_prob": claim_prob}
    spec |= {"capital": [0, 420000], "periods": [1, 30, 365]}
    assert_covered(spec, rows_by(Grid, spec))


@pytest.mark.parametrize(
    "asked", [{"command": "presurplus", "above": [0, 1.3]}, {"command": "red-duration"}]
)
def test_a_threshold_and_a_debt_over_a_few_periods(asked):
    spec = {"premium": 1, "premium_prob": 0.8, "claims": "erlang(shape=3, mean=2)"}
    spec |= {"claim_prob": 0.4, "interest": 0.05, "capital": [0, 2], "horizon": [3], **asked}
    spec |= {"periods": [1, 2]} if "above" not in asked else {}
    assert_covered(spec, rows_by(Grid, spec))


def test_paths_that_land_on_jumps_count_in_the_error():
    spec = {"command": "presurplus", "premium": 1, "premium_prob": 0.8, "claim_prob": 0.3}
    spec |= {"claims": "discrete(values=[1, 2, 5], probs=[0.5, 0.3, 0.2])", "interest": 0.05}
    spec |= {"capital": [0, 2], "above": [0, 1], "horizon": [7], "tol": 1e-3}
    assert_covered(spec, rows_by(Grid, spec), 1e-3)


def test_a_wave_from_a_coarser_zone_is_not_taken_for_convergence():
    # At this capital the first three levels agree to 1e-7, and are all about 3e-7 off.
    spec = {"command": "presurplus", "premium": 0.306, "premium_prob": 0.8, "claim_prob": 0.11}
    spec |= {"claims": "exp(mean=1.7)", "interest": 0.02, "capital": [15.895053916252555]}
    assert_covered(spec, rows_by(Grid, spec))


def test_a_window_of_deficits_that_holds_one_unit_of_a_lattice(monkeypatch):
    # A premium is two units, so only a deficit of one leaves a positive surplus in a period.
    spec = {"command": "red-duration", "premium": 800, "premium_prob": 0.9, "claim_prob": 0.0094}
    sizes, chances = [10_000, 80_000, 100_000, 150_000, 200_000], [0.41, 0.2, 0.2, 0.15, 0.04]
    spec |= {"claims": f"discrete(values={sizes}, probs={chances})", "recovery": "positive"}
    spec |= {"horizon": [30, 365], "capital": "0:20000:2000", "periods": [1, 12]}
    monkeypatch.setattr(grid, "_MOST_LEVELS", 3)
    for truth, found in zip(rows_by(Lattice, spec), rows_by(Grid, spec), strict=True):
        assert abs(found["probability"] - truth["probability"]) <= found["error"] + truth["error"]


@pytest.fixture
def fires(folder):
    """Daily periods on a file whose largest claims exceed the capital."""
    amounts = np.r_[1 + np.random.default_rng(8).pareto(1.6, 400).clip(max=40), 150.3, 263.2]
    np.savetxt("fires.txt", amounts, "%.5f")
    model = {"premium": 2, "claims": 'data("fires.txt")', "claim_prob": 0.5, "interest": 1e-4}

    def reference(u, durations):
        """Two extrapolations in the step: the finer, and their difference."""
        found = [
            on_cells(np.loadtxt("fires.txt"), 2, 0.5, 1e-4, u, 120, durations, step)
            for step in (1 / 2, 1 / 4, 1 / 8)
        ]
        coarse, fine = found[1:] + np.diff(found, axis=0) / 3
        return fine, np.abs(fine - coarse)

    return model | {"horizon": 120}, reference


def test_durations_on_a_file_with_claims_beyond_the_capital(fires):
    model, reference = fires
    spec = {"command": "red-duration", **model, "capital": 100, "periods": [1, 30, 120]}
    rows, (expected, doubt) = rows_by(Grid, spec | {"tol": 5e-5}), reference(100, [1, 30, 120])
    value, error = (np.array([row[name] for row in rows]) for name in ("probability", "error"))
    assert (np.abs(value - expected[1:]) <= error + doubt[1:]).all()
    assert (error + doubt[1:] <= 1e-4 * value).all()


def test_the_capital_for_a_target_on_that_file(fires):
    model, reference = fires
    (row,) = compute({"command": "presurplus", **model, "target_ruin": 0.005, "tol": 5e-5}).rows
    (ruin, _), (doubt, _) = reference(row["u"], [1])
    assert abs(row["probability"] - ruin) <= row["error"] + doubt < 1e-4 * ruin
    assert ruin == pytest.approx(0.005, rel=0, abs=1e-6)


def test_ten_times_the_capitals_horizons_and_durations_cost_at_most_four_times_the_work(
    monkeypatch,
):
    work, spend = [], levels._Meter.spend
    monkeypatch.setattr(levels._Meter, "spend", lambda *a: work.append(a[1]) or spend(*a))

    def cost(**lists):
        work.clear()
        few = {"capital": "0:40000:10000", "horizon": "20:100:20", "periods": "10:50:10"}
        compute({"command": "red-duration", **DAILY, **few, **lists})
        return sum(work)

    few = cost()
    assert cost(capital="0:49000:1000") <= 4 * few
    assert cost(horizon="2:100:2") <= 4 * few
    assert cost(periods="1:50") <= 4 * few


def test_the_stairs_of_claims_that_are_nearly_whole_premiums():
    # Four claims of 500 are 23 premiums less 1. The exact lattice gives the truth.
    spec = {"premium": 87, "premium_prob": 1, "claim_prob": 0.14, "capital": 16_250}
    spec["claims"] = "layer(negbin(mean=1.1, sd=1.3), share=500)"
    (truth,) = compute({"command": "presurplus", **spec}).rows
    # So many rows end the levels where the cells resolve a premium, but not a quarter of one.
    spec |= {"command": "red-duration", "capital": [0, 3750, 16_250], "periods": [1, 30, 365]}
    found = rows_by(Grid, spec)[-1]
    assert truth["error"] < 1e-12
    assert abs(found["ruin"] - truth["ruin"]) <= found["ruin_error"]


def test_passages_between_zones_with_and_without_a_lattices_stairs():
    """At the sixth level, only the first zones have cells of one unit or less."""
    amounts = np.ceil(np.random.default_rng(2).lognormal(5.3, 0.7, 300))
    sizes, counts = np.unique(amounts, return_counts=True)
    process = Process(182.0, 0.8, Discrete(sizes, counts / 300), 0.555, 0.0)
    question, u = Question(ever=True), np.array([500, 1500, 4000, 6900, 15_000, 25_000.0])
    with np.errstate(all="ignore"):
        truth = Solver(process, [Lattice]).solve(
            question, u, Tolerance(0), Estimate.unknown((6, 1, 1))
        )
        own = levels.Levels(process)
        tables = [own.table(own.first_layout(question, u), k, question, u) for k in range(6)]
        found = grid._limit([each.estimate for each in tables], tables[-1], grid._ROUGH_POWER)
    assert (truth.error < 1e-10).all()
    assert not found.contradicts(truth).any()
