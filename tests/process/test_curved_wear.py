"""The flexible clock and the wear scale, against their defining equations."""

import numpy as np
import pytest
from scipy import integrate

import bgp_bayes as bgp
from bgp_bayes.process.level_scale import CAP, LevelScale

PHASES = {"power": 1.3, "clock_ages": [2, 5, 9], "clock_speeds": [3, 0.5, 2]}


def test_the_flexible_clock_integrates_its_speed():
    clock = bgp.GammaProcess(a=1, b=1, **PHASES).draws.clock

    def rate(age):
        return 1.3 * age**0.3 * np.exp(np.interp(age**1.3, np.power([2, 5, 9], 1.3), np.log([3, 0.5, 2])))

    ages = np.array([0, 1, 2, 3.5, 9, 14])
    exposures = [integrate.quad(rate, 0, age, points=[2, 5, 9])[0] for age in ages]
    np.testing.assert_allclose(clock.at(ages), exposures, rtol=1e-7)
    np.testing.assert_allclose(clock.rate(ages), rate(ages))
    np.testing.assert_allclose(clock.age_at(np.array(exposures)), ages, atol=1e-6)


@pytest.mark.parametrize("strength", [-2.0, 0.7])
def test_the_wear_scale_integrates_one_over_the_capped_speed(strength):
    scale, levels = LevelScale(np.array(strength), np.array(1.0)), np.linspace(-9, 11, 21)

    def slope(level):
        return np.exp(-np.clip(strength * (level - 1), -CAP, CAP))

    wear = [1 + integrate.quad(slope, 1, level, epsabs=1e-10)[0] for level in levels]
    np.testing.assert_allclose(scale.to_wear(levels), wear, rtol=1e-6)
    np.testing.assert_allclose(scale.to_level(scale.to_wear(levels)), levels, atol=1e-9)


@pytest.mark.parametrize("falling", [False, True])
def test_smooth_wear_follows_the_rate_that_the_level_sets(falling):
    sign = -1 if falling else 1
    process = bgp.GammaProcess(a=1e8, b=1e9, strength=1.5, reference_level=3 + sign * 0.4, falling=falling)
    table = bgp.simulate(process, units=1, readings=9, start=3)
    solved = integrate.solve_ivp(
        lambda _, x: 0.1 * np.exp(1.5 * (x - 0.4)), (0, 8), [0], t_eval=table["time"], rtol=1e-9
    )
    np.testing.assert_allclose(table["x1"], 3 + sign * solved.y[0], atol=1e-3)


def test_the_law_agrees_with_simulated_paths():
    process = bgp.GammaProcess(a=(1, 2), b=(9, 12), rho=0.5, strength=(0.8, -1), **PHASES)
    wear = process.paths([4], n=40_000)[:, 0]
    point = np.median(wear, axis=0)
    assert process.cdf(point, 4) == pytest.approx((wear < point).all(axis=1).mean(), abs=4 * 0.5 / 200)
    steps = np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]]) * 1e-3
    assert process.pdf(point, 4) == pytest.approx(
        process.cdf(point + steps, 4) @ [1, 1, -1, -1] / 4e-6, rel=1e-3
    )
    with pytest.raises(bgp.InputError, match="no formula for its mean"):
        process.mean(4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"clock_ages": [1, 2], "clock_speeds": [1]}, "one speed for each"),
        ({"clock_ages": [2, 1], "clock_speeds": [1, 2]}, "rising ages"),
        ({"clock_ages": [1], "clock_speeds": [0]}, "clock_speeds"),
        ({"strength": [1, 2]}, "for each indicator"),
        ({"reference_level": 1}, "Add strength"),
    ],
)
def test_unsound_curves_are_refused(keys, message):
    with pytest.raises(bgp.InputError, match=message):
        bgp.GammaProcess(a=1, b=1, **keys)
