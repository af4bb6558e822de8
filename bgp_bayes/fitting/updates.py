"""`update`: take new readings into a fit, and check them."""

from collections import Counter
from dataclasses import replace
from typing import Any, cast

from bgp_bayes.arrays import Flags
from bgp_bayes.checks import entries
from bgp_bayes.checks.drops import check_drops
from bgp_bayes.checks.novelty import check_novelty
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.errors import require_count
from bgp_bayes.fits.base import Fit, require_sampled
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fitting.fit import BLOCK_SEEDS, Fitted, warned
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Note, marked, warn_of
from bgp_bayes.phrases import listed
from bgp_bayes.readings.appending import append
from bgp_bayes.readings.drops import with_drops_as_resets
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.unread_visits import unread_failures
from bgp_bayes.results import Check, failed_first
from bgp_bayes.sampling.updating import updated


@with_hints
def update(posterior: Fitted, readings: Readings, *, seed: int = 0) -> Fitted:
    """The fit with the levels and paces that new readings imply, for units that it has never seen too.

    The parameters, and a pool's weights, stay as fitted, so this takes seconds.

    Parameters
    ----------
    posterior
        From `fit`, `load` or an earlier `update`.
    readings
        The new ones. Any that the fit already holds are counted once.
    seed
        The same seed gives the same result.

    Returns
    -------
    Posterior, Pool or Blocks
        One of its checks says when the new readings call for a new fit.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> posterior = bgp.fit(bgp.read(table[table["time"] < 50]), progress=False)
    >>> bgp.update(posterior, bgp.read(table)).readings.n_readings
    132
    """
    require_sampled(posterior, "An update")
    require_count("seed", seed, least=0)
    joined, new = append(posterior.readings, readings, drops=posterior.settings["drops_as_resets"])
    if "group" in posterior.settings and not readings.group_of:
        joined = _doubting_new_units(posterior, joined)
    if posterior.settings["drops_as_resets"]:
        joined = with_drops_as_resets(joined)
    blocks = [
        _block_updated(block, joined.of_indicators(block.readings.indicators), new, seed + BLOCK_SEEDS * k)
        for k, block in enumerate(posterior.blocks)
    ]
    return warned(cast(Fitted, posterior._with_blocks(blocks, joined)))


def _doubting_new_units(old: Fit, joined: Readings) -> Readings:
    """The file may well hold the other groups too."""
    if not (names := joined.units[old.readings.n_units :]):
        return joined
    doubt = Note(
        "other_groups",
        f"These new units take the wear of the group '{old.settings['group']}': {listed(names)}. If they are "
        "of another, give only this group's rows.",
    )
    warn_of([doubt])
    return replace(joined, notes=(*joined.notes, marked(doubt)))


def _block_updated(old: Fit, joined: Readings, new: Flags, seed: int) -> Any:
    block = old._map_members(lambda member: _updated(member, joined, new, seed))
    return replace(block, settings={**block.settings, "updates": block.papers_model.settings["updates"]})


def _updated(posterior: Posterior, joined: Readings, new: Flags, seed: int) -> Posterior:
    if not new.any():  # only a unit's status has changed
        settings = {**posterior.settings, "updates": posterior.settings.get("updates", 0) + 1}
        checks = failed_first([*_new_failures(posterior, joined), *posterior.checks])
        return replace(posterior, readings=joined, settings=settings, checks=checks)
    result = updated(posterior, joined, new, seed)
    fresh = [
        *entries.check_entries(joined),
        check_novelty(posterior, joined, new, seed),
        check_drops(Replicated(result, seed)),
        *_new_failures(posterior, joined),
    ]
    # A warning about earlier new readings stands until the next full fit.
    stale = {"drops", *entries.NAMES} | {
        check.name for check in posterior.checks if check.name == "new readings" and check.passed
    }
    kept = [check for check in posterior.checks if check.name not in stale]
    return replace(result, checks=failed_first(fresh + kept))


def _new_failures(old: Posterior, joined: Readings) -> list[Check]:
    """An update holds the parameters, which is all that a failure could move."""
    before, now = (Counter(x.units[k] for k in unread_failures(x).unit) for x in (old.readings, joined))
    if not (names := list(now - before)):
        return []
    message = f"The fitted wear knows nothing of the new failures of {listed(names)}."
    remedy = "Fit again on all readings, with the limits."
    return [
        Check(name="new readings", passed=False, message=message, remedy=remedy, evidence={"units": names})
    ]
