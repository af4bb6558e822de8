"""The automatic model in a picture: where its shapes of wear part ways."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.shapes import AGE, LEVEL, PACES, STEADY
from bgp_bayes.process.draws import Draws
from bgp_bayes.report.plots import style
from bgp_bayes.report.plots.paths import age_label, keep_in_view, spell_lines
from bgp_bayes.report.plots.schedule import short

LOOKS = {
    STEADY: (style.GREY, "s"),
    PACES: (style.SKY, "D"),
    AGE: (style.GREEN, "^"),
    LEVEL: (style.PURPLE, "v"),
}
UNITS = 12
BEYOND = 1.4  # how far the curves run, over the span of the ages seen


def shapes(result: Fit | Plan, ax: Any = None) -> Any:
    """For a pool, each shape's mean path beside the readings. For a plan from one, each shape's due dates.

    Parameters
    ----------
    result
        From ``fit(readings, auto=True)``, or from `plan_fleet` on that.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes, or for a pool a list of them
        The axes drawn on.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> pool = bgp.fit(bgp.read("examples/track.csv"), auto=True, progress=False)
    >>> axes = bgp.plots.shapes(bgp.plan_fleet(pool, bgp.Series(0.9, 0.75)))
    """
    if isinstance(result, Fit) and result.reasons:
        return _mean_paths(result, ax)
    if not isinstance(result, Plan) or not result._shapes:
        raise InputError("Only the automatic model has shapes to draw. Fit with auto=True.")
    return due_by_shape(result, ax)


def due_by_shape(plan: Plan, ax: Axes | None, group: str | None = None) -> Axes:
    """The waits of the units that are due next, in one `group` or in all."""
    if plan._waits_by_shape.columns.empty:
        raise InputError("Each block of indicators has shapes of its own. Draw one of the fit's .blocks.")
    rows = plan._rows.assign(left=plan._time_left())
    rows = rows[(rows["tau_predictive"] > 0) & np.isfinite(rows["tau_predictive"])]
    rows = rows[rows["group"] == group] if group else rows
    if rows.empty:
        raise InputError("There are no due dates to draw: every unit is due at once, or never.")
    rows = rows.iloc[np.lexsort([rows["left"].abs(), rows["left"] < 0])[:UNITS]].sort_values("tau_predictive")
    waits, places = plan._waits_by_shape.loc[rows.index].dropna(axis=1, how="all"), -np.arange(len(rows))
    ax = style.axes(ax, size=(6.4, 1.4 + 0.25 * len(rows)))
    for name, own in waits.items():
        colour, marker = LOOKS[str(name)]
        kept = any(
            x["weight"] for x in plan._shapes if x["shape"] == name and group in (None, x.get("group", ""))
        )
        look: dict[str, Any] = {"color": colour, "mfc": colour if kept else "white", "ms": 5}
        ax.plot(own, places, marker, label=name if kept else f"{name} (dropped)", **look)
    ax.plot(rows["tau_predictive"], places, "|", color=style.BLUE, ms=13, mew=2.2, label="together")
    ax.set_yticks(places, map(short, plan_text.names(rows)), fontfamily=style.fonts())
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0, None), ylim=(0.3 - len(rows), 0.7))
    style.legend(ax, loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=4, columnspacing=0.8, handletextpad=0)
    return style.label(
        ax, x=f"{'days' if plan._scale.dated else plan._scale.name} from the last reading to the due date"
    )


def _mean_paths(pool: Fit, ax: Any) -> list[Axes]:
    readings, visits = pool.readings, pool.readings.visits
    read, count = visits.mean * readings.direction, len(readings.indicators)
    ages = visits.age.min() + np.ptp(visits.age) * np.linspace(0, BEYOND, 60)
    youngest = visits.first[visits.age[visits.first] <= np.median(visits.age[visits.first])]
    start, start_age = np.median(visits.filled_mean[youngest], axis=0), np.median(visits.age[youngest])
    ages = ages[ages >= start_age]
    bands = {
        name: np.quantile(
            _paths(x.draws.thin(400), start * readings.direction, ages), [0.05, 0.5, 0.95], axis=1
        )
        for name, x in pool.members.items()
    }
    panels = style.panels(ax, count, 1, size=(6.4, 1.4 + 2.0 * count))
    for j, panel in enumerate(panels):
        lines = spell_lines(readings, read[:, j])
        panel.add_collection(LineCollection(lines, color=style.GREY, linewidth=0.5, alpha=0.3))
        for name, (low, middle, high) in bands.items():
            colour, weight = LOOKS[name][0], pool.weights[name]
            label = f"{name} ({f'{weight:.0%}' if weight else 'dropped'})"
            panel.plot(ages, middle[:, j], "-" if weight else "--", color=colour, linewidth=2, label=label)
            if weight:
                panel.fill_between(
                    ages, low[:, j], high[:, j], color=colour, alpha=style.BAND_ALPHA, linewidth=0
                )
        keep_in_view(panel, np.append(read[:, j], bands[STEADY][1, :, j]))
        style.label(panel, x=age_label(readings) if j == count - 1 else "", y=readings.labels[j])
    style.legend(panels[0], loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=4, columnspacing=1)
    return panels


def _paths(draws: Draws, start: Floats, ages: Floats) -> Floats:
    """(ages, draws, indicators): a unit of pace 1 that wears at its mean rate."""
    exposure = draws.clock.exposure(ages[:, None] - ages[0], ages[0])
    return draws.worn(start, exposure[..., None] * draws.a / draws.b)
