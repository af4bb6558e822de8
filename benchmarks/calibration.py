"""Simulation-based calibration: truths drawn from the prior rank uniformly in the posterior."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.fleets import one_chain
from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.convergence import headline
from bgp_bayes.bayes.distributions import StartLevel
from bgp_bayes.bayes.model import model_for
from bgp_bayes.bayes.options import EXTRAS, ModelOptions
from bgp_bayes.bayes.specification import Specification, draws_of
from bgp_bayes.bayes.terms.flexible_clock import NAMES as BEND_NAMES
from bgp_bayes.bayes.terms.flexible_clock import FlexibleClockTerm
from bgp_bayes.bayes.terms.power_clock import PowerClockTerm
from bgp_bayes.fits.replicas import replica
from bgp_bayes.fitting.failures import counting_failures
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.exposure import Exposure
from bgp_bayes.process.maintenance import Maintenance
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.recording import as_dataset, recorded

THIN = {"classes": {"classes": "make"}, "neighbours": {"neighbours": True}, "nominal": {}, "failures": {}}
SETTINGS = {
    "weekly, precise": ([5, 15], 0.003),
    "weekly, noisy": ([5, 15], 0.06),
    "monthly": ([20, 60], 0.02),
    "yearly": ([600, 700], 0.02),
    "power, paces, covariate": ([60, 180], 0.02),
    "flexible clock": ([60, 180], 0.02),
    "level-driven": ([60, 180], 0.02),
} | dict.fromkeys((*EXTRAS.values(), *THIN), ([60, 180], 0.02))
OPTIONS = (
    {
        "power, paces, covariate": {"clock": "power", "unit_effects": True},
        "flexible clock": {"clock": "flexible"},
        "level-driven": {"level_driven": True},
    }
    | {words: {option: True} for option, words in EXTRAS.items()}
    | THIN
)
FITTED = {
    "centre": [0.6, 0.6],
    "usual_before": [0.7, 0.6],
    "failure_widths": [0.005, 0.005],
}  # which would else depend on the simulated readings
DIMS = {"effect": ["covariate"], "pace": ["unit"], "log_speed": ["age"]}
DRAWS = 19  # 250 sweeps apart, so that they are all but independent
LIMITS, COSTS = bgp.Series(0.9, 0.75), bgp.Costs(preventive=20, corrective=100, downtime=2)


def log_normal(median: float, sd: float) -> bgp.Prior:
    return bgp.Prior("LogNormal", mu=np.log(median), sigma=sd)


def fixed_priors(sigma: float) -> dict[str, bgp.Prior]:
    priors = {
        "share": bgp.Prior("Beta", alpha=2, beta=2),
        "power": log_normal(1, 0.2),
        "pace_sd": log_normal(0.3, 0.3),
        "work_lag": bgp.Prior("Beta", alpha=2, beta=4),
    }
    priors |= {"bend_sd": log_normal(0.5, 0.4)} | dict.fromkeys(
        BEND_NAMES, bgp.Prior("Normal", mu=0, sigma=1)
    )
    priors |= dict.fromkeys(["strength1", "strength2"], bgp.Prior("Normal", mu=-0.3, sigma=0.6))
    priors |= dict.fromkeys(["effect1", "repair_effect"], bgp.Prior("Normal", mu=0, sigma=0.3))
    priors |= {f"{x}_sd{j}": log_normal(0.3, 0.3) for x in ("class_a", "neighbour") for j in ("", 1, 2)}
    priors["neighbour_length"] = log_normal(2, 0.5)
    priors["wild_share"] = bgp.Prior("Beta", alpha=3, beta=40)
    for j, (a, b) in enumerate([(0.0355, 19.19), (0.0387, 29.72)], start=1):
        priors |= {
            f"a{j}": log_normal(a, 0.4),
            f"typical_a{j}": log_normal(a, 0.4),
            f"b{j}": log_normal(b, 0.4),
        }
        priors[f"sigma{j}"] = log_normal(sigma, 0.4)
        priors |= {
            f"indicator_pace_sd{j}": log_normal(0.3, 0.3),
            f"offset_scale{j}": log_normal(2 * sigma, 0.4),
            f"wild_sd{j}": log_normal(15 * sigma, 0.3),
            f"bias{j}": bgp.Prior("Normal", mu=0, sigma=0.05),
            f"tolerance{j}": log_normal(0.05, 0.3),
            f"carry_over{j}": bgp.Prior("Beta", alpha=2, beta=3),
        }
        for group in ("start", "reset"):
            priors[f"{group}_mean{j}"] = bgp.Prior("Normal", mu=0.3, sigma=0.1)
            priors[f"{group}_sd{j}"] = log_normal(0.05, 0.3)
    return priors


def fleet(setting: str, seed: int) -> tuple[bgp.Readings, dict, dict]:
    """6 units of 5 increments from a draw of the prior; the options to fit it with; and that draw."""
    rng, (gap, sigma), full = (
        np.random.default_rng([seed, list(SETTINGS).index(setting)]),
        SETTINGS[setting],
        setting == "power, paces, covariate",
    )
    design = bgp.GammaProcess(
        a=(0.04, 0.04), b=(20, 20), effects={"load": 0.0} if full else {}, falling=(False, full)
    )
    gaps = {"missing": 0.1, "resets": 0.1} if full else {}
    frame = bgp.simulate(design, units=6, readings=6, gap=gap, sigma=0.01, seed=seed, **gaps)
    extra = {"reset": "reset", "covariates": "load", "resolution": 0.05} if full else {"resolution": 0}
    readings = bgp.read(
        frame,
        unit="unit",
        time="time",
        indicators=["x1", "x2"],
        direction=["up", "down" if full else "up"],
        scale_change="keep",  # only the layout is used, and the values are drawn afresh
        **extra,
    )
    options = OPTIONS.get(setting, {})
    spec = Specification(readings, ModelOptions(**options), FITTED)
    priors = {name: fixed_priors(sigma)[name] for name in spec.names}
    laws = {"LogNormal": rng.lognormal, "Normal": rng.normal, "Beta": rng.beta}
    truth = {name: laws[prior.distribution](*prior.arguments.values()) for name, prior in priors.items()}
    coords = {"covariate": ["load"]} if full else {}
    for clock in (term for term in spec.terms if isinstance(term, PowerClockTerm)):
        truth |= {f"a{j}": truth[f"typical_a{j}"] * clock.typical_age ** (1 - truth["power"]) for j in (1, 2)}
        if isinstance(clock, FlexibleClockTerm):
            truth["log_speed"] = truth["bend_sd"] * clock.bends @ [truth[name] for name in BEND_NAMES]
            coords["age"] = clock.ages
    if full:
        truth |= {"effect": [truth["effect1"]], "pace": rng.lognormal(0, truth["pace_sd"], 6)}
    truth["rho"] = truth["share"] * np.sqrt(min(truth["a1"], truth["a2"]) / max(truth["a1"], truth["a2"]))
    group = xr.Dataset(
        {name: (("chain", "draw", *DIMS.get(name, ())), np.array([[x]])) for name, x in truth.items()}, coords
    )
    draw = draws_of(group, readings, spec.settings())
    laws = np.array(["start", "reset"])[readings.visits.after_reset]
    mean, sd = (
        np.array([[truth[f"{g}_{what}{j}"] for j in (1, 2)] for g in laws]) for what in ("mean", "sd")
    )
    scale = draw.scale.mirrored(np.array(draw.direction))
    starts = scale.to_level(
        StartLevel.rv_op.rng_fn(rng, scale.to_wear(mean), sd * scale.slope(mean), size=mean.shape)
    )
    return (
        replica(draw, readings, rng, starts),
        options | {"priors": priors, "fitted": FITTED},
        {"group": group, "draw": draw},
    )


def fleet_by_pymc(setting: str, seed: int) -> tuple[bgp.Readings, dict, dict]:
    """The same for an extra term, whose latents PyMC draws. All units are read on the same days."""
    (gap, sigma), options = SETTINGS[setting], OPTIONS[setting]
    days = np.random.default_rng([seed, list(SETTINGS).index(setting)]).uniform(*gap, 6).cumsum()
    frame = bgp.simulate(
        bgp.GammaProcess(a=(0.04, 0.04), b=(20, 20)), units=6, readings=6, gap=gap, seed=seed
    )
    frame["time"] = np.tile(days - days[0], 6)
    frame["reset"] = np.tile([0, 0, 0, 1, 0, 0], 6) * ("imperfect_repair" in options)
    roles = {"unit": "unit", "time": "time", "indicators": ["x1", "x2"], "reset": "reset"}
    if setting in THIN:
        frame, more = thin_layout(frame, setting)
        roles |= more
    layout = bgp.read(frame, direction=["up", "up"], resolution=0, scale_change="keep", **roles)
    layout = counting_failures({"": layout})[""]
    spec = Specification(layout, ModelOptions(**options), FITTED)
    priors = {name: fixed_priors(sigma)[name] for name in spec.names}
    with building():
        model = model_for(spec, priors)
        names = [*recorded(model), "x1", "x2"]
        if setting == "failures":  # they are given, so the truth is a draw in which all happened
            *drawn, failed = pm.draw([model[x] for x in (*names, "failed")], 1000, seed, mode=plain_mode())
            *truth, one, two = (x[np.flatnonzero(failed.all(axis=1))[0]] for x in drawn)
        else:
            *truth, one, two = pm.draw([model[x] for x in names], random_seed=seed, mode=plain_mode())
    group = as_dataset({name: np.array([[x]]) for name, x in zip(names, truth, strict=False)}, model)
    values = layout.values.copy()
    values[np.isfinite(values).all(axis=1)] = np.column_stack([one, two])
    readings = replace(layout, values=values)
    draw = draws_of(group, readings, spec.settings())
    return readings, options | {"priors": priors, "fitted": FITTED}, {"group": group, "draw": draw}


def thin_layout(frame: pd.DataFrame, setting: str) -> tuple[pd.DataFrame, dict]:
    """The table with what the term needs, and the options that read it."""
    frame, turn = frame.assign(make=(frame["unit"] % 3).map("m{}".format), km=frame["unit"]), frame.index % 6
    if setting == "nominal":
        return frame[turn >= 4], {"nominal": [0.3, 0.3]}
    if setting == "failures":
        failed = (turn == 5) & (frame["unit"] <= 2)
        frame.loc[failed, ["x1", "x2"]] = np.nan
        return frame.assign(status=np.where(failed, "failed", "")), {"limits": [1.5, 1.3]}
    return frame, {"position": "km"}


def decisions(draws: Draws) -> dict[str, np.ndarray]:
    # The process alone decides these, so a falling indicator is turned the right way up.
    draws = replace(draws, direction=(1, 1), maintenance=Maintenance.neutral(*draws.a.shape))
    policy = bgp.AlertPolicy(alert=bgp.Series(0.7, 0.6), delay=30)
    # Under another clock with unit effects, C∞ takes a second a draw. So it is ranked for a unit of pace 1
    # that wears steadily, at its mean rate up to an age of 300.
    steady = replace(
        draws,
        a=draws.a * 300 ** (draws.clock.early_power[:, None] - 1),
        exposure=Exposure.neutral(*draws.a.shape),
    )
    return {
        "tau_b": bgp.next_inspection(draws, LIMITS, level=(0.4, 0.4), age=100).tau_b_draws,
        "cost_rate": bgp.evaluate(steady, policy, LIMITS, COSTS).per_draw["cost_rate"],
    }


def ranks(setting: str, seed: int) -> dict:
    """For each quantity, the truth's rank among the draws."""
    warnings.simplefilter("ignore")
    readings, options, truth = (fleet_by_pymc if setting in (*EXTRAS.values(), *THIN) else fleet)(
        setting, seed
    )
    group, draws = one_chain(readings, draws=DRAWS, sweeps=250, seed=seed, **options)
    found = {name: x.to_numpy().ravel() for name, x in headline(group).items()} | decisions(draws)
    true = {name: x.to_numpy().ravel() for name, x in headline(truth["group"]).items()} | decisions(
        truth["draw"]
    )
    return {name: int(np.sum(values < true[name])) for name, values in found.items()}


def main() -> None:
    parser = study.parser(__doc__, fleets=200)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS), help="only these")
    args = parser.parse_args()
    rows = study.run(
        "calibration",
        ranks,
        [{"setting": x, "seed": seed} for seed in range(args.fleets) for x in args.settings],
        args,
    )
    long = rows.drop(columns="seed").melt("setting", var_name="quantity", value_name="rank").dropna()
    groups = long.groupby(["setting", "quantity"], sort=False)["rank"]
    # Ranks 1 to 18 of 0 to 19 lie between the least and the greatest draw, which is a 90% interval.
    table = pd.DataFrame(
        {
            "p": groups.apply(
                lambda x: stats.chisquare(np.bincount(x.astype(int) // 2, minlength=10)).pvalue
            ),
            "coverage": groups.apply(lambda x: x.between(1, DRAWS - 1).mean()),
        }
    )
    print("| Setting | Least p | Coverage: parameters | τ^B | C∞ |\n|---|---|---|---|---|")
    for setting in args.settings:
        part = table.loc[setting]
        own = part["coverage"].drop(["tau_b", "cost_rate"])
        print(
            f"| {setting} | {part['p'].min():.3f} | {own.min():.0%} to {own.max():.0%} | "
            f"{part['coverage']['tau_b']:.0%} | {part['coverage']['cost_rate']:.0%} |"
        )
    verdict = "pass" if table["p"].min() > 0.01 / len(table) else "FAIL"
    print(
        f"\n{len(table)} tests on {args.fleets} fleets each {verdict} at p > "
        f"{0.01 / len(table):.5f}. Mean coverage is {table['coverage'].mean():.1%}."
    )


if __name__ == "__main__":
    main()
