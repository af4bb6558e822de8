"""Do new readings still look like the process that was fitted before they came?"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.checks.replicated import RARE, REPLICAS, Rank
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.replicas import replica
from bgp_bayes.readings.drops import rows_of
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.results import Check


def check_novelty(old: Posterior, readings: Readings, new: Flags, seed: int) -> Check:
    """`readings` holds the old fit's units first, and `new` marks its new visits."""
    rng, draws = np.random.default_rng([seed, 3]), old.draws
    steps = [Steps.of(readings, j) for j in range(len(readings.indicators))]
    steps = [Steps(each.start[new[each.end]], each.end[new[each.end]]) for each in steps]
    wear: list[list[np.ndarray]] = [[each.across(readings.visits.mean[:, j])] for j, each in enumerate(steps)]
    for i in rng.integers(len(draws), size=2 * REPLICAS):
        draw = draws.take(i)
        unseen = draw.exposure.random_units(readings.n_units - old.readings.n_units, rng)
        draw = replace(draw, units=draw.units.followed_by(old.readings.n_units, *unseen))
        levels = replica(draw, readings, rng).visits.mean
        for j, each in enumerate(steps):
            wear[j].append(each.across(levels[:, j]))
    found: dict[str, dict[str, Any]] = {}
    faults = []
    for name, each, fleets in zip(readings.indicators, steps, map(np.array, wear), strict=True):
        if not len(each.end):
            continue
        total = Rank.of(fleets.sum(axis=1))
        scatter = Rank.of(
            np.abs((fleets - fleets[1:].mean(axis=0)) / (fleets[1:].std(axis=0) + 1e-300)).mean(axis=1)
        )
        found[name] = {"wear": total._asdict(), "scatter": scatter._asdict()}
        if min(total.above, total.below) < RARE:
            faults.append(
                f"'{name}' wore by {total.observed:.3g} in all, where the fit expects {total.lower:.3g} to "
                f"{total.upper:.3g}"
            )
        elif scatter.above < RARE:
            faults.append(f"'{name}' moves more erratically than the fit expects")
    for j, name in enumerate(readings.indicators):
        visits, strange, usual = _first_readings(old, readings, new, j)
        if len(visits):
            found.setdefault(name, {})["strange_starts"] = rows_of(readings, visits[strange])
        if strange.any():
            first = visits[strange][0]
            value, after_reset = readings.visits.mean[first, j], readings.visits.after_reset
            faults.append(
                f"'{name}' starts at {value * readings.direction[j]:.4g} in unit "
                f"'{readings.units[readings.visits.unit[first]]}'"
                f"{' after maintenance' if after_reset[readings.visits.spell[first]] else ''}, where the "
                f"fit expects {usual[strange][0, 0]:.3g} to {usual[strange][0, 1]:.3g} "
                f"({readings.named_rows(found[name]['strange_starts'])})"
            )
    if faults:
        message = f"The new readings do not look like the fitted process: {'; '.join(faults)}."
        return Check(
            name="new readings",
            passed=False,
            message=message,
            remedy="Check them, then fit again on all readings.",
            evidence=found,
        )
    message = (
        "The new readings look like the fitted process."
        if found
        else "The new readings hold nothing to test the fit on."
    )
    return Check(name="new readings", passed=True, message=message, evidence=found)


def _first_readings(old: Posterior, readings: Readings, new: Flags, j: int) -> tuple[Ints, Flags, Floats]:
    """The new visits that open a spell, which of them are unlike the usual starts, and their 90% ranges."""
    visits = readings.visits
    spells = np.flatnonzero(new[visits.first] & (visits.count[visits.first, j] > 0) & ~visits.replaced)
    first = visits.first[spells]
    strange, usual = np.zeros(len(first), dtype=bool), np.zeros((len(first), 2))
    for after_reset in np.unique(visits.after_reset[spells]):
        if (law := _usual_start(old, j, bool(after_reset))) is None:
            continue
        mean, sd = law
        own = visits.after_reset[spells] == after_reset
        below = special.ndtr((visits.mean[first[own], j, None] * readings.direction[j] - mean) / sd)
        strange[own] = 0.5 - np.abs(below.mean(axis=1) - 0.5) < RARE / 2 / len(first)
        usual[own] = mean.mean() + special.ndtri([0.05, 0.95]) * np.sqrt(mean.var() + np.mean(sd**2))
    return first, strange, usual


def _usual_start(old: Posterior, j: int, after_reset: bool) -> tuple[Floats, Floats] | None:
    """Draws of the mean and sd of a first reading. A fit that saw no reset takes it for a unit's first."""
    visits, group = old.readings.visits, old._groups["posterior"]
    after_reset = after_reset and bool(visits.after_reset.any())
    rounding = old.readings.resolution[j] ** 2 / 12
    if not old.settings["exact"]:
        law = "reset" if after_reset else "start"
        law = law if f"{law}_mean1" in group else "start"
        mean, sd = (pooled(group[f"{law}_{name}{j + 1}"])[::4] for name in ("mean", "sd"))
        if law == "reset" and old.draws.imperfect_repair:  # over all the levels from which a repair starts
            sd = old.draws.maintenance.overall_sd[::4, j]
        return mean, np.sqrt(sd**2 + old.draws.gauge.variance(old.readings.resolution)[::4, j])
    # The exact model fits no start law, so this is a Normal sample's, under Jeffreys' prior.
    seen = visits.mean[visits.first[visits.after_reset == after_reset], j] * old.readings.direction[j]
    if len(seen) < 3:
        return None
    squares = stats.chi2.ppf((np.arange(500) + 0.5) / 500, len(seen) - 1)
    variance = (len(seen) + 1) * seen.var() / squares + rounding + 1e-300
    return np.full(len(squares), seen.mean()), np.sqrt(variance)
