"""Which of three or more indicators are fitted together: those whose steps go together most."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.phrases import quoted
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.readings.names import name_key

Pair = tuple[str, str]
CLEAR = 2.0  # standard errors, from which a correlation is believed


class Dependence(NamedTuple):
    """The rank correlation of two indicators' steps, over the intervals that they share."""

    correlation: float
    steps: int

    @property
    def score(self) -> float:
        return float(self.correlation * np.sqrt(self.steps))


def dependences(readings: Readings) -> dict[Pair, Dependence]:
    visits, excess = readings.visits, []
    for j in range(len(readings.indicators)):
        steps = Steps.of(readings, j)
        wear, gap = steps.across(visits.mean[:, j]), steps.across(visits.time)
        # Two steps over one long interval are both large, however independent.
        beyond = (wear - gap * wear.sum() / (gap.sum() or 1)) / np.sqrt(gap)
        excess.append(dict(zip(zip(*steps, strict=True), beyond, strict=True)))
    found = {}
    for (one, ours), (other, theirs) in combinations(zip(readings.indicators, excess, strict=True), 2):
        both = np.array([(x, theirs[key]) for key, x in ours.items() if key in theirs]).reshape(-1, 2)
        usable = len(both) > 3 and np.ptp(both, axis=0).all()
        found[one, other] = Dependence(float(stats.spearmanr(both).statistic) if usable else 0.0, len(both))
    return found


def paired_blocks(readings: Readings, pairs: Sequence[Pair]) -> list[tuple[str, ...]]:
    """The user's `pairs`, and the rest paired so as to keep the most dependence. In the readings' order."""
    found = {pair: x for pair, x in dependences(readings).items() if x.score > CLEAR}
    weights: dict[tuple[str, ...], float] = {pair: x.correlation**2 for pair, x in found.items()}
    rest = [name for name in readings.indicators if not any(name in pair for pair in pairs)]
    best = max(_ways(rest, list(found)), key=lambda way: sum(weights.get(block, 0.0) for block in way))
    return sorted([*pairs, *best], key=lambda block: readings.indicators.index(block[0]))


def _ways(names: Sequence[str], allowed: Sequence[Pair]) -> Iterator[list[tuple[str, ...]]]:
    """Every split of `names` into singles and `allowed` pairs."""
    if not names:
        yield []
        return
    for block in [(names[0],), *(x for x in allowed if x[0] == names[0] and x[1] in names)]:
        for way in _ways([name for name in names if name not in block], allowed):
            yield [block, *way]


def checked_pairs(pairs: Sequence[Sequence[str]] | None, indicators: Sequence[str]) -> list[Pair]:
    """Under the indicators' own spelling, and in their order."""
    known, found = {name_key(name): name for name in indicators}, list[Pair]()
    for pair in pairs or ():
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError(
                f"pairs holds {pair!r}. Give a list of pairs of indicators, as in [('NL', 'NT')]."
            )
        for name in pair:
            if name_key(name) not in known:
                raise InputError(
                    f"{quoted(name)} is paired, but is no indicator. {suggest(name, indicators)}"
                )
        one, other = sorted((known[name_key(name)] for name in pair), key=indicators.index)
        if twice := [x for x in (one, other) if one == other or any(x in earlier for earlier in found)]:
            raise InputError(f"{quoted(twice[0])} is paired twice. An indicator has one partner at most.")
        found.append((one, other))
    return found


def require_one_block(readings: Readings, what: str) -> None:
    if len(readings.indicators) > 2:
        raise InputError(
            f"{what} takes one or two indicators, but {readings.source} has "
            f"{', '.join(readings.indicators)}. Choose two with --indicators (indicators= in Python), or "
            "use fit, which takes them in pairs."
        )
