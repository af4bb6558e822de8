"""A close call is asked once, and a job's file keeps the answer."""

import inspect
import io
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.data_options import OPTIONS
from bgp_bayes.cli.jobs import PLAN_KEYS
from bgp_bayes.cli.plan_options import FLEET_OPTIONS
from bgp_bayes.reader.job import KEYS
from tests.readings.layouts import by_parameter, plain

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
TABLE = plain().assign(Type=["Actual"] * 40 + ["Forecast"] * 2, most=np.repeat([2.0, 2.5], 21))
QUICK = "--no-auto", "--max-sweeps", 50


@pytest.fixture
def job(cli, tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("job/runs.csv", index=False)
    assert cli("read", "job/runs.csv", "--leave-out", "Type=Forecast", "--save", "job/job.toml").status == 0
    return tmp_path / "job" / "job.toml"


def test_a_job_takes_every_option():
    keywords = set(inspect.signature(bgp.read).parameters) - {"source", "limits"}
    assert keywords == set(KEYS) - {"files", "group"} == {*OPTIONS, "columns"}
    assert set(FLEET_OPTIONS) <= {*PLAN_KEYS, "tier"}  # which is tiers there


def test_a_script_gets_the_candidates_and_a_terminal_is_asked(cli, job, monkeypatch):
    listed = cli("read", "job/runs.csv")
    assert listed.status == 2
    assert "--leave-out Type=Forecast gives 6 units of 6.67 readings" in listed.err
    assert "--unused Type gives 6 units of 7 readings" in listed.err
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True, raising=False)
    for typed, count in (("9\n2\n", 42), ("1\n", 40), ("\n", None)):
        monkeypatch.setattr(sys, "stdin", type("Terminal", (io.StringIO,), {"isatty": lambda _: True})(typed))
        asked = cli("read", "job/runs.csv", "--json")
        assert (asked.json["n_readings"] if asked.status == 0 else None) == count


def test_a_job_is_read_from_any_folder_with_nothing_inferred(cli, job, monkeypatch):
    assert tomllib.loads(job.read_text())["data"]["files"] == ["runs.csv"]
    monkeypatch.chdir(job.parents[2])
    readings = bgp.read(job)
    assert (readings.n_readings, "Inferred" in str(readings)) == (40, False)
    assert bgp.read(job, indicators="gap", direction="up", resolution=0).indicators == ("gap",)
    assert cli("em", job).status == 0


def test_a_file_whose_columns_have_changed_is_refused_by_name(cli, job):
    job.write_text(f"# Ours.\n{job.read_text()}\n[plan]\nrisk = 0.1\n")
    TABLE.rename(columns={"most": "Tmin"}).to_csv("job/runs.csv", index=False)
    refused = cli("em", job)
    assert (refused.status, "lost 'most', and gained 'Tmin'" in refused.err) == (2, True)
    assert cli("read", job, "--save", job).status == 0
    assert cli("em", job).status == 0
    assert all(text in job.read_text() for text in ("# Ours.", "risk = 0.1"))


@pytest.mark.parametrize(
    "lay_out",
    [by_parameter, lambda x: x.pivot(index="asset", columns="date", values="gap").reset_index()],
    ids=["parameters", "wide"],
)
def test_a_job_takes_next_month_s_survey_in_any_layout(cli, tmp_path, lay_out):
    table = plain().astype({"date": str})
    lay_out(table[table["date"] < "2022-06"]).to_csv(tmp_path / "runs.csv", index=False)
    assert cli("read", tmp_path / "runs.csv", "--save", tmp_path / "job.toml").status == 0
    lay_out(table).to_csv(tmp_path / "runs.csv", index=False)
    pd.testing.assert_frame_equal(*(bgp.read(tmp_path / x).to_frame() for x in ("job.toml", "runs.csv")))


def test_the_plan_s_options_come_from_the_job_unless_typed(cli, job):
    plan = '[plan]\nlimits = { gap = "most", wear = 3 }\nas_of = 2022-08-01\nrisk = 0.1\n'
    job.write_text(f"{job.read_text()}\n{plan}")
    by_job = cli("schedule", job, *QUICK, "--risk", 0.05, "--json").json
    flags = "--leave-out", "Type=Forecast", "--limits", "gap=most", "wear=3", "--as-of", "2022-08-01"
    by_flags = cli("schedule", "job/runs.csv", *flags, *QUICK, "--json").json
    assert by_job["units"] == by_flags["units"]
    assert {row["limits"][0] for row in by_job["units"]} == {2.0, 2.5}
    assert cli("report", job, *QUICK, "--no-backtest", "--paths", 0).status == 0
    assert "at a risk of 10%" in cli("schedule", job, *QUICK).out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[plan]\nrsik = 0.1", "[plan]: the key 'rsik' is unknown here. Did you mean 'risk'?"),
        ("[plan]\nrisk = 'low'", "risk is 'low', but must be a number"),
        ("[plna]\nrisk = 0.1", "Did you mean 'plan'?"),
    ],
)
def test_a_slip_in_a_job_is_named(cli, job, text, message):
    job.write_text(f"{job.read_text()}\n{text}\n")
    assert message in cli("schedule", job).err


def test_an_output_never_replaces_the_job_s_data(cli, job):
    assert cli("schedule", job, "--limits", 2, 3, "-o", "job/runs.csv").status == 2
    assert len(pd.read_csv("job/runs.csv")) == len(TABLE)
