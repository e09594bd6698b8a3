"""Values with their errors, and the two loops that drive an error down."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
# Smaller values have lost digits to underflow, and count as 0.
TINY = 1e-290


class Estimate(NamedTuple):
    """Values, and for each an absolute error that errs on the high side."""

    value: Array
    error: Array

    @staticmethod
    def exact(value: Array) -> "Estimate":
        return Estimate(value, np.zeros(value.shape))

    @staticmethod
    def unknown(shape: int | tuple[int, ...]) -> "Estimate":
        return Estimate(np.zeros(shape), np.full(shape, np.inf))

    def at(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.error[index])

    def put(self, index: Any, other: "Estimate") -> None:
        self.value[index], self.error[index] = other

    def widened(self, extra: Array | float) -> "Estimate":
        return Estimate(self.value, self.error + extra)

    def scaled(self, factor: Array | float) -> "Estimate":
        return Estimate(self.value * factor, self.error * np.abs(factor))

    def better(self, other: "Estimate") -> "Estimate":
        """Entry by entry, whichever has the smaller error. NaN never wins."""
        wins = (other.error < self.error) & np.isfinite(other.value)
        return Estimate(
            np.where(wins, other.value, self.value), np.where(wins, other.error, self.error)
        )

    def within(self, low: Array | float = 0.0, high: Array | float = 1.0) -> "Estimate":
        """Use bounds that are known to hold: they clip the value, and cap the error."""
        known = np.isfinite(self.value) & np.isfinite(self.error)
        value = np.clip(np.where(known, self.value, (low + high) / 2), low, high)
        widest = np.maximum(value - low, high - value) + 4 * EPS * np.abs(value)
        error = np.where(known, np.minimum(self.error, widest), widest)
        # A value far outside its bounds means that one of the two is wrong.
        moved = np.abs(np.where(known, self.value - value, 0))
        return Estimate(value, np.where(moved > self.error, np.maximum(error, moved), error))


class Tolerance(NamedTuple):
    """An error is small enough under `relative` times the value, or under `absolute`.

    With a finite `complement`, 1 − value is held to the same standard, with that as its floor.
    """

    relative: float
    absolute: Any = TINY  # one number, or one a column
    complement: float = np.inf

    def allowed(self, value: Array) -> Array:
        own = np.maximum(self.relative * np.abs(value), self.absolute)
        return np.asarray(np.minimum(own, np.maximum(self.relative * (1 - value), self.complement)))

    def met(self, estimate: Estimate) -> Array:
        return estimate.error <= self.allowed(estimate.value)

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(self.relative * factor, self.absolute * factor, self.complement * factor)


Method = tuple[str, Callable[[Array], Estimate]]


def first_to_meet(
    methods: Iterable[Method], x: Array, tolerance: Tolerance, used: set[str], start: Estimate
) -> Estimate:
    """Try each method on the points that still miss the tolerance, and keep the best of each.

    Results have one row a point. The names of the methods whose values were kept go to `used`.
    """
    best = Estimate(start.value.copy(), start.error.copy())
    winner = np.full(len(x), "", dtype=object)
    remaining = iter(methods)
    while (open_rows := np.flatnonzero(~tolerance.met(best).reshape(len(x), -1).all(axis=1))).size:
        name, method = next(remaining, ("", None))
        if method is None:
            break
        before = best.at(open_rows)
        after = before.better(method(x[open_rows]))
        gained = (after.error < before.error).reshape(len(open_rows), -1)[:, 0]
        winner[open_rows[gained]] = name
        best.put(open_rows, after)
    used.update(set(winner.tolist()) - {""})
    return best


def refine(
    levels: Iterable[Estimate],
    powers: Sequence[float],
    tolerance: Tolerance,
    later: Tolerance | None = None,
) -> Estimate:
    """Richardson's extrapolation over results at steps h, h/2, h/4, …, until they agree.

    `powers` are those of h in the error; a level's own `error` is what halving cannot show. Each
    column of the table is a candidate, with twice its last change as its error. The change before
    that counts too, shrunk by at most 4, so that one lucky agreement is not believed.
    A column counts only if those before it converge at their expected rates.
    From the fourth level on, the looser tolerance `later` is enough.
    """
    table: list[list[Array]] = []
    best: Estimate | None = None
    floor: Array | float = 0.0
    for level in levels:
        row = [level.value]
        for power, coarse in zip(powers, table[-1] if table else [], strict=False):
            row.append(row[-1] + (row[-1] - coarse) / (2.0**power - 1))
        table.append(row)
        fresh = Estimate(level.value, np.full(level.value.shape, np.inf))
        regular = np.ones(level.value.shape, dtype=bool)
        for column, power in enumerate([*powers, powers[-1] + 1]):
            history = [r[column] for r in table[-3:] if column < len(r)]
            if len(history) < 3:
                break
            older, newer = np.diff(history, axis=0)
            ratio = newer / np.where(older == 0, np.inf, older)
            # Changes that shrink slowly, and keep their sign, have a long sum still to come.
            slow = ratio.clip(0.5, 0.9)
            rest = np.maximum(
                np.abs(newer) * slow / (1 - slow), np.abs(older) / 2.0 ** min(power, 2)
            )
            if column == 0 and len(table) > 3:  # an irregular error gets a third chance to show
                oldest = np.abs(table[-3][0] - table[-4][0])
                rest = np.maximum(rest, oldest / 16)
            error = np.where(regular, 2 * (rest + level.error), np.inf)
            regular &= np.abs(ratio * 2.0**power - 1) < 0.4
            value = np.where(regular, row[min(column + 1, len(row) - 1)], row[column])
            fresh = fresh.better(Estimate(value, error))
        if best is not None:
            # A finer level that contradicts an earlier claim withdraws it.
            gap = np.abs(fresh.value - best.value)
            fresh = fresh.better(
                Estimate(best.value, np.maximum(best.error, gap + fresh.error / 2))
            )
        best = fresh
        stuck = np.isfinite(best.error) & (best.error <= 4 * level.error)
        stuck &= level.error > 0.7 * floor
        floor = level.error
        if (stuck | (later if later and len(table) > 3 else tolerance).met(best)).all():
            break
    assert best is not None
    return best
