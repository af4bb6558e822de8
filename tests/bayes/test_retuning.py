"""A long run learns its moves from its earlier draws, and samples the same posterior with them."""

import numpy as np
import pytest

import bgp_bayes as bgp
from bgp_bayes.bayes.sampler.move_table import RIDGES
from bgp_bayes.bayes.sampler.retuning import LEAST_EFFORT, MEMORY, MOST_EFFORT, needs_of, retuned
from bgp_bayes.sampling import rounds as sampling
from bgp_bayes.sampling.chains import moves_of
from tests.bayes.small_models import LIMIT, MODELS, drift, joint, model_with_fixed_priors, small_readings
from tests.fleets import quick_fit, table


def moves_for(spec, slow):
    """From draws in which `b2` follows the `slow` parameter, at a slope of 2."""
    rng = np.random.default_rng(0)
    draws = {name: rng.normal(0, 0.1, (2, 4000)) for name in spec.names}
    draws["b2"] = 2 * draws[slow] + 0.1 * draws["b2"]
    needs = needs_of(dict.fromkeys(spec.names, 1000.0) | {slow: 10.0, "b2": 12.0}, spec.names, {})
    return retuned(moves_of(spec), draws, needs, spec.names, spec.wear_transports, spec.scale_transports)


def test_the_slowest_ridge_gets_a_move_and_the_effort_goes_to_it():
    spec = bgp.build_model(bgp.read(table())).specification
    directions = {move.direction.name: move.direction for move in moves_for(spec, "a2")}
    assert [name for name in RIDGES if name in directions] == [RIDGES[0]]  # which explains b2 too
    ridge = dict.fromkeys(["a1", "b1", "share"], 0.0) | {"a2": 0.1, "b2": 0.2}
    assert directions[RIDGES[0]].steps == pytest.approx(ridge, abs=4 * 0.2 / np.sqrt(8000))
    assert (directions["balance"].effort, directions["sigma1"].effort) == (MOST_EFFORT, LEAST_EFFORT)


def test_a_parameter_that_the_last_tuning_made_quick_is_remembered():
    before = needs_of({"a1": 10, "b1": 100}, ["a1", "b1"], {})
    assert needs_of({"a1": 500, "b1": 100}, ["a1", "b1"], before) == {"a1": MEMORY, "b1": 1}


@pytest.mark.slow
@pytest.mark.xdist_group("moves")
@pytest.mark.parametrize(("name", "slow"), [("everything", "power"), ("curved", "strength1")])
def test_ridges_keep_the_joint_law(name, slow):
    moves = [x for x in moves_for(joint(name).model.specification, slow) if x.direction.name in RIDGES]
    outcomes = [drift(joint(name), [move]) for move in moves]
    assert len(outcomes) >= 5
    assert all(score < LIMIT and moved > 0.05 for score, moved in outcomes)


def test_a_retuned_run_gives_the_same_posterior(monkeypatch):
    def summary(retune_from):
        monkeypatch.setattr(sampling, "RETUNE_FROM", retune_from)
        fitted = quick_fit(table(units=10), ess=1500, max_sweeps=12_000)
        return fitted.summary(), set(fitted.idata["sample_stats"]["move"].values)

    (plain, moves), (tuned, more) = summary(np.inf), summary(0)
    assert RIDGES[0] in more - moves
    errors = np.hypot(*(1.26 * x["sd"] / np.sqrt(x["ess"]) for x in (plain, tuned)))  # those of medians
    assert (np.abs(plain["median"] - tuned["median"]) < 4 * errors).all()


@pytest.mark.parametrize("name", ["everything", "one indicator", "exact", "extras, curved"])
def test_every_kind_of_parameter_can_be_retuned(monkeypatch, name):
    monkeypatch.setattr(sampling, "RETUNE_FROM", -np.inf)
    reading, options = MODELS[name]
    readings = small_readings("exact" in options, "imperfect_repair" in options, **reading)
    model = model_with_fixed_priors(readings, **options)
    run = sampling.RunOptions(seed=0, chains=2, ess=10**4, max_sweeps=1500, executor=None, first_round=1000)
    sampler = sampling.Sampler(model, run)
    assert sampler.sample().sweeps > 1000
    assert list(sampler.needs) == model.specification.names


@pytest.mark.parametrize("afresh", [False, True])
def test_chains_that_were_on_their_way_lose_all_their_draws(afresh):
    kept, draws, sweeps = sampling._next_round(
        {"x": np.arange(100)[None]}, 1, 2.0, 1000, 10**6, afresh=afresh
    )
    assert kept["x"][0].tolist() == ([] if afresh else list(range(10, 100)))
    assert (kept["x"].size + draws, sweeps) == (200, 1)
