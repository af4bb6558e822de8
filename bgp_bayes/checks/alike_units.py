"""Do units of one class, or neighbours along a line, wear alike in a way that the model lacks?

Each unit gets a score for how fast it wore. Classes are taken one by one, the plainest first, each by an F
test on what the earlier ones leave. No replica is needed, since labels that mean nothing could be dealt
anyhow.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special, stats

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.bayes.options import CLASSES, NEIGHBOURS
from bgp_bayes.checks.replicated import RARE, Replicated, residuals
from bgp_bayes.fits.replicas import exposure_to
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.readings.classes import FEWEST_UNITS, Layer, class_layer, likely_classes, line_layer
from bgp_bayes.readings.histories import Steps
from bgp_bayes.results import Check

MOST_COLUMNS = 4  # that are proposed
WORTH_NAMING = 0.05  # the chance up to which a column is proposed
REACH = 0.6 ** np.arange(1, 5)  # the weights of the first, second … neighbour


def check_classes(fleets: Replicated) -> Check | None:
    readings, settings = fleets.readings, fleets.posterior.settings
    taken = [class_layer(readings, name) for name in settings.get("classes", ())]
    layers = [x for x in likely_classes(readings) if not any((x.member == y.member).all() for y in taken)]
    scores, known = _scores(fleets)
    if not layers or known.sum() < FEWEST_UNITS:
        return None
    names, chances = [x.name for x in layers], dict[str, float]()
    while layers and len(chances) < MOST_COLUMNS:
        each = [len(names) * _chance_of_classes(scores, known, taken, x) for x in layers]
        if min(each) > WORTH_NAMING:
            break
        taken.append(layers.pop(int(np.argmin(each))))
        chances[taken[-1].name] = min(each)
    chance, found = min(chances.values(), default=1.0), {"chances": chances, "considered": names}
    if not (plain := [quoted(name) for name, x in chances.items() if x < RARE]):
        message = f"No plain difference in wear goes with {listed(map(quoted, names))}."
        return Check(name=CLASSES, passed=True, message=message, evidence=found, chance=chance)
    return Check(
        name=CLASSES,
        passed=False,
        message=f"Units wear at different rates by their {listed(plain)}.",
        remedy="Use --auto, which gives each class its own rate, or add --classes.",
        evidence=found,
        chance=chance,
    )


def check_neighbours(fleets: Replicated) -> Check | None:
    readings, settings = fleets.readings, fleets.posterior.settings
    if settings.get("neighbours") or not any(readings.places):
        return None
    line, (scores, known) = line_layer(readings), _scores(fleets)
    if known.sum() < FEWEST_UNITS or np.isinf(line.gap).all():
        return None
    scores = _beyond(scores, known, [class_layer(readings, x) for x in settings.get("classes", ())])
    by_place = np.array([np.bincount(line.member[known], x, len(line.gap)) for x in scores.T]).T
    which, products = np.cumsum(np.isinf(line.gap)), []
    for k, weight in enumerate(REACH, start=1):
        products.append(weight * (by_place[k:] * by_place[:-k])[which[k:] == which[:-k]])
    both = np.concatenate(products)
    score = float((both.sum(axis=0) / np.sqrt((both**2).sum(axis=0) + 1e-300)).max())
    chance, found = min(scores.shape[1] * float(special.ndtr(-score)), 1.0), {"score": score}
    if chance >= RARE:
        message = "Neighbours wear no more alike than other units."
        return Check(name=NEIGHBOURS, passed=True, message=message, evidence=found, chance=chance)
    return Check(
        name=NEIGHBOURS,
        passed=False,
        message=f"Neighbours wear alike, by {score:.1f} standard errors.",
        remedy="Use --auto, which lets them share their pace, or add --neighbours.",
        evidence=found,
        chance=chance,
    )


def _scores(fleets: Replicated) -> tuple[Floats, Flags]:
    """(units with any step, columns): Normal scores for each indicator's wear, and for both.

    And those units.
    """
    readings, visits = fleets.readings, fleets.readings.visits
    summed = np.cumsum(exposure_to(fleets.typical.without_units(), readings))
    scores = np.full((readings.n_units, len(readings.indicators)), np.nan)
    for j in range(len(readings.indicators)):
        steps = Steps.from_new(readings, j)
        wear, exposure = (
            np.bincount(visits.unit[steps.end], steps.across(x), readings.n_units)
            for x in (visits.known[:, j], summed)
        )
        ranks = stats.rankdata(residuals(wear[exposure > 0], exposure[exposure > 0]))
        scores[exposure > 0, j] = special.ndtri(ranks / (len(ranks) + 1))
    known = np.isfinite(scores).any(axis=1)
    scores = np.nan_to_num(scores[known])
    return np.column_stack([scores, scores.sum(axis=1)]) if scores.shape[1] > 1 else scores, known


def _design(known: Flags, layers: Sequence[Layer]) -> sparse.csr_array:
    columns = [np.zeros(known.sum(), dtype=int), *(x.member[known] for x in layers)]
    rows = np.arange(known.sum())
    return sparse.hstack([sparse.csr_array((np.ones(len(rows)), (rows, x))) for x in columns], format="csr")


def _fitted(scores: Floats, known: Flags, layers: Sequence[Layer]) -> tuple[Floats, int]:
    """By least squares on the classes; and how many of those are free."""
    design = _design(known, layers)
    effects, _, free, _ = np.linalg.lstsq((design.T @ design).toarray(), design.T @ scores, rcond=1e-9)
    return design @ effects, int(free)


def _beyond(scores: Floats, known: Flags, layers: Sequence[Layer]) -> Floats:
    return scores - _fitted(scores, known, layers)[0]


def _chance_of_classes(scores: Floats, known: Flags, taken: Sequence[Layer], layer: Layer) -> float:
    """That the `layer` would explain so much more than those `taken`, in any of the scores."""
    (before, fewer), (after, more) = (_fitted(scores, known, x) for x in (taken, [*taken, layer]))
    if more == fewer or more >= len(scores):
        return 1.0
    gain, rest = ((after - before) ** 2).sum(axis=0), ((scores - after) ** 2).sum(axis=0) + 1e-300
    ratio = gain / (more - fewer) / rest * (len(scores) - more)
    return float(scores.shape[1] * stats.f.sf(ratio.max(), more - fewer, len(scores) - more))
