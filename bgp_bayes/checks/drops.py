"""Did a level fall and stay down, as after maintenance that nobody recorded?"""

import numpy as np

from bgp_bayes.arrays import Flags
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.readings.drops import find_falls, rows_of
from bgp_bayes.readings.seasons import season_of
from bgp_bayes.results import Check


def check_drops(fleets: Replicated) -> Check:
    drops = find_falls(fleets.readings).drops
    rows = rows_of(fleets.readings, drops[~_wild_at_an_edge(fleets)[drops]])
    if not rows:
        return Check(
            name="drops",
            passed=True,
            message="No level recovers by more than gauge error explains.",
            evidence={"rows": []},
        )
    message = f"The level recovers by more than gauge error explains at {fleets.readings.named_rows(rows)}."
    if season := season_of(fleets.readings, drops):
        seasonal = rows_of(fleets.readings, season.drops)
        which = "These" if set(rows) <= set(seasonal) else f"Those at {fleets.readings.named_rows(seasonal)}"
        return Check(
            name="drops",
            passed=False,
            message=f"{message} {which} {season.in_words}.",
            remedy=(
                "The model has no seasons, so allow for the next peak yourself, or fit only the readings of "
                "the worst season. Mark maintenance with --reset only where work is known to have been done."
            ),
            evidence={"rows": rows, "seasonal_rows": seasonal},
        )
    return Check(
        name="drops",
        passed=False,
        message=message,
        remedy=(
            "Mark maintenance with --reset, or take such drops for unrecorded maintenance with "
            "--drops-as-resets."
        ),
        evidence={"rows": rows},
    )


def _wild_at_an_edge(fleets: Replicated) -> Flags:
    """The visits that end a spell's first or last step, where one wild reading passes for a drop."""
    visits, found = fleets.readings.visits, np.zeros(len(fleets.readings.visits.time), dtype=bool)
    for steps, chance in zip(fleets.steps, fleets.posterior.wild_chance.T, strict=True):
        wild = np.bincount(visits.of_row, chance > 0.5) > 0
        first, last = ~np.isin(steps.start, steps.end), ~np.isin(steps.end, steps.start)
        start, end = wild[steps.start], wild[steps.end]
        found[steps.end] |= (first & start & ~end) | (last & end & ~start)
    return found
