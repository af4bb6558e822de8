"""The automatic model: what it keeps, and that its pool serves wherever a fit does."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.results import Check
from scenarios import stand_in
from scenarios.maintained_track import track
from scenarios.track import TRACK
from tests.bayes.test_saving import assert_same
from tests.fleets import quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

LIMIT = bgp.Series(30)
RATES = np.linspace(0.23, 0.27, 8)


def cracks(until=10):
    """They grow in proportion to their length, so the time at which each passes the limit is known."""
    times = np.arange(until + 1.0)
    lengths = np.exp(np.outer(RATES, times)) + np.random.default_rng(0).normal(0, 0.02, (8, len(times)))
    units = np.repeat(list("abcdefgh"), len(times))
    return pd.DataFrame({"unit": units, "time": np.tile(times, 8), "length": lengths.ravel()})


def automatic(readings, **options):
    return quick_fit(readings, auto=True, **{"max_sweeps": 200} | options)


@pytest.fixture(scope="module")
def pool():
    return automatic(cracks(), checks=True, max_sweeps=2000, ess=50)


def test_growing_cracks_are_due_before_they_pass_the_limit(pool):
    passing = np.log(30) / RATES
    due, late = (bgp.plan_fleet(x, LIMIT).to_frame()["due"] for x in (pool, pool.members["steady"]))
    assert (late > passing).all()
    assert due.between(10.5, passing).all()


def test_the_papers_model_stays_with_em_and_its_failed_checks_do_not_alarm(pool):
    steady = pool.members["steady"]
    assert pool.weights["steady"] == 0
    assert sum(pool.weights.values()) == pytest.approx(1)
    assert pool.cross_check is steady.cross_check is not None
    assert "curvature" in [doubt.code for doubt in steady.draws.doubts]
    assert "curvature" not in [doubt.code for doubt in bgp.plan_fleet(pool, LIMIT).doubts]
    assert "strength1" in pool.members["level"].idata["posterior"]
    assert "speak against it: curvature" in str(pool)
    assert not pool.settings["taken_up"]


def test_the_draws_follow_the_weights_also_when_thinned(pool):
    kept = [weight for weight in pool.weights.values() if weight]
    for draws in (pool.draws, pool.draws.thin(50)):
        np.testing.assert_allclose(np.bincount(draws.member) / len(draws), kept, atol=0.021)


def test_a_check_fails_only_if_no_member_answers_it_and_all_must_converge(pool):
    def with_checks(*passes):
        checks = [
            Check(name=name, passed=x, message=name)
            for name, x in zip(("convergence", "a", "b"), passes, strict=True)
        ]
        return replace(pool.members["age"], checks=tuple(checks))

    members = {"steady": with_checks(True, True, True)}
    members |= {"age": with_checks(False, True, False), "level": with_checks(True, False, False)}
    found = {check.name: check.passed for check in replace(pool, members=members).checks}
    assert found == {"convergence": False, "a": True, "b": False}


def test_a_plan_says_how_far_the_shapes_differ(pool):
    plan = bgp.plan_fleet(pool, LIMIT)
    shapes = {row["shape"]: row for row in plan.to_dict()["shapes"]}
    alone = bgp.plan_fleet(pool.members["steady"], LIMIT).to_frame()["tau_predictive"].median()
    assert shapes["steady"]["median_wait"] == pytest.approx(alone, rel=0.05)
    assert shapes["level"]["median_wait"] < alone / 2
    assert "The shape 'steady' (steady wear, as in the papers) is dropped" in str(plan)
    assert len(bgp.plots.shapes(plan).lines) == len(pool.members) + 1
    assert len(pool.plot()[0].lines) == len(pool.members)


def test_a_pool_comes_back_whole(pool, tmp_path):
    pool.save(tmp_path / "pool.nc")
    loaded = bgp.load(tmp_path / "pool.nc")
    assert (str(loaded), loaded.weights, loaded.settings) == (str(pool), pool.weights, pool.settings)
    assert_same(pool.members["steady"], loaded.members["steady"])
    pd.testing.assert_frame_equal(*(bgp.plan_fleet(x, LIMIT).to_frame() for x in (pool, loaded)))


def test_an_update_follows_readings_past_the_oldest_age(pool):
    later = cracks(until=11).query("time == 11")
    updated = bgp.update(pool, bgp.read(later, **pool.readings.options))
    assert updated.weights == pool.weights
    np.testing.assert_allclose(np.median(updated.draws.units.level, axis=0)[:, 0], later["length"], atol=0.2)


def test_new_readings_that_refute_one_member_call_for_a_new_fit(pool):
    members = {
        name: replace(member, checks=(Check(name="new readings", passed=name != "age", message=""),))
        for name, member in pool.members.items()
    }
    assert [doubt.code for doubt in replace(pool, members=members).draws.doubts] == ["new_readings"]


def test_a_level_without_an_age_is_taken_at_its_usual_one(pool):
    usual, aged = (bgp.next_inspection(pool, bgp.Series(14), level=9.5, age=age) for age in (None, 9))
    assert usual.tau_predictive == aged.tau_predictive


def test_calendar_years_give_a_new_unit_the_wear_that_was_seen():
    frame = table(wear := bgp.GammaProcess(a=2, b=4), units=10, gap=1)
    fitted = quick_fit(frame.assign(time=frame["time"] + 2010), clock="flexible", max_sweeps=300)
    at_0, at_first = (fitted.draws.clock.exposure(1, age) for age in (0, 2009))
    np.testing.assert_allclose(at_0, at_first, rtol=1e-6)
    rates = fitted.draws.a / fitted.draws.b * fitted.draws.clock.exposure(7, 2010)[:, None] / 7
    assert rates.mean() == pytest.approx(wear.mean(1).item(), abs=4 * np.sqrt(2 / 16 / 70))
    with pytest.warns(bgp.BgpWarning, match="no unit was read before time = 2010"):
        bgp.evaluate(fitted, bgp.PeriodicPolicy(interval=5), bgp.Series(6), bgp.Costs(preventive=1), draws=2)


def test_a_policy_is_priced_and_tuned_on_a_pool(pool):
    question = (
        bgp.AlertPolicy(alert=bgp.Series(8), delay=1, start=1),
        bgp.Series(12),
        bgp.Costs(preventive=1, corrective=9),
    )
    given = bgp.evaluate(pool, *question, draws=4)
    assert given.cycle_length.value == pytest.approx(np.log(8) / RATES.mean() + 1, rel=0.05)
    assert any("so smooth" in note for note in given.notes)
    # The best alert leaves just the delay's growth before the limit.
    best = bgp.optimize(pool.draws.take([0, -1]), *question, vary=["limits"])
    assert best.policy.alert.limits[0] == pytest.approx(12 / np.exp(RATES.mean()), rel=0.1)


def test_the_page_explains_the_pool(pool, tmp_path):
    bgp.write_report(pool, LIMIT, tmp_path / "page.html", paths=1)
    page = (tmp_path / "page.html").read_text()
    for words in ("is dropped", "The wait that each shape would give", "strength1", "beside classical EM"):
        assert words in page


def test_ample_steady_readings_give_the_papers_model_itself():
    readings = bgp.read(table(units=25))
    pool, steady = automatic(readings), quick_fit(readings, max_sweeps=200)
    assert pool.weights == {"steady": 1}
    np.testing.assert_array_equal(pool.draws.a, steady.draws.a)
    assert pool.draws.clock.steady


def test_fit_goes_on_to_the_pool_only_where_its_checks_reject_the_papers_model(cli, tmp_path):
    options = {"checks": True, "max_sweeps": 200}
    sound, curved = (quick_fit(x, **options) for x in (table(units=10), cracks()))
    assert (type(sound), type(curved)) == (bgp.Posterior, bgp.Pool)
    np.testing.assert_array_equal(sound.draws.a, quick_fit(table(units=10), auto=False, **options).draws.a)
    assert curved.cross_check is not None
    cracks().to_csv(path := tmp_path / "cracks.csv", index=False)
    assert "shapes" in cli("fit", path, "--max-sweeps", 100, "--json").json
    kept = cli("fit", path, "--max-sweeps", 100, "--no-auto", "--json").json
    assert "shapes" not in kept
    assert "curvature" in [caution["code"] for caution in kept["cautions"]]


@pytest.mark.slow
@pytest.mark.parametrize("faults", [(), ("wild readings",)])
def test_growth_with_the_level_is_told_from_wild_readings(faults):
    pool = automatic(track("exponential growth", 68, 9, 1000, faults=faults).readings, max_sweeps=300)
    assert (pool.settings["term_weights"].get("wild_readings", 0) > 0.5) == bool(faults)


def test_a_term_that_is_only_hinted_at_is_kept_small(monkeypatch):
    hint = Check(name="survey offsets", passed=True, message="", chance=0.012, evidence={"newest_low": 0.5})
    monkeypatch.setattr("bgp_bayes.checks.suite.check_surveys", lambda _: hint)
    level = (pool := automatic(cracks())).members["level"]
    weight = pool.settings["term_weights"]["survey_offsets"]
    usual = bgp.default_priors(pool.readings, survey_offsets=True)["offset_scale1"]
    assert 0 < weight < 0.1
    assert level.priors["offset_scale1"].arguments["sigma"] == pytest.approx(
        weight * usual.arguments["sigma"]
    )


@pytest.mark.parametrize(("max_sweeps", "most"), [(None, 600), (300, 300)])
def test_only_the_default_cap_gives_way_to_an_unfit_answer(monkeypatch, max_sweeps, most):
    monkeypatch.setattr("bgp_bayes.fitting.automatic.SWEEPS", (300, 300))
    monkeypatch.setattr("bgp_bayes.fitting.automatic.TOO_ROUGH", 0)
    assert automatic(cracks(), max_sweeps=max_sweeps).members["level"].settings["max_sweeps"] == most


def test_units_that_only_differ_get_their_paces():
    found = automatic(table(bgp.GammaProcess(a=0.1, b=40, pace_sd=0.4), units=25)).weights
    assert (found["steady"], max(found, key=found.get)) == (0, "paces")


def test_one_unit_cannot_vouch_for_it_and_the_seed_fixes_the_choice():
    frame = table(bgp.GammaProcess(a=0.03, b=20), units=1)
    one, two = automatic(frame), automatic(frame)
    assert one.weights == two.weights
    assert one.weights["steady"] == 0
    np.testing.assert_array_equal(one.draws.a, two.draws.a)


def test_times_below_0_leave_the_level_to_bend_the_paths():
    found = automatic(
        cracks().assign(time=lambda frame: frame["time"] - 5),
        priors={"a1": bgp.Prior("HalfNormal", sigma=900)},
    )
    assert found.weights == {"steady": 0, "level": 1}
    assert "below" in found.reasons["age"]
    assert found.members["level"].priors["a1"].distribution == "HalfNormal"


@pytest.mark.parametrize(
    ("options", "words"),
    [({"clock": "power"}, "chooses the clock"), ({"priors": {"a9": bgp.Prior("Flat")}}, "a9")],
)
def test_what_the_automatic_model_cannot_take_is_refused(options, words):
    with pytest.raises(bgp.InputError, match=words):
        automatic(cracks(), **options)


def test_the_commands_take_it_unless_an_option_chooses_a_model(cli, tmp_path):
    table(bgp.GammaProcess(a=0.1, b=40), units=25).to_csv(path := tmp_path / "fleet.csv", index=False)
    short = ["--max-sweeps", 50, "--json"]
    for options, shapes in {(): ["steady"], ("--no-auto",): [], ("--unit-effects",): []}.items():
        found = cli("schedule", path, "--limits", 3, *options, *short).json
        assert [row["shape"] for row in found["shapes"]] == shapes
    assert "shapes" not in cli("fit", path, *short).json
    assert cli("fit", path, "--auto", "-o", tmp_path / "pool.nc", *short).json["shapes"][0]["weight"] == 1
    assert (
        "--no-auto would have no effect"
        in cli("schedule", tmp_path / "pool.nc", "--limits", 3, "--no-auto").err
    )
    scores = cli("backtest", path, *short).json["scores"]
    assert [row["method"] for row in scores] == ["posterior", "steady", "em", "line"]
    alone = cli("backtest", path, "--no-auto", *short).json["scores"][0]
    assert (scores[1]["crps"], scores[1]["quantile_score"]) == (alone["crps"], alone["quantile_score"])


def test_each_group_gets_its_own_pool():
    steady = table(bgp.GammaProcess(a=0.1, b=40), units=25).set_axis(cracks().columns, axis=1)
    both = pd.concat([cracks().assign(site="curved"), steady.assign(site="straight")])
    groups = bgp.read_groups(both, group="site")
    with ThreadPoolExecutor(1) as here:
        pools = bgp.fit_groups(groups, auto=True, executor=here, max_sweeps=200, checks=False, progress=False)
    assert (pools["curved"].weights["steady"], pools["straight"].weights["steady"]) == (0, 1)
    assert len(bgp.plan_fleet(pools, LIMIT).to_frame()) == 33


def test_the_sensitivity_to_dependence_takes_the_age_that_the_next_inspection_does():
    process = replace(TRACK, clock_ages=[0, 100, 200], clock_speeds=[0.3, 1, 3])
    fit, question = stand_in.fit_of(stand_in.table(process), process, draws=4), {"level": (0.6, 0.5)}
    full = bgp.dependence_sensitivity(fit, bgp.Series(0.9, 0.75), points=2, **question).shortcuts["tau"]
    wait = bgp.next_inspection(fit, bgp.Series(0.9, 0.75), **question).tau_predictive.value
    assert full.iloc[0] == pytest.approx(wait, rel=1e-3)
