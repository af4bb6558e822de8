"""What a PyMC user does beside a fit: labelled draws, an extended model, and tests of the priors."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import az, dataset
from bgp_bayes.checks.power_scaling import pareto_k
from scenarios.stand_in import table
from scenarios.track import LIMITS, TRACK

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"),
    pytest.mark.xdist_group("notebook use"),
]

READINGS, LEVEL = bgp.read(table(units=8, gap=(60, 120))), (0.4, 0.4)
POLICY, COSTS = (
    bgp.AlertPolicy(alert=bgp.Series(0.7, 0.6), delay=30, start=(0.1, 0.1)),
    bgp.Costs(preventive=20, downtime=2),
)
QUICK = {"checks": False, "progress": False, "seed": 1}


def around(b1, sigma):
    return {"b1": bgp.Prior("LogNormal", mu=np.log(b1), sigma=sigma)}


@pytest.fixture(scope="module")
def fitted():
    return bgp.fit(READINGS, priors=around(25, 0.3), latent_draws=400, **QUICK | {"checks": True})


def test_each_decision_stands_beside_the_draw_that_gave_it(fitted):
    posterior = dataset(fitted.idata, "posterior")
    waits, priced = (
        bgp.next_inspection(fitted, LIMITS, level=LEVEL),
        bgp.evaluate(fitted, POLICY, LIMITS, COSTS),
    )
    assert waits.to_xarray()["tau_b"].to_numpy().ravel().tolist() == waits.tau_b_draws.tolist()
    for result, name in ((waits, "tau_b"), (priced, "cost_rate")):
        assert {name, "rho"} <= set(az.summary(result.idata).index)
        own = result.to_xarray().isel(chain=2, draw=7)
        assert own["rho"] == posterior["rho"].sel(chain=2, draw=own["fit_draw"])
    one = waits.to_xarray().isel(chain=3, draw=11)
    known = bgp.GammaProcess(a=(one["a1"], one["a2"]), b=(one["b1"], one["b2"]), rho=float(one["rho"]))
    assert bgp.next_inspection(known, LIMITS, level=LEVEL).tau_b.value == pytest.approx(
        float(one["tau_b"]), rel=1e-4
    )


def test_a_plans_draws_give_its_bands(fitted):
    plan = bgp.plan_fleet(fitted, LIMITS, as_of="last")
    draws, rows = plan.to_xarray(), plan.to_frame().set_index("unit")
    assert draws["tau_b"].median(["chain", "draw"]).to_series().to_numpy() == pytest.approx(
        rows["tau_b"], rel=0.01
    )
    dates = xr.decode_cf(draws)["due"].sel(unit="3").to_numpy().ravel()
    assert abs(pd.Series(dates).quantile(0.05) - rows.loc["3", "due_lower"]) < pd.Timedelta(days=2)


def test_the_common_wear_lines_up_with_the_common_causes(fitted):
    latent, posterior = (dataset(fitted.idata, x) for x in ("latent", "posterior"))
    assert latent.sizes["chain"] * latent.sizes["draw"] == 400
    ours = latent["dY3"].mean(["chain", "draw"]).to_dataframe()
    both = fitted.cross_check.common_causes().merge(ours, on=["unit", "start", "end"])
    assert len(both) > 25
    assert both["dY3"].to_numpy() == pytest.approx(both["posterior"])
    assert (latent["unit"] == "3").sum() == 5
    assert np.allclose(posterior["alpha2"] + posterior["alpha3"], posterior["a"].sel(indicator="x2"))


def test_the_log_prior_is_pymcs(fitted):
    log_prior, posterior = (dataset(fitted.idata, x) for x in ("log_prior", "posterior"))
    assert log_prior["b1"].to_numpy() == pytest.approx(
        stats.lognorm(0.3, scale=25).logpdf(posterior["b1"]), abs=1e-3
    )
    assert log_prior["share"].to_numpy() == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_power_scaling_agrees_with_a_new_fit(fitted):
    row = (
        bgp.prior_sensitivity(fitted, LIMITS, level=LEVEL, policy=POLICY, costs=COSTS)
        .to_frame()
        .loc["b1", 2.0]
    )
    # The square of a log-normal density is another.
    again = bgp.fit(
        READINGS, priors=around(25 * np.exp(-(0.3**2) / 2), 0.3 / np.sqrt(2)), **QUICK | {"seed": 2}
    )
    for name, decide in {
        "tau_b": lambda x: bgp.next_inspection(x, LIMITS, level=LEVEL),
        "cost_rate": lambda x: bgp.evaluate(x, POLICY, LIMITS, COSTS, draws=400),
    }.items():
        old, new = (decide(x).to_xarray()[[name]] for x in (fitted, again))
        error = np.hypot(*(float(az.mcse(x)[name]) for x in (old, new)))
        assert row[name] == pytest.approx(
            float(new[name].mean()), abs=3.5 * np.hypot(error, row[f"{name}_error"] * row[name])
        )
    assert abs(row["tau_b_change"]) > 3.5 * row["tau_b_error"]
    assert row["pareto_k"] < 0.7


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k_is_the_shape_of_the_tail(shape):
    weights = stats.genpareto(shape).rvs(40_000, np.random.default_rng(0))
    assert pareto_k(weights) == pytest.approx(shape, abs=3.5 * (1 + shape) / np.sqrt(600))


def test_a_prior_that_fights_the_readings_is_named(fitted):
    assert "priors" in [x.name for x in fitted.checks if x.passed]
    fought = bgp.fit(READINGS, priors=around(150, 0.2), ess=100, progress=False)
    assert "b1 down" in next(x.message for x in fought.checks if x.name == "priors" and not x.passed)


def extended():
    with bgp.build_model(READINGS) as model:
        maker = pm.Normal("maker", -4, 1)
        pm.Normal("tested", maker, 0.5, observed=[-4.6, -4.9])
        pm.Normal("beside_b", pm.math.log(model["b1"]), 0.4)
        pm.Poisson("count", 3)
        pm.Potential("firm_rho", pm.logp(pm.Normal.dist(0.4, 0.05), model["rho"]))
    return model


def test_an_extended_model_reaches_the_decisions_and_says_what_was_added(tmp_path):
    bgp.fit(extended().copy(), **QUICK | {"ess": 200, "chains": 2}).save(tmp_path / "fit.nc")
    fit = bgp.load(tmp_path / "fit.nc")
    draws = dataset(fit.idata, "posterior")
    draws["gap"] = (draws["beside_b"] - np.log(draws["b1"])) ** 2
    for name, mean in {"maker": (-4 - 4 * 9.5) / 9, "gap": 0.16, "count": 3}.items():
        assert float(draws[name].mean()) == pytest.approx(mean, abs=3.5 * float(az.mcse(draws[[name]])[name]))
    assert "the potential 'firm_rho' on rho" in str(fit)
    assert "maker" in fit.summary().index
    assert float(dataset(fit.idata, "prior")["rho"].std()) == pytest.approx(0.05, rel=3.5 / np.sqrt(400))
    assert np.allclose(
        dataset(fit.idata, "log_prior")["firm_rho"], stats.norm(0.4, 0.05).logpdf(draws["rho"])
    )
    assert "maker" in bgp.next_inspection(fit, LIMITS, level=LEVEL).to_xarray()
    with pytest.raises(bgp.InputError, match="Give the model itself"):
        bgp.backtest(fit)


@pytest.mark.slow
def test_a_backtest_takes_a_fit_or_a_model(fitted):
    brief = {"checks": False, "progress": False, "max_sweeps": 300, "chains": 2}
    assert bgp.backtest(fitted, **brief).posterior.priors["b1"] == fitted.priors["b1"]
    tested = bgp.backtest(extended(), **brief).posterior
    assert tested.readings.n_readings < READINGS.n_readings
    assert tested.summary().loc["rho", "sd"] < 0.07


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bgp.fit(READINGS, draws=500), "Give ess="),
        (lambda: bgp.fit(READINGS, tune=500), "Give max_sweeps="),
        (lambda: bgp.simulate(TRACK, random_seed=1), "Give seed="),
        (lambda: bgp.Prior("Normal", mu=bgp.Prior("Normal")), "a prior on a prior"),
        (lambda: bgp.read(table().assign(make=list("ABC") * 24), covariates="make"), "holds labels.*classes"),
        (lambda: bgp.fit(pm.do(bgp.build_model(READINGS), {"b1": 20.0})), "pm.do"),
        (lambda: bgp.next_inspection(xr.DataTree(), LIMITS, level=LEVEL), "Give the result of bgp.fit"),
        (lambda: pm.logcdf(bgp.BivariateGamma.dist(a=[1, 2], b=[3, 4], rho=0.3), [1.0, 1.0]), "GammaProcess"),
    ],
)
def test_familiar_words_get_a_hint(call, words):
    with pytest.raises(bgp.InputError, match=words):
        call()


def test_one_indicator_has_a_logcdf():
    law = bgp.BivariateGamma.dist(a=[1, 2], b=[3, 4], rho=0.3, exposure=2)
    assert pm.logcdf(law, [np.inf, 0.7]).eval(mode="FAST_COMPILE") == pytest.approx(
        stats.gamma(4, scale=1 / 4).logcdf(0.7)
    )


def test_what_only_reads_loads_no_pymc(fitted, tmp_path):
    fitted.save(path := tmp_path / "fit.nc")
    table().to_csv(data := tmp_path / "data.csv", index=False)
    commands = [["read", data], ["em", data, "--merge"], ["schedule", path, "--limits", "0.9", "0.75"]]
    commands += [["report", path, "--limits", "0.9", "0.75", "--no-backtest", "-o", tmp_path / "page.html"]]
    code = f"""
import sys
from bgp_bayes.cli.main import main
assert not any(main(x) for x in {[list(map(str, x)) for x in commands]})
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
