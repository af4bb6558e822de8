"""Three or more indicators: the pairs, the product of their survival, and all that takes the fit."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bgp_bayes as bgp
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.cli.main import main
from bgp_bayes.decisions.pricing.block_problem import any_problem
from bgp_bayes.decisions.pricing.risk_rule import risk_rule
from bgp_bayes.fitting.by_block import fit_blocks
from bgp_bayes.process.block_draws import BlockDraws
from bgp_bayes.readings.pairing import paired_blocks
from scenarios.many_indicators import fleet
from tests.fleets import check, quick_fit

pytestmark = [pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"), pytest.mark.xdist_group("blocks")]
TRUTH = fleet(3, 25, 7, 0, paired=0.55, common=0.15)
# The pair is split by the third, whose level falls, so that no test passes by the order or the sign.
TABLE = TRUTH.table[["unit", "time", "x1", "x3", "x2"]].assign(x3=2 - TRUTH.table["x3"])
LIMITS = bgp.Series(0.8, 1.0, 0.9)
COSTS = bgp.Costs(preventive=20, corrective=100, downtime=2, inspection=1)
PAIR, SINGLE = bgp.GammaProcess(a=(0.5, 0.6), b=(2, 3), rho=0.5), bgp.GammaProcess(a=0.1, b=1, power=1.4)


@cache
def fitted():
    return quick_fit(TABLE, max_sweeps=600)


def known(*processes):
    """Known processes as blocks, in order."""
    names = iter("pqrs")
    draws = [replace(x.draws, indicators=tuple(next(names) for _ in x.draws.indicators)) for x in processes]
    return SimpleNamespace(
        blocks=draws, draws=BlockDraws(draws, [x for own in draws for x in own.indicators])
    )


def test_the_most_dependent_indicators_are_paired_unless_the_user_pairs_them():
    readings = bgp.read(fleet(5, 60, 7, 0).table[["unit", "time", "x1", "x3", "x5", "x4", "x2"]])
    assert paired_blocks(readings, []) == [("x1", "x2"), ("x3", "x4"), ("x5",)]
    assert paired_blocks(readings, [("x1", "x5")]) == [("x1", "x5"), ("x3", "x4"), ("x2",)]
    with pytest.raises(bgp.InputError, match="'x1' is paired twice"):
        bgp.fit(readings, pairs=[("x1", "x2"), ("X1", "x3")])


def test_a_plans_risk_is_that_of_simulated_independent_blocks():
    plan, rng = bgp.plan_fleet(fitted(), LIMITS).to_frame(), np.random.default_rng(0)
    waits, count = plan["tau_predictive"].to_numpy(), 20_000
    past = {}
    for block in fitted().blocks:
        draws = block.draws.take(rng.integers(len(block.draws), size=count))
        parts = rng.standard_gamma(draws.alpha[:, None] * waits[:, None])
        for j, name in enumerate(draws.indicators):
            level = (
                draws.units.level[..., j] * draws.direction[j]
                + (parts[..., j] + parts[..., 2]) / draws.b[:, j, None]
            )
            past[name] = level >= plan[f"limit_{name}"].to_numpy() * draws.direction[j]
    risk = np.any(list(past.values()), axis=0).mean(axis=0)[waits > 0]
    # The plan's own draws are a sample too, which adds about as much again.
    assert np.abs(risk - 0.05).max() < 4 * np.sqrt(2 * 0.05 * 0.95 / count)
    shares = pd.DataFrame({name: x.mean(axis=0) for name, x in past.items()})
    clear = shares.max(axis=1) > 0.7 * shares.sum(axis=1)
    assert plan["driver"][clear].tolist() == shares.idxmax(axis=1)[clear].tolist()
    assert set(plan["driver"][clear]) == {"x1", "x2", "x3"}


def test_the_plan_says_what_was_left_out():
    plan = bgp.plan_fleet(fitted(), LIMITS)
    assert "fitted in blocks: x1 and x2; x3." in next(x for x in plan.notes if x.code == "blocks")
    assert fitted().to_frame()["fitted"].to_dict() == {
        ("x1", "x3"): False,
        ("x1", "x2"): True,
        ("x3", "x2"): False,
    }
    assert check(fitted(), "between blocks").passed


def test_blocks_that_go_against_each_other_fail_a_check():
    steps = TRUTH.table["x1"] - 0.2 - TRUTH.table["time"] / 1000
    readings = bgp.read(TABLE.assign(x3=TRUTH.table["time"] / 300 - steps))
    assert not check(replace(fitted(), readings=readings), "between blocks").passed


@pytest.mark.parametrize("limits", [bgp.Parallel(0.8, 1.0, 0.9), bgp.Sum(3, weights=(1, -1, 1))])
def test_only_a_series_spans_blocks(limits):
    for ask in (
        bgp.plan_fleet,
        lambda *given: bgp.evaluate(given[0], bgp.CorrectivePolicy(delay=1), given[1], COSTS),
    ):
        with pytest.raises(bgp.InputError, match="safe side where any one limit fails"):
            ask(fitted(), limits)


def test_what_needs_one_block_says_so():
    for ask in (
        lambda: bgp.fit_em(fitted().readings),
        lambda: bgp.build_model(fitted().readings),
        lambda: bgp.simulate(fitted()),
    ):
        with pytest.raises(bgp.InputError, match="one or two indicators"):
            ask()


def test_the_time_from_one_level_is_the_root_of_the_product():
    def sound(time):
        return PAIR.cdf((5, 4), time) * SINGLE.cdf(5, time) - 0.95

    found = bgp.next_inspection(known(PAIR, SINGLE), bgp.Series(6, 5, 6), level=(1, 1, 1))
    assert found.tau_b.value == pytest.approx(optimize.brentq(sound, 1, 50), rel=1e-4)


def test_the_risk_rule_follows_that_time():
    source, limits = known(PAIR, SINGLE), bgp.Series(6, 5, 6)
    problem = any_problem(source, limits, None, covariates=None, draws=None, replacing=False)
    levels = np.random.default_rng(0).uniform(0, 4, (8, 3))
    exact = [bgp.next_inspection(source, limits, level=x, age=5).tau_b.value for x in levels]
    rule = risk_rule(problem, bgp.RiskPolicy(least_interval=0.01))
    np.testing.assert_allclose(rule(levels, np.full(8, 5.0), 0), exact, rtol=0.03)


@pytest.mark.parametrize(
    "policy",
    [
        bgp.AlertPolicy(alert=bgp.Series(4, 3), delay=3),
        bgp.InspectionPolicy(alert=bgp.Series(4, 3), interval=4),
        bgp.PeriodicPolicy(interval=14),
    ],
)
def test_prices_of_two_single_blocks_are_the_lattices_for_an_independent_pair(policy):
    singles = [bgp.GammaProcess(a=a, b=b, power=1.3) for a, b in ((0.25, 2), (0.3, 3))]
    together = bgp.GammaProcess(a=(0.25, 0.3), b=(2, 3), rho=0, power=1.3)
    found = bgp.simulate_policy(known(*singles), policy, bgp.Series(6, 5), COSTS, cycles=30_000)
    exact = bgp.evaluate(together, policy, bgp.Series(6, 5), COSTS)
    for name in ("cost_rate", "cycle_length", "failure_probability"):
        # A periodic cycle's length has no error but that of rounding.
        wanted = pytest.approx(getattr(exact, name).value, abs=4 * found.errors[name], rel=1e-12)
        assert getattr(found, name).value == wanted


def test_blocks_with_clocks_of_their_own_fail_as_the_product_says():
    found = bgp.simulate_policy(
        known(PAIR, SINGLE), bgp.PeriodicPolicy(interval=15), bgp.Series(6, 5, 6), COSTS, cycles=30_000
    )
    exact = 1 - PAIR.cdf((6, 5), 15) * SINGLE.cdf(6, 15)
    assert abs(found.failure_probability.value - exact) < 4 * found.errors["failure_probability"]


def test_saving_and_updating(tmp_path):
    later = TABLE[TABLE["time"] == 360].assign(time=400, x3=lambda x: x["x3"] - 0.05, status="ok")
    later.loc[later.index[0], "status"] = "retired"
    updated = bgp.update(fitted(), bgp.read(later, **fitted().readings.options))
    updated.save(tmp_path / "fit.nc")
    one, other = (bgp.plan_fleet(x, LIMITS).to_frame() for x in (updated, bgp.load(tmp_path / "fit.nc")))
    pd.testing.assert_frame_equal(one, other)
    assert (len(one), set(one["last_reading"])) == (24, {400})
    assert np.abs(one["level_x3"].to_numpy() - later["x3"].to_numpy()[1:]).max() < 4 * 0.02


def test_a_kept_file_opens():
    kept = bgp.load(Path(__file__).parent / "saved_fits" / "format_2_blocks.nc")
    assert [block.readings.indicators for block in kept.blocks] == [("x1", "x2"), ("x3",)]
    assert bgp.plan_fleet(kept, LIMITS).out_of_service["status"].tolist() == ["retired"]


def test_a_prior_goes_to_its_indicators_block():
    prior = bgp.Prior("LogNormal", mu=3.0, sigma=0.3)
    found = quick_fit(TABLE, max_sweeps=20, priors={"b3": prior})
    assert [found.blocks[0].priors[name] == prior for name in ("b1", "b2")] == [False, True]


def test_a_prior_that_is_no_indicators_goes_to_every_block_that_has_it():
    priors = {"share": bgp.Prior("Beta", alpha=2, beta=2), "bend4": bgp.Prior("Normal", mu=0, sigma=0.5)}
    pair, lone = quick_fit(TABLE, max_sweeps=20, clock="flexible", priors=priors).blocks
    assert pair.priors["share"] == priors["share"]
    assert pair.priors["bend4"] == lone.priors["bend4"] == priors["bend4"]


def test_the_automatic_model_takes_indicator_paces_though_one_indicator_stands_alone():
    pair, lone = quick_fit(TABLE, max_sweeps=20, auto=True, indicator_paces=True).blocks
    assert pair.settings["indicator_paces"]
    assert not lone.settings["indicator_paces"]


@pytest.mark.slow
def test_the_commands(tmp_path, capsys):
    TABLE.assign(line=TABLE["unit"] % 2).to_csv(path := tmp_path / "fleet.csv", index=False)
    short = [path, "--indicators", "x1", "x3", "x2", "--max-sweeps", "100", "--no-auto", "--json"]
    limits = ["--limits", *LIMITS.limits]
    assert main(["fit", *short, "--pairs", "x3", "x2"]) == 0
    assert [x["indicators"] for x in json.loads(capsys.readouterr().out)["blocks"]] == [["x1"], ["x3", "x2"]]
    assert main(["backtest", *short, *limits]) == 0
    assert len(json.loads(capsys.readouterr().out)["scores"]) == 12  # four methods
    page = tmp_path / "page.html"
    assert (
        main(["report", *short, *limits, "--group", "line", "--workers", "1", "--paths", "1", "-o", page])
        == 0
    )
    assert len(json.loads(capsys.readouterr().out)["units"]) == 25
    assert "25 units in 2 groups" in page.read_text()


def test_a_pair_whose_chains_stay_apart_is_fitted_apart_unless_the_user_chose_it():
    readings = bgp.read(fleet(3, 6, 5, 0).table)

    def fit_one(own, options, priors, place, share):
        fitted = quick_fit(own, max_sweeps=20)
        r_hat = 3.0 if len(own.indicators) == 2 else 1.0
        judged = replace(check(fitted, "convergence"), passed=r_hat == 1, evidence={"worst_r_hat": r_hat})
        return replace(fitted, checks=(judged,))

    def sizes(pairs):
        fitted = fit_blocks(readings, pairs, ModelOptions(), {}, fit_one, may_part=True)
        return sorted(len(x.readings.indicators) for x in fitted.blocks), len(fitted.settings["parted"])

    assert sizes([]) == ([1, 1, 1], 1)
    assert sizes([("x1", "x2")]) == ([1, 2], 0)
