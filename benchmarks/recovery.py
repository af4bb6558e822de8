"""Does each model option recover its truth under the default priors, alone and with all the others?"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.fleets import one_chain
from bgp_bayes.bayes.convergence import headline
from scenarios.track import TRACK

# What each changes: in the process, in the simulation, in reading the table, and in the fit.
OPTIONS = {
    "maintenance": ({}, {"resets": 0.15}, {"reset": "reset"}, {}),
    "missing cells": ({}, {"missing": 0.25}, {}, {}),
    "falling indicator": ({"falling": (False, True)}, {}, {}, {}),
    "rounding to 0.05": ({}, {"resolution": 0.05}, {}, {}),
    "power clock": ({"a": (0.005, 0.0055), "power": 1.3}, {}, {}, {"clock": "power"}),
    "unit effects": ({"pace_sd": 0.4}, {}, {}, {"unit_effects": True}),
    "covariate": ({"effects": {"load": 0.3}}, {}, {"covariates": "load"}, {}),
}
OPTIONS["all together"] = tuple(
    {k: v for part in parts for k, v in part.items()} for parts in zip(*OPTIONS.values(), strict=True)
)
OPTIONS["weekly, rounded to 0.1"] = (
    {},
    {"units": 50, "readings": 11, "gap": (5, 15), "sigma": 0.003, "resolution": 0.1},
    {},
    {},
)


def scores(option: str, seed: int) -> dict:
    """Each parameter's error in posterior sds, and whether its 90% interval holds the truth."""
    warnings.simplefilter("ignore")
    changes, fleet, reading, options = OPTIONS[option]
    process = replace(TRACK, **changes)
    usual = {"units": 30, "readings": 8, "gap": (60, 180), "sigma": 0.02, "start": 0.3, "start_sd": 0.05}
    frame = bgp.simulate(process, **usual | fleet, seed=seed)
    readings = bgp.read(frame, unit="unit", time="time", indicators=["x1", "x2"], **reading)
    group, draws = one_chain(
        readings, draws=300, sweeps=15 if "weekly" in option else 6, seed=seed, **options
    )
    a = np.multiply(process.a, np.exp(sum(process.effects[name] * x for name, x in draws.reference.items())))
    truth = {
        "a1": a[0],
        "a2": a[1],
        "b1": process.b[0],
        "b2": process.b[1],
        "rho": process.rho,
        "power": process.power,
    }
    truth |= {"pace_sd": process.pace_sd, "effect[load]": 0.3}
    found = {name: x.to_numpy().ravel() for name, x in headline(group).items() if name in truth}
    return {
        "errors": {name: (np.median(x) - truth[name]) / x.std() for name, x in found.items()},
        "covered": np.mean([0.05 < np.mean(x < truth[name]) < 0.95 for name, x in found.items()]),
    }


def main() -> None:
    args = study.options(__doc__, fleets=12)
    rows = study.run(
        "recovery",
        scores,
        [{"option": x, "seed": seed} for x in OPTIONS for seed in range(args.fleets)],
        args,
    )
    print("| Option | 90% intervals cover | Mean error of b1, b2 | Largest mean error |\n|---|---|---|---|")
    for option, part in rows.groupby("option", sort=False):
        errors = pd.DataFrame(list(part["errors"])).mean()
        worst = errors.abs().idxmax()
        print(
            f"| {option} | {part['covered'].mean():.0%} | {errors['b1']:+.2f}, {errors['b2']:+.2f} | "
            f"{errors[worst]:+.2f} (`{worst}`) |"
        )


if __name__ == "__main__":
    main()
