import numpy as np
import pytest
from numpy.polynomial import Legendre

from ruincli.numerics.galerkin import Mesh, Zone
from ruincli.numerics.step_projection import StepProjection

MESH = Mesh((Zone(0, 4, 0.5), Zone(1, 3, 2.0)), 4)


def test_each_coefficient_is_the_integral_of_its_polynomial_up_to_the_places():
    places = np.array([0.0, 0.3, 0.5, 1.99, 2.0, 3.1, 3.2, 6.0, 9.0])  # the last is past the end
    drops = np.random.default_rng(1).normal(size=(len(places), 2))
    expected = [
        (2 * k + 1) / (high - low) * Legendre.basis(k, [low, high]).integ(lbnd=low)(ends) @ drops
        for low, high in zip(MESH.edges[:-1], MESH.edges[1:], strict=True)
        for ends in [places.clip(low, high)]
        for k in range(MESH.terms)
    ]
    assert StepProjection(MESH, places)(drops) == pytest.approx(np.array(expected), abs=1e-14)
