import pytest

from benchmarks import fuzz


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_each_input_gives_a_result_or_a_refusal(target):
    tally, faults = fuzz.run(target, 400, seed=0)
    assert faults == []
    assert tally["read"] > 0 < tally["refused"]
