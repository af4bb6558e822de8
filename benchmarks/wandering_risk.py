"""The true risk of due dates on fleets that are read often, and whose units' paces wander."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import SHORT
from scenarios.wandering_paces import WAYS, fleet

SIZES = ((20, 30), (8, 100))  # units and steps
ROOM = 0.25  # from a unit's last reading to its limits, as a share of the fleet's mean wear so far


def risks(way: str, units: int, steps: int, seed: int) -> dict:
    warnings.simplefilter("ignore")
    truth = fleet(way, units, steps, seed)
    pool = bgp.fit(bgp.read(truth.table), auto=True, seed=seed, **SHORT)
    without = replace(pool)
    vars(without)["_wandering"] = {}
    last = truth.table.groupby("unit")[["x1", "x2"]].last()
    own = pd.DataFrame(last + ROOM * steps).reset_index()
    found = {}
    for name, fitted in {"automatic": pool, "without": without, "steady": pool.members["steady"]}.items():
        plan = bgp.plan_fleet(fitted, bgp.Series(*own[["x1", "x2"]].max()), unit_limits=own)
        waits = (
            plan.to_frame().set_index("unit").loc[list(map(str, own["unit"])), "tau_predictive"].to_numpy()
        )
        found[name] = float(truth.true_risk(waits, own[["x1", "x2"]].to_numpy()).mean())
        found[f"{name} wait"] = float(np.median(waits))
    return found | {"allowed": bool(pool._wandering)}


def main() -> None:
    parser = study.parser(__doc__, fleets=20)
    parser.add_argument(
        "--first-seed", type=int, default=1000, help="those before 1000 served to set the rules"
    )
    args = parser.parse_args()
    cases = [
        {"way": way, "units": units, "steps": steps, "seed": args.first_seed + seed}
        for seed in range(args.fleets)
        for way in WAYS
        for units, steps in SIZES
    ]
    rows = study.run("wandering_risk", risks, cases, args)
    print(
        "| Paces | Units × steps | Automatic | Without the allowance | Steady | Allowed for |\n"
        + "|---" * 6
        + "|"
    )
    for (way, units, steps), part in rows.groupby(["way", "units", "steps"], sort=False):
        names = "automatic", "without", "steady"
        cells = " | ".join(f"{100 * part[x].mean():.1f} ± {100 * part[x].sem():.1f}%" for x in names)
        print(f"| {way} | {units} × {steps} | {cells} | {part['allowed'].sum()} of {len(part)} |")


if __name__ == "__main__":
    main()
