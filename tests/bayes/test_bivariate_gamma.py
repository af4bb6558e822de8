import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError

from bgp_bayes import BivariateGamma, GammaProcess, InputError
from bgp_bayes.bayes.bivariate_gamma import LogDensity
from bgp_bayes.process.density import log_density

PROCESS = GammaProcess(a=[4, 5], b=[2, 3], rho=0.6)
WEAR = PROCESS.paths([1.0], n=6, seed=1)[:, 0]
PLAIN = "FAST_COMPILE"


def test_the_gradient_passes_a_numerical_check():
    points = np.array([[1.0, 2.5, 0.3, 0.4, 0.5], [40, 38, 20, 15, 22], [2.0, 2.01, 1.5, 1.2, 0.05]])
    pytensor.gradient.verify_grad(
        lambda x: LogDensity()(x)[0], [points], rng=np.random.default_rng(0), eps=1e-6, mode=PLAIN
    )


@pytest.mark.parametrize("shapes", [{"alpha": PROCESS.alpha}, {"a": PROCESS.a, "rho": PROCESS.rho}])
def test_logp_is_the_density_of_the_process(shapes):
    times = np.linspace(0.5, 2, 6)
    logp = pm.logp(BivariateGamma.dist(b=PROCESS.b, exposure=times, **shapes), WEAR).eval(mode=PLAIN)
    np.testing.assert_allclose(np.exp(logp), [PROCESS.pdf(x, t) for x, t in zip(WEAR, times, strict=True)])


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_the_op_runs_inside_numba():
    points = pt.dmatrix()
    compiled = pytensor.function([points], LogDensity()(points)[0], mode="NUMBA")
    value = compiled(np.array([[1.0, 2.5, 0.3, 0.4, 0.5]]))
    assert value[0] == log_density(1.0, 2.5, 0.3, 0.4, 0.5)


def test_a_model_has_the_right_gradient():
    with pm.Model() as model:
        theta = pm.Flat("theta", shape=5)
        BivariateGamma("wear", alpha=theta[:3], b=theta[3:], observed=WEAR)
    point = np.array([*PROCESS.alpha, *PROCESS.b])

    def by_hand(theta):
        return np.log(GammaProcess.from_alpha(alpha=theta[:3], b=theta[3:]).pdf(WEAR, 1)).sum()

    expected = [(by_hand(point + step) - by_hand(point - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(model.compile_dlogp(mode=PLAIN)({"theta": point}), expected, atol=1e-5)


def test_independence_leaves_the_gradient_finite():
    b = pt.dvector()
    slope = pytensor.grad(pm.logp(BivariateGamma.dist(a=[4, 5], rho=0, b=b), WEAR).sum(), b)
    np.testing.assert_allclose(slope.eval({b: [2, 3]}, mode=PLAIN), (np.divide([4, 5], [2, 3]) - WEAR).sum(0))


def test_draws_have_the_moments_of_the_process():
    n = 40_000
    wear = BivariateGamma.dist(alpha=PROCESS.alpha, b=PROCESS.b, exposure=[1.0, 3.0], size=(n, 2))
    draws = pm.draw(wear, random_seed=1, mode=PLAIN)
    for k, time in enumerate([1.0, 3.0]):
        x = draws[:, k] - PROCESS.mean(time)
        for errors in (x, x[:, :, None] * x[:, None] - PROCESS.covariance(time)):
            assert (abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(n)).all()


def test_an_unobserved_increment_stays_positive_and_starts_off_the_pole():
    with pm.Model() as model:
        BivariateGamma("wear", alpha=[0.2, 0.2, 0.3], b=[1, 1], shape=(3, 2))
    start = model.initial_point()
    assert start["wear_log__"].shape == (3, 2)
    assert np.isfinite(model.compile_logp(mode=PLAIN)(start))


def test_impossible_input():
    assert pm.logp(BivariateGamma.dist(alpha=[1, 1, 1], b=[1, 1]), [-1.0, 1.0]).eval(mode=PLAIN) == -np.inf
    with pytest.raises(ParameterValueError):
        pm.logp(BivariateGamma.dist(a=[1, 9], rho=0.9, b=[1, 1]), [1.0, 2.0]).eval(mode=PLAIN)
    with pytest.raises(InputError, match="either alpha"):
        BivariateGamma.dist(a=[1, 1], b=[1, 1])
    with pytest.raises(InputError, match="3 numbers"):
        BivariateGamma.dist(alpha=[1, 1], b=[1, 1])
