"""A surplus on a lattice, solved on that lattice.

**The problem.** With no interest, and with a premium and claims that are multiples of one unit, the
chances are step functions with one step to the unit (`centring.py`).

**The method.** A mesh of one constant cell to the unit holds them exactly, and so does the map of
one period on it (`chain.py`). One level of the grid's machinery is then the answer, with no exact
paths. An infinite horizon is a Toeplitz system, which GMRES solves with the factors of
`wiener_hopf.py` for its preconditioner.

**The error** is the bound on ruin from past the mesh's end, the solver's residual, and rounding.

**Where it fails.** It does not run where the cells times the periods pass the work allowed: a fine
unit, or a loading so small that safety lies a million units up.

**Source.** The model: Tang (2007), "Bankruptcy problems in the double binomial risk model with
constant interest force". The method follows no paper.
"""

import math
from collections.abc import Iterator
from functools import partial

from ruincli.models.binomial.centring import Centring, in_whole_numbers, lattice_unit
from ruincli.models.binomial.chain import DENSE_UP_TO
from ruincli.models.binomial.discretisation import Discretisation, Start
from ruincli.models.binomial.extent import Extent
from ruincli.models.binomial.meshes import Layout, first_layout
from ruincli.models.binomial.paths import Tree, ruined
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.pruning import Allowance, Heaviest
from ruincli.models.binomial.question import Question, completed
from ruincli.models.binomial.wiener_hopf import inverse_work
from ruincli.numerics.budget import CALL, SOLVE, Budget, fft_work
from ruincli.numerics.convolution import BANDED_UP_TO
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.galerkin import Mesh, Zone
from ruincli.numerics.methods import Attempt, Method

# A step costs about so many FFTs of the cells' length, and other passes over them.
_FFTS_A_STEP, _PASSES_A_STEP = 3, 16
# Cells that are few enough for dense matrices take any horizon by squaring, within this work.
_DENSE_WORK = SOLVE / 10
# The usual iterations of GMRES.
_ITERATIONS = 20
# The most that it may be expected to cost. It ends the solve, and the grid would take as much.
EXACT_WORK = 1.5 * SOLVE
# The most numbers in the functions: 30 MB.
_MOST_NUMBERS = 4e6


def _unit_cells(mesh: Mesh) -> Mesh:
    return Mesh((Zone(0, round(mesh.end), 1.0),), 1)


class Lattice(Method[Process, Question]):
    name = "exact lattice"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._unit = lattice_unit(process)
        self._extent = Extent(in_whole_numbers(process, self._unit) if self._unit else process)
        self._kept: dict[Layout, Discretisation] = {}

    def applies(self, quantity: Question) -> bool:
        return self._unit is not None

    def _layout(self, question: Question, u: Array) -> tuple[Centring, Layout]:
        assert self._unit
        centring = Centring(self._unit, question, u)
        extent, capitals = self._extent, centring.capitals
        layout = first_layout(extent.process, centring.widest, capitals, extent, True)
        # Exact cells need no margin against the jump at the end.
        reach = extent.reach(float(capitals.max()), question.last_period)
        solvent = layout.solvent.up_to(min(reach + 1, layout.solvent.end))
        layout = layout._replace(solvent=solvent)
        # The late rounds of a search ask for less than the early ones, whose solution is kept.
        longer = [kept for kept in self._kept if kept.solvent.end >= solvent.end]
        return centring, next((kept for kept in longer if kept[1:] == layout[1:]), layout)

    def _step_work(self, cells: float) -> float:
        """An atom makes up to two bands of the convolution."""
        bands = 2 * len(self.process.claims.atoms.values)
        convolution = bands * cells if bands <= BANDED_UP_TO else _FFTS_A_STEP * fft_work(cells)
        return convolution + _PASSES_A_STEP * (cells + CALL)

    def attempts(
        self, quantity: Question, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        centring, layout = self._layout(quantity, points)
        cells, columns = layout.longer.end, centring.question.columns

        def chain_work(mesh: Mesh, passes: int, periods: int, solves: bool) -> float:
            step = passes * self._step_work(mesh.end)
            solve = _ITERATIONS * (step + passes * inverse_work(mesh.end))
            return periods * step + solves * solve

        passes, periods = min(len(points), columns), max(quantity.periods, default=0)
        work = chain_work(layout.solvent, passes, periods, quantity.ever)
        if layout.debts:
            solves = not self.process.certain_recovery
            work += chain_work(layout.debts, 1, quantity.durations[-1], solves)
            work += 2 * columns * _FFTS_A_STEP * fft_work(cells)  # from the debts to the surplus
        if cells <= DENSE_UP_TO:
            work = min(work, _DENSE_WORK)
        if work <= EXACT_WORK * quantity.share and cells * columns <= _MOST_NUMBERS:
            yield Attempt(work, partial(self._table, quantity))

    def _table(self, question: Question, u: Array, budget: Budget) -> Estimate:
        centring, layout = self._layout(question, u)
        if layout not in self._kept:
            exact = Layout(
                _unit_cells(layout.solvent),
                layout.debts and _unit_cells(layout.debts),
                layout.origin,
            )
            self._kept = {layout: Discretisation(self._extent, exact, _uncounted)}

        def solve(asked: Question, capitals: Array) -> Estimate:
            tree, none = Tree(self._extent.process, capitals), Allowance(0, 0)
            paths = tree.follow(
                tree.start(capitals),
                len(capitals),
                ruined,
                Heaviest(tree, none, 0, 0, (0, math.inf)),
            )
            return (
                self._kept[layout].table(asked, Start(capitals, tree, paths, none, None)).estimate
            )

        budget.spend(budget.left)  # no other method would round less
        return completed(self.process, question, u, Estimate(*centring.table(solve)))


def _uncounted(work: float) -> None:
    """The attempt's work is known beforehand."""
