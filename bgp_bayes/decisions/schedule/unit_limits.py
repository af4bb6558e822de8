"""Each unit's own limits: from a column of the readings, or from a table by unit or by class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.limit_table import LimitTable, UnitLimits, numbers_in
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.process.regions import Parallel, Region, Series, Sum, require_region
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import Limit, Limits, for_each
from bgp_bayes.readings.measures import measure_in_name
from bgp_bayes.readings.names import name_key


@dataclass(frozen=True)
class ByColumn:
    """A region whose limits are numbers or columns. None leaves them all to the table of limits."""

    limits: Limits | None
    shape: type[Series | Parallel] = Series


GivenLimits: TypeAlias = Region | ByColumn | Mapping[str, Limit] | None


@dataclass(frozen=True)
class OwnLimits:
    """The arrays are by group, with a row for each unit."""

    common: Region  # where the units differ and none was given, that of the median unit
    failure: dict[str, Floats]
    alert: dict[str, Floats]  # NaN where the policy's hold
    from_table: bool = False  # whether the table gave any of the limits of failure
    tiers: Mapping[str, dict[str, Floats]] = field(default_factory=dict)  # by name, each as `alert`


def own_limits(
    groups: Mapping[str, Readings],
    limits: GivenLimits,
    table: UnitLimits | None,
    alerts: Limits | None,
    notes: Notes,
    tiers: Mapping[str, Limits] | None = None,
) -> OwnLimits:
    first = next(iter(groups.values()))
    limits = ByColumn(limits) if limits is None or isinstance(limits, Mapping) else limits
    if not isinstance(limits, ByColumn):
        require_region(limits)
    elif limits.limits is None and table is None:
        raise InputError("Say when a unit has failed: give limits, or a table of them as unit_limits.")
    names = [""] if isinstance(limits, Sum) else list(first.indicators)
    common = table is alerts is None and not tiers
    if not isinstance(limits, ByColumn) and (len(limits.limits) != len(names) or common):
        if not limits.limits and not common:
            raise InputError("A predicate has no limits to vary by unit. Use Series, Parallel or Sum.")
        return OwnLimits(limits, {}, {})
    source = _Source(groups, None if table is None else LimitTable(table, names, groups, notes), names, notes)
    given: Sequence[Limit] = (
        [np.nan] * len(names) if limits.limits is None else for_each(limits.limits, names)
    )
    failure = source.limits(given, by_name=True)
    from_table = bool(source.table and source.table.used)
    alert = source.limits(for_each(alerts, names), by_name=False) if alerts is not None else {}
    named = {str(name): source.limits(for_each(x, names), by_name=False) for name, x in (tiers or {}).items()}
    if source.table:
        source.table.finish()
    if isinstance(limits, ByColumn):
        limits = _with_common(limits.shape, given, failure, groups)
    for name, own in alert.items():
        _require_alerts_first(own, failure[name], groups[name], limits)
    return OwnLimits(limits, failure, alert, from_table, named)


class _Source:
    def __init__(
        self, groups: Mapping[str, Readings], table: LimitTable | None, names: list[str], notes: Notes
    ) -> None:
        self.groups, self.table, self.names, self.notes = groups, table, names, notes
        labels = next(iter(groups.values())).labels
        self.measures = [measure_in_name(labels[j]) if name else "" for j, name in enumerate(names)]

    def limits(self, given: Sequence[Limit], *, by_name: bool) -> dict[str, Floats]:
        """`by_name` lets a column of the table that is named for an indicator take the place of a number."""
        found = {name: np.full((x.n_units, len(given)), np.nan) for name, x in self.groups.items()}
        for j, limit in enumerate(given):
            column = limit if isinstance(limit, str) else by_name and self.table and self.table.named.get(j)
            for name, own in (self._column(column, j) if column else {}).items():
                found[name][:, j] = own
            for own in found.values() if not isinstance(limit, str) else ():
                own[np.isnan(own[:, j]), j] = limit
        return found

    def _column(self, column: str, j: int) -> dict[str, Floats]:
        if self.table and self.table.table.has(column):
            return self.table.limits(column, self.measures[j])
        found = {}
        for name, readings in self.groups.items():
            own = next((x for x in readings.attributes if name_key(x) == name_key(column)), None)
            if own is None:
                known = [*readings.attributes, *(self.table.table.columns if self.table else ())]
                raise InputError(
                    f"{quoted(column)} is given as a limit, but is no column that describes the units of "
                    f"{readings.source}{', nor one of the table of limits' * bool(self.table)}. "
                    + suggest(
                        column, known, "Read the data again with that limit, or give a table of limits."
                    )
                )
            rows = readings.row[np.searchsorted(readings.unit, np.arange(readings.n_units))]
            cells = {own: pd.Series(readings.attributes[own], dtype=object)}
            table = Table(source=readings.source, columns=cells, rows=rows, parts=readings.parts)
            found[name] = numbers_in(table, own, self.measures[j], None, self.notes)
        return found


def _with_common(
    shape: type[Series | Parallel],
    given: Sequence[Limit],
    own: dict[str, Floats],
    groups: Mapping[str, Readings],
) -> Region:
    """Every unit in service must then have its own. One that has left service takes the common ones."""
    common = []
    for j, limit in enumerate(given):
        lacking = [
            unit
            for name, x in groups.items()
            for unit in np.array(x.units)[np.isnan(own[name][:, j]) & x.in_service].tolist()
        ]
        known = np.concatenate([x[np.isfinite(x[:, j]), j] for x in own.values()])
        if lacking or not len(known):
            raise InputError(
                f"There is no limit on {quoted(next(iter(groups.values())).indicators[j])} for "
                f"{listed(lacking)}. Fill theirs in, or give a common one with {option('limits')}."
            )
        stated = not isinstance(limit, str) and np.isfinite(limit)
        common.append(float(limit if stated else np.quantile(known, 0.5, method="nearest")))
        for x in own.values():
            x[np.isnan(x[:, j]), j] = common[-1]
    return shape(*common)._by_name(True)


def _require_alerts_first(alert: Floats, failure: Floats, readings: Readings, limits: Region) -> None:
    if not isinstance(limits, Sum) and (late := ((alert - failure) * readings.direction > 0)).any():
        unit, j = np.argwhere(late)[0]
        raise InputError(
            f"The alert limit of {readings.units[unit]} on {quoted(readings.indicators[j])} is "
            f"{alert[unit, j]:g}, which lies past its limit of {failure[unit, j]:g}. Check the order and the "
            f"columns of {option('alert_limits')}."
        )
