"""`plan_fleet`: from fits and options to a plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.probability import affordable
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.schedule import half_life, plan_text, use_rates
from bgp_bayes.decisions.schedule.as_of import choose
from bgp_bayes.decisions.schedule.by_block import account_of
from bgp_bayes.decisions.schedule.changes import changes_since
from bgp_bayes.decisions.schedule.fleet import Fleet, fits_by_group
from bgp_bayes.decisions.schedule.last_readings import read_past_limits
from bgp_bayes.decisions.schedule.limit_table import UnitLimits
from bgp_bayes.decisions.schedule.out_of_service import out_of_service
from bgp_bayes.decisions.schedule.outlook import Outlook
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.previous import previous_rows
from bgp_bayes.decisions.schedule.programme.request import Programme
from bgp_bayes.decisions.schedule.tiers import tier_columns
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.schedule.unit_forecasts import unit_rows
from bgp_bayes.decisions.schedule.unit_limits import GivenLimits, own_limits
from bgp_bayes.decisions.schedule.unlike_units import at_recent_pace, backwards
from bgp_bayes.decisions.schedule.wait_error import about_errors
from bgp_bayes.errors import InputError, quietly, require_positive, require_probability, require_risk
from bgp_bayes.files import PathLike
from bgp_bayes.fits.base import Fit, failed_groups
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Doubt, Note, Notes, warn_of
from bgp_bayes.phrases import option
from bgp_bayes.process.draws import evenly
from bgp_bayes.process.regions import Region
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.limits import Limits

# A date rests on the few worst draws, so a plan takes as many as cost little.
PAIRS, DRAWS = 120_000, (1000, 4000)  # of a unit and a draw, and the bounds on the draws


@with_hints
def plan_fleet(
    fit: Fit | Mapping[str, Fit],
    limits: GivenLimits = None,
    *,
    risk: float = 0.05,
    as_of: Moment | None = None,
    unit_limits: UnitLimits | None = None,
    alert_limits: Limits | None = None,
    covariates: Mapping[str, float] | None = None,
    capacity: int | None = None,
    closed: Moment | Sequence[Moment] = (),
    draws: int | None = None,
    interval: float = 0.9,
    horizon: float | str | None = None,
    policy: Policy | Mapping[str, Policy] | None = None,
    costs: Costs | None = None,
    visits: Literal["early", "late"] = "early",
    usage_rate: use_rates.UsageRate | None = None,
    previous: Plan | PathLike | None = None,
    longest: float | str | None = None,
    beside: Literal["half-life"] | None = None,
    tiers: Mapping[str, Limits] | None = None,
    programme: Programme | Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Plan:
    """For each unit, the date by which its probability of being past `limits` reaches `risk`.

    Parameters
    ----------
    fit
        What `fit` or `fit_em` returns, or such fits by the name of their group.
    limits
        A region, as for `next_inspection`; or by indicator, a number or the column with each unit's limit,
        as {"Thickness": "Tmin"}. None takes them all from `unit_limits`.
    risk, interval
        As for `next_inspection`.
    as_of
        The date (or time) of the plan; "today"; "last" for that of the latest reading; or "own" for each
        unit's own last reading, the default where time is a usage or an age. For dates the default is today,
        unless the latest reading is over a year old or lies in the future. Otherwise it is "last".
    unit_limits
        A file, data frame or dictionary with the limits of units, or of classes such as a line's speed.
    alert_limits
        By indicator, a number or a column of either table. They hold in the place of the policy's.
    covariates
        Values that hold from now on. Those left out stay at each unit's last value.
    capacity
        Inspections a week. Each unit then gets a planned date as well.
    closed
        Weekdays ("sat"), dates and spans ("2025-12-24..2026-01-02") on which nobody inspects.
    draws
        The most draws to use. By default 4,000 for up to 30 units, and fewer for more, down to 1,000.
    horizon
        How far ahead to forecast the `workload`, in days or in the plain times' unit. "auto", which a policy
        or late visits imply, is a year, or for plain times about half the longest record.
    policy, costs
        A policy, or one for each group, gives each unit an action and the workload its repairs. With `costs`
        there is a budget too.
    visits
        "early" sees each unit once, as early as the `capacity` allows. "late" sees each as late as is safe,
        and books return visits up to the horizon.
    usage_rate
        For wear that goes by usage: the use a day, or that and its sd. The plan is then in dates.
    previous
        An earlier plan, or its .csv, .xlsx or .json file. `changes` then says what has moved.
    longest
        The longest interval that your rules allow: a time, or among dates text such as "10y" or "18m".
    beside
        "half-life" adds each unit's long-term and short-term rates, the life that they give, and half of it.
    tiers
        Further limits by name, each as `alert_limits`. Every unit gets a date and a probability for each.
    programme
        With `costs` and no policy, the plan chooses the work. Its `programme` has the jobs.
    seed
        Of the simulations behind the workload and the return visits.

    Returns
    -------
    Plan
        Print it, or take `to_frame()`, `plot()` or `save(path)`.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75))
    >>> urgent = plan.to_frame().sort_values("due").head()
    """
    require_risk(risk)
    require_probability("interval", interval)
    if alert_limits is not None and policy is None:
        raise InputError(f"{option('alert_limits')} serves a policy. Give one, or drop it.")
    future, found, rate = dict(covariates or {}), Notes(), use_rates.stated_rate(usage_rate)
    fits = fits_by_group(fit)
    by_unit = own_limits(
        {name: x.readings for name, x in fits.items()}, limits, unit_limits, alert_limits, found, tiers
    )
    fleets, scale = _fleets(fits, limits := by_unit.common, future, draws, rate, as_of)
    fleets = [
        replace(x, own_limits=by_unit.failure.get(x.name, x.own_limits), own_alerts=by_unit.alert.get(x.name))
        for x in fleets
    ]
    if longest is not None:
        fleets = [x.with_all(longest=scale.duration("longest", longest)) for x in fleets]
    if beside not in (None, half_life.NAME):
        raise InputError(f"beside is '{beside}'. Choose '{half_life.NAME}', or leave it out.")
    serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
    if not serving.any():
        raise InputError(
            "Every unit is out of service, so there is none to plan. Give the readings of those in service "
            "too, or plan from one level. To ignore the status, give --status ''."
        )
    when = choose(fleets, scale, as_of)
    asked = None if programme is None else Programme.given(programme)
    outlook = Outlook(
        fleets, scale, when, horizon, policy, costs, visits, capacity, closed, future, seed, asked
    )
    earlier = None if previous is None else previous_rows(previous, scale, fleets[0].draws.indicators)

    notes = [plan_text.about_limits(fleets), *filter(None, [when.note]), *outlook.notes]
    reasons = [*found.doubts, *outlook.doubts]
    fresh = list(reasons)  # the fits have warned of their own
    parts, waits, shapes = [], [], []
    for k, fleet in enumerate(fleets):
        usage, about_use = {}, list[Note]()
        fleet, unlike = at_recent_pace(fleet)
        fleets[k] = fleet
        if fleet.calendar is not fleet.readings:
            fleet, due, about_use = use_rates.with_use(fleet, rate, risk)
            fleets[k], usage = fleet, {"due_usage": due}
        part = _rows(fleet, when.of_units(fleet.last), usage, risk, interval)
        own_tiers = {name: x[fleet.name] for name, x in by_unit.tiers.items()}
        part = (
            part.join(tier_columns(fleet, own_tiers, when.of_units(fleet.last), risk)) if own_tiers else part
        )
        parts.append(part := part.join(half_life.beside_half_life(fleet, part)) if beside else part)
        account = account_of(fleet, part["tau_predictive"].to_numpy(), risk, future, own=when.own)
        findings = [*unlike, *account.findings]
        part["flag"] = [
            "; ".join(filter(None, dict.fromkeys([*(each.flags.get(unit) for each in findings), flag])))
            for unit, flag in enumerate(part["flag"])
        ]
        own = list(dict.fromkeys(each.told(fleet) for each in findings if each.doubt))
        inherited = [doubt.in_group(fleet.name) for doubt in fleet.draws.doubts]
        # A wrong entry is the likeliest cause of whatever else is found.
        reasons += inherited + own if any(suspects(fleet.readings)) else own + inherited
        fresh += own
        waits.append(account.waits_by_shape)
        shapes += account.shapes
        notes += [note.in_group(fleet.name) for note in (*about_use, *account.notes)]
    ahead = outlook.of(fleets, pd.concat(parts, ignore_index=True), risk, interval, earlier)
    named = {
        name: np.concatenate([x[fleet.name] for fleet in fleets])[serving]
        for name, x in by_unit.tiers.items()
    }
    ahead["_other_limits"] = named | ahead.get("_other_limits", {})
    errors = about_errors(*(ahead["_rows"][name].to_numpy() for name in ("tau_error", "tau_predictive")))
    for note in (*errors, *(ahead["programme"]._fine_print() if asked else ())):
        for kind in (reasons, fresh) if isinstance(note, Doubt) else (notes,):
            kind.append(note)
    warn_of(fresh)
    plan = Plan(
        limits=limits,
        risk=risk,
        interval=interval,
        capacity=outlook.capacity,
        doubts=(*failed_groups(fit), *reasons),
        notes=(*notes, *found.remarks),
        **ahead,
        _shapes=tuple(shapes),
        _waits_by_shape=pd.concat(waits, ignore_index=True)[serving].reset_index(drop=True),
        _out_of_service=out_of_service(fleets),
        _fleets=tuple(fleets),
        _scale=scale,
        _as_of=when,
    )
    if earlier is None:
        return plan
    changes = changes_since(earlier, plan)
    warn_of(changes._doubts())
    return replace(plan, changes=changes, doubts=(*changes._doubts(), *plan.doubts))


def rehearse(fit: Fit | Mapping[str, Fit], limits: GivenLimits, options: Mapping[str, Any]) -> Plan:
    """A quick, rough plan that meets any fault of the `options`, before some long work."""
    if isinstance(horizon := options.get("horizon"), int | float):
        require_positive("horizon", horizon)
    brief = 1e-6 if options.get("visits") == "late" else None
    with quietly():
        plain = {
            "draws": 2,
            "horizon": brief,
            "policy": None,
            "costs": None,
            "alert_limits": None,
            "programme": None,
        }
        groups = {name: x.readings for name, x in fits_by_group(fit).items()}
        given = options.get("unit_limits"), options.get("alert_limits"), Notes(), options.get("tiers")
        own = own_limits(groups, limits, *given)
        plain["unit_limits"] = options.get("unit_limits") if own.from_table or options.get("tiers") else None
        if (programme := options.get("programme")) is None:
            return plan_fleet(fit, limits, **{**options, **plain})
        plan = plan_fleet(fit, limits, **{**options, **plain, "capacity": None, "closed": ()})
        setting = plan._fleets, plan._scale, plan._as_of, options.get("horizon"), None, options.get("costs")
        crew = options.get("visits", "early"), options.get("capacity"), options.get("closed", ())
        Outlook(*setting, *crew, {}, 0, Programme.given(programme))
        return plan


def _fleets(
    fits: Mapping[str, Fit],
    limits: Region,
    covariates: Mapping[str, float],
    most: int | None,
    rate: tuple[float, float] | None,
    as_of: Moment | None,
) -> tuple[list[Fleet], TimeAxis]:
    calendars = [use_rates.on_calendar(x.readings, rate, as_of) for x in fits.values()]
    scale, fleets = TimeAxis.of(calendars), []
    if rate:  # the dates behind are then rough, or made up
        scale = scale.in_days()
    for (name, fit), calendar in zip(fits.items(), calendars, strict=True):
        usual = int(np.clip(PAIRS / fit.readings.n_units, *DRAWS))
        draws = affordable(fit.draws.thin(usual if most is None else most), limits)
        if calendar is not fit.readings and len(draws) < use_rates.LEAST_DRAWS:
            draws = draws.take(evenly(len(draws), use_rates.LEAST_DRAWS))
        fleets.append(
            Fleet.of(name, fit, draws, limits, covariates, 0.0).on(calendar, scale.offset(calendar))
        )
    return fleets, scale


def _rows(
    fleet: Fleet, now: Floats, usage: Mapping[str, Floats], risk: float, interval: float
) -> pd.DataFrame:
    numbers = unit_rows(fleet, now, risk, interval)
    unknown = backwards(fleet)
    numbers.loc[unknown, numbers.columns.str.startswith(("tau_b", "remaining_life"))] = np.nan
    numbers.loc[unknown | read_past_limits(fleet), "tau_predictive"] = 0.0
    due = fleet.last + numbers["tau_predictive"].clip(upper=fleet.longest)
    capped = numbers["tau_predictive"] > fleet.longest
    numbers["flag"] = [
        "; ".join(filter(None, [plan_text.CAPPED * x, y]))
        for x, y in zip(capped, numbers["flag"], strict=True)
    ]
    status = np.where(numbers["probability_past_limit"] > 0.5, "past limit", "overdue")
    front = {
        **({"group": fleet.name} if fleet.name else {}),
        "unit": fleet.readings.units,
        "status": np.where(due <= now, status, "upcoming"),
        "due": due,
        "due_lower": fleet.last + numbers["tau_b_lower"].clip(upper=fleet.longest),
        "due_upper": fleet.last + numbers["tau_b_upper"].clip(upper=fleet.longest),
        **({"capped": capped} if np.isfinite(fleet.longest) else {}),
        **usage,
        "last_reading": fleet.last,
    }
    return pd.concat([pd.DataFrame(front), numbers], axis=1)
