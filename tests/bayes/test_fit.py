from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import dataset
from bgp_bayes.sampling import rounds as sampling
from scenarios.track import TRACK
from tests.fleets import check, quick_fit, table

TRUTH = {"a1": 0.0355, "a2": 0.0387, "b1": 19.19, "b2": 29.72, "rho": 0.5262}
SDS = 3.8  # a posterior's distance from the truth: 1% false alarms over the 60 or so comparisons here


def distances(posterior, truth):
    summary = posterior.summary().loc[list(truth)]
    return ((summary["median"] - pd.Series(truth)) / summary["sd"]).abs()


def test_a_default_fit_converges_near_the_truth(track_fit):
    summary = track_fit.summary()
    assert summary["ess"].min() >= 400
    assert summary["r_hat"].max() <= 1.01
    assert distances(track_fit, TRUTH | {"sigma1": 0.005, "sigma2": 0.005}).max() < SDS
    assert check(track_fit, "convergence").passed


def test_arviz_takes_a_fit_as_it_is(track_fit):
    idata = track_fit.idata
    assert {"a1", "rho", "sigma2"} <= set(az.summary(idata).index)
    assert dataset(idata, "posterior")["last_level"].dims == ("chain", "draw", "unit", "indicator")
    assert dataset(idata, "latent")["dY3"].shape == (4, 50, 180)
    az.plot_trace(idata, var_names=["rho"])
    for group in ("prior", "posterior"):
        if hasattr(az, "plot_ppc_dist"):
            az.plot_ppc_dist(idata, group=f"{group}_predictive", num_samples=5)
        else:
            az.plot_ppc(idata, group=group, num_pp_samples=5)
    plt.close("all")


def test_thinned_levels_belong_to_the_draws_that_they_name(track_fit):
    posterior, latent = (dataset(track_fit.idata, name) for name in ("posterior", "latent"))
    last = latent["level"].isel(visit=track_fit.readings.visits.last)
    np.testing.assert_array_equal(last, posterior["last_level"].sel(draw=latent["draw"]))


def test_the_seed_alone_decides_the_draws():
    readings = bgp.read(table(units=5))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        fits = [quick_fit(readings, max_sweeps=100, seed=1, executor=executor) for executor in (None, pool)]
    for name in fits[0]._groups:
        xr.testing.assert_identical(*(fit._groups[name] for fit in fits))
    assert not np.array_equal(fits[0].draws.a, quick_fit(readings, max_sweeps=100, seed=2).draws.a)


def test_a_capped_run_says_not_to_trust_it():
    with pytest.warns(bgp.BgpWarning, match="not to be trusted"):
        posterior = bgp.fit(bgp.read(table()), max_sweeps=30, checks=False, progress=False)
    assert posterior.settings["sweeps"] == 30
    assert str(posterior).startswith("Failed check, convergence")
    assert "never meet" not in str(posterior)
    assert "not to be trusted" in str(bgp.next_inspection(posterior, bgp.Series(0.9, 0.75), level=(0.4, 0.4)))


@pytest.mark.parametrize("max_sweeps", [None, 40_000])
def test_chains_that_stay_apart_stop_early_unless_a_cap_is_given(monkeypatch, max_sweeps):
    as_dataset = sampling.as_dataset

    def apart(variables, model):
        draws = as_dataset(variables, model)
        return draws.assign(b1=draws["b1"] * 100.0 ** draws["chain"]) if "b1" in draws else draws

    monkeypatch.setattr(sampling, "as_dataset", apart)
    readings = bgp.read(table(units=3))
    with pytest.warns(bgp.BgpWarning, match="not to be trusted"):
        posterior = bgp.fit(readings, chains=2, max_sweeps=max_sweeps, checks=False, progress=False)
    assert "may never meet" in str(posterior)
    assert posterior.settings["sweeps"] >= sampling.PATIENCE
    assert (posterior.settings["sweeps"] > 35_000) == (max_sweeps is not None)


def test_other_units_and_a_mirrored_indicator_give_the_same_answers():
    frame = table()
    scaled = frame.assign(time=frame.time * 24, x1=frame.x1 * 1000, x2=500 - frame.x2 * 1000)
    plain, other = (quick_fit(x, max_sweeps=3000) for x in (frame, scaled))
    factor = pd.Series({"a1": 24, "a2": 24, "b1": 1e3, "b2": 1e3, "rho": 1, "sigma1": 1e-3, "sigma2": 1e-3})
    one, two = plain.summary(), other.summary()
    error = 1.25 * one["sd"] * np.sqrt(1 / one["ess"] + 1 / two["ess"])  # of a difference of two medians
    assert ((one["median"] - two["median"] * factor).abs() < 3.5 * error).all()
    days = bgp.next_inspection(plain, bgp.Series(0.9, 0.75), level=(0.4, 0.4))
    hours = bgp.next_inspection(other, bgp.Series(900, -250), level=(400, 100))
    error = 1.25 * np.std(days.tau_b_draws) * np.sqrt(2 / one["ess"].min())
    assert hours.tau_b.value / 24 == pytest.approx(days.tau_b.value, abs=3.5 * error)


def test_all_options_together_recover_their_truth():
    process = bgp.GammaProcess(
        a=(0.005, 0.006),
        b=(19, 30),
        rho=0.5,
        power=1.3,
        pace_sd=0.3,
        effects={"load": 0.25},
        falling=(False, True),
    )
    frame = table(process, units=40, resolution=0.05, missing=0.1, resets=0.1, truth=True)
    readings = bgp.read(
        frame, unit="unit", time="time", indicators=["x1", "x2"], reset="reset", covariates="load"
    )
    posterior = quick_fit(readings, clock="power", unit_effects=True, max_sweeps=2000)
    shift = np.exp(0.25 * posterior.draws.reference["load"])
    truth = {"a1": 0.005 * shift, "a2": 0.006 * shift, "b1": 19, "b2": 30, "rho": 0.5, "power": 1.3}
    assert distances(posterior, truth | {"pace_sd": 0.3, "effect[load]": 0.25, "sigma1": 0.02}).max() < SDS
    last, levels = frame.groupby("unit").last(), posterior.draws.units.level
    scores = (last[["true_x1", "true_x2"]].to_numpy() - levels.mean(axis=0)) / levels.std(axis=0)
    assert abs(np.mean(scores**2) - 1) < SDS * np.std(scores**2) / np.sqrt(scores.size)


@pytest.mark.parametrize("gap", [(5, 15), (300, 400)])
def test_exact_readings_weekly_and_yearly(gap):
    posterior = quick_fit(table(units=40, gap=gap, sigma=0), exact=True, merge=True, max_sweeps=6000)
    assert distances(posterior, TRUTH).max() < SDS
    assert posterior.summary()["r_hat"].max() < 1.05
    assert "sigma1" not in posterior.summary().index
    np.testing.assert_array_equal(posterior.draws.units.level[0], posterior.readings.values[7::8])


@pytest.mark.parametrize(
    ("process", "units", "truth"),
    [
        (bgp.GammaProcess(a=TRACK.a, b=TRACK.b), 20, TRUTH | {"rho": 0}),
        (bgp.GammaProcess(a=(0.02, 0.08), b=(10, 40), rho=0.5), 20, {"a1": 0.02, "b2": 40, "rho": 0.5}),
        (bgp.GammaProcess(a=0.0355, b=19.19), 20, {"a1": 0.0355, "b1": 19.19}),
        (TRACK, 1, TRUTH),
    ],
    ids=["independent", "at the bound", "one indicator", "one unit"],
)
def test_edge_cases_get_a_sound_answer(process, units, truth):
    posterior = quick_fit(table(process, units=units, readings=160 // units), checks=True, max_sweeps=2000)
    assert distances(posterior, truth).max() < SDS
    assert posterior.cross_check.verdict in ("agree", "explained")


def test_lone_readings_replicates_and_an_unread_indicator_are_scheduled():
    frame = table(units=8)
    extra = pd.DataFrame(
        {
            "unit": [98, 99, 99, 99],
            "time": [0, 0, 90, 90],
            "x1": [0.3, 0.3, 0.5, 0.52],
            "x2": [0.3, *[np.nan] * 3],
        }
    )
    plan = bgp.plan_fleet(quick_fit(pd.concat([frame, extra])), bgp.Series(3, 3)).to_frame()
    assert len(plan) == 10
    assert (plan["tau_predictive"].iloc[-2:] > 0).all()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda f: f.head(2), {}, "needs at least 2"),
        (lambda f: f[f.unit == 1], {"unit_effects": True}, "holds one unit"),
        (lambda f: f.assign(time=f.time - 5), {"clock": "power"}, "below 0"),
        (lambda f: f, {"clock": "cubic"}, "'linear' or 'power'"),
        (lambda f: f, {"merge": True}, "--exact"),
        (lambda f: f.assign(x1=f.x1.where(f.index != 3, -1.0)), {"exact": True}, "does not rise"),
        (lambda f: f.assign(x1=f.x1.where(f.index != 3)), {"exact": True}, "is missing"),
        (lambda f: f, {"chains": 1}, "chains"),
        (lambda f: f, {"priors": {"a3": bgp.Prior("HalfNormal")}}, "no parameter 'a3'"),
        (lambda f: f, {"priors": {"rho": bgp.Prior("Uniform")}}, "'share'"),
        (lambda f: f, {"priors": {"a1": bgp.Prior("LogNorml")}}, "Did you mean 'LogNormal'"),
        (lambda f: f, {"priors": {"a1": bgp.Prior("LogNormal", sd=1)}}, "wrong arguments"),
        (lambda f: f, {"priors": {"a1": bgp.Prior("LogNormal", sigma=-1)}}, "impossible"),
    ],
)
def test_bad_input_is_named(change, options, words):
    with pytest.raises(bgp.InputError, match=words):
        quick_fit(change(table(units=3)), **options)


def test_each_prior_draw_has_its_own_paces():
    prior = quick_fit(table(units=60), max_sweeps=20, unit_effects=True).idata["prior"]
    ratio = np.log(prior["pace"]).std("unit", ddof=1) / prior["pace_sd"]
    assert float(ratio.std()) == pytest.approx(118**-0.5, rel=4 / np.sqrt(2 * ratio.size))
