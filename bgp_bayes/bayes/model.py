"""The PyMC model. It defines the posterior; the sampler only moves through it."""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bgp_bayes.bayes.added_terms import carry_over, require_self_contained
from bgp_bayes.bayes.options import ClockName, Link, ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.base import Graph, Parameter
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.process.level_scale import PLAIN
from bgp_bayes.readings.histories import Readings

TRANSFORMS = {"positive": transforms.log, "unit": transforms.logodds, "real": None}


class WearModel(pm.Model):
    """A PyMC model that remembers what it was built from, for the step method."""

    specification: Specification
    priors: Mapping[str, Prior]
    own_terms: set[str]  # the names of its variables and potentials, before the user adds any
    given_priors: frozenset[str] = frozenset()  # the parameters whose priors the user chose
    _logp_is_unused = False

    def copy(self) -> "WearModel":
        """PyMC's own copy would be a plain model, which the sampler cannot take."""
        twin = model_for(self.specification, self.priors, self.given_priors)
        carry_over(self, twin, deterministics=True)
        return twin

    def __copy__(self) -> "WearModel":
        return self.copy()

    def __deepcopy__(self, _: Any) -> "WearModel":
        return self.copy()

    def for_readings(self, readings: Readings) -> "WearModel":
        """The like of it for other readings, which any default priors follow."""
        spec = Specification(readings, self.specification.options)
        given = {name: self.priors[name] for name in self.given_priors if name in spec.names}
        twin = model_for(spec, spec.priors(given), given)
        carry_over(self, twin, deterministics=False)
        return twin

    def logp(self, *args: Any, **options: Any) -> Any:
        require_self_contained(self)
        if args or options:
            return super().logp(*args, **options)
        if self._logp_is_unused:
            return pt.zeros(())
        # PyMC's own sum has an operand for each variable, and NumPy takes at most 32.
        return pt.stack([part.sum() for part in super().logp(sum=False)]).sum()

    @contextmanager
    def without_logp(self) -> Iterator[None]:
        """`pm.sample` builds that graph, which takes a second, even when every variable has its step."""
        self._logp_is_unused = True
        try:
            yield
        finally:
            self._logp_is_unused = False


def build_model(
    readings: Readings,
    *,
    exact: bool = False,
    merge: bool = False,
    clock: ClockName = "linear",
    level_driven: bool = False,
    unit_effects: bool = False,
    cohorts: bool = False,
    link: Link = "log",
    indicator_paces: bool = False,
    survey_offsets: bool = False,
    wild_readings: bool = False,
    imperfect_repair: bool = False,
    classes: str | Sequence[str] = (),
    neighbours: bool = False,
    priors: Mapping[str, Prior] | None = None,
) -> pm.Model:
    """The unsampled PyMC model of `fit`.

    Parameters
    ----------
    readings, exact, merge, clock, level_driven, unit_effects, cohorts, link, priors
        As for `fit`.
    indicator_paces, survey_offsets, wild_readings, imperfect_repair, classes, neighbours
        Likewise.

    Returns
    -------
    pymc.Model
        Extend it and give it to `fit`, or sample it with `WearStep`. It cannot be built inside another model.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> model = bgp.build_model(bgp.read("examples/track.csv"))
    >>> [variable.name for variable in model.observed_RVs]
    ['x1', 'x2']
    """
    if pm.Model.get_context(error_if_none=False) is not None:
        raise InputError(
            "build_model was called inside another PyMC model, but its model cannot be part of one: the "
            "sampler would ignore the rest. Call it outside any `with` block, and add your terms under "
            "`with model:`. For several fleets, use fit_groups, or one model with a covariate."
        )
    spec = Specification(readings, ModelOptions.among(locals()))
    return model_for(spec, spec.priors(priors), priors or ())


def model_for(spec: Specification, priors: Mapping[str, Prior], given: Iterable[str] = ()) -> WearModel:
    """`given` names the `priors` that the user chose."""
    readings = spec.readings
    coords = {
        "unit": readings.units,
        "indicator": readings.indicators,
        "spell": range(readings.n_spells),
        "visit": range(len(readings.visits.time)),
        "increment": range(len(readings.visits.ends)),
    }
    # With no parent, since `fit` may be called inside a model of the user's.
    with WearModel(coords=coords, model=None) as model:
        free = {parameter.name: _declare(parameter, priors[parameter.name]) for parameter in spec.parameters}
        graph = Graph(free, pt.constant(readings.visits.durations), [PLAIN] * len(readings.indicators))
        for term in spec.terms:
            term.add_to_exposure(graph)
        for term in spec.terms:
            term.add_to_levels(graph)
        for term in spec.terms:
            term.add_readings(graph)
    model.specification, model.priors, model.given_priors = spec, priors, frozenset(given)
    model.own_terms = {term.name for term in [*model.basic_RVs, *model.potentials, *model.deterministics]}
    return model


def _declare(parameter: Parameter, prior: Prior) -> Any:
    """A free parameter, on the scale on which the sampler holds it."""
    families = {name: getattr(pm, name) for name in pm.distributions.continuous.__all__}
    if prior.distribution not in families:
        raise InputError(
            f"The prior for '{parameter.name}': PyMC has no continuous distribution '{prior.distribution}'. "
            + suggest(prior.distribution, families)
        )
    family, arguments = families[prior.distribution], dict(prior.arguments)
    own = [
        x.name
        for x in inspect.signature(family.dist).parameters.values()
        if x.kind == x.POSITIONAL_OR_KEYWORD
    ]
    bounds = {
        side: arguments.pop(side) for side in ("lower", "upper") if side in arguments and side not in own
    }
    options = {"default_transform": TRANSFORMS[parameter.support]}
    try:
        if unknown := [name for name in arguments if name not in own]:  # PyMC 6 would ignore them
            raise TypeError(f"it takes {', '.join(own)}, but no {unknown[0]}")
        if bounds:
            return pm.Truncated(parameter.name, family.dist(**arguments), **bounds, **options)
        return family(parameter.name, **arguments, **options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The prior {prior} for '{parameter.name}' has the wrong arguments ({error}). See PyMC's."
        ) from error


def require_wear_model(model: pm.Model) -> None:
    if not isinstance(model, WearModel):
        raise InputError(
            "The sampler takes only its own models. Make one with bgp.build_model(readings), and "
            "work directly under `with model:`. pm.do, pm.observe and PyMC's other rewrites give a plain "
            "model, whose graph the sampler cannot read. To hold a parameter, give it a narrow prior."
        )
