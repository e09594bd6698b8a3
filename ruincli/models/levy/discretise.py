"""A surplus as a walk on a lattice, and ψ read back from the walk's ruin probabilities.

Jumps go to the lattice with cubic weights, a premium as the limit of small jumps, and a Brownian
term as a second difference. Only the continuous part of the claims is shared between two points:
its error in h² extrapolates, while cubic weights would put one in h into ψ's first cells. The
walk's ψₖ is then ψ at the middle of cell k, to O(h²). With a Brownian term it is ψ at the cell's
end instead, since the walk creeps to −1.

Halving the step shows nothing of what the lattice steps over. `hidden_error` bounds that.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from ruincli.laws.lattice_law import STEADY_FLOW, WEIGHTS_REACH, cubic_tails
from ruincli.models.levy.renewal import Renewal
from ruincli.models.levy.sawtooth import Sawtooth
from ruincli.models.levy.surplus import LevySurplus
from ruincli.models.levy.wiener_hopf import LatticeWalk, WalkRuin, walk_work
from ruincli.numerics.estimate import EPS, NEGLIGIBLE, Array, Estimate
from ruincli.numerics.exact import common_unit, exact
from ruincli.numerics.interpolation import WIDTH, stencil
from ruincli.numerics.lattice import Lattice

# A unit finer than this share of the scale shifts ψ by less than any tolerance can tell.
_FINEST_UNIT = 1e-12
# Amounts in whole cents always have a unit. Under this share of the scale it is taken for rounding.
_NOTICEABLE_UNIT = 1 / 20_000
# ψ is read with two stencils. The wide one leaves nothing to notice where ψ is smooth. The narrow
# one does not magnify roughness, as the wide one does fiftyfold at 0.
_WIDTHS = (WIDTH, 2)
# A cell of a continuous law takes three values of its tail, each a special function.
_CELL_WORK = 200.0


class Discretisation:
    """One surplus, on any lattice."""

    def __init__(self, surplus: LevySurplus | Renewal) -> None:
        self.surplus, self.claims, self.gains = surplus, surplus.claims, surplus.gains
        # A renewal surplus earns its premium as the gains of its walk.
        self.paired = isinstance(surplus, Renewal)
        self.flow = 0.0 if self.paired else surplus.premium
        self.diffusion = surplus.diffusion if isinstance(surplus, LevySurplus) else 0.0
        self.drift = surplus.mean_step if isinstance(surplus, Renewal) else surplus.drift

    @cached_property
    def has_jumps(self) -> bool:
        """Whether ψ is discontinuous: the walk moves by atoms alone with a positive chance."""
        atoms = self.claims.atoms.values.size and self.gains.atoms.values.size
        return bool(atoms and not (self.flow or self.diffusion))

    @cached_property
    def unit(self) -> Fraction | None:
        """The amount that divides every move, if there is one. ψ is then a step function."""
        continuous = self.claims.continuous or self.gains.continuous
        return self._unit_of_amounts if self.has_jumps and not continuous else None

    @property
    def is_lattice_walk(self) -> bool:
        """Whether the steps of ψ are wide enough to matter beside the claims."""
        return bool(self.unit and self.unit >= _NOTICEABLE_UNIT * self.surplus.scale)

    @cached_property
    def amounts(self) -> Array:
        """The atoms and kinks of both laws. ψ is smooth but at their sums and differences."""
        laws = self.claims, self.gains
        return np.concatenate([np.append(law.atoms.values, law.kinks) for law in laws])

    @cached_property
    def _narrowest_layer(self) -> float:
        """The width over which ψ may fall steeply: the smallest part of the claims, or σ²/2c."""
        width = self.claims.scales[0] if self.claims.mean else self.surplus.scale
        if self.diffusion:
            return min(width, self.diffusion / (abs(self.flow) + self.gains.mean))
        return width

    @property
    def narrowest_feature(self) -> float:
        """The least width that a lattice should resolve. Small gains count only where ψ jumps:
        otherwise they act as a premium does."""
        return min(self._narrowest_layer, self._sawtooth.gain if self.has_jumps else math.inf)

    @cached_property
    def _longest_gain(self) -> float:
        return self.gains.reach(NEGLIGIBLE)

    def work(self, step: float, size: int) -> float:
        """What it costs to build this walk and solve it."""
        ends = (self.claims, self.claims.table.edges[-1]), (self.gains, self._longest_gain)
        cells = sum(min(size, end / step) for law, end in ends if law.continuous)
        return float(walk_work(size) + _CELL_WORK * cells)

    def walk(self, step: float, size: int) -> LatticeWalk:
        """The walk with this step, whose tails end within `size` cells."""
        losses = cubic_tails(self.claims, step, size, atoms_only=True)
        gains = cubic_tails(self.gains, step, int(min(size, self._longest_gain / step + WIDTH)))
        flowing = gains if self.flow > 0 else losses
        flowing[: len(STEADY_FLOW)] += abs(self.flow) / step * STEADY_FLOW
        brownian = self.diffusion / step**2
        losses[0] += brownian
        gains[0] += brownian
        mean_gain = (self.gains.mean + max(self.flow, 0)) / step + brownian
        decay = (self.surplus.adjustment_coefficient or 0.0) * step
        losses = losses[: np.flatnonzero(losses).max(initial=0) + 1]
        return LatticeWalk(losses, gains, self.paired, self.drift / step, mean_gain, decay)

    def whole_units(self, u: Array) -> Array:
        """The whole units in each capital, as floats. A capital on a multiple is not under it."""
        assert self.unit
        return np.array([float(exact(x) // self.unit) for x in u.tolist()])

    def read(self, walk: WalkRuin, lattice: Lattice, u: Array) -> Estimate:
        """ψ(u), with one column for each stencil."""
        grid = walk.ruin
        if self.unit and lattice.step == float(self.unit):
            # The neighbours' errors count too, lest the two circles agree by chance.
            cell = self.whole_units(u).astype(int)[:, None]
            error = grid.error[cell + np.arange(WIDTH)].max(axis=1, keepdims=True)
            return Estimate(grid.value[cell], error)
        found = Estimate.unknown((len(u), len(_WIDTHS)))
        for column, width in enumerate(_WIDTHS):
            near, weights = self._stencils(grid, lattice, u, width)
            found.put(np.s_[:, column], near.scaled(weights).sum(axis=1))
        return found

    def _holds_all(self, lattice: Lattice) -> bool:
        return lattice.unit is not None and lattice.unit == self._unit_of_amounts

    @cached_property
    def _unit_of_amounts(self) -> Fraction | None:
        return common_unit(self.amounts, _FINEST_UNIT * self.surplus.scale)

    def _stencils(
        self, grid: Estimate, lattice: Lattice, u: Array, width: int
    ) -> tuple[Estimate, Array]:
        """The values around each capital, and their weights. Stencils stop at the kinks if all of
        those are on the lattice. Otherwise they would hide a kink that lies just beside one."""
        if self.unit:  # a lattice coarser than the unit gives each step of ψ at its middle
            u = (self.whole_units(u) + 0.5) * float(self.unit)
        if self.diffusion:
            grid = Estimate(np.append(1.0, grid.value), np.append(0.0, grid.error))
        piece = lattice.cells_per_unit if self._holds_all(lattice) else 0
        index, weights = stencil(u / lattice.step, piece, not self.diffusion, width)
        return grid.at(index), weights

    def hidden_error(self, walk: WalkRuin, lattice: Lattice, u: Array) -> Array:
        """By stencil: a bound on the error that the changes from coarser steps may not show.

        - An atom off the lattice leaves a kink or a jump in ψ, smeared over a cell. The fourth
          differences near u are at least as large as what the smearing moves. A tie on the lattice
          may in truth be ruin, so at 0 they start from ψ₋₁, in which ties count as ruin.
        - A layer narrower than the cubic weights acts as a shift of the capital within their
          reach, and ψ is monotone. That comes once for each ladder height in a run of such small
          ones. At 0, ψ may fall through the layer from as high as 1.
        - Jumps whose even spacing the lattice blurs make a sawtooth, which no difference shows.
          Its height is the fall of ψ over half the spacing.
        - The narrow stencil errs by up to an eighth of the second difference, in a way that wanders
          with the step. Three extrapolations magnify that sixfold.
        """
        near = self._stencils(walk.ruin, lattice, u, WIDTH)[0].value
        fall = np.abs(np.diff(near)).mean(axis=1)  # over one cell
        at_zero, survival = u < WIDTH / 2 * lattice.step, 1 - walk.ruin.value[0]
        narrow = np.outer(np.abs(np.diff(near, 2).mean(axis=1)), (0, 1))
        error = np.zeros(len(u))
        if self.has_jumps and not self._holds_all(lattice):
            error += fall * self._sawtooth.lost_spacing(lattice.step, u) / lattice.step / 2
            near[at_zero] = np.append(1 - survival * (1 - walk.tie), walk.ruin.value[: WIDTH - 1])
        if self.claims.atoms.values.size:
            error += np.abs(np.diff(near, 4)).max(axis=1)
        if self._narrowest_layer < WEIGHTS_REACH * lattice.step:
            reach = np.array([WEIGHTS_REACH * lattice.step])
            large = self.claims.stop_loss(reach)[0] / self.claims.mean if self.claims.mean else 1.0
            run = 1 / max(1 - (1 - survival) * (1 - large), EPS)
            error += WEIGHTS_REACH * run * np.abs(np.diff(near)).max(axis=1)
            error += np.where(at_zero, survival, 0)
        return np.asarray(error[:, None] + narrow)

    @cached_property
    def _sawtooth(self) -> Sawtooth:
        claim_unit = common_unit(self.claims.atoms.values, _FINEST_UNIT * self.surplus.scale)
        return Sawtooth(self.surplus, claim_unit, self.unit)
