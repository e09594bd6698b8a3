"""Models for `presurplus` and `red-duration`, in daily, monthly or yearly periods."""

import math

from benchmarks.audit import sizes
from benchmarks.audit.draw import Draw, rounded
from benchmarks.audit.kinds.registry import Options, kind
from benchmarks.audit.sizes import Size

# For each length of period: the range of the chance of a claim, rates of interest, and horizons.
_DAILY = (0.002, 0.6), (0.0001, 0.0002), ([365], [30, 365], [365, 3650])
_MONTHLY = (0.05, 0.9), (0.002, 0.003, 0.005), ([12], [12, 60], [120])
_YEARLY = (0.1, 1.3), (0.02, 0.05, 0.1), ([5], [10], [3, 30])
# A drift under this share of the premium is the rounding of one that is 0.
_ROUNDING = 1e-12


def _priced(d: Draw, claims: Size, chance: float, interest: float, digits: int = 3) -> Options:
    sold = d.pick(1, 1, 0.9, 0.8)
    loading = -d.between(0.02, 0.2) if d.chance(0.12) else max(d.loading(), 1e-3)
    digits = 6 if abs(loading) < 0.02 and digits == 3 else digits
    return {
        "premium": rounded((1 + loading) * chance * claims.mean / sold, digits),
        "premium_prob": sold,
        "claims": claims.text,
        "claim_prob": chance,
        "interest": interest,
    }


def _asked(d: Draw, model: Options, above: list[float], periods: list[int]) -> Options:
    if d.chance(0.6):
        return {"command": "presurplus", **model, "above": above}
    rule = {"recovery": "positive"} if d.chance(0.25) else {}
    return {"command": "red-duration", **model, "periods": periods, **rule}


def _long_run(d: Draw, claims: Size, with_interest: bool, digits: int = 3) -> Options:
    chances, rates, horizons = d.pick(_DAILY, _MONTHLY, _YEARLY)
    chance = min(d.between(*chances), 1)
    model = _priced(d, claims, chance, d.pick(*rates) if with_interest else 0, digits)
    horizon = d.pick(*horizons) if d.chance(0.5) else None
    drift = model["premium"] * model["premium_prob"] - chance * claims.mean
    drift *= abs(drift) > _ROUNDING * model["premium"]
    variance = chance * claims.square
    scale = variance / (2 * drift) if drift > 0 else math.inf
    if horizon or with_interest:
        periods = min(horizon[0] if horizon else math.inf, 1 / (model["interest"] or 1e-9))
        scale = min(scale, 0.6 * math.sqrt(variance * periods))
    # A mean that is only roughly known could hide a loss, under which no capital meets a target.
    searchable = bool(horizon) or with_interest or drift > 0.3 * chance * claims.mean
    capitals = d.capitals(10 * claims.mean if scale == math.inf else scale, searchable)
    return model | ({"horizon": horizon} if horizon else {}) | capitals


def _durations(d: Draw) -> list[int]:
    return d.pick([1, 2, 3], [1, 12], [1, 30, 365])


@kind(9)
def exponential_periods(d: Draw) -> Options:
    model = _long_run(d, sizes.exponential(d, d.unit), d.chance(0.5))
    return _asked(d, model, [0], [1] if model["interest"] and d.chance(0.7) else _durations(d))


@kind(3)
def lattice_periods(d: Draw) -> Options:
    claims = d.pick(sizes.sums_insured, sizes.fixed)(d, d.unit)
    model = _long_run(d, claims, with_interest=False, digits=1)
    return _asked(d, model, [0, rounded(2 * model["premium"])], d.pick([1, 2, 3], [1, 12]))


@kind(7)
def any_periods(d: Draw) -> Options:
    claims = sizes.any_size(d, d.unit)
    model = _long_run(d, claims, d.chance(0.6))
    return _asked(d, model, [0, d.between(0.3, 5, claims.mean, digits=1)], _durations(d))


@kind(9)
def few_periods(d: Draw) -> Options:
    """Horizons short enough to enumerate, and round amounts that make ties."""
    family, longest = d.pick(
        (sizes.sums_insured, 7), (sizes.sums_insured, 7), (sizes.tariff, 4), (sizes.fixed, 10),
        (sizes.claim_file, 2), (sizes.round_thousands, 3), (sizes.erlang, 4), (sizes.erlang, 4),
    )  # fmt: skip
    claims = family(d, d.unit)
    interest = d.pick(0, 0.005, 0.01, 0.05, 0.1)
    model = _priced(d, claims, min(d.between(0.15, 1.2), 1), interest, d.pick(1, 2))
    when = {d.pick("horizon", "horizon", "ruin_period"): [d.random.randint(2, longest)]}
    premium = model["premium"]
    capitals = {
        "capital": sorted({0, rounded(2 * premium), d.between(1, 5, claims.mean, digits=1)})
    }
    above = [0, d.pick(premium, rounded(2 * premium), rounded(premium * (1 + interest), 6))]
    return _asked(d, model | when | capitals, above, [1, d.pick(2, 3)])
