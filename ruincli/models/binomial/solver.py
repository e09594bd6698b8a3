"""The methods of the double binomial model, in one solver."""

import numpy as np

from ruincli.models.binomial.enumeration import Enumeration
from ruincli.models.binomial.grid import Grid
from ruincli.models.binomial.lattice import Lattice
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question, completed
from ruincli.models.binomial.schedule import GRID_WORK
from ruincli.models.binomial.totals import Totals
from ruincli.numerics.budget import SOLVE
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.methods import Solver

METHODS = Enumeration, Lattice, Totals, Grid
# A first enumeration may try and fail, and the grid then still has its whole share.
_WORK = GRID_WORK + SOLVE / 4


class BinomialSolver(Solver[Process, Question]):
    def __init__(self, process: Process, used: set[str] | None = None) -> None:
        super().__init__(process, METHODS, used)

    def known(self, question: Question, u: Array) -> Estimate:
        """The table with only the capitals that need no method."""
        blank = Estimate.unknown((len(u), len(question.times), question.columns))
        table = completed(self.process, question, u, blank)
        table.error[table.error.any(axis=(1, 2))] = np.inf
        return table

    def table(self, question: Question, u: Array, tolerance: Tolerance) -> Estimate:
        """By capital, time and column."""
        return self.solve(question, u, tolerance, self.known(question, u), _WORK).within()
