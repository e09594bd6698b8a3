"""The transformed beta law and its special cases, which have power tails; and the generalised
Pareto law of extreme value theory. Below, v = (x/scale)^shape2."""

import math

import numpy as np

from ruincli.laws.base import Phases
from ruincli.laws.density import LARGEST_DRAW, Density
from ruincli.laws.parametric.gamma import log_gamma_draws
from ruincli.numerics.estimate import Array
from ruincli.numerics.special import (
    Power,
    beta_ratio,
    log_beta_kernel,
    log_beta_ratio,
    log_rising,
)

# A typical size is within this factor of `scale`, so that the table, which spans a hundred decades,
# reaches the power tail.
_FARTHEST_SCALE = 1e30
# A tail that ends as this power of the distance, or a higher one, has more derivatives there than
# a panel has coefficients. Its end is no kink.
_SMOOTH_END = 20


class TransformedBeta(Density):
    """v/(1 + v) has the beta law of shapes `shape3` and `shape1`."""

    mgf_edge = 0.0

    def __init__(self, shape1: float, shape2: float, shape3: float, scale: float) -> None:
        self.shape1, self.shape2, self.shape3, self.unit = shape1, shape2, shape3, scale
        self.tail_index = shape1 * shape2
        # v is a ratio of two gamma variables, and one of a large shape lies near that shape.
        typical = math.log(max(1.0, shape3) / max(1.0, shape1)) / shape2
        farthest = math.log(_FARTHEST_SCALE)
        self.scale = scale * math.exp(min(max(typical, -farthest), farthest))
        self.mean, self.second_moment = self._moment(1), self._moment(2)

    def _moment(self, order: int) -> float:
        shift = order / self.shape2
        if self.tail_index <= order or self.shape1 <= shift:
            return math.inf
        logs = log_rising(self.shape3, shift) + log_rising(self.shape1, -shift)
        return self.unit**order * float(np.exp(logs))

    def _v(self, x: Array) -> Power:
        return Power.of(x / self.unit, self.shape2)

    def continuous_tail(self, x: Array) -> Array:
        return beta_ratio(self.shape1, self.shape3, self._v(x).inverse())

    def log_density(self, x: Array) -> Array:
        kernel = log_beta_kernel(self.shape3, self.shape1, self._v(x))
        return np.asarray(kernel + np.log(self.shape2 / x))

    def log_tail(self, x: Array) -> Array:
        return log_beta_ratio(self.shape1, self.shape3, self._v(x).inverse())

    def log_cdf(self, x: Array) -> Array:
        return log_beta_ratio(self.shape3, self.shape1, self._v(x))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        logs = log_gamma_draws(rng, self.shape3, count) - log_gamma_draws(rng, self.shape1, count)
        return np.asarray(np.minimum(self.unit * np.exp(logs / self.shape2), LARGEST_DRAW))


class BetaPrime(TransformedBeta):
    """actuar's `genpareto`: X/(X + scale) has the beta law of shapes `shape2` and `shape1`."""

    def __init__(self, shape1: float, shape2: float, scale: float) -> None:
        super().__init__(shape1, 1.0, shape2, scale)


class InverseBurr(TransformedBeta):
    """The distribution function is (v/(1 + v))^shape1."""

    def __init__(self, shape1: float, shape2: float, scale: float) -> None:
        super().__init__(1.0, shape2, shape1, scale)

    def _minus_log_cdf(self, x: Array) -> Power:
        return self._v(x).inverse().log1p().times(self.shape3)

    def continuous_tail(self, x: Array) -> Array:
        return np.asarray(-np.expm1(self.log_cdf(x)))

    def log_tail(self, x: Array) -> Array:
        return self._minus_log_cdf(x).log_one_less_exp()

    def log_cdf(self, x: Array) -> Array:
        return -self._minus_log_cdf(x).value


class Burr(TransformedBeta):
    """The tail is (1 + v)^−shape1."""

    def __init__(self, shape1: float, shape2: float, scale: float) -> None:
        super().__init__(shape1, shape2, 1.0, scale)

    def continuous_tail(self, x: Array) -> Array:
        ratio = x / self.unit
        far = ratio > 1
        power = np.power(ratio, -self.tail_index, out=np.ones(ratio.shape), where=far)
        small = ratio ** np.where(far, -self.shape2, self.shape2)
        return np.asarray(power * np.exp(-self.shape1 * np.log1p(small)))

    def log_tail(self, x: Array) -> Array:
        return -self.shape1 * self._v(x).log1p().value

    def log_cdf(self, x: Array) -> Array:
        return self._v(x).log1p().times(self.shape1).log_one_less_exp()

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        draws = self.unit * np.expm1(rng.exponential(1 / self.shape1, count)) ** (1 / self.shape2)
        return np.asarray(np.minimum(draws, LARGEST_DRAW))


class Loglogistic(Burr):
    """The tail is 1/(1 + (x/scale)^shape)."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(1.0, shape, scale)


class Paralogistic(Burr):
    """Burr's law with two equal shapes."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(shape, shape, scale)


class Pareto(Burr):
    """Lomax's form: the tail is (scale / (x + scale))^shape."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(shape, 1.0, scale)
        if shape > 1:
            self.mean = scale / (shape - 1)


class Pareto1(Density):
    """The tail is (min / x)^shape."""

    mgf_edge = 0.0

    def __init__(self, shape: float, min: float) -> None:
        self.tail_index, self.scale, self.kinks = shape, min, (min,)
        if shape > 1:
            self.mean = shape * min / (shape - 1)

    def continuous_tail(self, x: Array) -> Array:
        return np.asarray(np.maximum(x / self.scale, 1.0) ** -self.tail_index)

    def log_density(self, x: Array) -> Array:
        return np.where(x >= self.scale, self.log_tail(x) + np.log(self.tail_index / x), -np.inf)

    def log_tail(self, x: Array) -> Array:
        return np.asarray(-self.tail_index * np.log1p(np.maximum(x - self.scale, 0) / self.scale))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        logs = rng.exponential(1 / self.tail_index, count)
        return np.asarray(self.scale * np.exp(np.minimum(logs, math.log(LARGEST_DRAW))))


class GeneralisedPareto(Density):
    """The tail is (1 + shape·(x − min)/scale)^{−1/shape}: a power tail at a positive shape, an
    exponential one at 0, and one that ends at a negative shape."""

    def __init__(self, shape: float, scale: float, min: float = 0.0) -> None:
        self.shape, self.unit, self.low = shape, scale, min
        self.scale = min + scale / (1 + max(-shape, 0))
        self.tail_index = 1 / shape if shape > 0 else math.inf
        self.mgf_edge = 0.0 if shape > 0 else math.inf if shape else 1 / scale
        self.top = min - scale / shape if shape < 0 else math.inf
        self.kinks = ((min,) if min else ()) + ((self.top,) if shape < -1 / _SMOOTH_END else ())
        excess = scale / (1 - shape) if shape < 1 else math.inf
        self.mean, self.second_moment = min + excess, math.inf
        if shape < 0.5:
            self.second_moment = self.mean**2 + excess**2 / (1 - 2 * shape)

    def continuous_tail(self, x: Array) -> Array:
        """Far out, a power keeps more digits than the exponential of its logarithm."""
        near = np.exp(self.log_tail(x))
        if self.shape <= 0:
            return np.asarray(near)
        growth = self.shape * np.maximum(x - self.low, 0) / self.unit
        return np.where(growth > 1, (1 + growth) ** -self.tail_index, near)

    def log_density(self, x: Array) -> Array:
        inside = (x >= self.low) & (x < self.top)
        return np.where(inside, (1 + self.shape) * self.log_tail(x) - math.log(self.unit), -np.inf)

    def log_tail(self, x: Array) -> Array:
        excess = np.maximum(x - self.low, 0) / self.unit
        if not self.shape:
            return np.asarray(-excess)
        logs = np.log1p(self.shape * excess)
        if self.shape < 0:  # Towards the end, the distance from it keeps the digits.
            left = np.maximum(self.top - x, 0) / (self.top - self.low)
            logs = np.where(left < 0.5, np.log(left), logs)
        return np.asarray(-logs / self.shape)

    def closed_form(self, s: Array) -> Array | None:
        if self.shape:
            return None
        return np.asarray((s * self.unit - np.expm1(-s * self.low)) / (1 + s * self.unit))

    def phases(self) -> Phases | None:
        return None if self.shape or self.low else Phases(np.ones(1), np.array([[-self.mgf_edge]]))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        excess = rng.exponential(1, count)
        if self.shape:
            excess = np.expm1(self.shape * excess) / self.shape
        return np.asarray(np.minimum(self.low + self.unit * excess, min(self.top, LARGEST_DRAW)))
