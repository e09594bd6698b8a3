"""Chances whose heaviest jumps are held exactly, and not on the mesh.

**The problem.** A mesh blurs each jump over a cell of width h. Paths of weights wᵢ that are read
among jumps Jⱼ then err by about ‖w‖₂·‖J‖₂·√h. Following the paths further lessens only the first
factor. Taking the heaviest jumps off the mesh lessens the second, so the two searches meet in the
middle.

**The method.** Write a chance as f = S + g, for a step function S and a remainder g on the mesh.
Let b be the chance to cross 0 in the next period, and K one period's map. K takes f to be 0 past
the boundary, and turns that jump of f(0) into the jumps of b. So

    K·f = [the successors of S's jumps − f(0)·b] + [K·g + g(0)·b].

The first bracket is a step function, in the tree of `jumps.py`. Its heavy jumps make up the next S,
and the others are projected on the mesh. The second has no jump from 0 left in it, and is taken on
the mesh. So are continuous claims, and the atoms that a light jump was not traced through.

This is an identity for any choice of S, and for any number in the place of g(0). A poor choice only
leaves more jumps on the mesh, where the levels show them.

**Where it fails.** Within a horizon, every jump is carried through every period of its memory, so
rare claims over hundreds of periods leave room for few. Where the claims have a density, that costs
more than it gains, as trials on thirty portfolios showed; only the thresholds of an infinite
horizon are then split.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.functionals import Payoffs
from ruincli.models.binomial.jumps import Jumps, joined, traced
from ruincli.models.binomial.orbit import Orbit
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.pruning import Allowance
from ruincli.models.binomial.step_functions import Steps, sums_beyond
from ruincli.numerics.budget import CALL
from ruincli.numerics.estimate import EPS, Array
from ruincli.numerics.step_projection import StepProjection

# The cost of making a jump, sorting it and placing it on the mesh; and of each of its columns.
_JUMP_WORK, _COLUMN_WORK = 200.0, 30.0
# The cost of carrying one column of a jump through a period, and the calls of that period.
_CARRYING_WORK, _CALLS_A_PERIOD = 16.0, 40
# The jumps of one function may cost as much as so many times the states of the exact paths.
_WORK_A_STATE = 160.0
# No tree that can be afforded holds jumps much under this share of its roots.
_LIGHT = 1e-6
# The numbers in the last remainders, which are kept for the next round of a search: 30 MB.
_MOST_KEPT = 4e6
# Every column is stepped through every period. With more than these, a pass forwards from each
# capital is so much cheaper that it affords several more levels.
_MOST_COLUMNS = 16
# A horizon of more memories than this holds hundreds of claims. The capitals that are asked for
# then lie many claims up, where few heavy jumps reach, and the work is better spent on the mesh.
_MOST_MEMORIES = 12


class Split(NamedTuple):
    """Functions of the distance from 0, each a step function plus a remainder on a mesh."""

    jumps: Jumps | None
    rest: Array

    def heaviest(self, chain: Chain, count: int) -> "Split":
        """The same functions, with all but so many jumps put on the mesh."""
        if self.jumps is None or self.jumps.size <= count:
            return self
        places, drops, *_ = self.jumps
        light = np.ones(len(places), dtype=bool)
        light[np.argpartition(-np.abs(drops).max(axis=1), count)[:count]] = False
        rest = self.rest + _projection(chain, places[light])(drops[light])
        return Split(self.jumps.take(~light), chain.restricted(rest))

    def on_mesh(self, chain: Chain) -> Array:
        return self.heaviest(chain, 0).rest


def _projection(chain: Chain, places: Array) -> StepProjection:
    chain.spend(_JUMP_WORK * len(places) / 2)
    return StepProjection(chain.mesh, chain.origin + places)


def _room(allowance: Allowance, columns: int, periods: float = 0) -> float:
    """How many the allowance affords, if they are carried through so many periods."""
    each = _JUMP_WORK + columns * (_COLUMN_WORK + _CARRYING_WORK * periods)
    return _WORK_A_STATE * allowance.states / each


def most_outcome_jumps(process: Process, allowance: Allowance, outcomes: int) -> int:
    """How many jumps of each outcome of a debt can be traced through a claim, within a third of
    the room. It is negative where not even the jump at 0 can."""
    if not (process.claim_free or process.branching_claims[1].any()):
        return -1
    branches = len(process.incomes) * (len(process.claims.atoms.values) + 1)
    return math.floor((_room(allowance, outcomes + 1) / 3 / branches - 1) / outcomes)


def memory_of_jumps(process: Process) -> int:
    """The periods after which the heaviest jump has become light."""
    _, chances, _ = process.branching_claims
    heaviest = max(odds for _, odds in process.incomes) * chances.max(initial=process.claim_free)
    return math.ceil(math.log(_LIGHT) / min(math.log(heaviest), -EPS))


def has_many_claims(process: Process, periods: int) -> bool:
    return bool(process.branching_claims[1].any()) and periods > _MOST_MEMORIES * memory_of_jumps(
        process
    )


class _Tree:
    """A tree of jumps on a chain. Sizes are given for all its jumps: first those that are traced,
    by place, and then the others."""

    def __init__(
        self, chain: Chain, crossing: Array, roots: Steps, periods: float, room: float
    ) -> None:
        self.chain, self._crossing = chain, crossing
        start, end = Jumps.roots(roots.places, roots.drops), chain.mesh.end - chain.origin
        tree = traced(chain.process, chain.direction, start, end, periods, room)
        chain.spend(tree.made * (_JUMP_WORK / 2 + _COLUMN_WORK * roots.drops.shape[1]))
        kept = joined([tree.in_full, tree.claim_free])
        order = np.argsort(kept.places)
        self.jumps = joined([kept.take(order), tree.untraced])
        self.traced = self.jumps.take(np.s_[: kept.size])
        self._light = np.flatnonzero(order >= tree.in_full.size)
        self._of_light = _projection(chain, self.traced.places[self._light])
        self._in_full = np.flatnonzero(
            (order < tree.in_full.size) & chain.process.claims.continuous
        )
        self._of_in_full = _projection(chain, self.traced.places[self._in_full])
        self._of_untraced = _projection(chain, tree.untraced.places)
        self._crossing_with_a_claim = crossing - self._claim_free(chain.outside)

    def _claim_free(self, functions: Array) -> Array:
        chain = self.chain
        return chain.restricted(chain.process.claim_free * (chain.move @ functions))

    def at_zero(self, sizes: Array) -> Array:
        return np.asarray(np.ones(self.traced.size) @ sizes[: self.traced.size])

    def untraced(self, sizes: Array) -> Array:
        return self.chain.restricted(self._of_untraced(sizes[self.traced.size :]))

    def carried(self, sizes: Array, rest: Array, rest_at_zero: Array) -> Array:
        """The mesh's share of K·f, but for the untraced successors."""
        drops = sizes.take(self._light, axis=0)
        light = self.chain.restricted(self._of_light(drops))
        from_zero = self._crossing_with_a_claim * (np.ones(len(drops)) @ drops)
        from_zero += self._crossing * rest_at_zero
        result = self.chain.step(rest + light) - self._claim_free(light) + from_zero
        if self._in_full.size:
            heavy = self.chain.restricted(self._of_in_full(sizes.take(self._in_full, axis=0)))
            result += self.chain.continuous_step(heavy)
        return np.asarray(result)


class SplitOrbit:
    """Kⁿ⁻¹·b for 1 ≤ n ≤ last, or with `summed` the sum of the first n of them.

    Only young jumps are heavy. So it takes over from the `plain` orbit, which is all on the mesh,
    a `memory` of so many periods before each that is asked for.
    """

    def __init__(
        self, tree: _Tree, plain: Orbit, payoff: Array, last: int, summed: bool, memory: int
    ) -> None:
        self._tree, self._plain, self._payoff = tree, plain, payoff
        self.jumps, self.last, self._summed, self._memory = tree.traced, last, summed, memory
        columns = payoff.shape[1]
        # Spread out to full arrays, since numpy is slow to broadcast along a short axis.
        self._of_payoff = np.ascontiguousarray(tree.jumps.drops[:, -columns:])
        self._of_zero = np.repeat(-tree.jumps.drops[:, :1], columns, axis=1)
        # By n: fₙ(0), and the period in which this orbit took over on its way to n.
        self._at_zero, self._since = np.zeros((last + 1, columns)), np.zeros(last + 1, dtype=int)
        self._rests = deque[Array](maxlen=max(1, int(_MOST_KEPT / payoff.size)))
        self._period = 0  # of the last of those
        self._sizes: Array  # the jumps' in that period
        self._take_over(0)

    def _take_over(self, period: int) -> None:
        rest = next(self._plain.at(np.array([period]))) if period else np.zeros(self._payoff.shape)
        self._rests.clear()
        self._period, self._sizes = period, np.zeros(self._of_zero.shape)
        self._record(rest, since=period)

    def _record(self, rest: Array, since: int) -> None:
        at_zero = self._tree.at_zero(self._sizes) + rest[self._tree.chain.first]
        self._at_zero[self._period], self._since[self._period] = at_zero, since
        self._rests.append(rest)

    def _sizes_at(self, period: int, since: int, count: int | None = None) -> Array:
        """A jump of age a stems from fₙ(0) and from the payoff, for n = period − 1 − a."""
        ages, born = self._tree.jumps.ages[:count], period - 1 - np.arange(self.last)
        of_payoff, held = self._of_payoff[:count], born >= since
        self._tree.chain.spend(_CARRYING_WORK * of_payoff.size + _CALLS_A_PERIOD * CALL)
        sizes = (self._at_zero[born.clip(0)] * held[:, None]).take(ages, axis=0)
        sizes *= self._of_zero[:count]
        paid = np.outer(held & (self._summed | (born == 0)), np.ones(sizes.shape[1]))
        sizes += paid.take(ages, axis=0) * of_payoff
        return np.asarray(sizes)

    def _advance(self) -> None:
        tree, before, since = self._tree, self._rests[-1], int(self._since[self._period])
        rest = tree.carried(self._sizes, before, before[tree.chain.first])
        if self._summed or not self._period:
            rest += self._payoff
        self._period += 1
        self._sizes = self._sizes_at(self._period, since)
        self._record(rest + tree.untraced(self._sizes), since)

    def rests(self, periods: Array) -> Iterator[Array]:
        """The remainders at these periods, which increase."""
        for period in periods.tolist():
            start = max(period - self._memory, 0)
            forgotten = period <= self._period - len(self._rests)
            if forgotten or not self._since[self._period] <= start <= self._period:
                self._take_over(start)
            while self._period < period:
                self._advance()
            yield self._rests[period - self._period - 1]

    def drops(self, period: int) -> Array:
        """Those of `jumps`, in a period of the last call of `rests`."""
        return self._sizes_at(period, int(self._since[period]), self.jumps.size)

    def steps(self, periods: Array) -> Iterator[Array]:
        """The values between the jumps, in such periods."""
        return (sums_beyond(self.drops(period)) for period in periods.tolist())


class SplitPayoffs:
    """The chances of some events in the next period: the last columns of the `roots`, plus `rest`.

    The roots' first column is the chance to cross 0 with no continuous claim, and `crossing` is
    that on the mesh. With no roots, or no room for them, all stays on the mesh.
    """

    def __init__(
        self, chain: Chain, rest: Array, roots: Steps | None, crossing: Array, allowance: Allowance
    ) -> None:
        self.chain, self._rest, self._roots = chain, rest, roots
        self._crossing, self._allowance = crossing, allowance
        self.columns = rest.shape[1]
        self._orbits: dict[bool, SplitOrbit] = {}

    @cached_property
    def on_mesh(self) -> Payoffs:
        if self._roots is None:
            return Payoffs(self.chain, self._rest)
        jumps = Jumps.roots(self._roots.places, self._roots.drops[:, -self.columns :])
        return Payoffs(self.chain, Split(jumps, self._rest).on_mesh(self.chain))

    def _tree(self, last: float, carried: int = 0) -> _Tree | None:
        room = _room(self._allowance, self.columns, carried)
        if self._roots is None or room < 2 * len(self._roots.places):
            return None
        return _Tree(self.chain, self._crossing, self._roots, last, room)

    def orbit(self, periods: Array, summed: bool) -> SplitOrbit | None:
        """For these periods and the few before each; or none, where `on_mesh` serves better."""
        last = int(periods[-1])
        if self._roots is None or self.chain.process.claims.continuous:
            return None
        if summed not in self._orbits or self._orbits[summed].last < last:
            memory = min(last, memory_of_jumps(self.chain.process))
            carried = int(np.diff(periods, prepend=0).clip(max=2 * memory).sum())
            affordable = memory <= self._allowance.periods and self.columns <= _MOST_COLUMNS
            affordable &= not has_many_claims(self.chain.process, last)
            if not (affordable and (tree := self._tree(last, carried))):
                return None
            plain = self.on_mesh.orbit(summed)
            self._orbits[summed] = SplitOrbit(tree, plain, self._rest, last, summed, memory)
        return self._orbits[summed]

    def in_periods(self, periods: Array) -> Iterator[Split]:
        """The chances in each of these periods, which increase."""
        if not (orbit := self.orbit(periods, summed=False)):
            yield from (Split(None, each) for each in self.on_mesh.orbit(False).at(periods))
            return
        for period, rest in zip(periods.tolist(), orbit.rests(periods), strict=True):
            yield Split(orbit.jumps._replace(drops=orbit.drops(period)), rest)

    @cached_property
    def ever(self) -> tuple[Jumps | None, Payoffs]:
        """The chances in any period to come: their jumps, and payoffs whose totals are the rest."""
        if not (tree := self._tree(math.inf)):
            return None, self.on_mesh
        at_zero, drops = self._roughly_at_zero(), tree.jumps.drops
        sizes = drops[:, -self.columns :] - drops[:, :1] * at_zero
        carried = tree.carried(sizes, np.zeros(self._rest.shape), at_zero - tree.at_zero(sizes))
        jumps = tree.jumps._replace(drops=sizes).take(np.arange(tree.traced.size))  # as a copy
        return jumps, Payoffs(self.chain, self._rest + tree.untraced(sizes) + carried)

    def _roughly_at_zero(self) -> Array:
        """The totals' means over the first cell, by two rounds of the preconditioner."""
        chain, norms = self.chain, self.chain.mesh.norms
        start = np.zeros(norms.shape)
        start[chain.first] = 1 / norms[chain.first]
        visits = chain.roughly_total(start, adjoint=True)
        visits += chain.roughly_total(start - visits + chain.step(visits, True), adjoint=True)
        return np.asarray((norms * visits)[:, 0] @ self.on_mesh.functions)
