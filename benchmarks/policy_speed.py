"""How fast a policy is priced and optimised, beside a compiled simulation."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from scenarios.policy_cases import PAPER_CASE, TRACK_CASE, pool_like, posterior_like

ACCURACY = 1e-4


@numba.njit
def _entry(rng: Any, alpha: Any, limits: Any, level: Any, growth: Any, span: float) -> float:
    """When a path that grows by `growth` over `span` passes a limit; `level` moves to that moment."""
    passed, half = 0.0, np.empty(3)
    for _ in range(14):
        span /= 2
        for k in range(3):
            half[k] = growth[k] * rng.beta(alpha[k] * span, alpha[k] * span)
        if _inside(limits, level, half):
            growth[:] = half
        else:
            level += half
            growth -= half
            passed += span
    level += growth
    return passed + span / 2


@numba.njit
def _inside(limits: Any, level: Any, growth: Any) -> bool:
    common = level[2] + growth[2]
    return level[0] + growth[0] + common >= limits[0] or level[1] + growth[1] + common >= limits[1]


@numba.njit
def _cycles(rng: Any, count: int, alpha: Any, alert: Any, failure: Any, delay: float) -> Any:
    """The length and downtime of `count` cycles of a series alert policy with b = 1."""
    found, level, growth, stride = np.zeros((2, count)), np.empty(3), np.empty(3), alert[0] / alpha.sum()
    for cycle in range(count):
        level[:] = 0
        while True:
            for k in range(3):
                growth[k] = rng.standard_gamma(alpha[k] * stride)
            if _inside(alert, level, growth):
                break
            level += growth
            found[0, cycle] += stride
        found[0, cycle] += _entry(rng, alpha, alert, level, growth, stride) + delay
        growth[:] = 0
        if _inside(failure, level, growth):
            found[1, cycle] = delay
            continue
        for k in range(3):
            growth[k] = rng.standard_gamma(alpha[k] * delay)
        if _inside(failure, level, growth):
            found[1, cycle] = delay - _entry(rng, alpha, failure, level, growth, delay)
    return found


def seconds(task: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = task()
        times.append(time.process_time() - start)
    return float(np.median(times)), result


def measure(task: str) -> dict[str, float]:
    process, policy, limits, costs = PAPER_CASE
    if task == "simulation":
        setting = (*map(np.array, (process.alpha, policy.alert.limits, limits.limits)), policy.delay)
        _cycles(np.random.default_rng(0), 1, *setting)
        took, (length, down) = seconds(lambda: _cycles(np.random.default_rng(0), 300_000, *setting))
        spent = costs.preventive + costs.downtime * down
        cost = spent.sum() / length.sum()
        error = np.std(spent - cost * length) / spent.mean() / math.sqrt(len(length))
        return {"seconds": took * (error / ACCURACY) ** 2, "error": ACCURACY, "cost": cost}
    bgp.evaluate(*PAPER_CASE)
    draws = posterior_like(TRACK_CASE[0], 1000)
    took, result = {
        "one": lambda: seconds(lambda: bgp.evaluate(*PAPER_CASE), 21),
        "band": lambda: seconds(
            lambda: bgp.evaluate(posterior_like(process, 1000), *PAPER_CASE[1:], draws=1000)
        ),
        "track band": lambda: seconds(lambda: bgp.evaluate(draws, *TRACK_CASE[1:], draws=1000)),
        "optimum": lambda: seconds(lambda: bgp.optimize(draws, *TRACK_CASE[1:]).evaluation),
    }[task]()
    return {"seconds": took, "error": result.error, "cost": result.cost_rate.value}


def slow_cases() -> dict[str, tuple[str, tuple[Any, ...], dict[str, Any]]]:
    """Fits whose units differ. Each case names a function, its arguments and its options."""
    track, alert, limits, costs = TRACK_CASE
    paced = posterior_like(bgp.GammaProcess(a=(8, 8), b=(8, 8), rho=0.5, pace_sd=0.4), 100, spread=0.2)
    periodic = bgp.PeriodicPolicy(interval=16), bgp.Series(30, 30), bgp.Costs(preventive=1, corrective=20)
    pool = pool_like(track, 100, 450, limits.limits)
    gauged = pool.changed(sigma=np.full((300, 2), 0.02), indicator_pace_sd=np.full((300, 2), 0.15))
    inspection = bgp.InspectionPolicy(alert=alert.alert, interval=90), limits, replace(costs, inspection=1)
    return {
        "A periodic policy on smooth wear under paces, from 100 draws": (
            "evaluate",
            (paced, *periodic),
            {"draws": 100},
        ),
        "An alert policy on a pool of paces, ages and levels": ("evaluate", (pool, alert, limits, costs), {}),
        "Its best limits": ("optimize", (pool, alert, limits, costs), {}),
        "The best inspection policy, with a gauge and indicator paces": (
            "optimize",
            (gauged, *inspection),
            {},
        ),
    }


def measure_slow(task: str) -> dict[str, float]:
    warnings.simplefilter("ignore")
    name, question, options = slow_cases()[task]
    bgp.evaluate(*question, draws=10)  # compiles what it must
    took, result = seconds(lambda: getattr(bgp, name)(*question, **options))
    priced = getattr(result, "evaluation", result)
    return {"seconds": took, "error": priced.error, "cost": priced.cost_rate.value}


def main() -> None:
    args = study.options(__doc__)
    names = {
        "simulation": "One C∞ of the paper's series case, by compiled simulation (time scaled to this error)",
        "one": "The same by `evaluate`",
        "band": "Its band from 1,000 draws",
        "track band": "The band of `models/track.toml` from 1,000 draws",
        "optimum": "Its best alert limits on 200 draws, with regret and the near-best set",
    }
    table = study.run("policy_speed", measure, [{"task": x} for x in names], args, timed=True)
    slow = study.run("slow_policy_speed", measure_slow, [{"task": x} for x in slow_cases()], args, timed=True)
    print("| Task | CPU seconds | Stated error | Cost rate |\n|---|---|---|---|")
    for row in (*table.itertuples(), *slow.itertuples()):
        print(f"| {names.get(row.task, row.task)} | {row.seconds:.3g} | {row.error:.0e} | {row.cost:.5g} |")


if __name__ == "__main__":
    main()
