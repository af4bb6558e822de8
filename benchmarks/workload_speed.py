"""The time of a year's workload for 1,000 units and 1,000 draws, over that of their plan."""

import time
import warnings

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS

ALERT, START = bgp.Series(0.7, 0.6), (0.1, 0.1)
POLICIES = {
    "none": None,
    "alert": bgp.AlertPolicy(alert=ALERT, delay=30, start=START),
    "inspection": bgp.InspectionPolicy(alert=ALERT, interval=110, start=START),
    "risk": bgp.RiskPolicy(alert=ALERT, least_interval=20, start=START),
}


def main() -> None:
    warnings.simplefilter("ignore")
    fit = fit_of(table(units=1000), draws=1000)
    bgp.plan_fleet(fit, LIMITS, draws=10)  # loads the kernels

    def seconds(**options: object) -> float:
        start = time.perf_counter()
        bgp.plan_fleet(fit, LIMITS, **options)
        return time.perf_counter() - start

    print("| Policy | Plan, s | Workload, s | Ratio |\n|---|---|---|---|")
    for name, policy in POLICIES.items():
        plan = seconds()
        work = seconds(horizon=365, policy=policy) - plan
        print(f"| {name} | {plan:.1f} | {work:.1f} | {work / plan:.2f} |", flush=True)


if __name__ == "__main__":
    main()
