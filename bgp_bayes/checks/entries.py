"""Is an entry plainly wrong, or a covariate given twice? Either spoils a fit, and fails other checks."""

from bgp_bayes.readings.entries import about_collinear, collinear_covariates, suspects
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check

NAMES = ("entries", "covariates")
FIRST = "Mend this first: other failed checks may follow from it."


def check_entries(readings: Readings) -> list[Check]:
    """A failed check for each fault. They rest on the readings alone."""
    checks = [
        Check(
            name="entries",
            passed=False,
            message=suspect.message,
            remedy=f"{suspect.remedy} {FIRST}",
            evidence={"rows": sorted(set(readings.row[suspect.rows].tolist()))},
        )
        for suspect in suspects(readings)
    ]
    if names := collinear_covariates(readings):
        message, remedy = about_collinear(names)
        checks.append(
            Check(
                name="covariates",
                passed=False,
                message=message,
                remedy=f"{remedy} {FIRST}",
                evidence={"collinear": names},
            )
        )
    return checks
