"""The shapes of wear among which the automatic model chooses."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from bgp_bayes.bayes.options import EXTRAS
from bgp_bayes.results import Check


class Shape(NamedTuple):
    words: str
    options: dict[str, Any]  # of `fit`


STEADY, PACES, AGE, LEVEL = "steady", "paces", "age", "level"

# From the simplest to the most general. Each holds all those before it as special cases.
SHAPES = {
    STEADY: Shape("steady wear, as in the papers", {}),
    PACES: Shape("steady wear, each unit at its own pace", {"unit_effects": True}),
    AGE: Shape("wear that changes with age", {"unit_effects": True, "cohorts": True, "clock": "flexible"}),
    LEVEL: Shape(
        "wear that changes with age and level",
        {"unit_effects": True, "cohorts": True, "clock": "flexible", "level_driven": True},
    ),
}


def about_shape(name: str, weight: float, reason: str) -> str:
    share = (
        f"has {weight:.0%} of the weight" if 0 < weight < 1 else "is kept alone" if weight else "is dropped"
    )
    return f"The shape '{name}' ({SHAPES[name].words}) {share}. {reason}"


def about_extra(option: str, reason: str) -> str:
    return f"The model allows for {EXTRAS.get(option, option)}. {reason}"


# For the checks whose usual remedy is the automatic model: what is left to try once it is on.
LEFT_TO_TRY = {
    "curvature": "Check that units were new at time 0, or fit each indicator alone.",
    "units differ": "Check any unit that the plan flags, or fit like units together with --group.",
    "level": "Fit like units together with --group, or the indicator's logarithm.",
    "indicator paces": "Fit like units together with --group, or each indicator alone.",
    "wandering paces": "Inspect more often than the dates ask, or give what drives wear with --covariates.",
    "survey offsets": "Check the gauge of that survey, or name each reading's gauge with --survey.",
    "wild readings": "Check those readings, and correct or blank any that is wrong.",
    "classes": "Name the columns with --classes, or fit like units together with --group.",
    "neighbours": "Add --neighbours.",
    "imperfect repair": "Give the dates of the work, and what sets repairs apart with --covariates.",
}


def under_auto(checks: Iterable[Check]) -> tuple[Check, ...]:
    """The checks of a pool's member, which must not advise the model that is on."""
    return tuple(x if x.passed else replace(x, remedy=LEFT_TO_TRY.get(x.name, x.remedy)) for x in checks)
