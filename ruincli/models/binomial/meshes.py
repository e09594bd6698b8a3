"""The coarsest mesh for a question. Every finer one halves all of its cells.

Each zone ends four times as far out as the one before, so a heavy tail or a huge capital costs a
few zones more. Zones get more cells near the amounts at which the solution has structure.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.extent import Extent
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.question import Question
from ruincli.numerics.estimate import Array
from ruincli.numerics.galerkin import Mesh, Zone
from ruincli.numerics.lattice import choose_lattice

# The coefficients in a cell. A rough solution gains nothing from a degree above the third.
_SMOOTH_TERMS, _ROUGH_TERMS = 6, 4
_ZONE_RATIO = 4
# The cells from 0 to the end of a zone that holds a marked amount, of its neighbours, and of the
# rest. With these a usual mesh has some 200 coefficients, and its first three levels can be dense.
# A smooth solution needs half as many, which makes the squaring for a long horizon 8 times cheaper.
_CELLS, _SMOOTH_CELLS = (16, 8, 4), (8, 4, 4)
# The first zone holds so many small claims.
_FIRST_ZONE = 4
# Where debts are followed, its cells hold no more than so many premiums.
_PREMIUMS_A_CELL = 2
# A small claim is ten times the lowest decile, which is the mean if the density is flat near 0.
_DECILE = 0.1
# The jump where premiums alone repay a debt is marked, if it is at least this high.
_MARKED_JUMP = 0.1
# Amounts are put on edges if so many halvings, or fewer, get them there.
_HALVINGS_TO_ALIGN = 7


class Layout(NamedTuple):
    """The meshes of the surplus and of the debts. One is the first cells of the other."""

    solvent: Mesh
    debts: Mesh | None
    origin: float  # the edge of `debts` that stands for a debt of 0

    def halved(self, times: int) -> "Layout":
        debts = self.debts and self.debts.halved(times)
        return Layout(self.solvent.halved(times), debts, self.origin)

    def refines(self, other: "Layout") -> bool:
        """Whether it has the other's debts and zones, and reaches as far with cells as narrow."""
        own, wanted = self.solvent, other.solvent
        pairs = zip(own.zones, wanted.zones, strict=False)
        as_fine = all(a.first * a.step == b.first * b.step and a.step <= b.step for a, b in pairs)
        alike = self[1:] == other[1:] and own.terms == wanted.terms
        return (
            alike
            and as_fine
            and own.end >= wanted.end
            and own.zones[0].step == wanted.zones[0].step
        )

    @property
    def longer(self) -> Mesh:
        return self.debts if self.debts and self.debts.end > self.solvent.end else self.solvent


def is_smooth(process: Process, question: Question) -> bool:
    """Whether the chances have neither jumps nor kinks, as functions of the capital."""
    return not (process.claims.breaks.size or any(question.above))


def _first_step(process: Process, question: Question, cells: int, whole: bool) -> float:
    """A jump on an edge costs no accuracy, so the step is a power of 2 times a common unit."""
    claims, premium = process.claims, process.best_income
    # What is under a premium matters only from just above 0, and needs no zone of its own.
    small = min(process.size, max(claims.reach(1 - _DECILE) / _DECILE, premium))
    wanted = _FIRST_ZONE * small / cells
    if question.durations and premium:  # the chance of a duration jumps at each premium
        wanted = min(wanted, _PREMIUMS_A_CELL * premium)
    if whole:
        return 2.0 ** max(0, math.floor(math.log2(wanted)))
    above = list(question.above)
    holding = [premium, *above, *claims.breaks], [premium, *above], above, [premium]
    unit = choose_lattice(wanted, wanted / 2**_HALVINGS_TO_ALIGN, holding).step
    return math.ldexp(unit, math.floor(math.log2(wanted / unit)))


def _marks(process: Process, question: Question, u: Array) -> Array:
    """The amounts near which the solution has structure, or is read."""
    claims = process.claims
    marks = [*claims.scales, *claims.breaks, *question.above, process.best_income]
    marks += [
        n * process.best_income for n in question.durations if process.claim_free**n > _MARKED_JUMP
    ]
    if process.interest and (process.drift < 0 or question.durations):
        marks.append(abs(process.drift) / process.interest)  # where interest turns the drift round
    return np.append(marks, u)


def first_layout(
    process: Process, question: Question, u: Array, extent: Extent, whole: bool
) -> Layout:
    """With `whole`, the process is in whole numbers, and so are the edges."""
    smooth = is_smooth(process, question)
    counts, terms = (_SMOOTH_CELLS, _SMOOTH_TERMS) if smooth else (_CELLS, _ROUGH_TERMS)
    step = _first_step(process, question, counts[0], whole)
    top = extent.top(float(u.max()), max(question.above, default=0), question.last_period)
    # A power of 2, so that nearby capitals share their meshes.
    top = math.ldexp(step, math.ceil(math.log2(max(top, step) / step)))
    income = process.best_income * process.growth
    depth = (
        extent.depth(question.durations[-1])[0] + question.recovery_level
        if question.durations
        else 0.0
    )

    first_end = counts[0] * step
    marks = _marks(process, question, u)
    marks = np.append(first_end, marks[(marks > first_end) & np.isfinite(marks)])
    marked = np.unique(np.ceil(np.log(marks / first_end) / math.log(_ZONE_RATIO)))
    zones = [Zone(0, counts[0], step)]
    # The origin of the debts lies under twice the income, or else at the first edge.
    while zones[-1].last * zones[-1].step < max(top, depth + 2 * income + step):
        cells = counts[min(int(np.abs(marked - len(zones)).min()), len(counts) - 1)]
        zones.append(
            Zone(cells // _ZONE_RATIO, cells, first_end * _ZONE_RATIO ** len(zones) / cells)
        )
    mesh = Mesh(tuple(zones), terms)
    if not question.durations:
        return Layout(mesh.up_to(top), None, 0.0)
    origin = mesh.up_to(max(income, step)).end
    return Layout(mesh.up_to(top), mesh.up_to(origin + max(depth, step)), origin)
