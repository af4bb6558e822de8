"""How to fit a fit's model again, to other readings."""

from typing import Any

from bgp_bayes.bayes.compat import pm
from bgp_bayes.bayes.model import WearModel, require_wear_model
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.alike_units import weight_key
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import Fit
from bgp_bayes.readings.classes import ALONG
from bgp_bayes.readings.histories import Readings


def options_of(fitted: Fit) -> dict[str, Any]:
    """The keywords with which it was fitted. Default priors are left to follow the earlier readings."""
    options: dict[str, Any] = {"priors": {}, "auto": fitted.pooled}
    # A lone indicator's options can differ from those that were asked for.
    for block in [x for x in fitted.blocks if x.draws.n_indicators == 2] or fitted.blocks:
        own = vars(ModelOptions.among(block.settings)).copy()
        own |= dict.fromkeys(block.settings.get("taken_up", {}), False)
        found = block.settings.get("term_weights", {})  # the automatic model must find these anew
        own["classes"] = tuple(name for name in own["classes"] if weight_key(name) not in found)
        own["neighbours"] &= weight_key(ALONG) not in found
        options |= {name: x for name, x in own.items() if x != getattr(ModelOptions(), name, False)}
        for member in block.members.values():
            if member.settings.get("updates") or len(fitted.blocks) > 1:
                continue  # its defaults followed other readings, or go by other numbers
            spec = Specification(member.readings, ModelOptions.among(member.settings))
            usual = spec.priors(spec.narrowed(found))
            options["priors"] |= {name: x for name, x in member.priors.items() if x != usual.get(name, x)}
    if len(fitted.blocks) > 1:
        options["pairs"] = [x.readings.indicators for x in fitted.blocks if x.draws.n_indicators == 2]
    return options | {"drops_as_resets": fitted.settings.get("drops_as_resets", False)}


def what_to_test(given: Any, options: dict[str, Any]) -> tuple[Readings, WearModel | None, dict[str, Any]]:
    """The readings, any model, and the keywords of `fit`, from whatever `backtest` was `given`."""
    if isinstance(given, Readings):
        return given, None, options
    if isinstance(given, Fit) and given.sampled:
        if given.settings.get("added"):
            raise InputError(
                "This fit has terms that you added, and keeps only their names. Give the model itself."
            )
        return given.readings, None, options_of(given) | options
    if not isinstance(given, pm.Model):
        raise InputError(
            f"A backtest needs readings, a Bayesian fit or a model, not a {type(given).__name__}. "
            "Pass a table through bgp.read first."
        )
    require_wear_model(given)
    return given.specification.given, given, options
