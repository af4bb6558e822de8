"""The true risk of due dates on fleets that are read often, and whose units' paces wander."""

import warnings
from dataclasses import replace

import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import QUIET
from scenarios.wandering_paces import WAYS, Fleet, fleet

SIZES = ((20, 30), (8, 100))  # units and steps
# From a unit's last reading to its limits, as a share of the fleet's mean wear so far.
ROOMS = {"near": 0.25, "far": 1.0}


def risks(way: str, units: int, steps: int, seed: int) -> dict:
    warnings.simplefilter("ignore")
    truth = fleet(way, units, steps, seed)
    pool = bgp.fit(bgp.read(truth.table), auto=True, seed=seed, **QUIET)
    without = replace(pool, members={name: replace(x) for name, x in pool.members.items()})
    for member in without.members.values():
        vars(member)["_wandering"] = None
    fits = {"automatic": pool, "without": without, "steady": pool.members["steady"]}
    found = {
        f"{name}, {room}": _true_risk(truth, fitted, share * steps)
        for name, fitted in fits.items()
        for room, share in ROOMS.items()
    }
    return found | {"allowed": pool.draws.units.wandering}


def _true_risk(truth: Fleet, fitted: bgp.Pool | bgp.Posterior, room: float) -> float:
    own = truth.table.groupby("unit")[["x1", "x2"]].last() + room
    plan = bgp.plan_fleet(fitted, bgp.Series(*own.max()), unit_limits=own.reset_index())
    waits = plan.to_frame().set_index("unit").loc[own.index.astype(str), "tau_predictive"]
    return float(truth.true_risk(waits.to_numpy(), own.to_numpy()).mean())


def _cell(risks: pd.Series) -> str:
    return f"{100 * risks.mean():.1f} ± {100 * risks.sem():.1f}%"


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=20).parse_args()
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
        cells = " | ".join(" / ".join(_cell(part[f"{name}, {room}"]) for room in ROOMS) for name in names)
        print(f"| {way} | {units} × {steps} | {cells} | {part['allowed'].sum()} of {len(part)} |")


if __name__ == "__main__":
    main()
