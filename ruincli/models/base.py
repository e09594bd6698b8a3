"""What a study asks of a risk model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ruincli.numerics.estimate import Array, Estimate, Tolerance

# The values of a row's keys after `u`, in the order of the command's columns.
Case = tuple[float, ...]
# Each column has a row for each capital and a column for each case. NaN stands for null.
Columns = dict[str, Estimate]

# An error under this meets the default tolerance, however small the value.
FLOOR = 1e-12
DEFAULT_TOLERANCE = Tolerance(1e-6, FLOOR)
# Nearly every method meets this at its first attempt.
_SKETCH = Tolerance(1e-2, 1e-6)


class Model(ABC):
    """One command's model, built from its process."""

    scale = 1.0  # a typical amount of money, from which the search for a capital starts

    def __init__(self, asked: float | None) -> None:
        self.asked = asked  # the relative tolerance, if one was given
        self._loosened: float | None = None
        self.summary: dict[str, float | None] = {}
        self.methods: set[str] = set()
        self.warnings: list[str] = []
        self.searches = 1  # for a capital, among which a costly model may divide its work

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def default_tolerance(self, case: Case) -> Tolerance:
        """The one source of a row's tolerance. The empty case gives that of the summary."""
        return DEFAULT_TOLERANCE

    def tolerance(self, case: Case) -> Tolerance:
        if self._loosened:
            return self.default_tolerance(case)._replace(relative=self._loosened)
        return Tolerance(self.asked) if self.asked else self.default_tolerance(case)

    def loosen(self, relative: float) -> None:
        """Aim at this accuracy, whatever was asked, and keep the default's absolute floor."""
        self._loosened = relative

    def floor(self, column: str) -> float:
        """An error that is small enough in a column other than the main one, whatever its value."""
        return FLOOR

    def scenario(self, case: Case) -> Case:
        """The keys on which the ruin probability depends."""
        return case

    def certain_ruin(self, case: Case) -> str | None:
        """Why no capital prevents ruin, if that is so."""
        return None

    def ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        """The probability of ruin, which falls with the capital. A search asks for many at once."""
        raise NotImplementedError

    def first_capitals(self, case: Case, targets: Sequence[float]) -> Array | None:
        """Capitals around those that meet the targets, if the model can guess them."""
        return None

    def rough_ruin(self, u: Array, case: Case, tolerance: Tolerance) -> Estimate:
        """`ruin` to a few digits. A model may have a method that is only fit for those."""
        return self.ruin(u, case, tolerance)

    def sketch_ruin(self, u: Array, case: Case) -> Estimate:
        """`ruin` as cheaply as it can be had with an error that holds, however large."""
        return self.ruin(u, case, _SKETCH)

    def sketch_values(self, u: Array) -> Estimate | None:
        """The main column with an error that holds, if it can be had far below its usual cost."""
        return None

    def main_values(self, name: str, u: Array, cases: Sequence[Case]) -> Estimate:
        """The main column alone. A model overrides this if its other columns are costly."""
        return self.evaluate(u, cases)[name]

    @abstractmethod
    def evaluate(self, u: Array, cases: Sequence[Case]) -> Columns:
        """The row values, in the order in which they are shown."""

    @abstractmethod
    def simulate(
        self, u: Array, cases: Sequence[Case], paths: int, rng: "np.random.Generator"
    ) -> Estimate:
        """The main value by Monte Carlo, with its standard error."""

    def warn_cut_off(self, share: float) -> None:
        if share:
            self.warn(
                "Simulated paths had to be cut off while some could still be ruined, so "
                "`simulated` is too low. A finite --horizon avoids that."
            )


def side_by_side(columns: Sequence[Estimate]) -> Estimate:
    """One estimate a case, joined into a table."""
    return Estimate(*(np.stack(part, axis=1) for part in zip(*columns, strict=True)))


def by_case(results: Sequence[Columns]) -> Columns:
    """One set of columns a case, joined. A column that a case lacks is null there."""
    names = dict.fromkeys(name for result in results for name in result)
    blank = null(len(next(iter(results[0].values())).value))
    return {name: side_by_side([result.get(name, blank) for result in results]) for name in names}


def null(shape: int | tuple[int, ...]) -> Estimate:
    return Estimate.exact(np.full(shape, np.nan))


def complement(probability: Estimate) -> Estimate:
    return Estimate(1 - probability.value, probability.error)
