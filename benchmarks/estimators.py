"""The 2012 paper's simulation study: bias, RMSE and coverage of each estimator and of the posterior.

A fleet has 500 increments, 60 to 180 days long, and is read exactly or with error. A quarter of the fleets
also get the posterior. A full bootstrap of every fleet would take hours, so each gets a few replicates, and
their deviations from their own fleet's estimate are pooled to give the percentile interval's two ends.
"""

import warnings

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes.classical.methods import METHODS

PAPER = bgp.GammaProcess(a=[0.033, 0.035], b=[13.5, 20], rho=0.5296)
TRUTH = {"a1": PAPER.a[0], "a2": PAPER.a[1], "b1": PAPER.b[0], "b2": PAPER.b[1], "rho": PAPER.rho}
# The paper's three starts; its second can be read in two ways, so both are here.
STARTS = [(0.05, 0.05, 0.15), (0.01, 0.01, 0.01), (0.75, 0.75, 0.01), (0.02, 0.01, 0.05)]
SIGMAS = [0.0, 0.05]
REPLICATES = 4


def fleet(seed, sigma=0.0, units=50):
    return bgp.read(bgp.simulate(PAPER, units=units, gap=(60, 180), sigma=sigma, seed=seed))


def classical(method, sigma, seed):
    warnings.simplefilter("ignore", bgp.BgpWarning)
    readings = fleet(seed, sigma)
    for bootstrap in (REPLICATES, 0):  # "ml" may refuse a replicate, or the fleet itself
        try:
            found = bgp.fit_em(readings, method=method, merge=True, bootstrap=bootstrap, seed=seed)
            break
        except bgp.InputError:
            if method != "ml":
                raise
    else:
        return {"value": None}
    value = pd.Series(found.parameters)
    outcome = {"value": value.tolist(), "ratios": (found.replicates / value).to_numpy().tolist()}
    if method == "em1" and sigma == 0:
        others = [bgp.fit_em(readings, merge=True, start=start) for start in STARTS]
        outcome["start_gap"] = max(abs(pd.Series(x.parameters) / value - 1).max() for x in others)
        outcome["iterations"] = max(len(x.history) - 1 for x in others)
    return outcome


def posterior(sigma, seed):
    warnings.simplefilter("ignore", bgp.BgpWarning)
    readings = fleet(seed, sigma)
    fit = bgp.fit(
        readings, exact=sigma == 0, seed=seed, chains=2, max_sweeps=2000, checks=False, progress=False
    )
    table = fit.summary().loc[list(TRUTH)]
    truth = pd.Series(TRUTH)
    outcome = {
        "value": table["median"].tolist(),
        "covered": ((table["lower"] <= truth) & (truth <= table["upper"])).tolist(),
    }
    if sigma == 0:
        em = bgp.fit_em(readings)
        gaps = abs(pd.Series(em.parameters) - table["median"]) / table["sd"]
        outcome["close"] = bool((gaps[["a1", "a2", "rho"]] < 1).all())
        outcome["verdict"] = bgp.cross_check(fit, em, seed=seed).verdict
    return outcome


def print_row(name, sigma, results):
    given = results.dropna(subset="value")
    if given.empty:
        print(f"| {sigma:g} | {name} | 0 of {len(results)} |" + " |" * len(TRUTH))
        return
    relative = np.array(given["value"].tolist()) / list(TRUTH.values())
    if "covered" in given:
        coverage = np.mean(given["covered"].tolist(), axis=0)
    elif ratios := [row for rows in given["ratios"] for row in rows]:
        low, high = np.quantile(ratios, [0.05, 0.95], axis=0)
        coverage = ((relative * low <= 1) & (relative * high >= 1)).mean(axis=0)
    else:
        coverage = np.full(len(TRUTH), np.nan)
    figures = zip(
        relative.mean(axis=0) - 1, np.sqrt(((relative - 1) ** 2).mean(axis=0)), coverage, strict=True
    )
    cells = " | ".join(
        f"{100 * bias:+.1f} / {100 * rmse:.1f} / {100 * hit:.0f}" for bias, rmse, hit in figures
    )
    print(f"| {sigma:g} | {name} | {len(given)} of {len(results)} | {cells} |")


def main():
    args = study.options(__doc__, fleets=200)
    cases = [{"sigma": sigma, "seed": seed} for seed in range(args.fleets) for sigma in SIGMAS]
    estimates = study.run("estimators", classical, [x | {"method": m} for x in cases for m in METHODS], args)
    few = [case for case in cases if case["seed"] < args.fleets / 4]
    posteriors = study.run("estimators_posterior", posterior, few, args)

    print("Bias / RMSE / coverage of 90% intervals, all in percent:\n")
    print(f"| σ | Estimator | Fleets | {' | '.join(TRUTH)} |\n" + "|---" * (3 + len(TRUTH)) + "|")
    for sigma in SIGMAS:
        for method, name in METHODS.items():
            print_row(name, sigma, estimates[(estimates["sigma"] == sigma) & (estimates["method"] == method)])
        print_row("Posterior median", sigma, posteriors[posteriors["sigma"] == sigma])
    exact = posteriors[posteriors["sigma"] == 0].head(40)
    print(
        f"\nFrom the paper's starts, EM1 took at most {estimates['iterations'].max():.0f} iterations; its "
        f"estimates differed by at most a relative {estimates['start_gap'].max():.0e}.\n"
        f"On exact readings EM1 lay within one posterior sd of the median for a1, a2 and ρ in "
        f"{exact['close'].sum()} of {len(exact)} fleets, and the cross-check's verdict was 'agree' in "
        f"{(exact['verdict'] == 'agree').sum()}."
    )


if __name__ == "__main__":
    main()
