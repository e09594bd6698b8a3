"""The share of the table that comes from paths which were followed up to their ruin."""

import numpy as np

from ruincli.models.binomial.paths import Paths, States, Tree
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import Array, Estimate, formulas_in_sum, rounding


def slots(question: Question, states: States) -> Array:
    """Each state's place in a flat list by capital and then by bucket of its period."""
    return np.asarray(states.row * (len(question.times) + 1) + question.bucket(states.period))


def from_slots(question: Question, sums: Array) -> Array:
    """From one row a slot to the table."""
    return question.by_time(sums.reshape(-1, len(question.times) + 1, sums.shape[1]))


def ruin_on_paths(tree: Tree, paths: Paths, question: Question) -> Estimate:
    """The columns of ruin and the thresholds: ruin by an atom or the first continuous claim."""
    process, columns = tree.process, 1 + len(question.above)
    count = len(paths.undecided) * (len(question.times) + 1)
    tails = process.claims.continuous_tail(paths.exposed.surplus * tree.unit)
    by_rank, undecided = np.zeros(count * columns), np.zeros(count)
    for states, chance in ((paths.crossed, 1.0), (paths.exposed, process.claim_prob * tails)):
        slot, weight = slots(question, states), states.weight * chance
        passed, close = tree.thresholds_passed(states, np.array(question.above))
        by_rank += np.bincount(slot * columns + passed, weight, len(by_rank))
        undecided += np.bincount(slot[close], weight[close], count)
    # A path that passes k thresholds counts in the first k + 1 columns.
    value = from_slots(question, by_rank.reshape(count, columns)[:, ::-1].cumsum(axis=1)[:, ::-1])
    # A weight is a product over the periods, and the sums add one term after another.
    longest = max(int(each.period.max(initial=0)) for each in (paths.crossed, paths.exposed))
    error = rounding(value, 1 + longest + formulas_in_sum(len(paths.crossed.row) + len(tails)))
    error[..., 1:] += from_slots(question, undecided[:, None])
    return Estimate(value, error + paths.undecided[:, None, None])
