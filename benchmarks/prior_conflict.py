"""How often the check on priors fires: under the defaults, under a right prior, and under a wrong one."""

import warnings

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes.checks.priors import FAR
from scenarios.track import TRACK

SIGMA, SPREAD, WRONG = 0.02, 0.2, 3.0
TRUTH = {"a1": TRACK.a[0], "b1": TRACK.b[0], "b2": TRACK.b[1], "a2": TRACK.a[1]}


def fired(prior: str, seed: int) -> dict:
    """A right prior misses the truth as much as it says. A wrong one is off by a factor, either way."""
    warnings.simplefilter("ignore")
    rng, name = np.random.default_rng(seed), list(TRUTH)[seed % 4]
    miss = rng.normal(0, SPREAD) if prior == "right" else rng.choice([-1, 1]) * np.log(WRONG)
    priors = (
        {}
        if prior == "default"
        else {name: bgp.Prior("LogNormal", mu=np.log(TRUTH[name]) + miss, sigma=SPREAD)}
    )
    table = bgp.simulate(TRACK, units=20, readings=7, gap=(60, 180), sigma=SIGMA, start=0.1, seed=seed)
    fitted = bgp.fit(
        bgp.read(table), priors=priors, seed=seed, chains=2, ess=200, checks=False, progress=False
    )
    return {"fired": max(map(abs, fitted.settings["prior_shifts"].values())) > FAR}


def main() -> None:
    args = study.options(__doc__, fleets=20)
    cases = [
        {"prior": x, "seed": 1000 + k} for x in ("default", "right", "wrong") for k in range(args.fleets)
    ]
    print(study.run("prior_conflict", fired, cases, args).groupby("prior")["fired"].agg(["sum", "size"]))


if __name__ == "__main__":
    main()
