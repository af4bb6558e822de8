"""A default fit beside nutpie's NUTS on the same model, in twelve regimes. Run it on an idle machine."""

import time
import warnings
from unittest import mock

import numpy as np
import nutpie

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.fleets import REGIMES, track_fleet
from bgp_bayes.bayes.compat import dataset
from bgp_bayes.bayes.convergence import diagnose
from bgp_bayes.sampling.rounds import Sampler


def ours(gap: list[float], sigma: float) -> dict:
    """A whole default fit and, as for NUTS, its sampling alone: from the built model to the last draw."""
    readings, times = track_fleet(gap, sigma), {}

    sample = Sampler.sample

    def timed(*args: object, **options: object) -> object:
        start = time.perf_counter()
        found = sample(*args, **options)
        times["seconds"] = time.perf_counter() - start
        return found

    start = time.perf_counter()
    with mock.patch.object(Sampler, "sample", timed):
        posterior = bgp.fit(readings, auto=False, progress=False)
    whole, summary = time.perf_counter() - start, posterior.summary()
    return times | {"whole": whole, "ess": summary["ess"].min(), "r_hat": summary["r_hat"].max()}


def nuts(gap: list[float], sigma: float) -> dict:
    """One chain on each core, which spends the least on tuning. Compiling is not counted."""
    readings = track_fleet(gap, sigma)
    model = bgp.build_model(readings)
    # NUTS starts from the same kind of point as our chains, and not from the prior.
    step = bgp.WearStep(model=model)
    chain = step._new_chain({}, np.random.default_rng(0))
    point = step._point(chain.data, chain.state)
    initial = {
        rv.name: transform.backward(point[value.name]).eval(mode="FAST_COMPILE")
        if (transform := model.rvs_to_transforms[rv])
        else point[value.name]
        for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
    }
    compiled = nutpie.compile_pymc_model(model, initial_points=initial, jitter_rvs=set(), var_names=["rho"])
    start = time.perf_counter()
    sampled = nutpie.sample(
        compiled, draws=500, tune=500, chains=2, cores=2, seed=0, progress_bar=False, save_warmup=False
    )
    seconds, table = time.perf_counter() - start, diagnose(dataset(sampled, "posterior"))
    return {"seconds": seconds, "ess": table["ess"].min(), "r_hat": table["r_hat"].max()}


def both(gap: list[float], sigma: float) -> dict:
    return ours(gap, sigma) | {f"nuts_{name}": value for name, value in nuts(gap, sigma).items()}


def main() -> None:
    warnings.simplefilter("ignore")
    args = study.options(__doc__)
    bgp.fit(track_fleet([60, 180], 0.02, units=3), max_sweeps=20, checks=False, progress=False)  # compiles
    rows = study.run("sampler_speed", both, REGIMES, args, timed=True)
    rows["ratio"] = rows.ess / rows.seconds / (rows.nuts_ess / rows.nuts_seconds)
    print(
        "| Gap, days | σ | Fit, s | Sampling, s | ESS | R̂ | NUTS, s | ESS | R̂ | Ratio of ESS a second |\n"
        + "|---" * 10
        + "|"
    )
    for x in rows.itertuples():
        caveat = " (NUTS did not converge)" if x.nuts_r_hat > 1.01 else ""
        print(
            f"| {x.gap[0]}–{x.gap[1]} | {x.sigma} | {x.whole:.0f} | {x.seconds:.0f} | {x.ess:.0f} | "
            f"{x.r_hat:.3f} | {x.nuts_seconds:.0f} | {x.nuts_ess:.0f} | {x.nuts_r_hat:.2f} | "
            f"{x.ratio:.0f}{caveat} |"
        )
    print(f"\nGeometric mean {np.exp(np.log(rows.ratio).mean()):.0f}, least {rows.ratio.min():.0f}.")
    print(f"Fits take {rows.whole.median():.0f} s in the median and {rows.whole.max():.0f} s at worst.")


if __name__ == "__main__":
    main()
