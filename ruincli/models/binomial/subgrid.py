"""Errors that halving the cells does not show, because every level makes the same one.

They arise where the solution has structure far narrower than a cell, and the paths keep in step
with it. Each kind is estimated, and added to the error until the cells resolve it.

**Paths on a jump.** Paths may gather just beside the solution's jumps, as whole amounts do under a
small interest rate; and one heavy path may lie there by chance. A cell then gives them the mean of
both sides. A central difference of high order, at the spacing of the cells, reads the size of such
a jump and all but nothing of a smooth function. It keeps its sign, so many light ones cancel in it.

**Paths on an edge.** A jump that lies on an edge stays there at every level, and a path that lands
on it is always read on the same side. The step of the mesh's function across that edge is charged.

**Stairs within a cell.** Where surpluses and jumps both recur at a spacing s that is narrower than
a cell, the solution is a staircase and the mesh holds its slope. The two differ by up to s·|f′|/2;
or by s²·|f″|/8 once a continuous claim has smoothed the stairs, or if the paths run along their
middles. On such a lattice the fine zones hold the stairs and the coarse ones the slope. Paths then
err again at each passage between them, as they would from a bend of |f′| over a claim's size.

All that is charged in proportion to |E e^{2πi·y/s}| over the paths and over the claims, which say
how far each keeps to the spacing. The spacings tried are the premium, the heaviest atom, the
amounts' common units, and the parts of a premium that nearly divide that atom. For a narrow bump in
the density, `ripples.py` finds them.

**Stairs from 0.** The density of the surviving paths jumps at 0, and premiums carry that jump up to
c, 2c, …. So even paths that have met a continuous claim are in step with a threshold or an atom.

**A comb of deficits.** A duration picks the deficits within a window W of about one premium. Where
deficits recur at a spacing s that the cells cannot show, the window holds a whole number of them,
and the mesh gives it W/s. The first harmonic of that misfit is 2·sinc(W/s) times the value.

**Waves from a coarser zone.** Where the next zone's cells are too wide, its misfit travels down as
a short wave. Finer cells damp it less, so for some levels it does not fall, and its values at one
point may agree by chance. It shows in the cell's highest coefficient, which is charged.

These are estimates, not theorems. Amounts that are nearly multiples of any other spacing finer than
the finest cell go unresolved, by at most that spacing times the slope. With interest, the window of
a duration under one rare, far atom can also go unseen while the cells there are much wider than it.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ruincli.models.binomial.centring import FINEST_UNIT
from ruincli.models.binomial.chain import Chain
from ruincli.models.binomial.functionals import Functionals, Points
from ruincli.models.binomial.paths import STATE_WORK
from ruincli.models.binomial.process import Process
from ruincli.models.ripples import Ripples
from ruincli.numerics.estimate import Array, rounding
from ruincli.numerics.exact import common_unit, exact
from ruincli.numerics.galerkin import Mesh, Sparse
from ruincli.numerics.legendre import derivative_matrix

# The seventh central difference, scaled to read a step at its centre as 1.
_OFFSETS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_WEIGHTS = np.array([1, -6, 14, -14, 14, -14, 6, -1]) / 5
# Its spacing, in cells. It responds most to a wave of three spacings, which is about the shortest
# that cubic cells carry for long. A whole or half cell would miss every wave that fits the cells.
_SPACING = 0.7
# A crowd of atoms can gather the paths only if this share of it keeps to one lattice.
_IN_STEP = 0.5
# A density f has a narrow bump where x·f(x) passes this. For a normal bump that is a coefficient of
# variation under 0.27, above which one claim leaves less than a quarter of a ripple.
_NARROW = 1.5
# A bump is resolved by cells of this share of its width 1/f: some 0.6 standard deviations.
_RESOLVING = 1 / 4
# No mesh that can be afforded has so many cells to a premium.
_MOST_PARTS = 1000


class _Stairs(NamedTuple):
    """A spacing at which the solution may jump, up to the point `end` of the mesh."""

    spacing: float
    share: float  # of the solution's slope that can lie in such jumps
    end: float
    centred: bool = False


class SubgridErrors:
    """With `centred`, the process is in whole numbers and its paths run midway between them."""

    def __init__(self, process: Process, centred: bool, many_claims: bool) -> None:
        """`many_claims` says that every time asked for is a horizon of hundreds of claims."""
        self.process, self._centred, self._many_claims = process, centred, many_claims

    def _in_step(self, spacing: float, weights: Array | float = 1.0) -> float:
        """|Σ mass·weight·e^{2πi·X/spacing}| over the atoms X."""
        values, masses = self.process.claims.atoms
        return float(np.abs((masses * weights) @ np.exp(2j * np.pi * values / spacing)))

    def _blurred_from(self, spacing: Array | float) -> Array | float:
        """The surplus from which a period's interest moves the paths and jumps by this spacing."""
        process = self.process
        return spacing / process.interest - process.size if process.interest else math.inf

    @cached_property
    def _stairs_of_atoms(self) -> list[_Stairs]:
        """An atom X puts jumps at X − k·c, and sums of atoms at the multiples of their unit."""
        claims, premium = self.process.claims, self.process.best_income
        values, masses = claims.atoms
        if not values.size:
            return []
        heavy = claims.atoms.heaviest(len(claims.breaks)).values
        amounts = heavy, np.append(heavy, premium), np.append(values, premium)
        units = [float(common_unit(each, FINEST_UNIT * self.process.size) or 0) for each in amounts]
        heaviest = float(values[masses.argmax()])
        in_step = _IN_STEP * masses.sum()
        near_units = [s for s in _near_units(premium, heaviest) if self._in_step(s) >= in_step]
        spacings = sorted({premium, heaviest, *units, *near_units} - {0.0})
        return [
            _Stairs(s, self._in_step(s), float(self._blurred_from(s)), self._centred and s == 1)
            for s in spacings
        ]

    @cached_property
    def _bump_width(self) -> float:
        """1/f at the highest narrow bump of the claims' density f; infinite if there is none."""
        claims = self.process.claims
        if not claims.continuous:
            return math.inf
        edges = claims.table.edges
        density = -np.diff(claims.continuous_tail(edges)) / np.diff(edges) / claims.mass
        narrow = density[edges[:-1] * density > _NARROW]
        return 1 / float(narrow.max()) if narrow.size else math.inf

    @cached_property
    def _ripples(self) -> Ripples:
        return Ripples(self.process.claims)

    def readers(
        self, chain: Chain, dropped: Points, exposed: Points, last_break: float
    ) -> list[Functionals]:
        """Functionals whose sizes estimate the errors in reading the mesh at these points.

        `last_break` is the last point at which the payoff or the claims' density jumps.
        """
        mesh, nothing = chain.mesh, sparse.csr_array(dropped.matrix.shape)
        surplus = np.abs(mesh.edges[:-1] - chain.origin)
        gathering = surplus < self._blurred_from(mesh.widths)
        stairs = self._stairs_of_atoms
        if last_break and self.process.best_income:
            stairs = [*stairs, _Stairs(self.process.best_income, 1.0, last_break)]
        on_edges = dropped.across_edges() if self.process.claims.atoms.values.size else nothing
        on_jumps = (
            _differences(chain, dropped, self._holds_jumps(mesh, gathering, last_break)) + on_edges,
            _differences(chain, exposed, gathering & (mesh.widths > _RESOLVING * self._bump_width)),
        )
        within_cells = (
            sum(self._within_cells(chain, points, stairs, points is exposed), nothing)
            for points in (dropped, exposed)
        )
        readers = [Functionals(chain, *on_jumps), Functionals(chain, *within_cells)]
        if not self.process.claims.atoms.values.size:
            readers.append(Functionals(chain, _last_coefficients(mesh, dropped), nothing))
        return [each for each in readers if each.direct.nnz or each.after_claim.nnz]

    def _holds_jumps(self, mesh: Mesh, gathering: Array, last_break: float) -> Array:
        """The cells in which a dropped path may lie beside a jump.

        Over hundreds of claims from a crowd of atoms, no single path or jump stands out, and the
        levels show their noise. Only a lattice that the atoms keep to can then gather the paths.
        """
        claims = self.process.claims
        if not claims.atoms.values.size:
            return np.asarray(
                gathering & ((mesh.edges[:-1] < last_break) | (self._bump_width < math.inf))
            )
        # On a lattice, a cell of one unit or less has no jump inside.
        holds = mesh.widths > (1 if self._centred else 0)
        if claims.crowded and self._many_claims:
            in_step = _IN_STEP * claims.atoms.masses.sum()
            spacings = [each.spacing for each in self._stairs_of_atoms if each.share >= in_step]
            holds &= gathering & (mesh.widths <= max(spacings, default=0))
        return np.asarray(holds)

    def _within_cells(
        self, chain: Chain, points: Points, stairs: list[_Stairs], smoothed: bool
    ) -> Iterator[Sparse]:
        mesh = chain.mesh
        surplus = np.abs(mesh.edges[:-1] - chain.origin)
        for spacing, share, end, centred in stairs:
            chosen = points.occupied & (mesh.widths > spacing + rounding(spacing)) & (surplus < end)
            if chosen.any():
                order, size = (2, spacing**2 / 8) if smoothed or centred else (1, spacing / 2)
                in_step = np.tile(points.in_step(spacing, chosen), points.periods)
                misfit = _derivative(chain, points, order, size * share * chosen)
                if centred:
                    misfit += _derivative(
                        chain, points, 1, size * share * chosen / self.process.size
                    )
                yield sparse.diags_array(in_step) @ misfit
        if self._bump_width < math.inf:
            size, shift = self.process.size, np.zeros(len(mesh.widths))
            chosen = (
                points.occupied
                & (mesh.widths > self._bump_width)
                & (surplus < self._blurred_from(size))
            )
            for width in np.unique(mesh.widths[chosen]).tolist():
                cells = chosen & (mesh.widths == width)
                claims = np.maximum(1, surplus[cells] / size)  # about the fewest that can ruin
                shift[cells] = self._ripples.hidden(
                    2 * np.pi / width, claims, np.reciprocal, FINEST_UNIT * size
                )
            if shift.any():
                yield _derivative(chain, points, 1, shift)

    def comb_of_deficits(self, mesh: Mesh, dropped: Points, recovery_level: float) -> Array:
        """By row, the error of a duration as a share of its chance."""
        claims, shares = self.process.claims, np.zeros(dropped.rows)
        values, masses = claims.atoms
        widths = mesh.widths[mesh.locate(values)]
        for spacing, share, end, _ in self._stairs_of_atoms:
            harmonic = 2 * abs(np.sinc((self.process.best_income - recovery_level) / spacing))
            # What a crowd of atoms has in step by chance is noise, which the levels do show.
            if harmonic > rounding(1.0) and (
                not claims.crowded or share >= _IN_STEP * masses.sum()
            ):
                hidden = self._in_step(spacing, (widths > spacing / 2) & (values < end))
                shares += (
                    harmonic * hidden / claims.mass * dropped.in_step(spacing, dropped.occupied)
                )
        return shares

    def stairs_from_zero(self, mesh: Mesh, above: Array) -> Array:
        """The error for ruin itself and for each threshold, as a share of the chance of ruin ψ.

        Claims put the paths near 0 with a density of about ψ/size. A jump in it survives each
        premium with the chance ρ, and meets the payoff's jump at a distance b with the weight
        ρ^{b/c}. Two sawteeth of period c have a mean product of at most c/8 times their jumps.
        """
        process, premium = self.process, self.process.best_income
        if not premium:
            return np.zeros(1 + len(above))
        sold, quiet = process.incomes[-1][1], process.claim_free
        survives = sold * quiet / (1 - (1 - sold) * quiet)
        # One cell holds a stair that keeps to its edges. Interest moves it off them on its way up
        # to b, and it then takes two cells to carry it there.
        widest = premium / 2 if process.interest else premium

        def weight(b: Array) -> Array:
            unresolved = mesh.widths[mesh.locate(b)] > widest + rounding(widest)
            return np.asarray(unresolved * survives ** (b / premium))

        jumps = np.append(0.0, weight(above) * process.claims.tail(above) * (above > 0))
        jumps += self._in_step(premium, weight(process.claims.atoms.values))
        return np.asarray(jumps * (1 - survives) * premium / 8 / process.size)


def _near_units(premium: float, atom: float) -> list[float]:
    """The parts premium/q of which the atom is most nearly a multiple: q runs through the
    denominators of the continued fraction of atom/premium, short of the exact one."""
    rest = exact(atom) / exact(premium) % 1 if premium else Fraction(0)
    before, parts, found = 0, 1, []
    while rest and parts <= _MOST_PARTS:
        found.append(premium / parts)
        whole, rest = divmod(1 / rest, 1)
        before, parts = parts, whole * parts + before
    return found


def _differences(chain: Chain, points: Points, chosen: Array) -> Sparse:
    """The matrix that reads the central difference at the points in the chosen cells."""
    mesh = chain.mesh
    reach = _SPACING * _OFFSETS[-1] * mesh.widths
    # The jumps at the ends of the region are on edges, and no path is on their wrong side.
    inside = (mesh.edges[:-1] - reach >= chain.origin) & (mesh.edges[1:] + reach <= mesh.end)
    cells = np.flatnonzero(points.occupied & chosen & inside)
    if not cells.size:
        return sparse.csr_array(points.matrix.shape)
    chain.spend(
        len(_OFFSETS) * mesh.terms * (STATE_WORK * len(cells) + mesh.terms * points.matrix.nnz)
    )
    return points.matrix @ mesh.stencil(
        cells, _SPACING * mesh.widths[cells, None] * _OFFSETS, _WEIGHTS
    )


def _last_coefficients(mesh: Mesh, points: Points) -> Sparse:
    """The matrix that reads the highest coefficient of each point's cell."""
    to_first = sparse.eye_array(mesh.terms, k=mesh.terms - 1)
    return points.matrix @ sparse.kron(sparse.eye_array(len(mesh.widths)), to_first, "csr")


def _derivative(chain: Chain, points: Points, order: int, by_cell: Array) -> Sparse:
    """The matrix that reads (−d/du)^order at the points, times a factor for each cell.

    With that sign the first two derivatives of a chance of ruin add, and do not cancel.
    """
    mesh = chain.mesh
    block = np.linalg.matrix_power(derivative_matrix(mesh.terms).T, order)
    scale = by_cell * (-2 * chain.direction / mesh.widths) ** order
    return points.matrix @ sparse.kron(sparse.diags_array(scale), block, "csr")
