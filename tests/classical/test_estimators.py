"""Each estimator against a general optimiser on the plain likelihood, or against simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from bgp_bayes import BgpWarning, GammaProcess, InputError, fit_em, read, simulate
from bgp_bayes.classical.increments import Increments
from bgp_bayes.classical.marginal import moments
from bgp_bayes.process.density import log_density
from bgp_bayes.process.simulation import wear_steps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRACK = GammaProcess(a=[0.033, 0.035], b=[13.5, 20], rho=0.5296)
METHODS = ["moments", "marginal", "em1", "em2", "ml"]


def fleet(process=TRACK, *, units=10, gap=(150, 400), **options):
    return simulate(process, units=units, gap=gap, **options)


def from_increments(wear):
    levels = np.vstack([[0, 0], wear]).cumsum(axis=0)
    table = pd.DataFrame({"time": np.arange(len(levels)), "x1": levels[:, 0], "x2": levels[:, 1]})
    return read(table, indicators=["x1", "x2"])


def log_likelihood(readings, alpha, b):
    data = Increments.of(readings)
    return (
        log_density(*(data.wear * b).T, *np.outer(alpha, data.time)).sum() + len(data.time) * np.log(b).sum()
    )


def search(height, start):
    """The top of `height` over positive numbers, found without derivatives."""
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 5000}
    top = optimize.minimize(
        lambda z: -height(np.exp(z)), np.log(start), method="Nelder-Mead", options=options
    )
    assert top.success
    return np.exp(top.x), -top.fun


@pytest.fixture(scope="module")
def readings():
    return read(fleet())


def test_moments_are_unbiased_for_irregular_gaps():
    rng = np.random.default_rng(0)
    time = np.array([20.0, 50, 90, 400, 700])
    errors = []
    for wear in wear_steps(TRACK.draws, np.tile(time, (4000, 1)), rng):
        a, b, rho = moments(Increments(time, wear, np.zeros(5, dtype=int), ("x1", "x2")))
        errors.append([*(a / b), *(a / b**2), rho * np.sqrt(a.prod()) / b.prod()])
    errors = np.array(errors) - [*TRACK.mean(1), *np.diag(TRACK.covariance(1)), TRACK.covariance(1)[0, 1]]
    assert (abs(errors.mean(axis=0)) < 4 * stats.sem(errors)).all()


@pytest.mark.parametrize("method", METHODS[1:])
def test_one_indicator_gets_the_top_of_its_own_likelihood(method):
    readings = read(fleet(), indicators="x1")
    data = Increments.of(readings)
    top, height = search(
        lambda p: stats.gamma.logpdf(data.wear[:, 0], p[0] * data.time, scale=1 / p[1]).sum(), [0.03, 10]
    )
    estimate = fit_em(readings, method=method)
    assert estimate.parameters == pytest.approx({"a1": top[0], "b1": top[1]}, rel=1e-5)
    assert estimate.log_likelihood == pytest.approx(height)
    assert estimate.common is None


@pytest.mark.parametrize("gap", [(150, 400), (25, 40)])
def test_em1_finds_the_top_at_the_marginal_b(gap):
    readings = read(fleet(gap=gap))
    estimate = fit_em(readings)
    assert not estimate.draws.doubts or gap[0] < 100
    assert estimate.process.b == fit_em(readings, method="marginal").process.b
    top, height = search(lambda alpha: log_likelihood(readings, alpha, estimate.process.b), TRACK.alpha)
    assert estimate.process.alpha == pytest.approx(top, rel=1e-4)
    assert estimate.log_likelihood == pytest.approx(height)


def test_em2_finds_the_top_at_the_marginal_a_and_b(readings):
    margins, estimate = (fit_em(readings, method=method).process for method in ("marginal", "em2"))
    top, _ = search(lambda c: log_likelihood(readings, [*(margins.a - c), *c], margins.b), [0.015])
    assert estimate.a == pytest.approx(margins.a)
    assert estimate.alpha[2] == pytest.approx(top[0], rel=1e-4)


def test_ml_finds_the_top_in_all_five(readings):
    estimate = fit_em(readings, method="ml")
    top, height = search(lambda p: log_likelihood(readings, p[:3], p[3:]), [*TRACK.alpha, *TRACK.b])
    assert [*estimate.process.alpha, *estimate.process.b] == pytest.approx(top, rel=1e-4)
    assert estimate.log_likelihood == pytest.approx(height)


@pytest.mark.parametrize(("gap", "fault"), [(20, "is unbounded"), (45, "has cusps")])
def test_ml_refuses_a_spike(gap, fault):
    with pytest.raises(InputError, match=f"{fault}.*em1"):
        fit_em(read(fleet(gap=gap, units=30)), method="ml")


@pytest.mark.parametrize("method", ["em1", "em2"])
@pytest.mark.parametrize(
    "start",
    [(0.05, 0.05, 0.15), (0.75, 0.75, 0.01), (0.02, 0.01, 0.05), (1e-6, 10, 1e-6), (0.03, 0.03, 1e-7)],
)
def test_the_likelihood_rises_to_the_same_top_from_any_start(readings, method, start):
    estimate = fit_em(readings, method=method, start=start)
    assert (np.diff(estimate.history["log_likelihood"]) >= 0).all()
    assert estimate.parameters == pytest.approx(fit_em(readings, method=method).parameters, rel=1e-4)


def test_the_common_part_is_right_on_average():
    components = np.random.default_rng(0).gamma([1.0, 2, 1.5], size=(2000, 3))
    estimate = fit_em(from_increments((components[:, :2] + components[:, 2:]) / [3, 7]))
    # The estimated scale is uncertain, so compare shares of the mean.
    guess, truth = (x / x.mean() for x in (estimate.common, components[:, 2]))
    line = stats.linregress(guess, truth)
    assert abs(line.slope - 1) < 4 * line.stderr
    assert estimate.common.mean() == pytest.approx(estimate.process.alpha[2], rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_scale_and_direction_change_nothing(readings, method):
    other = fleet().assign(time=lambda x: x.time * 24, x1=lambda x: x.x1 * 1e3, x2=lambda x: 5 - x.x2 / 1e3)
    estimate = fit_em(read(other), method=method)
    converted = np.multiply(list(estimate.parameters.values()), [24, 24, 1e3, 1e-3, 1])
    assert converted == pytest.approx(list(fit_em(readings, method=method).parameters.values()), rel=1e-5)
    assert estimate.draws.direction == (1, -1)


@pytest.mark.parametrize("method", METHODS)
def test_negative_dependence_is_reported(method):
    share = np.random.default_rng(0).uniform(size=100)
    readings = from_increments(stats.gamma.ppf(np.column_stack([share, 1 - share]), [4, 6]))
    with pytest.warns(BgpWarning, match="outside its range|rho is 0"):
        estimate = fit_em(readings, method=method)
    assert estimate.process.rho == estimate.draws.rho[0] == 0
    assert (estimate.parameters["rho"] < 0) == (method in ("moments", "marginal"))


@pytest.mark.filterwarnings("ignore:The estimate of rho")
@pytest.mark.parametrize("rho", [0, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_no_better_point_is_missed_at_either_end_of_the_range(rho, seed):
    readings = read(fleet(GammaProcess(a=[0.02, 0.08], b=[10, 10], rho=rho), units=4, seed=seed))
    em2, em1, ml = (fit_em(readings, method=method) for method in ("em2", "em1", "ml"))
    a, b = np.array(em2.process.a), em2.process.b
    profile = [log_likelihood(readings, [*(a - common), common], b) for common in np.linspace(0, a[0], 41)]
    assert max(profile) - 1e-7 <= em2.log_likelihood <= em1.log_likelihood + 1e-7
    assert em1.log_likelihood <= ml.log_likelihood


def test_degenerate_readings_get_a_message():
    steps = np.random.default_rng(0).gamma(2.0, size=30)
    for wear, message in [
        (np.column_stack([steps, 25.4 * steps]), "exact proportion"),
        (np.column_stack([steps, np.ones(30)]), "'x2' wears at exactly the same rate"),
        ([[1, 2]], "only one increment"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_em(from_increments(wear))


def test_what_em_lacks_is_a_doubt_on_the_draws():
    loaded = GammaProcess(a=TRACK.a, b=TRACK.b, rho=TRACK.rho, effects={"load": 0.1})
    for readings, doubt in [
        (read(fleet(loaded), covariates="load"), "load played no part"),
        (read(fleet(sigma=0.3)), "reading error"),
        (read(fleet(gap=600, resolution=0.3)), "rounded to 0.3"),
        (read(fleet(gap=15)), "biases rho downward"),
        (read(fleet(units=1)), "only 10 increments"),
    ]:
        with pytest.warns(BgpWarning):
            assert doubt in " ".join(fit_em(readings, merge=True).draws.doubts)


@pytest.mark.parametrize(
    "options",
    [{"method": "em3"}, {"bootstrap": 1}, {"start": [1, 1]}, {"start": [1, 0, 1]}, {"interval": 90}],
)
def test_bad_options(readings, options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit_em(readings, **options)
