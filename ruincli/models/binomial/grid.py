"""Every quantity of every process, by exact paths and a Galerkin grid.

**The problem.** Each column of the table is Σₙ (Kⁿ·b)(u) over the periods asked for. K is one
period's transition, killed at ruin, and b the chance of the column's event in the next period.
These functions jump wherever a path with no continuous claim can land on 0 or on a threshold.

**The method.** Such paths are followed exactly, heaviest first (`paths.py`, `pruning.py`). Where
one meets a continuous claim or is dropped, piecewise polynomials on a graded mesh take over
(`handover.py`, `chain.py`). If the claims have only atoms, the heaviest jumps are traced back to
meet those paths, and are kept off the mesh (`jumps.py`, `split.py`). One pass through the periods,
or one linear solve for an infinite horizon, serves all the capitals, times and columns
(`functionals.py`). The debt after ruin is followed in the same ways (`debts.py`).

**The error.** Each level halves *every* cell, near and far, and doubles the room for paths and
jumps (`levels.py`). `refine` judges the changes. To its estimate are added what no level changes:
the ends of the mesh (`extent.py`, `escape.py`), the solver's residual and rounding; and what the
last level is too coarse to resolve (`subgrid.py`, `passing.py`). A time or a column that is settled
for every capital is left out of later levels.

**Where it fails.** With atoms and interest, the solution jumps on a dense set, and the error falls
only by about three for each doubling of the work. If premiums are small and uncertain too, paths
come in tight clusters of light members, which neither list can hold. Rounding grows with the mean
time to ruin, and passes 1e-6 at loadings under about 1e-4.

**Source.** The model: Tang (2007), "Bankruptcy problems in the double binomial risk model with
constant interest force". The method follows no paper.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ruincli import progress
from ruincli.models.binomial.centring import lattice_unit
from ruincli.models.binomial.lattice import EXACT_WORK
from ruincli.models.binomial.levels import Levels, LevelTable, OutOfWork
from ruincli.models.binomial.meshes import is_smooth
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.richardson import refine

# What the levels of one solve may spend in all, if no other method has spent much.
GRID_WORK = 2.25 * SOLVE
# A search asks for no conditional columns. Its rounds leave this share of the work to the row
# itself, and each takes at most so much.
_KEPT_FOR_THE_ROW, _ROUND_WORK = 0.4, SOLVE
# A late round finds its meshes solved, and has at least so much to read them.
_LEAST_WORK = SOLVE / 8
# A tolerance as loose as this takes about so much, and is tried before a long lattice.
_LOOSE, _LOOSE_WORK = 1e-4, SOLVE / 8
# A level is given up once it has passed the budget by this much.
_OVERRUN = SOLVE / 4
# The further work that is granted, once, for a level that is likely to meet the tolerance.
_LAST_PUSH = 0.75 * SOLVE
# `refine` needs three levels, whatever they cost. Later ones must fit the work, and so many numbers
# in their functions (50 MB).
_LEAST_LEVELS, _MOST_LEVELS, _MOST_NUMBERS = 3, 14, 6e6
# The powers of h in the irregular part of the error. A smooth solution is read at points, to the
# order of the cells or better. A jump in the payoff or the density meets a kink in the density of
# the paths. The jumps of atoms meet atoms in 1/h cells, with errors of order h² and of either sign.
_SMOOTH_POWER, _KINKED_POWER, _ROUGH_POWER = 4.0, 2.0, 1.5
# Where the tolerance is out of reach, an entry is settled once it has four digits.
_USEFUL = 5e-5
# The tolerance counts as out of reach if it needs more than this gain from each level that is left,
# which is that of a kinked solution; and more than this once, as Student's interval narrows.
_GAIN_A_LEVEL, _GAIN_ONCE = 2**_KINKED_POWER, 6.5
# An error within this factor of the level's own has no more than a factor of it left to gain.
_AT_FLOOR = 4.0


class Grid(Method[Process, Question]):
    name = "exact paths and a Galerkin grid"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._levels = Levels(process)
        self._budgets: dict[bytes, Budget] = {}  # by the question's times

    def applies(self, quantity: Question) -> bool:
        return True

    def attempts(
        self, quantity: Question, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        # How much it takes is not known beforehand. It comes after any exact method that can run.
        ahead = EXACT_WORK if lattice_unit(self.process) else SOLVE
        if tolerance.relative >= _LOOSE:
            ahead = _LOOSE_WORK
        yield Attempt(math.nextafter(ahead, math.inf), partial(self._refined, quantity, tolerance))

    def _power(self, question: Question) -> float:
        if self.process.claims.atoms.values.size:
            return _ROUGH_POWER
        return _SMOOTH_POWER if is_smooth(self.process, question) else _KINKED_POWER

    def _refined(
        self, question: Question, tolerance: Tolerance, u: Array, solve: Budget
    ) -> Estimate:
        """The rounds of a search for a capital ask for the same times, and share one budget."""
        whole = GRID_WORK * question.share
        shared = self._budgets.setdefault(question.times.tobytes(), Budget(whole))
        if question.conditional:
            most = max(shared.left, _KEPT_FOR_THE_ROW * whole)
        else:
            most = min(shared.left - _KEPT_FOR_THE_ROW * whole, _ROUND_WORK * question.share)
        work = max(min(solve.left, most), _LEAST_WORK)
        result = self._within(budget := Budget(work), question, tolerance, u)
        shared.spend(work - budget.left)
        solve.spend(work - budget.left)
        return result

    def _within(
        self, budget: Budget, question: Question, tolerance: Tolerance, u: Array
    ) -> Estimate:
        power = self._power(question)
        layout, history = self._levels.first_layout(question, u), list[Estimate]()
        result = Estimate.unknown((len(u), len(question.times), question.all_columns))
        # Where the entries of the question, as it narrows, stand in the result.
        times, columns = np.arange(len(question.times)), np.arange(question.all_columns)
        spare = _LAST_PUSH * question.share
        with progress.stage("level") as stage:
            for number in range(_MOST_LEVELS):
                limit = budget.left + _OVERRUN if number >= _LEAST_LEVELS else math.inf
                try:
                    level = self._levels.table(layout, number, question, u, limit)
                except OutOfWork:
                    break
                stage.done += 1
                budget.spend(level.work)
                history.append(level.estimate)
                best, real = _limit(history, level, power), question.computed
                result.put(np.s_[:, times[:, None], columns[real]], best.at(np.s_[..., real]))
                done = tolerance.met(best) | (best.error <= _AT_FLOOR * level.estimate.error)
                wanted = real & ~(done | _given_up(best, level, tolerance, budget)).all(axis=0)
                if not wanted.any():
                    break
                # While the levels go on, only no recovery costs enough to be given up.
                cheap = question._replace(no_recovery=not question.durations).computed
                wanted |= cheap & ~done.all(axis=0)
                near = done | (best.error <= _GAIN_ONCE * tolerance.allowed(best.value))
                likely = near[:, wanted].all()
                narrower, kept_times, kept_columns = question.narrowed(wanted)
                history = [each.at(np.s_[:, kept_times[:, None], kept_columns]) for each in history]
                # A level costs twice the one before, unless the question has narrowed.
                expected = level.work * (2 if narrower == question else 1 / 2)
                question, times, columns = narrower, times[kept_times], columns[kept_columns]
                numbers = (layout.longer.size << (number + 1)) * question.columns
                if likely and not budget.affords(2 * level.work):
                    budget.spend(-spare)
                    spare = 0.0
                affordable = budget.affords(expected - _OVERRUN / 2) and numbers <= _MOST_NUMBERS
                if number + 1 >= _LEAST_LEVELS and not affordable:
                    break
        return result


def _limit(history: Sequence[Estimate], last: LevelTable, power: float) -> Estimate:
    """The limit of the levels so far, with every part of its error."""
    best = refine(history, [power], Tolerance(0.0, 0.0))
    best = best.checked_by(last.estimate.widened(best.error))
    if len(history) >= _LEAST_LEVELS:
        # Every cell is halved at every level. So three that agree to their own errors show that
        # the polynomials hold the solution exactly where it is read, as they do between its jumps.
        spread = np.ptp([each.value for each in history[-_LEAST_LEVELS:]], axis=0)
        repeated = spread <= last.estimate.error
        best = best.better(last.estimate.widened(np.where(repeated, spread, np.inf)))
    exact = last.estimate.widened(np.where(last.on_mesh, np.inf, 0))
    return best.widened(last.unresolved).better(exact)


def _given_up(best: Estimate, level: LevelTable, tolerance: Tolerance, budget: Budget) -> Array:
    """Whether each entry is useful, and cannot meet the tolerance within the work that is left."""
    levels_left = math.floor(math.log2(max(budget.left, 0) / max(2 * level.work, 1) + 1))
    reach = tolerance.allowed(best.value) * _GAIN_ONCE * _GAIN_A_LEVEL**levels_left
    out_of_reach = best.error > reach + level.unresolved  # which may vanish at the next level
    return np.asarray(out_of_reach & (best.error <= _USEFUL * np.abs(best.value)))
