"""What the page says of each group's fit and policy, as plain values for its template."""

from __future__ import annotations

from typing import Any

from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.schedule.by_shape import shape_notes
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.new_unit import NewUnitLife
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.plan_text import fine_print
from bgp_bayes.decisions.wording import amounts, describe, handy_unit, in_money
from bgp_bayes.fits.base import block_name
from bgp_bayes.fits.class_rates import alike_notes
from bgp_bayes.fits.extras import extra_notes
from bgp_bayes.fits.shapes import STEADY
from bgp_bayes.process.draws import Draws
from bgp_bayes.report import figures, record
from bgp_bayes.report.beside_em import decisions_beside_em
from bgp_bayes.report.contents import Contents
from bgp_bayes.report.plots.fits import em_values
from bgp_bayes.report.policy_section import Pricing, in_words
from bgp_bayes.report.wear_section import life_of, mean_wear
from bgp_bayes.results import Quantity, rough

Part = dict[str, Any]

PICTURED_GROUPS = 12  # the rest get their tables only, so that the page stays small

_MEANINGS = {
    "a": "how steadily {} wears: its mean wear is a/b",
    "b": "1 over the size of a typical jump in {}",
    "sigma": "reading error of {}",
    "rho": "correlation of the wear",
    "power": "above 1, wear speeds up with age",
    "bend_sd": "how far the rate strays from that power",
    "strength": "above 0, {} wears faster as it wears",
    "pace_sd": "spread of the units' log pace",
    "cohort_age": "above 0, units that were older when first read wear faster",
    "cohort_level": "above 0, units with more wear in {} when first read wear faster",
    "shared_sd": "spread of what classes or neighbours share",
    "neighbour_length": "distance over which neighbours wear alike",
    "bias": "how far a new unit's {} lies above its nominal value",
    "tolerance": "spread of a new unit's {} about that",
    "effect": "on the pace of wear",
    "indicator_pace_sd": "spread of the units' own log pace for {}",
    "offset_scale": "usual size of a survey's offset in {}",
    "wild_share": "share of the readings that are wild",
    "wild_sd": "further error of a wild reading of {}",
    "carry_over": "share of the wear in {} that a repair leaves",
    "repair_effect": "log of what each repair multiplies the pace by",
}


def groups(contents: Contents) -> list[Part]:
    """What each fit has of its own. A lone fit is one group without a name."""
    plan, pricings, covariates = contents.plan, contents.pricings, contents.covariates
    pictured = list(dict.fromkeys(plan._by_urgency(planned=False).get("group", [""])))[:PICTURED_GROUPS]
    # What the plan assumes stands once. From other draws, its last digit would differ.
    parts, said = [], {note.code for note in fine_print(plan) if note.code.startswith("start_")}
    for i, whole in enumerate(plan._fleets):
        pricing, drawn, several = pricings.get(whole.name), whole.name in pictured, len(whole.parts) > 1
        for k, fleet in enumerate(whole.parts):
            fit, shown = fleet.fit, fleet.fit.papers_model
            key, block = f"group{i}" + f"-{k}" * several, block_name(fleet.draws) if several else ""
            between = [x for x in whole.fit.checks if x.name == "between blocks" and not k]
            maps = pricing.maps if pricing and drawn and not k else ()
            life = life_of(whole, covariates, plan.interval) if drawn and not k else None
            parts.append(
                {
                    "name": fleet.name,
                    "title": ": ".join(filter(None, [fleet.name, block])),
                    "policy": not k and pricing and _policy(pricing, whole.draws, said),
                    "wear": [] if k else mean_wear(whole, plan.interval),
                    "life": life and _life(key, life, whole),
                    "beside_em": not k and decisions_beside_em(plan, whole, pricing),
                    "parameters": _parameters(shown, plan.interval),
                    "shapes": _shapes(key, plan, fleet, block, drawn),
                    "extras": [*extra_notes(fit), *alike_notes(fit)],
                    "surveys": drawn and fleet.draws.gauge.has_offsets and figures.surveys(key, fleet),
                    "bayesian": fit.bayesian,
                    "comparison": fit.cross_check.reason if fit.cross_check else "",
                    "first_fitted": shown.settings.get("first_fitted"),
                    "checks": (*between, *fit.checks),
                    "record": record.of_fit(plan, fleet),
                    "map": drawn and figures.inspection_map(key, plan, fleet, covariates),
                    "fit_figures": figures.of_fit(key, fleet, shown) if drawn else [],
                    "cost_figures": figures.of_costs(key, maps, whole.draws.indicators),
                }
            )
    return parts


def _life(key: str, life: NewUnitLife, fleet: Fleet) -> Part:
    unit, per = handy_unit(life.b10.value, life.time_unit)
    unit, width = f", {unit}".rstrip(", "), ((life.median.upper or 0) - (life.median.lower or 0)) / per
    rows = []
    for name, band in {"Median life of a new unit": life.median, "B10: a tenth fail by": life.b10}.items():
        value, *ends = amounts([x / per for x in band.to_dict().values()], width)
        rows.append((name + unit, (value, " to ".join(ends))))
    notes: list[str] = [note for note in life.notes if note.code != "failure"]
    if fleet.shift().any():
        notes.append(
            f"It fails when {describe(fleet.limits, fleet.draws)}, where real units have their own limits."
        )
    return {"rows": rows, "figure": figures.life(key, life, " ".join(notes))}


def _policy(pricing: Pricing, draws: Draws, said: set[str]) -> Part:
    currency = pricing.given.costs.currency

    def share(quantity: Quantity) -> tuple[str, str]:
        value, band = Quantity(*(100 * x for x in quantity.to_dict().values())).as_text()
        if not band:
            value = f"{100 * quantity.value:.{2 if quantity.value > 0.9 else 1}f}"
        return f"{value}%", band and f"{band}%"

    def column(result: Evaluation) -> Part:
        return {
            "words": (in_words(result.policy, draws), ""),
            "cost": (in_money(result.cost_rate.as_text()[0], currency), result.cost_rate.as_text()[1]),
            "availability": share(result.availability),
            "cycle": result.cycle_length.as_text(),
            "failures": share(result.failure_probability),
        }

    columns = {"Advised": column(pricing.best)} if pricing.best else {}
    prices = ", ".join(
        f"{name} {in_money(f'{price:,.10g}', currency)}"
        for name, price in pricing.given.costs._prices.items()
        if price
    )
    return {
        "advised": column(pricing.advised),
        "optimised": pricing.best is not None,
        "columns": columns | {"As given": column(pricing.given)},
        "unit": f", {draws.time_unit}".rstrip(", "),
        "per": draws.time_unit.removesuffix("s") or "unit of time",
        "prices": prices,
        "notes": [note for note in pricing.notes if note.code not in said],
    }


def _shapes(key: str, plan: Plan, fleet: Fleet, block: str, drawn: bool) -> Part | None:
    """What the automatic model kept and why, with the parameters of any member but the papers' model."""
    pool = fleet.fit
    if not pool.pooled:
        return None
    rows = [
        row for row in plan._shapes if (row.get("group", ""), row.get("block", "")) == (fleet.name, block)
    ]
    tau = fleet.among(plan._rows)["tau_predictive"]
    several = len(pool.members) > 1
    return {
        "lines": list(shape_notes(fleet, tau.to_numpy(), rows)),
        "figure": drawn and several and figures.shapes(key, plan, fleet),
        "members": {
            name: _parameters(x, plan.interval) for name, x in pool.members.items() if name != STEADY
        },
        "steady_kept": pool.weights[STEADY] > 0,
    }


def _parameters(fit: Any, interval: float) -> list[Part]:
    bayesian = fit.bayesian
    frame = fit.summary(interval).rename(columns={"median": "value"}) if bayesian else fit.to_frame()
    em = em_values(fit) if bayesian else {}
    rows = []
    for name, row in frame.iterrows():
        indicator = fit.draws.indicators[int(name[-1]) - 1] if name[-1] in "12" else ""
        rows.append(
            {
                "name": name,
                "meaning": _MEANINGS.get(name.partition("[")[0].rstrip("12"), "").format(indicator),
                "value": Quantity(row["value"], row.get("lower"), row.get("upper")).as_text(),
                "em": f"{em[name]:.3g}" if name in em else "",
                "ess": f"{row['ess']:.0f}{' (rough)' * bool(rough(frame)[name])}" if bayesian else "",
                "r_hat": f"{row['r_hat']:.3f}" if bayesian else "",
            }
        )
    return rows
