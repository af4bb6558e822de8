"""Plots of a programme: its jobs by place and date, and risk against money."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from bgp_bayes.decisions.schedule.ahead.diary import REPAIR, REPLACE
from bgp_bayes.decisions.schedule.programme.result import WorkProgramme
from bgp_bayes.decisions.schedule.programme.sets import NONE
from bgp_bayes.decisions.wording import percent
from bgp_bayes.report.plots import style

MOST_NAMED, MOST_LINES = 30, 6


@style.plot.register
def strip_chart(result: WorkProgramme, ax: Any = None) -> list[Axes]:
    """Place against date: each job, and when each unit would reach the stated risk without it.

    Parameters
    ----------
    result
        The `programme` of a plan.
    ax
        The axes of the panels, one for each line; by default new ones.

    Returns
    -------
    list of Axes
        One for each panel.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75), programme={}, costs=bgp.Costs(preventive=20))
    >>> axes = bgp.plots.strip_chart(plan.programme)
    """
    planner, works = result._planner, result._outcome.works
    sets, scale, serving = planner.sets, planner.scale.in_days(), planner.sets.member != NONE
    lines = list(dict.fromkeys(sets.line[serving]))
    along = bool(np.isfinite(sets.start[serving]).all()) and len(lines) <= MOST_LINES
    low, high = (sets.start, sets.end) if along else (sets.member - 0.4, sets.member + 0.4)
    panels = style.panels(ax, len(lines) if along else 1, 1, size=(6.4, 4.4))
    now, end = planner.now, planner.now + planner.horizon
    due, over = planner.curves.due[:, 0].clip(min=now), result._outcome.over_risk
    for panel, line in zip(panels, lines, strict=False):
        here = serving & ((sets.line == line) | (not along))
        for colour, units, label in (
            (style.GREY, ~over, "reaches the stated risk"),
            (style.RED, over, "runs over it"),
        ):
            if not (units := units & here & (due <= end)).any():
                continue
            panel.plot(
                scale.when(due[units]),
                (low + high)[units] / 2,
                ".",
                color=colour,
                ms=4,
                label=label,
                zorder=3,
            )
        for task, colour in {REPAIR: style.BLUE, REPLACE: style.ORANGE}.items():
            if len(own := works[(works["task"] == task) & here[works["place"]]]):
                ends = low[own["place"]], high[own["place"]]
                panel.vlines(scale.when(own["planned"]), *ends, color=colour, linewidth=5, label=task)
        panel.set_xlim(*scale.when([now - planner.horizon / 50, end + planner.horizon / 50]))
        panel.set_ylim(high[here].max(), low[here].min())
        style.label(panel, title=line * along, y="position" * along)
        if scale.dated:
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(panel.xaxis.get_major_locator()))
    if not along:
        shown = np.unique(np.linspace(0, len(sets) - 1, MOST_NAMED).round().astype(int))
        names = [style.literal(result._where(np.flatnonzero(sets.member == k))) for k in shown]
        panels[0].set_yticks(shown, names, size=7)
    entries = {y: x for panel in panels for x, y in zip(*panel.get_legend_handles_labels(), strict=True)}
    place = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.08 - 0.04 * len(panels)),
        "ncols": 4,
        "columnspacing": 0.8,
    }
    style.legend(panels[-1], handles=list(entries.values()), labels=list(entries), handletextpad=0.3, **place)
    return panels


def risk_against_money(result: WorkProgramme, ax: Axes | None = None) -> Axes:
    """The failures within the horizon for each budget, with their band.

    Parameters
    ----------
    result
        The `programme` of a plan.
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
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75), programme={}, costs=bgp.Costs(preventive=20))
    >>> axes = bgp.plots.risk_against_money(plan.programme)
    """
    curve, ax = result.frontier, style.axes(ax, size=(6.0, 3.2))
    lower, upper, label = curve["failures_lower"], curve["failures_upper"], percent(result._workload.interval)
    ax.fill_between(
        curve["budget"], lower, upper, color=style.RED, alpha=style.BAND_ALPHA, lw=0, label=f"{label} band"
    )
    ax.plot(curve["budget"], curve["failures"], "o-", color=style.RED, ms=4)
    own = curve[curve["chosen"]]
    ax.plot(own["budget"], own["failures"], "o", color=style.INK, ms=7, label="this plan", clip_on=False)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.6g}"))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    ax.locator_params(axis="x", nbins=5)
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return style.label(ax, x="budget for planned work", y="failures")
