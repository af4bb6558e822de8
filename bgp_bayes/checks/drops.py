"""Did a level fall and stay down, as after maintenance that nobody recorded?"""

from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.readings.drops import find_falls, rows_of
from bgp_bayes.readings.table import rows_named
from bgp_bayes.results import Check


def check_drops(fleets: Replicated) -> Check:
    rows = rows_of(fleets.readings, find_falls(fleets.readings).drops)
    if not rows:
        return Check(
            name="drops",
            passed=True,
            message="No level recovers by more than gauge error explains.",
            evidence={"rows": []},
        )
    return Check(
        name="drops",
        passed=False,
        message=f"The level recovers by more than gauge error explains at {rows_named(rows)}.",
        remedy=(
            "Mark maintenance with --reset, or take such drops for unrecorded maintenance with "
            "--drops-as-resets."
        ),
        evidence={"rows": rows},
    )
