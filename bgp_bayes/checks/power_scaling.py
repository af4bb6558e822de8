"""How far the decisions rest on each prior, by power-scaling (Kallioinen and others, 2024)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.decisions.pricing.evaluation import evaluate
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.schedule.next_inspection import next_inspection
from bgp_bayes.errors import InputError, require_positive
from bgp_bayes.fits.base import Fit, require_sampled
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Result

UNRELIABLE = 0.7  # Pareto k
NAMES = {"tau_b": "τ^B", "cost_rate": "C∞"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PriorSensitivity(Result):
    """The posterior means of τ^B and C∞, were each prior raised to a power. Below 1 that weakens it."""

    means: Mapping[str, float]  # under the priors as they are
    doubts: tuple[Note, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """By prior and power: each mean, its relative `_change` with its `_error`, and `pareto_k`."""
        return self._frame.copy()

    def _doubts(self) -> Iterable[Note]:
        return self.doubts

    def _title(self) -> str:
        means = " and ".join(f"{NAMES[name]} = {x:.4g}" for name, x in self.means.items())
        return f"How far {means} move when a prior is raised to a power"

    def _table(self) -> pd.DataFrame:
        frame = self._frame
        columns = {
            NAMES[name]: [
                f"{x:+.1%} ± {error:.1%}"
                for x, error in frame[[f"{name}_change", f"{name}_error"]].to_numpy()
            ]
            for name in self.means
        }
        return pd.DataFrame(columns | {"Pareto k": frame["pareto_k"].map("{:.2f}".format)}, frame.index)

    def _notes(self) -> tuple[str, ...]:
        return (
            "These are posterior means. A power below 1 weakens a prior, and one above 1 strengthens it.",
            *self.doubts,
        )


def prior_sensitivity(
    fit: Fit,
    limits: Region,
    *,
    level: ArrayLike,
    risk: float = 0.05,
    policy: Policy | None = None,
    costs: Costs | None = None,
    powers: Sequence[float] = (0.5, 2.0),
    draws: int = 400,
    seed: int = 0,
) -> PriorSensitivity:
    """How far τ^B and C∞ move when each prior is weakened or strengthened. It needs no new fit.

    Parameters
    ----------
    fit
        From `fit`, of one or two indicators. A pool's shapes keep their weights.
    limits, level, risk
        As for `next_inspection`.
    policy, costs, draws, seed
        As for `evaluate`. Without a policy, the table has τ^B alone.
    powers
        To which each prior is raised in turn, and then all together.

    Returns
    -------
    PriorSensitivity
        A row for each prior and power. Where its Pareto k is above 0.7, fit again with that prior instead.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> posterior = bgp.fit(bgp.read(table), progress=False)
    >>> moves = bgp.prior_sensitivity(posterior, bgp.Series(12), level=6).to_frame()
    """
    require_sampled(fit, "A test of the priors")
    require_positive("A power", *powers)
    if len(fit.blocks) > 1:
        raise InputError("Each block of indicators has priors of its own. Give one of the fit's .blocks.")
    if (policy is None) != (costs is None):
        raise InputError("C∞ needs a policy and its costs. Give both, or neither.")
    log_priors, waits = _log_priors(fit), next_inspection(fit, limits, level=level, risk=risk)
    found = {"tau_b": (waits._places, waits.tau_b_draws)}
    if policy and costs:
        priced = evaluate(fit, policy, limits, costs, draws=draws, seed=seed)
        found["cost_rate"] = priced._places, priced.per_draw["cost_rate"]
    rows: dict[tuple[str, float], dict[str, Any]] = {}
    for prior, log_prior in log_priors.items():
        for power in powers:
            log_weights = (power - 1) * log_prior.to_numpy()
            row = rows[str(prior), power] = {}
            for name, (places, values) in found.items():
                weights = _weights(log_weights[places], fit.draws.member[places])
                mean, shifts = (
                    weights @ values,
                    weights * (values - weights @ values) - (values - values.mean()) / len(values),
                )
                row |= {name: mean, f"{name}_change": mean / values.mean() - 1}
                row[f"{name}_error"] = _error_of_sum(shifts) / values.mean()
            row["pareto_k"] = pareto_k(_weights(log_weights, fit.draws.member))
    frame = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["prior", "power"]))
    rough = [f"{prior} at {power:g}" for prior, power in frame.index[frame["pareto_k"] > UNRELIABLE]]
    text = f"Too few draws decide the rows of {listed(rough)}. Fit again with those priors changed."
    return PriorSensitivity(
        means={name: float(x.mean()) for name, (_, x) in found.items()},
        doubts=(Note("power_scaling", text),) if rough else (),
        _frame=frame,
    )


def pareto_k(weights: Floats) -> float:
    """The shape of their upper tail (Vehtari and others, 2024). Even weights have none."""
    largest = np.unique(weights)[-int(min(len(weights) / 5, 3 * len(weights) ** 0.5)) - 1 :]
    if len(largest) < 10 or np.ptp(largest) < 1e-3 * largest[-1]:
        return -np.inf
    excess = (largest[1:] - largest[0]) / np.ptp(largest)
    return float(stats.genpareto.fit(excess, 0.1, floc=0, scale=excess.mean())[0])


def _log_priors(fit: Fit) -> pd.DataFrame:
    """A row for each of the fit's `draws`, and a column for each prior that is not flat."""
    parts = []
    for name, rows in fit._member_rows.items():
        if "log_prior" not in (groups := fit.members[name]._groups):
            raise InputError("This fit was saved by an earlier release, without its log-priors. Fit again.")
        parts.append(pd.DataFrame({x: pooled(values)[rows] for x, values in groups["log_prior"].items()}))
    frame = pd.concat(parts, ignore_index=True)
    frame = frame.loc[:, frame.std() > 1e-3].fillna(0.0)
    return frame.assign(all=frame.sum(axis=1))


def _weights(log_weights: Floats, member: Ints) -> Floats:
    weights = np.empty(len(member))
    for own in (member == k for k in np.unique(member)):
        weights[own] = own.mean() * special.softmax(log_weights[own])
    return weights


def _error_of_sum(terms: Floats, batches: int = 20) -> float:
    """Successive draws are alike, so they count in batches."""
    return float(np.sqrt(batches) * np.std([x.sum() for x in np.array_split(terms, batches)], ddof=1))
