"""Do the data decide the answer, or does the prior?"""

import numpy as np

from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.results import Check

VAGUE = 0.5  # sd of a logarithm: the 90% interval then spans a factor of 5
UNMOVED = 0.8  # posterior sd over prior sd


def check_information(fleets: Replicated) -> Check:
    groups = fleets.posterior._groups
    names = [
        name
        for name in fleets.posterior.priors
        if name.removeprefix("typical_") in ("a1", "a2", "b1", "b2", "share")
    ]
    found, undecided = {}, []
    for name in names:
        with np.errstate(invalid="ignore"):
            spread = {
                group: float((groups[group][name] if name == "share" else np.log(groups[group][name])).std())
                for group in ("posterior", "prior")
                if group in groups
            }
        label = "rho" if name == "share" else name.removeprefix("typical_")
        found[label] = spread
        if spread["posterior"] > min(VAGUE, UNMOVED * spread.get("prior", np.inf)):
            undecided.append(label)
    if not undecided:
        return Check(
            name="enough data",
            passed=True,
            message="The readings, not the priors, decide the wear parameters.",
            evidence=found,
        )
    unsure = [
        x for j, x in enumerate(fleets.posterior.readings.indicators, 1) if {f"a{j}", f"b{j}"} & {*undecided}
    ]
    about = [f"the wear of {' and '.join(unsure)}"] if unsure else []
    if "rho" in undecided:
        about.append("the correlation")
    return Check(
        name="enough data",
        passed=False,
        message=f"There is too little data on {' and '.join(about)} ({', '.join(undecided)}): the prior "
        "decides much of the answer.",
        remedy="Add units or readings, or give priors from a similar fleet and own them as assumptions.",
        evidence=found,
    )
