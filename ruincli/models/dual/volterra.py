"""E[w(τ); τ ≤ end] for the ruin time τ, by the Volterra equation of its density.

The density solves f(T) = f₀(T) + ∫ f(s)·K(s, T) ds. With h = T − s, n = λ∫ₛᵀ L, p the density of
the surplus's change over [s, T] and g(x) = E[Y·p(x − Y)],

    K = (λL(T) − n/h)·g(0),        f₀ = (u/h)·p(−u) − (λL(T) − n/h)·g(−u).

The adjoint a(s) = w(s) + ∫ K(s, T)·a(T) dT is solved once, backwards in time, on panels that
split until it is resolved. Each row is then the one integral ∫ f₀·a.
"""

from collections.abc import Callable

import numpy as np

from ruincli.models.dual.density import Increments
from ruincli.models.dual.firm import Firm
from ruincli.numerics.budget import Budget
from ruincli.numerics.estimate import Array, Estimate
from ruincli.numerics.panels import Piecewise, distinct, gauss, geometric, legendre, spread
from ruincli.numerics.quadrature import NODES, Leaves, adaptive, intervals, to_coefficients

_COUNT = 12
_WORK = 4e7
_MOST_STEPS = 80  # in the delay's distribution function; more are smoothed


class Volterra:
    def __init__(
        self,
        firm: Firm,
        start: float,
        end: float,
        weight: Callable[[Array], Array],
        accuracy: float,
        detail: int = 8,
    ) -> None:
        self.firm, self.weight, self.accuracy = firm, weight, accuracy
        self.start, self.end, self.budget = start, end, Budget(_WORK)
        self.increments = Increments(firm, accuracy / 10, self.budget)
        values, masses = firm.delay.atoms
        steps = values[(values > start) & (values < end) & (masses > accuracy / 100)]
        self.breaks = distinct(np.r_[firm.delay.kinks, steps])
        self._tail: Callable[[Array], Array] = firm.delay.tail
        self._unpaid: Callable[[Array, Array], Array] = firm.unpaid
        self.smoothed = len(steps) > _MOST_STEPS
        if self.smoothed:
            self._tail = smooth = firm.delay.piecewise(1, detail, start)
            primitive, top = smooth.primitive(), smooth.edges[-1]
            self._unpaid = lambda a, b: primitive(b.clip(max=top)) - primitive(a.clip(max=top))
            self.breaks = smooth.edges
        self.tick = min(
            firm.gains.scale / firm.expense, firm.delay.scale if firm.delay.mean else np.inf
        )
        # a − w, and its error, from the first solved edge on.
        self.excess = Piecewise(
            np.array([max(start, min(end, firm.settled)), np.inf]).clip(max=2 * end + 1),
            np.zeros((1, _COUNT)),
        )
        self.errors = np.zeros(1)
        self._unit = float(np.abs(weight(np.array([start])))[0]) or 1.0
        self._march()

    def adjoint(self, time: Array) -> Estimate:
        return Estimate(
            self.weight(time) + self.excess(time), self.errors[self.excess.locate(time)]
        )

    def _march(self) -> None:
        last = float(self.excess.edges[0])
        scale = self.firm.delay.scale
        points = np.r_[self.breaks, geometric(scale, max(last, scale), 3.0)]
        pending = [
            self.start,
            *distinct(
                points[(points > self.start * (1 + 1e-12)) & (points < last * (1 - 1e-12))]
            ).tolist(),
        ]
        size = self._unit
        while pending and (high := float(self.excess.edges[0])) > self.start:
            low = pending[-1]
            coefficients, misfit, inherited = self._panel(low, high, size)
            # A panel much shorter than the time scales of the model has little say in any row.
            goal = (
                self.accuracy
                * (size + abs(coefficients[0]))
                * (1 if not self.firm.sigma else np.clip(self.tick / (high - low) / 30, 1, 1e4))
            )
            if (
                misfit > max(goal, inherited / 4)
                and high - low > 1e-9 * (high + self.tick)
                and self.budget.left > 0
            ):
                pending.append(high / 6 if low == 0 else (low + high) / 2)
                continue
            pending.pop()
            self.excess = Piecewise(
                np.append(low, self.excess.edges),
                np.vstack([coefficients, self.excess.coefficients]),
            )
            self.errors = np.append(misfit + inherited, self.errors)

    def _panel(self, low: float, high: float, size: float) -> tuple[Array, float, float]:
        """a − w on one panel by collocation, with its misfit and the error that it inherits."""
        nodes = gauss(_COUNT)[0]
        s = spread(np.array([low]), np.array([high]), nodes)[0]
        leaves = self._integrate(
            s,
            np.zeros(_COUNT),
            np.array([high]),
            lambda total: self.accuracy * (size + np.abs(total)),
        )
        time, owner = s[leaves.owner, None] + leaves.nodes, leaves.owner
        known = self._against_adjoint(leaves, s)
        kernel = leaves.weights * leaves.values[..., 1] / self._unit * (time < high)
        matrix = np.zeros((_COUNT, _COUNT))
        basis = legendre(np.clip(2 * (time - low) / (high - low) - 1, -1, 1), _COUNT)
        np.add.at(matrix, owner, np.einsum("kin,in->ik", basis, kernel))
        system = legendre(nodes, _COUNT).T - matrix
        if not np.isfinite(system).all():
            return np.zeros(_COUNT), 0.0, np.inf
        coefficients = np.linalg.solve(system, known.value)
        gain = np.abs(np.linalg.solve(system @ to_coefficients(_COUNT).T, np.ones(_COUNT))).max()
        return (
            coefficients,
            2 * float(np.abs(coefficients[-2:]).sum()),
            float(gain * known.error.max()),
        )

    def _integrate(
        self, s: Array, u: Array, extra: Array, allowed: Callable[[Array], Array]
    ) -> Leaves:
        """K from each time `s` where `u` is 0, and else the part of f₀ that has a gain: times w,
        and times a constant of the same size.

        The variable is the time since `s` or, with no σ, since the capital could first run out.
        """
        firm, rho = self.firm, self.firm.expense
        shift = np.zeros(len(u)) if firm.sigma else u / rho
        gap, starting = u - rho * shift if firm.sigma else 0 * u, bool(u.any())

        def integrand(owner: Array, variable: Array) -> Estimate:
            row, step = np.repeat(owner, variable.shape[1]), variable.ravel()
            h = step + shift[row]
            time = np.minimum(s[row] + h, self.end)
            unpaid = self._unpaid(s[row], time)
            n = firm.rate * np.maximum(h - unpaid, 0)
            rising = firm.rate * (unpaid / np.maximum(time - s[row], 1e-300) - self._tail(time))
            factors = np.column_stack([u[row] / h * n, -rising if starting else rising])
            live = np.flatnonzero(np.abs(factors).sum(axis=1) > 1e-17 * firm.rate)
            density = Estimate.exact(np.zeros(factors.shape))
            density.put(
                live,
                self.increments((rho * step - gap[row])[live], n[live], firm.sigma**2 * h[live]),
            )
            value, error = (part.sum(axis=1) for part in density.scaled(factors))
            factor = np.column_stack([self.weight(time), np.full(len(time), self._unit)])
            return Estimate(
                *((part[:, None] * factor).reshape(*variable.shape, 2) for part in (value, error))
            )

        span = self.end - s - shift
        first = np.minimum(self.sliver if starting and not firm.sigma else 0.0, span)
        owner, low, high = intervals(self._points(s, u, shift, extra), first, span)
        owner, low, high = self._around_peaks(s + shift, gap, owner, low, high, s)
        most = 60 * len(s) + 6 * len(owner)
        return adaptive(
            integrand, owner, low, high, lambda total: allowed(total[:, 0])[:, None], most
        )

    def _against_adjoint(self, leaves: Leaves, origin: Array) -> Estimate:
        """The kernel's integral against a. Its polynomials meet those of a − w exactly, so the
        kernel's intervals need not break where the panels of a do."""
        totals, start = leaves.totals(len(origin)), origin[leaves.owner]
        ends, half = (start + leaves.low, start + leaves.high), (leaves.high - leaves.low) / 2
        kernel = leaves.values[..., 1] / self._unit
        parts = (kernel @ to_coefficients(NODES) * self.excess.moments(*ends, NODES, half)).sum(
            axis=1
        )
        doubt = Piecewise(self.excess.edges, self.errors[:, None]).moments(*ends, 1, half)[:, 0]
        value, error = (
            np.bincount(leaves.owner, each, len(origin))
            for each in (parts, np.abs(kernel).max(axis=1) * doubt)
        )
        largest = np.abs(self.excess.coefficients).sum(axis=1).max() / self._unit
        return Estimate(totals.value[:, 0] + value, totals.error @ [1, largest] + error)

    @property
    def sliver(self) -> float:
        """With no σ, gains' densities may be infinite at 0. So short a time joins the atom."""
        return 1e-10 * self.tick

    def _points(self, s: Array, u: Array, shift: Array, extra: Array) -> Array:
        firm, rho = self.firm, self.firm.expense
        times = np.r_[extra, self.breaks]
        grid = geometric(self.tick / 4, max(self.end - s.min(), self.tick), 3.0)
        parts = [times - (s + shift)[:, None], np.tile(grid, (len(s), 1))]
        sizes = firm.gains.breaks[:8]
        sizes = np.r_[0.0, sizes, np.add.outer(sizes, sizes).ravel()[:16]]
        centres = (u - rho * shift)[:, None] / rho + sizes / rho
        parts.append(centres)
        if firm.sigma:
            width = firm.sigma * np.sqrt(centres) / rho
            parts += [np.where(width < centres / 8, centres + k * width, 0) for k in (-8, -3, 3, 8)]
            first = np.minimum(u / rho, (u / firm.sigma) ** 2)[:, None]
            parts.append(
                np.where((steps := first * 4.0 ** np.arange(-3, 12)) < self.tick / 4, steps, 0)
            )
        return np.hstack(parts)

    def _around_peaks(
        self, origin: Array, gap: Array, owner: Array, low: Array, high: Array, s: Array
    ) -> tuple[Array, Array, Array]:
        """With many gains the density is a narrow peak in time, which a long interval could
        miss."""
        firm = self.firm
        for _ in range(30 if firm.income < np.inf else 0):
            step = spread(low, high, np.linspace(-1, 1, 9))
            start = np.broadcast_to(s[owner, None], step.shape)
            h = np.maximum(origin[owner, None] + step - start, 1e-300)
            n = firm.rate * np.maximum(h - self._unpaid(start, start + h), 0)
            spent = firm.expense * step - gap[owner, None]
            score = (spent - n * firm.gains.mean) / np.sqrt(
                (n + 1) * firm.gains.mean**2 + firm.sigma**2 * h
            )
            split = (
                (score.min(axis=1) < 7) & (score.max(axis=1) > -7) & (np.ptp(score, axis=1) > 14)
            )
            if not split.any():
                break
            middle = (low + high)[split] / 2
            owner = np.r_[owner[~split], owner[split], owner[split]]
            low = np.r_[low[~split], low[split], middle]
            high = np.r_[high[~split], middle, high[split]]
        return owner, low, high

    def __call__(self, u: Array, t: float, floor: Array) -> Estimate:
        """For positive capitals at time `t`. Errors under `floor` are not worth reducing."""
        firm, rho = self.firm, self.firm.expense

        def gainless(_: Array, h: Array) -> Estimate:
            start = np.full(len(h), t)
            n = firm.rate * np.maximum(h - self._unpaid(start, start + h), 0)
            chance = Estimate.exact(np.exp(-n))
            if not firm.sigma and firm.rate:
                z = rho * np.clip(self.end - t - h, 0, self.sliver)
                chance = Estimate(
                    *np.add(chance, self.increments(z, n, 0 * n, True).at(np.s_[:, 0]).scaled(n))
                )
            a = self.adjoint(np.minimum(start + h, self.end))
            return a.scaled(chance.value).widened(chance.error * np.abs(a.value))

        result = firm.passage_mean(
            u, rho, gainless, np.r_[self.breaks, self.excess.edges] - t, self.end - t
        )
        rows = np.flatnonzero(
            bool(firm.rate) & (bool(firm.sigma) | (u / rho + 2 * self.sliver < self.end - t))
        )
        for part in np.array_split(rows, 1 + len(rows) // 64) if rows.size else []:
            self.budget.left = max(self.budget.left, _WORK / 8)

            def allowed(total: Array, part: Array = part) -> Array:
                return np.asarray(
                    np.maximum(self.accuracy * np.abs(total + result.value[part]), floor[part])
                )

            s = np.full(len(part), t)
            leaves = self._integrate(s, u[part], np.zeros(0), allowed)
            more = self._against_adjoint(leaves, s + (0 if firm.sigma else u[part] / rho))
            result.put(part, Estimate(*np.add(result.at(part), more)))
        return result
