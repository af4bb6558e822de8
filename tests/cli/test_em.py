import pytest

from bgp_bayes import GammaProcess, fit_em, read, simulate

PROCESS = GammaProcess(a=[4, 6], b=[4, 5], rho=0.5)


@pytest.fixture
def saved(tmp_path):
    def save(**options):
        simulate(PROCESS, units=10, **options).to_csv(tmp_path / "fleet.csv", index=False)
        return tmp_path / "fleet.csv"

    return save


@pytest.mark.parametrize("method", ["moments", "marginal", "em1", "em2", "ml"])
def test_json_holds_the_estimate(cli, saved, method):
    path = saved()
    found = cli("em", path, "--method", method, "--json").json
    expected = fit_em(read(path), method=method).parameters
    assert (found["n_units"], found["n_readings"]) == (10, 110)
    assert found["parameters"] == {
        name: {"value": expected[name]} for name in ("a1", "a2", "b1", "b2", "rho")
    }


def test_the_table_and_what_was_understood_go_to_their_own_streams(cli, saved):
    outcome = cli("em", saved(), "--indicators", "X2", "--resolution", 0.001, "--direction", "up")
    assert outcome.out.startswith("EM1 on 100 increments")
    assert "rho" not in outcome.out
    for shown in ("110 readings of 10 units", "0.001", "Columns not used: x1"):
        assert shown in outcome.err


def test_the_bootstrap_follows_the_interval(cli, saved):
    wide, narrow = (
        cli("em", saved(), "--bootstrap", 20, "--interval", interval, "--json").json["parameters"]["rho"]
        for interval in (0.9, 0.5)
    )
    assert wide["lower"] < narrow["lower"] < narrow["upper"] < wide["upper"]


def test_noisy_readings_are_merged_only_on_request(cli, saved):
    path = saved(sigma=0.6)
    refused, merged = cli("em", path), cli("em", path, "--merge", "--json")
    assert (refused.status, refused.out) == (2, "")
    assert "does not rise in rows" in refused.err
    assert f"Merged 100 intervals into {merged.json['n_increments']} " in merged.json["notes"][0]
    assert "warning:" in merged.err


@pytest.mark.parametrize(
    ("options", "message"), [(["--time", "day"], "no column 'day'"), (["--workers", 2], "--bootstrap")]
)
def test_mistakes_end_with_status_2(cli, saved, options, message):
    outcome = cli("em", saved(), *options)
    assert outcome.status == 2
    assert message in outcome.err
