"""What the PyMC model says of its parameters, in a form that compiled code can ask thousands of times a second."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgp_bayes.bayes.generations import ancestors, compile_function
from bgp_bayes.bayes.model import TRANSFORMS
from bgp_bayes.bayes.sampler.state import EFFECT, SIGMA, START_MEAN, START_SD, A, B, PriorTables
from bgp_bayes.bayes.specification import Parameter, Specification
from bgp_bayes.compiled import Floats
from bgp_bayes.errors import InputError

NODES = 4096
OWN_TERMS = {"log_dY1", "log_dY2", "log_dY3", "logit_dY3", "log_pace", "start1", "start2", "x1", "x2", "dX1", "increments"}


def tabulate_priors(model: pm.Model) -> PriorTables:
    """Each parameter's log-prior from the model, on a grid that spans all but e^−200 of its peak."""
    spec: Specification = model.specification
    grids = [pt.dvector() for _ in spec.parameters]
    logps = [_logp(model, parameter, grid) for parameter, grid in zip(spec.parameters, grids, strict=True)]
    function = compile_function(grids, logps)

    def evaluate(nodes: list[Floats]) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [np.where(np.isfinite(values), values, -np.inf) for values in function(*nodes)]

    nodes = [_widest(spec, parameter) for parameter in spec.parameters]
    for _ in range(3):  # each pass closes in on the edges of a narrow or bounded prior
        nodes = [_narrowed(*found) for found in zip(spec.parameters, nodes, evaluate(nodes), strict=True)]
    size = EFFECT + len(spec.covariate_scale)
    tables = PriorTables(np.zeros(size), np.zeros(size), np.zeros((size, NODES)), 0)
    for (_, slot, _), grid, values in zip(spec.parameters, nodes, evaluate(nodes), strict=True):
        tables.lowest[slot], tables.spacing[slot] = grid[0], (grid[-1] - grid[0]) / (NODES - 1)
        tables.table[slot] = values
    return tables


def draw_from(tables: PriorTables, n: int, rng: np.random.Generator) -> Floats:
    """(n, len(theta)) draws from the tabulated priors."""
    theta = np.zeros((n, len(tables.lowest)))
    for i in np.flatnonzero(tables.spacing):
        density = np.exp(tables.table[i] - tables.table[i].max())
        cumulative = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
        theta[:, i] = tables.lowest[i] + tables.spacing[i] * np.interp(rng.random(n) * cumulative[-1], cumulative, np.arange(NODES))
    return theta


def _logp(model: pm.Model, parameter: Parameter, grid: Any) -> Any:
    transform = TRANSFORMS[parameter.support]
    if transform is None:
        return pm.logp(model[parameter.name], grid)
    log_jacobian = grid if parameter.support == "positive" else -pt.softplus(grid) - pt.softplus(-grid)
    return pm.logp(model[parameter.name], transform.backward(grid)) + log_jacobian


def _widest(spec: Specification, parameter: Parameter) -> Floats:
    """Nodes that reach far beyond anything the data could support."""
    unit = np.linspace(-1, 1, NODES)
    if parameter.support == "real":
        if parameter.slot >= EFFECT:
            return np.sinh(10 * unit) / spec.covariate_scale[parameter.slot - EFFECT]
        rough = spec.scales[(parameter.slot - START_MEAN) % 2]
        return rough.start_mean + rough.start_sd * np.sinh(14 * unit)
    centres = {A + j: s.a for j, s in enumerate(spec.scales)} | {B + j: s.b for j, s in enumerate(spec.scales)}
    centres |= {slot + j: s.step_sd for slot in (SIGMA, START_SD, START_SD + 2) for j, s in enumerate(spec.scales)}
    return np.log(centres.get(parameter.slot, 1.0)) + 25 * unit


def _narrowed(parameter: Parameter, nodes: Floats, values: Floats) -> Floats:
    if not np.isfinite(values).any():
        raise InputError(
            f"The prior for '{parameter.name}' allows no value near the scale of the data, or its arguments are "
            "impossible. Check them, and that they are in the data's units."
        )
    kept = np.flatnonzero(values > values.max() - 200)
    return np.linspace(nodes[max(kept[0] - 1, 0)], nodes[min(kept[-1] + 1, NODES - 1)], NODES)


class ExtraTerms:
    """Terms that a user added to the model, as a C function of `theta` for the kernels to call back."""

    def __init__(self, model: pm.Model, terms: list[Any], own: Mapping[str, int], latents: list[Any]) -> None:
        logp = model.logp(vars=terms)
        needed = set(ancestors([logp]))
        if used := [latent.name for latent in latents if latent in needed]:
            raise InputError(
                f"The terms added to the model depend on the latent variable {used[0]}, but WearStep allows them to "
                "depend on parameters only. Sample this model with NUTS."
            )
        inputs = [value for value in model.value_vars if value in needed]
        self.function: Callable[..., Any] = compile_function(inputs, logp, fast=True)
        self.names, self.own = [value.name for value in inputs], dict(own)
        self.point: Mapping[str, Any] = {}  # where the model's other variables stand
        self.failure: BaseException | None = None

    def callback(self, size: int) -> Any:
        def logp(address: int) -> float:
            try:
                theta = (ctypes.c_double * size).from_address(address)
                values = [np.array(theta[self.own[name]]) if name in self.own else self.point[name] for name in self.names]
                return float(self.function(*values))
            except BaseException as error:  # it cannot cross compiled code, so the step raises it afterwards
                self.failure = error
                return np.nan

        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t)(logp)


def added_terms(model: pm.Model) -> list[Any]:
    own = OWN_TERMS | {parameter.name for parameter in model.specification.parameters}
    return [term for term in [*model.basic_RVs, *model.potentials] if term.name not in own]
