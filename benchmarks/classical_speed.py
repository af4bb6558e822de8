"""EM1 beside the same algorithm on quad, the bootstrap, and one indicator beside surpyval."""

import argparse
import sys
import time
from math import exp, lgamma, log

import numpy as np
from scipy import integrate

import bgp_bayes as bgp
from benchmarks import study
from benchmarks.estimators import PAPER, fleet
from bgp_bayes.classical import methods
from bgp_bayes.classical.increments import Increments
from bgp_bayes.process.density import Conditional


class ByQuad(Increments):
    """The E-step as the paper writes it, with one call of quad for each integral."""

    def e_step(self, alpha, b):
        if alpha.min() == 0:  # nothing to integrate
            return super().e_step(alpha, b)
        rows = [
            e_step(x.tolist(), (alpha * t).tolist()) for x, t in zip(self.wear * b, self.time, strict=True)
        ]
        value, log_y, covariance = map(np.array, zip(*rows, strict=True))
        return Conditional(value, None, None, log_y, covariance)


def e_step(x, shapes):
    def integrand(y, factors):
        logs = log(x[0] - y), log(x[1] - y), log(y), 1.0
        power = (shapes[0] - 1) * logs[0] + (shapes[1] - 1) * logs[1] + (shapes[2] - 1) * logs[2]
        return exp(power + y) * logs[factors[0]] * logs[factors[1]]

    sums = np.empty((4, 4))
    for i, j in zip(*np.triu_indices(4), strict=True):
        found = integrate.quad(integrand, 0, min(x), args=((int(i), int(j)),), epsabs=0, full_output=True)
        sums[i, j] = sums[j, i] = found[0]
    means = sums[3, :3] / sums[3, 3]
    value = log(sums[3, 3]) - sum(x) - sum(map(lgamma, shapes))
    return value, means, sums[:3, :3] / sums[3, 3] - np.outer(means, means)


def clocked(work, repeats=1):
    """The median CPU time of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def measure(task, units, data):
    readings = fleet(seed=0, units=units)
    bgp.fit_em(readings)  # compiles
    if task == "bootstrap":
        return {"seconds": clocked(lambda: bgp.fit_em(readings, bootstrap=10 * units))[0]}
    if task == "quad":
        seconds, ours = clocked(lambda: bgp.fit_em(readings), 5)
        peer, steps = clocked(lambda: methods.run(ByQuad(**vars(Increments.of(ours.used))), "em1"))
        theirs = steps[-1].parameters.named()
    else:
        from surpyval.degradation import GammaProcess

        one = bgp.read(data) if data else bgp.read(bgp.simulate(PAPER, units=units, gap=120), indicators="x1")
        seconds, ours = clocked(lambda: bgp.fit_em(one, method="marginal"), 5)
        limit = 2 * one.values.max()  # surpyval asks for one, though its estimates do not depend on it
        peer, model = clocked(lambda: GammaProcess.fit(one.time, one.values[:, 0], one.unit, limit), 5)
        theirs = {"a1": model.alpha, "b1": model.beta}
    gap = max(abs(value / ours.parameters[name] - 1) for name, value in theirs.items())
    return {"seconds": seconds, "peer": peer, "gap": gap}


def main():
    own = argparse.ArgumentParser(add_help=False)
    own.add_argument("--data")
    own.add_argument("--units", type=int, default=50)
    mine, sys.argv[1:] = own.parse_known_args()
    args = study.options(f"{__doc__} --data FILE gives surpyval a real indicator; --units N sizes the fleet.")
    n = 10 * mine.units
    tasks = {
        "quad": f"EM1 on {n} increments, beside `scipy.integrate.quad`",
        "bootstrap": f"{n} bootstrap replicates of it",
        "surpyval": "One indicator, beside surpyval",
    }
    cases = [{"task": task} | vars(mine) for task in tasks]
    print(
        "| Task | CPU seconds | Peer's | Ratio | Largest relative gap in the estimates |\n" + "|---" * 5 + "|"
    )
    for row in study.run("classical_speed", measure, cases, args, timed=True).itertuples():
        peer = (
            "| |" if np.isnan(row.peer) else f"{row.peer:.3g} | {row.peer / row.seconds:.3g} | {row.gap:.0e}"
        )
        print(f"| {tasks[row.task]} | {row.seconds:.3g} | {peer} |")


if __name__ == "__main__":
    main()
