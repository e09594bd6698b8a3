"""What is asked of a method, and the table that answers it.

The table goes by capital, time and column. Its first column is the chance of ruin. The others are
joint with ruin: one for each threshold of the surplus before it; or one for each duration of the
debt, and a last for no recovery.
"""

import math
from typing import NamedTuple

import numpy as np

from ruincli.models.base import FLOOR
from ruincli.models.binomial.process import Process
from ruincli.numerics.estimate import Array, Estimate


class Question(NamedTuple):
    """Times, thresholds and durations are each distinct and in increasing order."""

    periods: tuple[int, ...] = ()  # the finite times
    ever: bool = False  # whether an infinite horizon follows them
    single: bool = False  # whether a time is the very period of ruin, and not a horizon
    above: tuple[float, ...] = ()
    durations: tuple[int, ...] = ()
    recovery_level: float = 0.0  # a debt ends at a surplus of this or more,
    strict_recovery: bool = False  # or only above it
    no_recovery: bool = True  # whether that column is computed, or is a mere placeholder
    conditional: bool = False  # whether each column after the first follows again, given ruin
    share: float = 1.0  # of a command's work, that its times may take in all their solves

    @property
    def times(self) -> Array:
        return np.array([*self.periods, math.inf] if self.ever else self.periods, dtype=float)

    @property
    def last_period(self) -> float:
        return math.inf if self.ever else self.periods[-1]

    @property
    def columns(self) -> int:
        """Not counting the conditional ones."""
        return 1 + len(self.above) + (len(self.durations) + 1 if self.durations else 0)

    @property
    def all_columns(self) -> int:
        return self.columns + self.conditional * len(self.above or self.durations)

    @property
    def computed(self) -> Array:
        """For each of all the columns, whether it is more than a placeholder."""
        return np.asarray(self.no_recovery | (np.arange(self.all_columns) != self.columns - 1))

    def narrowed(self, wanted: Array) -> tuple["Question", Array, Array]:
        """The least question that holds the wanted entries, which go by time and column; and the
        places of its times and of its columns among those of this one."""
        times, by_column = np.flatnonzero(wanted.any(axis=1)), np.asarray(wanted.any(axis=0))
        details = self.above or self.durations
        needed = by_column[1 : 1 + len(details)]
        if self.conditional:
            needed = needed | by_column[self.columns :]
        kept = np.flatnonzero(needed)
        columns = np.append(0, 1 + kept)
        narrower = self._replace(
            periods=tuple(self.periods[k] for k in times if k < len(self.periods)),
            ever=bool(times[-1] == len(self.periods)),
        )
        if self.durations:
            kept = kept if kept.size else np.zeros(1, dtype=int)  # no recovery needs a duration
            columns = np.r_[0, 1 + kept, self.columns - 1]
            narrower = narrower._replace(
                durations=tuple(self.durations[k] for k in kept),
                no_recovery=bool(by_column[self.columns - 1]),
            )
        else:
            narrower = narrower._replace(above=tuple(self.above[k] for k in kept))
        if self.conditional:
            columns = np.append(columns, self.columns + kept)
        return narrower, times, columns

    def bucket(self, period: Array) -> Array:
        """For each period of ruin, the first time that counts it; or the number of times."""
        place = np.searchsorted(self.times, period)
        if self.single:
            return np.where(np.isin(period, self.periods), place, len(self.periods))
        return place

    def by_time(self, by_bucket: Array) -> Array:
        """From sums by capital and bucket to the table."""
        counted = by_bucket[:, :-1]
        return counted if self.single else counted.cumsum(axis=1)


def completed(
    process: Process, question: Question, u: Array, table: Estimate, unresolved: Array | float = 0.0
) -> Estimate:
    """A method's table, with the entries that need no method and with the conditional columns.

    A quotient is formed here, before any refinement, because its terms err alike. `unresolved` is a
    further error, which does not count as rounding.
    """
    # A chance of ruin that is lost in its own rounding is given as 0, and has no quotients.
    ruin = table.at(np.s_[..., 0])
    lost = (np.abs(ruin.value) <= ruin.error) & (ruin.error < FLOOR / 2)
    table, earliest = table.widened(unresolved).copy(), process.earliest_ruin(u)[:, None]
    table.error[lost] += np.abs(table.value[lost])
    table.value[lost] = 0
    impossible = (question.times < earliest) | np.isinf(earliest)
    table.value[impossible] = table.error[impossible] = 0
    if question.ever and process.certain_ruin:
        table.value[:, -1, 0], table.error[:, -1, 0] = 1, 0
    if question.durations and process.certain_recovery:
        table.value[..., -1] = table.error[..., -1] = 0
    if not question.conditional:
        return table
    joint = table.at(np.s_[..., 1 : 1 + len(question.above) + len(question.durations)])
    ratio, error = joint.over(table.at(np.s_[..., :1]))
    error = np.where(np.isfinite(joint.error), np.minimum(error, 1 + np.abs(ratio)), np.inf)
    error[lost | impossible] = 0
    return Estimate(np.dstack([table.value, ratio]), np.dstack([table.error, error]))
