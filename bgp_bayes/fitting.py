"""`fit` and `update`: sample, then check."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

import pymc as pm

from bgp_bayes.bayes.chain_runner import building
from bgp_bayes.bayes.inference import infer
from bgp_bayes.bayes.model import WearModel, model_for
from bgp_bayes.bayes.options import ClockName, Link, ModelOptions
from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.updating import updated
from bgp_bayes.checks import entries
from bgp_bayes.checks.drops import check_drops
from bgp_bayes.checks.novelty import check_novelty
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.suite import checked, failed_first
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import warn_of
from bgp_bayes.readings.appending import append
from bgp_bayes.readings.drops import with_drops_as_resets
from bgp_bayes.readings.histories import Readings


def fit(
    readings: Readings | pm.Model,
    *,
    exact: bool = False,
    merge: bool = False,
    clock: ClockName = "linear",
    unit_effects: bool = False,
    link: Link = "log",
    drops_as_resets: bool = False,
    priors: Mapping[str, Prior] | None = None,
    seed: int = 0,
    chains: int = 4,
    ess: int = 400,
    max_sweeps: int | None = None,
    executor: Executor | None = None,
    checks: bool = True,
    progress: bool = True,
) -> Posterior:
    """The posterior of the process behind `readings`, or of a model from `build_model` that you extended.

    exact: readings carry no error, as in the papers. `merge` then joins intervals until they rise.
    clock: "power" for wear that speeds up or slows down with age.
    unit_effects: each unit has its own pace.
    link: covariates multiply exposure by exp(effect·x), or with "linear" by 1 + effect·x.
    drops_as_resets: take drops that gauge error cannot explain for unrecorded maintenance.
    priors: replacements for some of `default_priors`.
    chains, ess, max_sweeps: sampling goes on until R̂ ≤ 1.01 and the ESS is reached for every parameter of
        the summary, or each chain has made `max_sweeps` sweeps, by default fewer for larger fleets.
    executor: runs the chains, in place of threads. The draws do not depend on it.
    checks: False skips all but the check of convergence. Each failed check raises a `BgpWarning`.
    """
    options = ModelOptions.among(locals())
    require_count("seed", seed, least=0)
    require_count("chains", chains, least=2)
    require_count("ess", ess)
    if max_sweeps is not None:
        require_count("max_sweeps", max_sweeps, least=20)
    if isinstance(readings, pm.Model):
        if options != ModelOptions() or drops_as_resets or priors:
            raise InputError(
                "A model has its options and priors already. Give them to build_model, not to fit."
            )
        if not isinstance(readings, WearModel):
            raise InputError("fit samples only its own models. Make one with bgp.build_model(readings).")
        model = readings
    else:
        if drops_as_resets and isinstance(readings, Readings):
            readings = with_drops_as_resets(readings)
        spec = Specification(readings, options)
        with building():
            model = model_for(spec, spec.priors(priors))
    posterior = infer(
        model, seed=seed, chains=chains, ess=ess, max_sweeps=max_sweeps, executor=executor, progress=progress
    )
    posterior = replace(posterior, settings={**posterior.settings, "drops_as_resets": drops_as_resets})
    return _warned(checked(posterior, everything=checks, seed=seed))


def update(posterior: Posterior, readings: Readings, *, seed: int = 0) -> Posterior:
    """The fit with the levels and paces that new `readings` imply, for units that it has never seen too.

    The parameters stay as fitted, so this takes seconds. A check says when the new readings call for a new
    fit. Readings that the fit already holds are counted once.
    """
    require_count("seed", seed, least=0)
    joined, new = append(posterior.readings, readings)
    if posterior.settings["drops_as_resets"]:
        joined = with_drops_as_resets(joined)
    result = updated(posterior, joined, new, seed)
    fresh = [
        *entries.check_entries(joined),
        check_novelty(posterior, joined, new, seed),
        check_drops(Replicated(result, seed)),
    ]
    # A warning about earlier new readings stands until the next full fit.
    stale = {"drops", *entries.NAMES} | {
        check.name for check in posterior.checks if check.name == "new readings" and check.passed
    }
    kept = [check for check in posterior.checks if check.name not in stale]
    return _warned(replace(result, checks=failed_first(fresh + kept)))


def _warned(posterior: Posterior) -> Posterior:
    warn_of(posterior.draws.doubts, stacklevel=2)
    return posterior
