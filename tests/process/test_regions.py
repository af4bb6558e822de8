import numpy as np
import pytest

import bgp_bayes as bgp

MIXED = bgp.GammaProcess(a=(1, 1), b=(1, 1), falling=(False, True)).draws
LEVELS = np.array([[1, 9], [3, 9], [1, 4], [2, 5]])


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        (bgp.Series(2, 5), [False, True, True, True]),
        (bgp.Parallel(2, 5), [False, False, False, True]),
        (bgp.Sum(-2, weights=(2, -1)), [False, False, True, True]),
        (bgp.Sum(2, weights=(-2, 1)), [False, False, True, True]),
        (bgp.UpperSet(lambda up, down: up / down > 0.3), [False, True, False, True]),
    ],
)
def test_regions_are_given_in_the_users_scale(region, inside):
    assert region.rising(MIXED).contains(LEVELS * MIXED.direction).tolist() == inside


@pytest.mark.parametrize(
    "make",
    [
        lambda: bgp.Series(),
        lambda: bgp.Series(1, np.nan),
        lambda: bgp.Parallel(1, 2, 3).rising(MIXED),
        lambda: bgp.Sum(np.inf),
        lambda: bgp.Series(1).rising(MIXED),
        lambda: bgp.Sum(1).rising(MIXED),
    ],
)
def test_limits_that_make_no_region_are_refused(make):
    with pytest.raises(bgp.InputError):
        make()
