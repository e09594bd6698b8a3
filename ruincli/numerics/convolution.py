"""The convolution f ↦ ∫ f(y − x) μ(dx) on a graded mesh, for a measure μ on x > 0.

On equal cells its Galerkin matrix is block Toeplitz. A graded mesh gets one such matrix for each
zone, in that zone's *window*: equal cells of its step, from 0 to one cell into the next zone. The
finer zones are projected on the window's cells, and the next zone's first cell is cut into them.
Each y is served by the first window that holds it. So for test functions g,

    ⟨g, convolution of f⟩ = Σ over the windows of (R·g)ᵀ·T·(S·f),

where S projects on the window, R on the cells that it serves, and T is its Toeplitz matrix. The
windows whose T has few bands are summed into one sparse matrix. The others go by FFT, in batches.

Neighbouring cells always meet at the finer one's resolution, where the matrix is exactly
Galerkin's. That matters where the cells are far wider than the jumps of μ, and the convolution acts
as a differential operator. Only a jump that is longer than the cell that it starts from sees f
smoothed, to that cell's width. That error has the order of the mesh's own, and falls with it.
The adjoint and the reflected convolution also cut f at each window's end: see `seams.py`.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ruincli.numerics.budget import CALL, fft_work
from ruincli.numerics.estimate import NEGLIGIBLE, Array
from ruincli.numerics.fourier import fft_size
from ruincli.numerics.galerkin import Mesh, Sparse, assemble, overlap, sparse_work
from ruincli.numerics.legendre import gauss, legendre, spread, to_coefficients
from ruincli.numerics.quadrature import Rule

# A kernel with up to so many blocks that are not 0 is summed directly. That is no slower, and its
# rounding is relative to the values nearby, where an FFT's is relative to the largest.
BANDED_UP_TO = 12
# Padding an FFT by so many numbers costs as much as the calls of one more batch.
_MOST_PADDING = 2500
# Many functions go through the FFT in parts, whose spectra stay in the processor's cache.
_NUMBERS_AT_A_TIME = 1 << 15
# A complex product and sum, in the unit of `budget.py`.
_COMPLEX_TERM = 4.0


@cache
def _shift_blocks(terms: int) -> tuple[Array, Array]:
    """What a cell receives from itself and from its left neighbour, under a shift by a part of
    its width: one block for each Gauss node of that part. The blocks are polynomials in the part,
    of degree 2·terms − 1."""
    shifts = gauss(2 * terms)[0] + 1
    own = [overlap(terms, shift - 1, 1.0, shift) for shift in shifts]
    left = [overlap(terms, -1.0, shift - 1, shift - 2) for shift in shifts]
    return np.array(own), np.array(left)


def _kernel(rule: Rule, step: float, cells: int, terms: int) -> Array:
    """The blocks of T by distance in cells, as far as they matter."""
    edges = step * np.arange(cells + 1)
    _, weights = rule(edges[:-1], edges[1:], 2 * terms)
    sizes = np.abs(weights).sum(axis=1)
    # A jump reaches one cell further than the cell that holds its size.
    weights = weights[: int((sizes[::-1].cumsum() > NEGLIGIBLE * sizes.sum()).sum()) + 1]
    own, left = _shift_blocks(terms)
    blocks = np.tensordot(weights, own, 1)
    blocks[1:] += np.tensordot(weights[:-1], left, 1)
    return np.asarray(blocks * (step / (2 * np.arange(terms) + 1))[:, None])


class Window(NamedTuple):
    """So many equal cells from 0, of which earlier windows serve the first `shared`."""

    step: float
    shared: int
    cells: int


def windows(mesh: Mesh) -> Iterator[Window]:
    ratios = [round(coarse.step / fine.step) for fine, coarse in pairwise(mesh.zones)]
    for zone, ratio in zip(mesh.zones, [*ratios, 0], strict=True):
        yield Window(zone.step, zone.first + 1 if zone.first else 0, zone.last + ratio)


def _restrictions(places: Array, shares: Array, terms: int) -> Array:
    """For parts of a cell, given by their starts and widths as shares of it: the coefficients of
    the cell's Pₖ on each part, by part, then k, then coefficient."""
    nodes = spread(places, places + shares, gauss(terms)[0])
    blocks = legendre(2 * nodes - 1, terms).transpose(1, 0, 2) @ to_coefficients(terms)
    blocks[shares == 1] = np.eye(terms)
    return np.tril(blocks)


class _Entries(NamedTuple):
    """The entries of a projection on a window: each by its cell, its term and its column."""

    values: Array
    cell: Array
    term: Array
    column: Array


def _projection(mesh: Mesh, step: float, low: int, high: int) -> _Entries:
    """From the mesh to the cells `low` to `high` of a window, which are counted from `low`."""
    # The steps differ by powers of 2, so these are exact.
    terms, widths = mesh.terms, mesh.widths / step
    starts = np.rint(mesh.edges[:-1] / mesh.widths) * widths
    inside = (starts + widths > low) & (starts < high)
    source = np.flatnonzero(inside & (widths <= 1))
    cell = np.floor(starts[source])
    inverse_norms = 2 * np.arange(terms) + 1
    blocks = _restrictions(starts[source] - cell, widths[source], terms)
    blocks *= widths[source, None, None] * (inverse_norms[:, None] / inverse_norms)
    for wide in np.flatnonzero(inside & (widths > 1)).tolist():  # the next zone's first cell
        parts = np.arange(max(low, starts[wide]), high)
        shares = np.full(len(parts), 1 / widths[wide])
        cut = _restrictions((parts - starts[wide]) * shares, shares, terms).transpose(0, 2, 1)
        blocks, cell = np.concatenate([blocks, cut]), np.append(cell, parts)
        source = np.append(source, np.full(len(parts), wide))
    pair, term, source_term = np.nonzero(blocks)
    column = source[pair] * terms + source_term
    return _Entries(blocks[pair, term, source_term], cell[pair].astype(int) - low, term, column)


def _stacked(mesh: Mesh, projections: Sequence[_Entries], length: int) -> Sparse:
    """One matrix for the projections. Its rows go by window, term, and cell up to `length`."""
    rows = [(k * mesh.terms + p.term) * length + p.cell for k, p in enumerate(projections)]
    values, _, _, columns = map(np.concatenate, zip(*projections, strict=True))
    shape = len(projections) * mesh.terms * length, mesh.size
    return assemble(values, np.concatenate(rows), columns, shape)


class _Part(NamedTuple):
    """A window and its kernel."""

    window: Window
    kernel: Array

    @property
    def is_banded(self) -> bool:
        return int(self.kernel.any(axis=(1, 2)).sum()) <= BANDED_UP_TO

    @property
    def first(self) -> int:
        """The first cell from which a jump reaches one that the window serves."""
        return max(0, self.window.shared - len(self.kernel) + 1)

    @property
    def cells(self) -> int:
        return self.window.cells - self.first

    @property
    def fft_length(self) -> int:
        """What wraps round an FFT of this length lands in the shared cells."""
        served = self.window.cells - self.window.shared
        return fft_size(max(self.cells, served + len(self.kernel) - 1))

    def source(self, mesh: Mesh) -> _Entries:
        return _projection(mesh, self.window.step, self.first, self.window.cells)

    def served(self, mesh: Mesh) -> _Entries:
        step, shared, cells = self.window
        entries = _projection(mesh, step, shared, cells)
        return entries._replace(cell=entries.cell + shared - self.first)


def _sparse_form(mesh: Mesh, parts: Sequence[_Part]) -> Sparse:
    """Σ Rᵀ·T·S over these windows."""
    if not parts:
        return sparse.csr_array((mesh.size, mesh.size))
    terms, length, entries = np.arange(mesh.terms), max(part.cells for part in parts), []
    for index, part in enumerate(parts):
        bands = np.flatnonzero(part.kernel.any(axis=(1, 2)))
        served = np.arange(part.window.shared - part.first, part.cells)
        row, band = np.nonzero(served[:, None] >= bands)
        cell, starts = served[row, None, None], (index * mesh.terms + terms) * length
        rows, columns = starts[:, None] + cell, starts + cell - bands[band, None, None]
        blocks = np.broadcast_arrays(part.kernel[bands[band]], rows, columns)
        entries.append([each.ravel() for each in blocks])
    source = _stacked(mesh, [part.source(mesh) for part in parts], length)
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    toeplitz = assemble(values, rows, columns, (source.shape[0], source.shape[0]))
    served = _stacked(mesh, [part.served(mesh) for part in parts], length)
    return sparse.csr_array(served.T @ (toeplitz @ source))


def _circular_product(spectra: Array, columns: Array, length: int) -> Array:
    """Block circulant matrices times columns that go by window, term and cell.

    `spectra` go by term of the source, window, term of the result, and frequency.
    """
    count, (terms, windows) = columns.shape[1], spectra.shape[:2]
    if count > 1 and columns.size > _NUMBERS_AT_A_TIME:
        parts = np.array_split(columns, min(count, columns.size // _NUMBERS_AT_A_TIME + 1), axis=1)
        return np.hstack([_circular_product(spectra, part, length) for part in parts])
    sources = np.fft.rfft(np.ascontiguousarray(columns.T).reshape(count, windows, terms, length))
    mixed = spectra[0] * sources[:, :, :1]
    for term in range(1, terms):
        mixed += spectra[term] * sources[:, :, term : term + 1]
    return np.fft.irfft(mixed, length).reshape(count, -1).T


def _spectra(kernels: Sequence[Array], length: int) -> Array:
    return np.ascontiguousarray(np.stack([np.fft.rfft(each.T, length) for each in kernels], axis=1))


class _Batch:
    """Σ Rᵀ·T·S over windows that share the length of their FFT."""

    def __init__(self, mesh: Mesh, parts: Sequence[_Part], length: int) -> None:
        # Stored by column, a product passes over the mesh and not over the FFT's padding.
        self._source = _stacked(mesh, [part.source(mesh) for part in parts], length).tocsc()
        self._served = _stacked(mesh, [part.served(mesh) for part in parts], length).tocsc()
        self._source_transposed, self._served_transposed = self._source.T, self._served.T
        self._spectra, self._length = _spectra([part.kernel for part in parts], length), length

    @cached_property
    def _transposed_spectra(self) -> Array:
        return np.ascontiguousarray(self._spectra.transpose(2, 1, 0, 3).conj())

    def work(self, count: int) -> float:
        terms, windows = self._spectra.shape[:2]
        mixing = _COMPLEX_TERM * count * self._spectra.size + 2 * terms * CALL
        projections = sparse_work(self._source, count) + sparse_work(self._served, count)
        return float(2 * fft_work(self._length, count * windows * terms) + mixing + projections)

    def __call__(self, functions: Array) -> Array:
        result = _circular_product(self._spectra, self._source @ functions, self._length)
        return np.asarray(self._served_transposed @ result)

    def transposed(self, functions: Array) -> Array:
        result = _circular_product(self._transposed_spectra, self._served @ functions, self._length)
        return np.asarray(self._source_transposed @ result)


def _grouped(parts: Sequence[_Part], terms: int) -> list[list[_Part]]:
    """The windows of each batch, longest first. A short one is padded where that costs less."""
    groups: list[list[_Part]] = []
    ordered = sorted(parts, key=lambda part: -part.fft_length)
    for length, members in groupby(ordered, lambda part: part.fft_length):
        equal = list(members)
        if groups and (groups[-1][0].fft_length - length) * terms * len(equal) <= _MOST_PADDING:
            groups[-1] += equal
        else:
            groups.append(equal)
    return groups


class Convolution:
    """f ↦ P ∫ f(y − x) μ(dx), where `rule` integrates against μ."""

    def __init__(self, mesh: Mesh, rule: Rule) -> None:
        self.mesh = mesh
        self._parts = [
            _Part(window, _kernel(rule, window.step, window.cells, mesh.terms))
            for window in windows(mesh)
        ]
        self._banded = _sparse_form(mesh, [part for part in self._parts if part.is_banded])
        self._banded_transposed = self._banded.T
        self._batches = [
            _Batch(mesh, parts, parts[0].fft_length)
            for parts in _grouped([part for part in self._parts if not part.is_banded], mesh.terms)
        ]
        self._work: dict[int, float] = {}

    def work(self, count: int) -> float:
        """The cost of one product with so many functions."""
        if count not in self._work:
            batches = sum(batch.work(count) for batch in self._batches)
            self._work[count] = sparse_work(self._banded, count) + batches
        return self._work[count]

    def __call__(self, functions: Array) -> Array:
        result = self._banded @ functions
        for batch in self._batches:
            result += batch(functions)
        return np.asarray(result / self.mesh.norms)

    def adjoint(self, functions: Array) -> Array:
        """f ↦ P ∫ f(y + x) μ(dx)."""
        result = self._banded_transposed @ functions
        for batch in self._batches:
            result += batch.transposed(functions)
        return np.asarray(result / self.mesh.norms)

    def matrix(self, bands: int, adjoint: bool = False) -> Sparse:
        """The matrix of the convolution or its adjoint, with only so many bands of each window.

        Two bands are the whole where the cells are far wider than the jumps.
        """
        parts = [part._replace(kernel=part.kernel[:bands]) for part in self._parts]
        form = _sparse_form(self.mesh, parts)
        return sparse.csr_array((form.T if adjoint else form) / self.mesh.norms)


def reflected_convolution(mesh: Mesh, rule: Rule, functions: Array) -> Array:
    """P ∫ f(x − y) μ(dx): the convolution of f's mirror image, which lives on the negative axis.

    A pair of y and z = x − y is served by the first window that holds both. There the cells i and
    j are i + j + 1 apart, so the matrix is block Hankel, and the FFT takes it with j reversed.
    """
    terms, result = mesh.terms, np.zeros(functions.shape)
    for step, shared, cells in windows(mesh):
        kernel = _kernel(rule, step, 2 * cells, terms)[1:] * (-1.0) ** np.arange(terms)
        kernel[:shared] = 0  # only pairs of earlier windows are so close
        if not kernel.any():
            continue
        cells = min(cells, len(kernel))
        length = fft_size(2 * cells)
        entries, spectra = _projection(mesh, step, 0, cells), _spectra([kernel], length)
        new = entries.cell >= shared
        for served, source in ((new, np.s_[:]), (~new, new)):
            test, trial = (_Entries(*(part[each] for part in entries)) for each in (served, source))
            mirrored = _stacked(mesh, [trial._replace(cell=-trial.cell % length)], length)
            product = _circular_product(spectra, mirrored @ functions, length)
            result += _stacked(mesh, [test], length).T @ product
    return np.asarray(result / mesh.norms)
