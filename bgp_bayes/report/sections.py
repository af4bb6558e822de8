"""The page's parts, as plain values for its template."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bgp_bayes.decisions import plan_text
from bgp_bayes.decisions.evaluation import Evaluation
from bgp_bayes.decisions.fleet import Fleet
from bgp_bayes.decisions.plan import Plan
from bgp_bayes.decisions.wording import count, percent, significant
from bgp_bayes.errors import InputError
from bgp_bayes.process.draws import Draws
from bgp_bayes.report import plots
from bgp_bayes.report.content import Pricing, in_words
from bgp_bayes.report.figures import svg
from bgp_bayes.report.plots.paths import place_of
from bgp_bayes.report.plots.schedule import in_focus
from bgp_bayes.results import Quantity

Part = dict[str, Any]

TIMELINE_UNITS = 24
PICTURED_GROUPS = 12  # the rest get their tables only, so that the page stays small

_MEANINGS = {
    "a": "shape rate of {}",
    "b": "rate of {}; a/b is its mean wear",
    "sigma": "reading error of {}",
    "rho": "correlation of the two wears",
    "power": "above 1, wear speeds up with age",
    "pace_sd": "spread of the units' log pace",
    "effect": "effect of the covariate on the pace",
}


def schedule(plan: Plan) -> list[Part]:
    """The table's rows: each unit's figures, their `text`, and the numbers by which they `sort`."""
    rows, names = plan._by_urgency().to_dict("records"), plan._fleets[0].draws.indicators
    for row in rows:
        numbers = {
            "status": ["past limit", "overdue", "upcoming"].index(row["status"]),
            "life": row["remaining_life"] + row["last_reading"],
            **{f"level{j}": row[f"level_{name}"] for j, name in enumerate(names)},
            **{
                name: row.get(name, 0)
                for name in ("due", "planned", "probability_past_limit", "last_reading")
            },
        }
        row["sort"] = {name: f"{min(value, 1e300):.12g}" for name, value in numbers.items()}
        row["text"] = plan_text.cells(plan, row)
        own = [value for name, value in row.items() if name.startswith("limit")]
        if own != list(getattr(plan.limits, "limits", ())):
            row["flag"] = "; ".join(
                filter(None, [row["flag"], "own limits " + ", ".join(f"{x:g}" for x in own)])
            )
    return rows


def next_due(plan: Plan) -> Part | None:
    rows = plan._rows[(plan._rows["status"] == "upcoming") & (plan._rows["due"] < math.inf)].nsmallest(
        1, "due"
    )
    return {"unit": plan_text.names(rows)[0], **plan_text.cells(plan, rows.iloc[0])} if len(rows) else None


def timeline(plan: Plan) -> Part:
    shown = min(len(plan._rows), TIMELINE_UNITS)
    which = (
        "Every unit" if shown == len(plan._rows) else f"The {shown} units that are most overdue or due next"
    )
    caption = (
        f"{which}. Act on the mark. The band shows where the date would lie if wear and level were known."
    )
    return _figure("timeline", partial(plots.timeline, plan, units=shown), caption, height=1.2 + 0.19 * shown)


def unit_paths(plan: Plan, paths: int | Sequence[str]) -> list[Part]:
    if isinstance(paths, int):
        rows = in_focus(plan, paths)
    else:
        rows = plan._rows.iloc[
            [place_of(plan, name) for name in ([paths] if isinstance(paths, str) else paths)]
        ]
    height = 1.1 + 1.2 * plan._fleets[0].draws.n_indicators
    parts = []
    for i, (name, row) in enumerate(zip(plan_text.names(rows), rows.to_dict("records"), strict=True)):
        text = plan_text.cells(plan, row)
        caption = f"Due {text['due']}; chance of being past a limit now: {text['probability']}."
        figure = _figure(f"path{i}", partial(plots.unit_path, plan, name), caption, height=height)
        parts.append(figure | {"unit": name, "status": row["status"]})
    return parts


def groups(plan: Plan, pricings: Mapping[str, Pricing], covariates: Mapping[str, float] | None) -> list[Part]:
    order = list(dict.fromkeys(plan._by_urgency().get("group", [""])))
    parts = []
    for i, fleet in enumerate(plan._fleets):
        fit: Any = fleet.fit
        pricing, compared = pricings.get(fleet.name), getattr(fit, "cross_check", None)
        part: Part = {
            "name": fleet.name,
            "policy": pricing and _policy(pricing, fleet.draws),
            "parameters": _parameters(fleet, plan.interval),
            "bayesian": hasattr(fit, "summary"),
            "comparison": compared.reason if compared else "",
            "checks": getattr(fit, "checks", ()),
            "data": _data(fleet),
            "map": None,
            "paths": None,
            "fit_figures": [],
            "cost_figures": [],
        }
        if order.index(fleet.name) < PICTURED_GROUPS:
            part |= _pictures(f"group{i}", plan, fleet, pricing, covariates)
        parts.append(part)
    return parts


def source_of(fleet: Fleet) -> str:
    """The file's name. Its folders are the author's business, and a report gets mailed on."""
    return re.split(r"[\\/]", fleet.readings.source.partition(", group ")[0])[-1]


def plan_settings(plan: Plan, seed: int, command: str) -> dict[str, str]:
    draws = sorted({len(fleet.draws) for fleet in plan._fleets})
    settings = {
        "Command": command,
        "Limits": "a predicate" if not hasattr(plan.limits, "limits") else repr(plan.limits),
        "Risk": percent(plan.risk),
        "As of": plan._scale.phrase(plan._now),
        "Bands": f"{percent(plan.interval)}, equal tails, from {' or '.join(f'{n:,}' for n in draws)} draws"
        * (draws != [1]),
        "Capacity": f"{plan.capacity} a week" * bool(plan.capacity),
        "Report seed": str(seed),
    }
    return {name: text for name, text in settings.items() if text}


def _figure(name: str, draw: Callable[[Axes], Any], caption: str, height: float = 3.6) -> Part:
    return {"id": name, "svg": svg(draw, name=name, height=height), "caption": caption}


def _pictures(
    name: str, plan: Plan, fleet: Fleet, pricing: Pricing | None, covariates: Mapping[str, float] | None
) -> Part:
    fit: Any = fleet.fit
    draws, age, pair = fleet.draws, float(np.median(fleet.age).clip(min=0)), fleet.draws.n_indicators == 2
    whose = ["of usual pace"] * bool(draws.pace_sd.any()) + [f"aged {significant(age, 3)}"] * bool(
        (draws.power != 1).any()
    )
    whose += ["under the stated or average covariates"] * bool(draws.reference)
    caption = f"How long a unit {', '.join(whose)} can be left at each level (τ^B).".replace(
        "unit  can", "unit can"
    )
    if draws.unit_level is not None:
        caption += f" {'Dots' if pair else 'Ticks'} are the units at their last reading."
    options: dict[str, Any] = {
        "risk": plan.risk,
        "age": age,
        "covariates": covariates,
        "interval": plan.interval,
    }
    try:
        chart = _figure(
            f"{name}-map",
            partial(plots.inspection_map, fit, plan.limits, **options),
            caption + " Orange is past the limits." * pair,
            4.2,
        )
    except InputError as error:  # limits that leave no sound level; the page says so in the map's place
        chart = {"id": f"{name}-map", "svg": "", "caption": str(error)}
    shown = "fitted levels" if hasattr(fit, "levels") else "readings"
    sample = " (an even sample)" * (fleet.readings.n_spells > 200)
    paths = _figure(
        f"{name}-paths", partial(plots.fleet_paths, fit, plan.limits), f"The fleet's {shown}{sample}."
    )
    figures = []
    if hasattr(fit, "summary"):
        caption = "What the readings say of each parameter."
        figures.append(_figure(f"{name}-fit", partial(plots.parameters, fit), caption, 3.6 if pair else 1.8))
    if (compared := getattr(fit, "cross_check", None)) and len(compared.to_frame()):
        caption = "How far EM, the classical estimate, lies from the posterior."
        figures.append(
            _figure(f"{name}-em", partial(plots.agreement, compared), caption, 3.0 if pair else 1.8)
        )
    costs = [
        _figure(f"{name}-cost{k}", partial(plots.cost_map, surface), "The other settings stay as advised.")
        for k, surface in enumerate(pricing.maps if pricing else ())
    ]
    return {"map": chart, "paths": paths, "fit_figures": figures, "cost_figures": costs}


def _policy(pricing: Pricing, draws: Draws) -> Part:
    def figures(result: Evaluation) -> Part:
        def share(x: Quantity) -> str:
            return re.sub(
                r"(?<=\d)(?=\s\(|\)|$)", "%", str(Quantity(*(100 * v for v in x.to_dict().values())))
            )

        cost, _, band = str(result.cost_rate).rstrip(")").partition(" (")
        return {
            "words": in_words(result.policy, draws),
            "cost": cost,
            "band": band,
            "availability": share(result.availability),
            "cycle": str(result.cycle_length),
            "failures": share(result.failure_probability),
        }

    columns = {"As given": figures(pricing.given)}
    if pricing.best:
        columns = {"Advised": figures(pricing.best)} | columns
    prices = ", ".join(f"{name} {price:g}" for name, price in vars(pricing.given.costs).items() if price)
    return {
        "advised": figures(pricing.advised),
        "optimised": pricing.best is not None,
        "columns": columns,
        "per": draws.time_unit.removesuffix("s") or "unit of time",
        "notes": [f"Prices: {prices}.", *pricing.notes],
    }


def _parameters(fleet: Fleet, interval: float) -> list[Part]:
    fit: Any = fleet.fit
    compared = getattr(fit, "cross_check", None)
    em = compared.to_frame()["em"].to_dict() if compared else {}
    if (fleet.draws.power != 1).any():  # EM's clock is steady, so its a is another quantity
        em = {name: value for name, value in em.items() if not name.startswith("a")}
    frame = (
        fit.summary(interval).rename(columns={"median": "value"})
        if hasattr(fit, "summary")
        else fit.to_frame()
    )
    rows = []
    for name, row in frame.iterrows():
        stem = name.partition("[")[0].rstrip("12")
        indicator = fleet.draws.indicators[int(name[-1]) - 1] if name[-1] in "12" else ""
        rows.append(
            {
                "name": name,
                "meaning": _MEANINGS.get(stem, "").format(indicator),
                "value": str(Quantity(row["value"], row.get("lower"), row.get("upper"))),
                "em": f"{em[name]:.3g}" if name in em else "",
                "ess": f"{row['ess']:.0f}" if "ess" in row else "",
                "r_hat": f"{row['r_hat']:.3f}" if "r_hat" in row else "",
            }
        )
    return rows


def _data(fleet: Fleet) -> dict[str, str | list[str]]:
    readings, settings = fleet.readings, dict(getattr(fleet.fit, "settings", {}))
    digest = hashlib.sha256(repr(readings.units).encode())
    for values in (
        readings.spell,
        readings.time,
        np.nan_to_num(readings.values, nan=-np.inf),
        readings.covariates,
    ):
        digest.update(np.ascontiguousarray(values).tobytes())
    first, last = (
        str(readings.when(time))[:19].removesuffix(" 00:00:00") if readings.time_unit else f"{time:g}"
        for time in (readings.time.min(), readings.time.max())
    )
    facts: dict[str, str | list[str]] = {
        "Data": f"{source_of(fleet)}: {count(readings.n_readings, 'reading')} of {count(readings.n_units)}, from {first} to {last}",
        "Fingerprint": digest.hexdigest()[:16],
        "Indicators": [
            f"{name} wears {'up' if sign > 0 else 'down'}" + f", rounded to {step:g}" * bool(step)
            for name, sign, step in zip(
                readings.indicators, readings.direction, readings.resolution, strict=True
            )
        ],
        "As read": list(readings._notes()),
    }
    for name, joint in (("priors", " ~ "), ("versions", " ")):
        if name in settings:
            facts[name.capitalize()] = [f"{key}{joint}{value}" for key, value in settings.pop(name).items()]
    if method := getattr(fleet.fit, "method", None):
        settings["method"] = method
    return facts | {"Fit": ", ".join(f"{name} = {value}" for name, value in settings.items() if value != {})}
