import numpy as np
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.backtesting import covered, crps
from bgp_bayes.checks.forecasts import Holdout, Lines
from tests.fleets import table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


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


def test_too_short_histories_are_refused():
    with pytest.raises(bgp.InputError, match="three visits"):
        bgp.backtest(bgp.read(table(readings=2)))
