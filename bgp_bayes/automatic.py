"""The automatic model: which shapes of wear to fit, and how to weigh them.

Shapes that fit the past alike part ways in the future, so picking a winner would make forecasts too sure.
Those that the readings allow are pooled. docs/automatic.md has the reasons for each rule.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bgp_bayes.bayes.chain_runner import building
from bgp_bayes.bayes.inference import posterior_of, with_predictions
from bgp_bayes.bayes.model import model_for
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.pool import Pool
from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampling import RunOptions, Sampler
from bgp_bayes.bayes.shapes import AGE, LEVEL, PACES, SHAPES, STEADY
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.suite import checked, shape_checks
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings

# The checks could miss a large bend with fewer steps than this that follow another in their spell, or with a
# wider posterior sd of the log mean rate.
FEWEST_STEPS, WIDEST_RATE = 100, 0.1
PLAINLY = 4.0  # posterior sds from 0
GUARD = 0.1  # on real wear, a strength that is plain in the past can still mislead about the future

FAULTS = {
    "curvature": "the paths are curved",
    "level": "the level drives wear",
    "units differ": "units differ in pace",
}
CHOSEN = ("clock", "level_driven", "unit_effects")


class Candidate:
    """A shape, sampled as far as the choice needs."""

    def __init__(self, name: str, spec: Specification, priors: Mapping[str, Prior], run: RunOptions) -> None:
        self.name, self.seed = name, run.seed
        with building():
            model = model_for(spec, spec.priors(priors))
        self.sampler = Sampler(model, run, f"Sampling the shape '{name}'")

    def posterior(self, *, to_the_end: bool = True) -> Posterior:
        return posterior_of(self.sampler, to_the_end=to_the_end)

    def faults(self) -> list[str]:
        """The names of the checks on its shape that it fails. A short run is enough to reject it."""
        for to_the_end in (False, True):
            checks = shape_checks(Replicated(self.posterior(to_the_end=to_the_end), self.seed))
            if (failed := [check.name for check in checks if not check.passed]) or self.sampler.done:
                break
        return failed

    def member(self, *, kept: bool, checks: bool) -> Posterior:
        posterior = with_predictions(self.posterior(to_the_end=kept), self.sampler.model)
        return checked(posterior, everything=checks, seed=self.seed, with_em=self.name == STEADY)


def fit_pool(
    readings: Readings, options: ModelOptions, priors: Mapping[str, Prior], run: RunOptions, *, checks: bool
) -> Pool:
    if any(getattr(options, name) != getattr(ModelOptions(), name) for name in CHOSEN):
        raise InputError(
            "The automatic model chooses the clock, the level's part and unit effects itself. Drop those "
            "options, or drop --auto."
        )
    specs = _specifications(readings, options)
    own_priors = _by_shape(priors, specs)
    tried: dict[str, Candidate] = {}

    def candidate(name: str) -> Candidate:
        # The two curved shapes share the chains.
        own = run if name in (STEADY, PACES) else replace(run, chains=max(2, run.chains // 2))
        tried[name] = Candidate(name, specs[name], own_priors[name], own)
        return tried[name]

    reasons: dict[str, str] = {}
    simple, faults = STEADY, candidate(STEADY).faults()
    if faults == ["units differ"]:
        reasons[STEADY] = _against(faults)
        simple, faults = PACES, candidate(PACES).faults()

    if faults:
        reasons[simple], weights = _against(faults), {}
    elif _vouched_for(tried[simple].posterior()):
        reasons[simple], weights = "Nothing in the readings speaks against it.", {simple: 1.0}
    else:
        reasons[simple] = "Nothing speaks against it, but the readings are too few to vouch for it."
        weights = {simple: 0.5}

    if left := 1 - sum(weights.values()):
        if AGE in specs:
            share, reasons[AGE] = _share_of_age(candidate(LEVEL).posterior())
            weights |= {AGE: left * share, LEVEL: left * (1 - share)}
            reasons[LEVEL] = "It is the most general shape, and holds the others."
        else:
            reasons[AGE] = "A clock counts age from 0, and some of these times lie below."
            weights[LEVEL], reasons[LEVEL] = left, "Here it has no clock, so the level alone bends the paths."

    weights = {STEADY: 0.0} | weights
    members = {
        name: (tried.get(name) or candidate(name)).member(kept=weight > 0, checks=checks)
        for name, weight in weights.items()
    }
    shared = {
        name: value
        for name, value in members[STEADY].settings.items()
        if name not in (*CHOSEN, "priors", "sweeps", "max_sweeps")
    }
    return Pool(members=members, weights=weights, reasons=reasons, settings={"auto": True, **shared})


def _specifications(readings: Readings, options: ModelOptions) -> dict[str, Specification]:
    """The shapes that these readings can take. One unit has no pace, and a clock needs ages from 0."""
    specs = {STEADY: Specification(readings, options)}
    possible = {
        "unit_effects": readings.n_units > 1,
        "clock": readings.visits.age.min() >= 0,
        "level_driven": True,
    }
    for name, shape in SHAPES.items():
        own = replace(options, **{key: value for key, value in shape.options.items() if possible[key]})
        if all(own != spec.options for spec in specs.values()):
            specs[name] = Specification(readings, own)
    return specs


def _by_shape(priors: Mapping[str, Prior], specs: Mapping[str, Specification]) -> dict[str, dict[str, Prior]]:
    """Each shape takes the priors of the parameters that it has. One for a holds at the typical age too."""
    typical = {f"typical_{name}": priors[name] for name in ("a1", "a2") if name in priors}
    found = {
        shape: {name: prior for name, prior in {**typical, **priors}.items() if name in spec.names}
        for shape, spec in specs.items()
    }
    # This refuses any name that no shape has.
    specs[LEVEL].priors({name: x for name, x in priors.items() if name not in specs[STEADY].names})
    return found


def _against(faults: list[str]) -> str:
    return f"The readings speak against it: {' and '.join(FAULTS[name] for name in faults)}."


def _vouched_for(posterior: Posterior) -> bool:
    visits, draws = posterior.readings.visits, posterior.draws
    later_steps = np.maximum(np.bincount(visits.spell) - 2, 0).sum()
    # With paces, it is the rate of the units at hand that the checks rest on.
    rates = np.log(draws.a / draws.b) + np.log(np.asarray(draws.unit_pace).mean(axis=1, keepdims=True))
    return bool(later_steps >= FEWEST_STEPS and rates.std(axis=0).max() <= WIDEST_RATE)


def _share_of_age(general: Posterior) -> tuple[float, str]:
    """The share of the curved shapes' weight that goes to age alone, and why."""
    strength = general.draws.scale.strength
    mean, spread = strength.mean(axis=0), np.atleast_2d(np.cov(strength.T))
    if mean @ np.linalg.pinv(spread) @ mean <= PLAINLY**2:
        return 0.5, "The readings do not rule out that age alone bends the paths."
    bend_sd = general._groups["posterior"]["bend_sd"]
    if bend_sd.mean() > PLAINLY * bend_sd.std():
        return 0.5, "The level seems to drive wear, but wear also has phases, which can pass for that."
    return GUARD, "The level plainly drives wear, so age alone stays only as a guard."
