"""A year's visits to 48 sections: the late calendar beside a fixed interval of the same true risk."""

import warnings

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from scenarios import sections, year

REPEATS, INTERVALS = 400, (7, 14, 28, 56, 91, 182)
ALERTS = {
    "past a limit": sections.LIMITS,
    "past 0.8 or 0.68": bgp.Series(0.8, 0.68),
    "past 0.65 or 0.55": bgp.Series(0.65, 0.55),
}


def compared(fitted: bgp.Pool, table: pd.DataFrame, alert: bgp.Series) -> str:
    policy = bgp.RiskPolicy(alert=alert, least_interval=1, start="fitted")
    plan, last = (
        bgp.plan_fleet(fitted, sections.LIMITS, policy=policy, visits="late"),
        table.groupby("section").last(),
    )
    since, rng = (plan.as_of - last["date"]).dt.days.to_numpy(), np.random.default_rng(0)
    today = year.worn(np.tile(last[["true_NL", "true_NT"]], (REPEATS, 1, 1)), since, rng)
    marks = np.zeros((366, len(last)), dtype=bool)
    marks[(plan.visits["planned"] - plan.as_of).dt.days, last.index.get_indexer(plan.visits["unit"])] = True

    def lived(visits: np.ndarray) -> list[float]:
        """Visits, limits passed after today, and the mean risk at a later visit."""
        law = {
            "alert": np.array(alert.limits),
            "start": (sections.START, sections.START_SD),
            "sigma": sections.SIGMA,
        }
        found = year.year(today, rng, visits=visits, **law)
        passed = found["failures"].sum(axis=1).mean()
        return [
            visits.sum(),
            passed - found["seen_past"][0].sum(),
            found["seen_past"][1:].sum() / visits[1:].sum(),
        ]

    # A fixed interval is given the same visits today, to the units that are due at once.
    firsts = (np.where(marks[0], 0, (x - since).clip(min=0)) for x in INTERVALS)
    ours = lived(marks)
    fixed = np.array([lived(year.every(x, first)) for x, first in zip(INTERVALS, firsts, strict=True)])
    assert fixed[0, 1] < ours[1] < fixed[-1, 1], "no fixed interval in the range runs the same risk"
    interval, visits = (
        np.exp(np.interp(np.log(ours[1]), np.log(fixed[:, 1]), np.log(x))) for x in (INTERVALS, fixed[:, 0])
    )
    saved = f"every {interval:.0f} days | {visits:.0f} | {1 - ours[0] / visits:.0%}"
    return f"{ours[0]:.0f} | {ours[2]:.1%} | {ours[1]:.1f} | {saved}"


def main() -> None:
    warnings.simplefilter("ignore")
    table = sections.track_table(0)
    fitted = bgp.fit(sections.track_readings(table), auto=True, progress=False)
    heads = (
        "Maintained if | Late visits | Their mean risk | Limits passed | As many pass if seen | Its visits "
        "| Saved"
    )
    print(f"| {heads} |\n" + "|---" * 7 + "|")
    for name, alert in ALERTS.items():
        print(f"| {name} | {compared(fitted, table, alert)} |", flush=True)


if __name__ == "__main__":
    main()
