from pathlib import Path

import pytest

import bgp_bayes as bgp
from scenarios.track import LIMITS

MODEL = Path(__file__).parents[2] / "models" / "track.toml"


@pytest.fixture
def few_draws(monkeypatch):
    """Pricing is tested elsewhere, and takes as long as there are draws."""
    for name in ("evaluate", "optimize", "cost_surface"):
        function = getattr(bgp, name)
        monkeypatch.setattr(
            f"bgp_bayes.report.policy_section.{name}", lambda *x, f=function, **k: f(*x, **k | {"draws": 3})
        )


@pytest.mark.usefixtures("few_draws")
def test_a_saved_fit_and_a_policy_become_a_page(cli, track_fit, track_fit_file, tmp_path):
    page, options = tmp_path / "page.html", ["--model", MODEL, "--no-optimize", "--paths", 1]
    found = cli(
        "report", track_fit_file, *options, "-o", page, "--export", tmp_path / "plan.xlsx", "--json"
    ).json
    policy = bgp.AlertPolicy(alert=bgp.Series(0.7, 0.6), delay=30)
    costs = bgp.Costs(preventive=20, corrective=100, downtime=2)
    expected = bgp.evaluate(track_fit, policy, LIMITS, costs, draws=3).cost_rate
    assert found["costs"][0]["given"]["cost_rate"] == expected.to_dict()
    text = page.read_text(encoding="utf-8")
    assert f"it costs {expected} per day" in text
    assert "Call the crew when NL reaches 0.7 or NT reaches 0.6" in text
    assert "bgp-bayes report track.nc --model track.toml --no-optimize --paths 1" in text
    assert str(MODEL.parents[1]) not in text
    assert all(check.name.capitalize() in text for check in track_fit.checks)
    assert (tmp_path / "plan.xlsx").exists()
    record = found["backtest"]
    assert record["coverage"] == pytest.approx(0.9, abs=3 * (0.09 / 60) ** 0.5)  # two readings of each unit
    assert text.index(f"held {record['coverage']:.0%} of the 120 later") > text.index('id="signing"')
    assert f"<b>{found['workload']['budget']:,.0f}"[:5] in text
    assert all(words in text for words in ("acting on EM", "(C∞)", "Mean wear of NL, a year", "B10"))


@pytest.fixture
def short_fits(monkeypatch, few_draws):
    fit = bgp.fit
    monkeypatch.setattr(bgp, "fit", lambda *x, **k: fit(*x, **k, max_sweeps=100, checks=False))
    monkeypatch.setattr(
        "bgp_bayes.validation.track_record.SHORT", {"chains": 2, "max_sweeps": 50, "checks": False}
    )


@pytest.mark.slow
@pytest.mark.usefixtures("short_fits")
def test_the_demo_says_that_it_is_simulated_and_advises_a_policy(cli, tmp_path):
    found = cli("demo", "-o", tmp_path / "demo.html", "--json").json
    (costs,) = found["costs"]
    assert costs["best"]["cost_rate"]["value"] < costs["given"]["cost_rate"]["value"]
    text = (tmp_path / "demo.html").read_text(encoding="utf-8")
    assert text.index("are simulated") < text.index("This week") < text.index("Policy to run")
    assert str(Path(bgp.__file__).parent) not in text
    assert "numerical_error" not in [caution["code"] for caution in found["cautions"]]


@pytest.mark.slow
@pytest.mark.usefixtures("short_fits")
def test_the_demo_of_wheels_wears_by_the_kilometre_and_plans_in_dates(cli, tmp_path):
    files = "-o", tmp_path / "demo.html", "--export", tmp_path / "demo.ics"
    found = cli("demo", "--wheels", *files, "--json").json
    assert all(unit["due"].startswith("202") and unit["due_usage"] > 100_000 for unit in found["units"])
    assert all([name[-1] for name in job["units"]] == ["L", "R"] for job in found["programme"]["jobs"])
    assert "BEGIN:VEVENT" in (tmp_path / "demo.ics").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        (["data.csv", "--limits", 1, "-o", "data.csv"], "End it in .html"),
        (["data.csv", "--limits", 1, "-o", "absent/page.html"], "does not exist"),
        (["data.csv", "--limits", 1, "--no-optimize"], "Add --model"),
        ([MODEL], "names no readings"),
    ],
)
def test_faults_are_named(cli, argv, words):
    outcome = cli("report", *argv)
    assert outcome.status == 2
    assert words in outcome.err


def test_a_demos_files_are_copied_and_replace_nobodys(cli, tmp_path):
    assert cli("demo", "--pipes", "--files", tmp_path / "pipes").status == 0
    assert cli("read", tmp_path / "pipes" / "job.toml", "--json").json["n_units"] == 60
    (tmp_path / "pipes" / "job.toml").write_text("mine")
    assert "would be lost" in cli("demo", "--pipes", "--files", tmp_path / "pipes").err
    assert (tmp_path / "pipes" / "job.toml").read_text() == "mine"


def test_a_plan_fits_the_terminal_and_all_prints_the_rest(cli, track_fit_file, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    words = "schedule", track_fit_file, "--limits", 0.9, 0.75, "--capacity", 4, "--as-of", "last"
    brief, whole = cli(*words).out, cli(*words, "--all").out
    assert max(map(len, brief.splitlines())) <= 70
    assert "Inspect 4 sections." in brief
    assert sum(f"km {k}" in brief for k in range(101, 131)) < 15
    assert all(f"km {k}" in whole for k in range(101, 131))
