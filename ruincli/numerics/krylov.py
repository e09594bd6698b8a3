"""GMRES. scipy's version loops over the basis in Python, which costs more than the operator
here."""

from collections.abc import Callable

import numpy as np

from ruincli.numerics.estimate import Array

_RESTART = 60
_CYCLES = 4


def gmres(apply: Callable[[Array], Array], right: Array) -> tuple[Array, float]:
    """Solve apply(x) = right, for a map that is near the identity. Returns the largest
    residual too."""
    x, residual = np.zeros(len(right)), right
    goal = 3e-14 * np.linalg.norm(right)
    for _ in range(_CYCLES):
        size = float(np.linalg.norm(residual))
        if not size > 10 * goal:
            break
        basis, hessenberg = np.empty((_RESTART + 1, len(x))), np.zeros((_RESTART + 1, _RESTART))
        basis[0] = residual / size
        left_null = np.ones(1)  # of the Hessenberg matrix: its norm gives the residual's
        for k in range(_RESTART):
            vector = apply(basis[k])
            for _ in range(2):
                overlap = basis[: k + 1] @ vector
                vector = vector - overlap @ basis[: k + 1]
                hessenberg[: k + 1, k] += overlap
            hessenberg[k + 1, k] = length = np.linalg.norm(vector)
            left_null = np.append(left_null, -(left_null @ hessenberg[: k + 1, k]) / length)
            if not size / np.linalg.norm(left_null) > goal:
                break
            basis[k + 1] = vector / length
        if not np.isfinite(hessenberg).all():
            return x, np.inf
        steps = np.linalg.lstsq(hessenberg[: k + 2, : k + 1], size * np.eye(k + 2)[0])[0]
        x = x + steps @ basis[: k + 1]
        residual = right - apply(x)
        if np.linalg.norm(residual) > size / 4:
            break
    return x, float(np.abs(residual).max())
