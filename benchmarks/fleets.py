"""The fleets that the studies share, and a lean way to sample thousands of them."""

import numpy as np
import xarray as xr

import bgp_bayes as bgp
from bgp_bayes.bayes.model import model_for
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.sampler.state import true_levels
from bgp_bayes.bayes.specification import Specification, draws_of
from bgp_bayes.process.draws import Draws
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.recording import ACCEPTANCE, as_dataset, translator
from scenarios.track import TRACK

REGIMES = [
    {"gap": gap, "sigma": sigma}
    for gap in ([5, 15], [20, 60], [60, 180], [600, 700])
    for sigma in (0.003, 0.02, 0.06)
]


def track_fleet(gap: list[float], sigma: float, *, units: int = 50, seed: int = 0) -> bgp.Readings:
    """The Paris–Lyon process, with 10 increments a unit."""
    return bgp.read(
        bgp.simulate(TRACK, units=units, gap=gap, sigma=sigma, start=0.3, start_sd=0.05, seed=seed)
    )


def one_chain(
    readings: bgp.Readings,
    *,
    draws: int,
    sweeps: int,
    seed: int,
    priors: dict | None = None,
    fitted: dict | None = None,
    **options: object,
) -> tuple[xr.Dataset, Draws]:
    """The model and step method of `fit`, in one chain of fixed length, without `pm.sample` or the checks.

    `fitted` fixes settings that would else follow from the readings.
    """
    spec = Specification(readings, ModelOptions(**options), fitted)
    with building():
        model = model_for(spec, spec.priors(priors))
        step = bgp.WearStep(model=model, sweeps=sweeps)
        translate = translator(model)
    step.rng, rows = np.random.default_rng([seed, 1]), []
    for _ in range(draws + draws // 10):
        point, chain = step.step({})[0], step._chain
        rows.append(point | {"last_level": true_levels(chain.data, chain.state)[readings.visits.last]})
    record = {name: np.array([[row[name] for row in rows[-draws:]]]) for name in rows[0]}
    variables = translate(record | {ACCEPTANCE: np.empty((1, draws, 0))})  # no study looks at the moves
    del variables[ACCEPTANCE]
    group = as_dataset(variables, model)
    return group, draws_of(group, readings, model.specification.settings())
