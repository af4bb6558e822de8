"""Maximum likelihood in all five parameters, where that likelihood has a smooth top."""

import numpy as np
from scipy import optimize, special

from bgp_bayes.arrays import Floats
from bgp_bayes.classical.increments import Increments, Parameters, Step
from bgp_bayes.errors import InputError

SMALLEST = 1e-6  # of a: the score of a smaller shape rate drowns in rounding error


def maximize(data: Increments, em1: Step) -> list[Step]:
    """The iterations from EM1's estimate to the nearest maximum."""
    first = em1.parameters
    require_smooth(data, first.alpha)
    scale, rate = np.append(first.a, first.a.min()), first.a / first.b
    # With the mean rates in place of b, each in units of its standard error, the top is about round.
    errors = np.concatenate([scale / np.sqrt(len(data.time)), 1 / np.sqrt(first.a * data.time.sum())])

    def unpack(z: Floats) -> tuple[Floats, Floats]:
        alpha, log_rate = np.split(z * errors, [3])
        return alpha, (alpha[:2] + alpha[2]) / (rate * np.exp(log_rate))

    def loss(z: Floats) -> tuple[float, Floats]:
        alpha, b = unpack(z)
        given = data.e_step(alpha, b)
        by_log_b = (1 + given.slope * data.wear * b).sum(axis=0)
        through_b = by_log_b / (alpha[:2] + alpha[2])
        by_alpha = data.time @ (given.log_y - special.digamma(np.outer(data.time, alpha)))
        gradient = np.concatenate([by_alpha + np.append(through_b, through_b.sum()), -by_log_b])
        return em1.log_likelihood - data.log_likelihood(given, b), -gradient * errors

    steps = [em1]

    def record(intermediate_result: optimize.OptimizeResult) -> None:
        if intermediate_result.fun < 0:
            found = Parameters.from_alpha(*unpack(intermediate_result.x))
            steps.append(Step(found, em1.log_likelihood - intermediate_result.fun))

    least = SMALLEST * scale / errors[:3]
    top = optimize.minimize(
        loss,
        np.append(np.maximum(first.alpha / errors[:3], least), [0.0, 0.0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[*((low, None) for low in least), *((-1 / error, 1 / error) for error in errors[3:])],
        callback=record,
        options={"ftol": 1e-12, "gtol": 1e-5, "maxiter": 300},
    )
    alpha, b = unpack(top.x)
    require_smooth(data, alpha)
    on_edge = np.append(top.x[:3] <= least, [False, False])
    if not (abs(np.where(on_edge, np.minimum(top.jac, 0), top.jac)) < 0.01).all():
        raise InputError("The five-parameter likelihood has no smooth top near EM1's estimate. Use 'em1'.")
    if on_edge.any():
        alpha = np.where(on_edge[:3], 0.0, alpha)
        height = data.log_likelihood(data.e_step(alpha, b), b)
        if height >= steps[-1].log_likelihood:
            steps.append(Step(Parameters.from_alpha(alpha, b), height))
    return steps


def require_smooth(data: Increments, alpha: Floats) -> None:
    """On the line b1·x1 = b2·x2 the density is infinite if (α1 + α2)·Δt ≤ 1, and has a cusp up to 2."""
    private = (alpha[0] + alpha[1]) * data.time
    if private.min() <= 2:
        fault = "is unbounded" if private.min() <= 1 else "has cusps"
        raise InputError(
            f"The five-parameter likelihood {fault} here, so its maximum would be a spike in b1/b2: "
            f"{(private <= 2).sum()} of {len(private)} intervals are shorter than 2/(α1 + α2) = "
            f"{2 / (alpha[0] + alpha[1]):.3g}. Use the method 'em1' or the Bayesian fit."
        )
