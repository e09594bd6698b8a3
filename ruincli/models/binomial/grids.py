"""The choice of grids: how far they reach, and how fine they get within the budget of work."""

import math
from collections.abc import Iterator

import numpy as np

from ruincli.models.binomial.chain import GRAIN, Grid
from ruincli.models.binomial.passage import MANY_PERIODS
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import Array
from ruincli.numerics.exact import common_unit

_MOST_CELLS = 1 << 17
_MOST_NUMBERS = 6e6  # cells times columns
_WORK = 1.5e8  # cells times columns times steps
_STEPS_A_SOLVE = 60
_STRIDING_CELLS = 512


def _extent(process: Process, u: Array, question: Question) -> tuple[float, float, float]:
    """How far the equal cells reach above 0 and under it, and a bound on the capitals."""
    claims, growth, income = process.claims, 1 + process.interest, process.incomes[-1][0]
    highest = max(question.above, default=0.0)
    length = (min(highest, 500 * process.size) + 2 * income) * growth
    length += (10 if claims.breaks.size else 4) * process.size
    farthest = 2.0 ** math.ceil(math.log2(max(float(u.max()), length) / length)) * length
    if claims.atoms.values.size and length < farthest < 300 * process.size:
        length = 1.5 * farthest
    length = max(length, 1.01 * highest)
    if not question.durations:
        return length, 0.0, farthest
    wanted = np.clip(max(question.durations) * income * growth, length, 4 * length)
    return length, max(min(wanted, process.deepest_debt * 1.001), length / 64), farthest


def _most_cells(capitals: int, question: Question) -> float:
    periods = max(question.cuts, default=0)
    if periods > MANY_PERIODS:
        return _STRIDING_CELLS
    steps = min(capitals, question.columns) * (periods + _STEPS_A_SOLVE * question.ever)
    steps += 2 * max(question.durations, default=0)
    return min(_MOST_CELLS, _WORK / steps, _MOST_NUMBERS / question.columns)


def _first_step(
    process: Process, question: Question, length: float, width: float, most: float
) -> float:
    """Jumps that sit on the cells' edges cost no accuracy, so the step divides what it can."""
    income = process.incomes[-1][0]
    marks = [income, *question.above[:50]]
    choices = [*marks, *process.claims.breaks[:8]], marks, marks[1:] * bool(process.interest)
    unit = next(filter(None, (common_unit(each, length / 1500) for each in choices)), None)
    step, cells = float(unit or income or length), np.clip(most / 4, 32, 1024)
    if width < process.claim_spacing * most / 8:  # then the last three grids can resolve it
        cells = max(cells, 2 * width / process.claim_spacing)
    halvings = math.ceil(math.log2(width / step / cells))
    return math.ldexp(step, min(halvings, 0) if unit and most > 16 * cells else halvings)


def grids(process: Process, u: Array, question: Question, lattice: float) -> Iterator[Grid]:
    """Each has twice the equal cells of the last: finer ones or, on a lattice, more of its own."""
    length, depth, farthest = _extent(process, u, question)
    top = 2 * farthest + process.out_of_danger(farthest * (1e14 if process.interest else 1e8))
    most = _most_cells(len(u), question)
    step = lattice or _first_step(process, question, length, length + depth, most)
    below, above = (GRAIN * math.ceil(side / step / GRAIN) for side in (depth, length))
    above = max(above, 16 * GRAIN) if lattice else above
    for level in range(12):
        if level > 2 and (below + above) << level > most:
            return
        yield Grid(
            step=lattice or step / 2**level,
            terms=1 if lattice else 2,
            below=below << level,
            above=above << level,
            growth=0.8 * 0.8 ** min(level, 5),
            fine_until=64 * farthest,
            top=top,
        )
