"""Did the chains agree, and run long enough?"""

from bgp_bayes.bayes.convergence import R_HAT
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.results import Check
from bgp_bayes.sampling.rounds import APART, PATIENCE


def check_convergence(fleets: Replicated, *, faulty_input: bool) -> Check:
    settings = fleets.posterior.settings
    table = fleets.posterior.summary().fillna({"ess": 0.0, "r_hat": float("inf")})
    ess, r_hat = float(table["ess"].min()), float(table["r_hat"].max())
    found = {"least_ess": ess, "worst_r_hat": r_hat, "sweeps": settings["sweeps"]}
    figures = (
        f"the least ESS is {ess:.0f} ({table['ess'].idxmin()}) and the worst R̂ is {r_hat:.3f} "
        f"({table['r_hat'].idxmax()})"
    )
    if ess >= settings["ess"] and r_hat <= R_HAT:
        return Check(
            name="convergence", passed=True, message=f"The sampler converged: {figures}.", evidence=found
        )
    message = (
        f"The sampler did not converge, so this result is not to be trusted: after {settings['sweeps']} "
        f"sweeps a chain, {figures}, where {settings['ess']} and {R_HAT} are needed."
    )
    remedy = f"Mend any other failed check, or allow more with --max-sweeps {4 * settings['max_sweeps']}."
    if r_hat > APART and settings["sweeps"] >= PATIENCE:
        remedy += " But chains that are still so far apart may never meet."
    if faulty_input:
        remedy = "Mend the fault in the readings, and fit again."
    return Check(name="convergence", passed=False, message=message, remedy=remedy, evidence=found)
