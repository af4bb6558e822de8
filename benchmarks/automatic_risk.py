"""The true risk of the automatic model's due dates, on simulated track with and without curved wear."""

import warnings

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from scenarios.maintained_track import CURVES, LIMITS, track

SIZES = {
    "tiny": (5, 5),
    "small": (15, 8),
    "large": (68, 9),
}  # units and runs: about 20, 90 and 500 increments
QUIET = {"checks": False, "progress": False}  # neither moves a date


def risks(curve: str, size: str, seed: int) -> dict:
    """A unit that is due at once is not left to run any risk."""
    warnings.simplefilter("ignore")
    fleet = track(curve, *SIZES[size], seed, **({"pace_sd": 0.0} if curve == "steady" else {}))
    pool = bgp.fit(fleet.readings, auto=True, seed=seed, **QUIET)
    waits = {
        name: bgp.plan_fleet(fitted, bgp.Series(*LIMITS)).to_frame()["tau_predictive"].to_numpy()
        for name, fitted in {"automatic": pool, "steady": pool.members["steady"]}.items()
    }
    found = {name: float(np.mean(fleet.true_risk(wait), where=wait > 0)) for name, wait in waits.items()}
    both = (waits["automatic"] > 0) & (waits["steady"] > 0)
    ratio = float(np.median(waits["automatic"][both]) / np.median(waits["steady"][both]))
    taken = [name for name, weight in pool.settings["term_weights"].items() if weight > 0.5]
    return found | {"ratio": ratio, "kept": max(pool.weights, key=pool.weights.get), "taken": taken}


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=20).parse_args()
    cases = [
        {"curve": curve, "size": size, "seed": args.first_seed + seed}
        for curve in CURVES
        for size in SIZES
        if size != "tiny" or curve == "steady"
        for seed in range(args.fleets * (3 if size == "tiny" else 1))  # which vary most
    ]
    rows = study.run("automatic_risk", risks, cases, args)
    print(
        "| Wear | Size | Automatic | Steady | Wait over steady's | Usually largest | A needless term |\n"
        + "|---" * 7
        + "|"
    )
    for (curve, size), part in rows.groupby(["curve", "size"], sort=False):
        cells = [f"{100 * part[x].mean():.1f} ± {100 * part[x].sem():.1f}%" for x in ("automatic", "steady")]
        kept = part["kept"].value_counts()
        often = f"{kept.index[0]} ({kept.iloc[0]} of {len(part)})"
        needless = f"{part['taken'].map(bool).sum()} of {len(part)}"
        print(
            f"| {curve} | {size} | {' | '.join(cells)} | {part['ratio'].mean():.2f} | {often} | {needless} |"
        )


if __name__ == "__main__":
    main()
