"""The findings of Deloux's slides, tried on parameters that were fixed before any result was seen.

Policies are tuned on one seed and priced together on another. A finding counts as reproduced if each of
its paired differences has the stated sign by more than two standard errors.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes import stress
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.stress.engine import simulated_rates
from bgp_bayes.stress.misspecification import paired_difference

PROCESS = bgp.GammaProcess(a=[0.5], b=[2])
LIMITS = bgp.Series(12)
COSTS = bgp.Costs(preventive=20, corrective=60, downtime=5, inspection=2, check=0.5)
BOOSTS = {"none": 0.0, "punctual": 1.2, "permanent": 0.06}  # δ = 0.6 and 0.03
STATES = {"short": 1.0, "medium": 0.1, "long": 0.01}  # on_rate + off_rate; stress is on 30% of the time
BANDS = (2, 4, 8, 16)
CYCLES = 1_000_000
CHART = stress.SignalPolicy(alert=bgp.Series(8), interval=10, control_limit=2)
STATIONARY = bgp.InspectionPolicy(alert=bgp.Series(8), interval=10)


def in_steps(impact):
    signal = stress.StepStress(threshold=0.8416, impact=impact, boost=BOOSTS[impact], drift=0.5)
    return stress.Stressed(PROCESS, signal)


def best(model, policy, seed=0):
    return bgp.optimize(model, policy, LIMITS, COSTS, seed=seed).policy


def priced(model, policies):
    """Each policy's cost, and each pair's difference with its error, on common and fresh random numbers."""
    problem = renewal_problem(model, LIMITS, None)
    rates = dict(
        zip(
            policies,
            simulated_rates(problem, model.stresses, list(policies.values()), CYCLES, 99),
            strict=True,
        )
    )
    return {
        "policies": {name: str(policy) for name, policy in policies.items()},
        "costs": {
            name: [x.quantities(COSTS)["cost_rate"][0], x.errors(COSTS)["cost_rate"][0]]
            for name, x in rates.items()
        },
        "gaps": {f"{a} − {b}": paired_difference(rates[a], rates[b], COSTS) for a in rates for b in rates},
    }


def adaptive(_):
    model = in_steps("punctual")
    chart = best(model, CHART)
    tuned = {"0": chart}
    for name, since in {"4": "inspection", "5": "renewal"}.items():
        tuned[name] = best(model, replace(chart, interval=1.5 * chart.interval, shortening=2, since=since))
    return priced(model, tuned)


def on_off(states):
    rate = STATES[states]
    model = stress.Stressed(PROCESS, stress.OnOffStress(on_rate=0.3 * rate, off_rate=0.7 * rate, boost=3))
    blend = stress.BlendPolicy.from_extremes(model, STATIONARY, LIMITS, COSTS)
    switch = stress.SwitchPolicy(alerts=blend.alerts, intervals=blend.intervals)
    bands = {f"{count} bands": blend.in_bands(count) for count in BANDS}
    fixed = best(model, STATIONARY)
    bounds = best(model, stress.BoundsPolicy(alert=fixed.alert, interval=fixed.interval, above=1, below=1))
    return priced(model, {"stationary": fixed, "7": switch, "8": blend, "bounds": bounds} | bands)


def best_interval(impact):
    """Policy 0's, as the mean and standard error over searches on different seeds."""
    found = [best(in_steps(impact), CHART, seed).interval for seed in range(3)]
    return {"interval": [np.mean(found), np.std(found, ddof=1) / np.sqrt(len(found))]}


def measure(part, setting):
    return {"found": {"adaptive": adaptive, "on_off": on_off, "interval": best_interval}[part](setting)}


def findings(found):
    """(finding, evidence, reproduced) for each of the slides' claims."""

    def gap(setting, name):
        value, error = (
            100 * np.array(found[setting]["gaps"][name]) / found[setting]["costs"][name.split(" − ")[1]][0]
        )
        return f"{value:+.2f} ± {error:.2f}%", value, error

    def cheaper(setting, name):
        _, value, error = gap(setting, name)
        return value < -2 * error

    def across(name):
        return f"{name}: " + ", ".join(f"{gap(states, name)[0]} ({states})" for states in STATES)

    yield "4 beats 0", f"4 − 0: {gap('chart', '4 − 0')[0]}", cheaper("chart", "4 − 0")
    yield "5 beats 4", f"5 − 4: {gap('chart', '5 − 4')[0]}", cheaper("chart", "5 − 4")
    pays = cheaper("long", "7 − stationary") and cheaper("short", "stationary − 7")
    yield "7 pays only when states last long", across("7 − stationary"), pays
    rivals = ("8 − stationary", "8 − 7")
    yield (
        "8 is always best",
        "; ".join(map(across, rivals)),
        all(cheaper(s, name) for s in STATES for name in rivals),
    )
    few, many = f"{BANDS[0]} bands − 8", f"{BANDS[-1]} bands − 8"
    closer = all(abs(gap(s, many)[1]) + 2 * gap(s, many)[2] < abs(gap(s, few)[1]) for s in STATES)
    yield "Thresholds approach 8", f"{across(few)}; {across(many)}", closer
    against = "; ".join(map(across, ("bounds − stationary", "bounds − 8")))
    yield "Two bounds beat one rule", against, all(cheaper(s, "bounds − stationary") for s in STATES)
    intervals = {impact: found[impact]["interval"] for impact in BOOSTS}
    falls = all(a - b > 2 * np.hypot(da, db) for (a, da), (b, db) in pairwise(intervals.values()))
    evidence = ", ".join(
        f"{value:.1f} ± {error:.1f} ({impact})" for impact, (value, error) in intervals.items()
    )
    yield "The best interval falls from no impact to punctual to permanent", evidence, falls


def main():
    cases = [{"part": "adaptive", "setting": "chart"}]
    cases += [{"part": "on_off", "setting": states} for states in STATES]
    cases += [{"part": "interval", "setting": impact} for impact in BOOSTS]
    table = study.run("stress_findings", measure, cases, study.options(__doc__))
    found = dict(zip(table["setting"], table["found"], strict=True))
    print("| Finding | Measured, ± one standard error | Verdict |\n|---|---|---|")
    for finding, evidence, holds in findings(found):
        print(f"| {finding} | {evidence} | {'reproduced' if holds else 'not reproduced'} |")
    print("\n| Stress | Policy | Settings | Cost rate |\n|---|---|---|---|")
    for setting in ("chart", *STATES):
        for name, (cost, error) in found[setting]["costs"].items():
            settings = (
                "from 8" if "bands" in name else found[setting]["policies"][name].partition("series, ")[2]
            )
            stress_name = "steps, punctual" if setting == "chart" else f"{setting} states"
            print(f"| {stress_name} | {name} | {settings} | {cost:.4f} ± {error:.4f} |")


if __name__ == "__main__":
    main()
