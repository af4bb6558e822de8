"""Plots of wear over time: one unit with its forecast, and the whole fleet."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.fits.base import Fit
from bgp_bayes.process.draws import evenly
from bgp_bayes.process.regions import Parallel, Region, Series
from bgp_bayes.readings.histories import Readings
from bgp_bayes.report.plots import style
from bgp_bayes.report.plots.schedule import time_axis

MOST_SPELLS = 200  # more lines only hide one another


def unit_path(plan: Plan, unit: str | int, ax: Any = None) -> list[Axes]:
    """One unit's readings, fitted level and forecast, against its limits and due date; a panel an indicator.

    Parameters
    ----------
    plan
        From `plan_fleet`.
    unit
        Its name. With groups, "group / unit".
    ax
        The axes of the panels; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75))
    >>> axes = bgp.plots.unit_path(plan, "km 113")
    """
    row = plan._rows.iloc[place_of(plan, unit)]
    fleet = next(fleet for fleet in plan._fleets if fleet.name == row.get("group", ""))
    count = len(fleet.readings.indicators)
    panels = style.panels(ax, count, 1, size=(6.4, 1.2 + 1.8 * count))
    for part, (places, _) in zip(fleet.parts, fleet.draws.blocks, strict=True):
        _draw_path(plan, part, row, [panels[j] for j in places])
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
        panel.xaxis.get_offset_text().set_visible(False)
        panel.set_xlabel("")
    style.legend(
        panels[0],
        loc="lower left",
        bbox_to_anchor=(-0.02, 1),
        ncols=5,
        columnspacing=0.9,
        handlelength=1.2,
        handletextpad=0.4,
    )
    return panels


def _draw_path(plan: Plan, fleet: Fleet, row: Any, panels: list[Axes]) -> None:
    readings, visits, place = fleet.calendar, fleet.readings.visits, fleet.readings.units.index(row["unit"])
    mine, last = readings.unit == place, fleet.last[place]
    history = np.ptp(readings.time[mine]) or np.ptp(readings.time) / 4
    reach = min(max(1.15 * row["remaining_life"], history / 4), max(2 * history, 1.3 * row["tau_predictive"]))
    waits = np.linspace(0, 1, 20) ** 1.5 * min(reach, 30 * history)
    chances = [(1 - plan.interval) / 2, 0.5, (1 + plan.interval) / 2]
    ahead = np.quantile(_forecast(fleet, place, waits), chances, axis=0)
    fitted = fleet.fit.levels if fleet.fit.bayesian else None
    visited = readings.time[visits.of_row.searchsorted(np.arange(len(visits.time)))]
    ends = np.array([readings.time[mine][0] + fleet.offset, last + waits[-1]])
    for j, panel in enumerate(panels):
        x = time_axis(panel, plan._scale)
        for spell in np.unique(readings.spell[mine]) if fitted is not None else ():
            own = visits.spell == spell
            behind = np.quantile(fitted[:, own, j], chances, axis=0)  # type: ignore[index]
            _fan(panel, x(visited[own] + fleet.offset), behind, style.GREY, "")
        panel.plot(
            x(readings.time[mine] + fleet.offset),
            readings.values[mine, j],
            "o",
            color=style.INK,
            ms=3,
            label="read",
        )
        if (wild := mine & (fleet.fit.wild_chance[:, j] > 0.5)).any():
            at = x(readings.time[wild] + fleet.offset)
            panel.plot(at, readings.values[wild, j], "o", color=style.RED, ms=7, fillstyle="none")
        _fan(panel, x(last + waits), ahead[..., j], style.BLUE, "forecast")
        if isinstance(fleet.limits, Series | Parallel):
            panel.axhline(fleet.own_limits[place, j], color=style.RED, linewidth=1.2, label="limit")
        # A level that speeds its own wear up would soon dwarf the readings.
        seen = np.append(readings.values[:, j], ahead[:2, :, j])
        if isinstance(fleet.limits, Series | Parallel):
            seen = np.append(seen, fleet.own_limits[place, j])
        keep_in_view(panel, seen)
        for name, time, colour, dashes in [
            ("due", row["due"], style.BLUE, ":"),
            ("now", float(plan._as_of.of_units(last)), style.INK, "--"),
        ]:
            if time <= last + waits[-1]:
                panel.axvline(
                    x(time),
                    color=colour,
                    linewidth=1.3 if name == "due" else 0.8,
                    linestyle=dashes,
                    label=name,
                )
        panel.set_xlim(x(ends + np.ptp(ends) * np.array([-0.03, 0.01])))
        _label(panel, readings.labels[j], "" if plan._scale.dated else plan._scale.name)


def fleet_paths(fit: Fit, limits: Region | None = None, ax: Any = None) -> list[Axes]:
    """The fitted level of every spell against its age; for a classical estimate, its readings.

    Parameters
    ----------
    fit
        A posterior or a classical estimate.
    limits
        A failure region to draw.
    ax
        The axes of the panels; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> axes = bgp.plots.fleet_paths(estimate, bgp.Series(0.9, 0.75))
    """
    readings = fit.readings
    levels = readings.visits.mean * readings.direction
    for block, (places, _) in zip(fit.blocks, fit.draws.blocks, strict=True):
        levels[:, places] = np.median(block.levels, axis=0)
    count = len(readings.indicators)
    panels = style.panels(ax, count, 1, size=(6.4, 1.2 + 1.8 * count))
    for j, panel in enumerate(panels):
        lines = spell_lines(readings, levels[:, j])
        panel.add_collection(
            LineCollection(lines, color=style.BLUE, linewidth=0.8, alpha=0.6 if len(lines) < 30 else 0.3)
        )
        if isinstance(limits, Series | Parallel):
            panel.axhline(limits.limits[j], color=style.RED, linewidth=1.2)
        panel.autoscale_view()
        _label(panel, readings.labels[j], age_label(readings) if j == count - 1 else "")
    return panels


def spell_lines(readings: Readings, levels: Floats) -> list[Floats]:
    """Rows of age and level, for an even sample of the spells."""
    spells = np.split(np.column_stack([readings.visits.age, levels]), readings.visits.first[1:])
    return spells[:: -(-len(spells) // MOST_SPELLS)]


def age_label(readings: Readings) -> str:
    if readings.epoch is not None:
        return f"{readings.time_unit} since repair or the first reading"
    return readings.time_column + (" since new or repaired" if readings.n_spells > readings.n_units else "")


def place_of(plan: Plan, unit: str | int) -> int:
    names = plan_text.names(plan._rows)
    if str(unit) not in names:
        hint = suggest(str(unit), names, f"Units are named like '{names[0]}'." if len(names) > 20 else "")
        raise InputError(f"The plan has no unit '{unit}'. {hint}")
    return names.index(str(unit))


def _forecast(fleet: Fleet, place: int, waits: Floats) -> Floats:
    """(draws, waits, indicators): levels ahead. Each draw keeps one quantile, so that the fan is smooth."""
    rows = evenly(len(fleet.draws), 400)
    quantiles = (np.arange(400) * 247 % 400 + 0.5) / 400  # every stratum once, out of step with the draws
    draws, use = fleet.draws.take(rows), 1.0 if fleet.use is None else fleet.use[place, rows]
    exposure = fleet.speed[place, rows] * draws.clock.exposure(waits[:, None] * use, fleet.age[place, rows])
    shapes = exposure[..., None] * draws.a
    wear = np.where(shapes > 0, special.gammaincinv(shapes, quantiles[:, None]), 0.0) / draws.b
    wear *= np.exp(draws.units.log_gains(np.array([place]))[0])
    return draws.worn(fleet.level[place, rows], wear).swapaxes(0, 1)


def keep_in_view(ax: Axes, levels: Floats) -> None:
    """Cut off whatever lies far beyond `levels`."""
    low, high = np.nanmin(levels), np.nanmax(levels)
    ax.set_ylim(*np.clip(ax.get_ylim(), low - (high - low) / 2, high + (high - low) / 2))


def _label(ax: Axes, indicator: str, time: str) -> None:
    """Stacked panels are low, so a long name is wrapped."""
    style.label(ax, x=time, y=indicator)
    if len(indicator) > 13:
        lines = textwrap.wrap(indicator.replace("_", "_ "), 16, max_lines=3, placeholder="…")
        ax.yaxis.label.set(text="\n".join(style.literal(line.replace("_ ", "_")) for line in lines), size=8)


def _fan(ax: Axes, x: Floats, quantiles: Floats, colour: str, name: str) -> None:
    ax.fill_between(x, quantiles[0], quantiles[2], color=colour, alpha=style.BAND_ALPHA, linewidth=0)
    ax.plot(x, quantiles[1], color=colour, linewidth=1.3, label=name)
