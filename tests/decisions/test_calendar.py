"""What a calendar program goes by: an event's identifier, and its text."""

import re

import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import StandIn
from scenarios.track import LIMITS, TRACK

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


def saved(path, levels, **options):
    """The lines of the calendar for units that were read on the same two days, as no parser has seen them."""
    days = "2025-01-01", "2025-03-01"
    rows = [(name, day, x, x) for name, own in levels.items() for day, x in zip(days, own, strict=True)]
    readings = bgp.read(
        pd.DataFrame(rows, columns=["unit", "date", "x1", "x2"]), direction="up", resolution=0
    )
    fit = StandIn(draws=TRACK.draws, readings=readings)
    bgp.plan_fleet(fit, LIMITS, as_of=days[-1], **options).save(path)
    return path.read_bytes().decode().replace("\r\n ", "").split("\r\n")


def identifiers(lines):
    return {line for line in lines if line.startswith("UID:")}


def test_fleets_that_share_names_and_dates_share_no_identifier(tmp_path):
    north = identifiers(saved(tmp_path / "north.ics", {"P1": (0.1, 0.3), "P2": (0.2, 0.35)}))
    south = identifiers(saved(tmp_path / "south.ics", {"P1": (0.15, 0.3), "P2": (0.2, 0.4)}))
    assert (len(north), len(south), north & south) == (2, 2, set())


def test_an_identifier_outlasts_another_risk_file_and_set_of_units(tmp_path):
    first = identifiers(saved(tmp_path / "one.ics", {"P1": (0.1, 0.3), "P2": (0.2, 0.35)}))
    second = identifiers(saved(tmp_path / "two.ics", {"P0": (0.1, 0.2), "P2": (0.2, 0.35)}, risk=0.01))
    assert len(first & second) == 1


def test_a_backslash_stays_one_in_new_kept_and_cancelled_events(tmp_path):
    def titles(lines):
        escaped = (line.removeprefix("SUMMARY:Inspect ") for line in lines if line.startswith("SUMMARY:"))
        return {re.sub(r"\\(.)", lambda x: "\n" if x[1] in "nN" else x[1], text) for text in escaped}

    names, path = [r"Line\North", r"bay\new", r"a\\N;b\,"], tmp_path / "plan.ics"
    first = saved(path, dict.fromkeys(names, (0.1, 0.3)))
    assert titles(first) == set(names)
    assert saved(path, dict.fromkeys(names, (0.1, 0.3))) == first
    last = saved(path, {"other": (0.1, 0.3)})
    assert (titles(last), last.count("STATUS:CANCELLED")) == ({*names, "other"}, 3)
