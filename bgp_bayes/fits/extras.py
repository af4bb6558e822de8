"""What the extra terms found in a fleet, as tables and in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, require_probability
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.class_rates import class_rates
from bgp_bayes.fits.repair_coupling import couplings_of
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.gauge import Gauge
from bgp_bayes.readings.histories import BY_AGE, Readings
from bgp_bayes.readings.rows import PART
from bgp_bayes.readings.usage import by_date
from bgp_bayes.results import Quantity

BAND = 0.9  # of the figures in a sentence
CLEAR = 0.95  # the posterior probability of an offset's sign, from which its survey is named


class Extras(Fit):
    """What a posterior and a pool both offer."""

    @property
    def sampled(self) -> bool:
        return True

    def survey_offsets(self, interval: float = 0.9) -> pd.DataFrame:
        """By survey and indicator: the `median` offset, which adds to a reading, with `lower` and `upper`."""
        require_probability("interval", interval)
        if not (gauge := self.draws.gauge).survey_names:
            raise InputError("This fit has no survey offsets. Fit with survey_offsets=True.")
        figures = np.quantile(gauge.offsets, [0.5, (1 - interval) / 2, (1 + interval) / 2], axis=0)
        labels = [gauge.survey_names, self.readings.indicators]
        index = pd.MultiIndex.from_product(labels, names=["survey", "indicator"])
        return pd.DataFrame(figures.reshape(3, -1).T, index, ["median", "lower", "upper"])

    def class_rates(self, interval: float = 0.9) -> pd.DataFrame:
        """By column, class and indicator: its `units`, and how many times the usual rate they wear at."""
        require_probability("interval", interval)
        if not self.settings.get("classes"):
            raise InputError("This fit has no classes. Name their columns with classes=.")
        return class_rates(self, interval)

    def wild_readings(self) -> pd.DataFrame:
        """Every reading with its `chance` of being wild, the likeliest first."""
        if not self.draws.gauge.has_wild_readings:
            raise InputError("This fit takes no reading for wild. Fit with wild_readings=True.")
        readings = self.readings
        row, j = np.nonzero(np.isfinite(readings.values))
        columns = {
            "unit": np.array(readings.units, dtype=object)[readings.unit[row]],
            "time": readings.when(readings.time[row]),
            "indicator": np.array(readings.indicators, dtype=object)[j],
            "value": readings.values[row, j],
            "chance": self.wild_chance[row, j],
        }
        frame = pd.DataFrame(columns).set_axis(pd.Index(readings.row[row] % PART, name="row"))
        return frame.sort_values("chance", ascending=False, kind="stable")

    def _findings(self, interval: float) -> dict[str, Any]:
        """A pool's `parameters` are those of the papers' model."""
        found = {
            "parameters": self.papers_model._parameters(interval),
            "cross_check": self.cross_check and self.cross_check.to_dict(),
        }
        if self.draws.gauge.has_offsets:
            offsets = self.survey_offsets(interval).rename(columns={"median": "value"})
            found["survey_offsets"] = offsets.reset_index().to_dict("records")
        if self.settings.get("classes"):
            rates = self.class_rates(interval).rename(columns={"median": "value"})
            found["class_rates"] = rates.reset_index().to_dict("records")
        if self.draws.gauge.has_wild_readings:
            wild = self.wild_readings().reset_index()[["row", "unit", "indicator", "value", "chance"]]
            found["wild_readings"] = wild.to_dict("records")
        return found


def wild_chances(readings: Readings, draws: Draws, levels: Floats) -> Floats:
    """(rows, indicators): each reading's chance of being wild, over `draws` with their true `levels`."""
    gauge = draws.gauge
    surveys, total = readings.surveys.among(gauge.survey_names), np.zeros(readings.values.shape)
    for i, level in enumerate(levels):
        errors = readings.values - level[readings.visits.of_row] - surveys.spread(gauge.offsets[i])
        total += gauge.take(i).chance_of_wild(errors, readings.resolution)
    return np.nan_to_num(total / len(levels))


def extra_notes(fit: Fit) -> Iterator[Note]:
    readings, draws, wild_chance = fit.readings, fit.draws, fit.wild_chance
    names = [f"'{name}'" for name in readings.indicators]
    if added := fit.settings.get("added"):
        each = (f"the {x['kind']} '{x['name']}'" + f" on {', '.join(x['on'])}" * bool(x["on"]) for x in added)
        yield Note("added_terms", f"Added to the model: {'; '.join(each)}.")
    if draws.has_gains:
        factors = zip(np.exp(np.median(draws.exposure.indicator_pace_sd, axis=0)), names, strict=True)
        spread = " and ".join(f"{factor:.2f} in {name}" for factor, name in factors)
        yield Note(
            "indicator_paces",
            f"Each indicator of a unit has its own pace, which strays by a factor of about {spread}.",
        )
    if draws.gauge.survey_names:
        yield Note("survey_offsets", _about_offsets(readings, draws.gauge))
    if draws.gauge.has_wild_readings:
        rows = readings.row[(wild_chance > 0.5).any(axis=1)]
        where = f" Those in {readings.named_rows(rows)} probably are." if len(rows) else ""
        yield Note(
            "wild_readings", f"Of the readings, {_percent(draws.gauge.wild_share[:, 0])} are wild.{where}"
        )
    if draws.imperfect_repair:
        yield Note("imperfect_repair", _about_repairs(readings, draws))
    for j, coupling in couplings_of(fit).items():
        slope, own, other = coupling.line[2 - j], names[j], names[1 - j]
        yield Note(
            "imperfect_repair",
            f"Each further unit of wear in {other} makes a repair leave {own} {abs(slope):.2g} "
            f"{'worse' if slope > 0 else 'better'}. A plan's work allows for that, and a long-run "
            "cost does not.",
        )


def _about_repairs(readings: Readings, draws: Draws) -> str:
    law = draws.maintenance
    # Without replacements nothing shows a new unit's level, from which the wear would count.
    told, taken = law.n_replacements > 0, 1 - law.carry_over
    if told:
        taken = (law.usual_before - law.start_mean) / (law.usual_before - law.new_mean)
    basis = "against a replacement" if told else "by how the level after it follows the level before"
    lost, effects = (law.start_mean - law.usual_before) * readings.direction, list[str]()
    for name, share, loss in zip(readings.indicators, taken.T, lost.T, strict=True):
        if np.median(loss) > 0:
            effects.insert(0, f"costs {Quantity.from_draws(loss, BAND)} of '{name}'")
        else:
            effects.append(f"takes back {_percent(share)} of the wear in '{name}'")
    judged = f", judged {basis}" * effects[-1].startswith("takes")
    text = (
        f"A repair {' and '.join(effects)}{judged}. Each repair multiplies the rate of wear by "
        f"{Quantity.from_draws(draws.after_repairs(1), BAND)}."
    )
    dated = by_date(readings)
    firsts = dated.time[np.searchsorted(dated.unit, np.arange(dated.n_units))]
    pairs = zip(dated.works, firsts, strict=False)
    if any(time < first and kind != BY_AGE and not new for own, first in pairs for time, kind, new in own):
        text += " Repairs count from each unit's first reading, and earlier ones only give its age."
    rough = " Without the dates of the work, the shares are rough: give them with --maintenance."
    return text + rough * bool(readings.visits.window.any())


def clear_offsets(readings: Readings, gauge: Gauge) -> dict[int, str]:
    """By the place of each survey that clearly read high or low, how it did. The largest comes first."""
    if not gauge.survey_names:
        return {}
    offsets = gauge.offsets
    size = np.abs(np.median(offsets, axis=0)) / np.median(gauge.offset_scale, axis=0).clip(min=1e-300)
    size *= np.abs(np.sign(offsets).mean(axis=0)) > 2 * CLEAR - 1
    found = {}
    for survey in np.argsort(-size.max(axis=1))[: np.count_nonzero(size.any(axis=1))].tolist():
        parts = []
        for j in np.flatnonzero(size[survey]):
            sign = np.sign(np.median(offsets[:, survey, j]))
            amount = Quantity.from_draws(sign * offsets[:, survey, j], BAND)
            parts.append(f"'{readings.indicators[j]}' {'high' if sign > 0 else 'low'} by {amount}")
        found[survey] = f"{readings.survey_title(gauge.survey_names[survey])} read {' and '.join(parts)}"
    return found


def _about_offsets(readings: Readings, gauge: Gauge) -> str:
    sizes = zip(np.sqrt(np.mean(gauge.offsets**2, axis=(0, 1))), readings.indicators, strict=True)
    text = "Surveys read high or low, by about " + " and ".join(f"{x:.2g} in '{name}'" for x, name in sizes)
    plain = list(clear_offsets(readings, gauge).values())
    return text + (f". Above all, {'; '.join(plain[:2])}." if plain else ".")


def _percent(shares: Floats) -> str:
    middle, low, high = vars(Quantity.from_draws(100 * shares, BAND)).values()
    digits = int(high - low < 5)
    return f"{middle:.{digits}f}% ({low:.{digits}f} to {high:.{digits}f})"
