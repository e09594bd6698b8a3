"""One period of the surplus, as a linear map K on the piecewise polynomials of a mesh.

    (K f)(u) = E f((u + c·ζ)(1 + r) − X·η),

with f = 0 outside the region in which a path goes on. K is the product of two Galerkin matrices:
the *claim*, a convolution, and the *move* by premium and interest, which is sparse. Its adjoint
takes the density of the surplus one period forward.

Sums over all periods solve (I − K)·f = b, by GMRES with two grids. A dense solve on a coarse mesh
removes the smooth part of the residual. A sparse solve then removes what is carried along
claim-free paths, or from one wide cell to the next by small claims. On a lattice, the
factors of `wiener_hopf.py` take the place of both.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ruincli.models.binomial.orbit import LinearMap
from ruincli.models.binomial.process import Process
from ruincli.models.binomial.wiener_hopf import WienerHopf, inverse_work
from ruincli.numerics.budget import CALL, product_work
from ruincli.numerics.convolution import Convolution
from ruincli.numerics.estimate import Array, Estimate, rounding
from ruincli.numerics.galerkin import Mesh, Sparse, assemble, sparse_work
from ruincli.numerics.seams import Seams

# GMRES aims at the rounding of the solution, and keeps this many vectors for each of so many
# cycles; on a lattice, one is enough. What it leaves is bounded and counted.
_KRYLOV_VECTORS, _CYCLES = 50, 2
_FEW_DIGITS = 1e-4  # the share of its source that the residual of a mere bound may have
# The sparse factors stay sparse if the matrix is nearly triangular. So an entry against the
# direction of the premium is kept only if it is this close to the diagonal, in a row that spans no
# more cells than this.
_CELLS_AGAINST, _CELLS_SPANNED = 2, 16
# The cost of building a chain and its seams, by coefficient; and a step's passes beside products.
_SETUP_WORK, _SEAMS_WORK, _PASSES_A_STEP = 4000.0, 1500.0, 12
# The cells of a lattice whose dense inverse takes less time than importing the sparse solver.
DENSE_UP_TO = 600
# Many sources are cheaper by a dense inverse too, up to this size (50 MB a matrix).
_MOST_DENSE = 2500
# What GMRES usually costs, in steps of the chain: three for each of some thirty iterations.
_STEPS_A_SOLVE = 90

Spend = Callable[[float], None]
Solve = Callable[[Array, bool], Array]  # given the sources, and whether the adjoint is meant


def seams_of(process: Process, mesh: Mesh, sign: int, spend: Spend) -> Seams | None:
    """Only atoms leave waves that matter. A density's are of the mesh's own order."""
    if len(mesh.zones) == 1 or not process.claims.atoms.values.size:
        return None
    spend(_SEAMS_WORK * mesh.size)
    return Seams(mesh, process.claims.rule, process.claims.tail, sign)


class Chain:
    """The map for a solvent surplus, whose mesh starts at 0.

    With an `origin`, it is the map for a debt z, at the point origin + z of the mesh. The cells
    under the origin hold the surplus that a premium has made positive, before that period's claim.
    `coarse` is the same chain on a mesh small enough for a dense inverse. A mesh of constant
    cells is a lattice in whole numbers, and needs none.
    """

    def __init__(
        self,
        process: Process,
        mesh: Mesh,
        spend: Spend,
        origin: float = 0.0,
        coarse: "Chain | None" = None,
    ) -> None:
        self.process, self.mesh, self.spend, self.origin = process, mesh, spend, origin
        self._coarse = coarse or self
        self.direction = -1 if origin else 1  # in which a premium moves a point of the mesh
        self.first = mesh.terms * int(
            np.searchsorted(mesh.edges + np.append(mesh.widths, 0) / 2, origin)
        )
        spend(_SETUP_WORK * mesh.size)
        self.convolution = Convolution(mesh, process.claims.rule)
        first, *others = (
            chance * mesh.projection(mesh, process.growth, self.shift(income))
            for income, chance in process.incomes
        )
        self.move: Sparse = sum(others, first)
        self._move_transposed = self.move.T

    def shift(self, income: float) -> float:
        """Premium and interest take the point t of the mesh to (1 + r)·t plus this."""
        return self.direction * income * self.process.growth - self.origin * self.process.interest

    def place(self, surplus: Array) -> Array:
        """The point of the mesh for each surplus."""
        return np.asarray(self.origin + self.direction * surplus)

    def restricted(self, functions: Array) -> Array:
        """The functions, set to 0 in place outside the region."""
        functions[: self.first] = 0
        return functions

    @property
    def outside(self) -> Array:
        """The function that is 1 on the cells outside the region."""
        return np.asarray(self.mesh.one - self.restricted(self.mesh.one))

    def _convolved(self, convolution: Convolution, functions: Array, adjoint: bool) -> Array:
        """A claim lowers a surplus and raises a debt, so the two convolutions are adjoint."""
        apply = convolution.adjoint if adjoint != bool(self.origin) else convolution
        return self.process.claim_prob * apply(functions)

    def claim(self, functions: Array, adjoint: bool = False) -> Array:
        """f ↦ E f(y − X·η)."""
        paid = self._convolved(self.convolution, functions, adjoint)
        if seams := self._seams:
            paid += self.process.claim_prob * (seams.adjoint if adjoint else seams)(functions)
        return paid + self.process.claim_free * functions

    @cached_property
    def _seams(self) -> Seams | None:
        """A claim makes a debt read its function further out."""
        return seams_of(self.process, self.mesh, -1, self.spend) if self.origin else None

    @cached_property
    def _continuous(self) -> Convolution:
        claims = self.process.claims
        if not claims.atoms.values.size:
            return self.convolution
        self.spend(_SETUP_WORK * self.mesh.size)
        return Convolution(self.mesh, claims.continuous_rule)

    def continuous_claim(self, functions: Array, adjoint: bool = False) -> Array:
        """The part of `claim` that comes from the continuous part of the claims' law."""
        self.spend(self._continuous.work(functions.shape[1]))
        return self._convolved(self._continuous, functions, adjoint)

    def continuous_step(self, functions: Array) -> Array:
        """The part of `step` that comes from the continuous part of the claims' law."""
        return self.restricted(self.move @ self.continuous_claim(functions))

    def step_work(self, columns: int) -> float:
        passes = _PASSES_A_STEP * (self.mesh.size * columns + CALL)
        return self.convolution.work(columns) + sparse_work(self.move, columns) + passes

    def step(self, functions: Array, adjoint: bool = False) -> Array:
        self.spend(self.step_work(functions.shape[1]))
        if not adjoint:
            return self.restricted(self.move @ self.claim(functions))
        moved = self._move_transposed @ (self.mesh.norms * functions) / self.mesh.norms
        return self.restricted(self.claim(moved, adjoint=True))

    def linear_map(self, adjoint: bool = False) -> LinearMap:
        return LinearMap(
            lambda functions: self.step(functions, adjoint), self.step_work, self.spend
        )

    @cached_property
    def _inverse(self) -> Array:
        """(I − K)⁻¹ as a dense matrix."""
        identity = np.eye(self.mesh.size)
        self.spend(self._inverse_work - self.step_work(self.mesh.size))
        return np.linalg.inv(identity - self.step(self.restricted(identity.copy())))

    @property
    def _inverse_work(self) -> float:
        """Forming K, and an inversion, which costs about two products."""
        size = self.mesh.size
        return self.step_work(size) + 2 * product_work(size, size, size)

    def _dense_solve(self, sources: Array, adjoint: bool) -> Array:
        norms = self.mesh.norms
        self.spend(product_work(self.mesh.size, self.mesh.size, sources.shape[1]))
        if adjoint:
            return np.asarray(self._inverse.T @ (norms * sources) / norms)
        return np.asarray(self._inverse @ sources)

    @cached_property
    def _transfers(self) -> tuple[Sparse, Sparse]:
        """The projection on the coarse mesh, and its adjoint."""
        down = self._coarse.mesh.projection(self.mesh)
        return down, sparse.csr_array(down.T * self._coarse.mesh.norms.T / self.mesh.norms)

    @cached_property
    def _local_solve(self) -> Solve:
        """The solver of I − K with only the claims that stay within a cell of their start."""
        mesh, process = self.mesh, self.process
        self.spend(_SETUP_WORK * mesh.size)
        paid = process.claim_prob * self.convolution.matrix(bands=2, adjoint=bool(self.origin))
        local = (self.move @ (process.claim_free * sparse.eye_array(mesh.size) + paid)).tocoo()
        ahead = self.direction * (local.col // mesh.terms - local.row // mesh.terms)
        span = process.best_income * process.growth + process.interest * mesh.edges[1:]
        narrow = (span <= _CELLS_SPANNED * mesh.widths)[local.row // mesh.terms]
        return self._solver(local, (ahead >= 0) | (narrow & (ahead >= -_CELLS_AGAINST)))

    def _solver(self, matrix: Sparse, kept: Array) -> Solve:
        """By the sparse LU factors of I − (the kept entries within the region)."""
        from scipy.sparse.linalg import splu

        kept = kept & (np.minimum(matrix.row, matrix.col) >= self.first)
        inside = assemble(matrix.data[kept], matrix.row[kept], matrix.col[kept], matrix.shape)
        system, norms = sparse.csc_array(sparse.eye_array(self.mesh.size) - inside), self.mesh.norms
        factors = splu(system, "NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)

        def solve(sources: Array, adjoint: bool) -> Array:
            if adjoint:
                return np.asarray(factors.solve(norms * sources, "T") / norms)
            return np.asarray(factors.solve(sources))

        return solve

    @property
    def _is_long_lattice(self) -> bool:
        return self.mesh.terms == 1 and self.mesh.size > DENSE_UP_TO

    @cached_property
    def _wiener_hopf(self) -> WienerHopf:
        process, (values, masses) = self.process, self.process.claims.atoms
        incomes, odds = np.array(process.incomes).T
        steps = self.direction * np.subtract.outer(incomes, np.append(0, values))
        chances = np.outer(odds, np.append(process.claim_free, process.claim_prob * masses))
        whole = np.rint(steps).astype(int).ravel()
        return WienerHopf(whole, chances.ravel(), self.mesh.size - self.first)

    def roughly_total(self, sources: Array, adjoint: bool = False) -> Array:
        """The preconditioner: about (I − K)⁻¹, and exactly that on the coarse mesh itself."""
        coarse = self._coarse
        if self._is_long_lattice:
            self.spend(sources.shape[1] * inverse_work(self.mesh.size))
            inside = self._wiener_hopf(sources[self.first :], adjoint)
            return np.vstack([np.zeros((self.first, sources.shape[1])), inside])
        if coarse is self:
            return self._dense_solve(sources, adjoint)
        down, up = self._transfers
        guess = self.restricted(up @ coarse.roughly_total(down @ sources, adjoint))
        rest = sources - guess + self.step(guess, adjoint)
        self.spend(self.step_work(sources.shape[1]))
        return np.asarray(guess + self._local_solve(rest, adjoint))

    def total(self, sources: Array, adjoint: bool = False) -> Estimate:
        """f = Σ Kⁿ·sources over n ≥ 0.

        The error is not f's own, but a step function that bounds the residual of its equation,
        rounding included. (I − K)⁻¹ is positive, so its total bounds the error in f.
        """
        iterating = sources.shape[1] * _STEPS_A_SOLVE * self.step_work(1)
        coarsest = self._coarse is self and not self._is_long_lattice
        if coarsest or (self.mesh.size <= _MOST_DENSE and self._inverse_work < iterating):
            result = self._dense_solve(sources, adjoint)
        else:
            result = np.column_stack([self._iterated(each, adjoint) for each in sources.T])
        residual = sources - result + self.step(result, adjoint)
        return Estimate(result, self.mesh.envelope(residual) + rounding(self.mesh.envelope(result)))

    def size_of_total(self, sources: Array) -> Array:
        """Step functions that bound the totals, to a few digits.

        A coarse mesh has the smooth modes, which rule a total. A lattice's factors damp them.
        """
        if not self._is_long_lattice:
            return self.mesh.envelope(self.roughly_total(sources))
        totals = [self._iterated(each, False, _FEW_DIGITS) for each in sources.T]
        return self.mesh.envelope(np.column_stack(totals))

    def _iterated(self, source: Array, adjoint: bool, relative: float = 0.0) -> Array:
        from scipy.sparse.linalg import LinearOperator, gmres

        def preconditioned(vector: Array) -> Array:
            self.spend(_KRYLOV_VECTORS * (self.mesh.size + CALL))  # for orthogonalising it
            column = self.roughly_total(vector.reshape(-1, 1), adjoint)
            return np.asarray(column - self.step(column, adjoint))[:, 0]

        # Preconditioned from the right, GMRES lessens the very residual that is counted.
        matrix = LinearOperator((self.mesh.size, self.mesh.size), preconditioned, dtype=float)
        guess = self.roughly_total(source[:, None], adjoint)
        floor = rounding(float(np.linalg.norm(guess))) + relative * float(np.linalg.norm(source))
        rest = source - (guess - self.step(guess, adjoint))[:, 0]
        cycles = 1 if self._is_long_lattice else _CYCLES
        change, _ = gmres(matrix, rest, rtol=0, atol=floor, restart=_KRYLOV_VECTORS, maxiter=cycles)
        return np.asarray(guess + self.roughly_total(change[:, None], adjoint))[:, 0]
