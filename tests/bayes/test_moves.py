"""Every move leaves the PyMC model's joint law as it is.

In Geweke's manner: PyMC draws parameters, latents and readings together, a move runs on the draw with the
readings held, and the result must have the law of the draw. Each draw is independent, so the mean change of
any statistic is 0 within its standard error.
"""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import bgp_bayes as bgp
from bgp_bayes.bayes.compat import compile_function
from bgp_bayes.bayes.sampler import parameter_moves as how
from bgp_bayes.bayes.sampler.compiling import sweep
from bgp_bayes.bayes.sampler.state import JACOBIAN, scratch_for, state_in
from bgp_bayes.bayes.sampler.sweep import (
    ALL_LATENTS,
    DRAW_EFFECTS,
    DRAW_OFFSETS,
    REDRAW_SHARES,
    REDRAW_WILD,
    SHIFT_STARTS,
)
from bgp_bayes.bayes.sampler.target import log_density, log_prior
from bgp_bayes.bayes.sampler.transfers import GAUSSIAN_TRANSFER, RESPLIT, SWAP, toss_for_order
from bgp_bayes.sampling.chains import moves_of
from tests.bayes.small_models import LIMIT, MODELS, drift, joint, table_of

pytestmark = pytest.mark.xdist_group("moves")

WITH_EXTRAS = [name for name in MODELS if name.startswith("extras")]
THIN = [name for name in MODELS if name.startswith("thin")]
LATENT_MOVES = {
    "resplit": RESPLIT,
    "gaussian_transfer": GAUSSIAN_TRANSFER,
    "swap": SWAP,
    "shift_starts": SHIFT_STARTS,
    "redraw_shares": REDRAW_SHARES,
    "redraw_wild": REDRAW_WILD,
    "draw_offsets": DRAW_OFFSETS,
    "draw_effects": DRAW_EFFECTS,
    "all": ALL_LATENTS,
}


@pytest.mark.parametrize(
    "name", ["plain", "everything", "one indicator", "exact", "curved", *WITH_EXTRAS, *THIN]
)
@pytest.mark.parametrize("move", LATENT_MOVES)
@pytest.mark.slow
def test_latent_moves_keep_the_joint_law(name, move):
    score, moved = drift(joint(name), [], LATENT_MOVES[move])
    applies = {
        "all": True,
        "redraw_shares": "one indicator" not in name,
        "redraw_wild": "wild_readings" in MODELS[name][1],
        "draw_effects": name in THIN,
        "draw_offsets": name in WITH_EXTRAS,
    }.get(move, name != "exact")
    assert moved > 0.5 if applies else moved == 0
    assert score < LIMIT


@pytest.mark.parametrize(
    "name", ["everything", "extras", pytest.param("thin records", marks=pytest.mark.slow)]
)
def test_a_whole_sweep_keeps_the_joint_law(name):
    """The quick form of the two tests around it, which try each move alone."""
    score, moved = drift(joint(name), moves_of(joint(name).model.specification), ALL_LATENTS)
    assert score < LIMIT
    assert moved > 0.9


@pytest.mark.parametrize("name", [name for name in MODELS if name != "plain"])
@pytest.mark.slow
def test_parameter_moves_keep_the_joint_law(name):
    moves = moves_of(joint(name).model.specification)
    if name == "extras, curved":  # it is slow, so of the moves that smaller models have tried, take a third
        others = [joint(x).model.specification for x in MODELS if x not in (name, "plain")]
        tried = {(x.direction.name, x.transport) for other in others for x in moves_of(other)}
        moves = [x for k, x in enumerate(moves) if k % 3 == 0 or (x.direction.name, x.transport) not in tried]
    outcomes = {(move.direction.name, *move.transport): drift(joint(name), [move]) for move in moves}
    assert {key: score for key, (score, _) in outcomes.items() if score > LIMIT} == {}
    assert {key: moved for key, (_, moved) in outcomes.items() if moved < 0.05} == {}


@pytest.mark.parametrize(
    ("direction", "transport", "term"),
    [
        ("volatility", how.HOLD_LARGE_STEPS, None),
        ("volatility", how.HOLD_LARGE_STEPS, "increments"),
        ("sigma1 with the errors", how.COMPENSATE_ERRORS, "increments"),
        ("volatility", how.PENALISED_FLOW, "increments"),
        ("volatility", how.STANDARDISE_ERRORS, "increments"),
        ("sigma1 with the errors", how.STANDARDISE_ERRORS, "levels"),
        ("sigma1 with the errors", how.COMPENSATE_ERRORS, "levels"),
        ("start_sd1", how.STANDARDISE_STARTS, "levels"),
        ("pace_sd with the paces", how.HOLD_LARGE_STEPS, "parameters"),
    ],
)
@pytest.mark.slow
def test_the_test_fails_without_a_jacobian_term(monkeypatch, direction, transport, term):
    def run(data, state, trial, rng, scratch, priors, table, m):
        if (ratio := how.propose.py_func(data, state, trial, rng, priors, table, m)) > -np.inf:
            whole, increments = (
                how.transport(data, state, trial, scratch, table, m),
                scratch.rows[JACOBIAN].sum(),
            )
            ratio += {"increments": whole - increments, "levels": increments}.get(term, whole)
            how.accept_or_reject.py_func(data, state, trial, rng, table, m, ratio)

    displace = how.step_parameters
    monkeypatch.setattr(how, "step_parameters", lambda *args: displace(*args) * (term != "parameters"))
    moves = moves_of(joint("everything").model.specification)
    move = next(
        move for move in moves if (move.direction.name, move.transport.kind) == (direction, transport)
    )
    score, _ = drift(joint("everything"), [move], run=run)
    assert (score > LIMIT) == (term is not None)


@pytest.mark.parametrize("name", MODELS)
def test_the_kernels_density_is_the_models_own(name):
    model = joint(name).model
    step = bgp.WearStep(model=model, sweeps=3)
    step.rng = np.random.default_rng(3)
    logp = compile_function(model.value_vars, model.logp())
    gaps = []
    for _ in range(20):
        point, _ = step.step({})
        data, state = step._chain.data, step._chain.state
        ours = log_density(data, state) + log_prior(step._priors, state.theta)
        if data.exact:  # from the density of log y to that of the readings and the logit
            scaled = np.exp(state.theta[state.at.b :][: len(data.step), None] + state.log_slope) * data.step
            ours -= 0.5 * np.log(np.delete(state.weight, data.first[:-1], axis=1)).sum()
            high = state.log_y[:2].max(axis=0) if len(scaled) == 2 else 0
            ours += np.sum(state.theta[state.at.b :][: len(scaled)].sum() - np.log(scaled.min(axis=0)) - high)
        gaps.append(logp(*(point[value.name] for value in model.value_vars)) - ours)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("kind", [how.HOLD_COMMON_RATE, how.SOFTPLUS_STEP])
def test_curved_steps_undo_themselves_and_report_their_jacobian(kind):
    """These terms are too slight for the joint test to notice, so they are held to the derivative itself."""
    law = joint("everything")
    moves = [move for move in moves_of(law.model.specification) if move.direction.kind == kind]
    data = law.cases[0][0]
    table, start, moved = table_of(moves, law), state_in(None, data), state_in(None, data)

    def image(theta, m, delta=0.05):
        start.theta[:] = theta
        return how.step_parameters(start, moved, table, m, delta), moved.theta.copy()

    for (_, drawn), m in product(law.cases[:20], [0, len(moves) - 1]):
        nudges = 1e-6 * np.eye(len(drawn.theta))
        slopes = [(image(drawn.theta + h, m)[1] - image(drawn.theta - h, m)[1]) / 2e-6 for h in nudges]
        jacobian, there = image(drawn.theta, m)
        assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)
        np.testing.assert_allclose(image(there, m, -0.05)[1], drawn.theta, atol=1e-10)
        common = [special.expit(x[drawn.at.share]) * np.exp(x[:2].min()) for x in (drawn.theta, there)]
        assert common[0] == pytest.approx(common[1])


@pytest.mark.parametrize("name", ["dependence", "pace_sd with the paces", "bend_sd with the speeds"])
def test_steps_on_another_scale_undo_themselves_and_report_their_jacobian(name):
    law = joint("curved")
    move = next(move for move in moves_of(law.model.specification) if move.direction.name == name)
    data, slot = law.cases[0][0], law.model.specification.names.index(*move.direction.steps)
    table, start, moved = table_of([move], law), state_in(None, data), state_in(None, data)

    def image(value, delta):
        start.theta[slot] = value
        return how.step_parameters(start, moved, table, 0, delta), moved.theta[slot]

    for value in (-6.0, -2.0, 0.5):
        jacobian, there = image(value, 0.7)
        slope = (image(value + 1e-6, 0.7)[1] - image(value - 1e-6, 0.7)[1]) / 2e-6
        paces = len(start.log_pace) * (there - value) * name.startswith("pace_sd")  # which are scaled too
        assert jacobian == pytest.approx(np.log(slope) + paces, abs=1e-5)
        assert image(there, -0.7)[1] == pytest.approx(value)


def test_each_pair_tosses_for_its_own_order():
    """One toss for all would tilt a large fleet, which the joint test's three units cannot show."""
    rng, tosses = np.random.default_rng(0), []
    for _ in range(400):
        pairs = np.arange(18, dtype=np.uint32).reshape(3, 6)
        first = toss_for_order(rng, pairs)
        assert sorted(pairs.tolist()) == np.arange(18).reshape(3, 6).tolist()
        tosses.append(sum(2 ** (pairs[:first, 0] // 6)))
    assert stats.chisquare(np.bincount(tosses, minlength=8)).pvalue > 0.001


def coordinates(data, state):
    return np.concatenate([state.log_y.ravel(), state.level[:, data.first[:-1]].ravel()])


@pytest.mark.parametrize(
    "name", ["everything", "one indicator", "curved", "level-driven, one indicator", "extras"]
)
def test_transports_undo_themselves_and_report_their_jacobian(name):
    law, rng = joint(name), np.random.default_rng(4)
    data = law.cases[0][0]
    start, there, back = (state_in(None, data) for _ in range(3))
    scratch, still = scratch_for(data), table_of([], law)
    moves = [
        move
        for move in moves_of(law.model.specification)
        if move.direction.kind
        in (how.LINEAR_STEP, how.HOLD_COMMON_RATE, how.SOFTPLUS_STEP, how.COMPENSATE_BENDS, how.HOLD_TREND)
    ]
    table = table_of(moves, law)

    def carry(source, target, m, delta):
        how.step_parameters(source, target, table, m, delta)
        return how.transport(data, source, target, scratch, table, m)

    def image(point, m):
        start.whole[:] = drawn.whole
        start.log_y[:] = point[: start.y.size].reshape(start.y.shape)
        start.y[:] = np.exp(start.log_y)
        start.level[:, data.first[:-1]] = point[start.y.size :].reshape(len(start.level), -1)
        sweep(data, start, back, rng, scratch, law.priors, still, 0, 0, 0.0)
        return carry(start, there, m, 0.01), coordinates(data, there)

    # A step that would make an increment negative is rejected, and has no Jacobian.
    for data, drawn in law.cases:
        point = coordinates(data, drawn)
        if all(np.isfinite(image(point, m)[0]) for m in range(len(moves))):
            break
    for m, move in enumerate(moves):
        # The nudge must dwarf the 1e-10 that Newton's method leaves in the flow.
        slopes = [(image(point + h, m)[1] - image(point - h, m)[1]) / 4e-5 for h in 2e-5 * np.eye(len(point))]
        jacobian, _ = image(point, m)
        assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5), move
        assert carry(there, back, m, -0.01) == pytest.approx(-jacobian, abs=1e-7), move
        np.testing.assert_allclose(coordinates(data, back), point, atol=1e-7)
