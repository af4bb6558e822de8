"""Do the 90% intervals learnt from a stress log cover the truth? Half the logs are periods, half a signal."""

import warnings

import numpy as np
from scipy import stats

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes import stress
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.results import Quantity
from bgp_bayes.stress.engine import simulated_rates

PROCESS = bgp.GammaProcess(a=[0.5], b=[2])
LIMITS = bgp.Series(12)
COSTS = bgp.Costs(preventive=20, corrective=60, downtime=5, inspection=2, check=0.5)
SETTINGS = {
    "periods": (
        stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3),
        stress.BlendPolicy(alerts=[bgp.Series(7)] * 2, intervals=[12, 3]),
        ("on_rate", "off_rate", "boost"),
    ),
    "signal": (
        stress.StepStress(threshold=0.8416, impact="permanent", boost=0.1, drift=0.5),
        stress.SignalPolicy(alert=bgp.Series(8), interval=14, control_limit=2, shortening=1, since="renewal"),
        ("share", "boost"),
    ),
}


def measure(log, seed):
    truth, policy, names = SETTINGS[log]
    model = stress.Stressed(PROCESS, truth)
    table, history = stress.simulate(model, units=20, readings=11, gap=(3, 8), sigma=0.1, seed=seed)
    readings = bgp.read(table, unit="unit", time="time", indicators=["x1"])
    options = {"unit": "unit", "seed": seed, "checks": False, "progress": False, "chains": 2, "ess": 200}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgp.BgpWarning)
        if log == "periods":
            fit = stress.fit_periods(readings, history, impact="punctual", **options)
        else:
            fit = stress.fit_signal(
                readings, history, threshold=truth.threshold, drift=truth.drift, **options
            )
    bands = {name: (fit.parameters[name], getattr(truth, name)) for name in names}
    band = Quantity.from_draws(cost_rates(fit, policy, 4000, seed), 0.9)
    bands["cost rate"] = band, cost_rates(model, policy, 300_000, seed)[0]
    covered = {name: bool(band.lower <= true <= band.upper) for name, (band, true) in bands.items()}
    return {"covered": covered, "impact": fit.impact}


def cost_rates(model, policy, cycles, seed):
    """As `evaluate` gives them, but from a fixed number of cycles for each draw."""
    problem = renewal_problem(model, LIMITS, [0.0])
    return simulated_rates(problem, model.stresses, [policy], cycles, seed)[0].quantities(COSTS)["cost_rate"]


def main():
    args = study.options(__doc__, fleets=20)
    cases = [{"log": log, "seed": seed} for log in SETTINGS for seed in range(args.fleets)]
    table = study.run("stress_coverage", measure, cases, args)
    low, high = stats.binom.interval(0.95, args.fleets, 0.9)
    print(
        f"| Log | Quantity | Covered, of {args.fleets} | Within {low:.0f} to {high:.0f} |\n|---|---|---|---|"
    )
    for log, rows in table.groupby("log"):
        for name in rows["covered"].iloc[0]:
            count = sum(covered[name] for covered in rows["covered"])
            print(f"| {log} | {name} | {count} | {'yes' if low <= count <= high else 'no'} |")
    right = np.sum(table["impact"][table["log"] == "signal"] == "permanent")
    print(f"\nThe true impact, permanent, was chosen for {right} of the {args.fleets} signal logs.")


if __name__ == "__main__":
    main()
