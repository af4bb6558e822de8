"""Every kind of fit answers the same questions, and every decision takes it or says why not."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.output import plain
from bgp_bayes.fits.base import Fit
from tests.fleets import table

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"),
    pytest.mark.xdist_group("every fit"),
]
KEPT = Path(__file__).parent / "saved_fits"
KINDS = ["posterior", "pool", "blocks", "estimate", "stress"]
COSTS = bgp.Costs(preventive=20, corrective=100, inspection=1)


@cache
def fit_of(kind):
    if kind == "estimate":
        return bgp.fit_em(bgp.read(table(sigma=0)), bootstrap=8)
    if kind == "stress":
        on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
        frame, log = bgp.stress.simulate(
            bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off), units=8, gap=5, sigma=0.1
        )
        return bgp.stress.fit_periods(
            bgp.read(frame), log, unit="unit", max_sweeps=100, chains=2, progress=False
        )
    files = {"posterior": "format_3.nc", "pool": "format_3_pool.nc", "blocks": "format_2_blocks.nc"}
    return bgp.load(KEPT / files[kind])


def limits_of(fit):
    rising = fit.readings.values * fit.readings.direction
    return bgp.Series(*(2 * np.nanmax(rising, axis=0) - np.nanmin(rising, axis=0)) * fit.readings.direction)


def price(fit):
    policy = bgp.InspectionPolicy(alert=limits_of(fit), interval=np.ptp(fit.readings.time) / 3)
    return bgp.evaluate(fit, policy, limits_of(fit), COSTS, draws=2).per_draw["cost_rate"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_answers_the_same_questions(kind):
    fit = fit_of(kind)
    assert isinstance(fit, Fit)
    assert fit.kind == kind
    assert sum(block.draws.n_indicators for block in fit.blocks) == len(fit.readings.indicators)
    assert all(sum(x.weights[name] for name in x.members) == pytest.approx(1) for x in fit.blocks)
    assert list(fit.summary().columns[:4]) == ["median", "lower", "upper", "sd"]
    assert (fit.summary(0.5)["upper"] <= fit.summary(0.99)["upper"]).all()
    described = json.loads(json.dumps(plain(fit.to_dict()), allow_nan=False))
    assert (described["n_units"], described["trust"]) == (fit.readings.n_units, fit.trust)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_saved_whole(kind, tmp_path):
    (fit := fit_of(kind)).save(tmp_path / "fit.nc")
    again = bgp.load(tmp_path / "fit.nc")
    assert (type(again), str(again), again.cautions) == (type(fit), str(fit), fit.cautions)
    assert plain(again.to_dict()) == plain(fit.to_dict())
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    np.testing.assert_array_equal(price(again), price(fit))


def test_an_estimate_and_a_stress_fit_keep_what_is_their_own(tmp_path):
    for kind in ("estimate", "stress"):
        fit_of(kind).save(tmp_path / f"{kind}.nc")
    estimate, stress = bgp.load(tmp_path / "estimate.nc"), bgp.load(tmp_path / "stress.nc")
    pd.testing.assert_frame_equal(estimate.history, fit_of("estimate").history)
    np.testing.assert_array_equal(estimate.common, fit_of("estimate").common)
    assert estimate.process == fit_of("estimate").process
    pd.testing.assert_frame_equal(stress.scores, fit_of("stress").scores)
    pd.testing.assert_frame_equal(stress.units, fit_of("stress").units)
    assert {x: y.stresses for x, y in stress.candidates.items()} == {
        x: y.stresses for x, y in fit_of("stress").candidates.items()
    }


# The table of docs/api.md: each function, with the kinds that it refuses.
DECISIONS = {
    "plan_fleet": (lambda fit: bgp.plan_fleet(fit, limits_of(fit), draws=4), {"stress"}),
    "next_inspection": (
        lambda fit: bgp.next_inspection(fit, limits_of(fit), level=np.nanmean(fit.readings.values, axis=0)),
        {"stress"},
    ),
    "new_unit_life": (lambda fit: bgp.new_unit_life(fit, limits_of(fit)), {"stress"}),
    "simulate": (lambda fit: bgp.simulate(fit, units=2, readings=3), {"blocks", "stress"}),
    "cross_check": (bgp.cross_check, {"blocks", "estimate", "stress"}),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", DECISIONS)
def test_a_decision_takes_it_or_says_why_not(name, kind):
    decide, refused = DECISIONS[name]
    if kind in refused:
        with pytest.raises(bgp.InputError, match=r"stress|Bayesian fit|blocks|indicators"):
            decide(fit_of(kind))
    else:
        assert len(decide(fit_of(kind)).to_frame() if name != "simulate" else decide(fit_of(kind)))


@pytest.mark.parametrize("kind", ["estimate", "stress"])
def test_only_a_bayesian_fit_is_updated_or_started_from(kind):
    fit = fit_of(kind)
    for work in (lambda: bgp.update(fit, fit.readings), lambda: bgp.fit(fit.readings, start=fit)):
        with pytest.raises(bgp.InputError, match="needs a Bayesian fit"):
            work()


def test_a_fit_with_an_unknown_term_is_refused(tmp_path):
    fit = fit_of("posterior")
    replace(fit, settings={**fit.settings, "terms": [*fit.settings["terms"], "Batch"]}).save(
        tmp_path / "x.nc"
    )
    with pytest.raises(bgp.InputError, match="a term, Batch, that this program does not know"):
        bgp.load(tmp_path / "x.nc")
