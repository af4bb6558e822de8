import mpmath
import numba
import numpy as np
from scipy import special

from bgp_bayes.bayes.sampler import vector_math


def over(function, values):
    @numba.njit(error_model="numpy")
    def apply(values):
        for i in range(len(values)):
            values[i] = function(values[i])
        return values

    return apply(np.array(values, dtype=float))


def test_exp():
    x = np.linspace(-699, 699, 20001)
    np.testing.assert_allclose(over(vector_math.exp, x), np.exp(x), rtol=1e-15)
    np.testing.assert_array_equal(over(vector_math.exp, [-701, -np.inf, np.nan]), [0, 0, np.nan])


def test_log():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 20001), np.linspace(0.5, 2, 2001)])
    np.testing.assert_allclose(over(vector_math.log, x), np.log(x), rtol=1e-15, atol=1e-16)
    np.testing.assert_array_equal(over(vector_math.log, [0, -1, np.nan]), [-np.inf, np.nan, np.nan])


def test_log_gamma():
    x = np.geomspace(1e-12, 1e9, 5001)
    np.testing.assert_allclose(over(vector_math.log_gamma, x), special.gammaln(x), rtol=1e-13, atol=2e-12)


def test_normal_interval_far_into_the_tail():
    interval = numba.njit(lambda centre, half: vector_math.log_normal_interval(centre, half))
    for centre in (0, 0.1, -1, 3, 5.01, 12, -80):
        for half in (0.125, 1, 5):
            with mpmath.workdps(60):
                exact = mpmath.log(mpmath.ncdf(half - abs(centre)) - mpmath.ncdf(-half - abs(centre)))
            assert abs(interval(float(centre), float(half)) - exact) < 1e-9
