"""Do new readings still look like the process that was fitted before they came?"""

from dataclasses import replace

import numpy as np

from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.replicas import replica
from bgp_bayes.checks.evidence import RARE, REPLICAS, Rank, Steps
from bgp_bayes.compiled import Flags
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check


def check_novelty(old: Posterior, readings: Readings, new: Flags, seed: int) -> Check:
    """`readings` holds the old fit's units first, and `new` marks its new visits."""
    rng, draws = np.random.default_rng([seed, 3]), old.draws
    steps = [Steps.of(readings, j) for j in range(len(readings.indicators))]
    steps = [Steps(each.start[new[each.end]], each.end[new[each.end]]) for each in steps]
    wear: list[list[np.ndarray]] = [[each.across(readings.visits.mean[:, j])] for j, each in enumerate(steps)]
    for i in rng.integers(len(draws), size=2 * REPLICAS):
        draw = draws.take(i)
        unseen = rng.lognormal(0, draw.pace_sd[0], (1, readings.n_units - old.readings.n_units))
        draw = replace(draw, unit_pace=np.hstack([np.asarray(draw.unit_pace), unseen]))
        levels = replica(draw, readings, rng).visits.mean
        for j, each in enumerate(steps):
            wear[j].append(each.across(levels[:, j]))
    found, faults = {}, []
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
        else "The new readings hold no step to test the fit on."
    )
    return Check(name="new readings", passed=True, message=message, evidence=found)
