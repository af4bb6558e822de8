"""A year of steady track, day by day, under a policy or a calendar. It shares no code with the package."""

import numpy as np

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
    delay: int | None = None,
    renewals: np.ndarray | None = None,
    start: tuple[float, float] = (0.1, 0.0),
    sigma: float = 0.0,
    pace: np.ndarray | float = 1.0,
) -> dict[str, np.ndarray]:
    """Each unit's `EVENTS`, from today's `level`, which is (…, units, 2).

    `visits` and `renewals` mark days, as (days + 1, units). A unit that reads past `alert` at a visit is
    renewed. With a `delay`, it is watched all the time instead, and renewed so many days after an alert.
    """
    found = {name: np.zeros(level.shape[:-1]) for name in EVENTS}
    crew = np.full(level.shape[:-1], np.inf)
    seen_past = np.zeros((days + 1, level.shape[-2]))  # by day and unit, over any leading axes
    for day in range(days + 1):
        was_past = (level >= LIMITS).any(axis=-1)
        level = worn(level, pace * (day > 0), rng)
        past, renewed = (level >= LIMITS).any(axis=-1), np.zeros(level.shape[:-1], dtype=bool)
        found["downtime"] += (day > 0) * (1.0 * was_past + past) / 2
        if visits is not None:
            found["inspections"] += visits[day]
            seen_past[day] = visits[day] * past.reshape(-1, past.shape[-1]).mean(axis=0)
            renewed |= visits[day] & (level + rng.normal(0, sigma, level.shape) >= alert).any(axis=-1)
        if renewals is not None:
            renewed |= renewals[day]
        if delay is not None:
            # An alert came at some time in the last day, so the crew comes on either of two.
            called = day + delay - (rng.random(crew.shape) < 0.5) * (day > 0)
            crew = np.where(np.isinf(crew) & (level >= alert).any(axis=-1), called, crew)
            renewed |= crew <= day
            crew[renewed] = np.inf
        found["repairs"] += renewed
        found["failures"] += renewed & past
        level[renewed] = rng.normal(*start, (renewed.sum(), 2))
    return found | {"past": (level >= LIMITS).any(axis=-1), "seen_past": seen_past}


def every(interval: float, first: np.ndarray, days: int = 365) -> np.ndarray:
    """Marks for `year`: each unit's `first` day, and then one every `interval`."""
    marks = np.zeros((days + 1, len(first)), dtype=bool)
    for unit, day in enumerate(first):
        marks[np.arange(day, days + 0.5, interval).round().astype(int), unit] = True
    return marks
