"""The time of a plan from the automatic model, over that from the steady one, on about 500 increments."""

import time
import warnings

import bgp_bayes as bgp
from benchmarks import study
from scenarios.maintained_track import CURVES, LIMITS, track


def seconds(curve: str, seed: int) -> dict:
    warnings.simplefilter("ignore")
    bgp.fit(track("steady", 5, 5, 0).readings, max_sweeps=20, progress=False)  # loads the kernels
    readings = track(curve, 68, 9, seed, **({"pace_sd": 0.0} if curve == "steady" else {})).readings
    found = {}
    for name in ("steady", "automatic"):
        start = time.perf_counter()
        bgp.plan_fleet(bgp.fit(readings, auto=name == "automatic", progress=False), bgp.Series(*LIMITS))
        found[name] = time.perf_counter() - start
    return found


def main() -> None:
    args = study.options(__doc__, fleets=2)
    cases = [{"curve": curve, "seed": 1000 + seed} for curve in CURVES for seed in range(args.fleets)]
    rows = study.run("automatic_speed", seconds, cases, args, timed=True)
    print("| Wear | Steady, s | Automatic, s | Ratio for each fleet |\n|---|---|---|---|")
    for curve, part in rows.groupby("curve", sort=False):
        ratios = ", ".join(f"{x:.1f}" for x in part["automatic"] / part["steady"])
        print(f"| {curve} | {part['steady'].mean():.0f} | {part['automatic'].mean():.0f} | {ratios} |")


if __name__ == "__main__":
    main()
