"""The options of `read`, checked before any file is opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from bgp_bayes.errors import InputError, require_count, require_positive
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Given
from bgp_bayes.reader.moments import ORDERS
from bgp_bayes.reader.numerals import number
from bgp_bayes.readings.limits import Limits
from bgp_bayes.readings.names import as_text

Names = str | Sequence[str]
Item = TypeVar("Item")

DIRECTIONS = {"up": 1, "down": -1}
MORE_ROLES = (
    "survey",
    "last_work",
    "installed",
    "failed",
    "unit_age",
    "action",
    "status",
    "usage",
)  # which most tables lack
MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def as_list(value: Any) -> list[Any]:
    """One value or several, as a list."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


@dataclass(frozen=True, kw_only=True)
class Options:
    """`read` says what each means."""

    unit: Names | None = None
    time: str | None = None
    indicators: Names | None = None
    reset: str | None = None
    covariates: Names | None = None
    resolution: float | Sequence[float] | None = None
    direction: Names | None = None
    fill_covariates: bool = False
    wide: str | None = None
    sheet: Names | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: Names | float | Sequence[float] = ()
    limits: Limits | None = None
    survey: str | None = None
    maintenance: Any = None
    maintenance_kinds: Names | None = None
    replacement_kinds: Names | None = None
    last_work: str | None = None
    installed: str | None = None
    nominal: Limits | None = None
    failed: str | None = None
    unit_age: str | None = None
    parameter: str | None = None
    value: str | None = None
    action: str | None = None
    status: str | None = None
    out_of_service: Names | None = None
    scale_change: str | None = None
    usage: str | None = None
    as_typed: Names | None = None
    position: Names | None = None
    leave_out: Names | None = None
    unused: Names | None = None
    known_work: Names | None = None
    columns: Names | None = None

    def __post_init__(self) -> None:
        choices = {
            "wide": ("units", "times"),
            "decimal": MARKS,
            "date_order": ORDERS,
            "direction": DIRECTIONS,
            "scale_change": ("convert", "keep"),
            "as_typed": ("repeats", "first", "meter", "backwards"),
        }
        for name, known in choices.items():
            for word in as_list(getattr(self, name)):
                if word is not None and word not in known:
                    raise InputError(
                        f"{option(name)} is {quoted(word)}. Choose from {listed(map(quoted, known))}."
                    )
        if self.header_row is not None:
            require_count("header_row", self.header_row)
        if not 1 <= len(as_list(self.position or "")) <= 2:
            raise InputError(
                f"{option('position')} takes the column where a unit starts, and any where it ends."
            )
        for name in ("leave_out", "known_work"):
            if odd := [x for x in as_list(getattr(self, name) or ()) if "=" not in x]:
                raise InputError(f"{option(name)} cannot read {quoted(odd[0])}. Write it like COLUMN=TEXT.")
        columns = self.roles()
        for role, least, most in (
            ("time", 1, 1),
            ("indicators", 1, MOST_INDICATORS),
            *((x, 0, 1) for x in ("reset", "parameter", "value", *MORE_ROLES)),
        ):
            if (names := columns[role]) is not None and not least <= len(names) <= most:
                takes = f"1 to {most} columns" if most > 1 else "one column"
                raise InputError(f"{option(role)} takes {takes}, but has {len(names)}. Choose {takes}.")

    @property
    def continues_a_fit(self) -> bool:
        """Whether these are later readings for an update, which may hold only a part of the fleet's."""
        return self.settled and self.columns is None

    @property
    def settled(self) -> bool:
        """Whether all that the readings would have to show is given."""
        return all(
            x is not None
            for x in (self.unit, self.indicators, self.direction, self.resolution, self.installed)
        )

    @property
    def nominal_entries(self) -> list[str] | None:
        """As the flag would give them."""
        if isinstance(self.nominal, Mapping):
            return [f"{name}={x}" for name, x in self.nominal.items()]
        return None if self.nominal is None else list(filter(None, map(as_text, as_list(self.nominal))))

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else MARKS[self.decimal]

    @property
    def missing_words(self) -> set[str]:
        """What stands for no value in any column."""
        return {as_text(word).casefold() for word in as_list(self.missing) if not _is_zero(word)}

    @property
    def zero_is_missing(self) -> bool:
        """In the indicators only: a time, a flag or a covariate is 0 as a matter of course."""
        return any(map(_is_zero, as_list(self.missing)))

    def roles(self) -> Given:
        """The names given for each role: None to infer them, and none at all for an empty name."""
        roles = ("unit", "time", "indicators", "reset", "covariates", "parameter", "value", *MORE_ROLES)
        given = {role: getattr(self, role) for role in roles}
        return {
            role: None if names is None else list(filter(None, map(as_text, as_list(names))))
            for role, names in given.items()
        }

    def gauges(self, indicators: Sequence[str]) -> tuple[list[int] | None, list[float] | None]:
        """The direction and the resolution of each indicator, where they were stated."""
        direction = resolution = None
        if self.direction is not None:
            direction = _for_each("direction", [DIRECTIONS[x] for x in as_list(self.direction)], indicators)
        if self.resolution is not None:
            try:
                resolution = _for_each("resolution", [float(x) for x in as_list(self.resolution)], indicators)
            except InputError:
                raise
            except (TypeError, ValueError) as error:
                raise InputError(f"resolution is {self.resolution!r}. Give numbers; 0 for none.") from error
            require_positive("resolution", *resolution, or_zero=True)
        return direction, resolution


def _is_zero(word: Any) -> bool:
    return number(word, ".") == 0


def _for_each(name: str, values: list[Item], indicators: Sequence[str]) -> list[Item]:
    if len(values) not in (1, len(indicators)):
        raise InputError(
            f"{option(name)} has {len(values)} values. Give one for each of {listed(indicators)}."
        )
    return values * (len(indicators) // len(values))
