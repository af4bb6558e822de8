import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import bgp_bayes as bgp
from tests.fleets import table

EXAMPLE = Path(__file__).parents[2] / "examples" / "track.csv"
# Only a terminal is shown when the sampling begins.
AS_AT_A_TERMINAL = "import sys, bgp_bayes.cli.main as cli; sys.stderr.isatty = lambda: True; cli.command()"


@pytest.fixture
def data(tmp_path):
    frame = table(units=6)
    frame.assign(line=frame.unit % 2).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv", "--unit", "unit", "--indicators", "x1", "x2"


def test_fit_prints_the_agreed_json_and_saves(cli, data, tmp_path):
    prior = "b1=LogNormal(mu=3, sigma=0.5)"
    outcome = cli(
        "fit",
        *data,
        "--clock",
        "power",
        "--priors",
        prior,
        "--max-sweeps",
        50,
        "--json",
        "-o",
        tmp_path / "f.nc",
    )
    found = outcome.json
    assert (found["n_units"], found["n_readings"]) == (6, 48)
    assert list(found["parameters"]) == ["a1", "a2", "b1", "b2", "rho", "sigma1", "sigma2", "power"]
    assert set(found["parameters"]["rho"]) == {"value", "lower", "upper", "sd", "ess", "r_hat", "rough"}
    assert (found["checks"][0]["name"], found["checks"][0]["passed"]) == ("convergence", False)
    assert "not to be trusted" in outcome.err
    assert bgp.load(tmp_path / "f.nc").priors["b1"] == bgp.Prior("LogNormal", mu=3, sigma=0.5)


def test_bad_input_gives_one_message_and_status_2(cli, tmp_path, track_fit_file):
    (tmp_path / "text.csv").write_text(EXAMPLE.read_text().replace(",0.", ",worn", 1))
    (tmp_path / "cut.nc").write_bytes(track_fit_file.read_bytes()[:5000])
    (tmp_path / "rho.toml").write_text("[process]\na = [1, 4]\nb = [1, 1]\nrho = 0.9\n")
    limits = ("--limits", 0.9, 0.75)
    cases = {
        "NX": ("fit", EXAMPLE, "--indicators", "NX"),
        "row 2": ("fit", tmp_path / "text.csv", "--indicators", "NL", "NT"),
        "impossible": ("schedule", tmp_path / "rho.toml", *limits, "--level", 0, 0),
        "between 0 and 1": ("schedule", EXAMPLE, *limits, "--risk", 1.5),
        "cut short": ("schedule", tmp_path / "cut.nc", *limits),
        "no effect": ("schedule", track_fit_file, *limits, "--unit-effects"),
        "does not exist": ("fit", EXAMPLE, "-o", tmp_path / "missing" / "fit.nc"),
        "is the input": ("fit", tmp_path / "text.csv", "-o", tmp_path / "text.csv"),
        "Write it like": ("fit", EXAMPLE, "--priors", "b1=20"),
    }
    for words, argv in cases.items():
        outcome = cli(*argv)
        assert (outcome.status, outcome.out, outcome.err.count("error:")) == (2, "", 1), words
        assert words in outcome.err


def test_update_moves_a_units_date(cli, track_fit_file, tmp_path):
    (tmp_path / "new.csv").write_text(
        "section,date,NL,NT\nkm 101,2027-01-10,0.85,0.6\nkm 999,2027-01-10,0.2,0.2\n"
    )
    assert (
        cli("update", track_fit_file, tmp_path / "new.csv", "-o", tmp_path / "new.nc", "--json").json[
            "n_units"
        ]
        == 31
    )
    plans = [
        cli("schedule", fit, "--limits", 0.9, 0.75, "--json").json["units"]
        for fit in (track_fit_file, tmp_path / "new.nc")
    ]
    before, after = ({row["unit"]: row["tau_predictive"]["value"] for row in plan} for plan in plans)
    assert after["km 101"] < 10 < 100 < after["km 999"]
    assert after["km 101"] != before["km 101"]


def test_groups_make_one_plan_and_a_failed_one_is_named(cli, data, tmp_path):
    frame = pd.read_csv(data[0])
    pd.concat([frame, frame.head(2).assign(unit=9, line=7)]).to_csv(data[0], index=False)
    outcome = cli(
        "fit", *data, "--group", "line", "--workers", 1, "--max-sweeps", 50, "-o", tmp_path / "fits"
    )
    assert outcome.status == 2
    assert "group '7' has no fit" in outcome.err
    units = cli("schedule", tmp_path / "fits", "--limits", 3, 3, "--json").json["units"]
    assert sorted((row["group"], row["unit"]) for row in units) == sorted(
        (str(n % 2), str(n)) for n in range(1, 7)
    )


def test_backtest_scores_three_methods(cli, data):
    scores = cli("backtest", *data, "--no-auto", "--max-sweeps", 50, "--json").json["scores"]
    assert {(row["method"], row["readings"]) for row in scores} == {
        ("posterior", 12),
        ("em", 12),
        ("line", 12),
    }


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("spread", [(), ("--workers", "2")], ids=["threads", "processes"])
@pytest.mark.usefixtures("track_fit")  # so that the kernels are compiled
def test_an_interrupt_stops_every_process_and_spares_the_output(tmp_path, spread):
    table(units=2000, gap=(5, 15), sigma=0.06).to_csv(tmp_path / "big.csv", index=False)
    (tmp_path / "fit.nc").write_bytes(
        old := (Path(__file__).parents[1] / "saved_fits" / "format_2.nc").read_bytes()
    )
    command = [sys.executable, "-c", AS_AT_A_TERMINAL, "fit", tmp_path / "big.csv", "-o", tmp_path / "fit.nc"]
    with subprocess.Popen(
        [*command, *spread],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        family = [psutil.Process(run.pid)]
        try:
            shown = ""
            while "Sampling" not in shown:  # a bar ends no line until it moves
                shown += (letter := run.stderr.buffer.read1(1).decode("latin-1"))
                assert letter, shown
            time.sleep(8)
            family += family[0].children(recursive=True)
            os.killpg(run.pid, signal.SIGINT)
            # Left alone, the fit would run for many minutes.
            assert run.wait(60) == 1
            assert all(x.status() == psutil.STATUS_ZOMBIE for x in psutil.wait_procs(family[1:], 5)[1])
        finally:
            for process in family:
                if process.is_running():
                    process.kill()
        assert "Interrupted" in run.stderr.read()
    assert (tmp_path / "fit.nc").read_bytes() == old
