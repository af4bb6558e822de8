"""A fit can be bounded in time, resumed after an interruption, and started from an earlier one."""

import itertools

import numpy as np
import pytest
import xarray as xr

import bgp_bayes as bgp
from bgp_bayes.sampling import checkpoints
from bgp_bayes.sampling import rounds as sampling
from bgp_bayes.sampling.known import Known
from tests.fleets import quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

PROCESS = bgp.GammaProcess(a=0.1, b=40, pace_sd=0.4)


@pytest.fixture
def rounds(monkeypatch):
    """The rounds that were really sampled. One is interrupted if their number reaches `stop_at`."""

    class Rounds(list):
        stop_at = None

    def counted(task, run=checkpoints.run_round):
        if len(done) == done.stop_at:
            raise KeyboardInterrupt
        done.append(task)
        return run(task)

    done = Rounds()
    monkeypatch.setattr(checkpoints, "run_round", counted)
    monkeypatch.setattr(checkpoints, "WORTH_KEEPING", 0)
    monkeypatch.setattr(sampling, "cores", lambda: 1)
    return done


def test_an_interrupted_fit_goes_on_to_the_same_result(rounds, cli, tmp_path):
    table(PROCESS, units=6).to_csv(data := tmp_path / "fleet.csv", index=False)
    words = "fit", data, "--auto", "--max-sweeps", 900, "-o"
    assert cli(*words, tmp_path / "whole.nc").status == 0
    whole, rounds.stop_at = len(rounds), 5
    rounds.clear()
    stopped = cli(*words, tmp_path / "fit.nc")
    assert (stopped.status, "Run the same command" in stopped.err) == (1, True)
    assert not (tmp_path / "fit.nc").exists()
    next((tmp_path / "fit.nc.partial").iterdir()).write_bytes(b"cut short")
    rounds.stop_at = None
    assert cli(*words, tmp_path / "fit.nc").status == 0
    assert len(rounds) == whole + 1
    assert not (tmp_path / "fit.nc.partial").exists()
    one, two = (bgp.load(tmp_path / name) for name in ("whole.nc", "fit.nc"))
    for name, member in one.members.items():
        xr.testing.assert_identical(member._groups["posterior"], two.members[name]._groups["posterior"])


def test_the_rounds_of_other_readings_are_not_taken_up(rounds, tmp_path):
    frame, rounds.stop_at = table(PROCESS, units=6), 1
    with pytest.raises(KeyboardInterrupt):
        quick_fit(frame, max_sweeps=100, checkpoints=tmp_path)
    frame.loc[7, "x1"] += 0.01
    rounds.stop_at = None
    resumed, fresh = quick_fit(frame, max_sweeps=100, checkpoints=tmp_path), quick_fit(frame, max_sweeps=100)
    np.testing.assert_array_equal(resumed.draws.a, fresh.draws.a)


@pytest.mark.parametrize("auto", [False, True])
def test_a_fit_stops_at_its_time_with_the_answer_so_far(monkeypatch, rounds, auto):
    """On a clock by which each sweep of a chain takes a millisecond."""
    seconds = lambda: sum(x.draws * x.sweeps + 400 for x in rounds) / 1000  # noqa: E731
    for module in ("sampling.rounds", "fitting.fit"):
        monkeypatch.setattr(f"bgp_bayes.{module}.time", type("time", (), {"monotonic": seconds}))
    fitted = quick_fit(table(PROCESS, units=6), auto=auto, ess=10**6, max_sweeps=10**6, max_time=15)
    assert 10 < seconds() < 17
    assert fitted.trust == "unfit"
    assert np.isfinite(bgp.plan_fleet(fitted, bgp.Series(5)).to_frame()["tau_error"]).all()


def test_a_refit_starts_where_the_earlier_fit_ended(monkeypatch, cli, tmp_path):
    frame, starts = table(PROCESS, units=6), []
    old = quick_fit(frame[(frame["unit"] > 1) & frame.duplicated("unit", keep="last")], unit_effects=True)
    old.save(tmp_path / "old.nc")
    frame.to_csv(tmp_path / "all.csv", index=False)

    def watched(*arguments, chain=Known.chain):
        found = chain(*arguments)
        starts.append((np.exp(found.state.log_pace), np.exp(found.state.theta[1]), found.warm_up_sweeps))
        return found

    monkeypatch.setattr(Known, "chain", watched)
    new = cli("fit", tmp_path / "all.csv", "--unit-effects", "--from", tmp_path / "old.nc", "--json").json
    last = old.idata["posterior"].isel(draw=-1)
    for k, (paces, b, warm_up) in zip(itertools.cycle((0, 1)), starts):
        np.testing.assert_allclose([*paces, b, warm_up], [1, *last["pace"][k], last["b1"][k], 200])
    assert len(starts) == 4
    fresh = cli("fit", tmp_path / "all.csv", "--unit-effects", "--json").json["parameters"]
    for name, found in new["parameters"].items():
        # The error of a median is about 1.25 times that of a mean.
        error = 1.25 * found["sd"] * np.sqrt(1 / found["ess"] + 1 / fresh[name]["ess"])
        assert found["value"] == pytest.approx(fresh[name]["value"], abs=4 * error)


def test_a_fit_of_another_fleet_is_refused_as_a_start(track_fit):
    with pytest.raises(bgp.InputError, match="of another fleet"):
        quick_fit(table(PROCESS, units=6), start=track_fit)
