"""The transport in which each component follows its prior, against a spring on each step of the level.

Let u = log y, t = (s' − s)/(s' + s) for a component's old and new shape, and x = (y_j + y3)/b_j for indicator
j's step. The components of an increment solve

    u' − t·p(u') + Σ κ_j·x'_j = u + t·p(u) + Σ κ_j·x_j,    p(u) = scaling + log(1 + knee/y),

where each sum is over the indicators that the component enters. Going back swaps the sides. Without the
springs κ, a tiny y keeps s·log y, as under its prior, and a large one grows as the shape to the power
`scaling`. The left side is the gradient of a convex function of y', so there is one solution.
"""

import math

from bgp_bayes.bayes.sampler.state import BLOCK, JACOBIAN, B, Scratch, State
from bgp_bayes.bayes.sampler.target import shape_rates
from bgp_bayes.bayes.sampler.vector_math import Pair, exp, inlined, log, routine
from bgp_bayes.compiled import Floats

# Where the rows of a block start. All but the last come once for each component.
LOG_Y, Y, TILT, KNEE, AIM, SIDE, SLOPE, VOLUME = (3 * BLOCK * row for row in range(8))
ONE, TWO, COMMON = 0, BLOCK, 2 * BLOCK

LANES = 32  # increments that are solved together, until the slowest is done
MOST_STEPS = 60


@routine
def weigh(block: Floats, size: int, sign: float, scaling: float) -> None:
    """Write each component's u + sign·t·p(u), and its slope in u."""
    for c in range(3):
        part = block[c * BLOCK :]
        for i in range(size):
            tilt, lifted = sign * part[TILT + i], part[Y + i] + part[KNEE + i]
            part[SIDE + i] = part[LOG_Y + i] + tilt * (scaling + log(lifted) - part[LOG_Y + i])
            part[SLOPE + i] = 1 - tilt * part[KNEE + i] / lifted


@inlined
def sides(block: Floats, i: int, springs: Pair) -> tuple[float, float, float]:
    one = springs[0] * (block[Y + ONE + i] + block[Y + COMMON + i])
    two = springs[1] * (block[Y + TWO + i] + block[Y + COMMON + i])
    return block[SIDE + ONE + i] + one, block[SIDE + TWO + i] + two, block[SIDE + COMMON + i] + one + two


@inlined
def volume(block: Floats, i: int, springs: Pair) -> float:
    """The determinant of the derivatives of `sides` in u."""
    one = block[SLOPE + ONE + i] + springs[0] * block[Y + ONE + i]
    two = block[SLOPE + TWO + i] + springs[1] * block[Y + TWO + i]
    tied = springs[0] * block[SLOPE + ONE + i] * two + springs[1] * block[SLOPE + TWO + i] * one
    return one * two * block[SLOPE + COMMON + i] + block[Y + COMMON + i] * tied


@inlined
def stepped(log_y: float, step: float, tension: float, slack: float) -> float:
    """Newton's step with Halley's correction, for the share `tension` of the slope that grows as e^u.

    Above `slack` that share is large, and a long step up would overshoot.
    """
    bend = 1 + 0.5 * tension * step
    step /= bend if bend > 0.4 else 0.4
    limit = slack - log_y if slack - log_y > 1.0 else 1.0
    return log_y + (limit if step > limit else step)


@routine
def newton_step(block: Floats, size: int, springs: Pair, slack: float) -> int:
    """Move u towards the solution. Returns how many increments were still far from it."""
    far = 0
    for i in range(size):
        now = sides(block, i, springs)
        gap1, gap2, gap3 = (
            block[AIM + ONE + i] - now[0],
            block[AIM + TWO + i] - now[1],
            block[AIM + COMMON + i] - now[2],
        )
        give1 = 1 / (block[SLOPE + ONE + i] + springs[0] * block[Y + ONE + i])
        give2 = 1 / (block[SLOPE + TWO + i] + springs[1] * block[Y + TWO + i])
        gap3 -= (
            springs[0] * block[Y + ONE + i] * give1 * gap1 + springs[1] * block[Y + TWO + i] * give2 * gap2
        )
        give3 = 1 / (volume(block, i, springs) * give1 * give2)
        step3 = gap3 * give3
        step1 = (gap1 - springs[0] * block[Y + COMMON + i] * step3) * give1
        step2 = (gap2 - springs[1] * block[Y + COMMON + i] * step3) * give2
        block[LOG_Y + ONE + i] = stepped(
            block[LOG_Y + ONE + i], step1, 1 - block[SLOPE + ONE + i] * give1, slack
        )
        block[LOG_Y + TWO + i] = stepped(
            block[LOG_Y + TWO + i], step2, 1 - block[SLOPE + TWO + i] * give2, slack
        )
        block[LOG_Y + COMMON + i] = stepped(
            block[LOG_Y + COMMON + i], step3, 1 - block[SLOPE + COMMON + i] * give3, slack
        )
        far += abs(step1) + abs(step2) + abs(step3) > 1e-5  # what is left is about its square
    for c in range(3):
        part = block[c * BLOCK :]
        for i in range(size):
            part[Y + i] = exp(part[LOG_Y + i])
    return far


@routine
def flex(state: State, trial: State, scratch: Scratch, noise: Floats, reach: float, scaling: float) -> None:
    """A spring gives way by about `reach` times the `noise`. The Jacobian is old volume over new."""
    block, jacobian, last = scratch.block, scratch.rows[JACOBIAN], len(state.level) - 1
    rates, new_rates = shape_rates(state.theta, last + 1), shape_rates(trial.theta, last + 1)
    b1, b2 = math.exp(state.theta[B]), math.exp(state.theta[B + last])
    new_b1, new_b2 = math.exp(trial.theta[B]), math.exp(trial.theta[B + last])
    kappa1 = 1 / ((reach * noise[0]) ** 2 * math.sqrt(b1 * new_b1))
    kappa2 = last / ((reach * noise[last]) ** 2 * math.sqrt(b2 * new_b2))
    before, after = (kappa1 / b1, kappa2 / b2), (kappa1 / new_b1, kappa2 / new_b2)
    slack = -math.log(after[0] + after[1])
    for start in range(0, len(state.exposure), LANES):
        size = min(LANES, len(state.exposure) - start)
        exposure, new_exposure = state.exposure[start:], trial.exposure[start:]
        for c in range(3):
            part = block[c * BLOCK :]
            if c >= len(state.y):  # one indicator: the other components are there, but nil
                for i in range(size):
                    part[LOG_Y + i], part[Y + i], part[TILT + i], part[KNEE + i] = -1e4, 0.0, 0.0, 1.0
                continue
            y, log_y = state.y[c, start:], state.log_y[c, start:]
            for i in range(size):
                old, new = rates[c] * exposure[i], new_rates[c] * new_exposure[i]
                part[TILT + i] = (new - old) / (new + old)
                part[KNEE + i] = 0.25 + (1 - scaling) * 0.5 * (new + old)
                part[Y + i], part[LOG_Y + i] = y[i], log_y[i]
        weigh(block, size, 1.0, scaling)
        for i in range(size):
            block[AIM + ONE + i], block[AIM + TWO + i], block[AIM + COMMON + i] = sides(block, i, before)
            block[VOLUME + i] = volume(block, i, before)
        far = 1
        for _ in range(MOST_STEPS):
            weigh(block, size, -1.0, scaling)
            if not far:
                break
            far = newton_step(block, size, after, slack)
        part = jacobian[start:]
        for i in range(size):
            part[i] += log(block[VOLUME + i] / volume(block, i, after)) + (math.nan if far else 0.0)
        for c in range(len(state.y)):
            y, log_y, part = trial.y[c, start:], trial.log_y[c, start:], block[c * BLOCK :]
            for i in range(size):
                y[i], log_y[i] = part[Y + i], part[LOG_Y + i]
