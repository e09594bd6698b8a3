"""What `convolution.py` leaves at the ends of its windows, where it reads f further out.

∫ f(y + x) μ(dx) and ∫ f(x − y) μ(dx) cut f at the end B of each window, and hand the parts to
windows of different steps. The cut makes two jumps of ±f(B). They cancel in the integral, but each
is blurred at its own step. An atom of μ so leaves a wave of its own mass times f(B), which halving
makes narrower but no lower. A point that falls on it is misread.

With Π the projection on a window's cells and Π′ that on the next window's, the wave is

    −f(B)·(Π − Π′) μ(B ∓ y, ∞),        for y < B,

and is taken out. After the last window, Π′ is the projection on the mesh itself. With the mean of
the last cell for f(B), a constant f comes out exactly, and the wave left is of the order of a step.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ruincli.numerics.convolution import windows
from ruincli.numerics.estimate import Array
from ruincli.numerics.galerkin import Mesh, Zone
from ruincli.numerics.quadrature import Rule


class Seams:
    """The term to add: with the sign −1 to `Convolution.adjoint`, and with 1 to
    `reflected_convolution`. `rule` integrates against μ, and `tail` is x ↦ μ(x, ∞)."""

    def __init__(self, mesh: Mesh, rule: Rule, tail: Callable[[Array], Array], sign: int) -> None:
        def projected(end: float, step: float | None) -> Array:
            cells = Mesh((Zone(0, round(end / step), step),), mesh.terms) if step else mesh
            found = cells.tail(rule, tail((end + sign * cells.edges).clip(0)), end, sign)
            return np.asarray(mesh.projection(cells) @ found) if step else found

        own, waves, cells = list(windows(mesh)), [np.zeros((mesh.size, 0))], []
        for window, next_step in zip(own, [*(each.step for each in own[1:]), None], strict=True):
            end = window.step * window.cells
            if sign < 0 or tail(np.array([end])).any():  # else no jump reaches past the end
                waves.append(projected(end, window.step) - projected(end, next_step))
                cells.append(end - window.step / 2)
        self._waves = sparse.csc_array(np.hstack(waves))
        self._means, self._norms = mesh.terms * mesh.locate(np.array(cells)), mesh.norms

    def __call__(self, functions: Array) -> Array:
        return np.asarray(self._waves @ functions[self._means])

    def adjoint(self, functions: Array) -> Array:
        result = np.zeros(functions.shape)
        np.add.at(result, self._means, self._waves.T @ (self._norms * functions))
        return np.asarray(result / self._norms)
