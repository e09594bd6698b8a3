"""The jumps that atoms put into a chance, traced back from where they arise, heaviest first.

Let x be the distance from 0: a surplus, or a debt. One period earlier, the step function
J·1(x < p) has the mean Σ chance·J·1(x < p′), summed over the premiums and the claims, for the
distance p′ that each takes to p. So every jump is the root of a tree of ever lighter ones. This is
the mirror image of `paths.py`, which goes forwards from a capital.

A jump is first traced through periods with no claim, which are one or two branches. It is traced
through claims, which may be thousands, only once their jumps are among the heaviest that wait.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.process import Process
from ruincli.numerics.estimate import NEGLIGIBLE, Array

# Jumps within this factor of each other are traced together.
_CLASS_RATIO = 4.0
# The calls into numpy for one such batch cost as much as so many jumps.
_JUMPS_A_BATCH = 800


class Jumps(NamedTuple):
    """The step functions Σ drop·1(x < place), one for each column of `drops`."""

    places: Array
    drops: Array
    ages: Array  # the periods through which each has been traced
    weights: Array  # by which they are ranked: about the largest drop

    @staticmethod
    def roots(places: Array, drops: Array) -> "Jumps":
        return Jumps(places, drops, np.zeros(len(places), dtype=int), np.abs(drops).max(axis=1))

    @property
    def size(self) -> int:
        return len(self.places)

    def take(self, chosen: Array | slice) -> "Jumps":
        if isinstance(chosen, slice):
            return Jumps(*(part[chosen] for part in self))
        index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Jumps(*(part.take(index, axis=0) for part in self))


class JumpTree(NamedTuple):
    """Each traced jump has its successors among these three, but for those that fall under 0."""

    in_full: Jumps  # traced through every kind of period
    claim_free: Jumps  # traced only through those with no claim
    untraced: Jumps
    made: float  # the jumps that its making has cost


def a_period_before(
    process: Process, direction: int, places: Array, claims: Array, chances: Array
) -> tuple[Array, Array]:
    """The distances that a period takes to these places, by branch; and each branch's chance.

    The direction is 1 for a surplus and −1 for a debt. `chances` are those of the `claims`.
    """
    incomes, odds = np.array(process.incomes).T
    earlier = (direction * claims[:, None] + places) / process.growth
    earlier = earlier - direction * incomes[:, None, None]
    return earlier.reshape(len(odds) * len(claims), len(places)), np.outer(odds, chances).ravel()


def joined(parts: Iterable[Jumps]) -> Jumps:
    return Jumps(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(jumps: Jumps) -> Jumps:
    """Jumps of one place and age go on as one."""
    jumps = jumps.take(np.lexsort((jumps.ages, jumps.places)))
    apart = (np.diff(jumps.places) != 0) | (np.diff(jumps.ages) != 0)
    first = np.flatnonzero(np.append(True, apart))
    drops, weights = (np.add.reduceat(part, first) for part in (jumps.drops, jumps.weights))
    return Jumps(jumps.places[first], drops, jumps.ages[first], weights)


class _Queue:
    """Jumps by class of weight, which is multiplied by `factor`. Class 0 is the heaviest."""

    def __init__(self, factor: float = 1.0) -> None:
        self._factor, self._classes = factor, defaultdict[int, list[Jumps]](list)

    @staticmethod
    def class_of(weights: Array | float) -> Array:
        powers = np.log(np.clip(weights, NEGLIGIBLE, 1)) / -math.log(_CLASS_RATIO)
        return np.asarray(powers.astype(np.int8))

    @property
    def heaviest(self) -> float:
        return min(self._classes, default=math.inf)

    def add(self, jumps: Jumps) -> None:
        classes = self.class_of(self._factor * jumps.weights)
        present = np.flatnonzero(np.bincount(classes)).tolist()
        for each in present:
            self._classes[each].append(jumps.take(classes == each) if present[1:] else jumps)

    def pop(self) -> Jumps:
        return joined(self._classes.pop(min(self._classes)))

    def rest(self) -> list[Jumps]:
        return [jumps for members in self._classes.values() for jumps in members]


def traced(
    process: Process, direction: int, roots: Jumps, end: float, periods: float, room: float
) -> JumpTree:
    """The tree of the jumps in (0, end) that arise within so many periods, as far as so many fit.

    With no limit to the periods, ages do not matter, and stay at 0.
    """
    values, masses, _ = process.branching_claims
    by_claims = values, masses
    with_no_claim = np.zeros(1), np.array([process.claim_free])
    # Drawn in proportion to its mass, an atom has this chance.
    waiting, claim_free = _Queue(), _Queue(masses @ masses / (masses.sum() or 1))
    in_full, untraced = [roots.take(np.s_[:0])], [roots.take(np.s_[:0])]
    ageing, last_class, made = int(periods < math.inf), _Queue.class_of(NEGLIGIBLE), roots.size

    def enter(jumps: Jumps) -> None:
        untraced.append(jumps.take(jumps.places >= end))
        waiting.add(jumps.take((jumps.places > 0) & (jumps.places < end)))

    enter(roots)
    while min(waiting.heaviest, claim_free.heaviest) < last_class:
        queue = claim_free if claim_free.heaviest < waiting.heaviest else waiting
        claims, chances = by_claims if queue is claim_free else with_no_claim
        count = int((room - made) / (len(claims) * len(process.incomes)))
        if count < 1:
            break
        batch = queue.pop()
        if queue is waiting and not process.interest:
            batch = _merged(batch)
        queue.add(batch.take(np.s_[count:]))
        batch = batch.take(np.s_[:count])
        if (oldest := batch.ages + 1 >= periods).any():
            in_full.append(batch.take(oldest))
            batch = batch.take(~oldest)
        if queue is waiting:
            claim_free.add(batch)
        else:
            in_full.append(batch)
        made += _JUMPS_A_BATCH
        if batch.size and chances.any():
            places, chances = a_period_before(process, direction, batch.places, claims, chances)
            drops = (chances[:, None, None] * batch.drops).reshape(places.size, -1)
            ages = np.tile(batch.ages + ageing, len(chances))
            enter(Jumps(places.ravel(), drops, ages, np.outer(chances, batch.weights).ravel()))
            made += places.size
    lighter = joined([untraced[0].take(np.s_[:0]), *claim_free.rest()])
    return JumpTree(joined(in_full), lighter, joined(untraced + waiting.rest()), made)
