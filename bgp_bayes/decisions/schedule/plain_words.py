"""A plan in a planner's words: whether to trust it, and what to call its units."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bgp_bayes.cautions import Caution
from bgp_bayes.decisions.schedule.plan_data import PlanData, names
from bgp_bayes.decisions.wording import count
from bgp_bayes.phrases import listed

# By the cautions' codes: what is wrong, and what a planner can do. The first that applies is told.
TROUBLES = {
    ("entries", "covariates"): ("some entries in the file look wrong", "Have them corrected, and plan again"),
    ("limit_passed_at_once", "far_limit", "limits_swapped", "own_limits"): (
        "a limit looks wrong",
        "Check the limits, and plan again",
    ),
    ("group_failed",): ("some units are missing from it", "Ask its author to mend their readings"),
    ("convergence", "monte_carlo_error", "solver_time"): (
        "the calculation had not settled",
        "Ask its author to run it for longer",
    ),
    ("late_dates", "more_wear_than_forecast", "new_readings"): (
        "wear has lately gone otherwise than forecast",
        "Go sooner than these dates, and ask for a new fit",
    ),
    ("enough_data", "far_wait", "priors"): (
        "the dates rest on assumptions as much as on readings",
        "Keep to any longest interval that your rules set",
    ),
}
OTHERWISE = "not everything in the readings fits the model", "Leave a margin, and ask the person who signs"
GENERIC = ("", "unit", "id", "name", "item", "asset id", "no", "number", "tag", "serial")


def trust_line(cautions: Sequence[Caution]) -> tuple[str, str]:
    """A verdict, and a sentence with the reason and what to do."""
    if not cautions:
        return "You can act on this plan.", "No check found a reason to doubt it."
    worst = [x for x in cautions if x.severity == cautions[0].severity]
    verdict = "Do not act on this plan." if worst[0].severity == "unfit" else "Use this plan with care."
    codes = {x.code for x in worst}
    known = next((words for own, words in TROUBLES.items() if codes.intersection(own)), None)
    if not known and all(x.units for x in worst):
        units = list(dict.fromkeys(name for x in worst for name in x.units))
        known = (
            f"the readings of {count(len(units))} are unusual ({listed(units, 3)})",
            "Have those looked at first",
        )
    trouble, remedy = known or OTHERWISE
    return verdict, f"{trouble[0].upper()}{trouble[1:]}. {remedy}."


class Noun:
    """Puts the file's own word in the place of "unit", in our sentences and never in the user's names."""

    def __init__(self, plan: PlanData, given: str | None = None) -> None:
        readings = plan._fleets[0].readings
        columns = readings.options.get("unit") or [""]
        head = columns if isinstance(columns, str) else columns[0] if len(columns) == 1 else ""
        head = re.sub(r"(?i)[\s_]+(id|no\.?|nr\.?|number|name|code|ref|#)$", "", head.strip())
        plain = re.fullmatch(r"[A-Za-z]{2,15}", head) and head.lower() not in GENERIC
        self.word = given or (
            (head if head.isupper() and len(head) < 4 else head.lower()) if plain else "unit"
        )
        theirs = {
            *names(plan._rows),
            *names(plan._out_of_service),
            *readings.indicators,
            readings.time_column,
        }
        kept = sorted(
            (x for x in theirs if "unit" in x.lower() and x.lower() not in ("unit", "units")),
            key=len,
            reverse=True,
        )
        ours = r"(?P<article>\b[Aa] )?(?<![-_'/.=\w])(?P<unit>[Uu]nit)(?P<many>s?)"
        ours += r"(?![-_=\w]|\.\w| of (?:time|wear|measure|'))"
        self._pattern = re.compile("|".join([*map(re.escape, kept), r"(?<!\w)'[^'\n]*'(?!\w)", ours]))

    def __call__(self, text: str) -> str:
        return text if self.word == "unit" else self._pattern.sub(self._replaced, text)

    def _replaced(self, found: re.Match[str]) -> str:
        if not found["unit"]:
            return found[0]
        word = self.word
        if found["many"]:
            word = re.sub(r"(?<![aeiou])y$", "ie", word) + ("es" if re.search("(s|x|ch|sh)$", word) else "s")
        article = (found["article"] or "").replace(" ", "n " if word[0] in "aeio" else " ")
        return article + (word[0].upper() + word[1:] if found["unit"][0] == "U" else word)
