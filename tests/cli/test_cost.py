"""`cost`, `simulate` and the model files that they read."""

from pathlib import Path

import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.model_file import read_model

MODELS = Path(__file__).parents[2] / "models"
SERIES = (MODELS / "pham_series.toml").read_text(encoding="utf-8")


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return tmp_path / "model.toml"

    return written


def test_json(cli):
    found = cli("cost", MODELS / "pham_series.toml", "--json").json
    assert found["cost_rate"] == {"value": pytest.approx(154.206, rel=1e-4)}
    assert {"availability", "cycle_length", "failure_probability"} < found.keys()
    assert found["policy"] == {"kind": "alert", "shape": "series", "limits": [3.4, 2.4], "delay": 0.1}
    assert sum(part["value"] for part in found["split"].values()) == pytest.approx(
        found["cost_rate"]["value"]
    )


def test_the_goal_comes_from_the_file_unless_flags_override_it(cli):
    command = ("cost", MODELS / "pham_example1_floor.toml", "--optimize", "--json")
    assert cli(*command).json["policy"]["delay"] == pytest.approx(0.0671, abs=1e-4)
    assert cli(*command, "--budget", 1.5).json["cost_rate"]["value"] == pytest.approx(1.5, rel=1e-3)


def test_a_saved_fit_gives_bands_and_the_plug_in_policy(cli, track_fit, track_fit_file):
    model = read_model(MODELS / "track.toml")
    expected = bgp.evaluate(track_fit, model.policy, model.failure, model.costs, draws=8)
    command = ("cost", model.path, "--fit", track_fit_file, "--draws", 8, "--json")
    assert cli(*command).json["cost_rate"] == pytest.approx(expected.cost_rate.to_dict())
    best = cli(*command, "--optimize").json
    assert best["cost_rate"]["value"] < expected.cost_rate.value
    assert best["optimum"]["mean_regret"] > 0
    assert best["optimum"]["plug_in"]["policy"]["limits"] != best["policy"]["limits"]


def test_further_questions(cli):
    command = ("cost", MODELS / "pham_example4a.toml", "--advise", "--sensitivity")
    found = cli(*command, "--json").json
    assert found["advice"]["statements"]["never_repair"]["probability"] == 1
    assert found["sensitivity"]["by_rho"][-1]["cost_rate"] == pytest.approx(3.0303, rel=2e-4)
    assert "most cautious rho for cost_rate is 0." in cli(*command).out


def test_every_option_of_a_model_file_arrives(write):
    model = read_model(
        write(
            "\ufeff[process]\nalpha = [1, 2, 2]\nb = [1, 2]\npower = 1.5\n"
            "pace_sd = 0.2\nfalling = [false, true]\n"
            "effects = { load = 0.3 }\n[covariates]\nload = 2\n"
            '[failure]\nshape = "sum"\nlimits = 4\nweights = [1, -2]\n'
            '[policy]\nkind = "risk"\nleast_interval = 1\nlimits = [3]\nstart = [0, 1]\n'
            "[costs]\npreventive = 2\n"
        )
    )
    options = {"power": 1.5, "pace_sd": 0.2, "falling": (False, True), "effects": {"load": 0.3}}
    assert model.process == bgp.GammaProcess.from_alpha(alpha=(1, 2, 2), b=(1, 2), **options)
    assert model.policy == bgp.RiskPolicy(least_interval=1, alert=bgp.Sum(3, (1, -2)), start=(0, 1))
    assert (model.costs.corrective, model.covariates) == (2, {"load": 2})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rho = 0.6708", "rho = 0.95", "[process]: rho is 0.95, which is impossible"),
        ("rho =", "roh =", "Did you mean 'rho'?"),
        ("rho = 0.6708", "rho = nan", "rho is nan"),
        ("rho = 0.6708", "alpha = [1, 1, 1]", "either alpha"),
        ("a = [4, 5]", 'a = ["4", 5]', "must be a list of numbers"),
        ("a = [4, 5]", "a = [4, 5", "not a valid model file"),
        ("[costs]", "[cost]", "Did you mean 'costs'?"),
        ("[process]", "", "not in a table"),
        ('"series"', '"serial"', "Did you mean 'series'?"),
        ('"series"', '"sum"', "a sum has one limit"),
        ('"alert"', '"inspection"', "'delay' is unknown"),
        ('"alert"', '["alert"]', "kind is ['alert']"),
        ("delay = 0.1", "", "'delay' is missing"),
        ("delay = 0.1", "delay = -1", "[policy]: delay is -1"),
        ("delay = 0.1", "delay = true", "must be a number"),
        ("delay = 0.1", "delay = 0.1\nstart = [1]", "start is [1.0]"),
        ("[3.4, 2.4]", "[3.6, 2.4]", "does not hold the failure region"),
        ("downtime = 30", "downtime = -30", "downtime cost is -30"),
        ("downtime = 30", "downtime = 30\n[covariates]\nload = 1", "no covariate 'load'"),
    ],
)
def test_a_faulty_file_gives_one_message(cli, write, old, new, words):
    outcome = cli("cost", write(SERIES.replace(old, new)))
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "model.toml" in outcome.err
    assert words in outcome.err


def test_faulty_commands(cli, write, tmp_path):
    for command, words in [
        (("cost", tmp_path / "none.toml"), "Cannot read"),
        (("cost", write(SERIES[SERIES.index("[failure]") :])), "give a saved fit with --fit"),
        (("cost", MODELS / "mercier_case1.toml"), "no [policy] table"),
        (("cost", MODELS / "track.toml", "--availability", 0.9), "Add --optimize"),
        (("cost", MODELS / "pham_series.toml", "--optimize", "--vary", "delay"), "Never repairing"),
        (("simulate", MODELS / "track.toml", "-o", tmp_path / "a.csv", "--units", 0), "units is 0"),
        (("simulate", MODELS / "track.toml", "-o", tmp_path / "a.toml"), "End its name in .csv"),
    ]:
        outcome = cli(*command)
        assert outcome.status == 2
        assert words in outcome.err
    assert not list(tmp_path.glob("a.*"))


def test_simulate_needs_only_a_process(cli, write, tmp_path):
    model, output = write("[process]\na = [4, 5]\nb = [2, 1]\nrho = 0.5\n"), tmp_path / "fleet.csv"
    found = cli("simulate", model, "-o", output, "--seed", 3, "--json").json
    expected = bgp.simulate(read_model(model).process, gap=found["gap"][0], seed=3)
    pd.testing.assert_frame_equal(pd.read_csv(output), expected)
    assert bgp.read(output).n_readings == found["n_readings"] == 550


def test_simulate_follows_the_fleet_table_and_the_flags(cli, tmp_path):
    assert (
        cli("simulate", MODELS / "track.toml", "-o", tmp_path / "a.csv", "--units", 40, "--truth").status == 0
    )
    table = pd.read_csv(tmp_path / "a.csv")
    assert len(table) == 440
    assert table.groupby("unit")["time"].diff().dropna().between(20, 60).all()
    assert (table["x1"] - table["true_x1"]).std() == pytest.approx(0.02, rel=4 / (2 * 440) ** 0.5)


def test_simulate_writes_the_log_of_the_stress(cli, tmp_path):
    files = ("-o", tmp_path / "a.csv", "--log", tmp_path / "log.csv")
    assert "drop --log" in cli("simulate", MODELS / "track.toml", *files).err
    assert cli("simulate", MODELS / "stress_chart.toml", *files, "--units", 2).status == 0
    assert list(pd.read_csv(tmp_path / "log.csv")) == ["unit", "time", "signal"]


def test_simulate_replaces_its_own_file_but_no_typed_one(cli, tmp_path):
    def status(*options):
        return cli("simulate", MODELS / "track.toml", "-o", tmp_path / "a.csv", *options).status

    assert [
        status(),
        status("--gap", 100, "--resolution", 0.5),
        status("--gap", 100, "--resolution", 0.5, "--seed", 1),
    ] == [0] * 3
    (tmp_path / "a.csv").write_text(typed := "unit,time,x1,x2\n1,0,0.1,0.12\n1,90,0.25,0.2\n")
    assert status() == 2
    assert (tmp_path / "a.csv").read_text() == typed
