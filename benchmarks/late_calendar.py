"""Visits in a year on the demo's fleet: the late calendar beside a fixed interval of the same true risk."""

import warnings

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from bgp_bayes.report import demo_fleet as demo
from scenarios import year

REPEATS, INTERVALS = 400, (10, 20, 35, 50, 75, 110)
ALERTS = {
    "past a limit": demo.LIMITS,
    "past 0.8 or 0.68": demo.POLICY.alert,
    "past 0.65 or 0.55": bgp.Series(0.65, 0.55),
}


def compared(fitted: bgp.Pool, table: pd.DataFrame, alert: bgp.Series) -> str:
    policy = bgp.RiskPolicy(alert=alert, least_interval=1, start="fitted")
    plan, last = (
        bgp.plan_fleet(fitted, demo.LIMITS, policy=policy, visits="late"),
        table.groupby("section").last(),
    )
    since, rng = (plan.as_of - last["date"]).dt.days.to_numpy(), np.random.default_rng(0)
    today = year.worn(np.tile(last[["true_NL", "true_NT"]], (REPEATS, 1, 1)), since, rng)
    marks = np.zeros((366, len(last)), dtype=bool)
    marks[(plan.visits["planned"] - plan.as_of).dt.days, last.index.get_indexer(plan.visits["unit"])] = True

    def lived(visits: np.ndarray) -> list[float]:
        """Visits, limits passed after today, and the highest risk at any later visit."""
        law = {"alert": np.array(alert.limits), "start": (demo.START, demo.START_SD), "sigma": demo.SIGMA}
        found = year.year(today, rng, visits=visits, **law)
        passed = found["failures"].sum(axis=1).mean() + found["past"].sum(axis=1).mean()
        return [visits.sum(), passed - found["seen_past"][0].sum(), found["seen_past"][1:].max()]

    # A fixed interval is given the same visits today, to the units that are due at once.
    firsts = (np.where(marks[0], 0, (x - since).clip(min=0)) for x in INTERVALS)
    ours = lived(marks)
    fixed = np.array([lived(year.every(x, first)) for x, first in zip(INTERVALS, firsts, strict=True)])
    cells = [f"{ours[0]:.0f}", f"{ours[1]:.1f}", f"{ours[2]:.0%}"]
    for k in (2, 1):
        interval, visits = (
            np.exp(np.interp(ours[k], fixed[:, k], np.log(x))) for x in (INTERVALS, fixed[:, 0])
        )
        cells.append(f"{visits:.0f}, every {interval:.0f} days: {1 - ours[0] / visits:.0%} saved")
    return " | ".join(cells)


def main() -> None:
    warnings.simplefilter("ignore")
    table = demo.track_table(0)
    fitted = bgp.fit(demo.track_readings(table), auto=True, progress=False)
    heads = (
        "Maintained if | Late visits | Limits passed | Riskiest visit | Fixed, as risky a visit | Fixed, as "
        "many passed"
    )
    print(f"| {heads} |\n" + "|---" * 6 + "|")
    for name, alert in ALERTS.items():
        print(f"| {name} | {compared(fitted, table, alert)} |", flush=True)


if __name__ == "__main__":
    main()
