"""`fit`: sample, then check."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pymc as pm

from bgp_bayes.bayes.model import WearModel, model_for, require_wear_model
from bgp_bayes.bayes.options import ClockName, Link, ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.suite import checked
from bgp_bayes.decisions.schedule.limit_table import UnitLimits
from bgp_bayes.decisions.schedule.unit_limits import GivenLimits
from bgp_bayes.errors import InputError, require_count, require_positive
from bgp_bayes.files import PathLike
from bgp_bayes.fits.base import Fit, require_sampled
from bgp_bayes.fits.blocks import Blocks
from bgp_bayes.fits.pool import Pool
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.shapes import STEADY
from bgp_bayes.fitting.automatic import Search, fit_steady_first
from bgp_bayes.fitting.by_block import fit_blocks
from bgp_bayes.fitting.failures import counting_failures
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import warn_of
from bgp_bayes.phrases import listed
from bgp_bayes.readings.drops import with_drops_as_resets
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import checked_pairs
from bgp_bayes.runtime.progress import showing
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.checkpoints import clear
from bgp_bayes.sampling.inference import posterior_of, with_predictions
from bgp_bayes.sampling.known import Known
from bgp_bayes.sampling.rounds import RunOptions, Sampler

ESS = 400
AIM = 0.02  # the Monte Carlo error of the median unit's wait at which a pool stops, as a share of it
BLOCK_SEEDS = 1_000_003  # apart, so that no two blocks share their random numbers
Fitted = TypeVar("Fitted", bound=Posterior | Pool | Blocks)


@with_hints
def fit(
    readings: Readings | pm.Model,
    *,
    auto: bool | None = None,
    exact: bool = False,
    merge: bool = False,
    clock: ClockName = "linear",
    level_driven: bool = False,
    unit_effects: bool = False,
    cohorts: bool = False,
    link: Link = "log",
    indicator_paces: bool = False,
    survey_offsets: bool = False,
    wild_readings: bool = False,
    imperfect_repair: bool = False,
    classes: str | Sequence[str] = (),
    neighbours: bool = False,
    limits: GivenLimits = None,
    unit_limits: UnitLimits | None = None,
    drops_as_resets: bool = False,
    pairs: Sequence[Sequence[str]] | None = None,
    priors: Mapping[str, Prior] | None = None,
    seed: int = 0,
    chains: int = 4,
    ess: int | None = None,
    max_sweeps: int | None = None,
    max_time: float | None = None,
    latent_draws: int | None = None,
    start: Fit | None = None,
    checkpoints: PathLike | None = None,
    executor: Executor | None = None,
    checks: bool = True,
    progress: bool = True,
) -> Posterior | Pool | Blocks:
    """The posterior of the process behind `readings`, with its checks and EM beside it.

    Parameters
    ----------
    readings
        From `read`, or a model from `build_model` that you extended.
    auto
        True pools several shapes of wear. It chooses `clock`, `level_driven`, `unit_effects` and `cohorts`,
        and takes up any of the four options after `link` that the readings call for. False fits the one
        model that the options give. By default, a fit with no model option or prior is of the papers' model,
        and goes on to the pool if its own checks reject it.
    exact, merge
        With `exact`, readings carry no error, as in the papers. `merge` then joins intervals until they rise.
    clock
        "power" for wear that speeds up or slows down with age, or "flexible" for wear that does so in phases.
    level_driven
        Each indicator's own level speeds its wear up, or slows it down.
    unit_effects
        Each unit has its own pace.
    cohorts
        That pace may go with the age and the levels at which the unit was first read, so that a curve is
        learnt within units alone.
    link
        Covariates multiply exposure by exp(effect·x), or with "linear" by 1 + effect·x.
    indicator_paces
        Each indicator of each unit has its own pace.
    survey_offsets
        All readings of one survey share an error.
    wild_readings
        A few readings have a far larger error than the rest.
    imperfect_repair
        A repair leaves part of the wear, and changes the rate at which wear comes back.
    classes
        Columns of labels. Each class has its own rate for each indicator, drawn from a fitted law. Join
        columns with + where a label counts only within another. The automatic model finds them itself.
    neighbours
        Paces are alike along the line of `read`'s `position`, over a fitted length. Likewise.
    limits, unit_limits
        As for `plan_fleet`. A unit that failed with no reading then had passed them. By default they are
        those given to `read`.
    drops_as_resets
        Take drops that gauge error cannot explain for unrecorded maintenance.
    pairs
        Of three or more indicators, any to fit together, as in [("NL", "NT")]. The rest are paired by how far
        their steps go together.
    priors
        Replacements for some of `default_priors`.
    seed
        The same seed gives the same result.
    chains, ess, max_sweeps
        One model is sampled until R̂ ≤ 1.01 and the ESS, by default 400, is reached for every parameter of the
        summary. A pool stops once its due dates are known well enough, unless `ess` is given. No chain makes
        more than `max_sweeps` sweeps, by default fewer for larger fleets.
    max_time
        The seconds after which sampling stops, with the best answer so far and its error.
    latent_draws
        How many draws keep ΔY3 and every true level. By default up to 200, and fewer for large fleets.
    start
        An earlier fit of this fleet, from whose last draws and tuning the chains set out.
    checkpoints
        A folder that keeps each round of sampling until the fit ends. After an interruption, the same call
        goes on from there.
    executor
        Runs the chains, in place of threads. The draws do not depend on it.
    checks
        Each failed check raises a `BgpWarning`. False checks only convergence and the entries, so nothing
        rejects the papers' model.
    progress
        Show a progress bar.

    Returns
    -------
    Posterior or Pool; Blocks of those for three or more indicators
        Every decision takes it as its source.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> posterior = bgp.fit(bgp.read("examples/track.csv"), progress=False)
    >>> list(posterior.summary().index)
    ['a1', 'a2', 'b1', 'b2', 'rho', 'sigma1', 'sigma2']
    """
    options = ModelOptions.among(locals())
    require_count("seed", seed, least=0)
    require_count("chains", chains, least=2)
    if ess is not None:
        require_count("ess", ess)
    if max_sweeps is not None:
        require_count("max_sweeps", max_sweeps, least=20)
    if latent_draws is not None:
        require_count("latent_draws", latent_draws, least=10 * chains)
    if max_time is not None:
        require_positive("max_time", max_time)
    run = RunOptions(
        seed=seed,
        chains=chains,
        ess=ess or ESS,
        max_sweeps=max_sweeps,
        latent_draws=latent_draws and -(-latent_draws // chains),
        executor=executor,
        aim=None if ess else AIM,
        deadline=time.monotonic() + (max_time or math.inf),
        checkpoints=None if checkpoints is None else Path(checkpoints).expanduser(),
    )
    with showing(progress):
        if isinstance(readings, pm.Model):
            _require_whole(
                readings,
                auto=auto,
                changed=bool(
                    options != ModelOptions()
                    or drops_as_resets
                    or priors
                    or pairs
                    or limits
                    or unit_limits is not None
                ),
            )
            found: Any = _sampled(
                readings, run, known_from(start, readings.specification.given), checks=checks
            )
            found = _noting(found, False)
        else:
            if auto is None and (options != ModelOptions() or priors or not checks):
                auto = False
            if isinstance(readings, Readings) and not exact:
                readings = counting_failures({"": readings}, limits, unit_limits)[""]
            found = fit_readings(
                readings,
                options,
                priors or {},
                run,
                partial(known_from, start),
                auto=auto,
                checks=checks,
                drops_as_resets=drops_as_resets,
                pairs=pairs,
            )
    if run.checkpoints:
        clear(run.checkpoints)
    return warned(found)


def fit_readings(
    readings: Readings,
    options: ModelOptions,
    priors: Mapping[str, Prior],
    run: RunOptions,
    earlier: Callable[[Readings], Mapping[str, Known]],
    *,
    auto: bool | None,
    checks: bool,
    drops_as_resets: bool = False,
    pairs: Sequence[Sequence[str]] | None = None,
) -> Posterior | Pool | Blocks:
    """`fit`, once its arguments are sound. `earlier` gives what is known of a block's shapes."""

    def fit_one(
        own: Readings, options: ModelOptions, priors: Mapping[str, Prior], place: int, share: float
    ) -> Posterior | Pool:
        now = time.monotonic()
        own_run = replace(
            run, seed=run.seed + BLOCK_SEEDS * place, deadline=now + share * (run.deadline - now)
        )
        if auto is False:
            spec = Specification(own, options)
            with building():
                model = model_for(spec, spec.priors(priors), priors)
            return _noting(_sampled(model, own_run, earlier(own), checks=checks), drops_as_resets)
        search = Search(own, options, priors, own_run, earlier(own))
        found = search.pool(checks=checks) if auto else fit_steady_first(search)
        return _noting(found, drops_as_resets)

    if not isinstance(readings, Readings):
        raise InputError(
            f"Expected readings, not a {type(readings).__name__}. Pass it through bgp.read first."
        )
    readings = with_drops_as_resets(readings) if drops_as_resets else readings
    paired = checked_pairs(pairs, readings.indicators)
    if len(readings.indicators) <= 2:
        return fit_one(readings, options, priors, 0, 1.0)
    may_part = auto is not False and run.max_sweeps is None and run.deadline == math.inf
    blocks = fit_blocks(readings, paired, options, priors, fit_one, may_part=may_part, auto=bool(auto))
    return _noting(blocks, drops_as_resets)


def known_from(start: Fit | None, readings: Readings) -> dict[str, Known]:
    """By shape, what `start` knows of the block with these `readings`. A lone model counts as steady."""
    if start is None:
        return {}
    require_sampled(start, "A start from an earlier fit")
    if not set(readings.indicators) <= set(start.readings.indicators) or set(readings.units).isdisjoint(
        start.readings.units
    ):
        raise InputError(
            f"The fit to start from is of another fleet: it has {listed(start.readings.indicators)} of "
            f"{listed(start.readings.units, 3)}. Give an earlier fit of these units and indicators, or none."
        )
    for block in start.blocks:
        if block.readings.indicators == readings.indicators:
            return {name: Known.of(member) for name, member in block.members.items()}
    return {}  # the indicators are paired otherwise now


def _require_whole(model: pm.Model, *, auto: bool | None, changed: bool) -> None:
    if auto:
        raise InputError("The automatic model builds its own models. Give fit the readings, or drop auto.")
    if changed:
        raise InputError("A model has its options and priors already. Give them to build_model, not to fit.")
    require_wear_model(model)


def _sampled(model: WearModel, run: RunOptions, earlier: Mapping[str, Known], *, checks: bool) -> Posterior:
    sampler = Sampler(model, run, known=earlier.get(STEADY))
    return checked(Replicated(with_predictions(posterior_of(sampler), model), run.seed), everything=checks)


def _noting(fitted: Fitted, drops_as_resets: bool) -> Fitted:
    def noted(fit: Any) -> Any:
        return replace(fit, settings={**fit.settings, "drops_as_resets": drops_as_resets})

    whole: Fitted = noted(fitted._map_members(noted))
    return whole


def warned(fitted: Fitted) -> Fitted:
    warn_of(check.note for check in fitted.checks if not check.passed)
    return fitted
