"""CPU time for a stress policy's cost to 0.2%, and for its optimum, once compiled.

The peer is the package's NumPy simulator on the same wear without stress, which has less to do.
"""

import time
import warnings
from pathlib import Path

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes.cli.model_file import read_model

MODELS = Path(__file__).parents[1] / "models"
NAMES = ("chart", "shortening", "stationary", "switch", "blend", "bands")
PEER_CYCLES = 100_000


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def measure(name):
    warnings.simplefilter("ignore", bgp.BgpWarning)
    file = read_model(MODELS / f"stress_{name}.toml")
    question = (bgp.stress.Stressed(file.process, file.stress), file.policy, file.failure, file.costs)
    bgp.evaluate(*question)  # compiles
    result, seconds = timed(bgp.evaluate, *question)
    error = result.errors["cost_rate"] / result.cost_rate.value
    alert = getattr(file.policy, "alert", None) or file.policy.alerts[0]
    calm = (file.process, bgp.InspectionPolicy(alert=alert, interval=15), file.failure, file.costs)
    peer, peer_seconds = timed(bgp.simulate_policy, *calm, cycles=PEER_CYCLES)
    peer_error = peer.errors["cost_rate"] / peer.cost_rate.value
    return {
        "method": result.method,
        "error": error,
        "seconds": seconds,
        "peer": peer_seconds * (peer_error / (error if result.method == "simulation" else 1e-3)) ** 2,
        "optimum": timed(bgp.optimize, *question)[1],
    }


def main():
    table = study.run(
        "stress_speed", measure, [{"name": x} for x in NAMES], study.options(__doc__), timed=True
    )
    print("| Model | Method | Error of the cost | Cost, s | Peer's time over ours | Optimum, s |")
    print("|---|---|---|---|---|---|")
    for row in table.itertuples():
        print(
            f"| `stress_{row.name}.toml` | {row.method} | {row.error:.3%} | {row.seconds:.2f} | "
            f"{row.peer / row.seconds:.1f} | {row.optimum:.1f} |"
        )
    print(
        "\nA simulation's error is one standard error. The peer is scaled to the same, or to 0.1% for the "
        "lattice."
    )


if __name__ == "__main__":
    main()
