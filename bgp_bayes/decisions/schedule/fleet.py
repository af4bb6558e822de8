"""The units of one fit as a forecast finds them: each draw's level, pace and age for each."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.passage.forecast import Forecast, SeriesForecast
from bgp_bayes.decisions.passage.probability import OneIndicator, is_traced, passage
from bgp_bayes.decisions.schedule.levels_as_read import levels_as_read
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import Fit
from bgp_bayes.process.block_draws import limits_by_block
from bgp_bayes.process.draws import Draws, evenly
from bgp_bayes.process.regions import Region, Sum, UpperSet
from bgp_bayes.readings.histories import Readings
from bgp_bayes.runtime.progress import task
from bgp_bayes.runtime.workers import cores, run_all

Outcome = TypeVar("Outcome")

_PAIRS = 20_000  # of a unit and a draw in one piece of work: enough to hide Python, few enough for the cache


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet:
    """One group of a plan. Arrays have the units along their first axis."""

    name: str  # empty unless there are groups
    fit: Fit
    draws: Draws  # those of the fit that are used
    limits: Region
    own_limits: Floats  # (units, limits); no columns for a predicate
    level: Floats  # (units, draws, indicators): true, at the last reading
    speed: Floats  # (units, draws): pace times the factors of the covariates and the repairs
    age: Floats  # (units, draws)
    last: Floats  # the time of the last reading, on the plan's axis
    offset: float  # from the times of `calendar` to that axis
    calendar: Readings  # the fit's readings; by date, if it goes by usage and the plan by dates
    use: Floats | None = None  # (units, draws): in that case, the usage a day
    longest: float = np.inf  # interval that is allowed, on the plan's axis
    own_alerts: Floats | None = None  # as `own_limits`; NaN where the policy's hold

    @classmethod
    def of(
        cls,
        name: str,
        fit: Fit,
        draws: Draws,
        limits: Region,
        covariates: Mapping[str, float],
        offset: float,
    ) -> Fleet:
        if len(draws.blocks) > 1:
            return BlockFleet.joined(name, fit, draws, limits, covariates, offset)
        readings = fit.readings
        visits, shape = readings.visits, (readings.n_units, len(draws))
        limits.rising(draws)  # these two refuse what does not suit the fit
        draws.exposure.covariate_factor(covariates)
        held, units = visits.covariates[visits.last].copy(), np.arange(readings.n_units)
        for covariate, value in covariates.items():
            held[:, readings.covariate_names.index(covariate)] = value
        if draws.units.levels_known:
            level = draws.units.level.swapaxes(0, 1)
        else:
            level = np.broadcast_to(levels_as_read(readings, draws)[:, None], (*shape, draws.n_indicators))
        speed = draws.exposure.speed(held, visits.repairs[visits.spell[visits.last]])
        return cls(
            name=name,
            fit=fit,
            draws=draws,
            limits=limits,
            own_limits=np.tile(limits.limits, (readings.n_units, 1)).astype(float),
            level=level,
            speed=speed * draws.units.paces(units),
            age=visits.age[visits.last, None] + draws.units.lags(units),
            last=visits.time[visits.last] + offset,
            offset=offset,
            calendar=readings,
        )

    def __len__(self) -> int:
        return self.readings.n_units

    @property
    def readings(self) -> Readings:
        return self.fit.readings

    @property
    def parts(self) -> tuple[Fleet, ...]:
        """One for each block of indicators."""
        return (self,)

    @cached_property
    def digest(self) -> str:
        """Tells one fit from another, by its first draw, which an update keeps."""
        members = [x for block in self.fit.blocks for x in block.members.values()]
        facts = [f"{x:.9g}" for member in members for x in (*member.draws.a[0], *member.draws.b[0])]
        return "f" + hashlib.sha256(repr(facts).encode()).hexdigest()[:8]  # a letter keeps it text in a sheet

    @property
    def undated(self) -> bool:
        """Whether the readings' dates are made up, from a stated rate of use."""
        return self.calendar is not self.readings and self.readings.date is None

    def with_parts(self, parts: Sequence[Fleet]) -> Fleet:
        return parts[0]

    def with_all(self, **changes: Any) -> Fleet:
        """With `changes` that every block shares."""
        return replace(self.with_parts([replace(part, **changes) for part in self.parts]), **changes)

    def on(self, calendar: Readings, offset: float) -> Fleet:
        """On the plan's axis."""
        last = calendar.visits.time[calendar.visits.last] + offset
        parts = [
            replace(
                x,
                calendar=x.readings
                if calendar is self.readings
                else calendar.of_indicators(x.draws.indicators),
            )
            for x in self.parts
        ]
        whole = replace(self.with_parts(parts), calendar=calendar)
        return whole.with_all(last=last, offset=offset)

    def thin(self, most: int) -> Fleet:
        """The same units under at most `most` draws."""
        return self.take(evenly(len(self.draws), min(most, len(self.draws))))

    def take(self, draws: Ints) -> Fleet:
        names = ("level", "speed", "age", "use")
        arrays: dict[str, Any] = {
            name: x[:, draws] for name in names if (x := getattr(self, name)) is not None
        }
        return replace(self, draws=self.draws.take(draws), **arrays)

    def shift(self, units: Ints | slice = slice(None)) -> Floats:
        """(units, indicators): the move in level that turns a unit's own limits into the common ones."""
        return self._moves(self.limits, self.own_limits[units])

    def alert_shift(self, alert: Region) -> Floats:
        """The further move that turns a unit's own alert limits, where it has any, into those of `alert`."""
        if self.own_alerts is None:
            return np.zeros((len(self), self.draws.n_indicators))
        return np.nan_to_num(self._moves(alert, self.own_alerts) - self.shift())

    def _moves(self, common: Region, own: Floats) -> Floats:
        moves = np.zeros((len(own), self.draws.n_indicators))
        if isinstance(common, UpperSet):
            return moves
        moves[:, : len(common.limits)] = common.limits - own
        return moves / common.weights if isinstance(common, Sum) and common.weights else moves

    def forecast(
        self, units: Ints, risk: float, *, indicator: int | None = None
    ) -> Forecast | SeriesForecast:
        """The risk of `units` from their last reading on, or that of one `indicator` alone."""
        draws = self.draws.with_gains(self.draws.units.log_gains(units))
        problem = (draws, self.limits, self.level[units], risk, self.shift(units))
        risks = passage(*problem) if indicator is None else OneIndicator(*problem, indicator=indicator)
        use = 1.0 if self.use is None else self.use[units]
        return Forecast(
            risks,
            speed=self.speed[units],
            age=self.age[units],
            clock=self.draws.clock,
            use=use,
            floor=self.draws.floor,
        )

    def in_pieces(self, work: Callable[[Ints], Outcome], units: Ints | None = None) -> list[Outcome]:
        """`work` on the units, a few at a time, on every core."""
        # An edge is traced from each unit's own level. A predicate need not be safe to call from threads.
        alone = isinstance(self.limits, UpperSet)
        size = 1 if alone or is_traced(self.draws, self.limits) else max(_PAIRS // len(self.draws), 1)
        units = np.arange(len(self)) if units is None else units
        pieces = np.split(units, range(size, len(units), size))
        with task("Forecasting the units", len(pieces)) as shown, ThreadPoolExecutor(cores()) as threads:
            return run_all(shown.counting(work), pieces, None if alone or len(pieces) == 1 else threads)

    def among(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of a plan's rows that are this group's."""
        return rows[rows["group"] == self.name] if self.name else rows

    def waits(self, risk: float, units: Ints | None = None) -> Floats:
        """(units,): the time from each one's last reading until it runs `risk`."""
        return np.concatenate(
            self.in_pieces(lambda some: self.forecast(some, risk).predictive_time(risk), units)
        )

    def risk(self, times: ArrayLike, risk: float) -> Floats:
        """(units, times): the probability of being past the limits by each time, or each unit's own times."""
        waits = (np.asarray(times) - self.last[:, None]).clip(min=0)

        def work(units: Ints) -> Floats:
            forecast = self.forecast(units, risk)
            return np.column_stack([forecast.risk(wait) for wait in waits[units].T])

        return np.concatenate(self.in_pieces(work))

    def flags(self) -> list[str]:
        """For each unit, why its own readings say little of its level, if they do."""
        visits, units = self.readings.visits, len(self)
        spells = visits.spell[visits.last]
        ever, lately = (
            np.add.reduceat(visits.count > 0, first) for first in (self._first_visits(), visits.first)
        )
        visits_lately = np.bincount(visits.spell, visits.count.any(axis=1))[spells]
        maintained = visits.after_reset[spells]
        guessed = "" if self.draws.units.levels_known else ", so its level is a guess"
        flags = []
        for unit in range(units):
            words = []
            if not visits_lately[unit]:
                flags.append(f"not read since its repair{guessed}")
                continue
            if visits_lately[unit] == 1:
                words.append("one reading since its repair" if maintained[unit] else "one reading")
            for j, name in enumerate(self.draws.indicators):
                if not ever[unit, j]:
                    words.append(f"{name} never read{guessed}")
                elif not lately[spells[unit], j]:
                    words.append(f"{name} not read since its repair{guessed}")
                elif not visits.count[visits.last[unit], j]:
                    words.append(f"{name} missing at the last reading{guessed}")
            flags.append("; ".join(words))
        return flags

    def _first_visits(self) -> Ints:
        return np.concatenate([[0], self.readings.visits.last[:-1] + 1])


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockFleet(Fleet):
    """Units with three or more indicators. Speeds and ages belong to the `parts` alone."""

    by_block: tuple[Fleet, ...]

    @classmethod
    def joined(
        cls, name: str, fit: Fit, draws: Draws, limits: Region, covariates: Mapping[str, float], offset: float
    ) -> BlockFleet:
        each = zip(fit.blocks, draws.blocks, limits_by_block(limits, draws), strict=True)
        parts = tuple(
            Fleet.of(name, block, own, region, covariates, offset) for block, (_, own), region in each
        )
        none = np.empty((len(parts[0]), len(draws), 0))
        return cls(
            name=name,
            fit=fit,
            draws=draws,
            limits=limits,
            own_limits=draws.beside([part.own_limits for part in parts]),
            level=draws.beside([part.level for part in parts]),
            speed=none,
            age=none,
            last=parts[0].last,
            offset=offset,
            calendar=fit.readings,
            by_block=parts,
        )

    @property
    def parts(self) -> tuple[Fleet, ...]:
        each = zip(self.by_block, self.draws.blocks, strict=True)
        return tuple(replace(part, own_limits=self.own_limits[:, places]) for part, (places, _) in each)

    def with_parts(self, parts: Sequence[Fleet]) -> Fleet:
        return replace(self, by_block=tuple(parts))

    def take(self, draws: Ints) -> Fleet:
        return super().take(draws).with_parts([x.take(draws) for x in self.by_block])

    def forecast(
        self, units: Ints, risk: float, *, indicator: int | None = None
    ) -> Forecast | SeriesForecast:
        if indicator is None:
            return SeriesForecast([part.forecast(units, risk) for part in self.parts])  # type: ignore[misc]
        each = zip(self.parts, self.draws.blocks, strict=True)
        part, places = next((part, places) for part, (places, _) in each if indicator in places)
        return part.forecast(units, risk, indicator=places.index(indicator) if len(places) == 2 else None)


def fits_by_group(fit: Fit | Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits by their group's name; a lone fit has the empty name."""
    fits = {str(name): each for name, each in fit.items()} if isinstance(fit, Mapping) else {"": fit}
    if not fits:
        raise InputError("There is no fitted group to plan. Mend the faults named for the groups, and refit.")
    for name, each in fits.items():
        if not isinstance(each, Fit):
            raise InputError(
                f"{f'Group {name!r} is' if name else 'Got'} a {type(each).__name__}, but a plan needs fitted "
                "units. Give the result of fit or fit_em; for a known process, use next_inspection."
            )
    if len({(each.draws.indicators, each.draws.direction) for each in fits.values()}) > 1:
        raise InputError("The groups differ in their indicators, or in the way these wear. Plan them apart.")
    return fits
