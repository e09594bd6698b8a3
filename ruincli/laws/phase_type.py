"""Phase-type laws: the time that a Markov chain takes to end."""

from collections.abc import Sequence

import numpy as np

from ruincli.laws.base import Law, Phases
from ruincli.numerics.estimate import Array


class PhaseType(Law):
    def __init__(self, prob: Sequence[float], rates: Sequence[Sequence[float]]) -> None:
        start, matrix = np.array(prob, float), np.array(rates, float)
        start /= max(1.0, start.sum())
        # A phase that is never entered must not set the edge of the transform's domain.
        entered = start > 0 if start.any() else np.arange(len(start)) == 0
        for _ in start:
            entered = entered | (matrix[entered] > 0).any(axis=0)
        self.start, self.rates = start[entered], matrix[np.ix_(entered, entered)]
        remaining = np.linalg.solve(-self.rates, np.ones(len(self.start)))
        self.mean = float(self.start @ remaining)
        self.second_moment = float(2 * self.start @ np.linalg.solve(-self.rates, remaining))
        self.mgf_edge = float(-np.linalg.eigvals(self.rates).real.max())
        self.speed = float(-self.rates.diagonal().min())
        self.tail_noise = min(4e-15 + 1e-16 * self.speed / self.mgf_edge, 1e-6)
        self.scale = self.mean / float(self.start.sum()) if self.mean else 1.0

    def continuous_tail(self, x: Array) -> Array:
        """Uniformization over a short step, then binary powers of it: every term is positive."""
        size = len(self.start)
        jump = np.eye(size) + self.rates / self.speed
        steps, rest = np.divmod(
            np.minimum(x.ravel(), (1e3 + 9 * size) / self.mgf_edge) * self.speed, 1
        )
        terms, power, term = [self.start], np.eye(size), np.eye(size)
        for k in range(1, 20 + size):
            terms.append(terms[-1] @ jump / k)
            term = term @ jump / k
            power += term
        state = (rest[:, None] ** np.arange(len(terms)) @ np.array(terms)) * np.exp(-rest)[:, None]
        power /= np.e
        while steps.any():
            odd = steps % 2 == 1
            state[odd] = state[odd] @ power
            steps, power = steps // 2, power @ power
        return np.asarray(state.sum(axis=1).reshape(x.shape))

    def closed_form(self, s: Array) -> Array:
        size = len(self.start)
        result = np.full(len(s), -np.inf, dtype=complex)
        inside = np.flatnonzero(s.real > -self.mgf_edge * (1 - 1e-14))
        for rows in np.array_split(inside, 1 + len(s) * size**2 // 2_000_000):
            shifted = s[rows, None, None] * np.eye(size) - self.rates
            result[rows] = s[rows] * (np.linalg.solve(shifted, np.ones(size)) @ self.start)
        return result

    def phases(self) -> Phases:
        return Phases(self.start, self.rates)

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        size, leaving = len(self.start), -self.rates.diagonal()
        moves = np.cumsum(self.rates / leaving[:, None] + np.eye(size), axis=1)
        total, alive = np.zeros(count), np.arange(count)
        phase = np.searchsorted(np.cumsum(self.start), rng.random(count), "right")
        while (going := phase < size).any():
            alive, phase = alive[going], phase[going]
            total[alive] += rng.exponential(1 / leaving[phase])
            phase = (moves[phase] <= rng.random(len(phase))[:, None]).sum(axis=1)
        return total
