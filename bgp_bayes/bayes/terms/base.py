"""What a term of the model declares, and what it is given to do so."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.bayes.compat import OnFirstUse, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import ERROR_TRANSPORTS, Direction, Transport, wear_transports
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.scales import Scales, rough_scales
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Doubt
from bgp_bayes.process.draws import UNUSED_TERM
from bgp_bayes.process.level_scale import LevelScale
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rising import rising


@OnFirstUse
def distributions() -> Any:
    from bgp_bayes.bayes import distributions

    return distributions


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A free scalar of the model."""

    name: str
    support: Literal["positive", "unit", "real"]
    prior: Prior  # the default
    guess: float  # chains start near it, and the prior is tabulated around it
    jitter: float = 0.0  # the sd of the chains' starts, on the scale on which the sampler holds it
    scale: float = 1.0  # for a real parameter, a change that matters
    slot: str = ""  # the field of `Slots` by which kernels find it. Parameters that share one are adjacent

    def held(self, values: Any) -> Any:
        """`values` on the scale on which the sampler holds them."""
        if self.support == "real":
            return values
        return np.log(values / (1 - values) if self.support == "unit" else values)


@dataclass(frozen=True, eq=False)
class Context:
    """The readings and the options, from which terms take their form and their scales."""

    given: Readings
    options: ModelOptions
    fitted: Mapping[str, Any] = field(default_factory=dict)  # the settings of a fit that is being updated

    @cached_property
    def readings(self) -> Readings:
        """The readings that enter the likelihood."""
        return rising(self.given, merge=self.options.merge) if self.options.exact else self.given

    @cached_property
    def scales(self) -> tuple[Scales, ...]:
        robust = self.options.wild_readings
        # Thin records leave the roughness to its prior, which must not take the units' differences for it.
        own_rates = self.options.unit_effects and (
            self.given.nominal is not None or bool(self.options.classes)
        )
        return tuple(
            rough_scales(self.readings, j, robust=robust, own_rates=own_rates)
            for j in range(len(self.given.indicators))
        )

    def numbered(self, name: str) -> list[str]:
        """`name` for each indicator: b1 and b2."""
        return [f"{name}{j + 1}" for j in range(len(self.given.indicators))]

    @property
    def rate_names(self) -> list[str]:
        """The free shape rates. Unless the clock is steady they hold at a typical age, and give a."""
        return self.numbered("a" if self.options.clock == "linear" else "typical_a")

    @cached_property
    def centre(self) -> Floats:
        """The rising level about which the wear scale bends: the fleet's mean, where a and b move least."""
        if "centre" in self.fitted:
            return np.multiply(self.fitted["centre"], self.given.direction)
        visits = self.readings.visits
        middles = (visits.filled_mean[visits.ends - 1] + visits.filled_mean[visits.ends]) / 2
        return np.average(middles, axis=0, weights=visits.durations)

    @property
    def wear_transports(self) -> tuple[Transport, ...]:
        return wear_transports(self.options.exact)

    @property
    def scale_transports(self) -> tuple[Transport, ...]:
        """For a step that may change a strength too. A precise reading must then be followed exactly."""
        stretches = self.options.level_driven and not self.options.exact
        return tuple(dict.fromkeys(self.wear_transports + ERROR_TRANSPORTS * stretches))

    def refuse(self, rows: Flags | np.bool_, cause: str, remedy: str) -> None:
        if rows.any():
            raise InputError(f"{self.given.place(np.asarray(rows))}: {cause}. {remedy}.")


@dataclass
class Graph:
    """The PyMC model as it is built. Each stage of `Term` reads what the stages before it have filled in."""

    free: dict[str, Any]  # the parameters, by name
    exposure: Any  # (increments,)
    scales: list[LevelScale]  # of each indicator, for levels with the user's sign
    shapes: list[Any] = field(default_factory=list)  # of each component's increments
    # Of each indicator at the visits, at first on its wear scale.
    levels: list[Any] = field(default_factory=list)
    # (units,): the mean of the log paces (0) and of each indicator's log gains (from 1), where units share
    # one.
    shared: dict[int, Any] = field(default_factory=dict)
    # The rest is by the number of the indicator, and empty unless a term sets it.
    gains: dict[int, Any] = field(default_factory=dict)  # (units,): each unit's own pace for it
    carry_over: dict[int, Any] = field(default_factory=dict)  # with the level before at which the law holds
    offsets: dict[int, Any] = field(default_factory=dict)  # (rows,): what its survey adds to a reading
    wild_sds: dict[int, Any] = field(default_factory=dict)  # (its readings,): of any further error


@dataclass(frozen=True)
class Saved:
    """A group of posterior or prior draws, with what a saved fit keeps beside it."""

    group: xr.Dataset
    readings: Readings
    settings: Mapping[str, Any]

    def __len__(self) -> int:
        return self.group.sizes["chain"] * self.group.sizes["draw"]

    def __getitem__(self, name: str) -> Floats:
        return pooled(self.group[name])

    def each(self, name: str) -> Floats:
        """(draws, …, indicators), from the variables name1 and name2."""
        return np.stack([self[f"{name}{j + 1}"] for j in range(len(self.readings.indicators))], axis=-1)


def pooled(values: xr.DataArray) -> Floats:
    """The chains end to end."""
    return values.to_numpy().reshape(-1, *values.shape[2:])


class Term:
    """One part of the model: its parameters and priors, its share of the graph, its moves and its saved form.

    Only `applies` must be given. Making a term refuses readings that it cannot take.
    """

    label: ClassVar[str] = ""  # what to call it, where it sets the model apart from classical EM's
    option: ClassVar[str] = ""  # for one of `EXTRAS`, its key
    derived: ClassVar[tuple[str, ...]] = ()  # variables of the graph that are saved beside its parameters
    shown: ClassVar[tuple[str, ...]] = ()  # saved variables that are summarised, and must converge

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        raise NotImplementedError

    def parameters(self) -> list[Parameter]:
        return []

    def narrowed_by(self, weights: Mapping[str, float]) -> dict[str, Prior]:
        """`narrowed`, if the `weights` of the extra terms give it less than all."""
        return self.narrowed(weights[self.option]) if weights.get(self.option, 1) < 1 else {}

    def narrowed(self, weight: float) -> dict[str, Prior]:
        """For an extra term: priors that keep its effect to that share of the usual."""
        return {
            x.name: Prior(
                x.prior.distribution, **{**x.prior.arguments, "sigma": weight * x.prior.arguments["sigma"]}
            )
            for x in self.parameters()
            if x.prior.distribution in ("Normal", "HalfNormal")
        }

    def factors(self, readings: Readings) -> dict[str, Floats]:
        """By real parameter θ, an x for each increment: exposure is multiplied by exp(θ·x).

        The graph and the kernels both take these as they are, so such a term needs no code in either.
        """
        return {}

    # The PyMC model, in three stages.

    def add_to_exposure(self, graph: Graph) -> None:
        for name, values in self.factors(self.context.readings).items():
            graph.exposure *= pt.exp(graph.free[name] * values)

    def add_to_levels(self, graph: Graph) -> None:
        """Declare latents, and shape `graph.levels`."""

    def add_readings(self, graph: Graph) -> None:
        """Declare what is observed."""

    # The sampler.

    def first_guess(self, rng: np.random.Generator) -> dict[str, float]:
        """A chain's start, on the scale on which the sampler holds it."""
        return {x.name: rng.normal(x.held(x.guess), x.jitter) for x in self.parameters()}

    def directions(self) -> Iterable[Direction]:
        """By default, a step in each parameter that takes the wear along."""
        return [Direction(x.name, {x.name: x.scale}, self.context.wear_transports) for x in self.parameters()]

    def linear_factors(self, readings: Readings) -> dict[str, Floats]:
        """As `factors`, for positive parameters θ that multiply exposure by 1 + Σ (θ − 1)·x."""
        return {}

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        """Its own fields of the kernels' `Data`."""
        return {}

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        """The values of its latent variables in the graph, from the sampler's state."""
        return {}

    # The saved fit.

    def saved_names(self) -> list[str]:
        """The variables of the graph that every draw keeps, where the graph has them."""
        return [*(x.name for x in self.parameters()), *self.derived]

    def settings(self) -> dict[str, Any]:
        """What `draws` and `restore` need besides the saved variables, in JSON's types."""
        return {}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """Set its `fields` of the `Draws` that decisions take, by their names in `Draws.changed`.

        A term that sets none cannot reach a decision, and each decision says so.
        """
        text = (
            f"The fit has a term, {cls.label or cls.__name__}, that no date or price can use, so they "
            "leave it out. Give its class a method `draws`."
        )
        fields["doubts"] += (Doubt(UNUSED_TERM, text),)

    def restore(self, saved: Saved, values: dict[str, Floats]) -> None:
        """Set the `values` of its parameters from a fit of earlier readings, whose scales were others."""
        values |= {x.name: saved[x.name] for x in self.parameters()}
