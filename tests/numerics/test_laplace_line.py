import mpmath as mp
import numpy as np
import pytest

from ruincli.numerics.laplace import PanelTransform
from ruincli.numerics.laplace_line import along_line, is_long_line
from ruincli.numerics.tabulation import tabulate

PLACES = [0, 1023, 1024, 1500, 2047, 2048, 5000, 16_383, 16_384, 19_999]


def root_at_zero(s):
    return (1 - mp.exp(-s)) / s - mp.gammainc(1.5, 0, s) / s**1.5


def root_at_the_end(s):
    return mp.exp(-s) * mp.gammainc(1.5, 0, -s) / (-s) ** 1.5


@pytest.mark.parametrize("abscissa", [4.0, -3.0])
@pytest.mark.parametrize(
    ("function", "transform"),
    [(lambda x: 1 - np.sqrt(x), root_at_zero), (lambda x: np.sqrt(abs(1 - x)), root_at_the_end)],
)
def test_a_singular_end_follows_the_incomplete_gamma_function(function, transform, abscissa):
    s = abscissa + 0.75j * np.arange(20_000)
    found = along_line(PanelTransform(tabulate(function, np.array([0, 0.5, 1]))), s)[PLACES]
    expected = np.array([complex(transform(mp.mpc(each))) for each in s[PLACES]])
    phases = 1 + np.abs(s[PLACES]) ** 0.5  # of the terms at the far end, where f is like a root
    assert (np.abs(found / expected - 1) < 2e-14 * phases * np.exp(max(-abscissa, 0))).all()


def test_only_evenly_spaced_points_from_the_real_axis_are_a_line():
    s = 2 + 0.5j * np.arange(5000)
    assert is_long_line(s)
    assert not any(map(is_long_line, (s[:100], s[1:], s + 1e-9 * s.imag, s.conj())))
