"""A programme of work: its optimum, its bounds, its price and its exports."""

import itertools
import json

import icalendar
import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.decisions.schedule.programme.losses import Losses
from bgp_bayes.decisions.schedule.programme.solver import Problem
from bgp_bayes.fits.repair_coupling import couplings_of
from scenarios.stand_in import StandIn, fit_of, table
from scenarios.track import LIMITS, TRACK
from scenarios.year import cost, printed, year

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

LEVELS = np.array([[0.6, 0.3], [0.3, 0.25], [0.62, 0.5], [0.1, 0.1], [0.12, 0.1], [0.5, 0.55]])
COSTS = bgp.Costs(preventive=20, corrective=100, downtime=2, inspection=1)
DATES = ["2025-01-12", "2025-05-04", "2025-09-07"]


def line(levels=LEVELS, process=TRACK):
    """Segments of 200 m, in pairs.

    They were read exactly at 0.1 and 250 days on, and their process is known.
    """
    rows = [
        (k, 10 + k / 5, f"P{k // 2}", day, *x)
        for k, own in enumerate(levels)
        for day, x in (("2024-04-26", (0.1, 0.1)), ("2025-01-01", own))
    ]
    frame = pd.DataFrame(rows, columns=["unit", "km", "pair", "date", "x1", "x2"])
    roles = {"unit": "unit", "indicators": ["x1", "x2"], "position": "km", "as_typed": "first"}
    return StandIn(draws=process.draws, readings=bgp.read(frame, direction="up", resolution=0, **roles))


def planned(fit=None, more=None, **asked):
    options = {"costs": COSTS, "as_of": "last"} | (more or {})
    return bgp.plan_fleet(fit or line(), LIMITS, programme={"dates": DATES} | asked, **options)


@pytest.fixture(scope="module")
def plan():
    return planned(setup_cost=30)


@pytest.mark.parametrize("seed", range(6))
def test_the_solver_finds_the_optimum_by_enumeration(seed):
    rng, sets, slots, setup = np.random.default_rng(seed), 4, 3, 3.0
    expected, price = rng.exponential(6, (sets, slots + 1, slots + 1)), rng.uniform(1, 3, (sets, slots))
    sizes, room, budget = rng.integers(1, 3, sets), np.array([3.0, 4, 2]), [None, 12.0][seed % 2]
    losses = Losses(expected, np.zeros_like(expected), price, price)

    def loss(work):
        jobs = sum(work[k, s] and not (k in (1, 2) and work[k - 1, s]) for k, s in np.ndindex(work.shape))
        spent = price[work].sum() + setup * jobs
        if (sizes @ work > room).any() or spent > (budget or np.inf):
            return np.inf
        ends = [[*np.flatnonzero(own), slots] for own in work]
        return spent + sum(
            expected[k, a + 1, b] for k, own in enumerate(ends) for a, b in itertools.pairwise([-1, *own])
        )

    every = np.reshape(list(itertools.product([False, True], repeat=sets * slots)), (-1, sets, slots))
    problem = Problem(
        losses=losses, before=np.array([-1, 0, 1, -1]), sizes=sizes, room=room, setup_cost=setup, max_time=60
    )
    assert loss(problem.solve(budget).work) == pytest.approx(min(map(loss, every)))


def test_a_programme_is_priced_as_it_is_printed(plan):
    calendar, repeats = printed(plan, pd.Index(list("012345"))), 3000
    lived = year(np.tile(LEVELS, (repeats, 1, 1)), np.random.default_rng(0), **calendar)
    theirs = {
        "failures": lived["failures"].sum(axis=1),
        "cost": cost(lived, COSTS) + 30 * len(plan.programme.to_frame()),
    }
    for name, x in theirs.items():
        ours = plan.workload._futures[name].sum(axis=1)
        assert abs(ours.mean() - x.mean()) < 3.5 * np.sqrt(ours.var() / len(ours) + x.var() / repeats)


def test_no_unit_waits_past_its_date_and_a_gap_is_worked_through_where_that_pays(plan):
    rows = plan.to_frame()
    due = rows["due"] < plan.as_of + pd.Timedelta(days=365)
    assert plan.programme.over_risk.empty
    assert (rows["job_date"][due] <= rows["due"][due]).all()
    cheap, dear = (planned(setup_cost=x).programme.to_frame() for x in (0.1, 300))
    assert cheap["units"][cheap["date"] == DATES[0]].tolist() == [["0"], ["2"], ["5"]]
    first = dear.iloc[0]
    assert first["units"][:3] == ["0", "1", "2"]
    assert first["cost"] == 300 + 20 * len(first["units"])
    assert first["where"].startswith("10 to ")


def test_jobs_are_named_by_their_ends_and_listed_along_the_line():
    jobs = planned(setup_cost=0.1).programme.to_frame()
    starts = jobs["where"].str.extract(r"^([\d.]+) to [\d.]+$")[0].astype(float)
    assert jobs["date"].duplicated().any()
    assert starts.groupby(jobs["date"]).is_monotonic_increasing.all()


def test_a_budget_is_kept_and_those_that_it_leaves_over_the_risk_are_named():
    work = planned(budget=60).programme
    assert 0 < work.planned_cost <= 60
    assert work.over_risk["risk"].is_monotonic_decreasing
    assert (work.over_risk["risk"] > 0.05).all()
    assert "budget leaves no room" in str(work)
    curve = work.frontier
    assert (curve["planned_cost"] <= curve["budget"]).all()
    assert curve["failures"].is_monotonic_decreasing
    assert curve["over_risk"].iloc[-1] == 0
    assert curve["put_off"].iloc[0]


def test_sets_go_whole_within_the_open_days_and_the_weeks_capacity():
    more = {"closed": ["sat", "sun"], "capacity": 2}
    jobs = planned(more=more, dates=None, together="pair").programme.to_frame()
    assert all(x in (["0", "1"], ["2", "3"], ["4", "5"]) for x in jobs["units"])
    assert jobs["date"].dt.to_period("W").is_unique
    assert (jobs["date"].dt.day_of_week < 5).all()


def test_the_survey_comes_sooner_for_any_failure_than_for_each(plan):
    assert plan.as_of < planned(setup_cost=30, survey="any").programme.survey < plan.programme.survey


def test_a_repair_that_would_leave_too_little_is_a_replacement():
    process = bgp.GammaProcess(a=TRACK.a, b=TRACK.b, rho=0.5, carry_over=(0.05, 0.98))
    fit = line(np.array([[0.8, 0.12], [0.3, 0.72]]), process)
    more = {"costs": bgp.Costs(preventive=20, corrective=100, replacement=70)}
    rows = planned(fit, more).to_frame().sort_values("unit")
    assert rows["task"].tolist() == ["repair", "replace"]
    assert rows["whole_life"].iloc[0] > 2 * rows["remaining_life"].iloc[0]
    assert rows["repairs_left"].tolist()[1] == 0


def test_what_a_repair_costs_of_one_indicator_follows_the_wear_of_the_other(monkeypatch):
    rng, rows = np.random.default_rng(3), []
    for unit in range(40):
        flange, diameter = rng.uniform(26, 30), rng.uniform(870, 910)
        levels = [(32, diameter + 5), (flange, diameter), (32, diameter - 4 - 2.6 * (32 - flange))]
        levels.append(np.subtract(levels[-1], 1))
        rows += [(unit, 100 * k, k == 2, *x) for k, x in enumerate(levels)]
    frame = pd.DataFrame(rows, columns=["unit", "time", "turned", "x1", "x2"])
    fit = fit_of(
        frame,
        bgp.GammaProcess(a=TRACK.a, b=TRACK.b, rho=0.5, falling=(True, True)),
        reset="turned",
        as_typed="first",
    )
    monkeypatch.setattr(StandIn, "sampled", True)
    found = couplings_of(fit)
    assert list(found) == [1]
    assert found[1].line[1:] == pytest.approx([2.6, 1], abs=0.01)


def test_each_tier_gets_the_date_that_it_would_as_the_limit():
    fit, tiers = fit_of(table()), {"alert": (0.7, 0.6), "immediate": (1.2, 1.0)}
    rows = bgp.plan_fleet(fit, LIMITS, tiers=tiers).to_frame().set_index("unit")
    alone = bgp.plan_fleet(fit, bgp.Series(1.2, 1.0)).to_frame().set_index("unit").loc[rows.index]
    assert rows["tier_immediate_due"].equals(alone["due"])
    assert rows["tier_immediate_probability"].to_numpy() == pytest.approx(
        alone["probability_past_limit"], abs=1e-6
    )
    assert (rows["tier_alert_due"] <= rows["due"]).all()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_later_plan_says_what_enters_and_keeps_the_rest(plan, tmp_path, suffix):
    plan.save(tmp_path / f"plan.{suffix}")
    more = {"previous": tmp_path / f"plan.{suffix}"}
    same = planned(more=more, setup_cost=30).programme.changes
    assert same == {"added": [], "dropped": [], "moved": [], "cost": pytest.approx(0, abs=1e-6)}
    levels = LEVELS.copy()
    levels[3] = 0.7, 0.3
    work = planned(line(levels), more, setup_cost=30).programme
    assert "3" in work.changes["added"] + work.changes["moved"]
    assert work.changes["cost"] == pytest.approx(work.planned_cost - plan.programme.planned_cost)


def test_every_export_has_the_same_jobs(plan, tmp_path):
    jobs = plan.programme.to_frame()
    for name in ("plan.xlsx", "plan.ics"):
        plan.save(tmp_path / name)
    data = json.loads(json.dumps(plan.to_dict()["programme"]))
    assert {"jobs", "cost", "failures", "over_risk", "frontier"} <= set(data)
    assert [(x["date"], x["units"], x["cost"]) for x in data["jobs"]] == [
        (f"{x.date:%F}", x.units, x.cost) for x in jobs.itertuples()
    ]
    assert (
        pd.read_excel(tmp_path / "plan.xlsx", "Jobs", engine="openpyxl")["cost"].tolist()
        == jobs["cost"].tolist()
    )
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("VEVENT")
    assert sorted(x.start for x in events) == sorted([*jobs["date"].dt.date, plan.programme.survey.date()])


def test_a_solver_out_of_time_says_so_and_keeps_the_bounds():
    work = planned(max_time=1e-9, budget=100, most_units=2)
    assert "ran out" in " ".join(work.doubts)
    jobs = work.programme.to_frame()
    assert 0 < jobs["cost"].sum() <= 100
    assert jobs.explode("units")["date"].value_counts().max() <= 2


@pytest.mark.parametrize(
    ("asked", "more", "words"),
    [
        ({"budget": 5}, {}, "the budget is 5, and the cheapest job costs 20"),
        (
            {"together": "pair", "most_units": 1},
            {},
            "2 units must be worked on together, but most_units is 1",
        ),
        ({"dates": ["2020-01-01"]}, {}, "none of its dates"),
        ({}, {"closed": ["sun"]}, "which --closed rules out"),
        ({"together": "axle"}, {}, "axle"),
        ({"setup": 3}, {}, "setup_cost"),
        ({}, {"costs": None}, "Give it costs"),
        ({}, {"policy": bgp.PeriodicPolicy(interval=9)}, "Drop the policy"),
    ],
)
def test_a_programme_that_cannot_exist_names_the_constraint(asked, more, words):
    with pytest.raises(bgp.InputError, match=words):
        planned(more=more, **asked)
