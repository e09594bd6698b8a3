"""A model's values on the product of its keys: the rows, their errors, and what to warn of."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ruincli import progress
from ruincli.columns import Column, Role
from ruincli.models.base import FLOOR, Case, Columns, Model, null
from ruincli.numerics.estimate import EPS, Array, Estimate
from ruincli.results import Answer, Layout, Row, Shortfall
from ruincli.studies.blocks import finite

# A normal deviate lies past this once in 150,000 draws, so a table of a hundred rows raises a false
# alarm once in 1,500 runs.
_STANDARD_ERRORS = 4.5


class Grid(NamedTuple):
    """What is asked of a model."""

    keys: Mapping[Column, tuple[float, ...]]  # the first gives the points, the others the cases
    columns: Sequence[Column]  # every column that the model may give
    targets: tuple[Column, tuple[float, ...]] | None = None  # if set, the points are sought
    paths: int | None = None  # of a simulation beside the main value
    seed: int = 0
    cases: Sequence[Case] | None = None  # if set, only these
    # For a column: two numbers that its error must reach, since the truth may be anywhere between.
    bounds: Mapping[str, tuple[float, float]] = {}

    def all_cases(self) -> Sequence[Case]:
        _, *others = self.keys.values()
        return self.cases or list(itertools.product(*others))

    @property
    def main(self) -> Column:
        return next(column for column in self.columns if column.role is Role.MAIN)


def tabulate(model: Model, grid: Grid) -> Answer:
    """The rows, with the first key slowest."""
    (first, points), *others = grid.keys.items()
    cases = grid.all_cases()
    table: dict[Column, list[Any]] = {}
    sought: dict[Column, Estimate] = {}
    if grid.targets:
        key, targets = grid.targets
        capital, found = _at_targets(model, grid, targets, cases)
        first = replace(first, role=Role.SOUGHT)
        sought[first] = _reaching(capital, grid.bounds.get(first.name))
        table[key] = [target for target in targets for _ in cases]
        table[first] = _listed(capital.value)
    else:
        found = _evaluate(model, grid, np.array(points), cases)
        table[first] = [point for point in points for _ in cases]
    repeats = len(table[first]) // len(cases)
    for index, (key, _) in enumerate(others):
        table[key] = [finite(case[index]) for case in cases] * repeats

    main, simulation = grid.main, grid.main.simulated_column
    simulated = found.pop(simulation.name, None)
    declared = {column.name: column for column in grid.columns}
    values = {declared[name]: estimate for name, estimate in found.items()}
    for column in values:
        source = column.of if column.shares_error else column.name
        if source in grid.bounds:
            error = _reaching(found[source], grid.bounds[source]).error
            values[column] = Estimate(values[column].value, error)
    values[main] = _with_own_rounding(values[main])
    shortfall = _shortfall(model, values, cases)
    missed = shortfall.largest if shortfall else {}
    with_error = [c for c in values if c != main and (c.name in missed or c.always_with_error)]

    table |= {column: _listed(estimate.value) for column, estimate in values.items()}
    values |= sought
    table |= {c.error_column: _listed(_error(values[c])) for c in (main, *with_error, *sought)}
    if simulated and grid.paths:
        _compare(model, main, values[main], simulated, grid.paths)
        values[simulation] = simulated
        table[simulation] = _listed(simulated.value)
        table[simulation.error_column] = _listed(simulated.error)

    names = [column.name for column in table]
    rows: list[Row] = [
        dict(zip(names, cells, strict=True)) for cells in zip(*table.values(), strict=True)
    ]
    layout = Layout(
        columns=list(table),
        errors={column.name: estimate.error.ravel() for column, estimate in values.items()},
        tolerances=[model.tolerance(case).relative for case in cases] * repeats,
        summary_tolerance=model.tolerance(()).relative,
    )
    summary = {name: finite(value) for name, value in model.summary.items()}
    method = ", ".join(sorted(model.methods)) or "closed form"
    return Answer(summary, rows, method, model.warnings, not missed, layout, shortfall)


def _evaluate(model: Model, grid: Grid, points: Array, cases: Sequence[Case]) -> Columns:
    simulated = {}
    if grid.paths:  # first, so that a request past its limit is refused at once
        rng = np.random.default_rng(grid.seed)
        with progress.stage("simulating"):
            estimate = model.simulate(points, cases, grid.paths, rng)
        simulated[grid.main.simulated_column.name] = estimate
    return model.evaluate(points, cases) | simulated


def by_scenario(model: Model, cases: Sequence[Case]) -> list[list[int]]:
    """The indices of the cases, in groups that have the same ruin probability."""
    groups: dict[Case, list[int]] = {}
    for index, case in enumerate(cases):
        groups.setdefault(model.scenario(case), []).append(index)
    return list(groups.values())


def _at_targets(
    model: Model, grid: Grid, targets: Sequence[float], cases: Sequence[Case]
) -> tuple[Estimate, Columns]:
    """The least capitals, and the values there. Cases with the same ruin share one search."""
    from ruincli.studies.capital import least_capitals

    shape = (len(targets), len(cases))
    groups = by_scenario(model, cases)
    capital, model.searches = Estimate.unknown(shape), len(groups)
    for indices in progress.steps("searching for the capital", groups):
        found = least_capitals(model, cases[indices[0]], targets)
        capital.put(np.s_[:, indices], found.reshaped(-1, 1))
    model.methods.clear()  # the result names the methods behind its rows, not behind the trials
    columns: Columns = {}
    for indices in progress.steps("solving at that capital", groups):
        part = _evaluate(model, grid, capital.value[:, indices[0]], [cases[i] for i in indices])
        for name, column in part.items():
            if name not in columns:
                columns[name] = null(shape)
            columns[name].put(np.s_[:, indices], column)
    return capital, columns


def _reaching(estimate: Estimate, bounds: tuple[float, float] | None) -> Estimate:
    if bounds is None:
        return estimate
    reach = np.maximum(estimate.value - bounds[0], bounds[1] - estimate.value)
    return Estimate(estimate.value, np.maximum(estimate.error, reach))


def _with_own_rounding(estimate: Estimate) -> Estimate:
    """A value that was computed, not known, is at best the nearest double."""
    value = estimate.value
    rounding = np.where((value == 0) | (value == 1), 0, EPS * np.abs(value))
    return Estimate(value, np.maximum(estimate.error, rounding))


def _shortfall(
    model: Model, values: Mapping[Column, Estimate], cases: Sequence[Case]
) -> Shortfall | None:
    relative, absolute = np.array([model.tolerance(case)[:2] for case in cases]).T
    misses: dict[Column, Array] = {}
    for column, (value, error) in values.items():
        floor = absolute if column.role is Role.MAIN else model.floor(column.name)
        over = (error > (column.tolerance or relative) * np.abs(value)) & (error > floor)
        if over.any():
            misses[column] = over
    if not misses:
        return None
    rows = np.any(list(misses.values()), axis=0)
    largest = {c.name: float(values[c].error[over].max()) for c, over in misses.items()}
    return Shortfall(int(rows.sum()), frozenset(relative[rows.any(axis=0)].tolist()), largest)


def _compare(
    model: Model, main: Column, computed: Estimate, simulated: Estimate, paths: int
) -> None:
    """Warn where the simulation contradicts the main value."""
    spread = simulated.error
    if main.probability:
        # A rare event may not have shown at all, so the computed chance gives a spread too. Half a
        # path is the usual continuity correction.
        binomial = np.sqrt(computed.value * (1 - computed.value) / paths)
        spread = np.maximum(spread, binomial) + 0.5 / paths
    gap = np.abs(simulated.value - computed.value) - computed.error
    if (apart := gap > _STANDARD_ERRORS * spread + FLOOR * np.abs(computed.value)).any():
        model.warn(
            f"`{main.simulated_column.name}` and `{main.name}` disagree by more than "
            f"{_STANDARD_ERRORS} standard errors in {apart.sum():,} row(s). Try another --seed, "
            "or more paths."
        )


def _error(estimate: Estimate) -> Array:
    """A null value has a null error."""
    return np.where(np.isnan(estimate.value), np.nan, estimate.error)


def _listed(values: Array) -> list[Any]:
    """The values row by row, with null for what is not finite."""
    listed: list[Any] = values.ravel().tolist()
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        listed[index] = None
    return listed
