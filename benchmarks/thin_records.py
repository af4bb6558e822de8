"""The true risk on fleets with thin records, with each of their terms and without it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from scenarios import pipes, thin_records
from scenarios.track import TRACK

WITHOUT = {"pipes": (), "one_survey": ("nominal",), "unequal_classes": ("circuit",)}


def plan_of(readings: bgp.Readings, limits: Any, seed: int, **options: Any) -> tuple[Any, pd.DataFrame]:
    pool = bgp.fit(readings, auto=True, seed=seed, checks=False, progress=False)
    plan = bgp.plan_fleet(pool, limits, as_of="last", draws=1000, **options)
    return plan, plan.to_frame().set_index("unit")


def walls(kind: str, seed: int, term: bool) -> dict:
    fleet = getattr(pipes, kind)(seed)
    try:
        plan, rows = plan_of(
            fleet.readings(() if term else WITHOUT[kind]), pipes.LIMITS, seed, beside="half-life"
        )
    except bgp.InputError:
        return {"refused": 1.0}
    straight = bgp.plan_fleet(
        plan._fleets[0].fit.members.get("paces", plan._fleets[0].fit), pipes.LIMITS, draws=500
    ).to_frame()
    left, ruled = fleet.days_left[rows.index].clip(lower=0), rows.dropna(subset="rule_life")
    return {
        "late": fleet.late(rows["tau_predictive"]),
        "covered": left.between(rows["remaining_life_lower"], rows["remaining_life_upper"]).mean(),
        "late_by_paces_alone": fleet.late(straight.set_index("unit")["tau_predictive"]),
        "wait": rows["tau_predictive"].median() / pipes.YEAR,
        "rule_late": fleet.late(ruled["rule_life"] / 2),
        "rule_wait": ruled["rule_life"].median() / 2 / pipes.YEAR,
    }


def failing(kind: str, seed: int, term: bool) -> dict:
    fleet = thin_records.failing(seed)
    readings = bgp.read(fleet.table, limits=fleet.limit if term else None)
    waits = plan_of(readings, bgp.Series(fleet.limit), seed)[1]["tau_predictive"]
    return {"late": fleet.risk(waits), "failed": 1 - len(waits) / readings.n_units}


def neighbours(kind: str, seed: int, term: bool) -> dict:
    fleet = thin_records.alike_neighbours(seed)
    readings = bgp.read(fleet.table, unit="segment", indicators="top", position="km" if term else "")
    plan, rows = plan_of(readings, bgp.Series(fleet.limit), seed, horizon=365)
    ends = fleet.level.to_numpy() + fleet.wear(np.array(365), np.random.default_rng(seed), 500)
    counts, band = (ends >= fleet.limit).sum(axis=1), plan.workload.past_limit
    held = np.mean((band.lower <= counts) & (counts <= band.upper))
    return {"late": fleet.risk(rows["tau_predictive"]), "covered": held, "width": band.upper - band.lower}


def label(kind: str, seed: int, term: bool) -> dict:
    table = bgp.simulate(TRACK, units=40, readings=6, gap=(60, 180), sigma=0.02, start=0.1, seed=seed)
    depots = np.random.default_rng(seed).choice(list("ABCD"), 41)[table["unit"]]
    both = [plan_of(bgp.read(x), bgp.Series(2.4, 1.9), seed)[1] for x in (table, table.assign(depot=depots))]
    plain, labelled = (x["tau_predictive"] for x in both)
    return {"moved": (labelled / plain - 1)[plain > 0].abs().median()}


STUDIES = dict.fromkeys(WITHOUT, walls) | {"failing": failing}
STUDIES |= {"neighbours": neighbours, "label": label}


def measure(kind: str, seed: int, term: bool) -> dict:
    warnings.simplefilter("ignore")
    return STUDIES[kind](kind, seed, term)


def main() -> None:
    parser = study.held_out_parser(__doc__, fleets=40)
    parser.add_argument("--kinds", nargs="+", choices=STUDIES, default=list(STUDIES), help="only these")
    args = parser.parse_args()
    cases = [
        {"kind": kind, "seed": args.first_seed + k, "term": term}
        for k in range(args.fleets)
        for kind in args.kinds
        for term in ((True,) if kind in ("pipes", "label") else (True, False))
    ]
    rows = study.run("thin_records", measure, cases, args).drop(columns="seed").groupby(["kind", "term"])
    print(
        pd.concat({"mean": rows.mean(), "error": rows.sem(), "most": rows.max()}, axis=1)
        .T.round(3)
        .dropna(how="all")
        .to_string()
    )


if __name__ == "__main__":
    main()
