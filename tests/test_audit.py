"""Random models on which an error once failed to cover the truth, one of each kind."""

import pytest

from benchmarks.audit import audit, faulty


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(27, id="a lattice has its own adjustment coefficient"),
        pytest.param(49, id="a noisy tail ends the splitting of a table"),
        pytest.param(67, id="bounded gains feel the end of the mesh from afar"),
        pytest.param(72, id="Seal's formula keeps a heavy tail"),
        pytest.param(75, id="claims on a lattice finer than the cells"),
        pytest.param(150, id="a Brownian layer thinner than a cell"),
        pytest.param(148, id="an infinite density beside an atom"),
        pytest.param(432, id="a scaled law keeps the pole of its transform"),
        pytest.param(552, id="a ripple hides in capital when the horizon is short"),
        pytest.param(611, id="a transform past the end of its table is infinite"),
        pytest.param(853, id="an irregular error can shrink twice by chance"),
        pytest.param(993, id="rounding gathers between rare claims"),
    ],
)
def test_the_error_covers_the_gap(seed):
    report = audit(seed)
    assert report["rows"]
    assert not faulty(report), report
