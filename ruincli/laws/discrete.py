"""Laws that consist of atoms."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ruincli.laws.base import Atoms, Law
from ruincli.numerics.estimate import Array


class Discrete(Law):
    continuous = False
    mgf_edge = math.inf

    def __init__(self, values: Sequence[float] | Array, probs: Sequence[float] | Array) -> None:
        self._values, self._probs = np.asarray(values, float), np.asarray(probs, float)
        self._probs = self._probs / self._probs.sum()
        self.atoms = sizes, masses = Atoms.of(self._values, self._probs)
        self.mean = float((sizes * masses).sum())
        self.top = float(sizes.max(initial=0))
        self.scale = self.mean / float(masses.sum()) if self.mean else 1.0

    def continuous_tail(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return rng.choice(self._values, count, p=self._probs)

    def sample_sums(self, rng: "np.random.Generator", counts: Array) -> Array:
        if len(self._values) > min(32, counts.sum() / max(len(counts), 1)):
            return super().sample_sums(rng, counts)
        return np.asarray(rng.multinomial(counts, self._probs) @ self._values)


def thinned(law: Law) -> Law:
    """The law with a crowd of atoms gathered in narrow bins, each kept to its second moment."""
    values, masses = law.atoms
    if len(values) <= 3000:
        return law
    bins = np.floor(np.log(values / values[-1]) * 1500 / np.log(values[-1] / values[0]))
    first = np.flatnonzero(np.diff(bins, prepend=-np.inf))
    mass = np.add.reduceat(masses, first)
    mean = np.add.reduceat(masses * values, first) / mass
    apart = values - np.repeat(mean, np.diff(first, append=len(values)))
    sd = np.sqrt(np.add.reduceat(masses * apart**2, first) / mass)
    thin = copy.copy(law)
    thin.atoms = Atoms.of(np.append(mean - sd, mean + sd), np.tile(mass / 2, 2))
    vars(thin).pop("_atom_sums", None)
    return thin


class Fixed(Discrete):
    def __init__(self, value: float) -> None:
        super().__init__([value], [1.0])


class Empirical(Discrete):
    """Equal mass on each claim in a file."""

    def __init__(self, claims: Array) -> None:
        super().__init__(*np.unique(claims, return_counts=True))
        self._claims = claims

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return np.asarray(self._claims[rng.integers(len(self._claims), size=count)])


class Geometric(Discrete):
    """On 1, 2, …. The atoms run out where they underflow, or after four million."""

    def __init__(self, prob: float) -> None:
        self.prob, self.mgf_edge = prob, -math.log1p(-prob) if prob < 1 else math.inf
        steps = np.arange(int(min(690 / self.mgf_edge, 4e6)) + 1)
        super().__init__(steps + 1.0, np.exp(-min(self.mgf_edge, 700) * steps))
        self.mean = 1 / prob

    def closed_form(self, s: Array) -> Array:
        lost = -np.expm1(-s)
        return np.asarray(lost / (self.prob + (1 - self.prob) * lost))

    def sample(self, rng: "np.random.Generator", count: int) -> Array:
        return rng.geometric(self.prob, count).astype(float)
