"""For every term, the exposure and the readings that `Draws` gives are those of the PyMC model."""

from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.specification import draws_of
from bgp_bayes.bayes.terms import TERMS
from bgp_bayes.fits.replicas import exposures, replica_values
from bgp_bayes.sampling.recording import as_dataset, recorded
from tests.bayes.small_models import MODELS, model_with_fixed_priors, small_readings

pytestmark = pytest.mark.xdist_group("draws of the model")
NAMES = ["everything", "one indicator", "exact", "cohorts", "extras, curved", "thin records"]
DRAWS, REPLICAS = 600, 19
FALSE_ALARM = 0.01 / 200  # for each of about 200 statistics


class Drawn(NamedTuple):
    """Joint draws by PyMC, with the draws along the first axis."""

    spec: object
    draws: object
    shapes: np.ndarray  # (draws, increments, components)
    starts: np.ndarray
    values: np.ndarray


@cache
def drawn(name):
    reading, options = MODELS[name]
    readings = small_readings(options.get("exact", False), options.get("imperfect_repair", False), **reading)
    spec = model_with_fixed_priors(readings, **options).specification
    # The exact model has no random form, but it is the noisy one with the levels for readings.
    model = model_with_fixed_priors(readings, **options | {"exact": False})
    increments = [x.owner for x in model.free_RVs if x.name.startswith("log_dY")]
    wanted = {x: model[x] for x in (*recorded(model), "level", *(x.name for x in model.observed_RVs))}
    wanted["shapes"] = pm.math.stack([x.op.dist_params(x)[0] for x in increments], axis=-1)
    found = dict(zip(wanted, pm.draw(list(wanted.values()), DRAWS, 3, mode=plain_mode()), strict=True))
    values = found["level"][:, readings.visits.of_row]
    for j, read in enumerate(np.isfinite(readings.values).T if not spec.options.exact else ()):
        values[:, read, j] = found[f"x{j + 1}"]
    group = as_dataset({x: found[x][None] for x in recorded(model)}, model)
    draws = draws_of(group, readings, spec.settings())
    return Drawn(spec, draws, found["shapes"], found["level"][:, readings.visits.first], values)


# PyMC draws without the failures' potential, so replicas must not end as the real spells did.
@mock.patch("bgp_bayes.fits.replicas.failed_visits", mock.Mock(return_value=()))
def least_chance(name, change=lambda draws: draws):
    """That PyMC's readings, and their steps, rank uniformly among replicas under the same draw."""
    spec, draws, _, starts, values = drawn(name)
    rng, readings, draws, ranks = np.random.default_rng(4), spec.given, change(draws), []
    within = np.diff(readings.spell) == 0
    for i in range(DRAWS):
        fleets = np.vstack(
            [values[[i]], replica_values(draws.take([i] * REPLICAS), readings, rng, starts[i])]
        )
        fleets = np.where(np.isnan(readings.values), np.nan, fleets)
        both = np.hstack([fleets, np.diff(fleets, axis=1)[:, within]]).reshape(len(fleets), -1)
        both = both[:, np.isfinite(both).all(axis=0)].round(9) + 1e-10 * rng.random(
            (len(both), 1)
        )  # breaks ties
        ranks.append((both[1:] < both[0]).sum(axis=0))
    return min(stats.chisquare(np.bincount(x // 2, minlength=10)).pvalue for x in np.transpose(ranks))


def test_the_models_have_every_term():
    assert {type(term) for name in NAMES for term in drawn(name).spec.terms} >= {
        term for term in TERMS if term.__module__.startswith("bgp_bayes.")
    }


@pytest.mark.parametrize("name", NAMES)
def test_the_gamma_shapes_are_the_models(name):
    spec, draws, shapes, *_ = drawn(name)
    exposure = exposures(draws, spec.given)[spec.given.visits.ends].T
    np.testing.assert_allclose(
        exposure[..., None] * draws.alpha[:, None, : shapes.shape[-1]], shapes, rtol=1e-8
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_readings_have_the_models_law(name):
    assert least_chance(name) > FALSE_ALARM


@pytest.mark.parametrize("field", ["sigma", "offset_scale", "wild_share", "unit_log_gain"])
def test_a_part_that_is_three_times_too_large_is_found(field):
    def change(draws):
        part = draws.units if field.startswith("unit_") else draws.gauge
        return draws.changed(**{field: 3 * getattr(part, field.removeprefix("unit_"))})

    assert least_chance("extras, curved", change) < FALSE_ALARM
