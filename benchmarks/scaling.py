"""Time and memory against the size of the fleet. Run it on an idle machine."""

import resource
import time
import warnings

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.fleets import track_fleet
from bgp_bayes.runtime.workers import open_executor


def sized(increments: int, whole: bool, auto: bool = False) -> dict:
    """A whole default fit with its checks, or a fit of 100 sweeps; and the time of one sweep."""
    warnings.simplefilter("ignore")
    readings = track_fleet([40, 150], (0.015, 0.006), units=increments // 10)
    bgp.fit(track_fleet([40, 150], 0.01, units=3), max_sweeps=20, progress=False)  # loads the kernels
    start = time.process_time()
    options = {} if whole else {"max_sweeps": 100, "chains": 2, "checks": False}
    options |= {"auto": auto}
    summary = bgp.fit(readings, progress=False, **options).summary()
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    step = bgp.WearStep(model=bgp.build_model(readings), sweeps=10**6 // increments)
    step.step({})
    start = time.perf_counter()
    step.step({})
    sweep = (time.perf_counter() - start) / step.sweeps
    return {
        "seconds": seconds,
        "gigabytes": peak,
        "sweep": sweep,
        "ess": summary["ess"].min(),
        "r_hat": summary["r_hat"].max(),
    }


def in_own_process(**case: object) -> dict:
    with open_executor(1) as executor:
        return executor.submit(sized, **case).result()


def main() -> None:
    args = study.options(__doc__)
    cases = [{"increments": n, "whole": False} for n in (1000, 10_000, 100_000)]
    cases += [{"increments": n, "whole": True, "auto": x} for x in (False, True) for n in (1000, 10_000)]
    rows = study.run("scaling", in_own_process, cases, args, timed=True)
    short, whole = (rows[rows["whole"] == x].itertuples() for x in (False, True))
    print("| Increments | One sweep, ms | For each increment, µs | Peak memory, GB |\n|---|---|---|---|")
    for x in short:
        print(
            f"| {x.increments:,} | {1e3 * x.sweep:.1f} | {1e6 * x.sweep / x.increments:.2f} | "
            f"{x.gigabytes:.2f} |"
        )
    print("\n| Model | Increments | CPU seconds | Peak memory, GB |\n|---|---|---|---|")
    for x in whole:
        model = "automatic" if x.auto else "steady"
        print(f"| {model} | {x.increments:,} | {x.seconds:.1f} | {x.gigabytes:.2f} |")


if __name__ == "__main__":
    main()
