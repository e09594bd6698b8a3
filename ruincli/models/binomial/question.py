"""What is asked of the solver.

The answer is a table by period of ruin, capital and column. Its first column is the ruin
probability; the others are the chances of ruin with a surplus above each `x`, or with each
duration and then with no recovery at all.
"""

from typing import NamedTuple


class Question(NamedTuple):
    """`cuts` split the periods of ruin into buckets; with `ever`, one more holds all periods."""

    cuts: tuple[int, ...] = ()
    ever: bool = True
    above: tuple[float, ...] = ()
    durations: tuple[int, ...] = ()
    strict_recovery: bool = False

    @property
    def columns(self) -> int:
        return 1 + len(self.above) + len(self.durations) + bool(self.durations)
