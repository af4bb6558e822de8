"""What an answer takes for granted: one list, with each assumption's wording for each kind of question."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from bgp_bayes.decisions.wording import describe
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import Region

# The time from one level, the same under stress, a fleet's plan, and a policy's cost.
Question = Literal["level", "stress", "plan", "policy"]
# The assumptions that can make an answer look safer than it is.
RASH = ("wandering_paces", "exact_readings", "plug_in", "true_levels")


@dataclass(frozen=True, kw_only=True)
class Situation:
    """What a question was asked of."""

    draws: Draws  # those that are used
    limits: Region
    covariates: Mapping[str, float] = field(default_factory=dict)  # as the user gave them
    available: int = 0  # how many draws the source has
    age: float = 0.0
    repairs: int = 0
    failed: bool = False  # whether the given level is past the limits
    own_unit: bool = False  # whether the level, the age and the pace are those of a fitted unit


def assumptions(question: Question, situation: Situation) -> tuple[Note, ...]:
    draws, age = situation.draws, situation.age
    held = {**draws.reference, **situation.covariates}
    failure = f"A unit has failed when {describe(situation.limits, draws)}."
    thinned = f"From {len(draws)} of the {situation.available} draws."
    ageless = "The age plays no part, as this process wears at a steady rate."
    plug_in = " and the estimate as the truth" if len(draws) == 1 else ""
    # Each row has a code, whether it holds, and its wording for the questions that it bears on.
    rows: list[tuple[str, object, dict[Question, str]]] = [
        ("failure", True, {"level": failure, "stress": failure}),
        (
            "failed_already",
            situation.failed,
            {
                "level": "This level has failed already, so the time is 0. If that is a surprise, check the "
                "limits.",
                "stress": "This level has failed already. If that is a surprise, check the limits.",
            },
        ),
        ("thinned_draws", len(draws) < situation.available, {"stress": thinned, "policy": thinned}),
        (
            "pooled",
            draws.member.any(),
            dict.fromkeys(("level", "policy"), "The bands span several shapes of wear, which are pooled."),
        ),
        (
            "age",
            not draws.clock.steady,
            {
                "level": f"Wear depends on age, taken as {age:g}: give the unit's age if it is another.",
                "stress": f"Wear depends on age, taken as {age:g}.",
                "policy": "Age returns to 0 at each repair.",
            },
        ),
        (
            "age_unused",
            draws.clock.steady and age and not situation.own_unit,
            {"level": ageless, "stress": ageless},
        ),
        (
            "repairs",
            draws.imperfect_repair,
            {"level": f"Wear depends on the repairs so far, taken as {situation.repairs}."},
        ),
        (
            "work_dates",
            draws.exposure.work_lag.any(),
            {
                "plan": "Maintenance without a date may have been done at any time since the reading before, "
                "and ages allow for that. Give the dates with --maintenance."
            },
        ),
        (
            "pace",
            draws.units_differ and not situation.own_unit,
            {
                "level": "Units differ in pace and this one's is unknown, so every time averages over the "
                "paces.",
                "stress": "Units differ in pace and this one's is unknown, so figures average over paces.",
                "policy": "A unit keeps its pace when repaired; figures are averages over the fleet.",
            },
        ),
        (
            "wandering_paces",
            draws.units.wandering and not situation.own_unit,
            {
                "level": "Paces wander, and only a fitted unit's dates allow for that. So the real risk "
                "may be higher than stated.",
                "policy": "Paces wander, which this ignores. So failures may come sooner than stated.",
            },
        ),
        (
            "exact_readings",
            not draws.units.levels_known,
            {
                "plan": f"Last readings are taken as exact{plug_in}, so the real risk may be higher than "
                "stated."
            },
        ),
        (
            "covariates",
            held,
            {
                "level": f"The covariates are taken to stay at {_values(held, 'g')}.",
                "stress": f"Covariates are held at {held}.",
                "policy": f"Covariates are held at {_values(held, '.4g')}.",
            },
        ),
        (
            "plug_in",
            draws.origin == "classical" and len(draws) == 1,
            {"level": "The estimate is taken as the truth, so the real risk may be higher than stated."},
        ),
        (
            "true_levels",
            not draws.gauge.exact and draws.under_stress,
            {"policy": "Under stress, the policy acts on true levels, without the gauge's error."},
        ),
    ]
    for name in draws.reference:
        rows.append(("covariates", True, {"plan": _in_a_plan(name, situation.covariates)}))
    return tuple(
        (Doubt if code in RASH else Note)(code, wording[question])
        for code, holds, wording in rows
        if holds and question in wording
    )


def _values(covariates: Mapping[str, float], form: str) -> str:
    return ", ".join(f"{name} = {value:{form}}" for name, value in covariates.items())


def _in_a_plan(name: str, given: Mapping[str, float]) -> str:
    value = f"{given[name]:g}" if name in given else "each unit's last value"
    return f"{name} is taken to stay at {value}."
