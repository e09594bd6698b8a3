"""How the grid spends its work: among the solves of a command, and among the levels of a solve.

None of this bears on whether an error holds. It decides only how small the errors get.
"""

import math

import numpy as np

from ruincli.models.binomial.levels import LevelTable
from ruincli.models.binomial.question import Question
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance

# What the levels of one command may spend in all, if no other method has spent much.
GRID_WORK = 2.25 * SOLVE
# The rounds of a search leave this share of the work to the row itself, and each takes at most so
# much. A late one finds its meshes solved, and has at least so much to read them.
_KEPT_FOR_THE_ROW, _ROUND_WORK, _LEAST_WORK = 0.4, SOLVE, SOLVE / 8
# A round at so loose a tolerance only brackets the capital, on a mesh that is not used again.
_BRACKETING, _BRACKETING_WORK = 1e-3, SOLVE / 40
# A level is given up once it has passed the budget by this much.
_OVERRUN = SOLVE / 4
# The further work that is granted, once, for a level that is likely to meet the tolerance.
_LAST_PUSH = 0.75 * SOLVE
# Where the tolerance is out of reach, an entry is given up once it has four digits.
_USEFUL = 5e-5
# The tolerance counts as out of reach if it needs more than this gain from each level that is left,
# which is that of a kinked solution; and more than this once, as Student's interval narrows.
_GAIN_A_LEVEL, _GAIN_ONCE = 4.0, 6.5
# An error within this factor of the level's own has no more than a factor of it left to gain.
_AT_FLOOR = 4.0


def work_for(question: Question, tolerance: Tolerance, spent: float, most: float) -> float:
    """That of one solve, after so much was spent on the same times."""
    whole = GRID_WORK * question.share
    if question.conditional:  # a search asks for no such columns
        own = max(whole - spent, _KEPT_FOR_THE_ROW * whole)
    elif tolerance.relative >= _BRACKETING:
        return _BRACKETING_WORK
    else:
        own = min((1 - _KEPT_FOR_THE_ROW) * whole - spent, _ROUND_WORK * question.share)
    return max(min(own, most), _LEAST_WORK)


class Schedule:
    """What is worth another level, within the work of one solve."""

    def __init__(self, work: float, tolerance: Tolerance, share: float) -> None:
        self._budget, self._tolerance, self._spare = Budget(work), tolerance, _LAST_PUSH * share
        self.spent = 0.0

    @property
    def limit(self) -> float:
        """The work at which the next level is given up."""
        return self._budget.left + _OVERRUN

    def after(self, level: LevelTable, best: Estimate, question: Question) -> Array:
        """Book a level that has given `best`. By time and column, whether the next is wanted."""
        self._budget.spend(level.work)
        self.spent += level.work
        done = self._tolerance.met(best) | (best.error <= _AT_FLOOR * level.estimate.error)
        wanted = question.computed & ~(done | self._given_up(level, best)).all(axis=0)
        if not wanted.any():
            return np.asarray(wanted)
        # While the levels go on, only no recovery costs enough to be given up.
        wanted |= question._replace(no_recovery=not question.durations).computed & ~done.all(axis=0)
        near = done | (best.error <= _GAIN_ONCE * self._tolerance.allowed(best.value))
        if near[:, wanted].all() and not self._budget.affords(2 * level.work):
            self._budget.left += self._spare
            self._spare = 0.0
        return np.asarray(wanted)

    def affords_next(self, level: LevelTable, narrowed: bool) -> bool:
        """A level costs twice the one before, unless the question has narrowed."""
        return self._budget.affords(level.work * (1 / 2 if narrowed else 2) - _OVERRUN / 2)

    def _given_up(self, level: LevelTable, best: Estimate) -> Array:
        """Whether each entry is useful, and cannot meet the tolerance with the work left."""
        left = max(self._budget.left, 0)
        levels_left = math.floor(math.log2(left / max(2 * level.work, 1) + 1))
        reach = self._tolerance.allowed(best.value) * _GAIN_ONCE * _GAIN_A_LEVEL**levels_left
        out_of_reach = best.error > reach + level.unresolved  # which may vanish at the next level
        return np.asarray(out_of_reach & (best.error <= _USEFUL * np.abs(best.value)))
