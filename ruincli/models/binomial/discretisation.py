"""The table on one mesh: the share of the exact paths, and the share that they hand over."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruincli.models.binomial.chain import Chain, Spend
from ruincli.models.binomial.debts import Debts
from ruincli.models.binomial.escape import Escape
from ruincli.models.binomial.extent import Extent
from ruincli.models.binomial.handover import Chances, Handover
from ruincli.models.binomial.meshes import Layout
from ruincli.models.binomial.passing import stairs_in_passing
from ruincli.models.binomial.paths import Paths, Tree
from ruincli.models.binomial.pruning import Allowance
from ruincli.models.binomial.question import Question
from ruincli.models.binomial.split import SplitPayoffs, most_outcome_jumps
from ruincli.models.binomial.step_functions import next_period
from ruincli.models.binomial.subgrid import SubgridErrors
from ruincli.models.binomial.tally import from_slots, ruin_on_paths, slots
from ruincli.numerics.estimate import NEGLIGIBLE, TINY, Array, Estimate, rounding
from ruincli.numerics.quadrature import Rule


class Start(NamedTuple):
    """The exact paths from some capitals, and what a mesh needs to know to take them over."""

    capitals: Array
    tree: Tree
    paths: Paths
    allowance: Allowance  # for following on the paths that an atom has ruined
    subgrid: SubgridErrors | None


class Discretisation:
    """The chains on one layout. They keep what does not depend on the capital.

    `coarse` is a level that ends at the same places, and is small enough for dense matrices.
    """

    def __init__(
        self, extent: Extent, layout: Layout, spend: Spend, coarse: "Discretisation | None" = None
    ) -> None:
        process = extent.process
        self.extent, self.layout = extent, layout
        self.chain: Chain = Chain(
            process, layout.solvent, spend, 0.0, coarse.chain if coarse else None
        )
        self.debt_chain: Chain | None = None
        if layout.debts:
            coarse_debts = coarse.debt_chain if coarse else None
            self.debt_chain = Chain(process, layout.debts, spend, layout.origin, coarse_debts)
        self._payoffs: dict[Question, tuple[SplitPayoffs, Debts | None]] = {}

    def forget_payoffs(self) -> None:
        self._payoffs.clear()

    def _columns(
        self, question: Question, allowance: Allowance
    ) -> tuple[SplitPayoffs, Debts | None]:
        """Each column's chance in the next period. A threshold of 0 differs from ruin itself only
        at one point, which is the exact paths' concern, so it needs no function of its own."""
        above = tuple(x for x in question.above if x)
        key = Question(
            above=above,
            durations=question.durations,
            recovery_level=question.recovery_level,
            no_recovery=question.no_recovery,
        )
        if key not in self._payoffs:
            chain, longer = self.debt_chain, self.layout.longer
            debts = Debts(chain, longer, key, allowance) if chain else None
            self._payoffs[key] = self._next_period(above, debts, allowance), debts
        return self._payoffs[key]

    def _next_period(
        self, above: tuple[float, ...], debts: Debts | None, allowance: Allowance
    ) -> SplitPayoffs:
        chain, mesh, process = self.chain, self.chain.mesh, self.chain.process
        claims = process.claims
        ruin = self._by_one_claim(claims.rule, claims.tail)
        outcomes, rest = debts.outcomes if debts else ([], ruin[:, :0])
        with_debts = chain.move @ debts.after_claim(mesh, continuous=False) if debts else rest
        # A density leaves only the thresholds' jumps. Interest or an atom moves them off the edges.
        moved = bool(process.interest or claims.atoms.values.size)
        jumpy = not claims.continuous or (bool(above) and moved)
        if not jumpy or most_outcome_jumps(process, allowance, len(above or outcomes) or 1) < 0:
            whole = np.hstack([ruin, *(mesh.beyond(x, ruin) for x in above), with_debts])
            return SplitPayoffs(chain, whole, None, ruin, allowance)

        # The mesh's share of a payoff jumps at its threshold, or at a deficit of 0. Both jumps go
        # over to the steps.
        smooth = self._by_one_claim(claims.continuous_rule, claims.continuous_tail)
        heights = [process.ruin_by_density(x) for x in above]
        roots = next_period(process, 1, above, outcomes, heights)
        roots.drops[:, 1 + len(above) :] += roots.drops[:, :1] * rest[0]
        pairs = zip(above, heights, strict=True)
        cut = (
            height * mesh.one + mesh.beyond(x, smooth - height * mesh.one) for x, height in pairs
        )
        whole = np.hstack([smooth, *cut, with_debts - ruin * rest[0]])
        return SplitPayoffs(chain, whole, roots, ruin - smooth, allowance)

    def _by_one_claim(self, rule: Rule, tail: Callable[[Array], Array]) -> Array:
        """The chance of ruin in the next period, by the part of the claims that has this tail."""
        chain, mesh = self.chain, self.chain.mesh
        return np.asarray(
            chain.move @ (chain.process.claim_prob * mesh.tail(rule, tail(mesh.edges)))
        )

    def table(self, question: Question, start: Start) -> Chances:
        """By capital, time and column."""
        payoffs, debts = self._columns(question, start.allowance)
        exact = ruin_on_paths(start.tree, start.paths, question)
        later = self._handed_over(question, start, payoffs, exact)
        if debts:
            table = self._with_durations(question, start, debts, exact, later)
        else:
            payoff = np.cumsum([0, *(x > 0 for x in question.above)])
            table = Chances.of(exact).plus(Chances(*(part[..., payoff] for part in later)))
        if 0 in question.above:  # a path dropped at exactly 0 was read as if just above it
            resting = start.paths.dropped.take(start.paths.dropped.surplus == 0)
            unsure = resting.weight[:, None] * (resting.period[:, None] < question.times)
            np.add.at(table.unresolved[..., 1], resting.row, unsure)
        return table

    def _handed_over(
        self, question: Question, start: Start, payoffs: SplitPayoffs, exact: Estimate
    ) -> Chances:
        """The mesh's share, by capital, time and payoff."""
        chain, extent, parts = self.chain, self.extent, []
        last_break = max((*question.above, *chain.process.claims.kinks), default=0.0)
        paths = start.paths if question.periods else start.paths.without_periods()
        handover = Handover(chain, paths, start.tree.unit, start.subgrid, last_break)
        if question.periods:
            found = handover.within(payoffs, np.array(question.periods), not question.single)
            missed = extent.missed(
                float(start.capitals.max()), question.periods[-1], chain.mesh.end
            )
            parts.append(found._replace(error=found.error + missed))
        if question.ever:
            escape = Escape(chain, extent) if chain.mesh.end < extent.safe_height else None
            found, readings = handover.ultimate(payoffs, escape.reader if escape else None)
            if escape:
                inside = found.estimate.at(np.s_[:, :1]).plus(exact.at(np.s_[:, -1, :1]))
                found = found.plus(Chances.of(escape.after_leaving(inside, readings)))
            found = found._replace(error=found.error + NEGLIGIBLE)
            parts.append(Chances(*(part[:, None] for part in found)))
        later = Chances(*(np.hstack(each) for each in zip(*parts, strict=True)))
        if start.subgrid:
            above = np.array([x for x in question.above if x])
            share = start.subgrid.stairs_from_zero(chain.mesh, above)
            passing = stairs_in_passing(chain.process, chain.mesh, start.capitals, question.times)
            ruin = np.abs(later.value[..., :1])
            share = share + np.minimum(passing[..., None], ruin) / (ruin + TINY)
            # An outcome of the debt errs in proportion to its own chance.
            later.unresolved[:] += share * (np.abs(later.value) if question.durations else ruin)
            if question.durations:
                points, own = handover.dropped_points, np.s_[..., 1 : 1 + len(question.durations)]
                comb = start.subgrid.comb_of_deficits(chain.mesh, points, question.recovery_level)
                later.unresolved[own] += comb[:, None, None] * np.abs(later.value[own])
        return later

    def _with_durations(
        self, question: Question, start: Start, debts: Debts, ruin: Estimate, later: Chances
    ) -> Chances:
        """Add the outcomes of the debts that exact paths run into.

        Until the end, a last column bounds the error in that of no recovery.
        """
        mesh, (crossed, exposed, _, undecided, _) = self.chain.mesh, start.paths
        count = len(start.capitals) * (len(question.times) + 1)
        uncomputed = (0, 0), (0, 0), (0, question.columns + 1 - later.value.shape[2])
        later = Chances(*(np.pad(part, uncomputed) for part in later))
        by_slot = Chances.zeros(count, question.columns)
        if len(exposed.row):
            places, slot = exposed.surplus * start.tree.unit, slots(question, exposed)
            outcomes = debts.after_claim(mesh, continuous=True)
            reading = mesh.evaluation(places, exposed.weight, slot, count)
            by_slot.value[:, : outcomes.shape[1]] = reading @ outcomes
            by_slot.on_mesh[:] = np.bincount(slot, exposed.weight, count)[:, None]
        if len(crossed.row):
            used, row = np.unique(slots(question, crossed), return_inverse=True)
            weight = max(crossed.weight.sum(), np.abs(later.value[..., 0]).max(axis=1).sum())
            found = debts.of_paths(
                start.tree,
                crossed._replace(row=row),
                weight,
                question.strict_recovery,
                start.allowance,
                start.subgrid,
            )
            for part, more in zip(by_slot, found, strict=True):
                part[used, :-1] += more
        pairs = zip(Chances.of(ruin), by_slot, strict=True)
        table = later.plus(
            Chances(*(np.dstack([own, from_slots(question, part)]) for own, part in pairs))
        )
        # The chances of a duration have been through that many FFTs, beside values of up to 1.
        noise = rounding(table.value[..., :1], math.sqrt(question.durations[-1]))
        table.error[..., 1:] += undecided[:, None, None] + noise
        past_the_end = self.extent.depth(question.durations[-1])[1] * np.abs(table.value[..., 0])
        table.error[..., -2] += np.abs(table.value[..., -1]) + past_the_end
        return Chances(*(part[..., :-1] for part in table))
