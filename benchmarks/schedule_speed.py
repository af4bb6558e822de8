"""How long do τ^B, a fleet's plan, a capacity plan and the page take, once compiled?

The peer for τ^B is the textbook way: SciPy's `quad` inside `brentq`, one draw at a time.
"""

import math
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, optimize, special

import bgp_bayes as bgp
from benchmarks import study
from bgp_bayes.decisions.passage.probability import safe_exposure
from scenarios.stand_in import fit_of, scattered, table
from scenarios.track import LIMITS, TRACK

LEVEL, RISK = (0.4, 0.4), 0.05
PEER_DRAWS = 200  # the peer's time is scaled up from so many


def by_quadrature(alpha: np.ndarray, gaps: np.ndarray) -> float:
    def excess(tau: float) -> float:
        s1, s2, s3 = (alpha * tau).tolist()
        x1, x2 = gaps.tolist()
        log_gamma = math.lgamma(s3)

        def integrand(y: float) -> float:
            density = math.exp((s3 - 1) * math.log(y) - y - log_gamma)
            return special.gammainc(s1, x1 - y) * special.gammainc(s2, x2 - y) * density

        return 1 - integrate.quad(integrand, 0, min(x1, x2), epsabs=1e-6, epsrel=1e-6)[0] - RISK

    return optimize.brentq(excess, 30, 500, rtol=1e-5)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def tau_b(size: int) -> dict[str, Any]:
    draws = scattered(TRACK, size)
    safe_exposure(draws, LIMITS, LEVEL, RISK)  # compiles
    seconds, ours = timed(lambda: safe_exposure(draws, LIMITS, LEVEL, RISK))
    whole, _ = timed(lambda: bgp.next_inspection(draws, LIMITS, level=LEVEL))
    cases = list(zip(draws.alpha, draws.b * np.subtract(LIMITS.limits, LEVEL), strict=True))[:PEER_DRAWS]
    slow, theirs = timed(lambda: [by_quadrature(*case) for case in cases])
    gap = np.abs(ours[: len(cases)] / theirs - 1).max()
    remark = (
        f"{slow * size / len(cases) / seconds:.0f} times `quad` with `brentq`, and within {gap:.0e} of it; "
        f"all six times take {whole:.2f} s"
    )
    return {"seconds": seconds, "remark": remark}


def plan(size: int, **options: Any) -> dict[str, Any]:
    bgp.plan_fleet(fit_of(table(units=2)), LIMITS)  # compiles
    fit = fit_of(table(units=size), draws=1000)
    seconds, result = timed(lambda: bgp.plan_fleet(fit, LIMITS, **options))
    return {"seconds": seconds, "remark": f"{len(result.late)} units are late"}


def page(size: int) -> dict[str, Any]:
    """The whole command, from start-up. Its fit is cut short, as convergence does not bear on the time."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", bgp.BgpWarning)
        saved, written = Path(folder, "fit.nc"), Path(folder, "page.html")
        fit = bgp.fit(bgp.read(table(units=size)), max_sweeps=1000, checks=False, progress=False)
        fit.save(saved)
        command = [
            sys.executable,
            "-m",
            "bgp_bayes",
            "report",
            saved,
            "--limits",
            "0.9",
            "0.75",
            "-o",
            written,
        ]
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
        return {
            "seconds": seconds,
            "remark": f"{written.stat().st_size / 1e6:.1f} MB, from {len(fit.draws):,} draws",
        }


WORK: dict[str, tuple[str, Callable[[int], dict[str, Any]], int]] = {
    "tau_b": ("τ^B for 4,000 draws", tau_b, 4000),
    "plan": ("A plan for 1,000 units and 1,000 draws", plan, 1000),
    "crew": (
        "The same, at 40 inspections a week",
        lambda size: plan(size, capacity=40, closed=["sat", "sun"]),
        1000,
    ),
    "page": ("`report` on a saved fit of 1,000 units", page, 1000),
}


def measure(work: str, size: int) -> dict[str, Any]:
    return WORK[work][1](size)


def main() -> None:
    cases = [{"work": name, "size": size} for name, (_, _, size) in WORK.items()]
    results = study.run("schedule_speed", measure, cases, study.options(__doc__), timed=True)
    print("| Work | Seconds | Remarks |\n|---|---|---|")
    for row in results.itertuples():
        label, _, _ = WORK[row.work]
        print(f"| {label} | {row.seconds:.3g} | {row.remark} |")


if __name__ == "__main__":
    main()
