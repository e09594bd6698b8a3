"""Monte Carlo for the double binomial model, period by period. It shares only the claims' sampler
with the methods."""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.process import Process
from ruincli.models.simulation import TIE, StoppingRule
from ruincli.numerics.estimate import Array

# A period's calls into numpy cost as much as so many draws.
_DRAWS_A_PERIOD = 1000
# With no horizon, the first stage holds so many claims, within so many periods; and a run is
# reckoned at this many periods beforehand.
_FIRST_CLAIMS, _LONGEST_FIRST_STAGE, _USUAL_PERIODS = 32, 100_000, 200
# A path that interest has taken past this is left out, lest it overflow.
_OUT_OF_SIGHT = 1e200


class Ruins(NamedTuple):
    """The paths that were ruined, earliest first, with their surplus before and at ruin."""

    period: Array
    before: Array
    surplus: Array
    cut_off: bool


def slack(process: Process) -> float:
    """Amounts this close are tied: rounding must not tell them apart."""
    return TIE * (process.premium + process.size)


def expected_draws(horizon: float, paths: int) -> float:
    return (paths + _DRAWS_A_PERIOD) * (horizon if horizon < math.inf else _USUAL_PERIODS)


def _next(process: Process, surplus: Array, rng: np.random.Generator) -> Array:
    sold = rng.random(len(surplus)) < process.premium_prob
    result = (surplus + process.premium * sold) * process.growth
    hit = np.flatnonzero(rng.random(len(surplus)) < process.claim_prob)
    result[hit] -= process.claims.sample(rng, len(hit))
    return np.asarray(result)


def ruins(
    process: Process, u: float, horizon: float, paths: int, rng: np.random.Generator
) -> Ruins:
    """With no horizon, the run goes in stages that double its length, until the rule stops it.

    The rule is told of the paths that reached a new low, since a far capital is ruined only after
    many stages with no ruin at all.
    """
    surplus, found = np.full(paths, u), [(np.zeros(0), np.zeros(0), np.zeros(0))]
    lowest, fell = surplus.copy(), np.zeros(paths, dtype=bool)  # and whether in this stage
    rule = StoppingRule(paths, process.claims if process.claim_prob else None)
    period = late_ruins = 0
    stage_end = math.ceil(min(_FIRST_CLAIMS / (process.claim_prob or 1), _LONGEST_FIRST_STAGE))
    while period < horizon and surplus.size:
        period, later = period + 1, _next(process, surplus, rng)
        ruined = later < -slack(process)
        if ruined.any():
            found.append((np.full(ruined.sum(), period), surplus[ruined], later[ruined]))
        alive = ~ruined & (later < _OUT_OF_SIGHT)
        surplus = later[alive]
        if horizon < math.inf:
            continue
        fell = fell[alive] | (surplus < lowest[alive] - slack(process))
        lowest = np.minimum(lowest[alive], surplus)
        late_ruins += int(ruined.sum())
        rule.spend(len(later) + _DRAWS_A_PERIOD, len(later) * process.claim_prob)
        if period == stage_end or rule.exhausted:
            if rule.stops(late_ruins + int(fell.sum())):
                break
            stage_end, late_ruins, fell[:] = 2 * period, 0, False
    period_of, before, at_ruin = map(np.concatenate, zip(*found, strict=True))
    return Ruins(period_of, before, at_ruin, rule.cut_off)


def durations(
    process: Process, surplus: Array, longest: int, strict: bool, rng: np.random.Generator
) -> Array:
    """The periods until each negative surplus recovers; 0 where that takes more than `longest`."""
    result, alive = np.zeros(len(surplus), dtype=int), np.arange(len(surplus))
    for period in range(1, longest + 1):
        surplus = _next(process, surplus, rng)
        back = surplus > (slack(process) if strict else -slack(process))
        result[alive[back]] = period
        going = ~back & (surplus > -process.deepest_debt - slack(process))
        alive, surplus = alive[going], surplus[going]
        if not alive.size:
            break
    return result
