"""The transport in which each component follows its prior, with a penalty on changing a step of the level.

As its shape s grows, u = log y keeps about its place in its prior if it follows the flow

    du/d(log s) = p(u) = exponent + log(1 + crossover/y).

Well below the crossover p is about −u, so s·log y stays, as it does for a tiny gamma variable. Well above
it, y grows as s to the power `exponent`. The transport is one step of the trapezoid rule along this flow,
of half-length t = (s' − s)/(s' + s), with a penalty κ on each indicator's step x = (y_j + y3)/b_j:

    u' − t·p(u') + Σ κ_j·x'_j = u + t·p(u) + Σ κ_j·x_j.

Each sum is over the indicators that the component enters. Where κ·x is large, x hardly changes, so the
readings stay well fitted. Going back swaps the sides. The left side is the gradient of a convex function
of y', so there is one solution, which Newton's method finds.

κ_j is 1/(allowed change² · b_j), at the geometric mean of b_j and b'_j. It makes the penalty outweigh u where
the step's own variance, x/b, exceeds the square of the change that the readings allow. The crossover is a
quarter, and grows with the mean of s and s' if the exponent is under 1. Any values that are the same both
ways give a valid move; these only decide how far it can go.
"""

import math

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, BLOCK, JACOBIAN, Scratch, State
from bgp_bayes.bayes.sampler.target import shape_rates
from bgp_bayes.bayes.sampler.vector_math import Pair, exp, fill, inlined, log, routine

# Where the rows of a block start. All but the last come once for each component. WANTED is the equation's
# right side, SIDE is u ± t·p(u), and SLOPE is its derivative in u.
LOG_Y, Y, HALF_STEP, CROSSOVER, WANTED, SIDE, SLOPE, DETERMINANT = (3 * BLOCK * row for row in range(8))
# These come once for each indicator: κ/b, the penalty on a unit of y, on either side of the equation.
BEFORE, AFTER = DETERMINANT + BLOCK, DETERMINANT + 3 * BLOCK
ONSET = DETERMINANT + 5 * BLOCK  # the log y from which the penalties outweigh u
ONE, TWO, COMMON = 0, BLOCK, 2 * BLOCK

LANES = 32  # increments that are solved together, until the slowest is done
MOST_STEPS = 60


@routine
def write_flow_terms(block: Floats, size: int, sign: float, exponent: float) -> None:
    """Write each component's u + sign·t·p(u), and its slope in u."""
    for c in range(3):
        part = block[c * BLOCK :]
        for i in range(size):
            half_step, shifted_y = sign * part[HALF_STEP + i], part[Y + i] + part[CROSSOVER + i]
            part[SIDE + i] = part[LOG_Y + i] + half_step * (exponent + log(shifted_y) - part[LOG_Y + i])
            part[SLOPE + i] = 1 - half_step * part[CROSSOVER + i] / shifted_y


@inlined
def penalties_of(block: Floats, side: int, i: int) -> Pair:
    return block[side + ONE + i], block[side + TWO + i]


@inlined
def sides(block: Floats, i: int, penalties: Pair) -> tuple[float, float, float]:
    """One side of the three equations of increment i."""
    one = penalties[0] * (block[Y + ONE + i] + block[Y + COMMON + i])
    two = penalties[1] * (block[Y + TWO + i] + block[Y + COMMON + i])
    return block[SIDE + ONE + i] + one, block[SIDE + TWO + i] + two, block[SIDE + COMMON + i] + one + two


@inlined
def determinant(block: Floats, i: int, penalties: Pair) -> float:
    """The determinant of the derivatives of `sides` in u."""
    one = block[SLOPE + ONE + i] + penalties[0] * block[Y + ONE + i]
    two = block[SLOPE + TWO + i] + penalties[1] * block[Y + TWO + i]
    coupling = penalties[0] * block[SLOPE + ONE + i] * two + penalties[1] * block[SLOPE + TWO + i] * one
    return one * two * block[SLOPE + COMMON + i] + block[Y + COMMON + i] * coupling


@inlined
def halley_step(log_y: float, step: float, curved_share: float, log_y_onset: float) -> float:
    """Newton's step with Halley's correction, for the share `curved_share` of the slope that grows as e^u.

    Above `log_y_onset` that share is large, and a long step up would overshoot.
    """
    correction = 1 + 0.5 * curved_share * step
    step /= correction if correction > 0.4 else 0.4
    limit = log_y_onset - log_y if log_y_onset - log_y > 1.0 else 1.0
    return log_y + (limit if step > limit else step)


@routine
def newton_step(block: Floats, size: int) -> int:
    """Move u towards the solution. Returns how many increments were still far from it."""
    far = 0
    for i in range(size):
        penalties, log_y_onset = penalties_of(block, AFTER, i), block[ONSET + i]
        now = sides(block, i, penalties)
        gap1, gap2, gap3 = (
            block[WANTED + ONE + i] - now[0],
            block[WANTED + TWO + i] - now[1],
            block[WANTED + COMMON + i] - now[2],
        )
        inverse1 = 1 / (block[SLOPE + ONE + i] + penalties[0] * block[Y + ONE + i])
        inverse2 = 1 / (block[SLOPE + TWO + i] + penalties[1] * block[Y + TWO + i])
        gap3 -= (
            penalties[0] * block[Y + ONE + i] * inverse1 * gap1
            + penalties[1] * block[Y + TWO + i] * inverse2 * gap2
        )
        inverse3 = 1 / (determinant(block, i, penalties) * inverse1 * inverse2)
        step3 = gap3 * inverse3
        step1 = (gap1 - penalties[0] * block[Y + COMMON + i] * step3) * inverse1
        step2 = (gap2 - penalties[1] * block[Y + COMMON + i] * step3) * inverse2
        block[LOG_Y + ONE + i] = halley_step(
            block[LOG_Y + ONE + i], step1, 1 - block[SLOPE + ONE + i] * inverse1, log_y_onset
        )
        block[LOG_Y + TWO + i] = halley_step(
            block[LOG_Y + TWO + i], step2, 1 - block[SLOPE + TWO + i] * inverse2, log_y_onset
        )
        block[LOG_Y + COMMON + i] = halley_step(
            block[LOG_Y + COMMON + i], step3, 1 - block[SLOPE + COMMON + i] * inverse3, log_y_onset
        )
        far += abs(step1) + abs(step2) + abs(step3) > 1e-5  # what is left is about its square
    for c in range(3):
        part = block[c * BLOCK :]
        for i in range(size):
            part[Y + i] = exp(part[LOG_Y + i])
    return far


@routine
def write_penalties(
    state: State, trial: State, block: Floats, start: int, size: int, noise: Floats, tolerance: float
) -> None:
    """For the increments from `start` on. Where the wear scale is not the user's, each has its own b."""
    if start and state.at.strength == state.at.gain_sd == ABSENT:  # all are alike, and written already
        return
    fill(block[BEFORE:ONSET], 0.0)
    for j in range(len(state.level)):
        old_b, new_b, part = state.theta[state.at.b + j], trial.theta[trial.at.b + j], block[j * BLOCK :]
        old_slope, new_slope = state.log_slope[j, start:], trial.log_slope[j, start:]
        allowed = (tolerance * noise[j]) ** 2
        for i in range(size):
            old, new = old_b + old_slope[i], new_b + new_slope[i]
            part[BEFORE + i] = exp(-1.5 * old - 0.5 * new) / allowed
            part[AFTER + i] = exp(-0.5 * old - 1.5 * new) / allowed
    for i in range(size):
        block[ONSET + i] = -log(block[AFTER + ONE + i] + block[AFTER + TWO + i])


@routine
def penalised_flow(
    state: State, trial: State, scratch: Scratch, noise: Floats, tolerance: float, exponent: float
) -> None:
    """A step of the level may change by about `tolerance` times the `noise`.

    The Jacobian is the right side's determinant over the left side's.
    """
    block, jacobian, last = scratch.block, scratch.rows[JACOBIAN], len(state.level) - 1
    rates, new_rates = (
        shape_rates(state.theta, state.at, last + 1),
        shape_rates(trial.theta, trial.at, last + 1),
    )
    for start in range(0, len(state.exposure), LANES):
        size = min(LANES, len(state.exposure) - start)
        exposure, new_exposure = state.exposure[start:], trial.exposure[start:]
        for c in range(3):
            part = block[c * BLOCK :]
            if c >= len(state.y):  # one indicator: the other components are there, but nil
                for i in range(size):
                    part[LOG_Y + i], part[Y + i], part[HALF_STEP + i], part[CROSSOVER + i] = (
                        -1e4,
                        0.0,
                        0.0,
                        1.0,
                    )
                continue
            y, log_y = state.y[c, start:], state.log_y[c, start:]
            for i in range(size):
                old, new = rates[c] * exposure[i], new_rates[c] * new_exposure[i]
                part[HALF_STEP + i] = (new - old) / (new + old)
                part[CROSSOVER + i] = 0.25 + (1 - exponent) * 0.5 * (new + old)
                part[Y + i], part[LOG_Y + i] = y[i], log_y[i]
        write_penalties(state, trial, block, start, size, noise, tolerance)
        write_flow_terms(block, size, 1.0, exponent)
        for i in range(size):
            before = penalties_of(block, BEFORE, i)
            block[WANTED + ONE + i], block[WANTED + TWO + i], block[WANTED + COMMON + i] = sides(
                block, i, before
            )
            block[DETERMINANT + i] = determinant(block, i, before)
        far = 1
        for _ in range(MOST_STEPS):
            write_flow_terms(block, size, -1.0, exponent)
            if not far:
                break
            far = newton_step(block, size)
        part = jacobian[start:]
        for i in range(size):
            after = penalties_of(block, AFTER, i)
            part[i] += log(block[DETERMINANT + i] / determinant(block, i, after)) + (math.nan if far else 0.0)
        for c in range(len(state.y)):
            y, log_y, part = trial.y[c, start:], trial.log_y[c, start:], block[c * BLOCK :]
            for i in range(size):
                y[i], log_y[i] = part[Y + i], part[LOG_Y + i]
