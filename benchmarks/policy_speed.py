"""How fast a policy is priced and optimised, against a compiled simulation of the same accuracy."""

import math
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import bgp_bayes as bgp
from benchmarks import study
from scenarios.policy_cases import PAPER_CASE, TRACK_CASE, posterior_like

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


def main() -> None:
    names = {
        "simulation": "One C∞ of the paper's series case, by compiled simulation (time scaled to this error)",
        "one": "The same by `evaluate`",
        "band": "Its band from 1,000 draws",
        "track band": "The band of `models/track.toml` from 1,000 draws",
        "optimum": "Its best alert limits on 200 draws, with regret and the near-best set",
    }
    table = study.run(
        "policy_speed", measure, [{"task": x} for x in names], study.options(__doc__), timed=True
    )
    print("| Task | CPU seconds | Stated error | Cost rate |\n|---|---|---|---|")
    for row in table.itertuples():
        print(f"| {names[row.task]} | {row.seconds:.3g} | {row.error:.0e} | {row.cost:.5g} |")


if __name__ == "__main__":
    main()
