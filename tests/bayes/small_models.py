"""Tiny models with every feature, and draws from their joint law by PyMC itself."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.sampler.compiling import sweep
from bgp_bayes.bayes.sampler.move_table import tabulate
from bgp_bayes.bayes.sampler.parameter_moves import (
    ANGLE_STEP,
    HOLD_TREND,
    SOFTPLUS_STEP,
    STEP_ONE_OFFSET,
    STEP_PACES,
)
from bgp_bayes.bayes.sampler.state import place_levels, scratch_for, state_in
from bgp_bayes.bayes.sampler.wear_scale import set_scale
from bgp_bayes.fitting.failures import counting_failures
from bgp_bayes.sampling.chains import lay_out
from bgp_bayes.sampling.prior_tables import tabulate_priors

DRAWS = 1200


def around(median, sd=0.35):
    return bgp.Prior("LogNormal", mu=np.log(median), sigma=sd)


# Fixed before any data exist. Shapes range from about 0.1 to 3, and the error is as large as a step.
PRIORS = {
    "a1": around(1.2),
    "a2": around(1.0),
    "typical_a1": around(1.2),
    "typical_a2": around(1.0),
    "b1": around(2),
    "b2": around(3),
    "share": bgp.Prior("Beta", alpha=4, beta=4),
    "sigma1": around(0.2),
    "sigma2": around(0.15),
    "power": around(1.2, 0.2),
    "bend_sd": around(0.6),
    # Wide enough for some levels to pass the cap.
    "strength1": bgp.Prior("Normal", mu=0.1, sigma=0.25),
    "strength2": bgp.Prior("Normal", mu=-0.3, sigma=0.4),
    "pace_sd": around(0.3),
    "effect1": bgp.Prior("Normal", mu=0.2, sigma=0.3),
    "speed_up1": around(1.5),
    "indicator_pace_sd1": around(0.3),
    "indicator_pace_sd2": around(0.4),
    "offset_scale1": around(0.15),
    "offset_scale2": around(0.1),
    "wild_share": bgp.Prior("Beta", alpha=4, beta=16),
    "wild_sd1": bgp.Prior("LogNormal", mu=1, sigma=0.3, lower=2),
    "wild_sd2": around(0.7),
    "neighbour_length": around(1.5),
    "bias1": bgp.Prior("Normal", mu=0.1, sigma=0.2),
    "bias2": bgp.Prior("Normal", mu=0, sigma=0.2),
    "tolerance1": around(0.3),
    "tolerance2": around(0.2),
    **{f"{x}_sd{j}": around(0.3) for x in ("class_a", "class_b", "neighbour") for j in ("", 1, 2)},
    "carry_over1": bgp.Prior("Beta", alpha=4, beta=3),
    "carry_over2": bgp.Prior("Beta", alpha=4, beta=4),
} | {
    f"{group}_{name}{j}": prior
    for group in ("start", "reset", "new")
    for j in (1, 2)
    for name, prior in {"mean": bgp.Prior("Normal", mu=j, sigma=0.3), "sd": around(0.3)}.items()
}

OPTIONS = {"clock": "power", "unit_effects": True}
CURVED = {"clock": "flexible", "level_driven": True, "unit_effects": True}
EXTRAS = {"survey_offsets": True, "wild_readings": True, "imperfect_repair": True}
MODELS = {
    "plain": ({"covariates": None, "reset": "", "resolution": 0}, {}),
    "everything": ({"resolution": [0.5, 0], "direction": ["up", "down"]}, OPTIONS),
    "one indicator": (
        {"indicators": "x1", "direction": "up", "resolution": 0.5},
        OPTIONS | {"link": "linear"},
    ),
    "exact": ({"resolution": 0}, OPTIONS | {"exact": True}),
    "exact, one indicator": ({"indicators": "x1", "direction": "up", "resolution": 0}, {"exact": True}),
    "curved": ({"resolution": [0.5, 0], "direction": ["up", "down"]}, CURVED),
    "cohorts": (
        {"indicators": "x1", "direction": "up", "resolution": 0, "covariates": None},
        {"clock": "flexible", "unit_effects": True, "cohorts": True},
    ),
    "level-driven, one indicator": (
        {"indicators": "x1", "direction": "up", "resolution": 0},
        {"level_driven": True},
    ),
    "level-driven, exact": ({"resolution": 0}, {"level_driven": True, "exact": True}),
    "level-driven, exact, one indicator": (
        {"indicators": "x1", "direction": "up", "resolution": 0},
        {"level_driven": True, "exact": True},
    ),
    "extras": (
        {"covariates": None, "resolution": [0.5, 0], "direction": ["up", "down"]},
        EXTRAS | {"indicator_paces": True},
    ),
    "extras, curved": (
        {"covariates": None, "resolution": [0, 0], "direction": ["up", "down"]},
        EXTRAS | CURVED | {"indicator_paces": True},
    ),
    "extras, one indicator": (
        {"covariates": None, "indicators": "x1", "direction": "up", "resolution": 0},
        EXTRAS,
    ),
    "thin records": (
        {"covariates": None, "resolution": [0, 0], "direction": ["up", "down"], "thin": "series"},
        {"classes": ["make", "side"], "neighbours": True},
    ),
    "thin records, one indicator": (
        {"covariates": None, "indicators": "x1", "direction": "up", "resolution": 0.5, "thin": "sum"},
        {"classes": "make", "level_driven": True, "wild_readings": True},
    ),
}


def small_readings(exact=False, repairs=False, thin=None, **options):
    frame = pd.DataFrame(
        {
            "unit": list("aaaaabbbbbc"),
            "time": [0, 0.4, 2, 3, 3, 1, 2, 2.5, 4, 5, 0],
            "x1": [0.5, 1, np.nan, 2, 2.5, 0.5, 1, 0.5, 1.5, 3, 1],
            "x2": [0.1, 0.3, 0.9, 1.2, 1.1, np.nan, 0.6, 0.2, 0.5, 1.6, np.nan],
            "load": [1, 0.5, 2, 1, 1, 0, 1.5, 1, 0.2, 1, 1],
            "reset": [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0],
        }
    )
    if repairs:  # two in a row, the second to a spell of one visit, and a replacement
        frame["reset"] = [0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 0]
    if exact:
        frame = frame.drop(4).assign(x1=lambda f: f.time * 1.1 + f.index % 2 / 9, x2=lambda f: f.time**1.5)
    defaults = {"indicators": ["x1", "x2"], "reset": "reset", "covariates": "load", "direction": ["up", "up"]}
    if options.get("direction") == ["up", "down"]:
        frame["x2"] *= -1
    if thin:
        return thin_readings(frame, thin, defaults | options)
    readings = bgp.read(frame, unit="unit", time="time", **defaults | options)
    return replace(readings, replaced=readings.spell == 1) if repairs else readings


def thin_readings(frame, shape, options):
    """With classes, places and nominal values, and a unit that failed after its last reading."""
    failed = {"unit": "b", "time": 7, "reset": 0, "status": "failed"}
    frame = pd.concat([frame, pd.DataFrame([failed])], ignore_index=True)
    described = {"make": ("p", "p", "q"), "side": ("u", "v", "v"), "km": (1, 2, 4), "new": (0.8, 1.5, 1)}
    frame = frame.assign(
        **{x: frame["unit"].map(dict(zip("abc", y, strict=True))) for x, y in described.items()}
    )
    nominal = ["new", 2] if len(options["direction"]) == 2 and options["direction"] != "up" else "new"
    readings = bgp.read(frame, unit="unit", time="time", position="km", nominal=nominal, **options)
    limits = bgp.Series(4.5, 0.2) if shape == "series" else bgp.Sum(2 * 3.5, [2])
    return counting_failures({"": readings}, limits)[""]


def model_with_fixed_priors(readings, **options):
    names = bgp.default_priors(readings, **options)
    return bgp.build_model(
        readings, priors={name: PRIORS[name] for name in names if name in PRIORS}, **options
    )


@dataclass
class Joint:
    model: pm.Model
    priors: object
    cases: list  # of (data, state), each a draw of parameters, latents and readings


@cache
def joint(name):
    reading, options = MODELS[name]
    readings = small_readings(options.get("exact", False), options.get("imperfect_repair", False), **reading)
    return joint_law(readings, options)


def joint_law(readings, options):
    model = model_with_fixed_priors(readings, **options)
    spec = model.specification
    # The exact model has no random form, but it is the noisy one with the levels for readings.
    source = model_with_fixed_priors(readings, **options | {"exact": False})
    variables = [*source.basic_RVs, source["level"]]
    drawn = pm.draw(
        variables, DRAWS * (1 + 4 * ("failed" in source.named_vars)), random_seed=1, mode=plain_mode()
    )
    cases = []
    for values in zip(*drawn, strict=True):
        draw = {variable.name: value for variable, value in zip(variables, values, strict=True)}
        if len(cases) == DRAWS or not np.all(
            draw.get("failed", 1)
        ):  # the sampler takes each failure as given
            continue
        shown = draw["level"][readings.visits.of_row]
        if not spec.options.exact:
            shown = readings.values.copy()
            for j, column in enumerate(shown.T):
                column[np.isfinite(column)] = draw[f"x{j + 1}"]
        data = lay_out(spec, replace(readings, values=shown))
        state = state_in(None, data)
        state.theta[:] = [parameter.held(draw[parameter.name]) for parameter in spec.parameters]
        state.log_pace[:] = draw.get("log_pace", 0)
        for row, ending in zip(state.effect, ("", 1, 2), strict=False):
            row[:] = draw[f"effects{ending}"]
        state.log_y[:] = [draw[f"log_dY{c + 1}"] for c in range(len(state.y))]
        state.y[:] = np.exp(state.log_y)
        for j, sign in enumerate(readings.direction):
            state.log_gain[j], state.offset[j] = (
                draw.get(f"log_gain{j + 1}", 0),
                draw.get(f"offset{j + 1}", 0) * sign,
            )
            if state.wild.size:
                state.wild[j, np.isfinite(shown[:, j])] = draw[f"wild{j + 1}"]
        place_levels(data, state, draw["level"])
        set_scale(data, state, True)
        if spec.options.exact:  # differences of levels would lose the smallest steps
            data.step[:] = (state.y[: len(data.step)] + state.y[2:].sum(axis=0)) / np.exp(
                state.theta[state.at.b :][: len(data.step), None] + state.log_slope
            )
        cases.append((data, state))
    return Joint(model, tabulate_priors(model), cases)


# About 200 moves with 40 statistics each, at a false-alarm rate of 1% for them all.
LIMIT = stats.norm.isf(0.01 / 2 / 8000)


def table_of(moves, law):
    table = tabulate(moves, law.model.specification.names, law.cases[0][0])
    table.rate[:], table.noise[:] = 1, 0.3
    table.step[:] = np.where(np.isin(table.kind, [STEP_PACES, STEP_ONE_OFFSET]), 1.0, 0.3)
    table.step[table.kind == ANGLE_STEP] = 0.6
    table.step[(table.softplus_scale > 0) & (table.kind != SOFTPLUS_STEP)] = 4.0  # in units of that scale
    table.step[["strength" in move.direction.name for move in moves]] = 0.08  # levels here range widely
    for row, move in zip(table.direction, moves, strict=True):  # as warm-up would aim them
        slots = list(map(law.model.specification.names.index, move.direction.against))
        if move.direction.kind == HOLD_TREND:
            table.shear[:, slots] = np.random.default_rng(0).normal(0, 0.05, (len(table.shear), len(slots)))
        else:
            row[slots] = np.linspace(-0.3, 0.4, len(slots))
    return table


def statistics(data, state):
    errors = (state.weight * (state.seen - state.level) ** 2).sum(axis=1) / np.exp(
        2 * state.theta[state.at.sigma :][: len(data.replicates)]
    )
    return np.concatenate(
        [
            state.theta,
            [state.log_pace.sum(), state.log_pace @ state.log_pace, state.wear.sum(), state.correction.sum()],
            state.start.sum(axis=1),
            *([x.sum(), np.abs(x).sum()] for x in (*state.log_gain, *state.offset, *state.effect)),
            [np.sum((state.own[: len(state.shared)] - state.shared) ** 2), state.effect_term.sum()],
            state.wild.sum(axis=1),
            np.tanh(state.log_y / 4).sum(axis=1),
            np.sqrt(state.y).sum(axis=1),
            np.sqrt(state.y[:, 0]),
            state.level.sum(axis=1),
            [] if data.exact else errors,
        ]
    )


def drift(law, moves, latents=0, run=None):
    """The largest mean change of a statistic, in standard errors, and the share of draws that moved."""
    rng = np.random.default_rng(2)
    data = law.cases[0][0]
    state, trial, scratch = state_in(None, data), state_in(None, data), scratch_for(data)
    table, still = table_of(moves, law), table_of([], law)
    if not hasattr(law, "before"):
        for data, drawn in law.cases:
            sweep(data, drawn, trial, rng, scratch, law.priors, still, 0, 0, 0.0)  # scores the draw
        law.before = np.array([statistics(*case) for case in law.cases])
    after = []
    for data, drawn in law.cases:
        state.whole[:] = drawn.whole
        table.step[:] *= rng.choice([-1, 1])  # the heading is part of the state
        if run:
            for _ in range(4):
                run(data, state, trial, rng, scratch, law.priors, table, 0)
        else:
            sweep(data, state, trial, rng, scratch, law.priors, table, latents, 8, 0.0)
        after.append(statistics(data, state))
    after = np.array(after)
    change = np.where(np.abs(after - law.before) > 1e-7, after - law.before, 0)
    centred = slice(0, len(state.theta))
    spread = change[:, centred] * (after + law.before - 2 * law.before.mean(axis=0))[:, centred]
    changes = np.hstack([change, spread])
    scores = changes.sum(axis=0) / np.sqrt((changes**2).sum(axis=0) + 1e-300)
    return np.abs(scores).max(), change.any(axis=1).mean()
