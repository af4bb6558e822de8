"""The plan's parts of the page, as plain values for its template."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule import plan_text, work_list
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.tiers import tiers_in
from bgp_bayes.report import figures
from bgp_bayes.report.unit_data import unit_data

Part = dict[str, Any]

MOST_LISTED = 200  # rows of a table beside the schedule; an export has them all


def schedule(plan: Plan) -> list[Part]:
    """The table's rows: each unit's figures, their `text`, and the numbers by which they `sort`."""
    ordered, names = plan._by_urgency(), plan._fleets[0].draws.indicators
    rows, cells, data = ordered.to_dict("records"), plan_text.Cells(plan), unit_data(plan)
    visits = work_list.work_rows(plan).explode("units")
    days = visits["day"].map(plan._scale.text).groupby(visits["units"]).agg(",".join)
    late = set(work_list.unmet(plan).query("first")["unit"])
    no_common = plan_text.mostly_own_limits(plan._fleets)
    for place, name, row in zip(ordered.index, plan_text.names(ordered), rows, strict=True):
        row["late"] = name in late  # as the first screen counts it
        row["days"], row["badge"] = days.get(name, ""), plan_text.badge(row)
        numbers = {
            name: row.get(name, 0)
            for name in ("due", "planned", "job_date", "action_by", "probability_past_limit", "last_reading")
        }
        numbers |= {f"level{j}": row[f"level_{name}"] for j, name in enumerate(names)}
        numbers |= {f"rate{j}": row[f"rate_{name}"] for j, name in enumerate(names)}
        numbers |= {
            f"tier_{name}": np.nan_to_num(row[f"tier_{name}_due"], nan=1e300) for name in tiers_in(ordered)
        }
        numbers["status"] = ["past limit", "overdue", "upcoming"].index(row["status"])
        numbers["life"] = row["remaining_life"] + (0 if plan._as_of.own else row["last_reading"])
        row["sort"] = {name: f"{min(value, 1e300):.12g}" for name, value in numbers.items()}
        row["text"], row["path"] = cells(row), data[place]
        own = [value for name, value in row.items() if name.startswith("limit")]
        words = f"own limit{'s' * (len(own) > 1)} " + ", ".join(f"{x:g}" for x in own)
        row["own"] = words * (no_common or own != list(plan.limits.limits))
    return rows


def out_of_service(plan: Plan) -> list[tuple[str, str, str]]:
    rows = plan._out_of_service
    return list(zip(plan_text.names(rows), rows["status"], map(plan._scale.text, rows["since"]), strict=True))


def work(plan: Plan) -> Part:
    """The whole list, of which the page opens with the first week, and what does not fit."""
    rows, first, scale = work_list.work_rows(plan), work_list.first_week(plan), plan._scale.in_days()
    text = work_list.as_text(plan, rows)
    weeks = {
        scale.text(x): f"{'Week of' if scale.dated else 'From'} {scale.with_weekday(x)}"
        for x in rows["week"].unique()
    }
    facts = {"week": rows["week"].map(scale.text), "date": rows["day"].map(scale.text)}
    # A survey is of all units, and no search for one should find it.
    facts["units"] = rows["units"].where(
        rows["where"] != work_list.EVERY_UNIT, rows["where"].map(lambda _: [])
    )
    return {
        "title": first.title,
        "summary": first.summary,
        "heads": [text.columns[0], "where" if plan.programme else "unit", "task", "reason"],
        "rows": text.set_axis(["day", "where", "task", "reason"], axis=1).assign(**facts).to_dict("records"),
        "weeks": weeks,
        "tasks": sorted(set(rows["task"])),
        "about_unmet": work_list.about_unmet(plan),
        "unmet": _listed(work_list.unmet_as_text(plan).set_index("unit"), "unit"),
    }


def workload(plan: Plan) -> Part | None:
    if (work := plan.workload) is None:
        return None
    return {
        "lines": work._lines(),
        "span": work._span,
        "totals": work._texts(),
        "budget": work._budget_text() if work.cost else "",
        "figure": figures.workload(work),
        "table": _listed(work._table(), work._periods.name),
    }


def changes(plan: Plan) -> Part | None:
    if (found := plan.changes) is None:
        return None
    moves, surprises = (_listed(x, "unit") for x in (found._table(), found._surprise_table()))
    return {"lines": found._notes(), "moves": moves, "surprises": surprises}


def programme(plan: Plan) -> Part | None:
    if (work := plan.programme) is None:
        return None
    return {
        "jobs": _listed(work._table().astype(str), "date"),
        "frontier": _listed(work._frontier_table(), "budget"),
        "figures": figures.of_programme(work),
    }


def beside_the_rule(plan: Plan) -> Part | None:
    if "rule_due" not in (rows := plan._by_urgency()):
        return None
    rows, names = (
        rows.sort_values("later_than_rule", key=lambda x: x == "", kind="stable"),
        plan._fleets[0].draws.indicators,
    )
    text = pd.DataFrame(map(plan_text.Cells(plan), rows.to_dict("records")), index=rows.index)
    kinds = {"rate": "our rate", "long_term_rate": "long-term rate", "short_term_rate": "short-term rate"}
    columns = {
        words + f" of {name}" * (len(names) > 1): text[f"{kind}{j}"]
        for j, name in enumerate(names)
        for kind, words in kinds.items()
    }
    columns |= {"life by the rule": text["rule_life"], "its date": text["rule_due"], "our date": text["due"]}
    table = pd.DataFrame(columns | {"why ours is later": rows["later_than_rule"]})
    return _listed(table.set_axis(plan_text.names(rows)), "unit")


def _listed(table: pd.DataFrame, index: str) -> Part:
    rows = list(table.head(MOST_LISTED).itertuples(name=None))
    return {"heads": [index, *table.columns], "rows": rows, "more": len(table) - len(rows)}
