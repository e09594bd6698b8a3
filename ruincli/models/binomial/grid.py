"""Every quantity of every process, by exact paths and a Galerkin grid.

**The problem.** Each column of the table is Σₙ (Kⁿ·b)(u) over the periods asked for. K is one
period's transition, killed at ruin, and b the chance of the column's event in the next period.
These functions jump wherever a path with no continuous claim can land on 0 or on a threshold.

**The method.** Such paths are followed exactly, heaviest first (`paths.py`, `pruning.py`). Where
one meets a continuous claim or is dropped, piecewise polynomials on a graded mesh take over
(`handover.py`, `chain.py`). The heaviest jumps are traced back to meet those paths, and are kept
off the mesh (`jumps.py`, `split.py`). One pass through the periods, or one linear solve for an
infinite horizon, serves all the capitals, times and columns (`functionals.py`). The debt after ruin
is followed in the same ways (`debts.py`).

**The error.** Each level halves *every* cell, near and far, and doubles the room for paths and
jumps (`levels.py`). `refine` judges the changes. To its estimate are added what no level changes:
the ends of the mesh (`extent.py`, `escape.py`), the solver's residual and rounding; and what the
last level is too coarse to resolve (`subgrid.py`, `passing.py`). A time or a column that is settled
for every capital is left out of later levels (`schedule.py`).

**Where it fails.** With atoms and interest, the solution jumps on a dense set, and the error falls
only by about three for each doubling of the work. If premiums are small and uncertain too, paths
come in tight clusters of light members, which neither list can hold. Rounding grows with the mean
time to ruin, and passes 1e-6 at loadings under about 1e-4.

**Source.** The model: Tang (2007), "Bankruptcy problems in the double binomial risk model with
constant interest force". The method follows no paper.
"""

import math
from collections import defaultdict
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
from ruincli.models.binomial.schedule import Schedule, work_for
from ruincli.numerics.budget import SOLVE, Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.methods import Attempt, Method
from ruincli.numerics.richardson import refine

# A tolerance as loose as this takes about so much, and is tried before a long lattice.
_LOOSE, _LOOSE_WORK = 1e-4, SOLVE / 8
# `refine` needs three levels, whatever they cost. Later ones must fit the work, and so many numbers
# in their functions (50 MB).
_LEAST_LEVELS, _MOST_LEVELS, _MOST_NUMBERS = 3, 14, 6e6
# The powers of h in the irregular part of the error. A smooth solution is read at points, to the
# order of the cells or better. A jump in the payoff or the density meets a kink in the density of
# the paths. The jumps of atoms meet atoms in 1/h cells, with errors of order h² and of either sign.
_SMOOTH_POWER, _KINKED_POWER, _ROUGH_POWER = 4.0, 2.0, 1.5


class Grid(Method[Process, Question]):
    name = "exact paths and a Galerkin grid"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._levels = Levels(process)
        self._spent = defaultdict[bytes, float](float)  # by the question's times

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
        key = question.times.tobytes()
        schedule = Schedule(
            work_for(question, tolerance, self._spent[key], solve.left), tolerance, question.share
        )
        result = self._by_levels(schedule, question, u)
        self._spent[key] += schedule.spent
        solve.spend(schedule.spent)
        return result

    def _by_levels(self, schedule: Schedule, question: Question, u: Array) -> Estimate:
        power = self._power(question)
        layout, history = self._levels.first_layout(question, u), list[Estimate]()
        result = Estimate.unknown((len(u), len(question.times), question.all_columns))
        # Where the entries of the question, as it narrows, stand in the result.
        times, columns = np.arange(len(question.times)), np.arange(question.all_columns)
        with progress.stage("level") as stage:
            for number in range(_MOST_LEVELS):
                limit = schedule.limit if number >= _LEAST_LEVELS else math.inf
                try:
                    level = self._levels.table(layout, number, question, u, limit)
                except OutOfWork:
                    break
                stage.done += 1
                history.append(level.estimate)
                best, real = _limit(history, level, power), question.computed
                result.put(np.s_[:, times[:, None], columns[real]], best.at(np.s_[..., real]))
                if not (wanted := schedule.after(level, best, question)).any():
                    break
                narrower, kept_times, kept_columns = question.narrowed(wanted)
                history = [each.at(np.s_[:, kept_times[:, None], kept_columns]) for each in history]
                numbers = (layout.longer.size << (number + 1)) * narrower.columns
                affordable = schedule.affords_next(level, narrowed=narrower != question)
                if number + 1 >= _LEAST_LEVELS and not (affordable and numbers <= _MOST_NUMBERS):
                    break
                question, times, columns = narrower, times[kept_times], columns[kept_columns]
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
