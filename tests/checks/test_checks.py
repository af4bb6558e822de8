import numpy as np
import pytest

import bgp_bayes as bgp
from bgp_bayes.checks.level_dependence import check_level_dependence
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.suite import model_checks
from bgp_bayes.readings.drops import find_falls, rows_of, with_drops_as_resets
from scenarios.faults import FAULTS, faulty_fleet
from scenarios.maintained_track import track
from tests.fleets import check, quick_fit, table

REMEDIES = {
    "2 units of 4 readings": "Add units or readings",
    "one indicator is noise alone": "Leave it out of --indicators",
    "wear follows age^1.5": "--auto",
    "paces with a log sd of 0.4": "--unit-effects",
    "steps correlate by −0.4": "Schedule each indicator alone",
    "steps correlate by 0.9, where the bound is 0.45": "Look for a shared cause",
    "one reading is off by 1 (7 sds of a step)": "correct or blank",
    "two units are renewed without a record": "--drops-as-resets",
}


@pytest.mark.parametrize("fault", list(FAULTS)[1:])
def test_each_check_finds_a_plain_case_of_its_fault(fault):
    posterior = quick_fit(faulty_fleet(fault, seed=0), checks=True, auto=False, max_sweeps=500)
    verdict = check(posterior, FAULTS[fault])
    assert not verdict.passed
    assert verdict.evidence
    assert REMEDIES[fault] in verdict.remedy
    assert [c.passed for c in posterior.checks] == sorted(c.passed for c in posterior.checks)


def test_a_sound_fleet_passes_them_all(track_fit):
    assert {c.name for c in track_fit.checks if c.passed} == {
        *FAULTS.values(),
        "level",
        "priors",
        "cross-check",
        "wild readings",
        "indicator paces",
    }


def test_drops_and_spikes_are_told_apart_and_named_by_row():
    frame = table(gap=(20, 40))
    frame.loc[12:15, "x1"] -= 1.0
    frame.loc[26, "x2"] += 1.0
    frame.loc[35, "x1"] -= 1.0
    readings = bgp.read(frame)
    drops, spikes = (rows_of(readings, visits) for visits in find_falls(readings))
    assert (drops, spikes) == (list(readings.row[[12]]), list(readings.row[[26, 35]]))
    mended = with_drops_as_resets(readings)
    assert np.flatnonzero(np.diff(mended.spell - readings.spell)).tolist() == [11]
    assert "unrecorded maintenance" in mended.notes[-1]


@pytest.mark.parametrize(
    ("gap", "sigma", "resolution"), [(10, 0.003, 0), (10, 0.06, 0), (10, 0.003, 0.1), (100, 0.1, 0.1)]
)
def test_gauge_error_alone_seldom_passes_for_a_drop(gap, sigma, resolution):
    fleets = (table(gap=gap, sigma=sigma, resolution=resolution, seed=seed) for seed in range(60))
    alarms = sum(any(map(len, find_falls(bgp.read(frame)))) for frame in fleets)
    assert alarms <= 4  # the 99th percentile at the rule's 2% a fleet


@pytest.mark.parametrize(("column", "name"), [("x1", "entries"), ("kN", "covariates")])
def test_a_fault_in_the_entries_leads_and_holds_back_other_advice(column, name):
    frame = table(units=8).assign(load=lambda f: f.index % 5, kN=lambda f: f.index % 7)
    frame[column] = 9.81 * frame["load"] if column == "kN" else frame["x1"].mask(frame.index == 15, 0)
    with pytest.warns(bgp.BgpWarning):
        readings = bgp.read(frame, covariates=["load", "kN"])
    posterior = quick_fit(readings, checks=True, max_sweeps=50)
    assert (posterior.checks[0].name, posterior.checks[0].passed) == (name, False)
    assert "--max-sweeps" not in check(posterior, "convergence").remedy
    assert check(posterior, "drops").passed


@pytest.mark.parametrize("pace_sd", [0.0, 0.3])
@pytest.mark.slow
def test_maintenance_after_a_high_reading_is_no_curvature(pace_sd):
    """On so large a fleet, the last steps of spells would pass for wear that speeds up."""
    readings = track("steady", 400, 9, seed=0, pace_sd=pace_sd).readings
    posterior = quick_fit(readings, max_sweeps=100, unit_effects=bool(pace_sd))
    passed = {each.name: each.passed for each in model_checks(Replicated(posterior, 0))}
    assert [name for name in ("curvature", "level") if not passed[name]] == []
    assert passed.get("units differ", True)


def test_wear_driven_by_the_level_is_noticed_beside_a_clock():
    readings = track("exponential growth", 68, 9, seed=0).readings
    posterior = quick_fit(readings, max_sweeps=300, clock="flexible", unit_effects=True)
    found = check_level_dependence(Replicated(posterior, 0))
    assert not found.passed
    assert "the faster it wears" in found.message
    assert "--auto" in found.remedy
