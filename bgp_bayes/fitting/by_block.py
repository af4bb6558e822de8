"""Three or more indicators, fitted a block at a time."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.errors import InputError
from bgp_bayes.fits.blocks import Blocks
from bgp_bayes.fits.pool import Pool
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import Pair, paired_blocks

STUCK = 1.1  # the R̂ from which chains disagree, and are not just short
NUMBERED_OTHERWISE = ("effect", "speed_up", "bend")  # by covariate, or by knot
# From a block's readings, its options, its priors, its number, and its share of the time that is left.
FitOne = Callable[[Readings, ModelOptions, Mapping[str, Prior], int, float], Posterior | Pool]


def fit_blocks(
    readings: Readings,
    pairs: Sequence[Pair],
    options: ModelOptions,
    priors: Mapping[str, Prior],
    fit_one: FitOne,
    *,
    may_part: bool,
    auto: bool = False,
) -> Blocks:
    """With `may_part`, a pair of our own choice whose chains do not come to agree is fitted apart."""
    for name in priors:
        if (number := _number(name)) is not None and not 1 <= number <= len(readings.indicators):
            raise InputError(
                f"There is a prior for '{name}', but only {len(readings.indicators)} indicators. Drop it."
            )

    def fitted(names: Sequence[str], share: float = 1.0) -> Posterior | Pool:
        places = [readings.indicators.index(name) for name in names]
        own = options
        if len(names) == 1 and options.indicator_paces:  # a lone indicator's pace is its unit's
            own = replace(options, indicator_paces=False, unit_effects=not auto)
        try:
            return fit_one(readings.of_indicators(names), own, _priors_of(priors, places), places[0], share)
        except InputError as error:
            raise InputError(f"For {' and '.join(names)}: {error}") from error

    blocks, parted, every = [], [], list(paired_blocks(readings, pairs))
    for k, names in enumerate(every):
        block = fitted(names, share=len(names) / sum(map(len, every[k:])))
        stuck = any(not x.passed and x.evidence.get("worst_r_hat", 1) > STUCK for x in block.checks)
        if not (stuck and may_part and len(names) == 2 and names not in pairs):
            blocks.append(block)
            continue
        parted.append(f"The joint fit of {' and '.join(names)} did not converge, so each is fitted alone.")
        blocks += [fitted([name]) for name in names]
    return Blocks(
        readings=readings, blocks=tuple(blocks), settings={"pairs": list(map(list, pairs)), "parted": parted}
    )


def _number(name: str) -> int | None:
    """That of the indicator which the parameter belongs to."""
    found = re.fullmatch(r"([a-z_]+)(\d)", name)
    return int(found[2]) if found and found[1] not in NUMBERED_OTHERWISE else None


def _priors_of(priors: Mapping[str, Prior], places: Sequence[int]) -> dict[str, Prior]:
    """A prior goes by its indicator's number among all, and one without a number to every block."""
    own = {}
    for name, prior in priors.items():
        if (number := _number(name)) is None:
            if name != "share" or len(places) == 2:
                own[name] = prior
        elif number - 1 in places:
            own[f"{name[:-1]}{places.index(number - 1) + 1}"] = prior
    return own
