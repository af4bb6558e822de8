"""Do `evaluate` and the independent simulator agree within their stated errors?

Random processes, regions and policies, with b·L from 0.5 to 2,000, after the lattice's two weak spots.
"""

import numpy as np

from benchmarks import study
from bgp_bayes.decisions.pricing.rates import QUANTITIES
from scenarios.policy_cases import CYCLES, measure


def main() -> None:
    args = study.options(__doc__, fleets=100)
    table = study.run("policy_accuracy", measure, [{"number": k} for k in range(args.fleets)], args)
    table["gap"] = table[list(QUANTITIES)].abs().max(axis=1)
    print(
        "| b·L | Cases | By lattice | Largest stated error | Warned | Rms gap in cost | Largest gap of all |"
    )
    print("|---|---|---|---|---|---|---|")
    bands = {
        f"{low:g} to {high:g}": table["span"].between(low, high, "left") for low, high in ((0, 10), (10, 100))
    }
    for name, keep in (bands | {"over 100": table["span"] >= 100, "all": table["span"] > 0}).items():
        rows = table[keep]
        rms = np.sqrt((rows["cost_rate"] ** 2).mean())
        print(
            f"| {name} | {len(rows)} | {(rows['method'] == 'lattice').sum()} | {rows['error'].max():.1e} | "
            f"{rows['warned'].sum()} | {rms:.2f} | {rows['gap'].max():.2f} |"
        )
    print(
        f"\nGaps are in standard errors of {CYCLES:,} simulated cycles; chance alone gives an rms of up to 1."
    )


if __name__ == "__main__":
    main()
