"""With f = 1 on the mesh, both integrals are tails of μ, whose projections are known."""

import numpy as np
import pytest

from ruincli.laws.discrete import Discrete
from ruincli.numerics.convolution import Convolution, reflected_convolution
from ruincli.numerics.galerkin import Mesh, Zone
from ruincli.numerics.seams import Seams
from ruincli.numerics.step_projection import StepProjection

MESH = Mesh((Zone(0, 16, 0.25), Zone(2, 8, 2.0), Zone(2, 4, 8.0)), 4)
SIZES, MASSES = np.array([2.3, 9.1, 25.7, 35.2]), np.array([0.4, 0.3, 0.2, 0.1])
LAW, ONE = Discrete(SIZES, MASSES), MESH.one


def under(places):
    """The projection of Σ mass·1(y < place)."""
    return StepProjection(MESH, places.clip(0))(MASSES[:, None])


def test_a_constant_that_is_read_further_out_has_no_waves():
    plain = Convolution(MESH, LAW.rule).adjoint(ONE)
    expected = under(MESH.end - SIZES)
    assert np.abs(plain - expected).max() > 0.01
    assert plain + Seams(MESH, LAW.rule, LAW.tail, -1)(ONE) == pytest.approx(expected, abs=1e-13)


def test_the_mirror_image_of_a_constant_has_none_at_the_seams():
    """The jump at 0 is a true one, and is blurred in the window that holds it. So the mirror image
    is compared in the first zone, for sizes that lie outside it."""
    law = Discrete(np.array([9.1, 25.7, 35.2]), np.array([0.5, 0.3, 0.2]))
    found = reflected_convolution(MESH, law.rule, ONE) + Seams(MESH, law.rule, law.tail, 1)(ONE)
    expected = ONE - StepProjection(MESH, np.array([35.2 - MESH.end]))(np.array([[0.2]]))
    assert found[:64] == pytest.approx(expected[:64], abs=1e-13)


def test_the_adjoint_is_that_of_the_inner_product():
    seams = Seams(MESH, LAW.rule, LAW.tail, -1)
    f, g = np.random.default_rng(0).normal(size=(2, MESH.size, 1))
    forwards, backwards = (
        (MESH.norms * g * seams(f)).sum(),
        (MESH.norms * f * seams.adjoint(g)).sum(),
    )
    assert forwards == pytest.approx(backwards, rel=1e-12, abs=0)
