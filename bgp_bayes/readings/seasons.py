"""Drops that come back at one time of the year, as where frost lifts a track and the thaw lets it down."""

import calendar
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.readings.histories import Readings, as_given
from bgp_bayes.readings.usage import by_date

YEAR = 365.25
MONTHS = 3  # of a season
CHANCE = 0.1  # that drops at random times fall so close together in the year


class Season(NamedTuple):
    drops: Ints  # the visits that end them
    months: str

    @property
    def in_words(self) -> str:
        return f"come back year after year in {self.months}, and look like a swing with the seasons"


def season_of(readings: Readings, drops: Ints) -> Season | None:
    """The `drops` that recur with the season, in the fleet or else in single units."""
    dated, visits = by_date(readings), readings.visits
    if dated.epoch is None or len(drops) < 2:
        return None
    days = dated.time[np.searchsorted(visits.of_row, np.arange(len(visits.time)))]
    month = pd.DatetimeIndex(as_given(days, dated.epoch)).month.to_numpy() - 1
    inside = (month[:, None] - np.arange(12)) % 12 < MONTHS  # (visits, the month that opens a season)
    # A fleet that is only read in spring shows all its drops then.
    share = inside[visits.ends].mean(axis=0)
    passing = _only_undoes_the_year(readings, days, drops)

    def recurring(own: Ints, tries: int) -> Ints:
        hits = inside[drops[own]] & passing[own, None]
        chances = stats.binom.sf(hits.sum(axis=0) - 1, len(own), share)
        found = drops[own[hits[:, chances.argmin()]]]
        clear = chances.min() * tries * 12 / MONTHS < CHANCE and len(found) > len(own) / 2
        return found if clear and np.ptp(days[found]) > YEAR / 2 else found[:0]

    every = np.arange(len(drops))
    if not len(found := recurring(every, 1)):
        units = [x for x in np.split(every, np.flatnonzero(np.diff(visits.unit[drops])) + 1) if len(x) > 2]
        found = np.concatenate([found, *(recurring(own, len(units)) for own in units)])
    if not len(found):
        return None
    return Season(found, ", ".join(calendar.month_name[x + 1] for x in np.unique(month[found])))


def _only_undoes_the_year(readings: Readings, days: Floats, drops: Ints) -> Flags:
    """Work in a yearly campaign recurs too, but takes a unit well below its lowest of the year before."""
    visits, found = readings.visits, np.ones(len(drops), dtype=bool)
    level = visits.filled_mean
    scale = abs(level[visits.ends] - level[visits.ends - 1]).mean(axis=0) + 1e-300
    for i, k in enumerate(drops):
        first = visits.first[visits.spell[k]]
        since = first + np.searchsorted(days[first:k], days[k] - YEAR, "right") - 1
        if since < first:  # the record does not reach back a year
            continue
        j = ((level[k - 1] - level[k]) / scale).argmax()
        found[i] = level[since:k, j].min() - level[k, j] < (level[k - 1, j] - level[k, j]) / 3
    return found
