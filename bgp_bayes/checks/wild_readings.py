"""Are a few readings far more wrong than the gauge's usual error?"""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARE, Rank, Replicated, beyond
from bgp_bayes.readings.drops import rows_of
from bgp_bayes.results import Check

NAME = "wild readings"
FEWEST_STEPS = 8


def check_wild_readings(fleets: Replicated) -> Check | None:
    judged = [j for j, steps in enumerate(fleets.steps) if len(steps.end) >= FEWEST_STEPS]
    if not judged or fleets.posterior.settings["wild_readings"]:
        return None
    sizes = {j: _sizes(fleets, j, fleets.wear[j]) for j in judged}
    rank = _rank(sizes)
    if fleets.posterior.settings["level_driven"]:
        # Replicas are not maintained when they run high, and the huge steps that follow hide all the rest.
        evened = _rank({j: _sizes(fleets, j, _on_wear_scale(fleets, j)) for j in judged})
        rank = max(rank, evened, key=lambda x: x.smooth_above)
    j = max(sizes, key=lambda j: sizes[j][0].max())
    rows = rows_of(fleets.readings, sizes[j][0].argmax(keepdims=True))
    found = rank._asdict() | {"rows": rows}
    chance = rank.smooth_above
    if rank.above >= RARE:
        message = "Readings stand off from their neighbours no further than the model allows."
        return Check(name=NAME, passed=True, message=message, evidence=found, chance=chance)
    return Check(
        name=NAME,
        passed=False,
        message=(
            f"Some readings are wild, above all that of '{fleets.readings.indicators[j]}' in "
            f"{fleets.readings.named_rows(rows)} (score {rank.observed:.1f}; {rank.lower:.1f} to "
            f"{rank.upper:.1f} in fleets simulated from the fit)."
        ),
        remedy="Use --auto, which allows for wild readings, or add --wild-readings.",
        evidence=found,
        chance=chance,
    )


def _rank(sizes: dict[int, Floats]) -> Rank:
    """The fourth power is all but blind to the many ordinary readings."""
    return Rank.of(sum((each**4).sum(axis=1) for each in sizes.values()) ** np.full(1, 0.25))


def _on_wear_scale(fleets: Replicated, j: int) -> Floats:
    """The steps, on the scale on which their size does not depend on the level."""
    typical, usual = fleets.typical, np.nanmean(fleets.readings.visits.mean[:, j])
    start, b = fleets.level[j].astype(float), typical.b[0, j]
    before, after = (
        typical.scale.to_wear(np.repeat(usual + x[..., None] / b, typical.n_indicators, axis=-1))[..., j]
        for x in (start, start + fleets.wear[j])
    )
    return (after - before) * b


def _sizes(fleets: Replicated, j: int, wear: Floats) -> Floats:
    """(fleets, visits): how far each reading stands off from both its neighbours, in usual steps.

    At a spell's edge there is one neighbour, and only a step against the wear tells.
    """
    steps, exposure = fleets.steps[j], fleets.exposure[j]
    spread = np.sqrt(exposure + 0.2 * exposure.mean())
    wear = wear / spread
    excess = beyond(fleets.age_curves(j, 3) * (exposure / spread)[:, None])(wear)
    joined = steps.start[1:] == steps.end[:-1]
    sizes = np.zeros((len(wear), len(fleets.readings.visits.time)))
    for edge, visit in ((~np.append(False, joined), steps.start), (~np.append(joined, False), steps.end)):
        sizes[:, visit[edge]] = -wear[:, edge].clip(max=0)
    into, out = excess[:, :-1][:, joined], excess[:, 1:][:, joined]
    sizes[:, steps.end[:-1][joined]] = np.minimum(np.abs(into), np.abs(out)) * (into * out < 0)
    return sizes / (np.abs(excess).mean(axis=1, keepdims=True) + 1e-300)
