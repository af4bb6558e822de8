"""The command among other files, on odd terminals and without a home."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS

ROOT = Path(__file__).parents[2]
MODEL, FIT = ROOT / "models" / "track.toml", ROOT / "tests" / "saved_fits" / "format_2.nc"
LEVEL = ["schedule", MODEL, "--level", 0.4, 0.4]


@pytest.mark.parametrize(
    ("argv", "name"),
    [
        *((["schedule", FIT, "--limits", 3, -3], f"out.{x}") for x in ("csv", "xlsx", "ics")),
        (["report", FIT, "--limits", 3, -3, "--no-backtest", "--paths", 0], "out.html"),
        (["fit", FIT], "out.nc"),
        (["simulate", MODEL], "out.csv"),
    ],
)
def test_only_an_earlier_output_is_written_over(cli, tmp_path, argv, name):
    path, theirs = tmp_path / name, "unit,time,x1,x2\n1,0,0.10,0.20\n"
    path.write_text(theirs)
    refused = cli(*argv, "-o", path)
    assert (refused.status, "no earlier output" in refused.err, path.read_text()) == (2, True, theirs)
    path.unlink()
    assert [cli(*argv, "-o", path, "--seed", seed).status for seed in (0, 1)] == [0, 0]


def test_a_percentage_is_understood_and_a_decimal_comma_is_named(cli):
    assert cli(*LEVEL, "--risk", "1%", "--json").json == cli(*LEVEL, "--risk", 0.01, "--json").json
    assert "Write 0.05 with a decimal point" in cli(*LEVEL, "--risk", "0,05").err
    assert "Write 0.4 with a decimal point" in cli(*LEVEL[:3], "0,4", 0.4).err
    assert "decimal point" in cli(*LEVEL, "--limits", "0,9", 0.75).err


def test_results_print_on_a_legacy_console(track_fit, monkeypatch):
    monkeypatch.setattr(
        sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    )
    print(
        track_fit,
        *track_fit.checks,
        track_fit.cross_check,
        bgp.next_inspection(track_fit, LIMITS, level=(0.4, 0.4)),
    )
    assert rb"R\u0302" in console.buffer.getvalue()


def test_control_characters_reach_no_terminal_and_no_export(cli, tmp_path):
    frame = table(units=3).rename(columns={"x1": "N\x1b[2JL"})
    frame["unit"] = frame["unit"].map({1: "a\x1b[31m", 2: "b\x07\u202e", 3: "c\x9b"})
    frame.to_parquet(tmp_path / "data.parquet")
    plan = bgp.write_report(
        fit_of(frame, indicators=["N\x1b[2JL", "x2"]), LIMITS, tmp_path / "plan.html", paths=1
    )
    for ending in ("csv", "ics", "xlsx"):
        plan.save(tmp_path / f"plan.{ending}")
    shown = cli("read", tmp_path / "data.parquet")
    texts = [
        shown.out + shown.err,
        str(plan),
        plan._repr_html_(),
        pd.read_excel(tmp_path / "plan.xlsx", engine="calamine").to_csv(),
    ]
    for text in (*texts, *((tmp_path / f"plan.{x}").read_text("utf-8") for x in ("csv", "ics", "html"))):
        assert "x1b[" in text
        assert not set(text) & set("\x1b\x07\u202e\x9b")
    again = bgp.plan_fleet(plan._fleets[0].fit, LIMITS, previous=tmp_path / "plan.csv")
    assert again.changes.to_frame().empty


def test_a_closed_pipe_is_met_in_silence():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "bgp_bayes", *map(str, LEVEL)]
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (run.returncode, run.stderr) == (1, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="the home folder is named otherwise")
def test_the_manuals_settings_open_a_fit_without_a_home(tmp_path):
    (tmp_path / "home").touch()  # a file in a folder's place stops even the superuser
    spare = {"XDG_CACHE_HOME": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    environment = os.environ | {"HOME": str(tmp_path / "home")} | spare
    command = [sys.executable, "-m", "bgp_bayes", "fit", FIT]
    run = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=False)
    assert (run.returncode, "Posterior from" in run.stdout) == (0, True), run.stderr


def test_the_command_gives_a_workload_actions_and_a_new_units_life(cli, track_fit, track_fit_file):
    options = ["--model", MODEL, "--horizon", 200, "--json"]
    found = cli("schedule", track_fit_file, *options).json
    expected = bgp.plan_fleet(track_fit, LIMITS, horizon=200).workload.past_limit
    assert found["workload"]["past_limit"] == expected.to_dict()
    assert found["workload"]["budget"] > found["workload"]["cost"]["value"]
    assert {unit["action"] for unit in found["units"]} >= {"maintain now", "inspect by"}
    life = cli("schedule", MODEL, "--new-unit", "--json").json
    assert life["b10"]["value"] < life["median"]["value"] == life["distribution"][4]["life"]["value"]
