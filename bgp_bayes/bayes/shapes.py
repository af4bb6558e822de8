"""The shapes of wear among which the automatic model chooses."""

from typing import Any, NamedTuple

from bgp_bayes.bayes.options import EXTRAS


class Shape(NamedTuple):
    words: str
    options: dict[str, Any]  # of `fit`


STEADY, PACES, AGE, LEVEL = "steady", "paces", "age", "level"

# From the simplest to the most general. Each holds all those before it as special cases.
SHAPES = {
    STEADY: Shape("steady wear, as in the papers", {}),
    PACES: Shape("steady wear, each unit at its own pace", {"unit_effects": True}),
    AGE: Shape("wear that changes with age", {"unit_effects": True, "clock": "flexible"}),
    LEVEL: Shape(
        "wear that changes with age and level",
        {"unit_effects": True, "clock": "flexible", "level_driven": True},
    ),
}


def about_shape(name: str, weight: float, reason: str) -> str:
    share = (
        f"has {weight:.0%} of the weight" if 0 < weight < 1 else "is kept alone" if weight else "is dropped"
    )
    return f"The shape '{name}' ({SHAPES[name].words}) {share}. {reason}"


def about_extra(option: str, reason: str) -> str:
    return f"The model allows for {EXTRAS[option]}. {reason}"
