"""Which model is fitted to which readings: its terms, and the parameters that follow from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.options import ClockName, Link, ModelOptions
from bgp_bayes.bayes.priors import Prior, Priors, with_replacements
from bgp_bayes.bayes.terms import TERMS
from bgp_bayes.bayes.terms.base import Context, Saved, Term
from bgp_bayes.errors import InputError
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import require_one_block


class Specification(Context):
    def __init__(
        self, given: Readings, options: ModelOptions, fitted: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(given, Readings):
            raise InputError(
                f"Expected readings, not a {type(given).__name__}. Pass it through bgp.read first."
            )
        require_one_block(given, "The model")
        options = options.completed(len(given.indicators))
        super().__init__(given, options, fitted or {})
        self.terms = [term(self) for term in terms_of(options, given)]
        self.scales  # noqa: B018  # refuses too little data before anything divides by it
        self.parameters = [parameter for term in self.terms for parameter in term.parameters()]

    @property
    def names(self) -> list[str]:
        """Of the entries of the sampler's `theta`, in order."""
        return [parameter.name for parameter in self.parameters]

    def priors(self, replaced: Mapping[str, Prior] | None = None) -> Priors:
        return with_replacements({x.name: x.prior for x in self.parameters}, replaced)

    def narrowed(self, weights: Mapping[str, float]) -> dict[str, Prior]:
        """The priors of extra terms that have only so much weight, by their option. At 0 one vanishes."""
        return {name: prior for term in self.terms for name, prior in term.narrowed_by(weights).items()}

    @property
    def work(self) -> float:
        """The cost of a sweep, in readings. Each extra term adds about a half."""
        return len(self.readings.time) * (1 + len(self.options.extras) / 2)

    def settings(self) -> dict[str, Any]:
        """What a fit keeps of its model, for `draws_of`."""
        settings: dict[str, Any] = asdict(self.options) | {
            "reference": {},
            "classes": list(self.options.classes),
        }
        settings["terms"] = [type(term).__name__ for term in self.terms]
        for term in self.terms:
            settings |= term.settings()
        return settings


def terms_of(options: ModelOptions, readings: Readings) -> list[type[Term]]:
    return [term for term in TERMS if term.applies(options, readings)]


def terms_named(names: Sequence[str]) -> list[type[Term]]:
    """The terms that a fit lists."""
    known = {term.__name__: term for term in TERMS}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"The fit has a term, {unknown[0]}, that this program does not know, and no answer would be "
            "right without it. If the term is your own, add it to TERMS before you open the fit. If not, "
            "upgrade bgp-bayes."
        )
    return [known[name] for name in names]


def draws_of(group: xr.Dataset, readings: Readings, settings: Mapping[str, Any]) -> Draws:
    """A group of posterior or prior draws as `Draws`, just as they were sampled."""
    saved = Saved(group, readings, settings)
    fields: dict[str, Any] = {
        "pace_sd": np.zeros(len(saved)),
        "unit_pace": np.broadcast_to(1.0, (len(saved), readings.n_units)),
        "direction": readings.direction,
        "indicators": readings.indicators,
        "link": settings["link"],
        "origin": "posterior",
        "time_unit": readings.time_unit,
        "fitted": True,
        "n_resets": int(readings.visits.after_reset.sum()),
        "doubts": (),
    }
    if "last_level" in group:
        fields |= {"unit_level": saved["last_level"], "unit_levels_known": True}
    for term in terms_named(settings["terms"]):
        term.draws(saved, fields)
    shared = fields.pop("shared", np.zeros((1, 1, 1)))  # (draws, units, rows)
    own = saved["pace"] / np.exp(shared[..., 0]) if "pace" in group else 1.0
    return _with_shared_gains(_for_unknown_units(Draws.of(**fields), own), shared[..., 1:])


def _with_shared_gains(draws: Draws, log_gains: Floats) -> Draws:
    """As `_for_unknown_units`, for the gains that the fitted units share with others."""
    if not log_gains.size:
        return draws
    usual = log_gains.mean(axis=1)
    return draws.changed(
        b=draws.b / np.exp(usual),
        unit_log_gain=draws.units.log_gain - usual[:, None],
        indicator_pace_sd=np.hypot(draws.exposure.indicator_pace_sd, log_gains.std(axis=1)),
    )


def _for_unknown_units(draws: Draws, own_paces: Floats | float) -> Draws:
    """Whatever a term adds to the fitted units' `own_paces`, a unit that a policy looks after may have too.

    So the spread of those factors joins `pace_sd`, and their mean moves from the paces into `a`.
    """
    if (draws.units.pace == own_paces).all():
        return draws
    with np.errstate(all="ignore"):  # a draw from a wide prior
        log_factors = np.log(draws.units.pace / own_paces)
        usual = np.exp(log_factors.mean(axis=1, keepdims=True))
        return draws.changed(
            a=draws.a * usual,
            unit_pace=draws.units.pace / usual,
            pace_sd=np.hypot(draws.exposure.pace_sd, log_factors.std(axis=1)),
        )


def default_priors(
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
) -> Priors:
    """The priors that `fit` uses with these options.

    Parameters
    ----------
    readings, exact, merge, clock, level_driven, unit_effects, cohorts, link
        As for `fit`.
    indicator_paces, survey_offsets, wild_readings, imperfect_repair, classes, neighbours
        Likewise.

    Returns
    -------
    Mapping
        A `Prior` for each parameter's name.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> print(bgp.default_priors(bgp.read("examples/track.csv"))["share"])
    Beta(alpha=1, beta=1)
    """
    return Specification(readings, ModelOptions.among(locals())).priors()
