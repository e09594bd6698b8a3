"""The frame of a method that treats the points window by window."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ruincli.models.aggregate.total import Quantity
from ruincli.models.aggregate.window import Window, Windows
from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.methods import Attempt, Method

# A quantity of a window's capped total, at points in the window, for a relative tolerance.
Solution = Callable[[Quantity, Array, float], Estimate]


class ByWindow(Method[Windows, Quantity]):
    """An attempt runs, in each window with an open point, the sizes whose work is near its own.

    A solution is kept, so that the later rounds of a search cost only its evaluation. All
    rounds spend from the one budget of the windows.
    """

    shares_windows = False  # see `Windows.of`

    def __init__(self, process: Windows) -> None:
        super().__init__(process)
        self._solutions: dict[tuple[Window, int], Solution] = {}
        self._sizes = cache(self.sizes)

    def applies(self, quantity: Quantity) -> bool:
        return True

    @abstractmethod
    def sizes(self, window: Window) -> dict[int, float]:
        """The sizes at which the method can run in this window, and the work of each."""

    @abstractmethod
    def solution(self, window: Window, size: int) -> Solution:
        """Do that work."""

    def attempts(
        self, quantity: Quantity, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        windows = (window for window, _ in self.process.of(points, self.shares_windows))
        grades = {_grade(work) for window in windows for work in self._sizes(window).values()}
        for grade in sorted(grades):
            yield Attempt(grade, partial(self._run, quantity, tolerance.relative, grade))

    def _run(
        self, quantity: Quantity, relative: float, grade: float, x: Array, _: Budget
    ) -> Estimate:
        found, budget = Estimate.unknown(len(x)), self.process.budget
        for window, size, work, rows in self._tasks(grade, x):
            if (window, size) in self._solutions or work < window.work or budget.affords(work):
                if (window, size) not in self._solutions:
                    budget.spend(work)
                    self._solutions[window, size] = self.solution(window, size)
                capped = self._solutions[window, size](quantity, x[rows], relative)
                known = np.isfinite(capped.value) & ~np.isnan(capped.error)
                found.put(rows[known], window.uncapped(quantity, capped).at(known))
        return found

    def _tasks(self, grade: float, x: Array) -> Iterator[tuple[Window, int, float, Array]]:
        for window, rows in self.process.of(x, self.shares_windows):
            for size, work in self._sizes(window).items():
                if _grade(work) == grade:
                    for tilted, chosen in window.by_tilt(x[rows]):
                        yield tilted, size, work, rows[chosen]


def _grade(work: float) -> float:
    return float(2 ** math.floor(math.log2(work)))
