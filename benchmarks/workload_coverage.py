"""How often the 90% bands on a year's work hold what happens when the printed plan is followed."""

import warnings

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import QUIET
from bgp_bayes.report import demo_fleet as demo
from scenarios import year

YEARS, COSTS = 200, demo.DEMO.costs
CALENDAR = {"policy": demo.POLICY, "capacity": 8, "closed": ["sat", "sun"], "visits": "late"}
CLOSURES = bgp.Programme(dates=["2025-09-07", "2025-12-07", "2026-03-08", "2026-06-07"], most_units=20)


def covered(seed: int) -> dict:
    """Each fleet is fitted once, and then lives many true years. Seed 0 gives the demo's."""
    warnings.simplefilter("ignore")
    table, rng, found = demo.track_table(seed), np.random.default_rng([seed, 9]), {}
    fitted, last = (
        bgp.fit(demo.track_readings(table), auto=True, seed=seed, **QUIET),
        table.groupby("section").last(),
    )
    for kind, options in {"calendar": CALENDAR, "programme": {"programme": CLOSURES}}.items():
        plan = bgp.plan_fleet(fitted, demo.LIMITS, as_of="last", costs=COSTS, **options)
        since = (plan.as_of - last["date"]).dt.days.to_numpy()
        today, work = (
            year.worn(np.tile(last[["true_NL", "true_NT"]], (YEARS, 1, 1)), since, rng),
            plan.workload,
        )
        law = {"alert": np.array(demo.POLICY.alert.limits)} if kind == "calendar" else {}
        law |= {"start": (demo.START, demo.START_SD), "sigma": demo.SIGMA}
        lived = year.year(today, rng, **year.printed(plan, last.index), **law)
        totals = {"failures": lived["failures"].sum(axis=1), "cost": year.cost(lived, COSTS)}
        totals["past_limit"] = (year.worn(today, 365, rng) >= year.LIMITS).any(axis=-1).sum(axis=1)
        for name, x in totals.items():
            found[f"{kind} {name}"] = np.mean(
                (getattr(work, name).lower <= x) & (x <= getattr(work, name).upper)
            )
        found[f"{kind} budget"] = np.mean(totals["cost"] <= work.budget)
    return found


def main() -> None:
    args = study.options(__doc__, fleets=100)
    rows = study.run(
        "workload_coverage", covered, [{"seed": x} for x in [0, *range(1000, 1000 + args.fleets)]], args
    )
    print(
        "| Plan | Fleets | Units past a limit | Failures | Cost | The budget sufficed |\n" + "|---" * 6 + "|"
    )
    for kind in ("calendar", "programme"):
        figures = rows[[f"{kind} {x}" for x in ("past_limit", "failures", "cost", "budget")]] * 100
        cells = (f"{x.mean():.0f} ± {x.sem():.0f}%" for _, x in figures[1:].items())
        print(f"| {kind} | {args.fleets} | {' | '.join(cells)} |")
        print(f"| {kind} | the demo's | {' | '.join(f'{x:.0f}%' for x in figures.iloc[0])} |")


if __name__ == "__main__":
    main()
