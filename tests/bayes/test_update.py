from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.readings.appending import append
from bgp_bayes.sampling import updating
from scenarios.track import TRACK
from tests.fleets import check, quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

COLUMNS = {"unit": "unit", "time": "time", "indicators": ["x1", "x2"]}
VARIED = replace(TRACK, a=(0.01, 0.011), power=1.2, pace_sd=0.3, effects={"load": 0.3})


def split(frame):
    """Units 1 to 10 get one more reading, and units 23 and 24 are new."""
    new = (frame.unit > 22) | ((frame.unit <= 10) & (frame.groupby("unit").cumcount() == 7))
    return frame[~new], frame[new]


@pytest.mark.parametrize(
    ("process", "fleet", "reading", "options"),
    [
        (TRACK, {"gap": (5, 15), "sigma": 0.003}, {}, {}),
        (TRACK, {"gap": (20, 60), "sigma": 0.06}, {}, {}),
        (VARIED, {}, {"covariates": "load"}, {"clock": "power", "unit_effects": True}),
        (replace(TRACK, pace_sd=0.3), {"sigma": 0}, {}, {"exact": True, "unit_effects": True}),
        (
            replace(TRACK, power=1.1, strength=(-0.4, 0.2)),
            {},
            {},
            {"clock": "flexible", "level_driven": True},
        ),
    ],
    ids=["precise", "noisy", "options", "exact", "curved"],
)
@pytest.mark.slow
def test_an_update_lies_within_the_band_of_a_refit(process, fleet, reading, options, tmp_path):
    frame = table(process, units=24, **fleet)
    old, new, whole = (bgp.read(x, **COLUMNS, **reading) for x in (*split(frame), frame))
    bgp.update(quick_fit(old, **options, max_sweeps=2000), new).save(tmp_path / "updated.nc")
    updated, refit = bgp.load(tmp_path / "updated.nc"), quick_fit(whole, **options, max_sweeps=2000)
    limits = bgp.Series(*whole.values.max(axis=0) + 0.3)
    ours, full = (bgp.plan_fleet(x, limits).to_frame() for x in (updated, refit))
    assert list(ours["unit"]) == list(full["unit"])
    assert ours["tau_b"].between(full["tau_b_lower"], full["tau_b_upper"]).all()
    gap = np.abs(updated.draws.units.level.mean(axis=0) - refit.draws.units.level.mean(axis=0))
    assert (gap <= refit.draws.units.level.std(axis=0) + 1e-12).all()
    assert updated.levels.shape[1:] == refit.levels.shape[1:]
    assert check(updated, "new readings").passed


def test_faster_wear_is_noticed(track_fit):
    last = track_fit.readings.to_frame().groupby("section").last().reset_index()
    new = last.assign(date=last["date"] + pd.Timedelta(days=30), NL=last["NL"] + 0.15, NT=last["NT"] + 0.04)
    verdict = bgp.update(track_fit, bgp.read(new, **track_fit.readings.options)).checks[0]
    assert (verdict.name, verdict.passed) == ("new readings", False)
    assert "'NL' wore by 4.5" in verdict.message


def test_the_whole_history_again_counts_each_reading_once():
    frame = table(units=24, resets=0.2)
    old, whole = (bgp.read(x, **COLUMNS, reset="reset") for x in (split(frame)[0], frame))
    joined, new = append(old, whole)
    pd.testing.assert_frame_equal(*(x.to_frame().reset_index(drop=True) for x in (joined, whole)))
    assert new.sum() == 26


@pytest.mark.parametrize(
    ("rows", "reading", "words"),
    [
        (lambda old, new: old, {}, "no reading that the fit lacks"),
        (lambda old, new: old.assign(x1=old.x1 + 1), {}, "older than its last"),
        (lambda old, new: new, {"indicators": "x1"}, "same columns"),
        (lambda old, new: new, {"reset": "reset"}, "whether unit '1' was maintained"),
    ],
)
def test_what_cannot_be_joined_is_refused(rows, reading, words):
    old, new = split(table(units=24, resets=0.2))
    with pytest.raises(bgp.InputError, match=words):
        append(
            bgp.read(old, **COLUMNS, reset=""), bgp.read(rows(old, new), **COLUMNS | {"reset": ""} | reading)
        )


def test_a_reset_found_in_an_old_units_past_redoes_that_unit():
    old, new = (bgp.read(x, **COLUMNS) for x in split(table(units=24)))
    joined, fresh = append(old, new)
    reopened = replace(joined, spell=joined.spell + (np.arange(joined.n_readings) >= 8 * 15 + 4))
    result = updating.updated(quick_fit(old, max_sweeps=50), reopened, fresh, seed=0)
    assert result.common.shape[1] == len(joined.visits.ends) - 1
