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
from bgp_bayes.bayes.sampler.move_table import repertoire, tabulate
from bgp_bayes.bayes.sampler.state import JACOBIAN, SHARE, scratch_for, state_in
from bgp_bayes.bayes.sampler.sweep import ALL_LATENTS, EXCHANGE, START_LEVELS, sweep
from bgp_bayes.bayes.sampler.target import log_density, log_prior
from tests.bayes.small_models import MODELS, joint

pytestmark = pytest.mark.xdist_group("moves")

# About 200 moves with 40 statistics each, at a false-alarm rate of 1% for them all.
LIMIT = stats.norm.isf(0.01 / 2 / 8000)
LATENT_MOVES = {
    "split": 1,
    "nudge": 2,
    "swap": 4,
    "start": START_LEVELS,
    "exchange": EXCHANGE,
    "all": ALL_LATENTS,
}


def table_of(moves, data):
    table = tabulate(moves, data)
    table.rate[:], table.noise[:] = 1, 0.3
    table.step[:] = np.where(table.kind == how.EACH_PACE, 1.0, 0.3)
    return table


def statistics(data, state):
    errors = (data.weight * (data.mean - state.level) ** 2).sum(axis=1) / np.exp(
        2 * state.theta[5 : 5 + len(data.weight)]
    )
    return np.concatenate(
        [
            state.theta,
            [state.log_pace.sum(), state.log_pace @ state.log_pace, state.wear.sum(), state.rounding.sum()],
            state.start.sum(axis=1),
            np.tanh(state.log_y / 4).sum(axis=1),
            np.sqrt(state.y).sum(axis=1),
            np.sqrt(state.y[:, 0]),
            state.level.sum(axis=1),
            [] if data.exact else errors,
        ]
    )


def drift(name, moves, latents=0, run=None):
    """The largest mean change of a statistic, in standard errors, and the share of draws that moved."""
    law, rng = joint(name), np.random.default_rng(2)
    data = law.cases[0][0]
    state, trial, scratch = state_in(None, data), state_in(None, data), scratch_for(data)
    table, still = table_of(moves, data), table_of([], data)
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


@pytest.mark.parametrize("name", ["plain", "everything", "one indicator", "exact"])
@pytest.mark.parametrize("move", LATENT_MOVES)
def test_latent_moves_keep_the_joint_law(name, move):
    score, moved = drift(name, [], LATENT_MOVES[move])
    applies = {"exact": move in ("exchange", "all"), "one indicator": move != "exchange"}.get(name, True)
    assert moved > 0.5 if applies else moved == 0
    assert score < LIMIT


@pytest.mark.parametrize("name", [name for name in MODELS if name != "plain"])
def test_parameter_moves_keep_the_joint_law(name):
    moves = repertoire(joint(name).model.specification)
    outcomes = {(move.name, *move[3:]): drift(name, [move]) for move in moves}
    assert {key: score for key, (score, _) in outcomes.items() if score > LIMIT} == {}
    assert {key: moved for key, (_, moved) in outcomes.items() if moved < 0.05} == {}


@pytest.mark.parametrize(
    ("direction", "transport", "term"),
    [
        ("volatility", how.STRETCHED, None),
        ("volatility", how.STRETCHED, "increments"),
        ("sigma 1 with the errors", how.GUIDED, "increments"),
        ("volatility", how.ELASTIC, "increments"),
        ("volatility", how.ANCHORED, "increments"),
        ("sigma 1 with the errors", how.ANCHORED, "levels"),
        ("sigma 1 with the errors", how.GUIDED, "levels"),
        ("start sd 1", how.STARTS, "levels"),
        ("pace sd with the paces", how.STRETCHED, "parameters"),
    ],
)
def test_the_test_fails_without_a_jacobian_term(monkeypatch, direction, transport, term):
    def run(data, state, trial, rng, scratch, priors, table, m):
        if (ratio := how.propose.py_func(state, trial, rng, priors, table, m)) > -np.inf:
            whole, increments = (
                how.follow(data, state, trial, scratch, table, m),
                scratch.rows[JACOBIAN].sum(),
            )
            ratio += {"increments": whole - increments, "levels": increments}.get(term, whole)
            how.settle.py_func(data, state, trial, rng, table, m, ratio)

    displace = how.displace
    monkeypatch.setattr(how, "displace", lambda *args: displace(*args) * (term != "parameters"))
    moves = repertoire(joint("everything").model.specification)
    move = next(move for move in moves if (move.name, move.transport) == (direction, transport))
    score, _ = drift("everything", [move], run=run)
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
            scaled = np.exp(state.theta[2 : 2 + len(data.step), None]) * data.step
            high = state.log_y[:2].max(axis=0) if len(scaled) == 2 else 0
            ours += np.sum(state.theta[2 : 2 + len(scaled)].sum() - np.log(scaled.min(axis=0)) - high)
        gaps.append(logp(*(point[value.name] for value in model.value_vars)) - ours)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("kind", [how.KEEP_COMMON, how.LEVELLING])
def test_curved_steps_undo_themselves_and_report_their_jacobian(kind):
    """These terms are too slight for the joint test to notice, so they are held to the derivative itself."""
    law = joint("everything")
    moves = [move for move in repertoire(law.model.specification) if move.kind == kind]
    data = law.cases[0][0]
    table, start, moved = table_of(moves, data), state_in(None, data), state_in(None, data)

    def image(theta, m, delta=0.05):
        start.theta[:] = theta
        return how.displace(start, moved, table, m, delta), moved.theta.copy()

    for (_, drawn), m in product(law.cases[:20], [0, len(moves) - 1]):
        nudges = 1e-6 * np.eye(len(drawn.theta))
        slopes = [(image(drawn.theta + h, m)[1] - image(drawn.theta - h, m)[1]) / 2e-6 for h in nudges]
        jacobian, there = image(drawn.theta, m)
        assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)
        np.testing.assert_allclose(image(there, m, -0.05)[1], drawn.theta, atol=1e-10)
        common = [special.expit(x[SHARE]) * np.exp(x[:2].min()) for x in (drawn.theta, there)]
        assert common[0] == pytest.approx(common[1])


def coordinates(data, state):
    return np.concatenate([state.log_y.ravel(), state.level[:, data.first[:-1]].ravel()])


@pytest.mark.parametrize("name", ["everything", "one indicator"])
def test_transports_undo_themselves_and_report_their_jacobian(name):
    law, rng = joint(name), np.random.default_rng(4)
    data, drawn = law.cases[0]
    start, there, back = (state_in(None, data) for _ in range(3))
    scratch, still = scratch_for(data), table_of([], data)
    moves = [
        move
        for move in repertoire(law.model.specification)
        if move.kind in (how.PLAIN, how.KEEP_COMMON, how.LEVELLING)
    ]
    table = table_of(moves, data)

    def carry(source, target, m, delta):
        how.displace(source, target, table, m, delta)
        return how.follow(data, source, target, scratch, table, m)

    def image(point, m):
        start.whole[:] = drawn.whole
        start.log_y[:] = point[: start.y.size].reshape(start.y.shape)
        start.y[:] = np.exp(start.log_y)
        start.level[:, data.first[:-1]] = point[start.y.size :].reshape(len(start.level), -1)
        sweep(data, start, back, rng, scratch, law.priors, still, 0, 0, 0.0)
        return carry(start, there, m, 0.01), coordinates(data, there)

    point = coordinates(data, drawn)
    for m, move in enumerate(moves):
        slopes = [(image(point + h, m)[1] - image(point - h, m)[1]) / 2e-6 for h in 1e-6 * np.eye(len(point))]
        jacobian, _ = image(point, m)
        assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5), move
        assert carry(there, back, m, -0.01) == pytest.approx(-jacobian, abs=1e-7), move
        np.testing.assert_allclose(coordinates(data, back), point, atol=1e-7)
