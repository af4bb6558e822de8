"""How far a price would move if the fit were sampled again, from batches of successive draws.

A fit's draws lie chain after chain, and a pool's member after member. So batches within a member disagree
where its chains do. The members' shares are fixed, and their differences are no error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.notes import Doubt
from bgp_bayes.process.draws import Draws

BATCHES = 4  # in each member, as a fit has chains
LEAST_DRAWS = 8
CHANCE = 0.002  # that independent draws are taken for chains that disagree
MATTERS = 0.02  # a standard error, so that the price may be off by twice as much


class ChainError(NamedTuple):
    error: float  # the standard error of the median, in its unit
    doubt: Doubt | None


def chain_error(draws: Draws, cost: Floats) -> ChainError | None:
    """Of the median of each draw's `cost`. Only a posterior has chains."""
    if draws.origin != "posterior" or len(cost) < LEAST_DRAWS or not np.isfinite(cost).all():
        return None
    members = [np.array_split(rows, min(BATCHES, len(rows))) for rows in _members(draws)]
    # Ranks keep a few very dear draws from deciding. Their Normal scores have a median with π/2 times the
    # variance of their mean if they are independent; what the chains add moves both alike.
    scores = special.ndtri((stats.rankdata(cost) - 0.5) / len(cost))
    between = within = variance = 0.0
    for batches in members:
        sizes, means = (np.array([f(scores[rows]) for rows in batches]) for f in (len, np.mean))
        squares = sizes @ (means - np.average(means, weights=sizes)) ** 2
        between, within = between + squares, within + sum(len(x) * scores[x].var() for x in batches)
        variance += sizes.sum() * (squares / (len(batches) - 1) if len(batches) > 1 else 1) / len(cost) ** 2
    count = sum(map(len, members))
    error = _in_costs(cost, np.sqrt(variance + (np.pi / 2 - 1) / len(cost)))
    degrees = count - len(members), len(cost) - count
    if not min(*degrees, between) > 0:
        return ChainError(error, None)
    independent = within / degrees[1]
    clear = between / degrees[0] > independent * stats.f.isf(CHANCE, *degrees)
    excess = _in_costs(cost, np.sqrt(max(variance - independent / len(cost), 0)))
    if not (clear and excess > MATTERS * (median := np.median(cost)) > 0):
        return ChainError(error, None)
    text = (
        f"The fit's chains disagree on this price, so its cost rate may be off by {2 * error / median:.0%}. "
        "Fit again with ess=400 (--ess 400 on the command line)."
    )
    return ChainError(error, Doubt("price_unconverged", text))


def _members(draws: Draws) -> list[Ints]:
    """The rows of each run of draws in which no block changes its member."""
    changes = np.zeros(len(draws) - 1, dtype=bool)
    for _, block in draws.blocks:
        changes |= np.diff(block.member) != 0
    return np.split(np.arange(len(draws)), np.flatnonzero(changes) + 1)


def _in_costs(cost: Floats, score: float) -> float:
    """What a step in the Normal score is worth near the median. The quartiles steady the slope."""
    reach = max(score, special.ndtri(0.75))
    return float(score * np.ptp(np.quantile(cost, special.ndtr([-reach, reach]))) / (2 * reach))
