import numpy as np
import pandas as pd
import pytest

from bgp_bayes import GammaProcess, InputError, read, simulate
from bgp_bayes.readings.rising import rising


def history(x, direction="up", covariates=None, **columns):
    frame = pd.DataFrame({"time": np.arange(len(x)), "x": x} | columns)
    return read(frame, unit="", direction=direction, covariates=covariates)


def test_a_refusal_names_rows_and_remedies():
    readings = history([1, 2, 2, 3], ["up", "down"], y=[9, np.nan, 8, 8.5])
    message = "'x' does not rise in row 2; 'y' does not fall in row 3; 'y' is missing in row 1.*--merge"
    with pytest.raises(InputError, match=message):
        rising(readings)
    with pytest.raises(InputError, match="no two visits"):
        rising(history([1, 1, 1]), merge=True)


def test_merging_keeps_the_flat_end_of_a_spell_and_weighs_covariates():
    readings = history([1, 1, 3, 4, 4], covariates="load", time=[0, 1, 4, 5, 6], load=[0, 8, 4, 1, 3])
    used = rising(readings, merge=True)
    assert used.time.tolist() == [0, 4, 6]
    assert used.covariates[1:, 0].tolist() == [5, 2]
    assert used.notes[-1].startswith("Merged 4 intervals into 2")


def test_replicates_are_averaged_only_on_request():
    readings = history([1, 2, 4], time=[0, 1, 1])
    with pytest.raises(InputError, match="replicates differ in row 1"):
        rising(readings)
    assert rising(readings, merge=True).values[:, 0].tolist() == [1, 3]


def test_merged_readings_need_no_more_merging():
    process = GammaProcess(a=[1, 2], b=[1, 1], rho=0.4, falling=[False, True])
    readings = read(simulate(process, sigma=0.7, missing=0.1, resets=0.1))
    used = rising(readings, merge=True)
    steps = np.diff(used.values, axis=0)[np.diff(used.spell) == 0]
    assert (steps * [1, -1] > 0).all()
    assert 100 < len(steps) < len(readings.visits.ends)
    np.testing.assert_array_equal(rising(used).values, used.values)
