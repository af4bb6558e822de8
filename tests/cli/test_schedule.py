from pathlib import Path

import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.track import LIMITS

ROOT = Path(__file__).parents[2]
MODEL, DATA = ROOT / "models" / "track.toml", ROOT / "examples" / "track.csv"
TRACK = ["--limits", 0.9, 0.75]


def test_from_a_level_of_a_model_file(cli):
    found = cli("schedule", MODEL, *TRACK, "--level", 0.4, 0.4, "--json").json
    expected = {"tau_b": 134.549, "tau_1": 149.914, "tau_2": 152.905, "tau_u": 149.914}
    for name, value in (expected | {"tau_independent": 130.553, "tau_predictive": 134.549}).items():
        assert found[name] == {"value": pytest.approx(value, rel=1e-4)}
    assert "134.549" in cli("schedule", MODEL, "--level", 0.4, 0.4).out


def test_shape_age_and_covariates_reach_the_result(cli, tmp_path):
    (tmp_path / "m.toml").write_text("[process]\na = [1, 2]\nb = [3, 4]\npower = 2\neffects = {load = 0.5}\n")
    options = ["--limits", 9, "--shape", "sum", "--weights", 1, 2, "--age", 3, "--assume", "load=2"]
    found = cli("schedule", tmp_path / "m.toml", "--level", 1, 1, *options, "--json").json
    process = bgp.GammaProcess(a=(1, 2), b=(3, 4), power=2, effects={"load": 0.5})
    expected = bgp.next_inspection(process, bgp.Sum(9, (1, 2)), level=(1, 1), age=3, covariates={"load": 2})
    assert found["tau_b"]["value"] == expected.tau_b.value


def test_from_a_level_of_a_fit(cli, track_fit_file):
    found = cli("schedule", track_fit_file, *TRACK, "--level", 0.4, 0.4, "--json").json
    assert found["tau_b"]["lower"] < found["tau_predictive"]["value"] < found["tau_b"]["value"]


def test_for_every_unit(cli, track_fit, track_fit_file, tmp_path):
    crew = ["--capacity", 5, "--closed", "sat", "sun", "-o", tmp_path / "p.csv", "-o", tmp_path / "p.ics"]
    found = cli("schedule", track_fit_file, *TRACK, *crew, "--json").json
    expected = bgp.plan_fleet(track_fit, LIMITS).to_frame()
    assert [unit["unit"] for unit in found["units"]] == list(track_fit.readings.units)
    assert [unit["tau_predictive"]["value"] for unit in found["units"]] == expected["tau_predictive"].tolist()
    assert [unit["due"] for unit in found["units"]] == expected["due"].dt.strftime("%Y-%m-%d").tolist()
    assert set(found["units"][0]["tau_b"]) == {"value", "lower", "upper"}
    assert len(pd.read_csv(tmp_path / "p.csv")) == (tmp_path / "p.ics").read_text().count("BEGIN:VEVENT")
    shown = cli("schedule", track_fit_file, "--limits", 0.01, 0.75, "--all").out
    assert shown.startswith("Caution: The limit of 0.01 on NL looks wrong")
    assert all(unit in shown for unit in track_fit.readings.units)


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        ([MODEL, "--level", 0.4, 0.4, "--risk", 1.5], "--risk"),
        ([MODEL], "Give --level"),
        ([MODEL, "--level", 0.4], "each indicator"),
        ([MODEL, "--level", 0.4, 0.4, "--capacity", 0], "--capacity"),
        ([MODEL, "--level", 0.4, 0.4, "--exact"], "no effect"),
        ([MODEL, "--level", 0.4, 0.4, "--assume", "load"], "traffic=1200"),
        ([MODEL, "--new-unit", "--risk", 0.01], "Drop --risk"),
        ([DATA, *TRACK, "--visits", "early"], "Give --capacity"),
        ([DATA], "--limits"),
        ([DATA, "--limits", 0.9], "NL, NT"),
        ([DATA, "--limits", "NL=0.9"], "no limit for 'NT'"),
        ([DATA, "--limits", "NL=0.9", "NTT=1"], "Did you mean 'NT'"),
        ([DATA, "--limits", "NL=0.9", 1], "Name every limit"),
        ([DATA, "--limits", "0,9", 1], "decimal point"),
        ([DATA, "--limits", "NL=2", "--shape", "sum"], "without a name"),
        ([DATA, *TRACK, "--age", 3], "only serves --level"),
        ([DATA, *TRACK, "--as-of", "2001-01-01"], "read later"),
        ([DATA, *TRACK, "--unit-limits", "absent.csv"], "absent.csv"),
        ([DATA, *TRACK, "-o", "plan.pdf"], ".xlsx"),
    ],
)
def test_faults_are_named_before_any_sampling(cli, monkeypatch, argv, words):
    monkeypatch.setattr("bgp_bayes.cli.plan_options.fits_from", lambda *_: pytest.fail("It went on to fit."))
    outcome = cli("schedule", *argv)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_plan_never_overwrites_its_data(cli, tmp_path):
    (data := tmp_path / "track.csv").write_bytes(DATA.read_bytes())
    assert "it is the input file" in cli("schedule", data, *TRACK, "-o", data).err
    assert data.read_bytes() == DATA.read_bytes()


def test_limits_may_come_by_name(cli, track_fit_file):
    named = cli("schedule", track_fit_file, "--limits", "NT=0.75", "nl=0.9", "--json").json
    assert named == cli("schedule", track_fit_file, *TRACK, "--json").json
