"""The continuous families, with parameters named as R's actuar names them.

scipy.special is imported where it is needed: the commonest jobs never load it.
"""

import math

import numpy as np

from ruincli.laws.base import Law, Phases
from ruincli.numerics.estimate import Array

_MOST_PHASES = 60


def log1p(z: Array) -> Array:
    """log(1 + z). numpy's loses the real part of a small complex argument."""
    x, y = z.real, z.imag
    small = np.log1p(x * (2 + x) + y * y) / 2 + 1j * np.arctan2(y, 1 + x)
    return np.asarray(np.where(np.abs(z) < 0.5, small, np.log(1 + z)))


def gamma_parameters(
    shape: float = 1.0, rate: float = 0.0, scale: float = 0.0, mean: float = 0.0, sd: float = 0.0
) -> tuple[float, float, float]:
    """Shape, rate and mean, from any of the ways to name a gamma law."""
    if sd:
        shape = (mean / sd) ** 2
    mean = mean or (shape * scale if scale else shape / rate)
    return shape, rate or shape / mean, mean


class Gamma(Law):
    """The exponential and Erlang laws too."""

    def __init__(self, **given: float) -> None:
        self.shape, self.rate, self.mean = gamma_parameters(**given)
        self.second_moment = self.mean * (self.shape + 1) / self.rate
        self.scale, self.mgf_edge = max(self.mean, 0.1 / self.rate), self.rate
        self._erlang = self.shape % 1 == 0 and self.shape <= _MOST_PHASES

    def continuous_tail(self, x: Array) -> Array:
        z = self.rate * x
        if self._erlang:
            z = np.minimum(z, 1400.0)
            series = np.ones(z.shape)
            for k in range(int(self.shape) - 1, 0, -1):
                series = 1 + series * z / k
            return np.asarray(series * np.exp(-z / 2) * np.exp(-z / 2))
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, z))

    def closed_form(self, s: Array) -> Array:
        return np.asarray(-np.expm1(-self.shape * log1p(s / self.rate)))

    def phases(self) -> Phases | None:
        if not self._erlang:
            return None
        size = int(self.shape)
        return Phases(np.eye(size)[0], self.rate * (np.eye(size, k=1) - np.eye(size)))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return rng.gamma(self.shape, 1 / self.rate, count)

    def sample_sums(self, rng: "np.random.Generator", counts: Array) -> Array:
        return rng.gamma(self.shape * counts, 1 / self.rate)


class Lognormal(Law):
    def __init__(
        self, meanlog: float = 0.0, sdlog: float = 0.0, mean: float = 0.0, sd: float = 0.0
    ) -> None:
        if mean:
            sdlog = math.sqrt(math.log1p((sd / mean) ** 2))
            meanlog = math.log(mean) - sdlog**2 / 2
        self.scale, self.sdlog = math.exp(meanlog), sdlog
        self.mean = mean or math.exp(meanlog + sdlog**2 / 2)
        self.second_moment = self.mean**2 * math.exp(sdlog**2)

    def continuous_tail(self, x: Array) -> Array:
        return normal_tail(np.log(x / self.scale) / self.sdlog)

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return self.scale * rng.lognormal(0, self.sdlog, count)


def normal_tail(z: Array) -> Array:
    """A table's worth of points costs less through `math` than importing scipy does."""
    scaled = z / math.sqrt(2)
    if z.size > 50_000:
        from scipy.special import erfc

        return np.asarray(erfc(scaled) / 2)
    return np.asarray(
        np.reshape([math.erfc(item) for item in scaled.ravel().tolist()], z.shape) / 2
    )


class Weibull(Law):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        self.mean = scale * math.gamma(1 + 1 / shape)
        self.second_moment = scale**2 * math.gamma(1 + 2 / shape)
        self.mgf_edge = math.inf if shape > 1 else (shape == 1) / scale

    def continuous_tail(self, x: Array) -> Array:
        return np.asarray(np.exp(-((x / self.scale) ** self.shape)))

    def closed_form(self, s: Array) -> Array | None:
        return s / (s + 1 / self.scale) if self.shape == 1 else None

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return self.scale * rng.weibull(self.shape, count)


class Burr(Law):
    """The tail is (1 + (x/scale)^shape2)^−shape1."""

    def __init__(self, shape1: float, shape2: float, scale: float) -> None:
        self.shape1, self.shape2, self.unit = shape1, shape2, scale
        self.tail_index = shape1 * shape2
        self.scale = scale * max(1e-30, max(1.0, shape1) ** (-1 / shape2))

    def continuous_tail(self, x: Array) -> Array:
        ratio = x / self.unit
        near = np.exp(-self.shape1 * np.log1p(ratio**self.shape2))
        far = ratio**-self.tail_index * np.exp(-self.shape1 * np.log1p(ratio**-self.shape2))
        return np.where(ratio > 1, far, near)

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        draws = self.unit * np.expm1(rng.exponential(1 / self.shape1, count)) ** (1 / self.shape2)
        return np.asarray(np.minimum(draws, 1e200))


class Pareto(Burr):
    """Lomax's form: the tail is (scale / (x + scale))^shape."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(shape, 1.0, scale)
        if shape > 1:
            self.mean = scale / (shape - 1)


class Pareto1(Law):
    """The tail is (min / x)^shape."""

    def __init__(self, shape: float, min: float) -> None:
        self.tail_index, self.scale, self.kinks = shape, min, (min,)
        if shape > 1:
            self.mean = shape * min / (shape - 1)

    def continuous_tail(self, x: Array) -> Array:
        return np.asarray(np.maximum(x / self.scale, 1.0) ** -self.tail_index)

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return self.scale * np.exp(np.minimum(rng.exponential(1 / self.tail_index, count), 400))


def inverse_gaussian_draws(rng: "np.random.Generator", mean: Array, shape: Array) -> Array:
    """Michael, Schucany and Haas's method, in a form that cannot cancel at a small shape."""
    half = mean * rng.standard_normal(mean.shape) ** 2 / (2 * shape)
    ratio = 1 + half + np.sqrt(half) * np.sqrt(half + 2)
    return np.asarray(
        np.where(rng.random(mean.shape) * (1 + ratio) <= 1, mean * ratio, mean / ratio)
    )


def inverse_gaussian_exponent(s: Array, mean: float, edge: float) -> Array:
    """−log E e^{−sX}."""
    return np.asarray(2 * mean * s / (1 + np.sqrt(1 + s / edge)))


class InverseGaussian(Law):
    def __init__(self, mean: float, shape: float) -> None:
        self.mean, self.shape, self.scale = mean, shape, min(mean, 2 * shape)
        self.second_moment = mean**2 + mean**3 / shape
        self.mgf_edge = shape / (2 * mean**2)
        self.tail_noise = min(2e-15 * (1 + mean / shape), 1e-6)

    def continuous_tail(self, x: Array) -> Array:
        from scipy.special import erfc, erfcx

        root = np.sqrt(self.shape / (2 * np.maximum(x, 1e-200)))
        low, high = root * (x / self.mean - 1), root * (x / self.mean + 1)
        weight = np.exp(-low * low)
        far = weight * (erfcx(np.abs(low)) - erfcx(high))
        return np.asarray(np.where(low > 0, far, erfc(low) - weight * erfcx(high)) / 2)

    def closed_form(self, s: Array) -> Array:
        return np.asarray(-np.expm1(-inverse_gaussian_exponent(s, self.mean, self.mgf_edge)))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return self.sample_sums(rng, np.ones(count))

    def sample_sums(self, rng: "np.random.Generator", counts: Array) -> Array:
        some = np.maximum(counts, 1.0)
        draws = inverse_gaussian_draws(rng, self.mean * some, self.shape * some**2)
        return np.where(counts > 0, draws, 0.0)


class Uniform(Law):
    mgf_edge = math.inf

    def __init__(self, min: float, max: float) -> None:
        self.low, self.top, self.kinks = min, max, (min, max)
        self.scale = self.mean = (min + max) / 2

    def continuous_tail(self, x: Array) -> Array:
        return np.asarray(np.clip((self.top - x) / (self.top - self.low), 0, 1))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return rng.uniform(self.low, self.top, count)
