"""The time of a year's workload for 1,000 units and 1,000 draws, over that of their plan."""

import time
import warnings

import bgp_bayes as bgp
from bgp_bayes.decisions.schedule.outlook import Outlook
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

    start = time.perf_counter()
    plan = bgp.plan_fleet(fit, LIMITS)
    whole = time.perf_counter() - start
    print("| Policy | Plan, s | Workload, s | Ratio |\n|---|---|---|---|")
    for name, policy in POLICIES.items():
        start = time.perf_counter()
        outlook = Outlook(
            plan._fleets, plan._scale, plan._as_of, 365, policy, None, "early", None, (), {}, 0, None
        )
        outlook.of(plan._fleets, plan._rows, plan.risk, plan.interval, None)
        work = time.perf_counter() - start
        print(f"| {name} | {whole:.1f} | {work:.1f} | {work / whole:.2f} |", flush=True)


if __name__ == "__main__":
    main()
