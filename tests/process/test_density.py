from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from bgp_bayes.process.density import conditional, log_density


def by_mpmath(x1, x2, s1, s2, s3):
    """The paper's integral, split in the middle; each half runs over the log of the distance to its end."""
    x1, x2, s1, s2, s3 = map(mp.mpf, (x1, x2, s1, s2, s3))
    m = min(x1, x2)
    rule = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(3, mp.mp.prec)
    width = min(2, 4 / np.sqrt(float(max(s1, s2, s3))))
    edges = [*np.arange(0, 4, width), *range(4, 40, 2), *(40 * 2.0 ** np.arange(8))]
    sums = np.zeros(5, dtype=object)
    for start, end in pairwise(edges):
        for node, weight in rule:
            gap = m / 2 * mp.exp(-(start + end) / 2 - node * (end - start) / 2)
            for y in ((x1 - gap, x2 - gap, gap), (x1 - m + gap, x2 - m + gap, m - gap)):
                logs = [mp.log(value) for value in y]
                power = sum((s - 1) * log for s, log in zip((s1, s2, s3), logs, strict=True))
                sums += np.array([1, *logs, y[2]]) * (mp.exp(power + y[2]) * gap * weight * (end - start) / 2)
    value = mp.log(sums[0]) - x1 - x2 - sum(map(mp.loggamma, (s1, s2, s3)))
    return np.array([value, *(sums[1:] / sums[0])], dtype=float)


def cases():
    rng = np.random.default_rng(1)
    corners = [(s1, s2, s3) for s1 in (0.02, 500) for s2 in (0.02, 500) for s3 in (0.02, 500)]
    for shapes in [*corners, *np.exp(rng.uniform(np.log(0.02), np.log(500), (12, 3)))]:
        y = rng.gamma(shapes) + 1e-9
        yield y[0] + y[2], y[1] + y[2], *shapes
        yield y[0] + y[2], (y[0] + y[2]) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-13, -3)), *shapes
    yield 2.0, 2.0, 0.7, 0.6, 0.4
    yield 500.0, 1000.0, 250.0, 500.0, 0.02


@pytest.mark.parametrize("point", list(cases()))
def test_density_and_expectations_match_mpmath(point):
    ours = conditional(*point)
    with mp.workdps(25):
        expected = by_mpmath(*point)
    np.testing.assert_allclose([ours.log_density, *ours.log_y, ours.common], expected, rtol=0, atol=1e-6)


def test_partials_match_differences():
    rng = np.random.default_rng(2)
    shapes = np.exp(rng.uniform(-1, 4, (3, 200)))
    y = rng.gamma(shapes)
    point = np.vstack([y[:2] + y[2], shapes])
    ours = conditional(*point)
    partials = np.vstack([ours.slope.T, ours.log_y.T - special.digamma(shapes)])
    for i in range(5):
        step = 1e-4 * (point[i] if i > 1 else np.minimum(point[i], abs(point[0] - point[1])))
        up, down = (conditional(*(point + sign * step * np.eye(5)[:, [i]])) for sign in (1, -1))
        np.testing.assert_allclose((up.log_density - down.log_density) / 2, partials[i] * step, atol=1e-8)
        if i > 1:
            change = ours.log_y_covariance[:, i - 2] * step[:, None]
            np.testing.assert_allclose((up.log_y - down.log_y) / 2, change, atol=1e-8)


@pytest.mark.parametrize(
    ("shapes", "parts"),
    [((1.5, 0.7, 0), [(1.0, 1.5), (2.5, 0.7)]), ((0, 0.7, 1.5), [(1.0, 1.5), (1.5, 0.7)])],
)
def test_a_shape_of_zero_is_the_limit_of_small_ones(shapes, parts):
    expected = sum(stats.gamma.logpdf(*part) for part in parts)
    exact, near = conditional(1.0, 2.5, *shapes), conditional(1.0, 2.5, *np.maximum(shapes, 1e-10))
    assert exact.log_density == pytest.approx(expected, abs=1e-12)
    assert log_density(2.5, 1.0, shapes[1], shapes[0], shapes[2]) == exact.log_density
    np.testing.assert_allclose(
        [near.log_density, near.common, *near.slope], [expected, exact.common, *exact.slope], atol=1e-7
    )


def test_edges_of_the_support():
    assert log_density([-1, 0, np.inf], 1, 1, 1, 1).tolist() == [-np.inf] * 3
    assert log_density(2.5, 1, 0, 0.7, 1.5) == -np.inf
    assert log_density(1, 1, 0.4, 0.5, 1) == np.inf
    assert log_density(1, [1, 2], 0, 0, 1).tolist() == [np.inf, -np.inf]
    assert np.isnan(log_density([np.nan, 1], 1, [1, -1], 1, 1)).all()
    assert log_density(np.ones((4, 1)), np.ones(3), 1, 2, 3).shape == (4, 3)
