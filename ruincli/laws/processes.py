"""Claim processes with infinitely many small jumps. As a `Law`, each is its Lévy measure."""

import math

import numpy as np

from ruincli.laws.base import Law
from ruincli.laws.parametric import (
    gamma_parameters,
    inverse_gaussian_draws,
    inverse_gaussian_exponent,
    log1p,
)
from ruincli.numerics.estimate import Array


class Process(Law):
    infinite_activity = True

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        """The value at time 1."""
        return self.sample_flow(rng, np.ones(count))


class GammaProcess(Process):
    """The Lévy density is shape · e^{−rate·x} / x."""

    def __init__(self, **given: float) -> None:
        self.shape, self.mgf_edge, self.mean = gamma_parameters(**given)
        self.scale = 1 / self.mgf_edge
        self.second_moment = self.mean * self.scale

    def continuous_tail(self, x: Array) -> Array:
        from scipy.special import exp1

        return np.asarray(self.shape * exp1(np.maximum(x / self.scale, 1e-300)))

    def closed_form(self, s: Array) -> Array:
        return self.shape * log1p(s / self.mgf_edge)

    def sample_flow(self, rng: "np.random.Generator", exposure: Array) -> Array:
        return rng.gamma(self.shape * exposure, self.scale)


class InverseGaussianProcess(Process):
    """The Lévy density is √(shape / 2π) · x^{−3/2} · e^{−shape·x / (2·mean²)}."""

    tail_noise = 2e-15

    def __init__(self, mean: float, shape: float) -> None:
        self.mean, self.shape = mean, shape
        self.mgf_edge = shape / (2 * mean**2)
        self.scale = 1 / self.mgf_edge
        self.second_moment = mean**3 / shape

    def continuous_tail(self, x: Array) -> Array:
        from scipy.special import erfcx

        root = np.sqrt(np.maximum(x / self.scale, 1e-300))
        bracket = 1 / (math.sqrt(math.pi) * root) - erfcx(root)
        return np.asarray(self.shape / self.mean * np.exp(-root * root) * bracket)

    def closed_form(self, s: Array) -> Array:
        return inverse_gaussian_exponent(s, self.mean, self.mgf_edge)

    def sample_flow(self, rng: "np.random.Generator", exposure: Array) -> Array:
        time = np.maximum(exposure, 1e-100)
        draws = inverse_gaussian_draws(rng, self.mean * time, self.shape * time**2)
        return np.where(exposure > 0, draws, 0.0)
