from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.rates import QUANTITIES, Rates
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.stress import (
    BandPolicy,
    BlendPolicy,
    BoundsPolicy,
    OnOffStress,
    SignalPolicy,
    StepStress,
    Stressed,
    SwitchPolicy,
)
from bgp_bayes.stress.bridge import first_half
from bgp_bayes.stress.engine import simulated_rates
from bgp_bayes.stress.misspecification import paired_difference

ONE = bgp.GammaProcess(a=[0.5], b=[2])
TWO = bgp.GammaProcess(a=[0.5, 0.7], b=[2, 3], rho=0.5)
COSTS = bgp.Costs(preventive=20, corrective=60, downtime=5, inspection=2, check=0.5)
ON_OFF = OnOffStress(on_rate=0.1, off_rate=0.2, boost=3)
NO_IMPACT = StepStress(threshold=0.8, impact="none", drift=1)


def simulated(model, policy, limits, cycles=50_000, seed=0, **options):
    return simulated_rates(
        renewal_problem(model, limits, policy.start, **options), model.stresses, [policy], cycles, seed
    )[0]


def assert_agree(rates, exact):
    found, errors = rates.quantities(COSTS), rates.errors(COSTS)
    for name in QUANTITIES:
        gap = np.abs(found[name] - exact.per_draw[name])
        assert (gap <= 4 * np.hypot(errors[name], exact.errors[name]) + 1e-9).all(), name


def assert_same_rates(one, other):
    errors = np.hypot(*(np.linalg.norm(rates.deviations, axis=1) for rates in (one, other)))
    assert (np.abs(one.values - other.values) <= 4 * errors).all()


@pytest.mark.parametrize("shape", [1e-4, 0.3, 1, 500])
def test_the_bridge_splits_by_a_beta_law(shape):
    shares = np.array([first_half(1.0, shape, np.uint64(5), 2 * place) for place in range(5000)])
    points = stats.beta.ppf([0.1, 0.3, 0.5, 0.8], shape, shape).clip(1e-9, 1 - 1e-9)
    chances = stats.beta.cdf(points, shape, shape)
    assert (
        np.abs((shares[:, None] <= points).mean(axis=0) - chances)
        < 4 * np.sqrt(chances * (1 - chances) / 5000)
    ).all()


def fixed_interval_policies(alert, interval, start=None):
    one, two = (
        {"alert": alert, "interval": interval, "start": start},
        {"alerts": [alert] * 2, "intervals": [interval] * 2, "start": start},
    )
    calm = replace(ON_OFF, boost=0)
    return [
        (NO_IMPACT, SignalPolicy(**one)),
        (NO_IMPACT, SignalPolicy(**one, shortening=0, since="inspection")),
        (replace(NO_IMPACT, impact="permanent"), SignalPolicy(**one, shortening=0, since="renewal")),
        (calm, bgp.InspectionPolicy(**one)),
        (calm, SwitchPolicy(**two)),
        (calm, BlendPolicy(**two)),
        (calm, BandPolicy(**two, cuts=[0.4])),
    ]


@pytest.mark.parametrize(
    ("process", "alert", "limits"),
    [(ONE, bgp.Series(6), bgp.Series(10)), (TWO, bgp.Series(6, 5), bgp.Series(9, 8))],
)
def test_without_impact_every_fixed_interval_gives_the_lattices_cost(process, alert, limits):
    exact = bgp.evaluate(process, bgp.InspectionPolicy(alert=alert, interval=10), limits, COSTS)
    for stress, policy in fixed_interval_policies(alert, 10):
        assert_agree(simulated(Stressed(process, stress), policy, limits), exact)
    stationary = bgp.evaluate(Stressed(process, replace(ON_OFF, boost=0)), exact.policy, limits, COSTS)
    assert stationary.method == "lattice"
    assert stationary.cost_rate.value == pytest.approx(
        exact.cost_rate.value, rel=stationary.error + exact.error
    )


CURVED = bgp.UpperSet(lambda x1, x2: x1 * x2 >= 50)
FALLING = replace(TWO, falling=[False, True])
FITTED = ONE.draws.changed(fitted=True, start_mean=np.array([[2.0]]), start_sd=np.array([[1.0]]))
OPTIONS = {
    "parallel": (TWO, bgp.Parallel(6, 5), bgp.Parallel(8, 7), None),
    "sum": (TWO, bgp.Series(5, 4), bgp.Sum(20, [1, 2]), None),
    "predicate": (TWO, bgp.Series(5, 5), CURVED, None),
    "predicate of one": (ONE, bgp.UpperSet(lambda x: x > 6), bgp.UpperSet(lambda x: x**2 > 70), None),
    "falling": (FALLING, bgp.Series(6, 15), bgp.Series(8, 13), (1, 20)),
    "power clock": (replace(ONE, power=1.3), bgp.Series(6), bgp.Series(10), None),
    "unit effects": (replace(ONE, pace_sd=0.4), bgp.Series(6), bgp.Series(10), None),
    "covariates": (replace(ONE, effects={"load": 0.5}), bgp.Series(6), bgp.Series(10), None),
    "fitted start": (FITTED, bgp.Series(6), bgp.Series(9), "fitted"),
    "rough": (bgp.GammaProcess(a=[0.03], b=[0.05]), bgp.Series(6), bgp.Series(10), None),
    "smooth": (bgp.GammaProcess(a=[50], b=[200]), bgp.Series(7.5), bgp.Series(9), None),
}


@pytest.mark.parametrize("option", OPTIONS)
def test_every_model_option_reaches_both_simulators(option):
    """Stress that is always on, with a boost of 1/2, is calm wear at one and a half times the shape rates."""
    source, alert, limits, start = OPTIONS[option]
    policy = bgp.InspectionPolicy(alert=alert, interval=6.7, start=start)
    covariates = dict.fromkeys(source.draws.reference, 1.0)
    faster = replace(source.draws, a=source.draws.a * 1.5)
    exact = bgp.evaluate(faster, policy, limits, COSTS, covariates=covariates)
    for stress in (
        StepStress(threshold=-40, impact="punctual", boost=0.5),
        OnOffStress(on_rate=1e6, off_rate=1e-6, boost=0.5),
    ):
        assert_agree(
            simulated(Stressed(source, stress), policy, limits, 30_000, covariates=covariates), exact
        )


def test_periodic_renewal_pays_for_no_inspection():
    policy, limits = bgp.PeriodicPolicy(interval=30), bgp.Series(10)
    assert_agree(
        simulated(Stressed(ONE, NO_IMPACT), policy, limits), bgp.evaluate(ONE, policy, limits, COSTS)
    )


@pytest.mark.parametrize("rate", [1e-5, 0.01, 0.1, 1])
@pytest.mark.parametrize(
    ("process", "alert", "limits"),
    [(ONE, bgp.Series(6), bgp.Series(10)), (TWO, bgp.Parallel(6, 5), bgp.Parallel(9, 8))],
)
def test_the_stationary_law_agrees_with_simulation(rate, process, alert, limits):
    model = Stressed(process, OnOffStress(on_rate=rate, off_rate=2 * rate, boost=3))
    policy = bgp.InspectionPolicy(alert=alert, interval=6)
    exact = bgp.evaluate(model, policy, limits, COSTS)
    assert exact.method == "lattice"
    assert_agree(simulated(model, policy, limits, 80_000), exact)


@numba.njit
def plain_steps(rng, punctual, permanent, shortening, since_renewal):
    """Rows (length, events): ONE, renewed above 4 and failed above 6, in tenths of a step of 1."""
    rows = np.zeros((20_000, 6))
    for row in rows:
        level, failed_at, age, last, stresses, counted = 0.0, np.inf, 0, 0, 0, 0
        while True:
            noise = 2 * rng.standard_normal()
            stresses += 10 + noise > 11
            speed = 1 + punctual * (10 + noise > 11) + permanent * stresses
            for tenth in range(10):
                level += rng.standard_gamma(0.05 * speed) / 2
                if level >= 6:
                    failed_at = min(failed_at, age + (tenth + 0.5) / 10)
            age += 1
            signal = 10 + noise + 0.8 * max(age - failed_at, 0)
            counted += signal > 11
            if age - last >= max(14 - shortening * counted, 1):
                row[4] += 1
                last, counted = age, counted if since_renewal else 0
                if level >= 4:
                    break
            elif signal > 13:
                row[5] += 1
                if level >= 6:
                    break
        row[0], row[1], row[2], row[3] = age, level < 6, level >= 6, max(age - failed_at, 0)
    return rows


@pytest.mark.parametrize(
    ("impact", "boost", "shortening", "since"),
    [("punctual", 2, None, None), ("punctual", 2, 2, "inspection"), ("permanent", 0.2, 2, "renewal")],
)
def test_policies_0_4_and_5_agree_with_a_plain_simulation(impact, boost, shortening, since):
    stress = StepStress(threshold=11, mean=10, sd=2, drift=0.8, impact=impact, boost=boost)
    policy = SignalPolicy(
        alert=bgp.Series(4), interval=14, control_limit=13, shortening=shortening, since=since
    )
    boosts = float(stress.punctual), float(stress.permanent)
    rows = plain_steps(np.random.default_rng(1), *boosts, shortening or 0, since == "renewal")[None]
    assert_same_rates(
        simulated(Stressed(ONE, stress), policy, bgp.Series(6)),
        Rates.from_cycles(rows[..., 0], rows[..., 1:]),
    )


@numba.njit
def plain_on_off(rng, kind):
    """As `plain_steps` under ON_OFF, in ticks of 0.04, as one long history cut into batches."""
    rows, on, tick = np.zeros((100, 6)), False, 0.04
    for cycle in range(12_000):
        row, level, elapsed, stressed, factor = rows[cycle // 120], 0.0, 0.0, 0.0, 1.0
        while True:
            row[3] += tick / 2 * (level >= 6)
            level += rng.standard_gamma(0.5 * tick * (4 if on else 1)) / 2
            row[3] += tick / 2 * (level >= 6)
            row[0] += tick
            elapsed, stressed = elapsed + tick, stressed + tick * on
            on ^= rng.random() < tick * (0.2 if on else 0.1)
            r = stressed / elapsed
            if kind == "switch":
                interval, alert = (2.0, 3.0) if on else (9.0, 5.0)
            elif kind == "bounds":
                excess = stressed - elapsed / 3
                if factor == 1:
                    factor = 0.5 if excess > 0.8 else 1.5 if excess < -1.1 else 1.0
                interval, alert = 6 * factor, 4.0
            elif kind == "blend":
                interval, alert = 1 / ((1 - r) / 9 + r / 2), 5 - 2 * r
            else:
                interval, alert = (9.0, 5.0) if r < 0.2 else (3.0, 4.5) if r < 0.6 else (5.0, 3.0)
            if elapsed >= interval - tick / 2:
                row[4] += 1
                elapsed, stressed, factor = 0.0, 0.0, 1.0
                if level >= alert:
                    break
        row[1 + (level >= 6)] += 1
    return rows


RULES = {"alerts": [bgp.Series(5), bgp.Series(3)], "intervals": [9, 2]}
BOUNDS = BoundsPolicy(alert=bgp.Series(4), interval=6, above=0.8, below=1.1)
BANDS = BandPolicy(
    cuts=[0.2, 0.6], alerts=[bgp.Series(5), bgp.Series(4.5), bgp.Series(3)], intervals=[9, 3, 5]
)


@pytest.mark.parametrize(
    "policy", [SwitchPolicy(**RULES), BlendPolicy(**RULES), BANDS, BOUNDS], ids=lambda policy: policy.kind
)
def test_policies_7_8_and_thresholds_agree_with_a_plain_simulation(policy):
    rows = plain_on_off(np.random.default_rng(1), policy.kind)[None]
    assert_same_rates(
        simulated(Stressed(ONE, ON_OFF), policy, bgp.Series(6)),
        Rates.from_cycles(rows[..., 0], rows[..., 1:]),
    )


def test_bounds_that_are_never_reached_give_the_stationary_policy():
    model, fixed = Stressed(ONE, ON_OFF), bgp.InspectionPolicy(alert=bgp.Series(4), interval=6)
    policies = [fixed, replace(BOUNDS, above=np.inf, below=50), BOUNDS]
    problem = renewal_problem(model, bgp.Series(6), None)
    stationary, wide, narrow = (x.values for x in simulated_rates(problem, model.stresses, policies, 5000, 0))
    assert wide == pytest.approx(stationary, rel=1e-9)
    assert narrow != pytest.approx(stationary, rel=1e-2)


def test_bands_approach_the_blend_and_common_random_numbers_show_it():
    model, blend = Stressed(ONE, ON_OFF), BlendPolicy(**RULES)
    policies = [blend, blend.in_bands(2), blend.in_bands(200)]
    own, coarse, fine = simulated_rates(
        renewal_problem(model, bgp.Series(6), None), model.stresses, policies, 30_000, 0
    )
    (far, _), (near, error) = paired_difference(coarse, own, COSTS), paired_difference(fine, own, COSTS)
    assert abs(near) < abs(far) / 5
    assert error < own.errors(COSTS)["cost_rate"][0] / 4


@pytest.mark.parametrize("stress", [ON_OFF, StepStress(threshold=0.8, impact="punctual", boost=2)])
def test_the_stated_error_is_the_spread_between_seeds(stress):
    policy = bgp.InspectionPolicy(alert=bgp.Series(4), interval=5)
    runs = [simulated(Stressed(ONE, stress), policy, bgp.Series(6), 2000, seed) for seed in range(80)]
    spread = np.std([rates.quantities(COSTS)["cost_rate"] for rates in runs], ddof=1)
    stated = np.sqrt(np.mean([rates.errors(COSTS)["cost_rate"] ** 2 for rates in runs]))
    assert spread / stated == pytest.approx(1, abs=3.5 / np.sqrt(2 * 80))


def test_each_draw_is_priced_under_its_own_stress():
    stresses = [replace(ON_OFF, boost=boost) for boost in (0, 1, 2, 3, 4)]
    policy, limits = bgp.InspectionPolicy(alert=bgp.Series(4), interval=5), bgp.Series(6)
    rates = simulated(Stressed(ONE, stresses), policy, limits, 20_000, draws=3)
    exact = [
        bgp.evaluate(Stressed(ONE, stress), policy, limits, COSTS).cost_rate.value for stress in stresses[::2]
    ]
    assert (np.abs(rates.quantities(COSTS)["cost_rate"] - exact) < 4 * rates.errors(COSTS)["cost_rate"]).all()
