"""Richardson's extrapolation over results at steps h, h/2, h/4, …, with an error estimate.

**The table.** If a result is truth + a₀·h^{p₀} + a₁·h^{p₁} + …, then column j + 1, made from two
neighbours in column j, is free of the term in h^{pⱼ}. A column is *regular* where its changes do
shrink by 2^{pⱼ} at each halving. The next column is used only there.

**The error.** Each usable column with three entries is a candidate, and the least error wins.

- In a regular column, the changes still to come are a geometric series of ratio 2^{−p}, and the
  extrapolation adds their sum. Its error is that of a series that converges far more slowly.
- A column is irregular when the solution has kinks or jumps between the grid's points. Its error
  is then like σ·h^{p₀}·Z, with a Z that is drawn anew at each step, and two results can agree by
  chance. The last n changes, scaled to the finest step, estimate σ. The error is the interval of
  Student's t with n degrees of freedom, which is wide while n is small. Where the changes have
  fallen more slowly than h^{p₀}, the power that they show takes its place.
- A result that merely repeats the one before shows that something has stopped being refined. It
  is no evidence, so its error is taken from the last change that there was.

**Where it fails.** It sees only what halving the step changes. Every other source of error, such
as the extent of a grid, must shrink from level to level too, or be bounded in the level's own
`error`. A feature that even the finest grid steps over stays unseen.

The table is that of Richardson and Gaunt (1927), "The deferred approach to the limit". The error of
an irregular column is our own. On errors drawn as described, it fails about once in 1,000 to 3,000.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ruincli.numerics.estimate import UNDERFLOW, Array, Estimate, Tolerance, rounding

# Student's t that is exceeded in size with a chance of 1e-4, by degrees of freedom. Older changes
# than these say more of the coarse grids than of the fine ones.
_STUDENT = {2: 99.99, 3: 28.00, 4: 15.54}
# How far the ratio of two changes may be from 2^p, relatively, in a regular column. One ratio
# must be close, lest noise pass for it. Two in a row may be looser.
_ONE_RATIO_WITHIN = 0.1
_TWO_RATIOS_WITHIN = 0.35
# A regular column's error is Σ rᵏ times its last change, for the ratio r = 2^{−p/4} of a series
# that converges a quarter as fast. Orders over this earn no credit, since an irregular term in h²
# may lie beneath them.
_SLOWDOWN, _HIGHEST_CREDITED = 4, 2
# Changes of one sign that shrink more slowly than this are summed as if at this ratio.
_SLOWEST_RATIO = 0.95
# Student's interval assumes no lower power than this, which is that of a kink. Slower changes are
# left to that sum.
_LEAST_POWER = 2.0


def refine(levels: Iterable[Estimate], powers: Sequence[float], tolerance: Tolerance) -> Estimate:
    """The limit of the levels, which are drawn only until it meets the tolerance.

    `powers` are those of h in the error, and the first is also that of any irregular part. A
    level's own `error` is what halving cannot show. The error is infinite before the third level.
    The drawing also ends where the levels' own errors have stopped falling and outweigh the rest.
    """
    table: list[list[Estimate]] = []
    best: Estimate | None = None
    for level in levels:
        row = [level.widened(rounding(level.value))]
        for power, coarse in zip(powers, table[-1] if table else [], strict=False):
            share = 1 / (2.0**power - 1)
            row.append(row[-1].scaled(1 + share).minus(coarse.scaled(share)))
        table.append(row)
        best = _best_column(table, powers)
        done = tolerance.met(best)
        if len(table) > 2:
            at_floor = best.error <= 2 * row[-1].error
            done |= at_floor & (level.error > table[-2][0].error / 2**0.5)
        if done.all():
            break
    if best is None:
        raise ValueError("there is no level to refine")
    return best


def _best_column(table: Sequence[Sequence[Estimate]], powers: Sequence[float]) -> Estimate:
    """The candidate with the least error, in the table's last row."""
    row = table[-1]
    best = Estimate(row[0].value, np.full(row[0].value.shape, np.inf))
    usable = np.ones(best.value.shape, dtype=bool)
    for column, entry in enumerate(row):
        history = [each[column].value for each in table if column < len(each)]
        if len(history) < 3:
            break
        changes = np.diff(history, axis=0)
        candidate = entry.widened(_irregular_error(changes, powers[0]))
        if column == 0:
            unseen = _error_of_repeats(changes, rounding(entry.value), powers[0])
            candidate = Estimate(entry.value, np.maximum(candidate.error, entry.error + unseen))
        regular = np.zeros(usable.shape, dtype=bool)
        if column < len(powers):
            regular = _is_regular(changes, powers[column])
            ratio = 2.0 ** -(min(powers[column], _HIGHEST_CREDITED) / _SLOWDOWN)
            tail = np.where(regular, np.abs(changes[-1]) * ratio / (1 - ratio), np.inf)
            candidate = candidate.better(row[column + 1].widened(tail))
        best = best.better(candidate.widened(np.where(usable, 0, np.inf)))
        usable &= regular
    return best


def _ratios(changes: Array) -> Array:
    """Each change over the one before; 0 after a change of 0."""
    return np.asarray(changes[1:] / np.where(changes[:-1] == 0, np.inf, changes[:-1]))


def _is_regular(changes: Array, power: float) -> Array:
    misfit = np.abs(_ratios(changes[-3:]) * 2.0**power - 1)
    if len(misfit) == 1:
        return np.asarray(misfit[0] < _ONE_RATIO_WITHIN)
    # Near the limit, the misfit falls at least as h does; so the older may be twice the newer.
    return np.asarray((misfit[1] < _TWO_RATIOS_WITHIN) & (misfit[0] < 2 * _TWO_RATIOS_WITHIN))


def _per_change(power: Array | float) -> Array:
    """σ·h^p over the standard deviation of the change from step 2h to step h."""
    return np.asarray((1 + 4.0**power) ** -0.5)


def _power_shown(changes: Array, power: float) -> Array:
    """The power of h at which the changes have fallen in size, where that is under `power`.

    Such values are still on their way, and their last change may be small because they are turning.
    """
    ratios = np.abs(_ratios(changes[-max(_STUDENT) :]))
    shown = -np.log2(ratios.clip(UNDERFLOW)).mean(axis=0)
    return np.asarray(shown.clip(min(_LEAST_POWER, power), power))


def _irregular_error(changes: Array, expected_power: float) -> Array:
    """Student's interval; or, if larger, the error of changes that go on at their last ratio."""
    power = _power_shown(changes, expected_power)
    error = np.full(changes.shape[1:], np.inf)
    size = np.zeros(changes.shape[1:])
    for count, change in enumerate(changes[::-1][: max(_STUDENT)], 1):
        size = np.hypot(size, change / 2.0 ** (power * (count - 1)))
        if count in _STUDENT:
            error = np.minimum(error, _STUDENT[count] * _per_change(power) * size / count**0.5)
    # The ratio may be still on its way up, so the series is taken to converge half as fast.
    ratio = np.sqrt(_ratios(changes[-2:])[0].clip(0, _SLOWEST_RATIO))
    return np.asarray(np.maximum(error, np.abs(changes[-1]) * ratio / (1 - ratio)))


def _error_of_repeats(changes: Array, noise: Array, power: float) -> Array:
    """Where the last change is only rounding, the interval of the last real one; elsewhere 0."""
    last_real = np.zeros(changes.shape[1:])
    for change in np.abs(changes):
        last_real = np.where(change > noise, change, last_real)
    repeats = np.abs(changes[-1]) <= noise
    return np.asarray(np.where(repeats, _STUDENT[2] * _per_change(power) * last_real, 0))
