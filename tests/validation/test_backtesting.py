from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.validation.findings import late_dates
from bgp_bayes.validation.forecasts import Lines
from bgp_bayes.validation.holdout import Holdout
from bgp_bayes.validation.outcomes import outcomes
from bgp_bayes.validation.scores import clustered_mean, covered, crps, own_coverages, quantile_score
from bgp_bayes.validation.track_record import track_record
from tests.fleets import quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

QUICK = {"chains": 2, "max_sweeps": 200, "checks": False, "progress": False}


def test_the_score_matches_its_closed_form_for_a_normal_law():
    samples, z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None], 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(samples, np.array([z])) == pytest.approx(exact, abs=1e-3)


def test_rounded_readings_are_covered_at_the_stated_rate():
    values = np.repeat([0.0, 1, 2], [200, 700, 100])
    assert covered(np.tile(values[:, None], 1000), values, 0.9).mean() == pytest.approx(0.9)


def test_lines_are_least_squares_on_the_earlier_readings_only():
    split = Holdout.of(bgp.read(table(units=3)), 0.3)
    assert split.hidden.reshape(3, 8).tolist() == [[False] * 6 + [True] * 2] * 3
    first = split.earlier.to_frame().query("unit == '1'")
    assert Lines.through(split.earlier).slope[0] == pytest.approx(
        np.polyfit(first.time, first[["x1", "x2"]], 1)[0]
    )


def test_a_sound_model_covers_as_stated_and_beats_a_line():
    readings = bgp.read(table(units=100, readings=5, gap=(20, 60), sigma=0.04))
    result = bgp.backtest(
        readings, limits=bgp.Series(0.75, 0.65), chains=2, max_sweeps=1000, checks=False, progress=False
    )
    scores = result.to_frame()
    assert (scores["readings"] == 200).all()
    # A unit's two readings are not independent, so count each unit once.
    assert (scores.loc["posterior", "coverage"] - 0.9).abs().max() < 3 * np.sqrt(0.9 * 0.1 / 100)
    assert (scores.loc["posterior", "crps"] < scores.loc["line", "crps"]).all()
    due, passed = scores.loc[("posterior", "x1"), ["due", "passed"]]
    assert due > 10
    assert passed < stats.binom.isf(0.001, due, 0.1)
    assert result.doubts == ()


def test_too_short_histories_are_refused():
    with pytest.raises(bgp.InputError, match="three visits"):
        bgp.backtest(bgp.read(table(readings=2)))
    with pytest.raises(bgp.InputError, match="Give --folds 2"):
        bgp.backtest(bgp.read(table(readings=4)), folds=3)


def test_the_tail_score_is_least_at_the_true_quantile():
    truth = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    mean = [quantile_score(np.tile(truth[::4, None] + x, 4000), truth, 0.05).mean() for x in (0, -0.3, 0.3)]
    assert mean[0] == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.95)), rel=0.01)
    assert mean[0] < mean[2] < mean[1]  # and too late is worse than too early


def test_own_coverages_are_those_of_each_sample():
    samples = np.random.default_rng(0).normal(size=(200, 6)).round(1)
    slow = [covered(samples, one, 0.8).mean() for one in samples]
    np.testing.assert_allclose(own_coverages(samples, 0.8), slow, atol=1e-6)


def test_the_error_is_clustered_by_unit():
    by_unit = np.random.default_rng(0).normal(size=20)
    mean, error = clustered_mean(by_unit.repeat(5), np.arange(20).repeat(5))
    assert (mean, error) == pytest.approx((by_unit.mean(), stats.sem(by_unit)))


def test_further_folds_cut_earlier_and_the_first_stays():
    readings = bgp.read(table(units=2, readings=10))
    hidden = [Holdout.of(readings, 0.3, fold, 3).hidden.reshape(2, -1)[0] for fold in range(3)]
    assert [np.flatnonzero(x).tolist() for x in hidden] == [[7, 8, 9], [5, 6, 7], [3, 4, 5]]
    assert Holdout.of(readings, 0.3).hidden[:10].tolist() == hidden[0].tolist()


def test_records_that_end_early_are_censored():
    """The cut is at time 1. Units 0 and 1 pass 10 at times 2 and 2.5, and the others never do."""
    paths = [[0, 5, 10, 15], [0, 4, 8, 12], [0, 1, 2, 3], [0, 1, 2, 3], [0, 1, 2, 3], [0, 1, 2, 3]]
    rows = [(unit, time, x) for unit, path in enumerate(paths) for time, x in enumerate(path)]
    split = Holdout.of(bgp.read(pd.DataFrame(rows, columns=["unit", "time", "x"])), 0.5)
    waits = np.array([10, 2, 4, 2, 1, 0])
    counts = outcomes(split, bgp.Series(10), waits, split.observed[None]).counts()
    # At 0.1 of their waits 1 of 5 passes. One record ends at 0.5, and at 0.75 1 of the other 3 passes.
    assert counts == {
        "due": 4,
        "passed": 2,
        "ended_early": 1,
        "realised_risk": pytest.approx(1 - 4 / 5 * 2 / 3),
    }


def test_wear_that_outruns_the_model_is_counted_and_doubted():
    """As in a fatigue test, each record ends once it has passed the limit, long before its due date."""
    frame = table(bgp.GammaProcess(a=0.02, b=20, power=4), units=15, readings=12, gap=1, sigma=0.01)
    frame = frame[frame.groupby("unit")["x1"].shift(fill_value=0) < 8]
    with pytest.warns(bgp.BgpWarning, match="too sure"):
        result = bgp.backtest(bgp.read(frame), limits=bgp.Series(8), **QUICK)
    row = result.to_frame().loc[("posterior", "x1")]
    assert (row["due"], row["passed"], row["realised_risk"]) == (15, 15, 1)
    assert "15 of 15 units passed a limit first" in result.doubts[0]
    assert "may be too late" in result.doubts[1]
    assert repr(result).startswith("Caution: ")


def test_every_option_is_scored_on_the_same_readings():
    frame = table(units=15, readings=10, gap=(60, 90))
    for rows in (range(14, 20), range(38, 40)):  # unrecorded maintenance before the cut, and after it
        frame.loc[rows, ["x1", "x2"]] -= 1.0
    readings = bgp.read(frame)
    plain, mended = (bgp.backtest(readings, folds=2, drops_as_resets=x, **QUICK) for x in (False, True))
    ours, theirs = mended.to_frame(), plain.to_frame()
    assert (ours["readings"] == 90).all()
    assert mended.posterior.readings.n_spells == 16
    scores = ["coverage", "crps", "quantile_score"]
    for row, same in {"steady": "posterior", "em": "em", "line": "line"}.items():
        pd.testing.assert_frame_equal(ours.loc[row, scores], theirs.loc[same, scores])
    compared = plain.compare(mended)
    pd.testing.assert_frame_equal(compared, ours.loc["steady", compared.columns], check_dtype=False)
    np.testing.assert_allclose(
        compared["crps_difference"], theirs.loc["posterior", "crps"] - ours.loc["posterior", "crps"]
    )
    with pytest.raises(bgp.InputError, match="same readings"):
        plain.compare(replace(plain, risk=0.1))


def test_a_third_of_the_units_passing_first_is_a_caution_however_wide_the_forecast():
    """The forecast's own histories are now and then all late together, and else never."""
    folds = [SimpleNamespace(own_passed=np.where(np.arange(1000) < 50, 36, 0))]
    for passed, raised in {11: 1, 4: 0}.items():
        assert len(list(late_dates({"passed": passed, "due": 35, "ended_early": 1}, folds, 0.05))) == raised


def test_the_sentence_says_how_far_it_tested_and_when_steady_wear_did_better():
    """Wear that slows for a while and then goes on at its mean pace, where a curve is misled."""
    rng, times = np.random.default_rng(0), np.arange(10.0)
    path = np.where(times <= 6, 6 * (times / 6) ** 0.5, times)
    levels = path + rng.normal(0, 0.05, (12, 10))
    frame = pd.DataFrame({"unit": np.repeat(range(12), 10), "time": np.tile(times, 12), "x": levels.ravel()})
    pool = quick_fit(frame, auto=True, max_sweeps=100)
    record = track_record(
        bgp.plan_fleet(pool, bgp.Series(30), draws=20)._fleets, 0.05, 0.9, 0, np.array([2, 7, 40])
    )
    assert record.reach == 3
    assert "up to 3.0 in 'time' ahead" in record.sentence
    assert "steady model forecast 'x' clearly better" in record.sentence
    assert "says nothing of the dates of 2 units" in record.sentence
