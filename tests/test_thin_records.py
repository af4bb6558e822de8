"""Classes, neighbours, nominal values and failures, from the table to the plan."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import bgp_bayes as bgp
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.sampler.shared_effects import factorise, score_effects
from bgp_bayes.bayes.sampler.state import scratch_for, state_in
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.checks.alike_units import check_neighbours
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.cli.main import main
from bgp_bayes.readings.classes import likely_classes
from bgp_bayes.readings.histories import NO_ROW
from bgp_bayes.readings.unread_visits import counted_failures
from bgp_bayes.sampling.chains import lay_out
from scenarios import pipes, thin_records
from tests.fleets import quick_fit

pytestmark = [pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"), pytest.mark.xdist_group("thin")]


@pytest.fixture(scope="module")
def walls():
    fleet = pipes.pipes(1)
    table = fleet.table.assign(paint=fleet.table["place"].map(lambda x: "red" if int(x[2:]) % 2 else "grey"))
    return fleet._replace(table=table)


@pytest.fixture(scope="module")
def pool(walls):
    return quick_fit(walls.readings(), auto=True)


def test_a_column_that_is_plainly_nominal_is_used(walls):
    readings = bgp.read(walls.table, limits=pipes.LIMITS)
    first = readings.visits.first
    assert readings.options["nominal"] == ["nominal"]
    assert (readings.row[first] == NO_ROW).all()
    assert (readings.visits.age[first] == 0).all()
    assert readings.n_readings == len(walls.table)
    assert [x.name for x in likely_classes(readings)] == ["circuit", "paint"]


@pytest.mark.parametrize(
    ("change", "why"),
    [({"nominal": 150}, "unlike that between readings"), ({"installed": None}, "nothing says when")],
)
def test_a_column_that_is_only_named_nominal_is_offered(walls, change, why):
    table = walls.table.assign(**change).dropna(axis=1)
    readings = bgp.read(table, limits=pipes.LIMITS)
    assert readings.nominal is None
    assert any(why in note and "--nominal" in note for note in readings.notes)


def test_nominal_values_come_as_numbers_by_name_or_in_another_measure(walls):
    table = walls.table.rename(columns={"wall": "wall (mm)"}).assign(
        **{"as built (cm)": walls.table["nominal"] / 10}
    )
    roles = {"unit": "place", "time": "date", "indicators": "wall (mm)"}
    by_column = bgp.read(table, nominal={"wall (mm)": "as built (cm)"}, **roles)
    np.testing.assert_allclose(by_column.nominal, bgp.read(table, nominal="nominal", **roles).nominal)
    assert (bgp.read(table, nominal=8, **roles).nominal == 8).all()
    assert bgp.read(table, nominal="", **roles).nominal is None
    with pytest.raises(bgp.InputError, match="--installed"):
        bgp.read(table.drop(columns="installed"), nominal=8, **roles)
    with pytest.raises(bgp.InputError, match="INDICATOR=VALUE"):
        bgp.read(table, nominal=[8, 9], **roles)


def test_the_automatic_model_finds_the_class_that_matters(pool):
    assert pool.settings["classes"] == ["circuit"]
    assert "No difference in wear was found by 'paint'" in str(pool)
    rates = pool.class_rates().droplevel(["column", "indicator"])["median"]
    usual = np.log([own[2] for own in pipes.CIRCUITS.values()])
    # Each circuit's own rate strays by 0.15, and the mean of its 15 places by 0.3/√15.
    assert np.abs(np.log(rates) - usual + usual.mean()).max() < 3 * np.hypot(0.15, 0.3 / 15**0.5)


def test_a_new_unit_is_said_to_start_from_the_nominal_values(pool):
    assert "as the nominal values" in str(bgp.new_unit_life(pool, bgp.Series(3.0)))


def test_a_life_of_many_years_is_drawn_in_years(pool):
    life = bgp.new_unit_life(pool, bgp.Series(3.0))
    axes = bgp.plots.life_distribution(life)
    assert axes.get_xlabel() == "years since new"
    assert axes.lines[0].get_xdata()[4] == pytest.approx(life.median.value / 365.25)


def test_the_plan_gives_rates_a_cap_and_the_half_life_rule(pool, walls, tmp_path):
    plan = bgp.plan_fleet(pool, pipes.LIMITS, longest="10y", beside="half-life", draws=300)
    rows = plan.to_frame().set_index("unit")
    waits = (rows["due"] - rows["last_reading"]).dt.days
    assert waits.max() == 3652
    assert (rows["capped"] == (rows["tau_predictive"] > 3652.5)).all()
    assert (rows["capped"] == rows["flag"].str.contains("longest interval")).all()
    # A capped date has no band: the model's belongs to the date that the cap replaced.
    assert (plan._table()["90% band"] == "the longest interval").sum() == rows["capped"].sum() > 0
    for place, own in walls.table.groupby("place"):
        years = (own["date"] - pd.Timestamp(own["installed"].iloc[0])).dt.days.to_numpy() / 365.25
        wall, row = own["wall"].to_numpy(), rows.loc[place]
        long = (own["nominal"].iloc[0] - wall[-1]) / years[-1]
        short = (wall[-2] - wall[-1]) / (years[-1] - years[-2]) if len(wall) > 1 else np.nan
        life = max(wall[-1] - own["least wall"].iloc[0], 0) / np.fmax(long, short) * 365.25
        found = row[["long_term_rate_wall", "short_term_rate_wall", "rule_life"]].to_numpy(float)
        np.testing.assert_allclose(found, [long, short, life], atol=1e-9)
    assert ((rows["later_than_rule"] != "") >= (rows["due"] > rows["rule_due"])).all()
    assert np.corrcoef(rows["rate_wall"], rows["long_term_rate_wall"])[0, 1] > 0.9
    assert np.median(rows["rate_wall"] / rows["long_term_rate_wall"]) == pytest.approx(1, abs=0.15)
    assert "Beside the half-life rule" in str(plan)
    for _ in range(2):  # the second replaces the first
        plan.save(tmp_path / "plan.xlsx")
    unit = json.loads(json.dumps(plan.to_dict(), default=str))["units"][0]
    assert unit["rate"][0]["value"] == rows["rate_wall"].iloc[0]


@pytest.mark.parametrize("longest", ["soon", "10 parsecs", 0, "-1y"])
def test_a_longest_interval_that_is_none_is_refused(pool, longest):
    with pytest.raises(bgp.InputError, match="like 10y"):
        bgp.plan_fleet(pool, pipes.LIMITS, longest=longest)


def test_a_new_class_learns_its_own_rate_in_an_update(walls, tmp_path):
    old = quick_fit(
        bgp.read(walls.table[walls.table["circuit"] != "D"], limits=pipes.LIMITS), classes="circuit"
    )
    old.save(tmp_path / "fit.nc")
    opened = bgp.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(opened.class_rates(), old.class_rates())
    new = bgp.update(opened, bgp.read(walls.table, **old.readings.options))
    rates = new.class_rates().droplevel(["column", "indicator"])["median"]
    loss = (walls.table["nominal"] - walls.table["wall"]) / (
        walls.table["date"] - pd.to_datetime(walls.table["installed"])
    ).dt.days
    seen = np.log(loss.groupby(walls.table["place"]).last()).groupby(lambda place: place[0]).mean()
    assert np.log(rates["D"] / rates["B"]) == pytest.approx(seen["D"] - seen["B"], abs=0.2)


def test_one_survey_is_planned_from_the_command_line(tmp_path, capsys):
    fleet = pipes.pipes(2, 6, seen=(0, 0, 0, 1))
    fleet.table.to_csv(path := tmp_path / "survey.csv", index=False)
    options = ["--limits", "wall=least wall", "--max-sweeps", "400", "--as-of", "last", "--json"]
    assert main(["schedule", str(path), "--nominal", "nominal", *options]) == 0
    units = pd.DataFrame(json.loads(capsys.readouterr().out)["units"]).set_index("unit")
    assert fleet.late(units["tau_predictive"].str["value"]) <= 4 / 24  # as 99% of sound plans would
    assert (units["tau_predictive"].str["value"] > 365).mean() > 0.5


def test_classes_that_cannot_be_had_are_named(walls):
    with pytest.raises(bgp.InputError, match="Did you mean 'circuit'"):
        bgp.build_model(walls.readings(), classes="circuits")
    with pytest.raises(bgp.InputError, match="--position"):
        bgp.build_model(walls.readings(), neighbours=True)


def test_the_sparse_factor_is_that_of_the_dense_precision():
    table = thin_records.alike_neighbours(0, 24).table
    number = table["segment"].str[1:].astype(int)
    table = table.assign(zone=(number // 5).map("z{}".format), make=(number % 3).map("m{}".format))
    readings = bgp.read(table, unit="segment", indicators="top", position="km")
    spec = Specification(readings, ModelOptions(classes=("make", "zone"), neighbours=True))
    data, rng = lay_out(spec, readings), np.random.default_rng(0)
    state, scratch = state_in(None, data), scratch_for(data)
    state.theta[:], state.log_pace[:] = rng.normal(-1, 0.3, len(state.theta)), rng.normal(size=24)
    score_effects(data, state)
    log_determinant = factorise(data, state, 0, scratch.factor, scratch.effects[0])
    sd = dict(zip(spec.names, np.exp(state.theta), strict=True))
    near = np.exp(-np.abs(np.subtract.outer(np.arange(24), np.arange(24))) / 5 / sd["neighbour_length"])
    prior = linalg.block_diag(
        np.eye(3) * sd["class_a_sd"] ** 2, np.eye(5) * sd["class_b_sd"] ** 2, near * sd["neighbour_sd"] ** 2
    )
    design = np.eye(32)[data.member].sum(axis=0) / sd["pace_sd"]
    precision, pull = np.linalg.inv(prior) + design.T @ design, design.T @ state.log_pace / sd["pace_sd"]
    assert 2 * log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    assert scratch.effects[0] @ scratch.effects[0] == pytest.approx(pull @ np.linalg.solve(precision, pull))


def test_neighbours_are_found_and_sharpen_the_rates():
    fleet = thin_records.alike_neighbours(0)
    readings = bgp.read(fleet.table, unit="segment", indicators="top", position="km")
    alone, alike = quick_fit(readings, unit_effects=True), quick_fit(readings, neighbours=True)
    errors = [np.std(np.log(x.draws.units.pace).mean(axis=0) - np.log(fleet.rate)) for x in (alone, alike)]
    assert errors[1] < 0.75 * errors[0]
    assert "Neighbours wear alike" in str(alike)
    assert not check_neighbours(Replicated(alone, 0)).passed


def test_failures_count_once_the_limits_are_known():
    fleet = thin_records.failing(0)
    readings = bgp.read(fleet.table)
    blind, counted = quick_fit(readings), quick_fit(readings, limits=bgp.Series(fleet.limit))
    assert [x.name for x in blind.checks if not x.passed and x.name == "failures"]
    failed = counted_failures(counted.readings)
    assert len(failed) == (fleet.table["status"] == "failed").sum()
    assert (np.median(counted.levels[:, failed], axis=0) > fleet.limit).mean() > 0.9
    rates = [(x.draws.a / x.draws.b)[:, 0] for x in (blind, counted)]
    assert rates[1].mean() - rates[0].mean() > 2 * rates[0].std()
    same, other = (bgp.plan_fleet(counted, bgp.Series(x), draws=50) for x in (fleet.limit, 4))
    assert "other_limits" in {x.code for x in other.doubts} - {x.code for x in same.doubts}
    assert len(same.out_of_service) == len(failed)


def test_a_failure_is_the_same_in_a_row_and_in_a_column_and_a_removal_is_none():
    table = thin_records.failing(0, 12).table
    ended = table[table["status"] == "failed"].set_index("liner")["date"]
    beside = (
        table.dropna(subset="wear")
        .drop(columns="status")
        .assign(**{"failure date": lambda x: x["liner"].map(ended)})
    )
    in_rows, in_column = bgp.read(table), bgp.read(beside)
    assert in_rows.failures == in_column.failures != ()
    assert in_rows.status == in_column.status
    assert bgp.read(table.replace("failed", "retired")).failures == ()


def test_an_update_says_that_it_cannot_count_new_failures():
    table = thin_records.failing(0, 30).table
    old = quick_fit(bgp.read(table[table["date"] < "2024-01-01"], limits=5))
    new = bgp.update(old, bgp.read(table, **old.readings.options))
    assert any("new failures" in x.message for x in new.checks if not x.passed)


def test_the_backtest_scores_the_half_life_rule_at_each_unit_s_own_limits(walls):
    options = {"unit_effects": True, "max_sweeps": 300, "chains": 2, "checks": False, "progress": False}
    scores = bgp.backtest(walls.readings(), limits=pipes.LIMITS, **options).to_frame()
    assert scores.loc[("half-life", "wall"), "crps"] > scores.loc[("posterior", "wall"), "crps"]


def test_a_simulated_fleet_has_classes_neighbours_and_failures():
    process = bgp.GammaProcess(a=2, b=4)
    more = {"classes": 5, "class_sd": 0.5, "neighbour_sd": 0.3, "neighbour_length": 10, "truth": True}
    paces = bgp.simulate(process, units=4000, readings=2, **more).drop_duplicates("unit")
    own = np.log(paces["true_pace"]) - np.log(paces["true_pace"]).groupby(paces["class"]).transform("mean")
    # Some 200 independent stretches leave an error of 5% in the sd, and of 0.007 in the correlation.
    assert own.std() == pytest.approx(0.3, rel=0.15)
    assert own.autocorr() == pytest.approx(np.exp(-0.1), abs=0.021)
    table = bgp.simulate(process, units=30, limits=bgp.Series(5), truth=True)
    assert ((table["true_x1"] >= 5) == (table["status"] == "failed")).all()
    assert (table["x1"].isna() == (table["status"] == "failed")).all()
    assert 0 < (table["status"] == "failed").sum() == table.loc[table["status"] == "failed", "unit"].nunique()
