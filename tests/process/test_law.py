import mpmath
import numpy as np
import pytest
from scipy import special

from bgp_bayes.process.law import both_above, both_below


def by_mpmath(x1, x2, s1, s2, s3, *, above):
    def tail(x, shape):
        if x <= 0:
            return int(above)
        return mpmath.gammainc(shape, *((x, mpmath.inf) if above else (0, x)), regularized=True)

    def integrand(y):
        density = y ** (s3 - 1) * mpmath.exp(-y) / mpmath.gamma(s3)
        return density * (tail(x1 - y, s1) * tail(x2 - y, s2) - at_zero) / scale

    at_zero = tail(x1, s1) * tail(x2, s2)
    scale = min(tail(x1, s1 + s3), tail(x2, s2 + s3))  # mpmath's tolerance is absolute
    low, high = sorted((x1, x2))
    cuts = [0, low / 2, low, high] if above else [0, low / 2, low]
    total = scale * mpmath.quad(integrand, cuts, maxdegree=4)
    total += at_zero * mpmath.gammainc(s3, 0, cuts[-1], regularized=True)
    return float(total + (tail(high, s3) if above else 0))


@pytest.mark.parametrize(
    "case", [(9.6, 10.4, 2.2, 2.6, 2.6), (0.3, 0.31, 1e-4, 2e-3, 1e-5), (45, 50, 1.5, 0.2, 0.7)]
)
def test_matches_mpmath_to_the_last_digits_of_small_probabilities(case):
    assert both_below(*case) == pytest.approx(by_mpmath(*case, above=False), rel=1e-9, abs=0)
    assert both_above(*case) == pytest.approx(by_mpmath(*case, above=True), rel=1e-8, abs=0)


def random_cases(n):
    rng = np.random.default_rng(0)
    shapes = 10 ** rng.uniform(-6, 6, n) * 10 ** rng.uniform(-3, 0, (3, n))
    totals = shapes[:2] + shapes[2]
    x = np.abs(totals + rng.uniform(-3, 7, (2, n)) * np.sqrt(totals + 0.5))
    return x, shapes, totals


def test_the_four_quadrants_add_up_from_tiny_to_huge_shapes():
    x, shapes, totals = random_cases(400)
    total = both_below(*x, *shapes) - both_above(*x, *shapes) + special.gammaincc(totals, x).sum(axis=0)
    np.testing.assert_allclose(total, 1, atol=1e-8, rtol=0)


def test_without_one_limit_the_marginal_is_left():
    x, shapes, totals = random_cases(200)
    below, above = special.gammainc(totals[0], x[0]), special.gammaincc(totals[1], x[1])
    np.testing.assert_allclose(both_below(x[0], np.inf, *shapes), below, rtol=1e-7)
    np.testing.assert_allclose(both_above(-1.0, x[1], *shapes), above, rtol=1e-7)


def test_shapes_of_zero():
    below, above = special.gammainc, special.gammaincc
    assert both_below(2, 3, 1.5, 2.5, 0) == pytest.approx(below(1.5, 2) * below(2.5, 3))
    assert both_above(2, 3, 1.5, 2.5, 0) == pytest.approx(above(1.5, 2) * above(2.5, 3))
    assert both_below(2, 3, 0, 0, 1.5) == pytest.approx(below(1.5, 2))
    assert both_above(2, 3, 0, 0, 0.5) == pytest.approx(above(0.5, 3))
    assert both_above(3, 2, 0, 1, 1.5) == pytest.approx(above(1.5, 3))
    assert both_below([1, 0, -1], 1, 0, 0, 0).tolist() == [1, 0, 0]
    assert both_above([1, 0], [1, 0], 0, 0, 0).tolist() == [0, 1]


def test_arguments_broadcast():
    assert both_below(np.ones((3, 1)), np.ones(4), 1, 1, 1).shape == (3, 4)
    assert both_above(1, 1, 1, 1, 1).shape == ()
    assert np.isnan(both_below(np.nan, 1, 1, 1, 1))
