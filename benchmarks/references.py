"""Values that owe nothing to the solvers: closed forms, mpmath, and enumeration in fractions."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import mpmath as mp

from ruincli.specs.distributions import Distribution, parse

Spec = Mapping[str, Any]
Transform = Callable[[Any], Any]


def _gamma(given: Mapping[str, float]) -> tuple[Any, Any]:
    shape = mp.mpf(given.get("shape", 1))
    scale = given.get("scale") or (
        mp.mpf(given["mean"]) / shape if "mean" in given else 1 / mp.mpf(given["rate"])
    )
    return shape, mp.mpf(scale)


def atoms(law: Distribution) -> list[tuple[Fraction, Fraction]] | None:
    given = law.parameters
    if law.family not in ("fixed", "discrete"):
        return None
    pairs = zip(given.get("values", [given.get("value")]), given.get("probs", [1]), strict=True)
    return [(Fraction(repr(value)), Fraction(repr(prob))) for value, prob in pairs]


def laplace(law: Distribution, smooth: bool = False) -> tuple[Transform, Any] | None:
    """E e^{−sX} and the mean. With `smooth`, only for laws whose ruin function inverts well."""
    given = law.parameters
    if law.family in ("exp", "gamma", "erlang"):
        shape, scale = _gamma(given)
        return (lambda s: (1 + scale * s) ** -shape), shape * scale
    if law.family == "invgauss":
        mean, shape = mp.mpf(given["mean"]), mp.mpf(given["shape"])
        return (lambda s: mp.exp(shape / mean * (1 - mp.sqrt(1 + 2 * mean**2 * s / shape)))), mean
    if law.family == "pareto":
        shape, scale = mp.mpf(given["shape"]), mp.mpf(given["scale"])
        return (lambda s: shape * mp.exp(scale * s) * mp.expint(shape + 1, scale * s)), scale / (
            shape - 1
        )
    if law.family == "phasetype":
        start, rates = mp.matrix([given["prob"]]), mp.matrix(given["rates"])
        ones, eye = mp.ones(rates.rows, 1), mp.eye(rates.rows)
        return (lambda s: 1 - s * (start * mp.lu_solve(s * eye - rates, ones))[0]), (
            start * mp.lu_solve(-rates, ones)
        )[0]
    if law.family == "uniform" and not smooth:
        low, high = mp.mpf(given["min"]), mp.mpf(given["max"])
        return (lambda s: (mp.exp(-s * low) - mp.exp(-s * high)) / (s * (high - low))), (
            low + high
        ) / 2
    if (points := atoms(law)) and not smooth:
        exact = [(mp.mpf(float(v)), mp.mpf(p.numerator) / p.denominator) for v, p in points]
        return (lambda s: sum(p * mp.exp(-s * v) for v, p in exact)), sum(p * v for v, p in exact)
    return None


def _root(function: Transform, high: Any) -> Any:
    low = high * mp.mpf(10) ** -12
    for _ in range(130):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def _only(spec: Spec, *names: str) -> bool:
    return spec.keys() <= {"command", "capital", "claims", "claim_rate", "loading", *names}


def _by_inversion(spec: Spec, u: float) -> Any:
    """Pollaczek and Khinchine's transform, inverted by de Hoog's method in 50 digits."""
    lines = [laplace(parse(text), smooth=True) for text in spec["claims"]]
    if None in lines or not _only(spec, "sigma") or u == 0:
        return None
    mean = sum(rate * line[1] for rate, line in zip(spec["claim_rate"], lines, strict=True))
    premium, sigma = mean * (1 + mp.mpf(spec["loading"])), mp.mpf(spec.get("sigma", 0))

    def transform(s: Any) -> Any:
        lost = sum(
            rate * (1 - line[0](s)) for rate, line in zip(spec["claim_rate"], lines, strict=True)
        )
        return 1 / s - (premium - mean) / (premium * s + sigma**2 * s * s / 2 - lost)

    first, second = (mp.invertlaplace(transform, u, method="dehoog", degree=n) for n in (36, 48))
    return second if abs(first - second) < 1e-16 * abs(second) else None


def _fixed_claims(spec: Spec, u: float) -> Any:
    """Erlang's alternating sum, in as many digits as it needs."""
    law = parse(spec["claims"][0])
    if law.family != "fixed" or len(spec["claims"]) > 1 or not _only(spec):
        return None
    with mp.workdps(600):
        rho, x = 1 / (1 + mp.mpf(spec["loading"])), mp.mpf(u) / law.parameters["value"]
        terms = (
            mp.exp(rho * (x - k)) * (rho * (k - x)) ** k / mp.factorial(k)
            for k in range(int(x) + 1)
        )
        return 1 - (1 - rho) * mp.fsum(terms)


def _exponential_claims(spec: Spec, u: float) -> Any:
    """With no way down but an exponential claim, ψ(u) = (1 − R·mean)·e^{−Ru}."""
    law, other = parse(spec["claims"][0]), spec.get("waits") or spec.get("policy_size")
    if law.family != "exp" or len(spec["claims"]) > 1 or not other:
        return None
    if not (found := laplace(parse(other))) or not _only(
        spec, "waits", "policy_rate", "policy_size"
    ):
        return None
    (transform, size), mean = found, _gamma(law.parameters)[1]
    income = mean * (1 + mp.mpf(spec["loading"]))
    if "waits" in spec:
        root = _root(lambda r: transform(r * income / size) - 1 + r * mean, 1 / mean)
    else:
        rate, policies = spec["claim_rate"][0], spec["policy_rate"]
        if (premium := rate * income - policies * size) < 0:
            return None
        root = _root(
            lambda r: (
                rate * r * mean / (1 - r * mean) - premium * r + policies * (transform(r) - 1)
            ),
            1 / mean,
        )
    return (1 - root * mean) * mp.exp(-root * u)


def enumerate_paths(
    spec: Spec, u: float, periods: int, longest: int = 0
) -> dict[tuple[int, Fraction, int], Fraction]:
    """The chance of each (period of ruin, surplus before it, duration); 0 for a longer duration."""
    premium, sold, chance, interest = (
        Fraction(repr(spec.get(name, default)))
        for name, default in (
            ("premium", 0),
            ("premium_prob", 1),
            ("claim_prob", 0),
            ("interest", 0),
        )
    )
    claims = [
        (Fraction(0), 1 - chance),
        *((v, chance * p) for v, p in atoms(parse(spec["claims"])) or []),
    ]

    def step(
        states: Mapping[tuple[Any, Fraction], Fraction],
    ) -> dict[tuple[Any, Fraction], Fraction]:
        after: dict[tuple[Any, Fraction], Fraction] = defaultdict(Fraction)
        for (label, x), weight in states.items():
            for income, p in ((premium, sold), (0, 1 - sold)):
                for claim, q in claims:
                    if p * q:
                        after[label, (x + income) * (1 + interest) - claim] += weight * p * q
        return after

    alive, debts, result = {Fraction(repr(u)): Fraction(1)}, {}, defaultdict(Fraction)
    for period in range(1, periods + 1):
        moved, alive = step({((period, x), x): w for x, w in alive.items()}), defaultdict(Fraction)
        for (label, x), weight in moved.items():
            if x < 0:
                debts[label, x] = weight
            else:
                alive[x] += weight
    for length in range(1, longest + 1):
        moved, debts = step(debts), {}
        for (label, x), weight in moved.items():
            if x > 0 or (x == 0 and spec.get("recovery") != "positive"):
                result[*label, length] += weight
            else:
                debts[label, x] = weight
    for (label, _), weight in debts.items():
        result[*label, 0] += weight
    return result


def _binomial(spec: Spec, row: Mapping[str, Any]) -> Any:
    law, periods = parse(spec["claims"]), row.get("k") or row.get("horizon")
    if atoms(law) and periods and periods + row.get("n", 0) <= 5:
        paths = enumerate_paths(spec, row["u"], periods, row.get("n", 0))
        above = Fraction(repr(row.get("x", -1)))
        return sum(
            weight
            for (period, before, length), weight in paths.items()
            if period == row.get("k", period) and before > above and length == row.get("n", 0)
        )
    if law.family != "exp" or periods or spec["interest"] or row.get("x") != 0 or not row["u"]:
        return None
    mean = _gamma(law.parameters)[1]
    sold = mp.mpf(spec["premium_prob"])
    chance = mp.mpf(spec["claim_prob"])
    if sold * spec["premium"] <= chance * mean:
        return 1
    root = _root(
        lambda r: (
            (1 - sold + sold * mp.exp(-r * spec["premium"]))
            * (1 - chance + chance / (1 - r * mean))
            - 1
        ),
        1 / mean,
    )
    return (1 - root * mean) * mp.exp(-root * row["u"])


def reference(spec: Spec, row: Mapping[str, Any]) -> float | None:
    """The row's main value, where one of these methods covers the model."""
    found = None
    with mp.workdps(50):
        if spec["command"] in ("presurplus", "red-duration"):
            found = _binomial(spec, row)
        elif spec["command"] in ("pk-survival", "lundberg") and "horizon" not in spec:
            for method in (_fixed_claims, _exponential_claims, _by_inversion):
                found = method(spec, row["u"]) if found is None else found
    return None if found is None else float(found)
