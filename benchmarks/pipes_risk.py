"""The share of due dates that come too late, on simulated pipes whose older circuits wear more slowly."""

import warnings

import bgp_bayes as bgp
from benchmarks import study
from scenarios.pipes import pipes


def late(seed: int) -> dict:
    warnings.simplefilter("ignore")
    fleet = pipes(seed)
    pool = bgp.fit(fleet.readings, auto=True, seed=seed, checks=False, progress=False)
    plans = {
        name: bgp.plan_fleet(fitted, bgp.Series(3), unit_limits=fleet.limits, as_of="last")
        for name, fitted in {"automatic": pool, "steady": pool.members["steady"]}.items()
    }
    waits = plans["automatic"].to_frame().set_index("unit")["tau_predictive"]
    used = (waits / fleet.days_left)[fleet.days_left > 0].median()
    return {name: fleet.late(plan) for name, plan in plans.items()} | {"used": used}


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=20).parse_args()
    rows = study.run("pipes_risk", late, [{"seed": args.first_seed + k} for k in range(args.fleets)], args)
    for name in ("automatic", "steady"):
        share = rows[name]
        print(f"{name}: {share.mean():.1%} ± {share.sem():.1%} late, and at most {share.max():.0%}.")
    print(f"The median wait is {rows['used'].mean():.0%} of the true life that is left.")


if __name__ == "__main__":
    main()
