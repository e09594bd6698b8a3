"""The answers of the double binomial model at ever finer resolutions."""

import math
from collections.abc import Iterator

import numpy as np

from ruincli.models.binomial.chain import Chain, Grid
from ruincli.models.binomial.grids import grids
from ruincli.models.binomial.level import Level, Shared
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.exact import exact

_PATH_STATES = 60_000  # at the first resolution
_MOST_STEPS_TO_X = 4000


class Solver:
    def __init__(self, process: Process) -> None:
        self.process = process
        self._shared: dict[Grid, Shared] = {}

    def levels(self, u: Array, question: Question) -> Iterator[Estimate]:
        """Tables by bucket of periods (then all periods), capital and column."""
        unit = float(self.process.unit or 0)
        if max(question.above, default=0) > _MOST_STEPS_TO_X * unit:
            unit = 0.0
        # Cells wider than a lattice count half of each tie, unless the paths run between its
        # points.
        centred = bool(self.process.grain) and bool(unit or not question.strict_recovery)
        groups = self._on_lattice(u, question) if centred else [(np.arange(len(u)), u, question)]
        spacing = 0.0 if unit else self.process.claim_spacing
        if centred and spacing == float(self.process.grain or 0):
            spacing = 0.0
        for level, grid in enumerate(grids(self.process, u, question, unit)):
            if grid not in self._shared:
                self._shared = dict(list(self._shared.items())[-12:])
                self._shared[grid] = Shared(Chain(self.process, grid))
            work = 0 if unit else _PATH_STATES << min(level, 4)
            table = Estimate.unknown((len(question.cuts) + question.ever, len(u), question.columns))
            for rows, start, asked in groups:
                table.put(np.s_[:, rows], Level(self._shared[grid], start, asked, work).table())
            # Rounded claims keep the paths off centre together, which wider cells cannot see.
            unseen = spacing / self.process.size / 4 * (grid.step > spacing / 2)
            yield table.widened(unseen * np.abs(table.value))

    def _on_lattice(self, u: Array, question: Question) -> list[tuple[Array, Array, Question]]:
        """The part of a capital that is not whole steps never changes. So each capital moves to
        the middle of its cell, and each threshold to the edge that splits the paths as it did."""
        unit, groups = self.process.grain, dict[Question, list[int]]()
        assert unit is not None
        cells, above = np.zeros(len(u)), [exact(x) / unit for x in question.above]
        for row, capital in enumerate(u.tolist()):
            cells[row], part = divmod(exact(capital) / unit, 1)
            edges = tuple(float((math.floor(x - part) + 1) * unit) for x in above)
            moved = question._replace(
                above=edges, strict_recovery=question.strict_recovery and not part
            )
            groups.setdefault(moved, []).append(row)
        return [
            (np.array(rows), (cells[rows] + 0.5) * float(unit), q) for q, rows in groups.items()
        ]
