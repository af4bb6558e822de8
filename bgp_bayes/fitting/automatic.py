"""The automatic model: fit a few shapes of wear, each from the one before, until the due dates are known.

`fitting.weights` says how they are weighed, and docs/automatic.md why.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bgp_bayes.bayes.model import model_for
from bgp_bayes.bayes.options import CLASSES, EXTRAS, NEIGHBOURS, ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.alike_units import weight_key
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.checks.suite import checked, extra_checks, model_checks
from bgp_bayes.errors import InputError
from bgp_bayes.fits.beyond import REACH
from bgp_bayes.fits.pool import TOO_ROUGH, Pool
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.shapes import AGE, LEFT_TO_TRY, LEVEL, PACES, SHAPES, STEADY, under_auto
from bgp_bayes.fitting.forecast_error import ForecastError, forecast_error
from bgp_bayes.fitting.weights import against, settled, shares_of_the_rest, weight_of_chance, weight_of_steady
from bgp_bayes.readings.classes import ALONG
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.inference import compacted, posterior_of, with_predictions
from bgp_bayes.sampling.known import Known
from bgp_bayes.sampling.rounds import RunOptions, Sampler

CHOSEN = ("clock", "level_driven", "unit_effects", "cohorts")
FIRST_ROUND = 300  # sweeps
AGREE = 1.05  # the R̂ of the forecasts up to which the chains agree
# The most sweeps of a chain, times the readings, and the bounds on them. An answer that needs more states
# its error.
WORK, SWEEPS = 4e6, (1500, 15_000)
CHEAP, FINER = 1e6, 3  # until a chain has done so much of that work, the aim is so many times finer
RESERVE = 2  # times as many, where the answer would else be unfit
RETUNE_FROM = 3000  # sweeps in a round, from which another warm-up pays
HINTED = "The readings only hint at that, so its prior keeps it small."
LEAST_WEIGHT = 0.005  # below which a shape is not worth its fit


class Candidate:
    """A shape with its extra terms, and its chains so far."""

    def __init__(
        self,
        name: str,
        spec: Specification,
        priors: Mapping[str, Prior],
        run: RunOptions,
        known: Known | None,
        given: Iterable[str],
    ) -> None:
        self.name = name
        with building():
            model = model_for(
                spec, spec.priors({key: x for key, x in priors.items() if key in spec.names}), given
            )
        self.sampler = Sampler(model, run, f"Sampling the shape '{name}'", known)
        self.fleets = Replicated(posterior_of(self.sampler, to_the_end=False), run.seed)

    @property
    def posterior(self) -> Posterior:
        return self.fleets.posterior

    @property
    def work(self) -> float:
        """The sweeps of a chain so far, times the readings."""
        return float(self.posterior.settings["sweeps"] * self.sampler.model.specification.work)

    def known(self, *, with_tuning: bool = True) -> Known:
        known = Known.of(self.posterior)
        return known if with_tuning else replace(known, tuning=None)

    def go_on(self, growth: float) -> None:
        """The first round still holds the way from another model's posterior, so it counts as warm-up."""
        sampler = self.sampler
        afresh = sampler.span <= FIRST_ROUND and sampler.left >= 2 * FIRST_ROUND
        sampler.extend(
            growth, afresh=afresh, retune=min(sampler.span * (growth - 1), sampler.left) > RETUNE_FROM
        )
        sampler.next_round()
        self.fleets = self.fleets.of(posterior_of(sampler, to_the_end=False))

    def converge(self) -> None:
        """In its parameters."""
        self.fleets = self.fleets.of(posterior_of(self.sampler))

    def rejected(self) -> bool:
        """Whether it fails a check that another shape or term may answer."""
        return any(not check.passed and check.name in LEFT_TO_TRY for check in model_checks(self.fleets))

    def checked(self, *, everything: bool, compact: bool = False) -> Posterior:
        model = self.sampler.model
        fleets = self.fleets.of(with_predictions(self.posterior, model))
        found = checked(fleets, everything=everything, with_em=self.name == STEADY)
        if not compact:
            return found
        return replace(
            with_predictions(compacted(self.posterior), model),
            checks=found.checks,
            cross_check=found.cross_check,
        )


class Search:
    """The candidates for one fleet. `earlier` is a fit to start from, which may be of other readings."""

    def __init__(
        self,
        readings: Readings,
        options: ModelOptions,
        priors: Mapping[str, Prior],
        run: RunOptions,
        earlier: Mapping[str, Known],
    ) -> None:
        if any(getattr(options, name) != getattr(ModelOptions(), name) for name in CHOSEN):
            raise InputError(
                "The automatic model chooses the clock, the level's part, unit effects and cohorts itself. "
                "Drop those options, or drop --auto."
            )
        self.readings, self.options, self.run, self.earlier = readings, options, run, earlier
        self.terms: dict[str, float] = {}  # how far the readings call for each extra term
        self.reasons: dict[str, str] = {}  # and why
        self.alike: dict[str, float] = {}  # the same as `terms`, for each column of classes and for `ALONG`
        self.candidates: dict[str, Candidate] = {}
        plain, general = (Specification(readings, self.options_of(name)) for name in (STEADY, LEVEL))
        general.priors({name: x for name, x in priors.items() if name not in plain.names})  # refuses unknowns
        # A prior for a holds at the typical age too.
        typical = {f"typical_{name}": priors[name] for name in ("a1", "a2") if name in priors}
        self.priors = {**typical, **priors}

    @property
    def term_weights(self) -> dict[str, float]:
        return self.terms | {weight_key(layer): x for layer, x in self.alike.items()}

    def options_of(self, name: str) -> ModelOptions:
        """The papers' model has no extra term. One unit has no pace, and a clock needs ages from 0."""
        several = self.readings.n_units > 1
        possible = {"unit_effects": several, "cohorts": several, "clock": self.readings.visits.age.min() >= 0}
        own = {key: value for key, value in SHAPES[name].options.items() if possible.get(key, True)}
        extras = dict.fromkeys(EXTRAS, False) if name == STEADY else dict.fromkeys(self.terms, True)
        classes = (*self.options.classes, *(x for x in self.alike if x != ALONG))
        alike = {CLASSES: classes, NEIGHBOURS: self.options.neighbours or ALONG in self.alike}
        return ModelOptions.among(
            vars(self.options)
            | own
            | extras
            | ({CLASSES: (), NEIGHBOURS: False} if name == STEADY else alike)
        )

    def start(self, name: str, known: Known | None = None, run: RunOptions | None = None) -> Candidate:
        """A first round of the shape with the terms as they stand, from wherever it has got to."""
        spec = Specification(self.readings, self.options_of(name))
        if name in self.candidates:
            known = self.candidates[name].known()
        elif earlier := self.earlier.get(name):
            known = earlier if earlier.draws or not known else replace(known, tuning=earlier.tuning)
        priors = spec.narrowed(self.term_weights) | self.priors
        self.candidates[name] = Candidate(name, spec, priors, run or self._run_of(spec), known, self.priors)
        return self.candidates[name]

    def _run_of(self, spec: Specification) -> RunOptions:
        """The shapes share the chains. A plan takes few draws of a large fleet, so few are kept."""
        run, chains = self.run, max(2, self.run.chains // 2)
        most_draws = int(np.clip(60_000 / self.readings.n_units, 300, 1000))
        run = replace(
            run, chains=chains, first_round=FIRST_ROUND, most_draws=most_draws, usual_latent_draws=20
        )
        if run.aim is None:
            return replace(run, ess=max(run.ess * chains // self.run.chains, 1))
        return replace(run, max_sweeps=run.max_sweeps or int(np.clip(WORK / spec.work, *SWEEPS)))

    def take_up_alike(self, checks: Mapping[str, Check]) -> bool:
        """The classes and the neighbours that the `checks` call for. Whether there are any new ones."""
        chances = (
            dict(checks[CLASSES].evidence["chances"])
            if CLASSES in checks and not self.options.classes
            else {}
        )
        chances |= (
            {ALONG: checks[NEIGHBOURS].chance} if NEIGHBOURS in checks and not self.options.neighbours else {}
        )
        new = {
            name: weight
            for name, x in chances.items()
            if (weight := weight_of_chance(x)) and name not in self.alike
        }
        self.alike |= new
        return bool(new)

    def settle_terms(self, general: Candidate, of_steady: Mapping[str, Check]) -> Candidate:
        """The most general shape says which terms it lacks. One fault can hide another, so it asks again."""
        while not self.options.exact:
            checks = settled(extra_checks, general.fleets)
            # A curve takes a newest survey that reads low for a slowdown, so steady wear is asked about that.
            if (name := EXTRAS["survey_offsets"]) in checks and name in of_steady:
                newest = replace(of_steady[name], chance=2 * of_steady[name].evidence["newest_low"])
                checks[name] = max(checks[name], newest, key=against)
            lacking = {x: checks[name] for x, name in EXTRAS.items() if name in checks}
            new = {
                x: check
                for x, check in lacking.items()
                if against(check) and not general.posterior.settings[x]
            }
            if not (self.take_up_alike(checks) or new):
                break
            self.terms |= {x: against(check) for x, check in new.items()}
            self.reasons |= {x: HINTED if check.passed else check.message for x, check in new.items()}
            general = self.start(LEVEL)
        return general

    def pool(self, *, checks: bool) -> Pool:
        steady = self.candidates.get(STEADY) or self.start(STEADY)
        of_steady = settled(model_checks, steady.fleets)
        share, reason = weight_of_steady(of_steady.values(), self.readings)
        asked = [
            *map(EXTRAS.__getitem__, self.options.extras),
            *(x for x in (CLASSES, NEIGHBOURS) if vars(self.options)[x]),
        ]
        if asked:
            share, reason = 0.0, f"It does not allow for {' or '.join(asked)}."
        if share < 1 - LEAST_WEIGHT:
            self.take_up_alike(of_steady)
            self.settle_terms(self.start(LEVEL, steady.known(with_tuning=False)), of_steady)
        reserve = self.run.aim is not None and self.run.max_sweeps is None
        while True:
            weights, reasons = self._weights(share, reason)
            error = forecast_error({x: y.posterior for x, y in self.candidates.items()}, weights, STEADY)
            if self._improve(weights, error):
                continue
            if not (reserve and error.usual > TOO_ROUGH):
                break
            reserve = False
            for candidate in self.candidates.values():
                candidate.sampler.max_sweeps *= RESERVE
        members = self._members(weights, checks=checks)
        settings = {
            name: value
            for name, value in members[STEADY].settings.items()
            if name not in (*CHOSEN, "terms", "priors", "prior_shifts", "sweeps", "max_sweeps")
        }
        settings |= dict.fromkeys(self.options_of(LEVEL).extras, True)
        general = self.options_of(LEVEL)
        settings |= {
            CLASSES: list(general.classes),
            NEIGHBOURS: general.neighbours,
        }
        settings["considered"] = of_steady[CLASSES].evidence["considered"] if CLASSES in of_steady else []
        settings |= {"taken_up": self.reasons, "term_weights": self.term_weights, "reach": REACH}
        if self.run.aim is not None:
            settings["error"] = {"usual": error.usual, "high": error.high, "r_hat": error.r_hat}
        return Pool(members=members, weights=weights, reasons=reasons, settings={"auto": True, **settings})

    def _weights(self, share: float, reason: str) -> tuple[dict[str, float], dict[str, str]]:
        """From the `share` of the papers' model. Any shape that they call for is started."""
        if LEVEL not in self.candidates:
            return {STEADY: 1.0}, {STEADY: reason}
        general = self.candidates[LEVEL]
        if general.sampler.span <= FIRST_ROUND and general.sampler.left:
            general.go_on(2)
        shares, reasons = shares_of_the_rest(general.posterior)
        weights = {STEADY: share} | {name: (1 - share) * x for name, x in shares.items()}
        for name in (PACES, AGE):
            if weights[name] >= LEAST_WEIGHT and name not in self.candidates:
                # Steady wear can be far rougher than a curve that fits, so each starts from its like.
                self.start(name, general.known() if name == AGE else self.candidates[STEADY].known())
        weights = {
            name: weights[name] * (weights[name] >= LEAST_WEIGHT)
            for name in SHAPES
            if name in self.candidates
        }
        return {name: x / sum(weights.values()) for name, x in weights.items()}, {STEADY: reason} | reasons

    def _improve(self, weights: Mapping[str, float], error: ForecastError) -> bool:
        """Give sweeps to the shapes that add most to the error. False if none needs any, or may have any."""
        kept = {name: self.candidates[name] for name, weight in weights.items() if weight}
        if (aim := self.run.aim) is None:
            before = [x.sampler.latest for x in kept.values()]
            for candidate in kept.values():
                candidate.converge()
            return any(x.sampler.latest is not old for x, old in zip(kept.values(), before, strict=True))
        if max(x.work for x in kept.values()) < CHEAP:
            aim /= FINER
        short = max(error.usual / aim, error.high / (3 * aim), 1.2 * (error.r_hat > AGREE)) ** 2
        # A shape's part of the squared error may be an equal part of what is allowed.
        needs = {name: short * error.shares[name] * len(kept) for name, x in kept.items() if x.sampler.left}
        # A first round may hide a drift, so it serves only where the error is far below the aim.
        fresh = {name for name in needs if kept[name].sampler.span <= FIRST_ROUND and short > 0.25}
        # Those that may not go on can leave so much error that the others' would make no difference.
        wanted = {name for name, need in needs.items() if short > 1 and need >= short / 2} | fresh
        for name in (name for name in kept if name in wanted):
            kept[name].go_on(float(np.clip(needs[name], 2, 4)))
        return bool(wanted)

    def _members(self, weights: Mapping[str, float], *, checks: bool) -> dict[str, Posterior]:
        """A check fails only if no shape passes it, so the simpler are asked only where the general fails."""
        members, open_question = {}, checks
        for name in reversed(list(weights)):
            asked = (checks and name == STEADY) or (open_question and bool(weights[name]))
            member = self.candidates[name].checked(everything=asked, compact=len(weights) > 1)
            members[name] = replace(member, checks=under_auto(member.checks))
            open_question &= not asked or any(x.name in LEFT_TO_TRY and not x.passed for x in member.checks)
        return dict(reversed(members.items()))


def fit_steady_first(search: Search) -> Posterior | Pool:
    """The papers' model, converged in its parameters; or the pool, if that model's own checks reject it."""
    steady = search.start(STEADY, run=search.run)
    if not steady.rejected():
        steady.converge()
    return search.pool(checks=True) if steady.rejected() else steady.checked(everything=True)
