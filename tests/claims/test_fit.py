import numpy as np
import pytest
from scipy import stats

from ruincli import InputError, compute
from ruincli.specs.distributions import parse

CLAIMS = stats.burr12(1.8, 1.4, scale=3).rvs(400, random_state=1)
PEERS = {
    "exp": (stats.expon, lambda p: stats.expon(scale=p["mean"])),
    "gamma": (stats.gamma, lambda p: stats.gamma(p["shape"], scale=p["scale"])),
    "lognormal": (stats.lognorm, lambda p: stats.lognorm(p["sdlog"], scale=np.exp(p["meanlog"]))),
    "weibull": (stats.weibull_min, lambda p: stats.weibull_min(p["shape"], scale=p["scale"])),
    "pareto": (stats.lomax, lambda p: stats.lomax(p["shape"], scale=p["scale"])),
    "pareto1": (stats.pareto, lambda p: stats.pareto(p["shape"], scale=p["min"] * (1 - 1e-14))),
    "burr": (stats.burr12, lambda p: stats.burr12(p["shape2"], p["shape1"], scale=p["scale"])),
    "invgauss": (
        stats.invgauss,
        lambda p: stats.invgauss(p["mean"] / p["shape"], scale=p["shape"]),
    ),
}


def fit(folder, claims):
    np.savetxt(folder / "claims.txt", claims)
    return compute({"command": "fit", "file": "claims.txt"})


def test_each_fit_is_the_maximum_and_its_text_is_that_law(folder):
    rows = fit(folder, CLAIMS).rows
    assert [row["aic"] for row in rows] == sorted(row["aic"] for row in rows)
    assert {row["family"] for row in rows} == set(PEERS)
    for row in rows:
        family, build = PEERS[row["family"]]
        law = build(parse(row["distribution"]).parameters)
        assert law.logpdf(CLAIMS).sum() == pytest.approx(row["loglik"], rel=1e-10)
        assert stats.kstest(CLAIMS, law.cdf).statistic == pytest.approx(row["ks"], rel=1e-9)
        with np.errstate(all="ignore"):
            assert row["loglik"] >= family.logpdf(CLAIMS, *family.fit(CLAIMS, floc=0)).sum() - 1e-7


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_changes_nothing(folder, unit):
    for row, scaled in zip(fit(folder, CLAIMS).rows, fit(folder, CLAIMS * unit).rows, strict=True):
        assert scaled["family"] == row["family"]
        assert scaled["loglik"] + 400 * np.log(unit) == pytest.approx(row["loglik"], rel=1e-10)
        assert scaled["ks"] == pytest.approx(row["ks"], rel=1e-5)


def test_zeros_an_infinite_mean_and_no_convergence_are_said(folder):
    result = fit(folder, [0, 0, *np.linspace(1, 20, 50)])
    said = " ".join(result.warnings)
    assert result.summary["count"] == 52
    assert "2 zero claim" in said
    assert "pareto1 fit has an infinite mean" in said
    assert "pareto fit did not converge" in said


def test_one_amount_cannot_be_fitted(folder):
    with pytest.raises(InputError, match="two different"):
        fit(folder, [3, 3, 3])
