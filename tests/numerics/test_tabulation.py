import numpy as np
import pytest

from ruincli.numerics.panels import geometric
from ruincli.numerics.tabulation import tabulate


def test_a_table_keeps_relative_accuracy_far_out():
    table = tabulate(lambda x: np.exp(-np.sqrt(x)), np.append(0, geometric(1, 1e5)))
    x = np.array([1e-9, 1, 1e4])
    truth = 2 * (1 + np.sqrt(x)) * np.exp(-np.sqrt(x))
    assert table.remainder()(x) == pytest.approx(truth, rel=1e-12, abs=0)


def test_an_infinite_start_is_integrated():
    table = tabulate(lambda x: x**-0.5, np.array([0.0, 1]))
    assert table.masses.sum() == pytest.approx(2, rel=1e-14, abs=0)


def test_a_steep_step_that_was_not_announced_is_found():
    table = tabulate(lambda x: 2 - np.tanh(1e6 * (x - 1.7)), np.array([0.0, 1, 2]))
    assert table.masses.sum() == pytest.approx(3 * 1.7 + 0.3, rel=1e-14, abs=0)


def test_noise_ends_the_cutting():
    table = tabulate(lambda x: (1e4 + np.exp(-x)) - 1e4, np.array([0.0, 1, 2]))
    assert len(table.half) < 100
    assert table.masses.sum() == pytest.approx(-np.expm1(-2), rel=1e-11, abs=0)


def test_the_value_at_a_singular_start_is_kept():
    table = tabulate(lambda x: np.exp(-(x**0.2)), np.array([0.0, 1]), bounded=True)
    assert table(np.zeros(1))[0] == pytest.approx(1, rel=1e-15, abs=0)
    assert table.masses.sum() == pytest.approx(120 - 325 / np.e, rel=1e-12, abs=0)
