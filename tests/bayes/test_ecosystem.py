"""A fit among a user's own PyMC and ArviZ work."""

import logging
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytensor
import pytest

import bgp_bayes as bgp
from tests.fleets import quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
QUICK = {"chains": 2, "max_sweeps": 40, "checks": False, "progress": False}


def test_fits_in_threads_leave_no_global_state_changed(caplog):
    def state():
        loggers = [logging.getLogger(f"pymc{x}") for x in ("", ".sampling.mcmc", ".stats.convergence")]
        own = [(x.level, list(x.filters)) for x in loggers]
        return own, list(warnings.filters), pytensor.config.mode, signal.getsignal(signal.SIGINT), np.geterr()

    readings = bgp.read(table(units=4))
    bgp.fit(readings, **QUICK)  # libraries add filters of their own as they load
    before = state()
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda seed: bgp.fit(readings, seed=seed, **QUICK), range(3)))
    assert state() == before
    assert not [x for x in caplog.records if x.name.startswith("pymc")]


def test_sample_stats_give_each_moves_acceptance(track_fit, track_fit_file):
    stats = bgp.load(track_fit_file).idata.sample_stats
    assert stats["acceptance_rate"].shape == track_fit.idata.posterior["a1"].shape
    rates = stats["move_acceptance"].mean(["chain", "draw"]).to_series()
    assert rates["shift of a spell"] == 1  # a draw from its conditional law
    assert rates[["volatility", "dependence", "sigma1"]].between(0.2, 0.65).all()  # tuned to 0.42
    assert rates[["resplit", "gaussian transfer", "swap", "common share"]].between(0.001, 0.999).all()


def test_a_users_deterministics_are_kept(tmp_path):
    with bgp.build_model(bgp.read(table(units=4))) as model:
        pm.Deterministic("yearly", 365 * model["a1"] / model["b1"])
        pm.Deterministic("room", 0.9 - model["last_level"][:, 0], dims="unit")
        pm.Deterministic("both", pm.math.stack([model["a1"], model["a2"]]))
    quick_fit(model, max_sweeps=40).save(tmp_path / "fit.nc")
    draws = bgp.load(tmp_path / "fit.nc").idata.posterior
    np.testing.assert_allclose(draws["yearly"], 365 * draws["a1"] / draws["b1"])
    np.testing.assert_allclose(draws["room"], 0.9 - draws["last_level"][..., 0])
    np.testing.assert_allclose(draws["both"][..., 1], draws["a2"])
