"""Classes and neighbours: the mean of a unit's log pace, and of its log gains, is a sum of shared effects.

Each column's classes draw theirs from a Normal law with a fitted sd. Along a line they are also correlated,
by e^(−distance/length). The kernels are in `sampler.shared_effects` and `sampler.layer_moves`.
"""

from collections.abc import Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from scipy import sparse

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior, log_normal
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_LAYER, STEP_PACES
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term, distributions
from bgp_bayes.bayes.terms.unit_effects import SLIGHT
from bgp_bayes.errors import InputError
from bgp_bayes.readings.classes import ALONG, Layer, layers_of
from bgp_bayes.readings.histories import Readings

ROWS = ("", "1", "2")  # how the names end: for the paces, and for each indicator's gains
PACE_SD, GAIN_SD = 0.5, 0.3  # the scales of the priors of a layer's sds
USUAL_LENGTH = 5  # in the usual gaps between neighbours


class AlikeUnits(Term):
    label = "units that are alike"
    derived = ("shared_effect", "shared_sd", "shared_sd1", "shared_sd2")
    shown = ("shared_sd", "shared_sd1", "shared_sd2", "neighbour_length")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.layers = self.layers_in(context.given)
        self.rows = ROWS if context.options.indicator_paces else ROWS[:1]
        for layer in self.layers if not context.fitted else ():
            if len(layer.labels) < 2 or (layer.name == ALONG and np.isinf(layer.gap).all()):
                what = (
                    "no unit has a neighbour" if layer.name == ALONG else f"all units have one '{layer.name}'"
                )
                flag = "--neighbours" if layer.name == ALONG else "it from --classes"
                raise InputError(
                    f"In {context.given.source}, {what}, so there is nothing to compare. Drop {flag}."
                )
        if len(context.options.classes) > len(ascii_lowercase):
            raise InputError(
                f"--classes takes at most {len(ascii_lowercase)} columns. Give those that matter."
            )
        stems = [f"class_{letter}_sd" for letter in ascii_lowercase[: len(context.options.classes)]]
        self.sds = [[stem + x for x in self.rows] for stem in [*stems, "neighbour_sd"][: len(self.layers)]]

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return bool(options.classes or options.neighbours)

    def layers_in(self, readings: Readings) -> list[Layer]:
        return layers_of(readings, self.context.options.classes, neighbours=self.context.options.neighbours)

    def parameters(self) -> list[Parameter]:
        found = [
            Parameter(name=name, support="positive", prior=prior, guess=0.2, jitter=0.2, slot="layer_sd")
            for names in self.sds
            for name, prior in zip(names, _priors(1.0), strict=False)
        ]
        if self.context.options.neighbours:
            gaps = self.layers[-1].gap
            usual = USUAL_LENGTH * float(np.median(gaps[np.isfinite(gaps)]))
            length = {"prior": log_normal(usual, 1.0), "guess": usual, "jitter": 0.2, "slot": "length"}
            found.append(Parameter(name="neighbour_length", support="positive", **length))  # type: ignore[arg-type]
        return found

    def narrowed_by(self, weights: Mapping[str, float]) -> dict[str, Prior]:
        return {
            name: prior
            for layer, names in zip(self.layers, self.sds, strict=True)
            if (weight := weights.get(weight_key(layer.name), 1)) < 1
            for name, prior in zip(names, _priors(weight), strict=False)
        }

    def add_to_exposure(self, graph: Graph) -> None:
        model, gap = pm.modelcontext(None), np.concatenate([x.gap for x in self.layers])
        model.add_coord("layer", [x.name for x in self.layers])
        model.add_coord("shared_by", effect_names(self.layers))
        model.add_coord("shared_rate", ["pace", *self.context.given.indicators][: len(self.rows)])
        layer = np.repeat(np.arange(len(self.layers)), [len(x.labels) for x in self.layers])
        link, effects = pt.zeros(len(gap)), []
        if self.context.options.neighbours:
            link = np.isfinite(gap) * pt.exp(-np.nan_to_num(gap, posinf=0) / graph.free["neighbour_length"])
        for row, ending in enumerate(self.rows):
            sds = pt.stack([graph.free[names[row]] for names in self.sds])
            sds = pm.Deterministic(f"shared_sd{ending}", sds, dims="layer")
            effects.append(distributions.LinkedNormal(f"effects{ending}", sds[layer], link))
            graph.shared[row] = effects[-1][members(self.layers)].sum(axis=0)
        pm.Deterministic("shared_effect", pt.stack(effects, axis=1), dims=("shared_by", "shared_rate"))

    def directions(self) -> Iterator[Direction]:
        wear = self.context.wear_transports
        for k, names in enumerate(self.sds):
            for name, own in zip(names, [(1, 0, 0), (0, 1, 0), (0, 0, 1)], strict=False):
                rate = 1 / len(names)
                yield Direction(f"effects under {name}", {}, wear, STEP_PACES, rate, paces=own, layer=k)
                yield Direction(name, {name: 1.0}, NO_TRANSPORT)
                yield Direction(
                    f"{name} with the effects",
                    {name: 1.0},
                    wear,
                    STANDARDISE_LAYER,
                    rate / 2,
                    SLIGHT,
                    layer=k,
                )
            if len(names) > 1:
                steps = (1, -1, -1)
                yield Direction(f"gains against {names[0]}", {}, wear, STEP_PACES, 0.5, paces=steps, layer=k)
        if self.context.options.neighbours:
            yield Direction("neighbour_length", {"neighbour_length": 1.0}, NO_TRANSPORT)

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        layers = self.layers_in(readings)
        member, gap = members(layers), np.concatenate([x.gap for x in layers])
        first = np.cumsum([0, *(len(x.labels) for x in layers)])
        finest = len(layers) - 1 if self.context.options.neighbours else int(np.diff(first).argmax())
        return {"member": member, "first_effect": first, "gap": gap, **_triangle(member, gap, finest)}

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        return {f"effects{x}": row.copy() for x, row in zip(self.rows, state.effect, strict=True)}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """The units' paces hold their effects already. An unknown unit is like one of the fleet's."""
        layers = layers_of(saved.readings, saved.settings["classes"], neighbours=saved.settings["neighbours"])
        effects = saved["shared_effect"]
        fields["shared"] = sum(effects[:, own] for own in members(layers))


def weight_key(layer: str) -> str:
    """Its name among the weights of the extra terms."""
    return f"alike: {layer}"


def members(layers: Sequence[Layer]) -> Ints:
    """(layers, units): each unit's effect, among those of all layers."""
    first = np.cumsum([0, *(len(x.labels) for x in layers)])
    return np.array([x.member + start for x, start in zip(layers, first, strict=False)], dtype=np.int64)


def effect_names(layers: Sequence[Layer]) -> list[str]:
    return [f"{layer.name}: {label}" for layer in layers for label in layer.labels]


def _priors(weight: float) -> list[Prior]:
    return [Prior("HalfNormal", sigma=weight * x) for x in (PACE_SD, GAIN_SD, GAIN_SD)]


def _triangle(member: Ints, gap: Floats, finest: int) -> dict[str, Any]:
    """The effects' order in their precision matrix, and its rows.

    Each comes just after the last of its units in the `finest` layer, so that nested classes have short rows.
    """
    count, last = len(gap), np.zeros(len(gap))
    np.maximum.at(last, member, member[finest] + 0.5 * (np.arange(len(member)) != finest)[:, None])
    rank = np.argsort(np.argsort(last, kind="stable"))
    units = np.tile(np.arange(member.shape[1]), len(member))
    belongs = sparse.csr_array((np.ones(member.size), (units, rank[member].ravel())))
    shared = sparse.tril(belongs.T @ belongs, format="coo")
    first, linked = np.arange(count), np.flatnonzero(np.isfinite(gap))
    np.minimum.at(first, np.append(shared.row, rank[linked]), np.append(shared.col, rank[linked - 1]))
    first_entry = np.append(0, np.cumsum(np.arange(count) - first + 1))
    overlap = np.zeros(first_entry[-1])
    overlap[first_entry[shared.row] + shared.col - first[shared.row]] = shared.data
    return {"rank": rank, "first_entry": first_entry, "overlap": overlap}
