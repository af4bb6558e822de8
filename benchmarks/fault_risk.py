"""The true risk of the automatic model's due dates, on simulated track with each of four faults."""

import warnings

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.automatic_risk import QUIET
from scenarios.maintained_track import FAULTS, LIMITS, track

UNITS, RUNS = 40, 8
SETTINGS = {fault: (fault,) for fault in FAULTS} | {"all four": FAULTS}


def risks(setting: str, seed: int) -> dict:
    """A unit that is due at once is not left to run any risk."""
    warnings.simplefilter("ignore")
    fleet = track("steady", UNITS, RUNS, seed, faults=SETTINGS[setting])
    pool = bgp.fit(fleet.readings, auto=True, seed=seed, **QUIET)
    found = {}
    for name, fitted in {"automatic": pool, "steady": pool.members["steady"]}.items():
        waits = bgp.plan_fleet(fitted, bgp.Series(*LIMITS)).to_frame()["tau_predictive"].to_numpy()
        found[name] = float(np.mean(fleet.true_risk(waits), where=waits > 0))
    taken = {option.replace("_", " ") for option, x in pool.settings["term_weights"].items() if x > 0.5}
    kept = " and ".join(name for name, weight in pool.weights.items() if weight)
    return found | {"taken": sorted(taken), "kept": kept}


def main() -> None:
    parser = study.held_out_parser(__doc__, fleets=20)
    parser.add_argument("--fault", choices=SETTINGS, help="this row alone")
    args = parser.parse_args()
    settings = [args.fault] if args.fault else SETTINGS
    cases = [{"setting": x, "seed": args.first_seed + seed} for seed in range(args.fleets) for x in settings]
    rows = study.run("fault_risk", risks, cases, args)
    print("| Fault | Automatic | Steady | All found | A needless term |\n" + "|---" * 5 + "|")
    for setting, part in rows.groupby("setting", sort=False):
        cells = [f"{100 * part[x].mean():.1f} ± {100 * part[x].sem():.1f}%" for x in ("automatic", "steady")]
        true, taken = set(SETTINGS[setting]), part["taken"].map(set)
        found = sum(true <= each for each in taken), sum(bool(each - true) for each in taken)
        print(f"| {setting} | {' | '.join(cells)} | {' | '.join(f'{x} of {len(part)}' for x in found)} |")


if __name__ == "__main__":
    main()
