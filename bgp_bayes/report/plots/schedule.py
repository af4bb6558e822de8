"""Plots of when to inspect: from one level, over all levels, and for a fleet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates, ticker
from matplotlib.axes import Axes

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage import predicate_limits
from bgp_bayes.decisions.passage.probability import is_traced, safe_exposure
from bgp_bayes.decisions.plausibility import usual_repairs
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.next_inspection import NextInspection
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.wording import percent
from bgp_bayes.errors import InputError, require_count, require_positive, require_risk
from bgp_bayes.fits.base import readings_of
from bgp_bayes.process.draws import Draws, Source
from bgp_bayes.process.regions import Parallel, Region, Series, UpperSet, require_region
from bgp_bayes.report.plots import style

_OFFSETS = ["", "%Y", "%b %Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d %H:%M"]  # what the ticks leave unsaid


@style.plot.register
def inspection_times(result: NextInspection, ax: Axes | None = None) -> Axes:
    """τ^B beside the times that ignore an indicator or the dependence, with their bands.

    Parameters
    ----------
    result
        From `next_inspection`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> result = bgp.next_inspection(track, bgp.Series(0.9, 0.75), level=(0.4, 0.4))
    >>> axes = bgp.plots.inspection_times(result)
    """
    frame = result.to_frame().replace(np.inf, np.nan)
    ax, places = style.axes(ax, size=(6.0, 1.4 + 0.35 * len(frame))), -np.arange(len(frame))
    ax.hlines(places, frame["lower"], frame["upper"], color=style.SKY, linewidth=6, alpha=0.6)
    ax.plot(frame["value"], places, "o", color=style.BLUE)
    ax.axvline(frame["value"].iloc[0], color=style.INK, linewidth=0.8, linestyle="--")
    names = [f"{name} alone" for name in result.indicators[:2]]
    earliest = "the earlier of the two" if len(result.indicators) < 3 else "the earliest of any alone"
    names = ["predictive: act on this", "τ^B", *names, earliest, "as if independent"]
    ax.set_yticks(places, map(style.literal, names[: len(frame)]), fontfamily=style.fonts())
    ax.margins(y=0.15)
    title = f"Next inspection at a risk of {percent(result.risk)}"
    return style.label(ax, title=title, x=result.time_unit or "time")


@style.plot.register
def timeline(plan: Plan, ax: Axes | None = None, *, units: int = 24) -> Axes:
    """The due dates, with their bands, of at most so many `units`: the worst overdue, and the next due.

    Parameters
    ----------
    plan
        From `plan_fleet`.
    units
        The most units to show.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75))
    >>> axes = bgp.plots.timeline(plan, units=10)
    """
    require_count("units", units)
    rows, now, scale = in_focus(plan, units), plan._as_of.time, plan._scale
    if plan._as_of.own:  # the units share no time, so each is shown from its last reading
        waits = {name: rows[name] - rows["last_reading"] for name in ("due", "due_lower", "due_upper")}
        rows, now = rows.assign(**waits), 0.0
        scale = TimeAxis(None, f"{'days' if scale.dated else scale.name} after the last reading")
    ax, places = style.axes(ax, size=(6.4, 1.5 + 0.2 * len(rows))), -np.arange(len(rows))
    x = time_axis(ax, scale)
    # Units overdue by years, or one wide band, would squeeze the weeks ahead out of sight.
    times = rows[rows.columns.intersection(["due", "planned"])].to_numpy()
    times = np.append(times[times < now + (1e6 if scale.dated else np.inf)], now)
    ahead = times.max() - now
    left = max(times.min(), now - 1.5 * ahead) if ahead else times.min()
    right = np.clip(np.nan_to_num(rows["due_upper"].max(), nan=now), now + ahead, now + 1.5 * ahead)
    margin = 0.04 * (right - left) or 1.0

    if rows["due_lower"].notna().any():
        band = x(rows["due_lower"]), x(rows["due_upper"].clip(upper=right + margin))
        ax.hlines(
            places, *band, color=style.SKY, linewidth=6, alpha=0.6, label=f"{percent(plan.interval)} band"
        )
    late, hidden = (rows["status"] != "upcoming").to_numpy(), (rows["due"] < left).to_numpy()
    marks = [
        (~late, "o", style.BLUE, "due"),
        (late & ~hidden, "D", style.RED, "overdue"),
        (hidden, "<", style.RED, "long overdue"),
    ]
    for chosen, marker, colour, name in marks:
        if chosen.any():
            ax.plot(
                x(rows["due"].clip(lower=left)[chosen]),
                places[chosen],
                marker,
                color=colour,
                ms=4.5,
                label=name,
            )
    if "planned" in rows:
        ax.plot(
            x(rows["planned"].replace(np.inf, np.nan)),
            places,
            "|",
            color=style.INK,
            ms=9,
            mew=1.8,
            label="planned",
        )
    ax.axvline(x(now), color=style.INK, linewidth=0.8, linestyle="--", label="now")
    ax.set_yticks(places, map(short, plan_text.names(rows)), fontfamily=style.fonts())
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=x([left - margin, right + margin]), ylim=(0.3 - len(rows), 0.7))
    style.legend(
        ax,
        loc="lower left",
        bbox_to_anchor=(-0.02, 1),
        ncols=3 if "planned" in rows else 4,
        columnspacing=1,
        handlelength=1.4,
    )
    part = f"{len(rows)} of {len(plan._rows):,} units" if len(rows) < len(plan._rows) else ""
    return style.label(ax, x="" if scale.dated else scale.name, y=part)


def inspection_map(
    source: Source,
    limits: Region,
    ax: Axes | None = None,
    *,
    risk: float = 0.05,
    age: float | None = None,
    covariates: Mapping[str, float] | None = None,
    interval: float = 0.9,
) -> Axes:
    """The median τ^B at every level, for a unit of pace 1 at `age`, and where a fit's units are.

    For one indicator it is a curve with its band.

    Parameters
    ----------
    source, limits, risk, covariates, interval
        As for `next_inspection`.
    age
        By default 0, but for a fit the median of its units' ages.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> axes = bgp.plots.inspection_map(track, bgp.Series(0.9, 0.75))
    """
    require_region(limits)
    require_risk(risk)
    if age is None:
        visits = (readings := readings_of(source)) and readings.visits
        age = max(float(np.median(visits.age[visits.last])), 0.0) if visits else 0.0
    require_positive("age", age, or_zero=True)
    return map_with_units(
        source, limits, ax, 0.0, risk=risk, age=age, covariates=covariates, interval=interval
    )


def map_with_units(
    source: Source,
    limits: Region,
    ax: Axes | None,
    shift: Floats | float,
    *,
    risk: float,
    age: float,
    covariates: Mapping[str, float] | None,
    interval: float,
) -> Axes:
    """Each unit's mark is moved by its `shift`, to stand as far from the limits as it is from its own."""
    draws, ax = source.draws, style.axes(ax, size=(5.6, 4.2))
    draws = draws.thin(200 if draws.n_indicators == 1 else 5 if is_traced(draws, limits) else 61)
    states = source.draws.units
    units = (
        np.median(states.level, axis=0) + shift if states.levels_known else np.empty((0, draws.n_indicators))
    )
    edges = _extent(source, draws, limits)
    grid = _grid(edges, 31)
    exposure = safe_exposure(draws, limits, grid.reshape(-1, draws.n_indicators), risk).T
    speed = draws.exposure.covariate_factor(covariates) * draws.after_repairs(
        usual_repairs(readings_of(source))
    )
    times = draws.clock.duration(exposure / speed, age)
    middle = np.median(times, axis=1).reshape(grid.shape[:-1])
    wait = f"{draws.time_unit or 'time'} to the next inspection"
    if draws.n_indicators == 1:
        band = np.quantile(times, [(1 - interval) / 2, (1 + interval) / 2], axis=1)
        ax.fill_between(grid[:, 0], *band, color=style.BLUE, alpha=style.BAND_ALPHA, linewidth=0)
        ax.plot(grid[:, 0], middle, color=style.BLUE)
        ax.plot(units[:, 0].clip(*np.sort(edges[:, 0])), np.zeros(len(units)), "|", color=style.INK, ms=10)
        return style.label(ax, x=draws.indicators[0], y=wait)
    steps = ticker.MaxNLocator(8).tick_values(0, middle[np.isfinite(middle)].max(initial=0) or 1)
    shades = colormaps["Blues"](np.linspace(0.06, 0.75, len(steps) - 1))
    filled = ax.contourf(grid[..., 0], grid[..., 1], middle, steps, colors=shades)
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.03)
    bar.set_label(wait, color=style.INK)
    bar.ax.tick_params(labelsize=9)
    _draw_region(ax, draws, limits, edges)
    shown = units[:: 1 + len(units) // 1000].clip(edges.min(axis=0), edges.max(axis=0))
    ax.plot(
        *shown.T, "o", color=style.INK, ms=4 if len(units) < 150 else 2, mec="white", mew=0.3, clip_on=False
    )
    ax.grid(False)
    return style.label(ax, x=draws.indicators[0], y=draws.indicators[1])


def in_focus(plan: Plan, most: int) -> pd.DataFrame:
    """The rows worth a picture: the worst overdue, with two thirds of the places kept for those due next."""
    rows = plan._by_urgency(planned=False)
    late, upcoming = rows[rows["status"] != "upcoming"], rows[rows["status"] == "upcoming"]
    late = late.head(max(-(-most // 3), most - len(upcoming)))
    return pd.concat([late, upcoming.head(most - len(late))])


def time_axis(ax: Axes, scale: TimeAxis) -> Any:
    """Make the horizontal axis one of time, and return the function that places a plan's times on it."""
    if scale.epoch is None:
        return np.asarray
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(
        major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, offset_formats=_OFFSETS)
    )
    ax.xaxis.get_offset_text().set_fontsize(9)
    zero = dates.date2num(scale.epoch)
    return lambda times: np.asarray(times) + zero


def short(name: str, most: int = 22) -> str:
    return style.literal(name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}")


def _extent(source: Source, draws: Draws, limits: Region) -> Floats:
    """(2, indicators): from a sound level to a little past the limits."""
    signs, readings = np.array(draws.direction), readings_of(source)
    start = (
        np.zeros(len(signs)) if readings is None else np.nanquantile(readings.values * signs, 0.02, axis=0)
    )
    region = limits.rising(draws)
    if isinstance(region, Series | Parallel):
        reach = np.array(region.limits) - start
    else:
        headings = np.vstack([np.eye(len(signs)), np.ones(len(signs))]) * np.median(draws.a / draws.b, axis=0)
        *alone, together = predicate_limits.distance(
            UpperSet(lambda *x: region.contains(np.stack(x, -1))), start, headings
        )
        reach = np.minimum(alone, 3 * together) * headings[-1]
    if not np.isfinite(reach).all() or region.contains(start):
        raise InputError(
            "There is no map to draw: a sound unit is past these limits already, or never gets there."
        )
    reach = np.where(reach > 0, reach, reach.max())
    return np.array([start, start + reach * (1.4 if isinstance(region, Parallel) else 1.1)]) * signs


def _grid(edges: Floats, points: int) -> Floats:
    return np.stack(np.meshgrid(*np.linspace(edges[0], edges[1], points).T), axis=-1)


def _draw_region(ax: Axes, draws: Draws, limits: Region, edges: Floats) -> None:
    grid = _grid(edges, 240)
    inside = limits.rising(draws).contains(grid * draws.direction).astype(float)
    ax.contourf(grid[..., 0], grid[..., 1], inside, [0.5, 1.5], colors=["#fbe6d6"])
    ax.contour(grid[..., 0], grid[..., 1], inside, [0.5], colors=[style.RED], linewidths=1.2)
