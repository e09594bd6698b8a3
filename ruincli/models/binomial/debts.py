"""What becomes of the debt at ruin: how long it lasts, and whether it ever ends.

With K the map of one period within the debts, and b the chance to recover in the next period, a
debt lasts n periods with the chance Kⁿ⁻¹·b. One pass gives every n. It never ends with the chance
ν = K·ν + (the chance to fall past the end of the mesh, whence recovery is negligible). Solving for
ν itself, and not for its complement, keeps a small ν accurate.
"""

import math
from functools import cached_property, partial

import numpy as np

from ruincli.models.binomial.chain import Chain, seams_of
from ruincli.models.binomial.handover import Chances, Handover
from ruincli.models.binomial.paths import States, Tree, recovered
from ruincli.models.binomial.pruning import Allowance, Heaviest
from ruincli.models.binomial.question import Question
from ruincli.models.binomial.split import Split, SplitPayoffs, memory_of_jumps, most_outcome_jumps
from ruincli.models.binomial.step_functions import Steps, next_period
from ruincli.models.binomial.subgrid import SubgridErrors
from ruincli.numerics.convolution import reflected_convolution
from ruincli.numerics.estimate import Array, Estimate, formulas_in_sum, rounding
from ruincli.numerics.galerkin import Mesh

# The cost of a reflected convolution over that of a plain one: two products, each twice as long.
_REFLECTED_COST = 4


class Debts:
    """The outcomes of a debt on one mesh: each of the question's durations, then no recovery.

    `mesh` holds the meshes of the chain of debts and of the solvent one as its first cells.
    """

    def __init__(self, chain: Chain, mesh: Mesh, question: Question, allowance: Allowance) -> None:
        self.chain, self._mesh, self._question = chain, mesh, question
        self._durations, self._allowance = np.array(question.durations), allowance
        process, recovery = chain.process, chain.step(chain.outside)
        jumpy = not process.claims.continuous and most_outcome_jumps(process, allowance, 1) >= 0
        roots = next_period(process, -1) if jumpy else None
        # Past their memory, the jumps of the first recovery have faded.
        early = self._durations <= (memory_of_jumps(process) if roots else 0)
        groups = (0 * recovery, roots, early), (recovery, None, ~early)
        self._recoveries = [
            (SplitPayoffs(chain, rest, jumps, recovery, allowance), self._durations[chosen])
            for rest, jumps, chosen in groups
            if chosen.any()
        ]
        self._sinking: SplitPayoffs | None = None
        if question.no_recovery and not process.certain_recovery:
            # Its own jumps lie at the end of the mesh, and cancel those that the end makes.
            roots = roots and Steps(roots.places, roots.drops * [1, 0])
            falls = self._falls_past_the_end()
            self._sinking = SplitPayoffs(chain, falls, roots, recovery, allowance)

    @cached_property
    def outcomes(self) -> tuple[list[Steps], Array]:
        """As functions of the deficit: the jumps that a claim may carry over to the surplus, and
        the rest. They are each duration; then no recovery and a bound on its error, if computed."""
        chain, level = self.chain, self._question.recovery_level
        count = len(self._durations) + 2 * bool(self._sinking)
        most = max(most_outcome_jumps(chain.process, self._allowance, count), 0)
        found = [
            each.heaviest(chain, most)
            for recovery, durations in self._recoveries
            for each in recovery.in_periods(durations)
        ]
        if self._sinking:
            jumps, rest = self._sinking.ever
            found += (
                Split(jumps, rest.totals.value).heaviest(chain, most),
                Split(None, rest.totals.error),
            )
        none = Steps(np.zeros(0), np.zeros((0, 1)))
        steps = [Steps(each.places - level, each.drops) if each else none for each, _ in found]
        from_deficit = self._mesh.projection(chain.mesh, shift=chain.origin + level)
        outcomes = from_deficit @ np.hstack([each.rest for each in found])
        if self._sinking:  # past the end of the chain's mesh, recovery is hopeless
            hopeless = chain.mesh.end - chain.origin - level
            outcomes[:, -2:-1] += self._mesh.beyond(hopeless, self._mesh.one)
        return steps, outcomes

    def _falls_past_the_end(self) -> Array:
        """The chance that the next period takes a debt past the end of the mesh."""
        chain, mesh, claims = self.chain, self.chain.mesh, self.chain.process.claims
        tail = mesh.tail(claims.rule, claims.tail(mesh.end - mesh.edges), mesh.end, -1)
        chance = chain.process.claim_prob * (chain.move @ tail)
        for income, odds in chain.process.incomes:
            chance += odds * mesh.beyond(
                (mesh.end - chain.shift(income)) / chain.process.growth, mesh.one
            )
        return chain.restricted(chance)

    def after_claim(self, solvent: Mesh, continuous: bool) -> Array:
        """From a surplus just before the claim: the chance of ruin by it and then of each duration.
        If no recovery is computed, its chance and a bound on the error in that follow. With
        `continuous`, only such claims count. The outcomes' jumps are left out."""
        process, claims = self.chain.process, self.chain.process.claims
        rule, tail = (
            (claims.continuous_rule, claims.continuous_tail)
            if continuous
            else (claims.rule, claims.tail)
        )
        _, rest = self.outcomes
        work = self.chain.convolution.work(rest.shape[1]) / self.chain.mesh.size
        self.chain.spend(_REFLECTED_COST * work * self._mesh.size)
        mesh, chances = self._mesh, reflected_convolution(self._mesh, rule, rest)
        if not continuous and (seams := seams_of(process, mesh, 1, self.chain.spend)):
            chances += seams(rest)
        chances = chances[: solvent.size]
        if self._sinking:
            chances[:, -2:-1] += solvent.tail(rule, tail(mesh.end + solvent.edges), mesh.end)
        return process.claim_prob * chances

    def of_paths(
        self,
        tree: Tree,
        ruins: States,
        weight: float,
        strict: bool,
        allowance: Allowance,
        subgrid: SubgridErrors | None,
    ) -> Chances:
        """The outcomes, by row, of paths that an atom has ruined. They go on exactly in the red,
        as far as they matter beside the `weight` of all ruin."""
        chain, process, durations = self.chain, self.chain.process, self._durations
        level = self._question.recovery_level / tree.unit
        start = States.start(ruins.row, ruins.weight, ruins.surplus - level, ruins.slack)
        deepest = min(
            process.deepest_debt + rounding(process.deepest_debt), chain.mesh.end - chain.origin
        )
        periods = math.inf if self._sinking else durations[-1]
        policy = Heaviest(tree, allowance, weight, periods, (-deepest, math.inf))
        rows = int(ruins.row.max()) + 1
        paths = tree.follow(start, rows, partial(recovered, strict=strict), policy)
        chain.spend(paths.work)
        exposed = paths.exposed
        sunk = paths.dropped.surplus * tree.unit < -deepest
        handover = Handover(
            chain, paths._replace(dropped=paths.dropped.take(~sunk)), tree.unit, subgrid
        )

        # A path recovers by an atom, or in spite of a small continuous claim.
        surplus, tail = exposed.surplus * tree.unit, process.claims.continuous_tail
        small = process.claim_prob * (tail(np.zeros(1)) - tail(surplus.clip(0)))
        direct = np.zeros((rows, len(durations) + 1))
        for states, chance in ((paths.crossed, 1.0), (exposed, small)):
            asked = np.isin(states.period, durations)
            column = np.searchsorted(durations, states.period[asked])
            np.add.at(direct, (states.row[asked], column), (states.weight * chance)[asked])
        lasting = [
            Chances(*(part[..., 0] for part in handover.within(*group, summed=False)))
            for group in self._recoveries
        ]
        never = Chances.zeros(rows, 1)
        if self._sinking:
            huge = process.claim_prob * tail((chain.mesh.end - chain.place(surplus)).clip(0))
            direct[:, -1] = np.bincount(exposed.row, exposed.weight * huge, rows)
            direct[:, -1] += np.bincount(paths.dropped.row[sunk], paths.dropped.weight[sunk], rows)
            never = handover.ultimate(self._sinking)[0]
        error = rounding(direct, durations[-1] + formulas_in_sum(len(paths.crossed.row)))
        later = Chances(*map(np.hstack, zip(*lasting, never, strict=True)))
        return later.plus(Chances.of(Estimate(direct, error + paths.undecided[:, None])))
