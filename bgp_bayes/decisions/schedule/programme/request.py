"""What a user asks of a programme."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from bgp_bayes.decisions.schedule.time_axis import Moment
from bgp_bayes.errors import InputError, require_count, require_positive, suggest


@dataclass(frozen=True, kw_only=True)
class Programme:
    """When work is possible, and within what bounds. Give it to `plan_fleet` with `Costs`, and no policy.

    Parameters
    ----------
    dates
        When work is possible. By default, any open day.
    most_units
        How many units one date can take.
    capacity
        How many units a week can take. By default, the plan's `capacity`.
    setup_cost
        Paid for each job: an unbroken stretch of line, a set, or else a single unit.
    together
        Columns whose units are always worked on together, such as ["Vehicle", "Axle"].
    budget
        The most that planned work may cost within the horizon.
    budgets
        Others, for the curve of risk against money. By default, steps of a fifth of the planned cost.
    repairs
        After so many, a unit is replaced whatever its levels.
    survey
        The next survey comes when "each" unit's risk reaches the stated one, or that of "any" failure does.
    max_time
        The seconds after which the solver gives its best so far.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> closures = bgp.Programme(most_units=6, setup_cost=30)
    >>> costs = bgp.Costs(preventive=20, corrective=100)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75), programme=closures, costs=costs)
    >>> jobs = plan.programme.to_frame()
    """

    dates: Sequence[Moment] | None = None
    most_units: int | None = None
    capacity: int | None = None
    setup_cost: float = 0.0
    together: Sequence[str] = ()
    budget: float | None = None
    budgets: Sequence[float] | None = None
    repairs: int | None = None
    survey: Literal["each", "any"] = "each"
    max_time: float = 60.0

    def __post_init__(self) -> None:
        for name in ("dates", "together", "budgets"):
            if (given := vars(self)[name]) is not None:
                object.__setattr__(
                    self, name, (given,) if isinstance(given, str) or not np.iterable(given) else tuple(given)
                )
        for name, least in {"most_units": 1, "capacity": 1, "repairs": 0}.items():
            if vars(self)[name] is not None:
                require_count(name, vars(self)[name], least=least)
        require_positive("setup_cost", self.setup_cost, or_zero=True)
        require_positive("budget", self.budget or 0.0, *self.budgets or (), or_zero=True)
        require_positive("max_time", self.max_time)
        if self.survey not in ("each", "any"):
            raise InputError(f"survey is '{self.survey}'. Choose 'each' or 'any'.")

    @classmethod
    def given(cls, programme: Programme | Mapping[str, Any]) -> Programme:
        if isinstance(programme, Programme):
            return programme
        if not isinstance(programme, Mapping):
            raise InputError(
                f"programme is {programme!r}. Give Programme(...), or a dictionary of its keywords."
            )
        known = [x.name for x in fields(cls)]
        if unknown := [name for name in programme if name not in known]:
            raise InputError(f"A programme has no '{unknown[0]}'. {suggest(unknown[0], known)}")
        return cls(**programme)
