import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import bgp_bayes as bgp
from bgp_bayes.decisions.passage.probability import safe_exposure
from bgp_bayes.notes import Note
from bgp_bayes.process.law import both_above, one_above
from scenarios.stand_in import scattered
from scenarios.track import LIMITS, TRACK


@pytest.mark.parametrize(
    ("a", "distance", "tau"),
    [(0.03, 0.8, 341.120), (0.03, 0.5, 187.323), (0.04, 0.8, 255.840), (0.03, 0.6, 237.328)],
)
def test_reference_values_for_one_indicator(a, distance, tau):
    found = bgp.next_inspection(bgp.GammaProcess(a=[a], b=[20]), bgp.Series(1), level=1 - distance)
    assert (
        found.tau_b.value == found.tau_1.value == found.tau_predictive.value == pytest.approx(tau, rel=1e-4)
    )
    assert found.tau_2 is None


@pytest.mark.parametrize(
    ("x2", "tau_2", "tau_b", "independent"),
    [(0.4, 152.905, 134.549, 130.553), (0.5, 97.517, 95.861, 94.230), (0.6, 47.169, 47.129, 47.041)],
)
@pytest.mark.parametrize("copies", [1, 50])  # many draws take the quicker rules
def test_reference_values_for_the_paris_lyon_line(x2, tau_2, tau_b, independent, copies):
    found = bgp.next_inspection(scattered(TRACK, copies, spread=0), LIMITS, level=(0.4, x2))
    expected = {
        "tau_1": 149.914,
        "tau_2": tau_2,
        "tau_u": min(149.914, tau_2),
        "tau_independent": independent,
    }
    expected |= {"tau_b": tau_b, "tau_predictive": tau_b}
    assert found.to_frame()["value"].to_dict() == pytest.approx(expected, rel=1e-4)


def random_draws(n, seed=0):
    """With limits of 1: b·L from 0.01 to 10,000, ρ within and at its bounds, some corners on the diagonal."""
    rng = np.random.default_rng(seed)
    a = 10 ** rng.uniform(-0.5, 0.5, (n, 2))
    b = (
        10 ** rng.uniform(-2, 3.5, (n, 1))
        * a
        * 10 ** (rng.uniform(-0.3, 0.3, (n, 2)) * rng.choice([0, 0.1, 1], (n, 1)))
    )
    b[::10, 1] = b[::10, 0]
    rho = np.sqrt(a.min(axis=1) / a.max(axis=1)) * rng.uniform(-0.1, 1.1, n).clip(0, 1)
    return replace(scattered(TRACK, n), a=a, b=b, rho=rho)


@pytest.mark.parametrize("risk", [0.9, 0.05, 0.005, 1e-4, 1e-6, 1e-12])
@pytest.mark.parametrize("shape", [bgp.Series, bgp.Parallel])
def test_the_quick_kernel_brackets_the_slow_law(shape, risk):
    draws = random_draws(150 if risk > 1e-8 else 40)
    exposure = safe_exposure(draws, shape(1, 1), (0, 0), risk)

    def by_law(exposure):
        both = both_above(*draws.b.T, *draws.alpha.T * exposure)
        return (
            both if shape is bgp.Parallel else one_above(draws.b.T, draws.a.T * exposure).sum(axis=0) - both
        )

    assert (by_law(exposure * (1 - 1e-4)) < risk).all()
    assert (by_law(exposure * (1 + 1e-4)) > risk).all()


@pytest.mark.parametrize("risk", [0.9, 0.05, 1e-4, 1e-8])
def test_a_sum_matches_its_series_of_gamma_laws(risk):
    """A gamma law of a larger scale is a negative-binomial mixture of those of the smallest."""
    draws = random_draws(40)
    draws = draws.take(np.flatnonzero(draws.b.max(axis=1) < 600))  # the series is slow beyond
    exposure = safe_exposure(draws, bgp.Sum(2), (0, 0), risk)
    for alpha, b, found in zip(draws.alpha, draws.b, exposure, strict=True):
        scales = np.append(1 / b, (1 / b).sum())
        counts = np.arange(int(2.5 / scales.min()) + 200)

        def tail(exposure, alpha=alpha, scales=scales, counts=counts):
            weights = np.ones(1)
            for shape, scale in zip(alpha * exposure, scales, strict=True):
                if shape > 0 and scale > scales.min():
                    weights = np.convolve(weights, stats.nbinom.pmf(counts, shape, scales.min() / scale))
            weights = weights[: len(counts)]
            return 1 - weights @ special.gammainc(
                alpha.sum() * exposure + counts[: len(weights)], 2 / scales.min()
            )

        assert tail(found * (1 - 1e-4)) < risk < tail(found * (1 + 1e-4))


@pytest.mark.parametrize(
    ("region", "predicate"),
    [
        (bgp.Series(1, 1), lambda x, y: (x >= 1) | (y >= 1)),
        (bgp.Parallel(1, 1), lambda x, y: (x >= 1) & (y >= 1)),
        (bgp.Sum(2, weights=(1, 1.5)), lambda x, y: x + 1.5 * y >= 2),
    ],
)
def test_a_predicate_matches_the_shape_that_it_spells_out(region, predicate):
    draws = random_draws(6, seed=1)
    for draw in map(draws.take, range(6)):
        expected = safe_exposure(draw, region, (0.1, 0.2), 0.05)
        assert safe_exposure(draw, bgp.UpperSet(predicate), (0.1, 0.2), 0.05) == pytest.approx(
            expected, rel=1e-3
        )
    many, levels = scattered(TRACK, 20), [(0.1, 0.2), (0.5, 0.4), (2, 2)]
    expected = safe_exposure(many, region, levels, 0.05)
    np.testing.assert_allclose(
        safe_exposure(many, bgp.UpperSet(predicate), levels, 0.05), expected, rtol=1e-3
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_predictive_interval_carries_its_risk_in_simulation(seed):
    """Every shape meets every option: falling, power clock, unit effects and covariates."""
    rng, n = np.random.default_rng(seed), 200_000
    sign, risk, age = np.array([1, rng.choice([1, -1])]), rng.choice([0.01, 0.05, 0.3]), rng.uniform(0, 3)
    a = rng.uniform(1, 2, 2)
    options = {"power": rng.uniform(0.6, 2), "pace_sd": 0.5 * (seed // 4 % 2), "effects": {"load": 0.3}}
    process = bgp.GammaProcess(
        a=a, b=a * 10 ** rng.uniform(-0.5, 2.5), rho=rng.uniform(0, 0.5), falling=sign < 0, **options
    )
    region, failed = [
        (bgp.Series(*sign), lambda z: (z >= 1).any(axis=1)),
        (bgp.Parallel(*sign), lambda z: (z >= 1).all(axis=1)),
        (bgp.Sum(2, weights=sign * (1, 2)), lambda z: z @ (1, 2) >= 2),
        (bgp.UpperSet(lambda x, y: x * x + y * y >= 1), lambda z: (z * z).sum(axis=1) >= 1),
    ][seed % 4]
    draws = scattered(process, 1 if seed < 8 and seed % 4 < 3 else 10)
    found = bgp.next_inspection(draws, region, level=0.2 * sign, risk=risk, age=age, covariates={"load": 1})

    rows, tau = np.arange(n) % len(draws), found.tau_predictive.value
    exposure = ((age + tau) ** process.power - age**process.power) * rng.lognormal(0.3, process.pace_sd, n)
    parts = rng.gamma(draws.alpha[rows] * exposure[:, None])
    share = failed(0.2 + (parts[:, :2] + parts[:, 2:]) / draws.b[rows]).mean()
    assert abs(share - risk) < 4 * np.sqrt(risk * (1 - risk) / n)


@pytest.mark.parametrize(
    ("b", "pace_sd", "risk"), [(0.2, 1.0, 0.05), (15, 0.01, 0.05), (3000, 0.6, 0.05), (50, 0.4, 1e-5)]
)
def test_an_unknown_pace_is_averaged_as_by_quadrature(b, pace_sd, risk):
    def excess(tau):
        def integrand(z):
            return stats.norm.pdf(z) * special.gammaincc(b * tau * np.exp(pace_sd * z), b)

        return integrate.quad(integrand, -9, 9, points=[np.clip(-np.log(tau) / pace_sd, -8, 8)])[0] - risk

    found = bgp.next_inspection(
        bgp.GammaProcess(a=[b], b=[b], pace_sd=pace_sd), bgp.Series(1), level=0, risk=risk
    )
    assert found.tau_b.value == pytest.approx(optimize.brentq(excess, 0.01, 2, xtol=1e-8), rel=1e-4)


@given(
    a=st.tuples(st.floats(0.1, 10), st.floats(0.1, 10)),
    b=st.tuples(st.floats(0.1, 100), st.floats(0.1, 100)),
    shares=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    risk=st.floats(0.001, 0.5),
)
def test_the_papers_theorems(a, b, shares, risk):
    weak, strong = (bgp.GammaProcess(a=a, b=b, rho=x * np.sqrt(min(a) / max(a))) for x in sorted(shares))

    def assert_ordered(*times):
        assert all(x.value <= y.value * (1 + 1e-7) for x, y in itertools.pairwise(times))

    low, high = (bgp.next_inspection(x, bgp.Series(1, 1), level=(0, 0), risk=risk) for x in (weak, strong))
    assert_ordered(low.tau_independent, low.tau_b, high.tau_b, high.tau_u)
    low, high = (bgp.next_inspection(x, bgp.Parallel(1, 1), level=(0, 0), risk=risk) for x in (weak, strong))
    assert_ordered(max(high.tau_1, high.tau_2, key=float), high.tau_b, low.tau_b, low.tau_independent)


def test_uncertainty_shortens_the_interval_to_act_on():
    found = bgp.next_inspection(scattered(TRACK, 500, spread=0.15), LIMITS, level=(0.4, 0.4))
    assert found.tau_b.lower < found.tau_predictive.value < 0.95 * found.tau_b.value
    assert found.tau_b.value == np.median(found.tau_b_draws)


@pytest.mark.parametrize(
    "region", [LIMITS, bgp.Parallel(0.9, 0.3), bgp.Sum(1), bgp.UpperSet(lambda x, y: x * y > 0.1)]
)
@pytest.mark.parametrize("source", [TRACK, scattered(replace(TRACK, pace_sd=0.3), 12)])
def test_inside_the_region_the_time_is_zero(source, region):
    found = bgp.next_inspection(source, region, level=(0.9, 0.4))
    assert found.tau_b.value == found.tau_predictive.value == 0
    assert "failed already" in repr(found)


def test_a_region_that_is_never_reached():
    found = bgp.next_inspection(scattered(TRACK, 12), bgp.UpperSet(lambda x, y: x < -1), level=(0.4, 0.4))
    assert found.tau_b.value == found.tau_predictive.value == np.inf


def test_scales_change_nothing_but_the_scale():
    hours_and_microns = replace(TRACK, a=np.divide(TRACK.a, 24), b=np.divide(TRACK.b, 1000))
    found = bgp.next_inspection(hours_and_microns, bgp.Series(900, 750), level=(400, 400))
    assert found.tau_b.value == pytest.approx(
        24 * bgp.next_inspection(TRACK, LIMITS, level=(0.4, 0.4)).tau_b.value
    )


def test_doubts_and_assumptions_are_shown():
    draws = replace(
        replace(TRACK, power=1.2, effects={"load": 1}).draws, doubts=(Note("convergence", "Not converged."),)
    )
    shown = repr(bgp.next_inspection(draws, LIMITS, level=(0.4, 0.4), age=30))
    assert all(words in shown for words in ("Not converged.", "taken as 30", "load = 0"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"risk": 5}, "between 0 and 1"),
        ({"level": 0.4}, "each indicator"),
        ({"level": (0.4, np.nan)}, "finite"),
        ({"age": -1}, "age"),
        ({"covariates": {"load": 1}}, "no covariate"),
        ({"limits": (0.9, 0.75)}, "Give a region"),
        ({"limits": bgp.Sum(2), "risk": 1e-12}, "larger risk"),
        ({"limits": bgp.UpperSet(lambda x, y: (x > 1) & (x < 5))}, "false again"),
        ({"limits": bgp.UpperSet(lambda x, y: x - y > 0.5)}, "false again"),
    ],
)
def test_bad_input_is_explained(change, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.next_inspection(TRACK, **{"limits": LIMITS, "level": (0.4, 0.4)} | change)
