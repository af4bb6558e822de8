from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bgp_bayes import GammaProcess, InputError, Series, fit_em, next_inspection, read, simulate

PROCESS = GammaProcess(a=[2, 3], b=[4, 5], rho=0.5)


def test_replicates_depend_on_the_seed_and_not_on_the_executor():
    readings = read(simulate(PROCESS, units=10))
    here = fit_em(readings, bootstrap=30, seed=1)
    with ThreadPoolExecutor(2) as executor:
        assert fit_em(readings, bootstrap=30, seed=1, executor=executor).replicates.equals(here.replicates)
    assert not fit_em(readings, bootstrap=30, seed=2).replicates.equals(here.replicates)
    assert here.parameters == fit_em(readings).parameters
    np.testing.assert_array_equal(here.draws.a, here.replicates[["a1", "a2"]])


@pytest.mark.parametrize(
    ("units", "readings", "resampled"), [(200, 3, "whole units"), (1, 401, "increments")]
)
def test_the_spread_of_the_mean_rate_is_the_known_one(units, readings, resampled):
    count = 400
    estimate = fit_em(
        read(simulate(PROCESS, units=units, readings=readings)), method="moments", bootstrap=count
    )
    rates = estimate.draws.a / estimate.draws.b
    # Both the replicates and the fleet are samples; the fleet's excess kurtosis is at most 3.
    error = np.sqrt(1 / (2 * count) + 5 / (4 * 200))
    known = np.sqrt(np.diag(PROCESS.covariance(1)) / 400)
    np.testing.assert_allclose(rates.std(axis=0), known, rtol=3 * error)
    assert resampled in estimate.notes[-1]


def test_replicates_give_a_decision_its_band():
    readings, limits = read(simulate(PROCESS, units=20)), Series(5, 5)
    point, band = (
        next_inspection(fit_em(readings, bootstrap=n), limits, level=(1, 1)).tau_b for n in (0, 25)
    )
    assert point.lower is None
    assert band.lower < point.value < band.upper


def test_too_many_refused_replicates_give_no_band():
    readings = read(simulate(PROCESS, units=1, readings=3), indicators="x1")
    with pytest.raises(InputError, match="bootstrap replicates have no estimate"):
        fit_em(readings, bootstrap=50)
