"""Ruin with phase-type claims and no upward jumps: a sum of exponentials."""

import numpy as np

from ruincli.laws.base import Phases
from ruincli.models.levy.surplus import Surplus
from ruincli.numerics.estimate import EPS, Array, Estimate


class PhaseTypeRuin:
    """The largest loss is the lifetime of a Markov chain with generator Q, so ψ(u) = a·e^{Qu}·1.

    With σ > 0 the chain has one more phase, in which the Brownian term sets new lows.
    """

    def __init__(self, surplus: Surplus, phases: Phases) -> None:
        ladder = np.linalg.solve(-phases.rates.T, phases.start) / surplus.premium
        exits = -phases.rates.sum(axis=1)
        if surplus.sigma:
            speed = surplus.premium / surplus.diffusion
            first = np.append(-speed, speed * ladder)
            generator = np.vstack([first, np.column_stack([exits, phases.rates])])
            start = np.eye(len(first))[0]
        else:
            generator, start = phases.rates + np.outer(exits, ladder), ladder
        self.roots, vectors = np.linalg.eig(generator)
        inverse = np.linalg.inv(vectors)
        weights = start @ vectors
        creeping = inverse[:, 0] * bool(surplus.sigma)
        self.terms = weights[:, None] * np.column_stack([inverse.sum(axis=1), creeping])
        # First-order perturbation bounds, for a backward error of a few roundings in Q.
        condition = np.abs(inverse).sum(axis=1)
        self.sizes = np.abs(weights) * condition
        self.root_errors = 8 * EPS * np.abs(generator).sum(axis=1).max() * condition
        apart = np.abs(self.roots[:, None] - self.roots) + np.diag(np.full(len(start), np.inf))
        self.term_errors = self.sizes * 8 * EPS + (
            (self.root_errors[:, None] * self.sizes + self.sizes[:, None] * self.root_errors)
            / apart
        ).sum(axis=1)

    def __call__(self, u: Array) -> Estimate:
        """Ruin, and ruin by oscillation."""
        result = Estimate.unknown((len(u), 2))
        for start in range(0, len(u), 20_000):
            part = u[start : start + 20_000]
            waves = np.exp(part[:, None] * self.roots)
            size = np.exp(part[:, None] * (self.roots.real + self.root_errors))
            error = size @ self.term_errors + part * (size @ (self.sizes * self.root_errors))
            result.put(
                np.s_[start : start + 20_000], Estimate((waves @ self.terms).real, error[:, None])
            )
        return result

    def cramer(self) -> tuple[Estimate, Estimate]:
        """The adjustment coefficient and Cramér's constant, from the slowest term."""
        k = int(self.roots.real.argmax())
        return (
            Estimate(-self.roots[k].real, self.root_errors[k]),
            Estimate(self.terms[k, 0].real, self.term_errors[k]),
        )
