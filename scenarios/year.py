"""A year of steady track, day by day, under a calendar. It shares no code with the package."""

import numpy as np
import pandas as pd

A, B, RHO, LIMITS = np.array([0.0355, 0.0387]), np.array([19.19, 29.72]), 0.5262, np.array([0.9, 0.75])
EVENTS = ("inspections", "repairs", "failures", "downtime")


def worn(level: np.ndarray, days: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
    """`level` is (…, 2)."""
    common = RHO * np.sqrt(A.prod())
    shapes = np.broadcast_to(days, level.shape[:-1])[..., None] * np.append(A - common, common)
    parts = rng.gamma(shapes)
    return level + (parts[..., :2] + parts[..., 2:]) / B


def year(
    level: np.ndarray,
    rng: np.random.Generator,
    *,
    days: int = 365,
    alert: np.ndarray = LIMITS,
    visits: np.ndarray | None = None,
    delay: int = 0,
    renewals: np.ndarray | None = None,
    start: tuple[float, float] = (0.1, 0.0),
    sigma: float = 0.0,
    pace: np.ndarray | float = 1.0,
) -> dict[str, np.ndarray]:
    """Each unit's `EVENTS`, from today's `level`, which is (…, units, 2).

    `visits` and `renewals` mark days, as (days + 1, units). A unit that reads past `alert` at a visit is
    renewed, `delay` days later. One that ends the year past a limit is owed its repair, which counts.
    """
    found = {name: np.zeros(level.shape[:-1]) for name in EVENTS}
    crew = np.full(level.shape[:-1], np.inf)
    seen_past = np.zeros((days + 1, level.shape[-2]))  # by day and unit, over any leading axes
    for day in range(days + 1):
        was_past = (level >= LIMITS).any(axis=-1)
        level = worn(level, pace * (day > 0), rng)
        past = (level >= LIMITS).any(axis=-1)
        found["downtime"] += (day > 0) * (1.0 * was_past + past) / 2
        if visits is not None:
            found["inspections"] += visits[day]
            seen_past[day] = visits[day] * past.reshape(-1, past.shape[-1]).mean(axis=0)
            called = visits[day] & (level + rng.normal(0, sigma, level.shape) >= alert).any(axis=-1)
            crew = np.where(called, np.minimum(crew, day + delay), crew)
        renewed = (crew <= day) | (False if renewals is None else renewals[day])
        crew[renewed] = np.inf
        found["repairs"] += renewed
        found["failures"] += renewed & past
        level[renewed] = rng.normal(*start, (renewed.sum(), 2))
    owed = (level >= LIMITS).any(axis=-1)
    found["repairs"] += owed
    found["failures"] += owed
    return found | {"past": owed, "seen_past": seen_past}


def printed(plan, units: pd.Index, days: int = 365) -> dict[str, np.ndarray]:
    """The `visits` and `renewals` of a plan's calendar, or of its programme with its survey."""
    if plan.programme:
        jobs = plan.programme.to_frame().explode("units")
        survey = pd.DataFrame({"units": units, "date": plan.programme.survey, "task": "inspect"})
        rows = pd.concat([jobs, survey]).rename(columns={"units": "unit", "date": "planned"})
    else:
        rows = plan.visits
    rows = rows.assign(day=(rows["planned"] - plan.as_of).dt.days).query("day <= @days")
    marks = np.zeros((2, days + 1, len(units)), dtype=bool)
    marks[(rows["task"] != "inspect").astype(int), rows["day"], units.get_indexer(rows["unit"])] = True
    return {"visits": marks[0], "renewals": marks[1]}


def cost(lived: dict[str, np.ndarray], costs) -> np.ndarray:
    prices = costs.inspection, costs.preventive, costs.corrective - costs.preventive, costs.downtime
    return sum(price * lived[name].sum(axis=-1) for name, price in zip(EVENTS, prices, strict=True))


def every(interval: float, first: np.ndarray, days: int = 365) -> np.ndarray:
    """Marks for `year`: each unit's `first` day, and then one every `interval`."""
    marks = np.zeros((days + 1, len(first)), dtype=bool)
    for unit, day in enumerate(first):
        marks[np.arange(day, days + 0.5, interval).round().astype(int), unit] = True
    return marks
