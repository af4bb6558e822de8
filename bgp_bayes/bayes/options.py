"""The options that choose a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from bgp_bayes.errors import InputError

ClockName = Literal["linear", "power", "flexible"]
Link = Literal["log", "linear"]


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """`fit` explains each. The defaults give the papers' model, with reading error."""

    exact: bool = False
    merge: bool = False
    clock: ClockName = "linear"
    level_driven: bool = False
    unit_effects: bool = False
    link: Link = "log"

    def __post_init__(self) -> None:
        for name, kinds in {"clock": ClockName, "link": Link}.items():
            if (given := vars(self)[name]) not in get_args(kinds):
                raise InputError(
                    f"The {name} is '{given}'. Choose {' or '.join(map(repr, get_args(kinds)))}."
                )
        if self.merge and not self.exact:
            raise InputError(
                "Merging is for exact readings; the default model needs none. Add --exact or drop --merge."
            )

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> ModelOptions:
        """The options among other `values`, such as a call's keywords or a saved fit's settings."""
        return cls(**{item.name: values[item.name] for item in fields(cls) if item.name in values})
