"""The time of a programme for 1,000 segments and six dates, over that of their plan."""

import time
import warnings

import pandas as pd

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS

COSTS = bgp.Costs(preventive=20, corrective=100, downtime=2)
DATES = pd.date_range("2024-11-03", periods=6, freq="56D")


def main() -> None:
    warnings.simplefilter("ignore")
    frame = table(units=1000)
    fit = fit_of(frame.assign(km=frame["unit"] / 5), draws=1000, position="km")
    bgp.plan_fleet(fit, LIMITS, draws=10, horizon=365)  # loads the kernels

    def seconds(**options) -> float:
        start = time.perf_counter()
        plan = bgp.plan_fleet(fit, LIMITS, as_of="last", **options)
        if plan.programme and options["programme"].budgets:
            assert len(plan.programme.frontier) == 5
        return time.perf_counter() - start

    alone, asked = seconds(), {"dates": DATES, "setup_cost": 40}
    one = seconds(programme=bgp.Programme(**asked), costs=COSTS)
    five = seconds(programme=bgp.Programme(**asked, budgets=[8000, 12000, 16000, 20000]), costs=COSTS)
    print("| Work | Seconds | Ratio |\n|---|---|---|")
    for name, x in {"The plan": alone, "With its programme": one, "With five budgets": five}.items():
        print(f"| {name} | {x:.1f} | {x / alone:.1f} |")


if __name__ == "__main__":
    main()
