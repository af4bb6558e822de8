"""Plots of the time ahead: a fleet's workload, and a new unit's life."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bgp_bayes.decisions.schedule.ahead.workload import Workload
from bgp_bayes.decisions.schedule.new_unit import NewUnitLife
from bgp_bayes.decisions.wording import handy_unit, percent
from bgp_bayes.report.plots import style


@style.plot.register
def workload(result: Workload, ax: Any = None) -> list[Axes]:
    """By period, with bands: the units past a limit if nothing is done and, under a policy, its repairs.

    Parameters
    ----------
    result
        The `workload` of a plan that has a horizon.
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
    >>> axes = bgp.plots.workload(bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75), horizon=365).workload)
    """
    frame, count = result.to_frame(), 2 if result.repairs else 1
    panels, places = style.panels(ax, count, 1, size=(6.4, 1.2 + 1.9 * count)), np.arange(len(frame))
    idle, band = panels[-1], frame[["past_limit_lower", "past_limit_upper"]].to_numpy().T
    idle.fill_between(places, *band, color=style.RED, alpha=style.BAND_ALPHA, linewidth=0)
    idle.plot(places, frame["past_limit"], "o-", color=style.RED, ms=3.5)
    style.label(idle, title="Units past a limit by then, if nothing is done")
    if result.repairs:
        ends = frame["repairs_lower"], frame["repairs_upper"]
        panels[0].bar(places, result._futures["repairs"].mean(axis=0), 0.7, color=style.SKY)
        panels[0].vlines(places, *ends, color=style.BLUE, linewidth=1.4)
        style.label(panels[0], title=f"Repairs in each {frame.index.name}, under the plan")
    step = -(-len(frame) * max(map(len, frame.index)) // 40)
    for panel in panels:
        panel.set_xticks(places[::step], frame.index[::step] if panel is idle else [""] * len(places[::step]))
        panel.set(xlim=(-0.6, len(frame) - 0.4), ylim=(0, max(panel.get_ylim()[1], 1)))
        panel.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    return panels


@style.plot.register
def life_distribution(result: NewUnitLife, ax: Axes | None = None) -> Axes:
    """The share of new units that are past their limits by each age, with its band.

    Parameters
    ----------
    result
        From `new_unit_life`.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> axes = bgp.plots.life_distribution(bgp.new_unit_life(bgp.GammaProcess(a=0.5, b=2), bgp.Series(12)))
    """
    unit, size = handy_unit(result.b10.value, result.time_unit)
    frame, ax = result.to_frame().replace(np.inf, np.nan) / size, style.axes(ax, size=(6.0, 3.4))
    if "life_lower" in frame:
        look: dict[str, Any] = {
            "alpha": style.BAND_ALPHA,
            "linewidth": 0,
            "label": f"{percent(result.interval)} band",
        }
        ax.fill_betweenx(frame.index, frame["life_lower"], frame["life_upper"], color=style.BLUE, **look)
        style.legend(ax, loc="upper left")
    ax.plot(frame["life"], frame.index, color=style.BLUE)
    for share, name in {0.1: "B10", 0.5: "median"}.items():
        ax.plot(frame["life"][share], share, "o", color=style.INK, ms=4)
        ax.annotate(
            name, (frame["life"][share], share), (8, -6), textcoords="offset points", color=style.INK, size=9
        )
    ax.set(
        xlim=(0, min(ax.get_xlim()[1], np.nan_to_num(2 * frame["life"][0.9], nan=np.inf) or 1)), ylim=(0, 1)
    )
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.locator_params(axis="x", nbins=5)  # lives in kilometres have long labels
    return style.label(ax, x=f"{unit or 'time'} since new", y="past a limit")
