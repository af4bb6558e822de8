from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special

import bgp_bayes as bgp
from bgp_bayes.process.clock import steady_clock
from bgp_bayes.stress import OnOffStress, StepStress, Stressed, next_inspection, reliability
from bgp_bayes.stress.exposure import exposure_law

ONE = bgp.GammaProcess(a=[0.5], b=[2])
TWO = bgp.GammaProcess(a=[0.5, 0.7], b=[2, 3], rho=0.5)
FIFTH = float(special.ndtri(0.8))
ON_OFF = OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)


def assert_within_error(simulated, exact, paths):
    assert (np.abs(simulated - exact) <= 4 * np.sqrt(exact * (1 - exact) / paths) + 2 / paths).all()


@pytest.mark.parametrize(
    ("impact", "delta", "expected"),
    [("none", 0, 0.819739), ("punctual", 0.6, 0.465252), ("permanent", 0.03, 0.457479)],
)
def test_reference_values(impact, delta, expected):
    model = Stressed(ONE, StepStress(threshold=FIFTH, impact=impact, boost=delta / 0.5))
    assert reliability(model, bgp.Series(12), 40, level=0).reliability[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", range(24))
def test_formula_agrees_with_simulation(case):
    rng = np.random.default_rng(case)
    size, kind = 1 + case % 2, case // 2 % 3
    a, b, falling = rng.uniform(0.2, 2, size), rng.uniform(0.5, 3, size), rng.random(size) < 0.3
    power = 1.0 if kind == 2 or case % 4 == 0 else rng.uniform(0.7, 1.4)
    rho = rng.uniform(0, 1) * np.sqrt(a.min() / a.max()) * (size - 1)
    process = bgp.GammaProcess(
        a=a, b=b, rho=rho, power=power, falling=falling, pace_sd=0.3 * (case % 5 == 0), effects={"load": 0.2}
    )
    if kind == 2:
        stress = OnOffStress(
            on_rate=10 ** rng.uniform(-2, 0), off_rate=10 ** rng.uniform(-2, 0), boost=rng.uniform(-0.5, 3)
        )
    else:
        impact, boost = [("punctual", rng.uniform(0, 3)), ("permanent", rng.uniform(0, 0.2))][kind]
        stress = StepStress(
            threshold=rng.uniform(3, 8), mean=4, sd=2, step=rng.uniform(0.5, 2), impact=impact, boost=boost
        )
    signs = np.where(falling, -1, 1)
    ends = 1 + signs * 20**power * a / b
    limits = [bgp.Series(*ends), bgp.Parallel(*ends), bgp.Sum(ends @ signs, signs)][rng.integers(3)]
    unit = {
        "level": np.ones(size),
        "age": rng.uniform(0, 5),
        "stressed": case // 6 % 2,
        "covariates": {"load": -1},
    }
    ask = (Stressed(process, stress), limits, [17.3, 0, 8, 25])
    exact = reliability(*ask, **unit).reliability
    simulated = reliability(*ask, **unit, method="simulation", paths=20_000).reliability
    assert ((exact > 0.02) & (exact < 0.98)).any()
    assert_within_error(simulated, exact, 20_000)


@pytest.mark.parametrize(("on", "off"), [(1e-4, 1e-3), (0.1, 0.3), (50, 0.2), (300, 900)])
@pytest.mark.parametrize("state", [0, 1])
def test_the_law_of_stressed_time_has_the_chains_laplace_transform(on, off, state):
    values, weights = exposure_law(
        OnOffStress(on_rate=on, off_rate=off, boost=2), 7, age=0, clock=steady_clock(), state=state
    )
    for s in (0, 0.3):
        kernel = linalg.expm(7 * np.array([[-on - s, on], [off, -off - 3 * s]]))
        assert weights @ np.exp(-s * values) == pytest.approx(kernel[state].sum(), rel=1e-8)


@pytest.mark.parametrize(
    ("stress", "state"),
    [(ON_OFF, True), (ON_OFF, None), (StepStress(threshold=FIFTH, impact="permanent", boost=0.1), 6)],
)
def test_tau_b_carries_its_risk(stress, state):
    model, limits, unit = Stressed(TWO, stress), bgp.Series(12, 11), {"level": (4, 3), "stressed": state}
    tau = next_inspection(model, limits, risk=0.1, **unit).tau_b.value
    assert_within_error(
        reliability(model, limits, tau, method="simulation", **unit).reliability, 0.9, 100_000
    )


def test_tau_b_lies_between_always_and_never_stressed():
    def tau(source, **state):
        ask = next_inspection if state else bgp.next_inspection
        return ask(source, bgp.Series(12, 11), level=(4, 3), **state).to_frame()["value"]

    model, never = Stressed(TWO, ON_OFF), tau(TWO)
    assert (never / 4 < tau(model, stressed=True)).all()
    assert (tau(model, stressed=True) < tau(model, stressed=False)).all()
    assert (tau(model, stressed=False) < never).all()
    np.testing.assert_allclose(tau(Stressed(TWO, replace(ON_OFF, boost=0)), stressed=True), never, rtol=1e-6)


def test_each_draw_keeps_its_own_stress_and_the_predictive_time_carries_the_risk():
    stresses = [replace(ON_OFF, boost=boost) for boost in np.linspace(0.5, 5, 10)]
    model, limits, unit = Stressed(TWO, stresses), bgp.Series(12, 11), {"level": (4, 3), "stressed": True}
    result = next_inspection(model, limits, **unit)
    alone = [next_inspection(Stressed(TWO, stress), limits, **unit).tau_b.value for stress in stresses[::3]]
    np.testing.assert_allclose(result.tau_b_draws[::3], alone, rtol=2e-4)
    simulated = reliability(model, limits, result.tau_predictive.value, method="simulation", **unit)
    assert_within_error(simulated.reliability, 0.95, 100_000)


def test_a_power_clock_under_on_and_off_stress_is_simulated_or_refused():
    model = Stressed(replace(ONE, power=1.3), OnOffStress(on_rate=1e-9, off_rate=1e-9, boost=1))
    with pytest.raises(bgp.InputError, match="steady clock"):
        reliability(model, bgp.Series(12), 10, level=0)
    simulated = reliability(model, bgp.Series(12), 10, level=0, stressed=True, method="simulation")
    assert_within_error(simulated.reliability, special.gammainc(10**1.3, 24), 100_000)


@pytest.mark.parametrize(
    ("stress", "unit", "message"),
    [
        (StepStress(threshold=1, impact="permanent", boost=0.1), {"level": 3}, "past stress"),
        (StepStress(threshold=1, impact="permanent", boost=0.1), {"level": 3, "stressed": True}, "counts"),
        (StepStress(threshold=1, impact="punctual", boost=1, step=1e-5), {"level": 0}, "same unit"),
        (ON_OFF, {"level": 3, "stressed": 2}, "True if"),
        (ON_OFF, {}, "level="),
        (ON_OFF, {"unit": "7"}, "needs a fit"),
    ],
)
def test_a_unit_must_be_described_in_full(stress, unit, message):
    with pytest.raises(bgp.InputError, match=message):
        next_inspection(Stressed(ONE, stress), bgp.Series(12), **unit)
