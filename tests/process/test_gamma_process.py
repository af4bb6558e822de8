import numpy as np
import pytest
from scipy import integrate, special, stats

import bgp_bayes as bgp

PAIR = bgp.GammaProcess(a=(2.0, 3.0), b=(1.5, 4.0), rho=0.5)
N = 200_000


@pytest.fixture(scope="module")
def wear():
    return PAIR.paths([0.5, 2.0], n=N)[:, 1]


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(len(samples))


def test_moments_match_the_paths(wear):
    centred = wear - PAIR.mean(2)
    for i in range(2):
        assert_mean(centred[:, i], 0)
        for j in range(2):
            assert_mean(centred[:, i] * centred[:, j], PAIR.covariance(2)[i, j])
    covariance = PAIR.covariance(2)
    assert covariance[0, 1] / np.sqrt(covariance.diagonal().prod()) == pytest.approx(0.5)


def test_law_matches_the_paths(wear):
    assert_mean((wear < (3, 1.2)).all(axis=1), PAIR.cdf((3, 1.2), 2))
    assert_mean((wear > (3, 1.2)).all(axis=1), PAIR.survival((3, 1.2), 2))
    assert_mean(np.exp(-wear @ (0.3, 0.8)), PAIR.laplace((0.3, 0.8), 2))


def test_density_is_the_mixed_derivative_of_the_distribution_function():
    step = 1e-3
    corners = PAIR.cdf(np.add((3, 0.8), step * np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])), 2)
    assert corners @ [1, 1, -1, -1] / (2 * step) ** 2 == pytest.approx(PAIR.pdf((3, 0.8), 2), rel=1e-5)


def test_levy_tail_is_the_rate_of_early_joint_jumps():
    assert PAIR.survival((0.4, 0.3), 1e-7) / 1e-7 == pytest.approx(PAIR.levy_tail((0.4, 0.3)), rel=1e-5)


def test_one_indicator_is_scipys_gamma():
    single, law = bgp.GammaProcess(a=[0.5], b=[2], power=2), stats.gamma(0.5 * 3**2, scale=1 / 2)
    x = np.array([0.5, 2, 6])
    np.testing.assert_allclose(
        [single.pdf(x, 3), single.cdf(x, 3), single.survival(x, 3)], [law.pdf(x), law.cdf(x), law.sf(x)]
    )
    assert single.laplace(0.7, 3) == pytest.approx(
        integrate.quad(lambda x: np.exp(-0.7 * x) * law.pdf(x), 0, 50)[0]
    )
    assert single.levy_tail(0.3) == pytest.approx(0.5 * special.exp1(0.6))


def test_nothing_has_worn_at_time_zero():
    assert (PAIR.cdf((0.1, 0.1), 0), PAIR.survival((0.1, 0.1), 0)) == (1, 0)


def test_alpha_and_rho_describe_the_same_process():
    again = bgp.GammaProcess.from_alpha(alpha=PAIR.alpha, b=PAIR.b)
    assert (*again.a, again.rho) == pytest.approx((2, 3, 0.5))
    assert bgp.GammaProcess.from_alpha(alpha=(0, 1, 2), b=(1, 1)).rho == pytest.approx(PAIR.rho_max)


def test_paths_follow_the_clock_and_the_pace():
    process = bgp.GammaProcess(a=[2], b=[4], power=1.5, pace_sd=0.4)
    assert_mean(process.paths([1, 4], n=N)[:, 1, 0], 0.5 * 4**1.5 * np.exp(0.4**2 / 2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rho": 0.9}, "0.816"),
        ({"rho": -0.1}, "impossible"),
        ({"rho": np.nan}, "impossible"),
        ({"a": (1, 0)}, "above 0"),
        ({"b": (1,)}, "one each"),
        ({"a": [1], "b": [1], "rho": 0.2}, "no correlation"),
        ({"power": 0}, "power"),
    ],
)
def test_impossible_parameters_are_refused(arguments, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.GammaProcess(**{"a": (2, 3), "b": (1, 1)} | arguments)
