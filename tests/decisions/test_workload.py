"""The workload, the actions and the late calendar, against a plain simulation of each day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.process.block_draws import BlockDraws
from scenarios.stand_in import StandIn, fit_of, table
from scenarios.track import LIMITS, TRACK
from scenarios.year import cost, every, printed, year

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

LEVELS = np.array([[0.15, 0.1], [0.4, 0.45], [0.6, 0.3], [0.66, 0.55], [0.3, 0.2], [0.5, 0.5]])
ALERT, START, REPEATS = np.array([0.7, 0.6]), (0.1, 0.1), 1500
COSTS = bgp.Costs(preventive=20, corrective=100, downtime=2, inspection=1)
POLICIES = {
    "alert": bgp.AlertPolicy(alert=bgp.Series(*ALERT), delay=60, start=START),
    "corrective": bgp.CorrectivePolicy(delay=20, start=START),
    "periodic": bgp.PeriodicPolicy(interval=250, start=START),
    "inspection": bgp.InspectionPolicy(alert=bgp.Series(*ALERT), interval=110, gauge=[0.05], start=START),
}
RULES = {
    "alert": {"alert": ALERT, "delay": 60},
    "corrective": {"delay": 20},
    "periodic": {},
    "inspection": {"alert": ALERT, "sigma": 0.05},
}


def known(levels=LEVELS, process=TRACK):
    """Units that were read exactly, 100 days apart, and whose process is known."""
    rows = [
        (k, day, *x)
        for k, own in enumerate(levels)
        for day, x in (("2024-09-23", own / 3), ("2025-01-01", own))
    ]
    frame = pd.DataFrame(rows, columns=["unit", "date", "x1", "x2"])
    return StandIn(draws=process.draws, readings=bgp.read(frame, direction="up", resolution=0))


def assert_same_mean(ours, theirs):
    error = np.sqrt(np.var(ours) / len(ours) + np.var(theirs) / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) <= 3.5 * error


def assert_as_lived(work, **calendar):
    plain = year(np.tile(LEVELS, (REPEATS, 1, 1)), np.random.default_rng(0), **calendar)
    for name in ("inspections", "repairs", "failures"):
        assert_same_mean(work._futures[name].sum(axis=1), plain[name].sum(axis=1))
    assert_same_mean(work._futures["cost"].sum(axis=1), cost(plain, COSTS))
    assert np.mean(cost(plain, COSTS) <= work.budget) > 0.9 - 3.5 * np.sqrt(0.09 / 1000 + 0.09 / REPEATS)
    assert work.cost.value < work.budget <= work.cost.upper


@pytest.mark.parametrize(
    ("kind", "crew"),
    [
        *((kind, {"visits": "late"}) for kind in POLICIES),
        ("inspection", {"capacity": 1, "closed": ["sat", "sun", "2025-03-01..2025-05-31"]}),
    ],
)
def test_a_calendar_is_priced_as_it_is_printed(kind, crew):
    plan = bgp.plan_fleet(known(), LIMITS, horizon=365, policy=POLICIES[kind], costs=COSTS, **crew)
    assert_as_lived(plan.workload, **printed(plan, pd.Index(list("012345"))), **RULES[kind])


def test_without_a_calendar_the_policy_goes_on_from_each_printed_action():
    plan = bgp.plan_fleet(known(), LIMITS, horizon=365, policy=POLICIES["inspection"], costs=COSTS)
    rows = plan.to_frame().sort_values("unit")
    assert (rows["action"] == "inspect by").all()
    firsts = (rows["action_by"] - plan.as_of).dt.days
    assert firsts.min() < 110
    assert_as_lived(plan.workload, visits=every(110, firsts), **RULES["inspection"])


CURVED = bgp.GammaProcess(
    a=TRACK.a,
    b=TRACK.b,
    rho=0.5,
    clock_ages=(0, 200, 500),
    clock_speeds=(1, 0.6, 2),
    pace_sd=0.3,
    strength=(1, -1),
    reference_level=(0.4, 0.4),
)
FALLING = bgp.GammaProcess(a=TRACK.a, b=TRACK.b, rho=0.3, falling=(False, True))


@pytest.mark.parametrize(
    ("process", "limits", "own"),
    [
        (CURVED, LIMITS, {"3": (1.3, 0.6)}),
        (FALLING, bgp.Parallel(0.8, -0.4), {"3": (0.6, -0.9)}),
        (TRACK, bgp.Sum(1.6), None),
    ],
)
def test_the_count_past_a_limit_is_the_sum_of_the_units_risks(process, limits, own):
    plan = bgp.plan_fleet(fit_of(table(process), process, draws=50), limits, unit_limits=own, horizon=200)
    risks = plan._fleets[0].risk(plan._as_of.time + plan.workload._periods.edges[1:], 0.05).sum(axis=0)
    counts = plan.workload._futures["past_limit"]
    assert (
        np.abs(counts.mean(axis=0) - risks) < 3.5 * np.sqrt(counts.var(axis=0) / len(counts)) + 2e-3
    ).all()


def test_blocks_wear_side_by_side():
    single = bgp.GammaProcess(a=0.03, b=20, power=1.1)
    frame = table().assign(x3=table(single, seed=1)["x1"])
    parts = [fit_of(frame, draws=40), fit_of(frame, single, draws=40, indicators=["x3"])]
    readings = bgp.read(frame, indicators=["x3", "x1", "x2"], direction="up")
    fit = StandIn(
        readings=readings, blocks=parts, draws=BlockDraws([x.draws for x in parts], readings.indicators)
    )
    policy = bgp.RiskPolicy(least_interval=20, start=(0.1, 0.1, 0.1))
    plan = bgp.plan_fleet(fit, bgp.Series(1.2, 0.9, 0.75), horizon=120, policy=policy, visits="late")
    counts, risks = (
        plan.workload._futures["past_limit"][:, -1],
        plan._fleets[0].risk([plan._as_of.time + 120], 0.05),
    )
    assert counts.mean() == pytest.approx(risks.sum(), abs=3.5 * counts.std() / np.sqrt(len(counts)))
    assert plan.visits["visit"].max() > 1


def test_units_share_each_draw_so_a_total_keeps_the_parameters_spread():
    fit = known(np.tile([0.3, 0.25], (200, 1)))
    sure = bgp.plan_fleet(fit, LIMITS, horizon=300).workload.past_limit
    fit.draws = replace(fit.draws.take([0, 0]), a=np.outer([0.8, 1.25], TRACK.a), origin="posterior")
    unsure = bgp.plan_fleet(fit, LIMITS, horizon=300).workload.past_limit
    assert unsure.upper - unsure.lower > 3 * (sure.upper - sure.lower)


def test_repairs_then_a_replacement_come_to_the_long_run_cost():
    process = bgp.GammaProcess(a=TRACK.a, b=TRACK.b, rho=0.5, carry_over=(0.4, 0.4), repair_effect=0.2)
    policy = bgp.InspectionPolicy(alert=bgp.Series(*ALERT), interval=90, start=START, repairs=2)
    costs = bgp.Costs(preventive=20, corrective=50, replacement=90, downtime=1)
    work = bgp.plan_fleet(
        known(process=process), LIMITS, horizon=20 * 365 + 5, policy=policy, costs=costs
    ).workload
    # The last period has the repairs that are owed.
    rates = work._futures["cost"][:, 10:-1].sum(axis=1) / (6 * np.ptp(work._periods.edges[10:-1]))
    long_run = bgp.evaluate(process, policy, LIMITS, costs)
    error = np.hypot(rates.std() / np.sqrt(len(rates)), long_run.errors["cost_rate"])
    assert rates.mean() == pytest.approx(long_run.cost_rate.value, abs=3.5 * error)


def test_periods_are_months_for_dates_and_round_steps_for_numbers():
    work = bgp.plan_fleet(known(), LIMITS, as_of="2025-01-20", horizon=365).to_dict()["workload"]
    assert [x["period"] for x in work["periods"]][::12] == ["2025-01", "2026-01"]
    assert [x["end"] for x in work["periods"]][::12] == ["2025-02-01", "2026-01-20"]
    assert (work["past_limit"], work["cost"]) == (work["periods"][-1]["past_limit"], None)
    plain = bgp.plan_fleet(fit_of(table(dated=False)), LIMITS, as_of="own", horizon=130).workload
    assert list(plain.to_frame().index) == [f"to {x}" for x in (20, 40, 60, 80, 100, 120, 130)]


def test_each_unit_gets_an_action_and_its_reason():
    fit = known(np.array([[0.95, 0.3], [0.72, 0.3], [0.68, 0.58], [0.3, 0.2], [0.1, 0.1]]))
    frame = bgp.plan_fleet(fit, LIMITS, policy=POLICIES["inspection"], horizon=120).to_frame()
    assert frame["action"].tolist() == ["maintain now"] * 2 + ["inspect by"] * 3
    assert frame["action_by"][2] == frame["due"][2] < frame["action_by"][3] == pd.Timestamp("2025-04-21")
    assert all(
        words in why
        for words, why in zip(["probably past", "alert", "risk", "policy"], frame["why"], strict=False)
    )
    watched = bgp.plan_fleet(fit, LIMITS, policy=POLICIES["alert"], horizon=150).to_frame()
    assert watched["action"][4] == "nothing within the horizon"
    assert watched["due"][3] - watched["action_by"][3] == pd.Timedelta(days=60)
    periodic = bgp.plan_fleet(fit, LIMITS, policy=POLICIES["periodic"], horizon=365).to_frame()
    assert (periodic["action"][4], periodic["action_by"][4]) == ("maintain by", pd.Timestamp("2025-05-31"))


def test_each_late_visit_runs_the_stated_risk():
    policy = bgp.RiskPolicy(alert=bgp.Series(*ALERT), least_interval=5, start=START)
    plan = bgp.plan_fleet(known(), LIMITS, visits="late", policy=policy)
    visits, marks = plan.visits, np.zeros((366, 6), dtype=bool)
    assert visits["visit"].max() > 2
    assert visits["probability_at_planned"].between(0.04, 0.05).all()
    marks[(visits["planned"] - plan.as_of).dt.days, visits["unit"].astype(int)] = True
    plain = year(np.tile(LEVELS, (REPEATS, 1, 1)), np.random.default_rng(0), alert=ALERT, visits=marks)
    # The plan's own error comes from its 300 futures of each unit.
    failures = (plain["failures"] - plain["past"]).sum(axis=1)
    error = failures.std() * np.sqrt(1 / REPEATS + 1 / 300)
    assert failures.mean() == pytest.approx(visits["probability_at_planned"].sum(), abs=3.5 * error)


def test_late_visits_keep_to_the_capacity_and_waste_no_day():
    fit = fit_of(table(units=30), draws=10)
    plan = bgp.plan_fleet(fit, LIMITS, visits="late", capacity=4, closed=["sat", "sun"], horizon=120)
    visits, frame = plan.visits, plan.to_frame()
    weeks = visits["planned"].dt.to_period("W").value_counts()
    assert weeks.max() == 4
    assert not visits["planned"].dt.day_of_week.isin([5, 6]).any()
    assert (visits.groupby("unit")["visit"].diff().dropna() == 1).all()
    assert frame["planned"].isna().tolist() == (frame["due"] > plan.as_of + pd.Timedelta(days=120)).tolist()
    assert set(plan.late) == set(
        frame["unit"][(frame["planned"] > frame["due"]) | (frame["status"] != "upcoming")]
    )
    free = bgp.plan_fleet(fit, LIMITS, visits="late", horizon=120).to_frame().dropna(subset="planned")
    assert free["planned"].equals(free["due"].clip(lower=plan.as_of))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": -1}, "above 0"),
        ({"horizon": "year"}, "Give a number"),
        ({"costs": COSTS}, "Give a policy"),
        ({"visits": "soon"}, "'early' or 'late'"),
        ({"policy": {"north": POLICIES["alert"]}}, "no policy for the group"),
        ({"usage_rate": 3}, "fitted by the dates"),
    ],
)
def test_faulty_options_are_named(options, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.plan_fleet(known(), LIMITS, **options)


def test_a_new_units_life_matches_simulated_ones():
    process = bgp.GammaProcess(a=TRACK.a, b=TRACK.b, rho=0.5262, pace_sd=0.3)
    source = process.draws.changed(
        fitted=True, start_mean=np.array([[0.2, 0.2]]), start_sd=np.array([[0.08, 0.08]])
    )
    life, rng, count = bgp.new_unit_life(source, LIMITS, start="fitted"), np.random.default_rng(0), 40_000
    for share, age in {0.1: life.b10.value, 0.5: life.median.value}.items():
        ended = year(rng.normal(0.2, 0.08, (count, 2)), rng, days=1, pace=age * rng.lognormal(0, 0.3, count))
        assert ended["past"].mean() == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / count))
    exact = bgp.next_inspection(TRACK, LIMITS, level=(0, 0), risk=0.1).tau_b.value
    assert bgp.new_unit_life(TRACK, LIMITS).b10.value == pytest.approx(exact, rel=1e-4)


def test_a_given_start_holds_beside_a_fitted_new_level():
    fit = known()
    fit.draws = fit.draws.changed(n_replacements=1, new_mean=np.array([[0.1, 0.1]]), new_sd=np.zeros((1, 2)))
    exact = bgp.next_inspection(TRACK, LIMITS, level=(0.6, 0.5), risk=0.5).tau_b.value
    assert bgp.new_unit_life(fit, LIMITS, start=[0.6, 0.5]).median.value == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("visits", ["early", "late"])
def test_a_crew_works_to_the_actions(visits):
    fit = known(np.array([[0.3, 0.3], [0.68, 0.5], [0.72, 0.2], [0.71, 0.2]]))
    frame = bgp.plan_fleet(
        fit, LIMITS, policy=POLICIES["alert"], capacity=1, visits=visits, horizon=130
    ).to_frame()
    assert frame["planned"][2:].max() < frame["planned"][:2].min()
    assert frame["late"].equals(frame["planned"] > frame["action_by"])


def test_a_policy_of_ones_own_class_is_planned_by_its_kind():
    class Own(bgp.AlertPolicy):
        pass

    usual = POLICIES["alert"]
    ours, theirs = (bgp.plan_fleet(known(), LIMITS, policy=x).workload for x in (usual, Own(**vars(usual))))
    assert theirs.repairs == ours.repairs
    with pytest.raises(bgp.InputError, match="A plan follows"):
        bgp.plan_fleet(known(), LIMITS, policy="alert")
