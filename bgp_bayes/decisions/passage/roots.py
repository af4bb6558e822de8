"""Many equations of the form probability(x) = target, solved side by side."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats, Ints

LOG_RANGE = 230.0  # of log x; a root beyond it counts as 0 or as never


def solve(
    probability: Callable[[Floats, Ints], Floats],
    target: float,
    start: Floats,
    slope: Floats,
    *,
    tolerance: float,
) -> Floats:
    """For each equation, the x at which the rising `probability(x, which)` reaches `target`.

    A passage probability's probit is nearly straight in log x, so secants there need about three rounds;
    a bracket keeps them safe. `slope` guesses that line's. A `start` of 0 or infinity is the answer.
    """
    roots = np.array(start, dtype=float)
    which = np.flatnonzero((roots > 0) & np.isfinite(roots))
    u, slope = np.log(roots[which]), slope[which]
    low, high = np.full_like(u, -np.inf), np.full_like(u, np.inf)
    last_miss, last_step, reach = np.full_like(u, np.nan), np.full_like(u, np.nan), np.ones_like(u)
    for attempt in range(200):
        if not len(which):
            return roots
        miss = special.ndtri(probability(np.exp(u), which).clip(0, 1)) - special.ndtri(target)
        low, high = np.where(miss < 0, u, low), np.where(miss < 0, high, u)
        with np.errstate(invalid="ignore", divide="ignore"):
            secant = (miss - last_miss) / last_step
            measured = np.isfinite(secant) & (secant > 0)
            slope = np.where(measured, secant, slope)
            step = (-miss / slope).clip(-reach, reach)
            # A secant's error is about the product of its last two steps.
            done = measured & (
                np.abs(step) * np.maximum(np.abs(last_step), 1e-2) * (1 + slope / 8) < tolerance
            )
            done |= (np.abs(step) < tolerance / 100) & (attempt == 0) | (miss == 0)
            stalled = attempt > 7 and attempt % 2 == 0
            if stalled:
                step = np.where(done, step, -np.sign(miss) * reach)
            halve = ~done & np.isfinite(high - low) & (stalled | (u + step <= low) | (u + step >= high))
            step = np.where(halve, (low + high) / 2 - u, step)
        u = u + step
        done |= (high - low < tolerance) | (np.abs(u) > LOG_RANGE)
        roots[which[done]] = np.where(np.abs(u) > LOG_RANGE, np.where(u > 0, np.inf, 0.0), np.exp(u))[done]
        reach = np.where(np.abs(step) >= reach, 2 * reach, reach)
        state = (u, slope, low, high, miss, step, reach)
        u, slope, low, high, last_miss, last_step, reach = (values[~done] for values in state)
        which = which[~done]
    raise ArithmeticError("The search for a passage time did not settle. Please report this as a bug.")
