"""What a plan takes for granted when it is told nothing, and how it words durations and surprises."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.report import figures
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS, TRACK

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


@pytest.fixture(scope="module")
def fit():
    return fit_of(table())


@pytest.mark.parametrize(
    ("days", "as_of_today"), [(0, True), (200, True), (366, True), (367, False), (-3, False)]
)
def test_a_plan_is_as_of_today_while_its_readings_are_current(fit, today, days, as_of_today):
    latest = bgp.plan_fleet(fit, LIMITS, as_of="last")
    today(now := latest.as_of + pd.Timedelta(days=days))
    plan = bgp.plan_fleet(fit, LIMITS, capacity=3)
    assert plan.as_of == (now if as_of_today else latest.as_of)
    rows = plan.to_frame()
    assert (rows["planned"] >= plan.as_of).all()
    assert (rows.loc[rows["due"] < plan.as_of, "status"] != "upcoming").all()
    assert rows["due"].equals(latest.to_frame()["due"])
    assert bgp.plan_fleet(fit, LIMITS, as_of="last").as_of == latest.as_of


@pytest.mark.usefixtures("at_its_word")
def test_each_remaining_life_has_its_own_digits_and_its_unit(fit):
    paces = np.ones_like(fit.draws.units.pace) * np.append([0.04, 1e-4], np.ones(10))
    slow = type(fit)(**vars(fit) | {"draws": fit.draws.changed(unit_pace=paces)})
    plan = bgp.plan_fleet(slow, bgp.Series(1.5, 1.5))
    rows, printed = plan.to_frame().set_index("unit"), plan._table()
    left = rows["remaining_life"] - (plan.as_of - rows["last_reading"]).dt.days
    for unit, text in printed["remaining life"].drop(["1", "2"]).items():
        number, measure = text.split()
        assert float(number) * {"days": 1, "years": 365.25}[measure] == pytest.approx(left[unit], rel=0.05)
    assert rows.loc["2", "due"].year > 4000 or pd.isna(rows.loc["2", "due"])
    assert printed.loc["2", ["due", "remaining life"]].tolist() == ["beyond the evidence"] * 2
    assert not re.search(r"\b(2[2-9]|[3-9]\d)\d\d-\d\d-\d\d", repr(plan))


def test_a_risk_over_a_half_is_refused_with_the_likely_slip(fit, cli):
    for ask in (
        lambda: bgp.plan_fleet(fit, LIMITS, risk=0.95),
        lambda: bgp.next_inspection(TRACK, LIMITS, level=(0, 0), risk=0.95),
        lambda: bgp.backtest(fit.readings, risk=0.95),
        lambda: bgp.RiskPolicy(risk=0.95, least_interval=5),
    ):
        with pytest.raises(bgp.InputError, match=r"95% sure of being in time, give 0\.05\."):
            ask()
    assert "give 0.05." in cli("schedule", "any.csv", "--limits", "1", "--risk", "95%").err


def test_limits_that_fit_better_swapped_are_doubted_unless_named(cli, tmp_path):
    frame = table(dated=False)
    frame["x1"] *= 2
    frame.to_csv(path := tmp_path / "fleet.csv", index=False)

    def codes(*limits):
        found = cli("schedule", path, "--no-auto", "--max-sweeps", 100, "--json", "--limits", *limits).json
        return [x["code"] for x in found["cautions"]]

    assert "limits_swapped" in codes(0.75, 1.8)
    assert "limits_swapped" not in codes(1.8, 0.75)
    assert "limits_swapped" not in codes("x1=0.75", "x2=1.8")


def test_surprises_are_judged_on_each_side():
    frame = table(units=100, readings=4)
    newest = ~frame.duplicated("unit", keep="last")
    before = bgp.plan_fleet(fit_of(frame[~newest]), bgp.Series(2, 2))
    assert bgp.plan_fleet(fit_of(frame), bgp.Series(2, 2), previous=before).changes.trust == "sound"
    frame.loc[newest & (frame["unit"] <= 12), ["x1", "x2"]] += 0.3
    plan = bgp.plan_fleet(fit_of(frame), bgp.Series(2, 2), previous=before)
    (caution,) = plan.changes.cautions
    assert caution.code == "more_wear_than_forecast"
    assert set(caution.units) >= {str(k) for k in range(1, 13)}
    assert caution in plan.cautions
    assert "about 10 should on each side" in repr(plan)


def test_one_unit_that_jumped_is_no_doubt_about_the_fleets_forecasts():
    frame = table(units=8, readings=10)
    later = frame.groupby("unit").cumcount() >= 5
    before = bgp.plan_fleet(fit_of(frame[~later]), bgp.Series(3, 3))
    frame.loc[later & (frame["unit"] == 1), ["x1", "x2"]] += 1
    changes = bgp.plan_fleet(fit_of(frame), bgp.Series(3, 3), previous=before).changes
    assert (changes.surprises["unit"] == "1").sum() == 10
    assert changes.trust == "sound"


def test_the_map_puts_a_unit_as_far_from_the_limits_as_it_is_from_its_own(fit, monkeypatch):
    drawn = []
    monkeypatch.setattr(figures, "figure", lambda name, draw, *_, **__: drawn.append(draw(None)))
    plan = bgp.plan_fleet(fit, LIMITS, unit_limits={"1": (1.0, 0.8)})
    figures.inspection_map("map", plan, plan._fleets[0], None)
    marks = next(line for line in drawn[0].lines if line.get_marker() == "o").get_xydata()
    np.testing.assert_allclose(marks[0], np.median(fit.draws.units.level[:, 0], axis=0) - (0.1, 0.05))


def test_a_worn_level_is_not_taken_for_a_new_units_under_a_power_clock():
    process = replace(TRACK, a=np.divide(TRACK.a, 200), power=2.0)
    fit, level = fit_of(table(process, start_sd=0.01), process), (0.5, 0.4)
    usual, new = (bgp.next_inspection(fit, LIMITS, level=level, age=age).tau_predictive for age in (None, 0))
    assert usual.value < 0.7 * new.value
