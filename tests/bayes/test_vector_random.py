"""The sampler's own random numbers have the laws they claim, and are independent."""

import numba
import numpy as np
import pytest
from scipy import stats

from bgp_bayes.bayes.sampler.vector_random import exponential, new_key, normal
from bgp_bayes.process.counter_random import uniform

KEYS, COUNTERS = 400, 500
ALARM = 0.01 / 9


@numba.njit
def tables(rng):
    found = np.empty((3, KEYS, COUNTERS))
    for row in range(KEYS):
        key = new_key(rng)
        for i in range(COUNTERS):
            found[0, row, i], found[1, row, i], found[2, row, i] = (
                uniform(key, i),
                exponential(key, i),
                normal(key, 2 * i),
            )
    return found


@pytest.mark.parametrize(("place", "law"), [(0, stats.uniform), (1, stats.expon), (2, stats.norm)])
def test_laws_and_independence_along_counters_and_keys(place, law):
    even = law.cdf(tables(np.random.default_rng(0))[place])
    assert stats.kstest(even.ravel(), "uniform").pvalue > ALARM
    for one, two in [(even[:, ::2], even[:, 1::2]), (even[::2], even[1::2])]:
        counts = np.histogram2d(one.ravel(), two.ravel(), 20, [(0, 1)] * 2)[0]
        assert stats.chisquare(counts.ravel()).pvalue > ALARM
