"""How often the doubts about entries, scale, single readings and backtests fire on sound fleets."""

import warnings
from dataclasses import replace

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes.readings.entries import collinear_covariates, suspects
from scenarios.track import TRACK

KINDS = {
    "Copied, nominal or backward entries": {"copied_forward", "nominal_first", "runs_backwards"},
    "A unit unlike the rest": {"unlike_unit"},
    "Swapped limits": {"limits_swapped"},
    "Surprises since the previous plan": {"more_wear_than_forecast", "less_wear_than_forecast"},
}


def sound_fleet(seed: int) -> tuple:
    """8 to 40 units, with any of a coarse gauge, lost cells, repairs, covariates and a falling indicator."""
    rng = np.random.default_rng([seed, 12])
    gap, falls = float(np.exp(rng.uniform(np.log(15), np.log(200)))), bool(rng.random() < 0.3)
    effects = {"load": 0.2, "heat": 0.1} if rng.random() < 0.25 else {}
    step_sd = np.sqrt(TRACK.a[1] * gap) / TRACK.b[1]
    start = 0.3 * (rng.random() < 0.6)
    table = bgp.simulate(
        replace(TRACK, effects=effects, falling=(False, falls)),
        units=int(rng.integers(8, 41)),
        readings=int(rng.integers(6, 12)),
        gap=(0.6 * gap, 1.4 * gap) if rng.random() < 0.7 else gap,
        sigma=step_sd * rng.uniform(0.05, 0.8),
        resolution=rng.choice([0, 0.01, 0.05, 0.1]),
        start=(start, 5 if falls else start),
        start_sd=start / 6,
        missing=0.05 * (rng.random() < 0.3),
        resets=0.08 * (rng.random() < 0.4),
        seed=seed,
    )
    return table, {"indicators": ["x1", "x2"], "covariates": list(effects) or None}


def fired(seed: int) -> dict:
    """Backtest all but the newest readings and two units, update that fit with everything, and plan."""
    warnings.simplefilter("ignore")
    table, columns = sound_fleet(seed)
    whole = bgp.read(table, **columns)
    newest = (table["unit"] > table["unit"].max() - 2) | ~table.duplicated("unit", keep="last")
    # Limits near the readings' range put many units near them, where false alarms are likeliest.
    signs = np.array(whole.direction)
    usual, worn = np.nanquantile(whole.values * signs, [0.5, 0.85], axis=0)
    further = np.random.default_rng([seed, 13]).uniform(0, 1, 2) * (worn - usual)
    limits = bgp.Series(*(worn + further) * signs)
    options = {"chains": 2, "max_sweeps": 1500, "checks": False, "progress": False}
    tested = bgp.backtest(bgp.read(table[~newest], **whole.options), limits=limits, seed=seed, **options)
    updated = bgp.update(tested.posterior, whole, seed=seed)
    asked = {"covariates": dict.fromkeys(whole.covariate_names, 0.5), "draws": 300}
    plan = bgp.plan_fleet(updated, limits, **asked)
    # Covariates change at each reading here, so a forecast that holds them fixed should miss.
    previous = None if whole.covariate_names else bgp.plan_fleet(tested.posterior, limits, **asked)
    codes = {x.code for x in (*whole.cautions, *bgp.plan_fleet(updated, limits, previous=previous).cautions)}
    # These short fits do leave a Monte Carlo error, so that doubt is no false alarm.
    others = {x.code for x in set(plan.doubts) - set(updated.draws.doubts)} - {"monte_carlo_error"}
    (news,) = (check for check in updated.checks if check.name == "new readings")
    return {
        "Entries and covariates": any(suspects(whole)) or bool(collinear_covariates(whole)),
        "A first reading, in `update`": any(x.get("strange_starts") for x in news.evidence.values()),
        **{name: bool(codes & own) for name, own in KINDS.items()},
        "Any of the four above": bool(codes & set().union(*KINDS.values())),
        "The plan's others": bool(others - set().union(*KINDS.values())),
        "The backtest's": bool(tested.doubts),
    }


def main() -> None:
    args = study.held_out_parser(__doc__, fleets=200).parse_args()
    rows = study.run("false_alarms", fired, [{"seed": args.first_seed + k} for k in range(args.fleets)], args)
    rows = rows.drop(columns="seed")
    print("| Doubts | Fired |\n|---|---|")
    for name, column in rows.assign(Any=rows.any(axis=1)).items():
        print(f"| {name} | {column.sum()} of {len(column)} |")


if __name__ == "__main__":
    main()
