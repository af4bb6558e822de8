"""The PyMC model's priors as tables, which compiled code can ask millions of times a second."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import compile_function
from bgp_bayes.bayes.model import TRANSFORMS
from bgp_bayes.bayes.sampler.state import PriorTables
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.base import Parameter
from bgp_bayes.errors import InputError

NODES = 4096
# The shapes of the automatic model share most of their priors, and PyTensor takes a while over each.
MOST_RECENT = 100
_recent: dict[str, tuple[Floats, Floats]] = {}


def tabulate_priors(model: pm.Model) -> PriorTables:
    """Each parameter's log-prior from the model, on a grid that spans all but e^−200 of its peak."""
    spec: Specification = model.specification
    keys = [
        repr((prior.distribution, prior.arguments, x.support, x.guess, x.scale))
        for x in spec.parameters
        for prior in [model.priors[x.name]]
    ]
    known = {key: table for key in keys if (table := _recent.get(key))}
    if lacking := {key: x for key, x in zip(keys, spec.parameters, strict=True) if key not in known}:
        known |= dict(zip(lacking, _tabulated(model, list(lacking.values())), strict=True))
    if len(_recent) > MOST_RECENT:
        _recent.clear()
    _recent.update(known)
    nodes, values = (np.array(part) for part in zip(*(known[key] for key in keys), strict=True))
    return PriorTables(nodes[:, 0].copy(), (nodes[:, -1] - nodes[:, 0]) / (NODES - 1), values, 0)


def _tabulated(model: pm.Model, parameters: list[Parameter]) -> list[tuple[Floats, Floats]]:
    """Each one's nodes, and its log-prior at them."""
    grids = [pt.dvector() for _ in parameters]
    logps = [_logp(model, parameter, grid) for parameter, grid in zip(parameters, grids, strict=True)]
    # Impossible arguments then give a density of 0, which `_narrowed` puts into words.
    function = compile_function(
        grids, rewrite_graph(logps, include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch))
    )

    def evaluate(nodes: list[Floats]) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [np.where(np.isfinite(values), values, -np.inf) for values in function(*nodes)]

    nodes = [_widest(parameter) for parameter in parameters]
    for _ in range(3):  # each pass closes in on the edges of a narrow or bounded prior
        nodes = [_narrowed(*found) for found in zip(parameters, nodes, evaluate(nodes), strict=True)]
    return list(zip(nodes, evaluate(nodes), strict=True))


def _logp(model: pm.Model, parameter: Parameter, grid: Any) -> Any:
    transform = TRANSFORMS[parameter.support]
    if transform is None:
        return pm.logp(model[parameter.name], grid)
    log_jacobian = grid if parameter.support == "positive" else -pt.softplus(grid) - pt.softplus(-grid)
    return pm.logp(model[parameter.name], transform.backward(grid)) + log_jacobian


def _widest(parameter: Parameter) -> Floats:
    """Nodes that reach far beyond anything the data could support."""
    unit = np.linspace(-1, 1, NODES)
    if parameter.support == "real":
        return parameter.guess + parameter.scale * np.sinh(14 * unit)
    return parameter.held(parameter.guess) + 25 * unit


def _narrowed(parameter: Parameter, nodes: Floats, values: Floats) -> Floats:
    if not np.isfinite(values).any():
        raise InputError(
            f"The prior for '{parameter.name}' allows no value near the scale of the data, or its arguments "
            "are impossible. Check them, and that they are in the data's units."
        )
    kept = np.flatnonzero(values > values.max() - 200)
    return np.linspace(nodes[max(kept[0] - 1, 0)], nodes[min(kept[-1] + 1, NODES - 1)], NODES)
