"""The model as users meet it: sampled by NUTS, with other priors, and extended."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import dataset
from bgp_bayes.sampling.chain_runner import building
from tests.bayes.small_models import around, model_with_fixed_priors
from tests.fleets import quick_fit, table

QUIET = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}


@pytest.mark.slow
def test_nuts_agrees_on_the_same_model():
    process = bgp.GammaProcess(a=(1.2, 1.0), b=(2, 3), rho=0.5)
    readings = bgp.read(
        table(process, units=4, readings=5, gap=(2, 4), sigma=0.2, start=(1, 2), start_sd=0.3)
    )
    names = ["a1", "a2", "b1", "b2", "rho", "sigma1", "sigma2", "dY3", "last_level"]
    with model_with_fixed_priors(readings) as model:
        assert "log_dY3" in [variable.name for variable in model.free_RVs]
        # With longer steps NUTS diverges where σ is small, and its draws are then too narrow.
        gradient_based = pm.NUTS(target_accept=0.99, compile_kwargs={"mode": "NUMBA"})
        with building():  # compiling anything else would take longer than running it
            ours = pm.sample(1500, tune=50, chains=2, cores=1, step=bgp.WearStep(), var_names=names, **QUIET)
            nuts = pm.sample(700, tune=400, chains=2, cores=1, step=gradient_based, var_names=names, **QUIET)
    ours, nuts = dataset(ours, "posterior"), dataset(nuts, "posterior")
    centre = ours.mean(("chain", "draw"))
    for statistic in (lambda x: x, lambda x: abs(x - centre)):
        one, two = statistic(ours), statistic(nuts)
        error = np.hypot(az.mcse(one), az.mcse(two))
        scores = abs(one.mean(("chain", "draw")) - two.mean(("chain", "draw"))) / error
        assert max(float(scores[name].max()) for name in names) < stats.norm.isf(0.01 / 2 / 62)


def test_priors_print_themselves_and_scale_with_the_data():
    frame = table()
    days, hours = (bgp.default_priors(bgp.read(x)) for x in (frame, frame.assign(time=frame.time * 24)))
    assert "a1 ~ LogNormal(mu=" in str(days)
    assert hours["a1"].arguments["mu"] == pytest.approx(days["a1"].arguments["mu"] - np.log(24))
    assert hours["b1"].arguments == pytest.approx(days["b1"].arguments)


def test_replaced_priors_hold_even_far_from_the_data():
    priors = {"b1": around(60, 0.001), "share": bgp.Prior("Uniform", lower=0.1, upper=0.2)}
    posterior = quick_fit(table(units=4), priors=priors)
    share = dataset(posterior.idata, "posterior")["share"]
    assert 0.1 <= share.min() < share.max() <= 0.2
    assert np.abs(np.log(posterior.draws.b[:, 0] / 60)).max() < 0.006
    assert posterior.priors["b1"] == priors["b1"]


def test_an_added_observation_acts_as_the_prior_that_it_amounts_to():
    readings = bgp.read(table(units=4))
    with bgp.build_model(readings, priors={"sigma1": around(0.02, 0.3)}) as model:
        pm.Normal("gauge_test", pm.math.log(model["sigma1"]), 0.3, observed=np.log(0.08))
    added = quick_fit(model, max_sweeps=3000).summary().loc["sigma1"]
    merged = (
        quick_fit(readings, priors={"sigma1": around(0.04, 0.3 / np.sqrt(2))}, max_sweeps=3000)
        .summary()
        .loc["sigma1"]
    )
    error = 1.25 * merged["sd"] * np.sqrt(1 / added["ess"] + 1 / merged["ess"])
    assert added["median"] == pytest.approx(merged["median"], abs=3.5 * error)


@pytest.mark.slow
def test_new_variables_get_their_own_step_and_chains_run_in_processes():
    with building(), bgp.build_model(bgp.read(table(units=4))) as model:
        offset = pm.Normal("offset", 0, 1)
        pm.Normal("link", pm.math.log(model["b1"]) - offset, 0.1, observed=3.0)
        sampled = pm.sample(
            300, tune=100, chains=2, cores=2, step=[bgp.WearStep(), pm.Slice([offset])], **QUIET
        )
    draws = dataset(sampled, "posterior")
    assert not np.array_equal(draws["b1"][0], draws["b1"][1])
    # Given b1, the offset is Normal with this mean and sd, drawn afresh each time.
    scores = (draws["offset"] - (np.log(draws["b1"]) - 3) / 1.01) / (0.1 / np.sqrt(1.01))
    assert float((scores**2).mean()) == pytest.approx(
        1, abs=3.5 * float(az.mcse((scores**2).to_dataset(name="z"))["z"])
    )


def test_a_term_on_a_latent_is_refused_and_not_ignored():
    with bgp.build_model(bgp.read(table(units=3))) as model:
        pm.Potential("calm", -model["dY3"].sum())
        with pytest.raises(bgp.InputError, match="latent variable log_dY3"):
            bgp.WearStep()
