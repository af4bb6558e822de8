"""Learn the stress and its impact from a log kept beside the inspections."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.options import EXTRAS
from bgp_bayes.errors import (
    InputError,
    quietly,
    require_count,
    require_finite,
    require_probability,
)
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.reader.sources.parts import Data
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rising import rising
from bgp_bayes.stress.logs import Log, read_periods, read_signal
from bgp_bayes.stress.models import IMPACTS, Impact, require_impact
from bgp_bayes.stress.scoring import predictive_scores
from bgp_bayes.stress.stress_fit import FittedImpact, StressFit
from bgp_bayes.stress.stress_posterior import SignalPosterior, SwitchPosterior

_LEAST_DRAWS = 100


def fit_signal(
    readings: Readings,
    log: Data,
    *,
    threshold: float,
    unit: str | None = None,
    time: str = "time",
    signal: str = "signal",
    drift: float = 0.0,
    impact: Impact | None = None,
    interval: float = 0.9,
    seed: int = 0,
    **options: Any,
) -> StressFit:
    """Fit stress in steps.

    Parameters
    ----------
    readings
        From `bgp_bayes.read`.
    log, time, signal
        The signal of every step, in a row timed at the step's end; and its two columns.
    threshold
        A step is stressed if its signal is above this.
    unit
        The log's column of units. Without it, the fleet shares one signal.
    drift
        Of the signal after a failure, of which a log of working units says nothing.
    impact
        By default each is fitted, and the best predictor kept.
    interval, seed, **options
        The share of the draws in a band; and keywords for `bgp_bayes.fit`.

    Returns
    -------
    StressFit
        It serves wherever a `Stressed` does.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> steps = bgp.stress.StepStress(threshold=0.8, impact="punctual", boost=2)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), steps)
    >>> table, log = bgp.stress.simulate(model, units=12, gap=3, sigma=0.1)
    >>> fit = bgp.stress.fit_signal(
    ...     bgp.read(table), log, threshold=0.8, unit="unit", impact="punctual", progress=False
    ... )
    """
    require_finite("threshold", threshold)
    require_finite("drift", drift)
    read = read_signal(readings, log, threshold=threshold, unit=unit, time=time, signal=signal)
    stress_law = SignalPosterior(read.distinct, threshold, drift)
    return _fit(readings, read, stress_law, impact, interval, seed, options)


def fit_periods(
    readings: Readings,
    log: Data,
    *,
    unit: str | None = None,
    start: str = "start",
    end: str = "end",
    impact: Impact | None = None,
    interval: float = 0.9,
    seed: int = 0,
    **options: Any,
) -> StressFit:
    """Fit on and off stress. It has no permanent impact, so that is only scored, as a check.

    Parameters
    ----------
    log, start, end
        A row for each stressed period, and its two columns. One still going on has no end. The log must be
        complete from the first reading to the last.
    readings, unit, impact, interval, seed, **options
        As for `fit_signal`.

    Returns
    -------
    StressFit
        It serves wherever a `Stressed` does.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off)
    >>> table, log = bgp.stress.simulate(model, units=12, gap=5, sigma=0.1)
    >>> fit = bgp.stress.fit_periods(bgp.read(table), log, unit="unit", impact="punctual", progress=False)
    """
    if impact == "permanent":
        raise InputError("On and off stress has no permanent impact. Log it in steps, and use fit_signal.")
    read = read_periods(readings, log, unit=unit, start=start, end=end)
    return _fit(readings, read, SwitchPosterior(read.distinct), impact, interval, seed, options)


def _fit(
    readings: Readings,
    log: Log,
    stress_law: SignalPosterior | SwitchPosterior,
    impact: Impact | None,
    interval: float,
    seed: int,
    options: dict[str, Any],
) -> StressFit:
    require_probability("interval", interval)
    require_count("seed", seed, least=0)
    _require_supported(readings, options)
    if impact is not None:
        require_impact(impact)
    kinds = IMPACTS if impact is None else (impact,)
    in_steps = isinstance(stress_law, SignalPosterior)
    covariates = stress_covariates(readings, log, from_renewal=in_steps and "permanent" in kinds)
    scores, candidates = {}, {}
    for kind in kinds:
        posterior = _fit_wear(readings, kind, covariates, seed, options)
        boosts = posterior.draws.exposure.effects.sum(axis=1)
        # The fit's prior allows boosts that would stop wear. Dropping those draws truncates that prior.
        allowed = np.flatnonzero(boosts >= 0 if kind == "permanent" else boosts > -1)
        if len(allowed) < min(_LEAST_DRAWS, len(boosts)):
            continue
        draws = posterior.draws.take(allowed)
        scored = rising(posterior.readings, merge=True) if options.get("merge") else posterior.readings
        scores[kind] = predictive_scores(draws, scored)
        if in_steps or kind != "permanent":
            stresses = stress_law.draw(kind, boosts[allowed], np.random.default_rng(seed))
            candidates[kind] = FittedImpact(posterior, allowed, tuple(stresses))
    if not candidates:
        raise InputError(
            f"The data rule out a {impact} impact: wear is slower under stress. Leave impact out."
        )
    table = _rank(scores).reindex(kinds)
    chosen = table["score"][list(candidates)].idxmax()
    verdict, unsure = _verdict(table, chosen)
    fitted = StressFit.of(
        readings=readings,
        impact=chosen,
        interval=interval,
        scores=table,
        units=_last_states(readings, log),
        notes=(
            *verdict,
            *log.notes,
            Note("intervals", f"Intervals are {interval:.0%}. a is the shape rate while calm."),
        ),
        impacts=candidates,
        own_doubts=tuple(Doubt(x.code, x) for x in (*stress_law.doubts(), *unsure)),
    )
    warn_of(fitted.calm.doubts)
    return fitted


def _require_supported(readings: Readings, options: dict[str, Any]) -> None:
    if readings.covariate_names:
        raise InputError(
            f"The readings have covariates ({', '.join(readings.covariate_names)}). They multiply the pace "
            "while stress adds to it, and one fit cannot do both. Read the data without them."
        )
    if options.get("clock", "linear") != "linear" or options.get("level_driven") or options.get("auto"):
        raise InputError(
            "Stress can be learnt only under a steady clock, from steady wear: an interval's stressed share "
            "would depend on the unknown curve. Leave clock, level_driven and auto out; a permanent impact "
            "also makes wear speed up."
        )
    if extras := [name for name in EXTRAS if options.get(name)]:
        raise InputError(f"Stress cannot be learnt beside {EXTRAS[extras[0]]}. Leave {extras[0]} out.")
    if options.get("drops_as_resets"):
        raise InputError(
            "Past stress counts from each renewal, so renewals must be known. Flag them with reset=."
        )
    if "link" in options:
        raise InputError("Stress always acts on exposure through the linear link. Leave link out.")


def stress_covariates(readings: Readings, log: Log, *, from_renewal: bool) -> dict[str, Floats]:
    """By impact, the covariate x of each row's interval for which its exposure is Δt × (1 + boost × x)."""
    visits = readings.visits
    values = np.zeros((2, len(visits.time)))
    for spell in np.split(np.arange(len(visits.time)), visits.first[1:]):
        timeline, times = log.of_unit[visits.unit[spell[0]]], visits.time[spell]
        renewal = times[0] - visits.age[spell[0]]
        needed = min(renewal, times[0]) if from_renewal else times[0]
        slack = 1e-6 * (timeline.edges[1] - timeline.edges[0])
        if timeline.edges[0] > needed + slack or timeline.edges[-1] < times[-1] - slack:
            have, need = (
                " to ".join(map(str, readings.when(np.array(span))))
                for span in (timeline.edges[[0, -1]], (needed, times[-1]))
            )
            remedy = " A permanent impact counts from age 0; impact='punctual' does not."
            remedy = remedy if needed < times[0] else ""
            raise InputError(
                f"For unit '{readings.units[visits.unit[spell[0]]]}' the log covers {have}, but is needed "
                f"from {need}. Extend the log, or leave out the readings beyond it.{remedy}"
            )
        if len(spell) > 1:
            exposures = timeline.exposures(times, renewal=renewal)
            values[:, spell[1:]] = (exposures[1:] / exposures[0]).clip(min=0)
    return dict(zip(IMPACTS[1:], values[:, visits.of_row], strict=True))


def _fit_wear(
    readings: Readings, kind: str, covariates: dict[str, Floats], seed: int, options: dict[str, Any]
) -> Any:
    from bgp_bayes.fitting.fit import fit  # here, so that stress with known parameters does not load PyMC

    if kind != "none":
        readings = replace(
            readings, covariates=covariates[kind][:, None], covariate_names=(f"{kind}_stress",)
        )
        options = options | {"link": "linear"}
    with quietly():
        # A wrong impact should fail its checks. Those of the chosen one are repeated from its doubts.
        options = {**options, "auto": False}
        return fit(readings, seed=seed, **options)


def _rank(scores: Mapping[Impact, Floats]) -> pd.DataFrame:
    points = pd.DataFrame(scores)
    gaps = points.rsub(points[points.sum().idxmax()], axis=0)
    table = {"score": points.sum(), "gap": gaps.sum(), "gap_error": gaps.std() * np.sqrt(len(gaps))}
    return pd.DataFrame(table).rename_axis("impact")


def _verdict(table: pd.DataFrame, chosen: str) -> tuple[list[Note], list[Note]]:
    """What the scores say, as notes and as doubts."""
    if len(table) == 1:
        return [Note("impact_given", "The impact was given, not compared with the others.")], []
    if table["gap"][chosen] > 0:
        gap, error = table.loc[chosen, ["gap", "gap_error"]]
        message = Note(
            "permanent_impact",
            f"A permanent impact predicts wear better, by {gap:.1f} ± {error:.1f} in log score, but on and "
            "off stress has none. To model it, log the stress in steps and use fit_signal.",
        )
        return ([], [message]) if gap > 2 * error else ([message], [])
    rivals = table.drop(chosen).dropna()
    gaps = " and ".join(f"{kind} by {row.gap:.1f} ± {row.gap_error:.1f}" for kind, row in rivals.iterrows())
    notes = (
        [Note("impact_favoured", f"The data favour the impact '{chosen}'. In log score it beats {gaps}.")]
        if gaps
        else []
    )
    notes += [
        Note("impact_ruled_out", f"A {kind} impact is ruled out: wear would have to slow down.")
        for kind in table.index[table["score"].isna()]
    ]
    close = " or ".join(f"'{kind}'" for kind in rivals.index[rivals["gap"] < 2 * rivals["gap_error"]])
    doubt = Note(
        "impact_unclear",
        f"The data barely tell the impact '{chosen}' from {close}; wrong_impact prices a mistake.",
    )
    return notes, [doubt] if close else []


def _last_states(readings: Readings, log: Log) -> pd.DataFrame:
    """`stressed` says whether stress is on or, in steps, counts the stressed steps since renewal."""
    visits, states = readings.visits, []
    for timeline, last in zip(log.of_unit, visits.last, strict=True):
        now = visits.time[[last]]
        if timeline.signal is None:
            states.append(int(timeline.on[timeline.stretch(now)][0]))
        else:
            states.append(round(timeline.past_stress(now, now[0] - visits.age[last])[0]))
    frame = pd.DataFrame({"age": visits.age[visits.last], "stressed": states}, index=list(readings.units))
    return frame.rename_axis("unit")
