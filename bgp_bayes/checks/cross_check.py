"""EM beside the posterior, and whether any gap between them has a known cause."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.specification import terms_of
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.classical.estimate import Estimate
from bgp_bayes.classical.fit import fit_em
from bgp_bayes.decisions.pricing.evaluation import evaluate
from bgp_bayes.decisions.pricing.policies import Costs
from bgp_bayes.decisions.schedule.next_inspection import next_inspection
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.fits.base import require_sampled
from bgp_bayes.fits.cross_check_result import CrossCheck, Verdict
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.replicas import replica
from bgp_bayes.process.regions import Region
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import require_one_block
from bgp_bayes.readings.rising import rising
from bgp_bayes.results import Quantity

AGREE = 2.0  # posterior sds
TYPICAL = 3.3  # sds of what EM gives on fleets simulated from the posterior
FLEETS = 60
ENOUGH, LEAST_SHARE = 1000, 1 / 8  # the increments of each, and the least share of a large fleet
COLUMNS = ["em", "median", "lower", "upper", "sd", "gap", "expected_lower", "expected_upper"]
CAUSES = ["unit", "start", "end", "em", "posterior", "lower", "upper"]


def cross_check(
    posterior: Any,
    em: Estimate | None = None,
    *,
    limits: Region | None = None,
    level: ArrayLike | None = None,
    risk: float = 0.05,
    policy: Any = None,
    costs: Costs | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> CrossCheck:
    """Set a classical estimate beside the posterior.

    Where a parameter is more than two posterior sds off, EM is run on fleets simulated from the posterior. If
    it misses their truth in the same way, the gap is explained.

    Parameters
    ----------
    posterior
        From `fit`. Of a pool, the papers' model is compared.
    em
        From `fit_em`. By default EM1, on intervals merged until they rise.
    limits, level, risk
        With `limits`, τ^B is compared too: from `level`, or else from the fitted start.
    policy, costs
        With both, C∞ is compared too.
    interval, seed
        As for `evaluate`.

    Returns
    -------
    CrossCheck
        The gaps, and a `verdict` with its reason.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> posterior = bgp.fit(bgp.read(table), progress=False)
    >>> bgp.cross_check(posterior, limits=bgp.Series(12)).verdict
    'agree'
    """
    if (policy is None) != (costs is None) or (limits is None and (policy is not None or level is not None)):
        raise InputError("To compare τ^B give limits, and to compare C∞ give limits, a policy and costs.")
    require_sampled(posterior, "A cross-check")
    require_one_block(posterior.readings, "A cross-check")
    posterior = posterior.papers_model
    readings = posterior.readings
    if em is not None and not np.array_equal(em.readings.values, readings.values, equal_nan=True):
        raise InputError("The estimate and the posterior come from different readings. Fit both to the same.")
    try:
        em = em or _quiet_em(readings, "em1")
    except InputError as error:
        return CrossCheck(
            verdict="unavailable",
            reason=f"EM cannot run on these readings. {error}",
            _quantities=pd.DataFrame(columns=COLUMNS),
            _causes=pd.DataFrame(columns=CAUSES),
            _epoch=readings.epoch,
        )
    group = posterior._groups["posterior"]
    # EM's clock is steady, so under another its a answers to the rate at the typical age.
    draws = {name: pooled(group.get(f"typical_{name}", group[name])) for name in em.parameters}
    rows = {name: _row(em.parameters[name], values, interval) for name, values in draws.items()}
    if limits is not None:
        rows |= _decisions(posterior, em, limits, level, risk, policy, costs, interval)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=COLUMNS)
    verdict, reason = _judge(posterior, em, draws, table, interval, seed)
    merged = em.used.notes[len(readings.notes) :]
    return CrossCheck(
        verdict=verdict,
        reason=" ".join([reason, *(f"For EM: {note}" for note in merged)]),
        _quantities=table,
        _causes=_common_causes(posterior, em, interval),
        _epoch=readings.epoch,
    )


def _quiet_em(readings: Readings, method: str) -> Estimate:
    with quietly():  # the verdict speaks for EM's doubts
        return fit_em(readings, method=method, merge=True)


def _row(em: float, draws: Floats, interval: float) -> dict[str, float]:
    band, sd = Quantity.from_draws(draws, interval), float(np.std(draws))
    gap = (em - band.value) / sd if sd else np.nan
    return {
        "em": em,
        "median": band.value,
        "lower": band.lower or 0.0,
        "upper": band.upper or 0.0,
        "sd": sd,
        "gap": gap,
    }


def _decisions(
    posterior: Posterior,
    em: Estimate,
    limits: Region,
    level: ArrayLike | None,
    risk: float,
    policy: Any,
    costs: Costs | None,
    interval: float,
) -> dict[str, dict[str, float]]:
    draws = posterior.draws
    law = draws.maintenance
    start, spread = np.median([law.start_mean, law.overall_sd], axis=1)
    level = start if level is None else level
    # EM fits no start level, so a policy that starts from the fitted one borrows the posterior's.
    known = em.process.draws
    plug_in = replace(known, maintenance=known.maintenance.starting_at(start, spread, law.n_resets))
    times = [
        next_inspection(source, limits, level=level, risk=risk).tau_b_draws for source in (plug_in, draws)
    ]
    rows = {"tau_b": _row(float(times[0][0]), times[1], interval)}
    if costs is not None:
        rates = [evaluate(source, policy, limits, costs).per_draw["cost_rate"] for source in (plug_in, draws)]
        rows["cost_rate"] = _row(float(np.asarray(rates[0])[0]), np.asarray(rates[1]), interval)
    return rows


def _judge(
    posterior: Posterior,
    em: Estimate,
    draws: dict[str, Floats],
    table: pd.DataFrame,
    interval: float,
    seed: int,
) -> tuple[Verdict, str]:
    """The verdict and its reason. Fills in the table's expected range where simulation was needed."""
    gaps = table.loc[list(draws), "gap"].abs().fillna(np.inf)
    widest = f"{gaps.max():.1f} posterior sds, in {gaps.idxmax()}"
    if gaps.max() <= AGREE:
        return "agree", f"EM and the posterior agree: the widest gap is {widest}."
    # Errors of a and b are relative, and those of ρ are not.
    logged = np.array([name != "rho" for name in draws])

    def scaled(values: ArrayLike) -> Floats:
        return np.log(values, out=np.array(values, dtype=float), where=logged)

    truths = scaled(np.column_stack(list(draws.values())))
    share = float(np.clip(ENOUGH / len(posterior.readings.visits.ends), LEAST_SHARE, 1))
    share = np.ceil(share * posterior.readings.n_units) / posterior.readings.n_units
    found = _em_on_replicas(posterior, em, share, seed)
    misses = np.array([scaled(estimate) - truths[i] for i, estimate in found])
    if len(misses) < FLEETS / 2:
        return (
            "unavailable",
            f"EM and the posterior differ by {widest}, but EM fails on most fleets simulated from the fit, "
            "so the gap cannot be judged.",
        )
    # EM's bias is the same on a share of the units, and its variance greater. That of the mean miss is added.
    bias = misses.mean(axis=0)
    misses = bias + (misses - bias) * np.sqrt(share + (1 - share) / len(misses))
    centre = np.median(truths, axis=0)
    for column, tail in {"expected_lower": (1 - interval) / 2, "expected_upper": (1 + interval) / 2}.items():
        edge = centre + np.quantile(misses, tail, axis=0)
        table.loc[list(draws), column] = np.exp(edge, out=edge, where=logged)
    # EM misses the truth by its gap to the median plus the median's own error, which the posterior knows.
    variance = np.maximum(misses.var(axis=0, ddof=1) - truths.var(axis=0), misses.var(axis=0, ddof=1) / 2)
    surprise = np.abs(scaled(list(em.parameters.values())) - centre - misses.mean(axis=0)) / np.sqrt(variance)
    if surprise.max() > TYPICAL:
        return "unexplained", (
            f"EM and the posterior differ for no known reason, by up to {widest}. On {len(misses)} fleets "
            f"simulated from the fit, EM's {list(draws)[surprise.argmax()]} lies {surprise.max():.1f} sds "
            "from its value on the real readings."
        )
    return "explained", (
        f"EM and the posterior differ by up to {widest}, because of {' and '.join(_causes(posterior))}. "
        f"EM is off in the same way on {len(misses)} fleets simulated from the fit, so rely on the posterior."
    )


def _em_on_replicas(
    posterior: Posterior, em: Estimate, share: float, seed: int
) -> Iterator[tuple[int, list[float]]]:
    """Each on a random `share` of the units."""
    rng, draws, readings = np.random.default_rng([seed, 4]), posterior.draws, posterior.readings
    for i in rng.integers(len(draws), size=FLEETS):
        fleet = replica(draws.take(i), readings, rng)
        if share < 1:
            fleet = fleet.select((rng.permutation(fleet.n_units) < share * fleet.n_units)[fleet.unit])
        with suppress(InputError):  # the caller counts the fleets that gave no estimate
            yield i, list(_quiet_em(fleet, em.method).parameters.values())


def _causes(posterior: Posterior) -> list[str]:
    terms = terms_of(ModelOptions.among(posterior.settings), posterior.readings)
    causes = [term.label for term in terms if term.label]
    return (
        [*causes[:-1], f"{causes[-1]}, which EM lacks"]
        if causes
        else ["EM's own error, with b held at its marginal estimate"]
    )


def _common_causes(posterior: Posterior, em: Estimate, interval: float) -> pd.DataFrame:
    """The posterior's ΔY3, added up over each of the intervals that EM used."""
    common = posterior.common
    if common is None or em.common is None:
        return pd.DataFrame(columns=CAUSES)
    fitted = (
        rising(posterior.readings, merge=True) if posterior.settings["exact"] else posterior.readings
    ).visits
    used = em.used.visits
    units = np.array(em.used.units, dtype=object)[used.unit]
    names = np.array(posterior.readings.units, dtype=object)[fitted.unit]
    places = {key: v for v, key in enumerate(zip(names, fitted.time, strict=True))}
    end = np.array([places[key] for key in zip(units[used.ends], used.time[used.ends], strict=True)])
    # Of two readings at one time with maintenance between, intervals end at one and start at the other.
    start = np.array([places[key] for key in zip(units[used.ends], used.time[used.ends - 1], strict=True)])
    end -= ~np.isin(end, fitted.ends)
    summed = np.zeros((len(common), len(fitted.time)))
    summed[:, fitted.ends] = common
    summed = summed.cumsum(axis=1)
    amounts = summed[:, end] - summed[:, start]
    band = np.quantile(amounts, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    columns = [
        units[used.ends],
        used.time[used.ends - 1],
        used.time[used.ends],
        em.common,
        amounts.mean(axis=0),
        *band,
    ]
    return pd.DataFrame(dict(zip(CAUSES, columns, strict=True)))
