"""Following paths exactly, for as long as they consist of atoms.

Ties decide the answer only on paths with no continuous claim. Those are listed one by one, the
heaviest first; where one meets a continuous claim, or is too light to keep, the grid takes over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.process import Process, precise
from ruincli.numerics.estimate import Array

_LIGHTEST = 1e-11
WIDE_EPS = float(np.finfo(np.longdouble).eps)


class States(NamedTuple):
    """Weighted points on paths. `row` says which result each adds to."""

    row: Array
    period: Array
    surplus: Array
    weight: Array
    before: Array  # the surplus one period earlier
    slack: Array  # two amounts this close are equal

    def take(self, chosen: Array) -> "States":
        return States(*(part[chosen] for part in self))

    @staticmethod
    def start(row: Array, surplus: Array, weight: Array, slack: Array) -> "States":
        return States(row, np.zeros(len(row), dtype=int), surplus, weight, surplus, slack)


class Paths(NamedTuple):
    exits: States  # they left the region in that period
    exposed: States  # they stood there just before that period's claim, which may be continuous
    dropped: States  # they were still in the region at the end of that period


def _merged(states: States) -> States:
    ordered = states.take(np.lexsort((states.surplus.astype(float), states.row)))
    apart = (np.diff(ordered.row) != 0) | (np.abs(np.diff(ordered.surplus)) > ordered.slack[1:])
    first = np.flatnonzero(np.append(True, apart))
    return ordered.take(first)._replace(weight=np.add.reduceat(ordered.weight, first))


def _branched(states: States, amounts: Array, chances: Array) -> States:
    each = states.take(np.repeat(np.arange(len(states.row)), len(amounts)))
    return each._replace(
        surplus=(states.surplus[:, None] + amounts).ravel(),
        weight=np.outer(states.weight, chances).ravel(),
    )


def follow(
    process: Process,
    states: States,
    leaves: Callable[[States], Array],
    rough_until: float,
    periods: float,
    work: int,
) -> Paths:
    """Follow the paths for at most `periods`, making about `work` states in all.

    With no atoms in the claims, a path past `rough_until` has no tie ahead, and is dropped.
    """
    values, masses = process.claims.atoms
    rough_until = np.inf if values.size else rough_until
    chances = np.append(process.quiet, process.claim_prob * masses)
    payments, chances = -precise(np.append(0.0, values))[chances > 0], chances[chances > 0]
    incomes = precise([a for a, _ in process.incomes])
    odds = np.array([p for _, p in process.incomes])
    growth, branches = 1 + precise([process.interest])[0], len(odds) * max(1, len(chances))
    nothing = states.take(np.zeros(0, dtype=int))
    found: tuple[list[States], ...] = [nothing], [nothing], [nothing]
    period = 0
    while len(states.row) and period < periods and work > 0:
        keep = states.weight > _LIGHTEST
        if period:
            keep &= states.surplus <= rough_until + states.slack
        room = (work // 5 if period else 4 * work) // branches
        if keep.sum() > room:
            keep &= states.weight > np.partition(states.weight[keep], -room - 1)[-room - 1]
        found[2].append(states.take(~keep))
        period, states = period + 1, states.take(keep)
        states = _branched(
            states._replace(before=states.surplus, period=states.period + 1), incomes, odds
        )
        size = np.abs(states.surplus).astype(float) + process.premium
        slack = np.minimum((states.slack + 4 * WIDE_EPS * size) * float(growth), 1e-10 * size)
        states = states._replace(surplus=states.surplus * growth, slack=slack)
        if process.claims.continuous:
            found[1].append(states)
        states = _branched(states, payments, chances)
        work -= len(states.row) + 20
        gone = leaves(states)
        found[0].append(states.take(gone))
        states = states.take(~gone)
        states = _merged(states) if len(states.row) and work > 0 else states
    found[2].append(states)
    return Paths(*(States(*map(np.concatenate, zip(*each, strict=True))) for each in found))
