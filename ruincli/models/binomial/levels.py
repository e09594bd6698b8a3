"""The levels of the grid method: at each, cells half as wide and twice the paths and jumps."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.centring import Centring, in_whole_numbers, lattice_unit
from ruincli.models.binomial.discretisation import Discretisation, Start
from ruincli.models.binomial.extent import Extent
from ruincli.models.binomial.handover import Chances
from ruincli.models.binomial.meshes import Layout, first_layout
from ruincli.models.binomial.paths import Tree, ruined
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.pruning import Allowance, Heaviest
from ruincli.models.binomial.question import Question, completed
from ruincli.models.binomial.split import has_many_claims
from ruincli.models.binomial.subgrid import SubgridErrors
from ruincli.numerics.estimate import Array, Estimate

# The exact paths of the first level, which cost about as much as its mesh. They run for the mean
# time between claims, within these bounds.
_FIRST_STATES, _FIRST_PERIODS = 10_000, (16, 128)
# Every level has room besides for so many claims from a file, up to this many states. The heaviest
# paths and jumps then meet from the first level on, whose change would otherwise tell nothing.
_FIRST_CLAIMS, _MOST_FOR_CLAIMS = 32, 150_000
# With no atoms, only claim-free paths are exact. They are followed at every level until they are
# so many cells past the last jump, if so many periods do that: about 0.2 s.
_CELLS_CLEAR, _CLAIM_FREE_PERIODS = 5, 2_000
# A search for a capital goes back and forth between few layouts.
_LAYOUTS_KEPT = 2
# A kept layout stands in for a new one if it is no more than so many times as large.
_WORTH_REUSING = 1.25
# From this level on, the jumps of the payoffs take tens of megabytes.
_LARGE_LEVEL = 6


class OutOfWork(Exception):
    """A level has cost more than its limit, and is given up."""


class _Meter:
    """The work of the level in hand. The meshes book theirs here, and hold no reference to their
    owner, so that its arrays are freed as soon as it is."""

    def __init__(self) -> None:
        self.spent, self.limit = 0.0, math.inf

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > self.limit:
            raise OutOfWork


class LevelTable(NamedTuple):
    """One level's answer, by capital, time and column."""

    estimate: Estimate  # with the errors that a finer mesh does not lessen
    unresolved: Array  # the error that this mesh is too coarse to show
    on_mesh: Array  # whether the mesh has any share in the entry
    work: float


class Levels:
    """What does not depend on the capitals is kept, so that a search pays for it once."""

    def __init__(self, process: Process) -> None:
        self._process, self._unit = process, lattice_unit(process)
        self._solved = in_whole_numbers(process, self._unit) if self._unit else process
        self._extent = Extent(self._solved)
        self._subgrids = [
            SubgridErrors(self._solved, bool(self._unit), many) for many in (False, True)
        ]
        self._kept: dict[Layout, list[Discretisation]] = {}
        self._complete: dict[tuple[Question, bytes], Start] = {}
        self._meter = _Meter()

    def first_layout(self, question: Question, u: Array) -> Layout:
        if self._unit:
            centring = Centring(self._unit, question, u)
            question, u = centring.widest, centring.capitals
        layout = first_layout(self._solved, question, u, self._extent, bool(self._unit))
        # The late rounds of a search ask for less than the earlier ones, whose meshes are solved.
        most = _WORTH_REUSING * layout.solvent.size
        solved = [kept for kept in self._kept if kept.refines(layout) and kept.solvent.size <= most]
        return max(solved, key=lambda kept: len(self._kept[kept]), default=layout)

    def table(
        self, layout: Layout, number: int, question: Question, u: Array, limit: float = math.inf
    ) -> LevelTable:
        """The table after so many halvings, which follow one another from 0."""
        self._meter.spent, self._meter.limit = 0.0, limit
        level = self._discretisation(layout, number)
        solve = partial(self._chances, level, number)
        if self._unit:
            chances = Chances(*Centring(self._unit, question, u).table(solve))
        else:
            chances = solve(question, u)
        if question.conditional and number >= _LARGE_LEVEL:  # only a search would ask again
            level.forget_payoffs()
        complete = partial(completed, self._process, question, u, chances.estimate)
        estimate = complete()
        unresolved, on_mesh = (
            (complete(more).error - estimate.error).clip(0)
            for more in (chances.unresolved, chances.on_mesh)
        )
        return LevelTable(estimate, unresolved, on_mesh > 0, self._meter.spent)

    def _discretisation(self, layout: Layout, number: int) -> Discretisation:
        levels = self._kept[layout] = self._kept.pop(layout, [])
        if len(self._kept) > _LAYOUTS_KEPT:
            del self._kept[next(iter(self._kept))]
        if number == len(levels):
            coarse = levels[0] if levels else None
            levels.append(
                Discretisation(self._extent, layout.halved(number), self._meter.spend, coarse)
            )
        return levels[number]

    def _chances(self, level: Discretisation, number: int, question: Question, u: Array) -> Chances:
        process, mesh = self._solved, level.layout.solvent
        between_claims = 1 / max(1 - process.claim_free, 1 / _FIRST_PERIODS[1])
        periods = max(_FIRST_PERIODS[0], round(between_claims))
        branches = len(process.incomes) * len(process.branching_claims[0])
        for_claims = min(_FIRST_CLAIMS * branches, _MOST_FOR_CLAIMS)
        allowance = Allowance((_FIRST_STATES << number) + for_claims, periods << number)
        highest = mesh.end
        if not process.claims.atoms.values.size:
            last_break = max((*question.above, *process.claims.kinks), default=0.0)
            cell = float(mesh.widths[mesh.locate(np.array(last_break))])
            highest = min(highest, last_break + _CELLS_CLEAR * cell) if last_break else 0.0
            allowance = allowance._replace(periods=max(allowance.periods, _CLAIM_FREE_PERIODS))
        if not number:
            self._complete.clear()
        # Paths that were followed to their end serve every later level.
        if start := self._complete.get((question, u.tobytes())):
            return level.table(question, start._replace(allowance=allowance))
        tree = Tree(process, np.append(u, question.above))
        policy = Heaviest(tree, allowance, len(u), question.last_period, (0.0, highest))
        paths = tree.follow(tree.start(u), len(u), ruined, policy)
        self._meter.spend(paths.work)
        many_claims = not question.ever and has_many_claims(process, question.periods[0])
        start = Start(u, tree, paths, allowance, self._subgrids[many_claims])
        if policy.complete:
            self._complete[question, u.tobytes()] = start
        return level.table(question, start)
