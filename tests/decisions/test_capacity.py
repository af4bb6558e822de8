import itertools

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.decisions.schedule.crew import Crew
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS

WEEKEND = ["sat", "Sunday"]


def test_a_week_is_spread_over_its_open_days():
    scale = TimeAxis(np.datetime64("2025-01-01", "s"), "date")  # a Wednesday
    crew = Crew.of(scale, 0.0, [*WEEKEND, "2025-01-06", "2025-01-13..2025-01-19"])
    assert (crew.slots(10, 16) + 1).tolist() == [1, 1, 2, 2, 3, 3, 7, 7, 8, 8, 9, 9, 10, 10, 20, 20]
    assert (crew.slots(1, 4) + 1).tolist() == [1, 7, 20, 27]


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_equals_brute_force(seed):
    """Every order is tried, with each unit's risk taken day by day from plans made for those days."""
    fit = fit_of(table(units=6, seed=seed, start=0.2, start_sd=0.07), draws=10)
    plan = bgp.plan_fleet(fit, LIMITS, capacity=1, closed=[*WEEKEND, "2024-09-01..2024-10-15"])
    frame, fleet = plan.to_frame(), plan._fleets[0]
    waits = (frame["planned"] - plan.as_of).dt.days.to_numpy()
    curves = fleet.risk(plan._as_of.time + np.arange(0.125, waits.max(), 0.25), 0.05)
    at_risk = np.pad(curves.cumsum(axis=1) / 4, ((0, 0), (1, 0)))[:, ::4]
    slack = np.where(frame["status"] == "upcoming", (frame["due"] - plan.as_of).dt.days, -1)
    urgent = (frame["status"] == "past limit").to_numpy()

    def score(days):
        days = np.array(days)
        queue_jumps = (days[urgent, None] > days[~urgent]).sum()
        return queue_jumps, (days > slack).sum(), at_risk[np.arange(6), days].sum()

    best = min(map(score, itertools.permutations(waits)))
    assert score(waits) == pytest.approx(best, rel=1e-4)
    assert len(plan.late) == frame["late"].sum() == best[1]


def test_the_capacity_named_is_the_least_that_serves_all():
    fit = fit_of(table(units=60), draws=10)

    def plan(capacity):
        return bgp.plan_fleet(fit, LIMITS, capacity=capacity, closed=WEEKEND, as_of="2024-10-07")

    def squeezed(capacity):
        frame = plan(capacity).to_frame()
        return frame.loc[frame["late"] & (frame["status"] == "upcoming"), "unit"].tolist()

    needed = plan(1).capacity_needed
    assert squeezed(needed - 1)
    assert not squeezed(needed)
    assert f"take {needed} a week" in repr(plan(1))
    assert set(squeezed(1)) <= set(plan(1).late)
    days = plan(7).to_frame()["planned"]
    assert days.min() == pd.Timestamp("2024-10-07")
    assert days.dt.day_of_week.max() == 4
    assert days.dt.to_period("W").value_counts().max() == 7


def test_units_due_before_the_first_open_day_are_named():
    plan = bgp.plan_fleet(fit_of(table()), LIMITS, capacity=100, closed="2024-01-01..2024-12-31")
    assert "late at any capacity" in repr(plan)
