"""A programme's true expected cost, over that of "at each closure, do what falls due before the next"."""

import warnings

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import QUIET
from scenarios import thin_records

CLOSURES, HORIZON, FUTURES, NEW = np.array([14, 136, 258]), 365, 400, 0.6
COSTS, SETUPS = bgp.Costs(preventive=1200, corrective=4000, downtime=30), (1200, 3000, 6000)


def lived(fleet: thin_records.Fleet, work: np.ndarray, setup: float) -> dict[str, float]:
    """`work` is (closures, segments). Every plan meets the same wear."""
    rng, level = np.random.default_rng(0), np.tile(fleet.level, (FUTURES, 1))
    failures, days_past = np.zeros((2, FUTURES))
    for day in range(1, HORIZON + 1):
        level += fleet.wear(np.array(1), rng, FUTURES)
        days_past += (level >= fleet.limit).sum(axis=1)
        for done in work[day == CLOSURES]:
            failures += (level[:, done] >= fleet.limit).sum(axis=1)
            level[:, done] = NEW
    owed = (level >= fleet.limit).sum(axis=1)
    jobs = (np.diff(work.astype(int), prepend=0) > 0).sum()
    cost = jobs * setup + COSTS.preventive * (work.sum() + owed) + COSTS.downtime * days_past
    cost += (COSTS.corrective - COSTS.preventive) * (failures + owed)
    used = ((level - NEW) / (fleet.limit - NEW) * (level < fleet.limit)).sum(axis=1)
    start = ((fleet.level - NEW) / (fleet.limit - NEW)).clip(upper=1).sum()
    return {
        "cost": cost.mean(),
        "with_life": np.mean(cost + COSTS.preventive * (used - start)),
        "failures": np.mean(failures + owed),
    }


def compared(seed: int) -> dict:
    warnings.simplefilter("ignore")
    fleet, found = thin_records.alike_neighbours(seed), {}
    readings = bgp.read(fleet.table, unit="segment", indicators="top", position="km")
    fitted, names = bgp.fit(readings, auto=True, seed=seed, **QUIET), fleet.level.index
    dates = fleet.table["date"].max() + pd.to_timedelta(CLOSURES, "D")
    for setup in SETUPS:
        asked = bgp.Programme(dates=dates, setup_cost=setup)
        plan = bgp.plan_fleet(fitted, bgp.Series(fleet.limit), as_of="last", programme=asked, costs=COSTS)
        jobs = plan.programme.to_frame().explode("units")
        ours = np.array([names.isin(jobs["units"][jobs["date"] == x]) for x in dates])
        # The rule has the same fit's dates, for a second repair too.
        curves, rule = plan.programme._planner.curves, []
        dues = curves.due[pd.Index(readings.units).get_indexer(names)] - plan._as_of.time
        due = dues[:, 0]
        for k, following in enumerate([*CLOSURES[1:], HORIZON]):
            rule.append(due < following)
            due = np.where(rule[-1], dues[:, 1 + k], due)
        both = [lived(fleet, x, setup) for x in (ours, np.array(rule))]
        found |= {f"{setup} {name} {k}": x for k, own in enumerate(both) for name, x in own.items()}
    return found


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=20).parse_args()
    rows = study.run(
        "programme_saving", compared, [{"seed": args.first_seed + k} for k in range(args.fleets)], args
    )
    print(
        "| Set-up cost | The year's cost | With the life used up | Failures | The rule's |\n"
        + "|---" * 5
        + "|"
    )
    for setup in SETUPS:
        ratios = (rows[f"{setup} {x} 0"] / rows[f"{setup} {x} 1"] for x in ("cost", "with_life"))
        cells = [f"{x.mean():.2f} ± {x.sem():.2f}" for x in ratios]
        cells += [f"{rows[f'{setup} failures {k}'].mean():.1f}" for k in (0, 1)]
        print(f"| {setup:,} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
