"""Two lines by Laplace inversion in the capital, in the launch time, and in the time left.

**The method.** `launch_parts.py` divides the law of the launch into fixed times and panels.
`given_launch.py` gives each part's share of Ψ as a transform in capital, which one series inverts
for a whole octave of capitals. Then the largest error of any part is attacked, again and again: by
a longer series in time or in capital, or by cutting a panel in two. Early launches, which follow
few claims, need long series, and late ones don't; so each part has lengths of its own.

**The error** is the sum over the parts of: the spread of the filters in each series; the rounding
that they magnify; the ripples past their ends, which `hidden_ripples.py` bounds; and the last terms
of a panel's expansion in the time left. The chance of the launches that are left out is added.

**Where it fails.** With a fixed launch, on a kink: the error falls only like 1/terms there, and
Seal's formula serves. With a random one, where the claims of both lines take a few fixed sizes and
there is a horizon: Ψ then ripples in the time left, and the recursion on a lattice serves. The
error is absolute, near 1e-13, so a smaller Ψ has no digits.

**Sources.** The model: Wang, "Delayed double type-insurance compound Poisson risk model". Fourier
series in several variables: Choudhury, Lucantoni and Whitt (1994), "Multidimensional transform
inversion with applications to the transient M/G/1 queue".
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ruincli.models.levy.horizon.double_series import Errors, Reading, Terms, groups
from ruincli.models.two_line.given_launch import GivenLaunch, Transforms
from ruincli.models.two_line.hidden_ripples import HiddenRipples
from ruincli.models.two_line.launch_parts import Panel, Part, first_parts
from ruincli.models.two_line.process import COLUMNS, LAST_TURN, RUIN, LaunchWithin, TwoLines
from ruincli.numerics.budget import CALL, SOLVE, Budget, product_work
from ruincli.numerics.estimate import Array, Estimate, Tolerance
from ruincli.numerics.inversion import octaves
from ruincli.numerics.methods import Attempt, Method

# The work that may follow the first, short series, attempt by attempt. The lattices get their turns
# between these. One more attempt takes what all these have left of the solve's work. It draws on a
# reserve that all the solves of a model share, so that the rounds of a search do not each spend it
# on a tolerance that is out of reach.
_ALLOWANCES, _RESERVE = (SOLVE / 50, SOLVE / 6), 1.25 * SOLVE
# The launches that are left out at each end, as a share of the absolute tolerance.
_LEFT_OUT = 0.1
# A series doubles. It grows fourfold where the error is so many times its room that even one which
# falls like the fourth power of the terms would need that.
_FAR_OFF = 16
# Errors that together hold no more than this share of a row's are left as they are.
_MINOR = 0.25
# The calls into numpy that reading a column takes, with its ripples; and the series for each row.
_CALLS_A_READING, _SERIES_A_ROW = 1000, 9
# The three errors that work can lower.
_IN_TIME, _IN_CAPITAL, _MISFIT = range(3)


class _Task(NamedTuple):
    """A part of the launches, at these rows, which lie in one octave of capitals."""

    part: Part
    rows: Array
    terms: Terms


class _Share(NamedTuple):
    """What a task adds, by row and column. `open_errors` holds the three that work can lower."""

    task: _Task
    value: Array
    open_errors: Array
    rest: Array


class _Read(NamedTuple):
    """One column of a task at some of its rows, before the ripples are counted."""

    places: Array
    column: int
    transforms: Transforms
    reading: Reading


class LaunchTransform(Method[TwoLines, LaunchWithin]):
    name = "transform inversion"

    def __init__(self, process: TwoLines) -> None:
        super().__init__(process)
        self.given, self.ripples = GivenLaunch(process), HiddenRipples(process)
        self._reserve = Budget(_RESERVE)

    def applies(self, quantity: LaunchWithin) -> bool:
        return True

    def attempts(
        self, quantity: LaunchWithin, points: Array, tolerance: Tolerance
    ) -> Iterator[Attempt]:
        inversion = _Inversion(self, quantity, np.unique(points), tolerance)

        def run(allowance: Budget, u: Array, budget: Budget) -> Estimate:
            allowed = min(allowance.left, budget.left - LAST_TURN)
            found = inversion.refined(u, own := Budget(allowed))
            allowance.spend(allowed - own.left)
            budget.spend(allowed - own.left)
            return found

        first = inversion.first_work
        yield Attempt(first, partial(run, Budget(_ALLOWANCES[0])))
        yield Attempt(max(first, _ALLOWANCES[1] / 2), partial(run, Budget(_ALLOWANCES[1])))
        yield Attempt(max(first, LAST_TURN), partial(run, self._reserve))


class _Inversion:
    """One solve at increasing capitals, which goes on from attempt to attempt."""

    def __init__(
        self, method: LaunchTransform, quantity: LaunchWithin, u: Array, tolerance: Tolerance
    ) -> None:
        self.given, self.ripples, self.tolerance = method.given, method.ripples, tolerance
        self.asked, self.u = u, self.given.capitals(u)
        self.columns = COLUMNS if quantity.before_launch else 1
        share = _LEFT_OUT * tolerance.absolute
        self.parts, self.left_out = first_parts(method.process, quantity.horizon, share)
        # A row that is met, or no longer asked for, drops out of the tasks for good.
        self.wanted: Array = np.ones(len(u), dtype=bool)
        self.shares: list[_Share] = []
        self.best = Estimate.unknown((len(u), COLUMNS))

    @property
    def first_work(self) -> float:
        """That of the first series at one octave of capitals."""
        return sum(self._work(_Task(part, np.array([-1]), Terms())) for part in self.parts) + CALL

    def refined(self, u: Array, allowance: Budget) -> Estimate:
        rows = np.searchsorted(self.asked, u)
        self.wanted &= np.isin(np.arange(len(self.u)), rows)
        if not self.shares:
            self._begin(np.flatnonzero(self.wanted))
        while self._improve(allowance):
            pass
        return self.best.at(rows)

    def _begin(self, rows: Array) -> None:
        """The first series. Their values say what error is allowed, which the ripples need."""
        for _, own in octaves(self.u[rows]):
            tasks = [_Task(part, rows[own], Terms()) for part in self.parts]
            reads = [list(self._reads(task)) for task in tasks]
            for task, each in zip(tasks, reads, strict=True):
                for places, column, _, reading in each:
                    total = task.part.total(reading.errors.value)
                    self.best.value[task.rows[places], column] += total
            self.shares += [self._share(*pair) for pair in zip(tasks, reads, strict=True)]
        self._add_up(rows)

    def _add_up(self, rows: Array) -> None:
        total = Estimate.exact(np.zeros(self.best.value.shape))
        total.error[:, : self.columns] = self.left_out
        for task, value, open_errors, rest in self.shares:
            total.value[task.rows] += value
            total.error[task.rows] += open_errors.sum(axis=0) + rest
        self.best.put(rows, self.best.at(rows).improved_by(total.at(rows)))

    def _improve(self, allowance: Budget) -> bool:
        """Attack the largest error that the allowance can. False if there is none."""
        missed = ~self.tolerance.met(self.best) & self.wanted[:, None]
        self.wanted = np.asarray(missed.any(axis=1))
        for index, kind, excess in self._largest_errors(missed):
            old = self.shares[index]
            still_open = self.wanted[old.task.rows]
            for tasks in _remedies(old.task._replace(rows=old.task.rows[still_open]), kind, excess):
                if allowance.affords(work := sum(map(self._work, tasks))):
                    allowance.spend(work)
                    del self.shares[index]
                    self.shares += [self._share(task, list(self._reads(task))) for task in tasks]
                    self._add_up(old.task.rows[still_open])
                    return True
        return False

    def _largest_errors(self, missed: Array) -> Iterator[tuple[int, int, float]]:
        """The shares and kinds of error that are worth work, each with its ratio to the error that
        is allowed: largest first, and Ψ's before the other column's. An error within the rounding
        is itself rounding."""
        allowed, found = self.tolerance.allowed(self.best.value), []
        minor = _MINOR * self.best.error / (len(self.parts) * (_MISFIT + 1))
        for index, (task, _, open_errors, rest) in enumerate(self.shares):
            counts = missed[task.rows] & (open_errors > np.maximum(rest, minor[task.rows]))
            excess = np.where(counts, open_errors / allowed[task.rows], 0).max(axis=1)
            for kind, column in np.argwhere(excess).tolist():
                found.append((column, -float(excess[kind, column]), index, kind))
        for _, negated, index, kind in sorted(found):
            yield index, kind, -negated

    def _work(self, task: _Task) -> float:
        work = 0.0
        for top, places in groups(self.u[task.rows], task.terms.capital):
            series = _SERIES_A_ROW * task.part.read_rows
            reading = 4 * product_work(series, task.terms.capital, len(places))
            work += self.columns * (reading + _CALLS_A_READING * CALL)
            work += self.given.work(task.part, top, task.terms)
        return work

    def _reads(self, task: _Task) -> Iterator[_Read]:
        u = self.u[task.rows]
        for top, places in groups(u, task.terms.capital):
            transforms = self.given.transforms(task.part, top, task.terms)
            for column in range(self.columns):
                yield _Read(places, column, transforms, transforms.of(column).read(u[places]))

    def _share(self, task: _Task, reads: list[_Read]) -> _Share:
        part, shape = task.part, (len(task.rows), COLUMNS)
        share = _Share(task, np.zeros(shape), np.zeros((_MISFIT + 1, *shape)), np.zeros(shape))
        allowed = self.tolerance.allowed(self.best.value[task.rows]) / math.sqrt(len(self.parts))
        for places, column, transforms, reading in reads:
            at, u = (places, column), self.u[task.rows[places]]
            samples, line = transforms.of(column), transforms.in_time.line
            ripples = self.ripples(part, samples, line, reading, u, allowed[at], column == RUIN)
            errors = Errors(*map(part.total, reading.errors)).plus(ripples)
            misfit, *blurs = map(part.misfit, reading.errors)
            share.value[at], share.rest[at] = errors.value, errors.rest
            share.open_errors[(_IN_TIME, *at)] = errors.in_time
            share.open_errors[(_IN_CAPITAL, *at)] = errors.in_capital
            # A misfit within the errors of the terms that show it falls only when those do.
            kind = np.where(misfit > blurs[0], _MISFIT, _IN_TIME)
            rounded = misfit <= blurs[2]
            share.open_errors[(kind, *at)] += np.where(rounded, 0, misfit)
            share.rest[at] += np.where(rounded, misfit, 0)
        return share


def _remedies(task: _Task, kind: int, excess: float) -> Iterator[list[_Task]]:
    """What may replace a task with so many times too large an error of this kind, best first."""
    part, (in_time, in_capital) = task.part, task.terms
    if isinstance(part, Panel) and (kind == _MISFIT or (kind == _IN_TIME and part.spans_octaves)):
        for aim in dict.fromkeys((excess, 1.0)):
            yield [task._replace(part=piece) for piece in part.pieces(aim)]
        return
    for factor in (4, 2) if excess > _FAR_OFF else (2,):
        if kind == _IN_TIME:
            yield [task._replace(terms=Terms(factor * in_time, in_capital))]
        else:
            yield [task._replace(terms=Terms(in_time, factor * in_capital))]
