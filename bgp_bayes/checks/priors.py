"""Does a prior fight the readings?"""

from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.results import Check

FAR = 3.0  # sds, as in `sampling.prior_scores`


def check_priors(fleets: Replicated) -> Check:
    shifts = fleets.posterior.settings["prior_shifts"]
    if not (fought := {name: x for name, x in shifts.items() if abs(x) > FAR}):
        return Check(
            name="priors", passed=True, message="No prior is seen to fight the readings.", evidence=shifts
        )
    each = (f"{name} {'up' if x > 0 else 'down'}, by {abs(x):.1f} sds" for name, x in fought.items())
    return Check(
        name="priors",
        passed=False,
        message=f"The readings fight the priors: they pull {'; '.join(each)}. The fit is a compromise "
        "that suits neither.",
        remedy="Check that each prior is in the data's units and is for this fleet. Widen it, or drop it.",
        evidence=shifts,
    )
