"""Policies played out on a simulated fleet for each draw, in compiled code.

The lattice pays for each pace of each draw, and is far finer than the spread between the draws calls for.
Here the paces are one more thing to sample, and the error is sized against that spread.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.fleet_cycles import play
from bgp_bayes.decisions.pricing.fleet_tables import gauges_of, laws_of, rule_of, wait_of
from bgp_bayes.decisions.pricing.policies import Policy, RiskPolicy
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.pricing.risk_rule import RiskTable, risk_table
from bgp_bayes.decisions.pricing.simulation_engine import USUAL_LOOKS, require_few_looks
from bgp_bayes.process.regions import UpperSet
from bgp_bayes.runtime.progress import task

KINDS = ("alert", "corrective", "periodic", "inspection", "risk")
INSPECTED = KINDS[3:]
LIVES = 77_000  # of a lone draw at an effort of 0. Each of 50 draws has 4,096
AT_ONCE = 2**18  # lives in one call of the kernel, which an interrupt waits for
WIDENING = 1.3  # of the law that paces are drawn from, since the few fast units bring most of the failures


def suits_fleet(problem: RenewalProblem, policy: Policy) -> bool:
    """Compiled code cannot call a predicate, and knows one block of indicators."""
    predicate = any(isinstance(x, UpperSet) for x in (problem.failure, policy.alert_region))
    return policy.kind in KINDS and len(problem.draws.blocks) == 1 and not predicate


class FleetEngine(Engine):
    """It keeps the tables of the last problem, since a search asks for the same one many times."""

    noisy = True
    search_effort, search_draws, pilot_draws = -1, 50, 8

    def __init__(self, rough: bool = False) -> None:
        self.rough = rough
        self._laws, self._units = lru_cache(1)(laws_of), lru_cache(4)(_units)
        self._risk_table = lru_cache(32)(risk_table)

    def explorer(self) -> Engine:
        return FleetEngine(rough=True)

    def rates(
        self, problem: RenewalProblem, policies: Sequence[Policy], effort: int, seed: int
    ) -> list[Rates]:
        with task("Pricing the policy"):
            return [self._rates(problem, policy, effort, seed) for policy in policies]

    def _rates(self, problem: RenewalProblem, policy: Policy, effort: int, seed: int) -> Rates:
        require_few_looks(problem, policy)
        samples, count, lives = _sizes(problem, policy, effort, self.rough)
        keys, paces, weights = self._units(problem, samples, count, seed, policy.kind in INSPECTED)
        risk = self._risk_table(problem, policy.risk, effort < 0) if isinstance(policy, RiskPolicy) else None
        laws, gauges, rule = self._laws(problem), gauges_of(problem, policy), rule_of(problem, policy, risk)
        sums, step = np.zeros((*paces.shape[:2], 2, 2, 5)), max(AT_ONCE // (samples * count * lives), 1)
        for part in (slice(k, k + step) for k in range(0, len(problem), step)):
            play(laws[part], gauges[part], rule, _grid(risk), keys[part], paces[part], lives, sums[part])
        with np.errstate(divide="ignore", invalid="ignore"):  # lives of no length
            whole, halves = _ratios(sums[:, :, 0] + sums[:, :, 1], lives), _ratios(sums, lives // 2)
            whole[paces[..., 0] == 0], halves[paces[..., 0] == 0] = 0, 0
            by_sample = np.einsum("dsu,dsue->dse", weights, whole.reshape(*weights.shape, -1))
            rates = Rates.from_cycles(weights.sum(axis=2), by_sample)
            # What bias a unit's ratio still has is several times as large on half of its lives.
            shares = weights.reshape(len(problem), -1) / weights.sum(axis=(1, 2))[:, None]
            bias = np.einsum("du,due->de", shares, (halves[:, :, 0] + halves[:, :, 1]) / 2 - whole)
            unseen = _one_failure(rates.values, wait_of(policy)) / (lives * (shares > 0).sum(axis=1)[:, None])
        deviations = np.concatenate([rates.deviations, bias[:, None], unseen[:, None]], axis=1)
        return replace(rates, deviations=deviations)


def _sizes(problem: RenewalProblem, policy: Policy, effort: int, rough: bool) -> tuple[int, int, int]:
    """For each draw: independent samples of the fleet, the units of a sample, and the lives of a unit."""
    total = LIVES * 4.0**effort / len(problem) ** 0.75 / math.sqrt(1 + (policy.repairs or 0))
    if rough and policy.kind == "inspection":
        # A rough search tries very short intervals too, whose many inspections would take all its time.
        total *= min(1, USUAL_LOOKS * wait_of(policy) / problem.life)
    # The error is an rms over the draws, so many draws need few samples each.
    samples, power = 4 if len(problem) >= 8 else 16, round(math.log2(total))
    lives = 2 ** max((power - 4) // 2, 2) if problem.draws.units_differ else max(2**power // samples, 4)
    return samples, max(2**power // (samples * lives), 1), lives


def _units(
    problem: RenewalProblem, samples: int, count: int, seed: int, inspected: bool
) -> tuple[Any, Floats, Floats]:
    """Each draw's key, its units' paces as `play` takes them, and their weights as (draws, samples, units).

    A sample is Sobol's points under a random digital shift.
    """
    draws = problem.draws
    words = np.array(
        [np.random.SeedSequence([seed, row]).generate_state(2 + 3 * samples) for row in problem.rows]
    )
    keys, shifts = words[:, :2].copy().view(np.uint64)[:, 0], words[:, 2:].reshape(-1, samples, 1, 3)
    points = (stats.qmc.Sobol(3, scramble=False).random(count) * 2**32).astype(np.uint32)
    z = special.ndtri(((points ^ shifts) + 0.5) / 2**32)
    sds = np.zeros((len(problem), 1, 1, 3))
    sds[:, 0, 0, : 1 + draws.n_indicators] = draws.exposure.unit_sds
    weights = np.exp((1 - WIDENING**2) / 2 * (z**2 * (sds > 0)).sum(axis=-1))
    paces = np.exp(WIDENING * z * sds).reshape(len(problem), -1, 3)
    paces[..., 0] *= problem.speed[:, None]
    if inspected:
        weights *= np.arange(count) < _affordable(problem, paces[..., 0], count)[:, None, None]
        paces[weights.reshape(len(problem), -1) == 0] = 0
    return keys, paces, weights


def _affordable(problem: RenewalProblem, speeds: Floats, count: int) -> Floats:
    """(draws,): the units to keep of each sample.

    A draw whose wear all but stops has very many inspections, and they are most of its cost. So few will do.
    """
    with np.errstate(over="ignore"):
        lives = problem.draws.clock.age_at(problem.typical_exposure / speeds.T).clip(max=1e100).mean(axis=0)
    halvings = np.floor(np.log2(lives / (2 * np.median(lives)))).clip(min=0)
    return np.maximum(count / 2**halvings, 4)


def _ratios(sums: Floats, lives: int) -> Floats:
    """(…, events): a unit's long-run rates. Beale's correction takes out the bias of a ratio of few lives."""
    plain, products = sums[..., 0, :], sums[..., 1, :]
    weighted = (lives - 2) / lives * plain * plain[..., :1] + products
    rates = np.zeros((*plain.shape[:-1], len(EVENTS)))
    rates[..., :4] = weighted[..., 1:] / weighted[..., :1]
    return rates


def _one_failure(values: Floats, wait: float) -> Floats:
    """What it does to the rates if a life ends in failure. One too rare to be seen must count as error."""
    renewals, change = values[:, :2].sum(axis=1), np.zeros_like(values)
    change[:, 0], change[:, 1], change[:, 2] = -renewals, renewals, np.minimum(wait * renewals, 1) / 2
    return change


def _grid(risk: RiskTable | None) -> Floats:
    if risk is None:
        return np.zeros((2, 2))
    return np.ascontiguousarray(
        risk.exposure if risk.exposure.ndim == 2 else np.tile(risk.exposure, (2, 1)).T
    )
