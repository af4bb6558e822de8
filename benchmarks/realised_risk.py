"""The true risk of an inspection scheduled at 5%, and the true cost of an optimised policy."""

import warnings

import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.fleets import one_chain
from bgp_bayes.decisions.optimizing.best_settings import best_policy
from bgp_bayes.process.law import both_below
from scenarios.stand_in import StandIn

METHODS = {"predictive": "Posterior", "em": "Plug-in EM", "alone": "First indicator alone"}
SHARES = {20: 1, 100: 0.3, 500: 0.1}  # of --fleets, since small fleets vary most
FIRST_SEED = 1000  # the fleets before it served to centre the default priors
COST_SHARE = 0.2  # of those, since an optimum takes longer


def truth_and_fleet(increments: int, noisy: bool, seed: int) -> tuple:
    """Each of a, b and the gap lies within a factor of 2 of the track's, and ρ at 10% to 90% of its bound."""
    rng = np.random.default_rng([seed, increments])
    a, b = np.array([[0.0355, 0.0387], [19.19, 29.72]]) * 2 ** rng.uniform(-1, 1, (2, 2))
    process = bgp.GammaProcess(a=a, b=b, rho=rng.uniform(0.1, 0.9) * np.sqrt(a.min() / a.max()))
    gap = 80 * 2 ** rng.uniform(-1, 1)
    sigma = noisy * rng.uniform(0.15, 0.6) * np.sqrt(a * gap) / b
    frame = bgp.simulate(
        process,
        units=increments // 5,
        readings=6,
        gap=(gap / 2, 1.5 * gap),
        sigma=sigma,
        start=0.3,
        start_sd=0.05,
        truth=True,
        seed=seed,
    )
    return process, frame, gap, rng


def read(frame: object, indicators: list[str]) -> bgp.Readings:
    return bgp.read(
        frame, unit="unit", time="time", indicators=indicators, direction=["up"] * len(indicators)
    )


def risks(increments: int, noisy: bool, seed: int) -> dict:
    """A unit's limits lie 1 to 4 gaps of mean wear beyond its last reading, by the fleet's observed rate."""
    warnings.simplefilter("ignore")
    process, frame, gap, rng = truth_and_fleet(increments, noisy, seed)
    first, last = frame.groupby("unit").first(), frame.groupby("unit").last()
    seen, true = last[["x1", "x2"]].to_numpy(), last[["true_x1", "true_x2"]].to_numpy()
    rate = (seen - first[["x1", "x2"]].to_numpy()).sum(axis=0) / last["time"].sum()
    limits = seen + rate * gap * rng.uniform(1, 4, seen.shape)
    waits = {}
    for method, indicators in {"predictive": ["x1", "x2"], "em": ["x1", "x2"], "alone": ["x1"]}.items():
        readings = read(frame, indicators)
        if method == "em":
            fitted = bgp.fit_em(readings, merge=True)
        else:
            fitted = StandIn(readings=readings, draws=one_chain(readings, draws=400, sweeps=3, seed=seed)[1])
        own = dict(zip(readings.units, limits[:, : len(indicators)].tolist(), strict=True))
        plan = bgp.plan_fleet(fitted, bgp.Series(*limits[0, : len(indicators)]), unit_limits=own)
        waits[method] = plan.to_frame()["tau_predictive"].to_numpy()
    room = ((limits - true) * process.b).T
    # A unit that is due at once is not left to run any risk.
    return {
        name: float(np.mean(1 - both_below(*room, *np.outer(process.alpha, wait)), where=wait > 0))
        for name, wait in waits.items()
    }


def excess_costs(increments: int, noisy: bool, seed: int) -> dict:
    """The true cost of each method's best alert limits, over that of the true best."""
    warnings.simplefilter("ignore")
    process, frame, _, _ = truth_and_fleet(increments, noisy, seed)
    readings = read(frame, ["x1", "x2"])
    limits = process.mean(450)
    problem = (
        bgp.AlertPolicy(alert=bgp.Series(*0.7 * limits), delay=30, start=(0, 0)),
        bgp.Series(*limits),
        bgp.Costs(preventive=20, corrective=100, downtime=2),
    )
    posterior = one_chain(readings, draws=40, sweeps=30, seed=seed)[1]
    sources = {"best": process, "posterior": posterior, "em": bgp.fit_em(readings, merge=True)}
    policies = {name: best_policy(source, *problem, None, None, 0) for name, source in sources.items()}
    costs = {name: bgp.evaluate(process, x, *problem[1:]).cost_rate.value for name, x in policies.items()}
    return {name: costs[name] / costs["best"] - 1 for name in ("posterior", "em")}


def show(rows: object, columns: dict[str, str]) -> None:
    print(
        f"| Increments | Reading error | Fleets | {' | '.join(columns.values())} |\n"
        + "|---" * (3 + len(columns))
        + "|"
    )
    for (increments, noisy), part in rows.groupby(["increments", "noisy"]):
        cells = [f"{100 * part[name].mean():.1f} ± {100 * part[name].sem():.1f}%" for name in columns]
        print(f"| {increments} | {'yes' if noisy else 'no'} | {len(part)} | {' | '.join(cells)} |")
    print()


def main() -> None:
    args = study.options(__doc__, fleets=300)

    def cases(counts: dict[int, float]) -> list[dict]:
        return [
            {"increments": n, "noisy": noisy, "seed": FIRST_SEED + seed}
            for n, count in counts.items()
            for noisy in (False, True)
            for seed in range(round(count * args.fleets))
        ]

    show(study.run("realised_risk", risks, cases(SHARES), args), METHODS)
    show(
        study.run("realised_cost", excess_costs, cases({n: COST_SHARE * x for n, x in SHARES.items()}), args),
        {"posterior": "Posterior's policy", "em": "EM's policy"},
    )


if __name__ == "__main__":
    main()
