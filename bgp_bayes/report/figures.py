"""The page's pictures: plots as inline SVG, with their captions."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from bgp_bayes.decisions.optimizing.cost_surface import CostSurface
from bgp_bayes.decisions.plausibility import usual_repairs
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.ahead.workload import Workload
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.new_unit import NewUnitLife
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.programme.result import WorkProgramme
from bgp_bayes.decisions.wording import count, percent, span
from bgp_bayes.errors import InputError
from bgp_bayes.report import plots
from bgp_bayes.report.plots.paths import MOST_SPELLS, place_of
from bgp_bayes.report.plots.pools import due_by_shape
from bgp_bayes.report.plots.schedule import in_focus, map_with_units
from bgp_bayes.report.plots.style import literal

WIDTH = 5.0  # inches: half a desktop's page, and still legible across a phone
TIMELINE_UNITS = 21


@dataclass(frozen=True)
class Figure:
    name: str  # keeps this picture's identifiers apart from the others'
    svg: Markup
    caption: str


def figure(name: str, draw: Callable[[Axes], Any], caption: str, *, height: float = 3.6) -> Figure:
    """What `draw` puts on its axes."""
    # Text stays text, so the browser finds a font for any script, and a search finds the words.
    settings = {"svg.fonttype": "none", "svg.hashsalt": name}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas, text = matplotlib.figure.Figure(figsize=(WIDTH, height), layout="constrained"), io.StringIO()
        draw(canvas.add_subplot())
        canvas.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    opening = rf'<svg role="img" aria-labelledby="{name}" \1>'
    markup = re.sub(r'(?s)^.*?<svg [^>]*(viewBox="[^"]*")[^>]*>', opening, text.getvalue(), count=1)
    markup = re.sub(r'<g id="[^"]*"', "<g", markup)
    return Figure(name, Markup(re.sub(r"\s*\n\s*", " ", markup)), caption)


def timeline(plan: Plan) -> Figure:
    shown = min(len(plan._rows), TIMELINE_UNITS)
    caption = "Every unit." if shown == len(plan._rows) else f"The {shown} units most overdue or due next."
    if plan._rows["due_lower"].notna().any():
        caption += " Act on the mark. The band shows where the date might lie if wear and level were known."
    return figure("timeline", partial(plots.timeline, plan, units=shown), caption, height=1.1 + 0.17 * shown)


def workload(work: Workload) -> Figure:
    caption = f"With {percent(work.interval)} bands." + " The bars are means." * bool(work.repairs)
    return figure(
        "workload-figure", partial(plots.workload, work), caption, height=3.1 if work.repairs else 2.4
    )


def of_programme(work: WorkProgramme) -> list[Figure]:
    caption = "Each bar is work. A dot is the day on which a unit would reach the stated risk without it."
    found = [figure("strip", partial(plots.strip_chart, work), caption, height=4.6)]
    if len(work.frontier) > 1:
        caption = "The failures within the horizon, with the best programme for each budget."
        found.append(figure("frontier", partial(plots.risk_against_money, work), caption, height=3.2))
    return found


def life(name: str, result: NewUnitLife, notes: str) -> Figure:
    caption = f"The life of a new unit that is never repaired. {notes}"
    return figure(f"{name}-life", partial(plots.life_distribution, result), caption, height=2.5)


def unit_paths(plan: Plan, paths: int | Sequence[str]) -> list[tuple[str, str, Figure]]:
    """The name, status and picture of so many urgent units, or of those named."""
    if isinstance(paths, int):
        rows = in_focus(plan, paths)
    else:
        names = [paths] if isinstance(paths, str) else paths
        rows = plan._rows.iloc[[place_of(plan, name) for name in names]]
    height, found = 1.0 + 1.15 * plan._fleets[0].draws.n_indicators, []
    cells = plan_text.Cells(plan)
    for i, (name, row) in enumerate(zip(plan_text.names(rows), rows.to_dict("records"), strict=True)):
        text = cells(row)
        caption = f"Due: {text['due']}. Chance of being past a limit now: {text['probability']}."
        if any(fleet.draws.gauge.has_wild_readings for fleet in plan._fleets):
            caption += " Any ringed reading is probably wild."
        picture = figure(f"path{i}", partial(plots.unit_path, plan, name), caption, height=height)
        found.append((name, plan_text.badge(row), picture))
    return found


def inspection_map(name: str, plan: Plan, fleet: Fleet, covariates: Mapping[str, float] | None) -> Figure:
    draws, age = fleet.draws, max(float(np.median(fleet.age)), 0.0)
    unit = ["a unit"]
    if draws.units_differ:
        unit.append("of the usual pace")
    if not draws.clock.steady:
        unit.append(f"aged {span(age, fleet.readings.time_unit)}")
    if draws.imperfect_repair:
        unit.append(f"with {count(usual_repairs(fleet.readings), 'repair')}")
    caption = f"How long {' '.join(unit)} can be left at each level."
    if draws.n_indicators < plan._fleets[0].draws.n_indicators:
        caption += " The other indicators are taken to be far from their limits."
    if draws.reference:
        values = {**draws.reference, **(covariates or {})}
        caption += f" It holds at {', '.join(f'{key} = {value:.4g}' for key, value in values.items())}."
    if draws.units.levels_known:
        caption += " The marks are the units at their last reading."
        if fleet.shift().any():
            caption += " One with limits of its own stands as far from these limits as it is from those."
    if draws.n_indicators == 2:
        caption += " Orange is past the limits."
    options: dict[str, Any] = {"risk": plan.risk, "age": age, "covariates": covariates}
    draw = partial(
        map_with_units, fleet.fit, fleet.limits, shift=fleet.shift(), interval=plan.interval, **options
    )
    try:
        return figure(f"{name}-map", draw, caption, height=4.2 if draws.n_indicators == 2 else 3.4)
    except InputError as error:  # limits that leave no sound level; the page says so in the map's place
        return Figure(f"{name}-map", Markup(), str(error))


def shapes(name: str, plan: Plan, fleet: Fleet) -> Figure:
    caption = "The wait that each shape would give alone, for the units due next."
    try:
        return figure(f"{name}-shapes", partial(due_by_shape, plan, group=fleet.name), caption, height=3.2)
    except InputError:  # no unit has a wait, or the plan rests on several pools
        caption = "Each shape's mean path, over the readings."
        return figure(f"{name}-shapes", partial(plots.plot, fleet.fit), caption)


def surveys(name: str, fleet: Fleet) -> Figure:
    caption = "What each survey added to its readings, with 90% bands. Orange bands leave out 0."
    height = 1.6 + fleet.draws.n_indicators
    return figure(f"{name}-surveys", partial(plots.survey_offsets, fleet.fit), caption, height=height)


def of_fit(name: str, fleet: Fleet, fit: Any) -> list[Figure]:
    """The fleet's paths and, if `fit` is a posterior, its parameters beside EM's."""
    pair, bayesian = fleet.draws.n_indicators == 2, fit.bayesian
    caption = "The fleet's fitted levels" if bayesian else "The fleet's readings"
    caption += ", in an even sample." if fleet.readings.n_spells > MOST_SPELLS else "."
    found = [
        figure(
            f"{name}-paths",
            partial(plots.fleet_paths, fleet.fit, fleet.limits),
            caption,
            height=3.6 if pair else 2.6,
        )
    ]
    if bayesian:
        caption, rows = "What the readings say of each parameter.", -(-len(fit.summary()) // 3)
        found.append(figure(f"{name}-fit", partial(plots.parameters, fit), caption, height=0.2 + 1.1 * rows))
    if bayesian and (compared := fit.cross_check) and len(compared.to_frame()):
        caption = "How far EM, the classical estimate, lies from the posterior."
        found.append(
            figure(f"{name}-em", partial(plots.agreement, compared), caption, height=3.4 if pair else 1.8)
        )
    return found


def of_costs(name: str, maps: Sequence[CostSurface], indicators: Sequence[str]) -> list[Figure]:
    def draw(surface: CostSurface, ax: Axes) -> None:
        plots.cost_map(surface, ax)
        for bar in ax.figure.axes[1:]:  # its own least is of other draws than the table's
            bar.set_ylabel("% above the least on this map")
        for axis, setting in zip((ax.xaxis, ax.yaxis), surface.axes, strict=False):
            if setting in ("limit1", "limit2"):
                axis.label.set_text(literal(f"alert limit on {indicators[int(setting[-1]) - 1]}"))

    caption = "Other settings stay as in the table's first rule. Drawn from fewer draws than the table."
    return [figure(f"{name}-cost{k}", partial(draw, surface), caption) for k, surface in enumerate(maps)]
