"""Every check on a fit, in the order in which their remedies are best tried."""

from dataclasses import replace

from bgp_bayes.checks.alike_units import check_classes, check_neighbours
from bgp_bayes.checks.convergence import check_convergence
from bgp_bayes.checks.cross_check import cross_check
from bgp_bayes.checks.curvature import check_curvature
from bgp_bayes.checks.dependence import check_dependence
from bgp_bayes.checks.drops import check_drops
from bgp_bayes.checks.entries import check_entries
from bgp_bayes.checks.failures import check_failures
from bgp_bayes.checks.indicator_paces import check_indicator_paces
from bgp_bayes.checks.information import check_information
from bgp_bayes.checks.level_dependence import check_level_dependence
from bgp_bayes.checks.outliers import check_outliers
from bgp_bayes.checks.priors import check_priors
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
    checks += filter(None, [check_failures(fleets)])
    compared = None
    if everything:
        of_steps = (check_trend, check_drops, check_outliers) if fleets.has_steps else ()
        checks += [check(fleets) for check in (check_priors, check_information, *of_steps)]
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
    if not fleets.has_steps:
        return extra_checks(fleets)
    shape = list(filter(None, [check_curvature(fleets), check_unit_differences(fleets)]))
    # Either of those faults would pass for the level's work, and any of the three for paces that wander.
    for check in (check_level_dependence, check_wandering_paces):
        if all(x.passed for x in shape):
            shape += filter(None, [check(fleets)])
    return [*extra_checks(fleets), *shape]


def extra_checks(fleets: Replicated) -> list[Check]:
    """Those that an extra term may answer."""
    of_steps = (check_wild_readings, check_surveys, check_indicator_paces, check_repairs) * fleets.has_steps
    return [found for check in (*of_steps, check_classes, check_neighbours) if (found := check(fleets))]
