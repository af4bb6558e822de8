"""How often each check finds a plain case of its fault, and how often any fires on a sound fleet."""

import warnings
from collections import Counter

import bgp_bayes as bgp
from benchmarks import study
from scenarios.faults import FAULTS, faulty_fleet


def failed(fault: str, seed: int) -> dict:
    """Sound fleets run to convergence. Faulty ones get a short run, which is enough for their own check."""
    warnings.simplefilter("ignore")
    sweeps = None if fault == "sound" else 30 if "sweeps" in fault else 400
    readings = faulty_fleet(fault, seed)
    posterior = bgp.fit(readings, auto=False, seed=seed, chains=2, max_sweeps=sweeps, progress=False)
    return {"failed": [check.name for check in posterior.checks if not check.passed]}


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=15).parse_args()
    counts = dict.fromkeys(FAULTS, args.fleets) | {"sound": 8 * args.fleets // 3}
    rows = study.run(
        "check_rates",
        failed,
        [{"fault": x, "seed": args.first_seed + k} for x, n in counts.items() for k in range(n)],
        args,
    )
    print("| Fault | Check | Fired |\n|---|---|---|")
    for fault, name in FAULTS.items():
        part = rows[rows.fault == fault].failed
        print(f"| {fault} | {name} | {sum(name in x for x in part)} of {len(part)} |")
    sound = rows[rows.fault == "sound"].failed
    which = ", ".join(f"{name} {n}" for name, n in Counter(name for x in sound for name in x).items())
    print(f"| none | any | {sum(map(bool, sound))} of {len(sound)}{f' ({which})' if which else ''} |")


if __name__ == "__main__":
    main()
