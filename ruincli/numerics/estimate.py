"""Values that travel with their errors, the tolerance that judges them, and rounding."""

from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
# Doubles lose digits from 2e-308 down. Tables end at UNDERFLOW, a little above that. A result under
# TINY could not keep ten digits from such a table, and counts as 0.
UNDERFLOW = 1e-300
TINY = 1e-290
# A term this small beside a sum is left out of it: a thousand such terms make half a rounding.
NEGLIGIBLE = 1e-19
# One operation errs by at most EPS/2, relatively. A "formula" is up to 16 of them, which holds a
# closed form with a few calls of the elementary functions.
FORMULA_ROUNDING = 8 * EPS


@overload
def rounding(size: float, formulas: float = 1) -> float: ...
@overload
def rounding(size: Array, formulas: Array | float = 1) -> Array: ...
@overload
def rounding(size: float, formulas: Array) -> Array: ...
def rounding(size: Array | float, formulas: Array | float = 1) -> Array | float:
    """A first-order bound on the rounding of so many formulas in a row, on terms of this size.

    `size` is that of the terms *before* they cancel. A recurrence is one formula a step, and a
    pairwise sum or an FFT of length n is log₂ n of them. e^x magnifies the rounding of x, and
    counts as 1 + |x|.
    """
    magnitude = np.abs(size) if isinstance(size, np.ndarray) else abs(size)
    return FORMULA_ROUNDING * formulas * magnitude


def formulas_in_sum(terms: float) -> float:
    """A sum that adds one term after another, in formulas. Its roundings cannot be taken to add
    like a random walk: equal terms, such as the masses of a claims file, all round alike."""
    return terms * EPS / 2 / FORMULA_ROUNDING


def net(difference: float, size: float) -> tuple[float, float]:
    """A difference of terms of this size, and its error. What rounding alone could leave is 0."""
    error = rounding(size) if np.isfinite(size) else 0.0
    return (0.0 if abs(difference) <= error else difference), error


def running_sums(terms: Array) -> Array:
    """The cumulative sums, each right to one rounding.

    A plain running sum of n equal masses drifts by n roundings of one sign, and a small loading
    magnifies that. Here what each addition loses is recovered exactly, and summed too.
    """
    sums = np.cumsum(terms)
    if len(sums) > 1 and np.isfinite(sums[-1]):
        added = sums[1:] - sums[:-1]
        sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (terms[1:] - added))
    return sums


class Estimate(NamedTuple):
    """Values, and for each an absolute error that errs on the high side.

    An infinite error means that the value is unknown. Errors add in the worst case: none is taken
    to be independent of another.
    """

    value: Array
    error: Array

    @staticmethod
    def exact(value: Array) -> "Estimate":
        return Estimate(value, np.zeros(value.shape))

    @staticmethod
    def unknown(shape: int | tuple[int, ...]) -> "Estimate":
        return Estimate(np.zeros(shape), np.full(shape, np.inf))

    def copy(self) -> "Estimate":
        return Estimate(self.value.copy(), self.error.copy())

    def at(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.error[index])

    def put(self, index: Any, other: "Estimate") -> None:
        self.value[index], self.error[index] = other

    def reshaped(self, *shape: int) -> "Estimate":
        return Estimate(self.value.reshape(shape), self.error.reshape(shape))

    def widened(self, extra: Array | float) -> "Estimate":
        return Estimate(self.value, self.error + extra)

    def scaled(self, factor: Array | float) -> "Estimate":
        return Estimate(self.value * factor, self.error * np.abs(factor))

    def plus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.error + other.error)

    def minus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.error + other.error)

    def times(self, other: "Estimate") -> "Estimate":
        error = self.error * (np.abs(other.value) + other.error) + np.abs(self.value) * other.error
        return Estimate(self.value * other.value, error)

    def over(self, other: "Estimate") -> "Estimate":
        """The quotient. It is unknown where the divisor cannot be told from 0."""
        least = np.abs(other.value) - other.error
        known = least > 0
        ratio = np.where(known, self.value / np.where(known, other.value, 1), 0)
        error = (self.error + np.abs(ratio) * other.error) / np.where(known, least, 1)
        return Estimate(ratio, np.where(known, error, np.inf))

    def sum(self, axis: int = 0) -> "Estimate":
        return Estimate(self.value.sum(axis), self.error.sum(axis))

    def better(self, other: "Estimate") -> "Estimate":
        """Entry by entry, whichever has the smaller error. NaN never wins."""
        wins = (other.error < self.error) & np.isfinite(other.value)
        return Estimate(
            np.where(wins, other.value, self.value), np.where(wins, other.error, self.error)
        )

    def contradicts(self, other: "Estimate") -> Array:
        """Where the two cannot both hold: their intervals do not meet."""
        gap = np.abs(self.value - other.value) - rounding(self.value)
        return np.asarray((gap > self.error + other.error) & np.isfinite(gap))

    def checked_by(self, other: "Estimate") -> "Estimate":
        """These values. Where `other` contradicts one, its error grows to hold both intervals."""
        both = np.abs(self.value - other.value) + other.error
        return Estimate(self.value, np.where(self.contradicts(other), both, self.error))

    def improved_by(self, finer: "Estimate") -> "Estimate":
        """The better of two runs of one method, or the finer run where they contradict."""
        best, withdrawn = self.better(finer), self.contradicts(finer)
        return Estimate(
            np.where(withdrawn, finer.value, best.value),
            np.where(withdrawn, finer.error, best.error),
        )

    def within(self, low: Array | float = 0.0, high: Array | float = 1.0) -> "Estimate":
        """Use bounds that are known to hold: they clip the value, and cap the error.

        A value that lies outside them by more than its error shows that one of the two is wrong.
        Its error is then at least the distance by which it was moved.
        """
        known = np.isfinite(self.value) & np.isfinite(self.error)
        value = np.clip(np.where(known, self.value, (low + high) / 2), low, high)
        widest = np.maximum(value - low, high - value) + rounding(value)
        error = np.where(known, np.minimum(self.error, widest), widest)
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
