"""Seeded random specs for every command and family, in units of money from 1e-3 to 1e9."""

import math
import random
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
FAMILIES = [
    "exp",
    "gamma",
    "erlang",
    "lognormal",
    "weibull",
    "pareto",
    "pareto1",
    "burr",
    "invgauss",
    "uniform",
    "fixed",
    "discrete",
    "geometric",
    "phasetype",
    "mixture",
    "layer",
    "data",
]


class Draw:
    """One model's random choices. Numbers have three digits, as people type them."""

    def __init__(self, seed: int, folder: Path) -> None:
        self.rng, self.folder, self.seed = random.Random(seed), folder, seed
        self.unit = 10.0 ** self.rng.randint(-3, 9)
        self.files = 0

    def between(self, low: float, high: float, unit: float = 1.0) -> float:
        size = math.exp(self.rng.uniform(math.log(low), math.log(high)))
        return float(f"{size * unit:.3g}")

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def law(self, unit: float, family: str | None = None) -> tuple[str, float]:
        """A distribution whose mean is near `unit`, and that mean, roughly."""
        family = family or self.rng.choice(FAMILIES)
        size, b = self.between(0.5, 2, unit), self.between
        if family == "geometric" and not 0.5 <= unit <= 100:
            return f"layer(geometric(prob=0.4), share={size / 2.5:.2g})", size
        if family == "geometric":
            return f"geometric(prob={min(0.9, 1 / size):.2g})", max(size, 1.1)
        if family in ("mixture", "layer"):
            first, second = (self.law(unit, self.rng.choice(FAMILIES[:12])) for _ in range(2))
            if family == "mixture":
                return f"0.7*{first[0]} + 0.3*{second[0]}", 0.7 * first[1] + 0.3 * second[1]
            cut = self.rng.choice([0, 0.2]) * unit
            return f"layer({first[0]}, deductible={cut:g}, limit={b(1, 8, unit):.2g})", first[
                1
            ] * 0.8
        if family == "data":
            values = [
                round(self.rng.lognormvariate(-0.4, 0.9), 4) * size
                for _ in range(self.rng.choice([12, 150, 1500]))
            ]
            self.files += 1
            path = self.folder / f"claims-{self.seed}-{self.files}.csv"
            path.write_text("amount\n" + "".join(f"{value:.7e}\n" for value in values))
            return f'data("{path}")', sum(values) / len(values)
        shape = b(1.3, 6)
        step = float(f"{size / 2:.1g}")
        return {
            "exp": f"exp(mean={size})",
            "gamma": f"gamma(shape={b(0.2, 30)}, mean={size})",
            "erlang": f"erlang(shape={self.rng.randint(2, 12)}, mean={size})",
            "lognormal": f"lognormal(mean={size}, sd={b(0.2, 4, size)})",
            "weibull": f"weibull(shape={b(0.55, 4)}, scale={size})",
            "pareto": f"pareto(shape={shape}, scale={size * (shape - 1):.3g})",
            "pareto1": f"pareto1(shape={shape}, min={size * (shape - 1) / shape:.2g})",
            "burr": f"burr(shape1={b(1, 3)}, shape2={b(1.5, 4)}, scale={size})",
            "invgauss": f"invgauss(mean={size}, shape={b(0.3, 10, size)})",
            "uniform": f"uniform(min={self.rng.choice([0, step]):g}, max={3.5 * step:g})",
            "fixed": f"fixed(value={size:.2g})",
            "discrete": (
                f"discrete(values=[{step:g}, {2 * step:g}, {5 * step:g}], probs=[0.5, 0.3, 0.2])"
            ),
            "phasetype": (
                f"phasetype(prob=[0.6, 0.4], rates=[[{-3 / size:.4g}, "
                f"{2 / size:.4g}], [{0.2 / size:.4g}, {-1 / size:.4g}]])"
            ),
        }[family], size

    def capitals(self, top: float) -> list[float]:
        return sorted(
            {0.0, self.rng.choice([1, 2, 3]) * self.unit, self.between(0.05, top, self.unit)}
        )


def levy(d: Draw) -> Spec:
    rate = d.between(0.2, 50)
    spec: Spec = {"claims": [d.law(d.unit)[0]], "claim_rate": [rate], "loading": d.between(0.01, 2)}
    if d.chance(0.15):
        spec["claims"].append(d.law(d.unit * 2)[0])
        spec["claim_rate"].append(d.between(0.05, 1, rate))
    if d.chance(0.15):
        gamma = f"gamma(shape={d.between(0.3, 3, rate)}, scale={d.between(0.3, 2, d.unit)})"
        invgauss = (
            f"invgauss(mean={d.between(0.3, 2, rate * d.unit)}, "
            f"shape={d.between(0.3, 2, rate**2 * d.unit)})"
        )
        spec["claim_process"] = [d.rng.choice([gamma, invgauss])]
    if d.chance(0.3):
        spec["sigma"] = d.between(1e-3, 2, d.unit * math.sqrt(rate))
    if d.chance(0.12):
        spec |= {
            "retention": float(f"{d.between(2, 8, d.unit):.1g}"),
            "quota": d.rng.choice([1, 0.8]),
        }
    return spec | {"command": "pk-survival", "capital": d.capitals(100)}


def lundberg(d: Draw) -> Spec:
    light = [
        "exp",
        "gamma",
        "erlang",
        "uniform",
        "fixed",
        "discrete",
        "geometric",
        "phasetype",
        "layer",
        "data",
    ]
    spec = levy(d) | {"command": "lundberg", "claims": [d.law(d.unit, d.rng.choice(light))[0]]}
    spec.pop("claim_process", None)
    return spec | {"claim_rate": spec["claim_rate"][:1]}


def hitting_time(d: Draw) -> Spec:
    return levy(d) | {
        "command": "hitting-time",
        "target": [d.between(3, 30, d.unit)],
        "discount": [0.05],
    }


def two_sided(d: Draw) -> Spec:
    spec = levy(d)
    rate = spec["claim_rate"][0]
    if d.chance(0.25):
        return spec | {
            "stable_index": d.between(1.15, 1.9),
            "stable_scale": d.between(0.1, 1, d.unit * rate**0.67),
        }
    size, mean = d.law(d.unit / 2)
    return spec | {"policy_size": size, "policy_rate": d.between(0.4, 2, rate * d.unit / mean)}


def renewal(d: Draw) -> Spec:
    claims = d.law(d.unit, "exp" if d.chance(0.3) else None)[0]
    spec = {
        "claims": [claims],
        "waits": d.law(d.between(0.1, 10))[0],
        "loading": d.between(0.03, 1),
    }
    return spec | {"command": "pk-survival", "capital": d.capitals(40)}


def horizon(d: Draw) -> Spec:
    spec = two_sided(d) if d.chance(0.15) else levy(d)
    if d.chance(0.25):
        spec["loading"] = -d.between(0.01, 0.5)
    claims = d.between(0.01, 1e5 if d.chance(0.25) and "policy_rate" not in spec else 100)
    return spec | {
        "horizon": [float(f"{claims / spec['claim_rate'][0]:.2g}")],
        "capital": d.capitals(10 + claims**0.5),
    }


def _binomial(d: Draw) -> Spec:
    claims, mean = d.law(d.unit, "exp" if d.chance(0.15) else None)
    chance, sold = d.between(0.05, 0.6), d.rng.choice([1, 0.9, 0.7])
    spec = {"claims": claims, "claim_prob": chance, "premium_prob": sold, "capital": d.capitals(10)}
    spec["premium"] = float(f"{d.between(0.8, 2.5, chance * mean / sold):.2g}")
    spec["interest"] = d.rng.choice([0, 0, d.between(0.001, 0.1), 0.05])
    when = d.rng.choice(["ever", "ever", "horizon", "ruin_period"])
    return spec | ({} if when == "ever" else {when: [d.rng.choice([1, 2, 4, 12, 60])]})


def presurplus(d: Draw) -> Spec:
    return _binomial(d) | {"command": "presurplus", "above": [0, d.between(0.3, 3, d.unit)]}


def red_duration(d: Draw) -> Spec:
    rule = d.rng.choice(["nonnegative", "positive"])
    return _binomial(d) | {"command": "red-duration", "periods": [1, 3], "recovery": rule}


def dual(d: Draw) -> Spec:
    (gains, mean), tick = d.law(d.unit), d.between(0.1, 10)
    expense = float(f"{d.unit / tick:.2g}")
    spec = {
        "command": "delayed-dual",
        "expense": expense,
        "gains": gains,
        "capital": d.capitals(8)[1:],
    }
    spec |= {"gain_rate": d.between(*((0.3, 0.8) if d.chance(0.15) else (1.3, 4)), expense / mean)}
    spec |= {"delay": d.law(tick)[0], "time": [d.rng.choice([0, d.between(0.1, 1, tick)])]}
    if d.chance(0.6):
        spec["sigma"] = d.between(0.02, 2, d.unit / math.sqrt(tick))
    return spec | ({"horizon": [d.between(1, 20, tick)]} if d.chance(0.3) else {})


def two_line(d: Draw) -> Spec:
    rate = d.between(0.3, 5)
    spec = {
        "command": "two-line",
        "launch": d.law(d.between(0.5, 5) / rate)[0],
        "capital": d.capitals(10),
    }
    for line in "12":
        spec |= {"claims" + line: d.law(d.unit)[0], "claim_rate" + line: d.between(0.5, 2, rate)}
        spec["loading" + line] = -0.1 if d.chance(0.12) else d.between(0.1, 1)
    return spec | ({"horizon": [d.between(2, 20, 1 / rate)]} if d.chance(0.5) else {})


KINDS = (
    *[levy] * 4, lundberg, lundberg, hitting_time, two_sided, two_sided, renewal, *[horizon] * 3,
    presurplus, presurplus, red_duration, dual, dual, dual, two_line,
)  # fmt: skip


def random_model(seed: int, folder: Path) -> tuple[str, Spec]:
    """Claim files go into `folder`."""
    kind = KINDS[seed % len(KINDS)]
    return kind.__name__, kind(Draw(seed, folder))
