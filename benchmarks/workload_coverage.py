"""How often the 90% bands on a year's work hold what happens when the printed plan is followed."""

import warnings

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import QUIET
from bgp_bayes.cli.model_file import read_model
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.report.contents import contents_of
from scenarios import demo_files, sections, year

YEARS, COSTS = 200, sections.COSTS
CALENDAR = {"policy": sections.POLICY, "capacity": 8, "closed": ["sat", "sun"], "visits": "late"}
CLOSURES = bgp.Programme(dates=["2025-09-07", "2025-12-07", "2026-03-08", "2026-06-07"], most_units=20)


def covered(seed: int) -> dict:
    """Each fleet is fitted once, and then lives many true years."""
    warnings.simplefilter("ignore")
    table, rng, found = sections.track_table(seed), np.random.default_rng([seed, 9]), {}
    fitted, last = (
        bgp.fit(sections.track_readings(table), auto=True, seed=seed, **QUIET),
        table.groupby("section").last(),
    )
    for kind, options in {"calendar": CALENDAR, "programme": {"programme": CLOSURES}}.items():
        plan = bgp.plan_fleet(fitted, sections.LIMITS, as_of="last", costs=COSTS, **options)
        alert = np.array(sections.POLICY.alert.limits) if kind == "calendar" else year.LIMITS
        shares = held(plan, last, alert, COSTS, rng)
        found |= {f"{kind} {name}": x for name, x in shares.items()}
    return found


def held(
    plan: Plan, last: pd.DataFrame, alert: np.ndarray, costs: bgp.Costs, rng: np.random.Generator
) -> dict[str, float]:
    """`last` has each section's last `date`, and its true levels then."""
    since, work = (plan.as_of - last["date"]).dt.days.to_numpy(), plan.workload
    today = year.worn(np.tile(last[["true_NL", "true_NT"]], (YEARS, 1, 1)), since, rng)
    law = {"alert": alert, "start": (sections.START, sections.START_SD), "sigma": sections.SIGMA}
    lived = year.year(today, rng, **year.printed(plan, last.index), **law)
    totals = {"past_limit": (year.worn(today, 365, rng) >= year.LIMITS).any(axis=-1).sum(axis=1)}
    totals |= {"failures": lived["failures"].sum(axis=1), "cost": year.cost(lived, costs)}
    bands = {name: getattr(work, name) for name in totals}
    found = {
        name: np.mean((x.lower <= totals[name]) & (totals[name] <= x.upper)) for name, x in bands.items()
    }
    return found | {"budget": np.mean(totals["cost"] <= work.budget)}


def of_the_demo() -> list[float]:
    """Its page's own plan, under the policy that the page advises."""
    warnings.simplefilter("ignore")
    model, runs = read_model(job := demo_files.FOLDER / "track" / "job.toml"), demo_files.track()[0]
    options = {"policy": model.policy, "costs": model.costs, "optimize": True, "backtest": False, "seed": 0}
    crew = {name: x for name, x in CALENDAR.items() if name != "policy"} | {"as_of": "last"}
    plan = contents_of(bgp.fit(bgp.read(job), auto=True, progress=False), model.failure, crew, **options).plan
    last = runs[runs["Run date"] == plan.as_of].set_index("Section").assign(date=plan.as_of)
    shares = [
        held(plan, last, plan._other_limits["alert"][0], model.costs, np.random.default_rng(k))
        for k in range(5)
    ]
    return pd.DataFrame(shares).mean().tolist()


def main() -> None:
    args = study.options(__doc__, fleets=100)
    rows = study.run(
        "workload_coverage", covered, [{"seed": x} for x in range(1000, 1000 + args.fleets)], args
    )
    print(
        "| Plan | Fleets | Units past a limit | Failures | Cost | The budget sufficed |\n" + "|---" * 6 + "|"
    )
    for kind in ("calendar", "programme"):
        figures = rows[[f"{kind} {x}" for x in ("past_limit", "failures", "cost", "budget")]] * 100
        cells = (f"{x.mean():.0f} ± {x.sem():.0f}%" for _, x in figures.items())
        print(f"| {kind} | {args.fleets} | {' | '.join(cells)} |")
    print(f"| calendar | the demo's | {' | '.join(f'{x:.0%}' for x in of_the_demo())} |")


if __name__ == "__main__":
    main()
