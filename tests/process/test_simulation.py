import numpy as np
import pytest
from scipy import stats

import bgp_bayes as bgp

ALARM = 1e-3  # the p-value below which a law is rejected


def test_increments_have_their_gamma_laws_under_every_option():
    process = bgp.GammaProcess(
        a=(2, 3), b=(1.5, 4), rho=0.5, power=1.4, pace_sd=0.3, effects={"load": 0.4}, falling=(False, True)
    )
    fleet = bgp.simulate(process, units=800, readings=5, gap=(1, 2), start=(0, 50), resets=0.2, truth=True)
    spell = [fleet["unit"], fleet["reset"].cumsum()]
    ticks = (fleet["time"] - fleet.groupby(spell)["time"].transform("first")) ** 1.4
    exposure = ticks.groupby(spell).diff() * fleet["true_pace"] * np.exp(0.4 * fleet["load"])
    for name, a, b in [("x1", 2, 1.5), ("x2", 3, -4)]:
        ranks = stats.gamma.cdf(b * fleet.groupby(spell)[name].diff().dropna(), a * exposure.dropna())
        assert stats.kstest(ranks, "uniform").pvalue > ALARM
    assert (fleet.loc[fleet["reset"] == 1, ["x1", "x2"]] == [0, 50]).all(axis=None)


def test_gauges_add_error_round_and_lose_readings():
    process = bgp.GammaProcess(a=(2, 3), b=(1, 1))
    fleet = bgp.simulate(process, units=400, sigma=(0.3, 0), resolution=(0, 0.5), missing=0.1, truth=True)
    assert stats.kstest((fleet["x1"] - fleet["true_x1"]).dropna() / 0.3, "norm").pvalue > ALARM
    assert stats.binomtest(fleet["x1"].isna().sum(), len(fleet), 0.1).pvalue > ALARM
    read = fleet.dropna(subset="x2")
    assert (read["x2"] == (read["true_x2"] * 2).round() / 2).all()


def test_the_seed_fixes_the_fleet():
    process = bgp.GammaProcess(a=[1], b=[1])
    assert bgp.simulate(process, seed=3).equals(bgp.simulate(process, seed=3))
    assert not bgp.simulate(process, seed=3).equals(bgp.simulate(process, seed=4))


@pytest.mark.parametrize(
    "option", [{"units": 0}, {"gap": 0}, {"sigma": -1}, {"missing": 1}, {"start": (1, 2)}]
)
def test_bad_settings_are_named(option):
    with pytest.raises(bgp.InputError, match=next(iter(option))):
        bgp.simulate(bgp.GammaProcess(a=[1], b=[1]), **option)
