"""A fit's unit starts at a level that its readings show, whatever the fit and the question."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.evaluation import prepare
from bgp_bayes.fits.base import Assumed
from bgp_bayes.process.draws import joined_draws
from tests.fleets import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
LIMITS, COSTS = bgp.Series(12), bgp.Costs(preventive=1, corrective=5, downtime=0.1)
PERIODIC = bgp.PeriodicPolicy(interval=20)
FIRST, REPAIRED, REPLACED, SD, UNITS = 4.0, 2.5, 1.0, 0.1, 12
LEVELS = {"": FIRST, "repaired": REPAIRED, "replaced": REPLACED, "botched": REPAIRED + 3}
CLOSE = 4 * SD / np.sqrt(UNITS)  # four standard errors of a mean start


def fleet(*works, indicators=("x",), botched=0):
    """Each unit has a spell of five readings, and another after each of the `works`."""
    rng, rows = np.random.default_rng(0), []
    for unit in range(UNITS):
        for spell, work in enumerate(("", *works)):
            start = rng.normal(
                LEVELS["botched" if spell == 1 and unit < botched else work], SD, len(indicators)
            )
            wear = rng.gamma(4, 0.2, (5, len(indicators))) * (np.arange(5) > 0)[:, None]
            for k, level in enumerate(start + wear.cumsum(axis=0)):
                rows.append((f"u{unit}", 4 * (5 * spell + k), "" if k else work, *level))
    frame = pd.DataFrame(rows, columns=["unit", "time", "work", *indicators])
    return frame if works else frame.drop(columns="work")


def read(frame, **options):
    indicators = [x for x in frame if x.startswith("x")]
    reset = "work" if "work" in frame else None
    return bgp.read(frame, unit="unit", time="time", indicators=indicators, reset=reset, **options)


def problem_of(source, policy=PERIODIC, limits=LIMITS):
    return prepare(source, policy, limits, COSTS, None, None, 0.9, 0)


def start_of(source, policy=PERIODIC, limits=LIMITS):
    return np.median(problem_of(source, policy, limits).start, axis=0)


def new_start(source):
    (note,) = (x for x in bgp.new_unit_life(source, LIMITS).notes if x.code == "start")
    return float(note.partition("(")[2].partition(")")[0])


@pytest.fixture(scope="module")
def posterior():
    return quick_fit(read(fleet()))


def test_every_kind_of_fit_renews_to_the_first_readings(posterior):
    estimate, stress = bgp.fit_em(read(fleet())), bgp.stress.OnOffStress(on_rate=0.1, off_rate=0.1, boost=1)
    pooled = joined_draws([posterior.draws, posterior.draws])
    stressed = [bgp.stress.Stressed(x, stress) for x in (posterior, estimate)]
    for source in (posterior, pooled, estimate, estimate.draws, *stressed, stressed[1].thin(1)):
        assert start_of(source) == pytest.approx(FIRST, abs=CLOSE)
    assert start_of(estimate.process) == 0
    assert start_of(posterior, replace(PERIODIC, start=0)) == 0


def test_blocks_renew_to_the_first_readings():
    blocks = quick_fit(read(fleet(indicators=("x1", "x2", "x3"))), max_sweeps=200)
    assert start_of(blocks, limits=bgp.Series(12, 12, 12)) == pytest.approx([FIRST] * 3, abs=CLOSE)


def test_the_best_interval_is_that_of_the_true_start():
    estimate = bgp.fit_em(read(fleet()))
    mean, sd = estimate.readings.start_moments()
    truth = estimate.process.draws.changed(fitted=True, start_mean=mean[None], start_sd=sd[None])
    best = bgp.optimize(estimate, PERIODIC, LIMITS, COSTS).policy
    priced = bgp.evaluate(truth, replace(best, start="fitted"), LIMITS, COSTS)
    assert priced.failure_probability.value < 0.1
    wanted = bgp.optimize(truth, replace(PERIODIC, start="fitted"), LIMITS, COSTS).policy
    assert best.interval == pytest.approx(wanted.interval)


def test_a_workload_renews_to_the_fitted_start(posterior):
    policy = bgp.AlertPolicy(alert=bgp.Series(9), delay=1)
    usual, fitted, zero = (
        bgp.plan_fleet(posterior, LIMITS, policy=replace(policy, start=x), horizon=200).workload.repairs
        for x in (None, "fitted", 0)
    )
    assert usual == fitted
    assert usual.lower > zero.upper


@pytest.mark.parametrize(
    ("works", "level"),
    [(["repaired"], REPAIRED), (["repaired", "replaced"], REPLACED)],
    ids=["repair", "both"],
)
@pytest.mark.parametrize("kind", ["classical", "perfect", "imperfect"])
def test_a_new_unit_starts_as_after_a_replacement_or_else_after_maintenance(works, level, kind):
    readings = read(fleet(*works))
    fit = (
        bgp.fit_em(readings)
        if kind == "classical"
        else quick_fit(readings, imperfect_repair=kind == "imperfect")
    )
    assert new_start(fit) == pytest.approx(level, abs=CLOSE)
    # Where a repair has no law of its own, it must not be priced at a replacement's level.
    counted = level if kind == "imperfect" else start_of(fit)
    assert start_of(fit, replace(PERIODIC, repairs=2)) == pytest.approx(counted, abs=CLOSE)


def test_work_that_no_reading_follows_does_not_set_the_start():
    log = pd.DataFrame({"unit": ["u0", "u1"], "time": [17, 18]})
    fit = quick_fit(read(fleet(), maintenance=log))
    assert fit.draws.maintenance.n_resets == 2
    problem = problem_of(fit)
    assert np.quantile(problem.start, [0.1, 0.9]) == pytest.approx([FIRST] * 2, abs=2 * CLOSE)
    assert "start_fitted" in [x.code for x in problem.notes]


def test_imperfect_repairs_that_failed_widen_the_start():
    readings = read(fleet("repaired", "repaired", botched=2))
    problem, seen = problem_of(quick_fit(readings, imperfect_repair=True)), readings.visits.start_readings(0)
    assert np.median(problem.start_sd) == pytest.approx(seen.std(), rel=1 / np.sqrt(2 * len(seen)))


@pytest.mark.parametrize("policy", [PERIODIC, bgp.RiskPolicy(least_interval=1)], ids=["periodic", "risk"])
def test_a_policy_that_never_replaces_wears_at_the_pace_of_the_repaired_fleet(policy):
    estimate = bgp.fit_em(read(fleet("repaired", "repaired")))
    imperfect = Assumed(readings=estimate.readings, draws=estimate.draws.changed(repair_effect=np.log([1.5])))
    faster = Assumed(readings=estimate.readings, draws=replace(estimate.draws, a=estimate.draws.a * 1.5**2))
    ours, wanted = (
        bgp.evaluate(x, policy, LIMITS, replace(COSTS, inspection=1)) for x in (imperfect, faster)
    )
    error = np.hypot(ours.errors["cost_rate"], wanted.errors["cost_rate"])
    assert ours.cost_rate.value == pytest.approx(wanted.cost_rate.value, abs=4 * error + 1e-12)
    assert "repairs_ignored" in [x.code for x in ours.notes]
