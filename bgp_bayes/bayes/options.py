"""The options that choose a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from bgp_bayes.errors import InputError

ClockName = Literal["linear", "power", "flexible"]
Link = Literal["log", "linear"]

# The options that add a term to any shape of wear, each with the name of the check that calls for it.
EXTRAS = {
    "indicator_paces": "indicator paces",
    "survey_offsets": "survey offsets",
    "wild_readings": "wild readings",
    "imperfect_repair": "imperfect repair",
}
CLASSES, NEIGHBOURS = "classes", "neighbours"  # the same for the two that `checks.alike_units` calls for


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """`fit` explains each. The defaults give the papers' model, with reading error."""

    exact: bool = False
    merge: bool = False
    clock: ClockName = "linear"
    level_driven: bool = False
    unit_effects: bool = False
    cohorts: bool = False
    link: Link = "log"
    indicator_paces: bool = False
    survey_offsets: bool = False
    wild_readings: bool = False
    imperfect_repair: bool = False
    classes: tuple[str, ...] = ()
    neighbours: bool = False

    def __post_init__(self) -> None:
        given = (self.classes,) if isinstance(self.classes, str) else self.classes or ()
        object.__setattr__(self, "classes", tuple(dict.fromkeys(filter(None, given))))
        for name, kinds in {"clock": ClockName, "link": Link}.items():
            if (word := vars(self)[name]) not in get_args(kinds):
                raise InputError(f"The {name} is '{word}'. Choose {' or '.join(map(repr, get_args(kinds)))}.")
        if self.merge and not self.exact:
            raise InputError(
                "Merging is for exact readings; the default model needs none. Add --exact or drop --merge."
            )
        if self.exact and self.extras:
            raise InputError(
                f"--{self.extras[0].replace('_', '-')} needs the true levels as unknowns, and exact readings "
                "leave none. Drop one of the two options."
            )

    @property
    def extras(self) -> list[str]:
        """Those of `EXTRAS` that are on."""
        return [name for name in EXTRAS if vars(self)[name]]

    def completed(self, indicators: int) -> ModelOptions:
        """Units can share only paces that they have. Under classes, each indicator has one."""
        if not (self.classes or self.neighbours):
            return self
        gains = self.indicator_paces or bool(self.classes and indicators > 1 and not self.exact)
        return replace(self, unit_effects=True, indicator_paces=gains)

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> ModelOptions:
        """The options among other `values`, such as a call's keywords or a saved fit's settings."""
        return cls(**{item.name: values[item.name] for item in fields(cls) if item.name in values})
