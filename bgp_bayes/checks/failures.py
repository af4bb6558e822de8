"""Does the fit count the units that failed between readings?"""

from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.decisions.wording import count
from bgp_bayes.phrases import listed
from bgp_bayes.readings.unread_visits import unread_failures
from bgp_bayes.results import Check

NAME = "failures"


def check_failures(fleets: Replicated) -> Check | None:
    readings, settings = fleets.readings, fleets.posterior.settings
    if not (names := [readings.units[unit] for unit in unread_failures(readings).unit]):
        return None
    found, which = {"units": names}, f"{count(len(names), 'failure')} ({listed(dict.fromkeys(names))})"
    if readings.failure_limits and not settings["exact"]:
        message = f"The fit takes it that the limits had been passed at {which}."
        return Check(name=NAME, passed=True, message=message, evidence=found)
    return Check(
        name=NAME,
        passed=False,
        message=f"The fit leaves out {which} with no reading, so the other units look safer than they are.",
        remedy="Drop --exact."
        if settings["exact"]
        else "Give the fit its limits: --limits (limits= in Python).",
        evidence=found,
    )
