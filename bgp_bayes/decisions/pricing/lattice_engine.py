"""Long-run rates from three lattices, each finer than the last, and the error that they show."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import repeat
from typing import Any, cast

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.boundaries import crossing, extent
from bgp_bayes.decisions.pricing.curved_cycles import CurvedCycles
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.lattice import Grid, Lattice
from bgp_bayes.decisions.pricing.lattice_grid import AlertSums, Axis
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, mix, same_shape, thresholds
from bgp_bayes.decisions.pricing.steady_cycles import SteadyCycles
from bgp_bayes.errors import InputError
from bgp_bayes.process.draws import require_unstressed
from bgp_bayes.process.regions import Parallel, Region, Series, Sum
from bgp_bayes.runtime.blas import one_blas_thread
from bgp_bayes.runtime.progress import task
from bgp_bayes.runtime.workers import cores, run_all

SMOOTH = 60.0  # the b × distance to failure from which an axis of a plane counts as smooth
MOST_CELLS = 256  # a quarter of the cells along an axis of the finest plane
MOST_CELLS_IF_CURVED = 96  # a clock that is not steady holds many tables at once
MOST_SHAPE_IF_CURVED = 1000  # gathered in a life, under such a clock
MOST_THREADS = 4  # each holds a draw's tables
MOST_LOOKS = 5000  # inspections in a life, under such a clock
ROUNDING = 2e-7  # what the FFT's wrapping and rounding leave in a probability


class Projection:
    """The fewest axes that tell the regions apart: one for a single indicator or like sums, else two.

    Where the level drives wear, each draw's wear scale is stretched so that its lowest start falls on the
    axes' origin and its failure limits on their top. All draws then share the grid, but not the alert limits.
    """

    def __init__(self, problem: RenewalProblem, alerts: Sequence[Region]) -> None:
        self.problem = problem
        regions = [problem.failure, *alerts]
        self.matrix = np.eye(problem.draws.n_indicators)
        self.origin, self.top = problem.origin, problem.corner
        alike = all(same_shape(x, problem.failure) for x in alerts)
        if isinstance(problem.failure, Sum) and alike and problem.draws.scale.plain:
            self.matrix = mix(problem.failure)[None]
            self.origin, self.top = self.matrix @ problem.origin, thresholds(problem.failure)
            regions = [Series(*thresholds(region)) for region in regions]
        elif len(self.origin) == 1:
            regions = [self._on_line(region) for region in regions]
        else:
            for alert in alerts:
                if not same_shape(alert, problem.failure):
                    self.top = np.maximum(
                        self.top, extent(alert, problem.origin, problem.reach) * (1 - 1e-12)
                    )
        self.failure, *self.alerts = regions
        self.start, self.start_sd = problem.wear_start
        self.stretch = np.ones_like(self.start)
        if not problem.draws.scale.plain:
            self.stretch = (self.top - self.origin) / (
                problem.draws.scale.to_wear(self.top) - problem.start_at(-5)
            )
            self.start_sd = self.start_sd * self.stretch
            self.start = self.origin + 5 * self.start_sd
        own = self.matrix.T / (problem.draws.b / self.stretch)[:, :, None]
        self.loadings = np.zeros((len(problem), 3, len(self.origin)))
        self.loadings[:, : own.shape[1]], self.loadings[:, 2] = own, own.sum(axis=1)
        weights = problem.draws.alpha[:, :, None] * self.loadings
        # The size of the jumps that carry the wear: 1/b for an indicator.
        self.jump = np.median((weights * self.loadings).sum(axis=1) / weights.sum(axis=1), axis=0)
        self.spans = (self.top - self.origin) / self.jump
        self.smooth = (self.spans > SMOOTH) & (len(self.origin) == 2)

    def axes(self, effort: int, detail: int) -> list[Axis]:
        axes, most = [], MOST_CELLS_IF_CURVED if self.problem.curved else MOST_CELLS
        for origin, top, span, smooth in zip(self.origin, self.top, self.spans, self.smooth, strict=True):
            if len(self.origin) == 1:
                count = min(max(64, math.ceil(2 * span)), 8192) * 2**effort
            else:
                least = 1.5 * math.sqrt(span) if smooth else 1.2 * span
                count = min(round(max(16, least) * 2**effort), most)
            axes.append(Axis(origin, top, count * detail, smooth))
        return axes

    def grids(self, effort: int) -> Iterator[tuple[int, Grid]]:
        """The three grids that `extrapolate` takes, each with its detail."""
        # Where wear is smooth, a lattice four times coarser than one that is fine enough sees nothing.
        for detail in (2, 3, 4) if self.smooth.any() else (1, 2, 4):
            yield detail, Grid(self.axes(effort, detail), self.failure)

    def alert_sums(self, grid: Grid) -> Iterator[AlertSums]:
        """For each draw."""
        problem, alerts = self.problem, self.alerts or [self.failure]
        if problem.draws.scale.plain:
            return repeat(AlertSums(alerts, grid.axes), len(problem))
        to_wear, shape = problem.draws.scale.to_wear, cast(type[Series], type(alerts[0]))
        limits = np.array([alert.limits for alert in alerts])[:, None]
        moved = self.top + self.stretch * (to_wear(limits) - to_wear(self.top))
        return (AlertSums([shape(*x) for x in own], grid.axes) for own in moved.swapaxes(0, 1))

    def lattice(self, grid: Grid, draw: int) -> Lattice:
        start = self.matrix @ self.start[draw]
        start_sd = np.sqrt(self.matrix**2 @ self.start_sd[draw] ** 2)
        return Lattice(grid, self.problem.draws.alpha[draw], self.loadings[draw], start, start_sd)

    def _on_line(self, region: Region) -> Region:
        if isinstance(region, Series):
            return region
        low, high = self.problem.origin, self.problem.reach
        if region.contains(low):
            return Series(*low)
        return Series(min(high[0], crossing(region, low[None], 0, low[0], high[0])[0]))


class LatticeEngine(Engine):
    """For the alert, corrective, periodic and inspection policies."""

    noisy = False

    def rates(
        self, problem: RenewalProblem, policies: Sequence[Policy], effort: int, seed: int
    ) -> list[Rates]:
        return lattice_rates(problem, policies, effort)


def why_not_lattice(problem: RenewalProblem, policy: Policy) -> str:
    """Empty if the lattice can price the policy, given that it has a timing."""
    draws, alert = problem.draws, policy.alert_region or problem.failure
    limits_alone = isinstance(problem.failure, Series | Parallel) and type(alert) is type(problem.failure)
    if len(draws.blocks) > 1:
        return "there are more than two indicators"
    if policy.repairs is not None:
        return "each repair starts from where the cycle before it ended"
    if draws.has_gains:
        return "each indicator of a unit has its own pace"
    if not gauge_of(problem, policy).exact:
        return "the policy acts on readings, which carry the gauge's error"
    # The level bends any other edge, and in another way for each draw.
    if not draws.scale.plain and draws.n_indicators == 2 and not limits_alone:
        return "the lattice cannot follow these regions where the level drives wear"
    if problem.curved and (draws.a.max(axis=1) * problem.typical_exposure).mean() > MOST_SHAPE_IF_CURVED:
        return "wear that depends on age and is so smooth would need too fine a lattice"
    return ""


def lattice_rates(problem: RenewalProblem, policies: Sequence[Policy], effort: int) -> list[Rates]:
    require_unstressed(problem.draws)
    kind = policies[0].kind
    given = [policy.alert_region for policy in policies]
    places = {alert: k for k, alert in enumerate(dict.fromkeys(given))}
    projection = Projection(problem, [problem.rising(alert) for alert in places if alert is not None])
    column = np.array([places[alert] for alert in given])
    times = np.array([policy.times[policy.timing] for policy in policies], dtype=float)
    if kind == "inspection" and problem.curved and times.min() * MOST_LOOKS < problem.life:
        raise InputError(
            f"Where wear depends on age, each inspection is priced apart. An interval of {times.min():g} is "
            f"too short for units that last about {problem.life:.3g}. Lengthen it, or call simulate_policy."
        )
    members = {float(time): np.flatnonzero(times == time) for time in np.unique(times)}
    paces = [problem.paces(draw) for draw in range(len(problem))]

    found, steps = np.zeros((3, 2, len(policies), len(problem), len(EVENTS))), np.zeros(3)

    def fill(piece: tuple[Floats, int, Grid, int, AlertSums]) -> None:
        events, detail, grid, draw, alerts = piece
        lattice, (speeds, weights) = projection.lattice(grid, draw), paces[draw]
        cycles = _cycles(problem, draw, lattice, alerts, detail * 2**effort, len(speeds) * len(members))
        for time, who in members.items():
            length, failure, downtime = cycles.at_each(kind, speeds, time).transpose(1, 3, 2, 0)[
                :, column[who]
            ]
            with np.errstate(divide="ignore", invalid="ignore"):  # a cycle of no length
                events[:3, who] = np.array([1 - failure, failure, downtime]) / length @ weights

    with (
        task("Pricing the policy"),
        one_blas_thread() if problem.curved else nullcontext(),
        ThreadPoolExecutor(min(cores(), MOST_THREADS)) as threads,
    ):
        for level, (detail, grid) in enumerate(projection.grids(effort)):
            steps[level], sums = grid.step, enumerate(projection.alert_sums(grid))
            tasks = [(found[level, :, :, draw].T, detail, grid, draw, alerts) for draw, alerts in sums]
            # A steady draw is too little work to gain from a thread.
            run_all(fill, tasks, threads if problem.curved else None)
    if kind == "inspection":
        found[..., 3] = 1 / times[:, None]
    with np.errstate(invalid="ignore"):
        values, deviations = extrapolate(found, steps, projection.smooth.any())
        if kind == "alert":
            deviations[_unresolved(projection, grid, times, column), :, 0] *= 0.5 / ROUNDING
    return [Rates(*pair, "lattice") for pair in zip(values, deviations, strict=True)]


def _cycles(
    problem: RenewalProblem, draw: int, lattice: Lattice, alerts: AlertSums, detail: int, uses: int
) -> SteadyCycles | CurvedCycles:
    clock = problem.draws.clock.take(draw)
    if clock.steady:
        return SteadyCycles(lattice, alerts)
    horizon = problem.horizon[draw]
    shape = problem.draws.a[draw].max() * horizon
    return CurvedCycles(lattice, alerts, clock=clock, horizon=horizon, shape=shape, detail=detail, uses=uses)


def extrapolate(found: Floats, steps: Floats, smooth: bool) -> tuple[Floats, Floats]:
    """Remove the error in h², and for rough wear that in h²·log h. Return the rates and their deviations.

    The gap between the two Richardson steps is scaled to be the error if convergence is of first order
    only, so it overstates any higher order. A kink under an alert limit makes convergence uneven, and the
    gap small by luck; so the interpolation's own error counts too. For smooth wear, whose lattices are
    close in size, so does a quarter of the correction.
    """
    sums, kinks = found[:, 0], found[:, 1] - found[:, 0]
    ratios = (steps[:-1] / steps[1:]) ** 2
    coarse, fine = (sums[k + 1] + (sums[k + 1] - sums[k]) / (ratios[k] - 1) for k in (0, 1))
    values = fine.copy() if smooth else fine + (fine - coarse) / (ratios[1] - 1)
    renewals = values[..., :2].sum(axis=-1)
    values[..., 1] = np.clip(values[..., 1], 0, renewals)
    values[..., 0] = renewals - values[..., 1]
    values[..., 2] = np.clip(values[..., 2], 0, 1)
    rounding = np.zeros_like(values)
    rounding[..., 0], rounding[..., 1], rounding[..., 2] = -renewals, renewals, 1.0
    cells = 1 / steps
    gap = (fine - coarse) * (cells[0] + cells[1]) / (cells[2] - cells[0])
    return values, np.stack(
        [ROUNDING * rounding, gap, smooth * (fine - sums[2]) / 4, 3 * kinks[1], 6 * kinks[2]], axis=-2
    )


def _unresolved(projection: Projection, grid: Grid, delays: Floats, column: Any) -> Any:
    """The policies whose alert limit, jumps and wear over the delay all lie within a cell of failure.

    All three lattices then see the same wrong picture, so that their agreement would mean nothing.
    """
    if not same_shape(projection.alerts[0], projection.failure):
        return np.zeros(len(delays), dtype=bool)
    problem, steps = projection.problem, np.array([axis.step for axis in grid.axes])
    gaps = (thresholds(projection.failure) - np.array([thresholds(alert) for alert in projection.alerts]))[
        column
    ]
    wear = delays[:, None] / problem.life * (projection.top - projection.origin)
    return ((gaps > 1e-9 * steps) & (gaps < steps) & (wear < steps) & (projection.jump < steps)).any(axis=1)
