import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from bgp_bayes.cli.main import main
from bgp_bayes.decisions.schedule import time_axis

os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(200_000, 30, 100)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process, at a terminal so wide that no sentence is broken."""
    monkeypatch.setenv("COLUMNS", "2000")

    def run(*argv):
        capsys.readouterr()
        status = main(argv)
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def track_fit():
    """The default fit of the example file."""
    import bgp_bayes as bgp

    return bgp.fit(bgp.read(Path(__file__).parents[1] / "examples" / "track.csv"), seed=1, progress=False)


@pytest.fixture(scope="session")
def track_fit_file(track_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "track.nc"
    track_fit.save(path)
    return path


@pytest.fixture(autouse=True)
def today(monkeypatch):
    """Plans are as of today. Unless a test sets that, it is so late that they take the last reading."""

    def set_to(day):
        now = pd.Timestamp(day)
        monkeypatch.setattr(time_axis, "clock", lambda zone: now.tz_localize(zone).to_pydatetime())

    set_to("2100-01-01")
    return set_to


@pytest.fixture
def at_its_word(monkeypatch):
    """For a made-up fit whose paces the readings do not bear out: no unit is taken to have sped up."""
    monkeypatch.setattr("bgp_bayes.decisions.schedule.unlike_units._spurts", lambda *_: [])
