import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgp_bayes.process.clock import PowerClock, steady_clock


def power(*values):
    return PowerClock(np.array(values, dtype=float))


def test_exposure_is_the_change_in_a_power_of_age():
    assert power(2, 1).exposure(2, age=3).tolist() == [16, 2]
    assert steady_clock().exposure(2, age=-5) == 2


@given(st.floats(0.01, 100), st.floats(0, 100), st.floats(0.3, 3))
def test_duration_undoes_exposure_and_the_rate_is_its_slope(duration, age, exponent):
    clock = power(exponent)
    assert clock.duration(clock.exposure(duration, age), age) == pytest.approx(duration, rel=1e-8)
    later = age + duration
    slope = clock.exposure(2e-5 * later, later * (1 - 1e-5)) / (2e-5 * later)
    assert clock.rate(later) == pytest.approx(slope, rel=1e-6)


def test_no_exposure_takes_no_time_and_an_infinite_one_for_ever():
    assert power(1.7).duration([0, np.inf], age=7.3).tolist() == [0, np.inf]
