"""Every check on a fit, in the order in which their remedies are best tried."""

from dataclasses import replace

from bgp_bayes.checks.convergence import check_convergence
from bgp_bayes.checks.cross_check import cross_check
from bgp_bayes.checks.curvature import check_curvature
from bgp_bayes.checks.dependence import check_dependence
from bgp_bayes.checks.drops import check_drops
from bgp_bayes.checks.entries import check_entries
from bgp_bayes.checks.indicator_paces import check_indicator_paces
from bgp_bayes.checks.information import check_information
from bgp_bayes.checks.level_dependence import check_level_dependence
from bgp_bayes.checks.outliers import check_outliers
from bgp_bayes.checks.repairs import check_repairs
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.surveys import check_surveys
from bgp_bayes.checks.trend import check_trend
from bgp_bayes.checks.unit_differences import check_unit_differences
from bgp_bayes.checks.wandering_paces import check_wandering_paces
from bgp_bayes.checks.wild_readings import check_wild_readings
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.results import Check, failed_first


def checked(fleets: Replicated, *, everything: bool, with_em: bool = True) -> Posterior:
    """The posterior with its checks, the failed ones first. Entries and convergence are always checked."""
    posterior = fleets.posterior
    faults = check_entries(posterior.readings)
    checks = [check_convergence(fleets, faulty_input=bool(faults))]
    compared = None
    if everything:
        checks += [check(fleets) for check in (check_information, check_trend, check_drops, check_outliers)]
        checks += filter(None, [*model_checks(fleets), check_dependence(fleets)])
    if everything and with_em:
        compared = cross_check(posterior, seed=fleets.seed)
        if compared.verdict != "unavailable":
            passed = compared.verdict != "unexplained"
            remedy = (
                ""
                if passed
                else "Mend any other failed check. Until they agree, act on the earlier of their dates."
            )
            checks.append(
                Check(
                    name="cross-check",
                    passed=passed,
                    message=compared.reason,
                    remedy=remedy,
                    evidence={"verdict": compared.verdict},
                )
            )
    if faults:
        checks[1:] = [
            replace(check, remedy=f"If this remains once the entries are right: {check.remedy}")
            if not check.passed
            else check
            for check in checks[1:]
        ]
    return replace(posterior, checks=failed_first(faults + checks), cross_check=compared)


def model_checks(fleets: Replicated) -> list[Check]:
    """Those that another shape of wear, or an extra term, may answer."""
    shape = list(filter(None, [check_curvature(fleets), check_unit_differences(fleets)]))
    # Either of those faults would pass for the level's work, and any of the three for paces that wander.
    for check in (check_level_dependence, check_wandering_paces):
        if all(x.passed for x in shape):
            shape += filter(None, [check(fleets)])
    return [*extra_checks(fleets), *shape]


def extra_checks(fleets: Replicated) -> list[Check]:
    """Those that a term of `EXTRAS` may answer."""
    checks = check_wild_readings, check_surveys, check_indicator_paces, check_repairs
    return [found for check in checks if (found := check(fleets))]
