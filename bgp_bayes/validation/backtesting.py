"""Fit the earlier readings, predict the later ones, and score the predictions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.bayes.model import WearModel
from bgp_bayes.decisions.plausibility import far_limits
from bgp_bayes.decisions.schedule.limit_table import UnitLimits
from bgp_bayes.decisions.schedule.unit_limits import GivenLimits, own_limits
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.errors import InputError, require_count, require_probability, require_risk
from bgp_bayes.fits.base import Fit, block_name
from bgp_bayes.fitting.failures import counting_failures
from bgp_bayes.notes import Note, Notes, warn_of
from bgp_bayes.process.block_draws import require_series
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Result
from bgp_bayes.validation.findings import in_words, late_dates, poor_coverage, reach_of, steady_did_better
from bgp_bayes.validation.folds import POSTERIOR, RULE, STEADY, UnitsLimits, run_fold
from bgp_bayes.validation.holdout import Holdout
from bgp_bayes.validation.outcomes import Outcomes
from bgp_bayes.validation.refitting import what_to_test
from bgp_bayes.validation.scores import SCORES, differences


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """How the posterior and simpler methods predicted readings that they had not seen."""

    posterior: Fit  # fitted on the readings before the first cut
    interval: float
    risk: float
    notes: tuple[Note, ...]
    doubts: tuple[Note, ...]  # about the predictions; `posterior` has its own
    _scores: pd.DataFrame
    _by_reading: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """By method and indicator: the `readings` predicted, their intervals' `coverage`, and two scores.

        `crps` and `quantile_score` are in the indicator's unit, and lower is better. Each has its
        `_difference` from the posterior's, and that difference's standard `_error`. With limits, `passed`
        counts the units seen past a limit by their due date. `due` counts those and the units seen to reach
        their date, `ended_early` the rest, and `realised_risk` allows for these.
        """
        return self._scores.copy()

    def compare(self, other: Backtest) -> pd.DataFrame:
        """By indicator: this posterior's scores less those of `other`, with paired standard errors."""
        ours, theirs = (x._by_reading[x._by_reading["method"] == POSTERIOR] for x in (self, other))
        keys = ["fold", "indicator", "unit", "time", "observed"]
        same_cuts = np.array_equal(ours[keys].to_numpy(), theirs[keys].to_numpy())
        if not same_cuts or self.risk != other.risk:
            raise InputError(
                "The two backtests scored different things. Run both on the same readings, with the same "
                "holdout, folds and risk."
            )
        rows = {
            name: differences(ours[ours["indicator"] == name], theirs[theirs["indicator"] == name])
            for name in ours["indicator"].unique()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("indicator")

    def to_dict(self) -> dict[str, Any]:
        return {
            "interval": self.interval,
            "risk": self.risk,
            "scores": self._scores.reset_index().to_dict("records"),
            "notes": self.notes,
            **self._verdict(),
            "doubts": (*self.doubts, *self.posterior.draws.doubts),
        }

    def _doubts(self) -> Iterable[Note]:
        return (*self.doubts, *self.posterior.draws.doubts)

    def _title(self) -> str:
        return f"Backtest: {percent(self.interval)} intervals; lower scores are better"

    def _table(self) -> pd.DataFrame:
        scores = self._scores
        table = scores[["readings"]].assign(coverage=scores["coverage"].map("{:.0%}".format))
        table.loc[table.index.get_level_values("method") == RULE, "coverage"] = ""
        for name, label in zip(SCORES, ("CRPS", "tail"), strict=True):
            table[label] = scores[name].map("{:.3g}".format)
            gaps = zip(scores.index, scores[f"{name}_difference"], scores[f"{name}_error"], strict=True)
            table[f"{label} − posterior's"] = [
                "" if method == POSTERIOR else f"{gap:+.2g}" + ("" if np.isnan(error) else f" ± {error:.2g}")
                for (method, _), gap, error in gaps
            ]
        if "due" in scores:
            table[["due", "passed", "ended early"]] = scores[["due", "passed", "ended_early"]]
            table["realised risk"] = ["" if np.isnan(x) else f"{x:.0%}" for x in scores["realised_risk"]]
        return table

    def _warnings(self) -> tuple[str, ...]:
        return tuple(f"Caution: {doubt}" for doubt in self.doubts)

    def _notes(self) -> tuple[str, ...]:
        return (*self.notes, *(f"On the earlier readings: {doubt}" for doubt in self.posterior.draws.doubts))


def backtest(
    readings: Readings | Fit | WearModel,
    *,
    limits: GivenLimits = None,
    risk: float = 0.05,
    holdout: float = 0.3,
    folds: int = 1,
    interval: float = 0.9,
    seed: int = 0,
    unit_limits: UnitLimits | None = None,
    **options: Any,
) -> Backtest:
    """Hide the later readings of each unit's current spell, fit the rest, and score the forecasts.

    No option changes which readings are hidden, so two backtests can be set side by side with
    `Backtest.compare`.

    Parameters
    ----------
    readings
        From `read`; or a fit, whose options and priors are kept; or a model from `build_model`, with its
        added terms.
    limits, unit_limits
        As for `plan_fleet`. With them the due dates are tested too, beside those of the half-life rule.
    risk
        That of the due dates, and of the quantile score.
    holdout
        The share of each spell's visits to hide.
    folds
        The number of cuts. Further ones lie earlier.
    interval
        The share of a forecast that its band holds.
    seed
        The same seed gives the same result.
    **options
        For `fit`. A pool is weighed at each cut by its earlier readings alone. Beside a pool or under any
        model option, the row "steady" is the papers' model.

    Returns
    -------
    Backtest
        Coverage and scores of the posterior, plug-in EM and a straight line.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> result = bgp.backtest(bgp.read(table), progress=False)
    >>> result.to_frame()["readings"].tolist()
    [36, 36, 36]
    """
    require_risk(risk)
    for name, chance in {"holdout": holdout, "interval": interval}.items():
        require_probability(name, chance)
    require_count("folds", folds)
    require_count("seed", seed, least=0)
    readings, model, options = what_to_test(readings, options)
    by_unit = None
    if limits is not None or unit_limits is not None:
        found = own_limits({"": readings}, limits, unit_limits, None, Notes())
        by_unit = UnitsLimits(
            found.common, dict(zip(readings.units, found.failure.get("", ()), strict=False))
        )
        if len(readings.indicators) > 2:
            require_series(found.common, len(readings.indicators))
        if not options.get("exact"):
            readings = counting_failures({"": readings}, limits, unit_limits)[""]
    splits = [Holdout.of(readings, holdout, fold, folds) for fold in range(folds)]
    results = [run_fold(split, by_unit, risk, interval, seed, options, model=model) for split in splits]
    # A method is scored on every fold or on none.
    methods = [name for name in results[0].scores if all(name in fold.scores for fold in results)]
    by_reading = pd.concat(
        [fold.scores[name].assign(method=name, fold=k) for name in methods for k, fold in enumerate(results)],
        ignore_index=True,
    )
    scores = _summary(by_reading, readings.indicators, methods)
    notes = [_about_cuts(splits), *dict.fromkeys(note for fold in results for note in fold.notes)]
    text = (
        f"The hidden readings lay up to about {in_words(reach_of(results), readings)} ahead, and say nothing "
        "of dates far beyond that."
    )
    notes += [Note("reach", text), *steady_did_better(results)]
    if STEADY in methods:
        notes.append(Note("steady", "'steady' is the papers' model."))
    for pool in (blocks := results[0].posterior.blocks):
        if pool.pooled:
            kept = " and ".join(f"'{name}' ({share:.0%})" for name, share in pool.weights.items() if share)
            whose = f" for {block_name(pool.draws)}" if len(blocks) > 1 else ""
            text = f"From the readings before the first cut, the automatic model kept {kept}{whose}."
            notes.append(Note("shapes", text))
    notes.append(
        Note(
            "scores",
            f"The tail score is the quantile score at the risk of {percent(risk)}. ± is one standard error, "
            "paired by reading and clustered by unit.",
        )
    )
    doubts = list(poor_coverage(scores.loc[POSTERIOR, "coverage"], results, interval))
    if by_unit is not None:
        counts = {name: _joined([fold.outcomes[name] for fold in results]).counts() for name in methods}
        scores = scores.join(pd.DataFrame.from_dict(counts, orient="index"), on="method")
        notes.append(
            Note(
                "counting",
                f"{percent(risk)} of units should pass a limit before their due date, judged by their "
                "readings, joined by straight lines. Records that end before the date are allowed for in "
                "the realised risk, which is Kaplan and Meier's estimate over shares of the wait. Units due "
                "at once are left out.",
            )
        )
        text = "'half-life' goes on at the faster of a unit's long-term and short-term rates. It has no band."
        notes += [Note("half_life", text)] * (RULE in methods)
        wrong_scale = far_limits(by_unit.common, readings, results[0].posterior.draws)
        doubts = [*wrong_scale, *late_dates(counts[POSTERIOR], results, risk), *doubts]
    doubts += [
        Note(
            "convergence",
            f"At cut {k}, the {name} fit did not converge, so its scores are rough. Raise --max-sweeps.",
        )
        for k, fold in enumerate(results, start=1)
        for name in fold.unconverged
        if (k, name) != (1, POSTERIOR)  # which says so itself
    ]
    warn_of(doubts)
    return Backtest(
        posterior=results[0].posterior,
        interval=interval,
        risk=risk,
        notes=tuple(notes),
        doubts=tuple(doubts),
        _scores=scores,
        _by_reading=by_reading,
    )


def _summary(by_reading: pd.DataFrame, indicators: Sequence[str], methods: Sequence[str]) -> pd.DataFrame:
    parts = dict(list(by_reading.groupby(["method", "indicator"])))
    rows = {
        (method, name): {"readings": len(part), **part[["coverage", *SCORES]].mean()}
        | differences(part, parts[POSTERIOR, name])
        for name in indicators
        for method in methods
        if (part := parts.get((method, name))) is not None
    }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["method", "indicator"]))


def _joined(parts: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _about_cuts(splits: Sequence[Holdout]) -> Note:
    first = splits[0]
    note = f"Held out {first.hidden.sum()} of {len(first.hidden)} visits, from {len(set(first.unit))} units."
    if len(splits) > 1:
        more = sum(split.hidden.sum() for split in splits[1:])
        note += f" {count(len(splits) - 1, 'earlier cut')} held out {more} more, and all are scored together."
    return Note("cuts", note)
