import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgp_bayes.process import clock


def test_exposure_is_the_rise_in_age_to_the_power():
    assert clock.exposure(2, age=3, power=2) == 16
    assert clock.exposure(2, age=-5) == 2


@given(st.floats(0.01, 100), st.floats(0, 100), st.floats(0.3, 3))
def test_duration_undoes_exposure(duration, age, power):
    exposure = clock.exposure(duration, age=age, power=power)
    assert clock.duration(exposure, age=age, power=power) == pytest.approx(duration, rel=1e-8)


def test_none_and_endless_exposure():
    assert clock.duration([0, np.inf], age=7.3, power=1.7).tolist() == [0, np.inf]
