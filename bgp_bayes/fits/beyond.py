"""A pool's draws past the evidence, where no reading bears on them.

A trend that was fitted to the ages and levels seen is not carried on for ever, and the model itself may be
wrong, the more so the further it reaches. docs/methods.md has the formulas.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.terms.flexible_clock import FUTURE_STEPS, knots_seen, later_knots
from bgp_bayes.process.clock import FlexibleClock
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings

REACH = 0.6  # the sd of the log rate's error, at e − 1 spans of the ages seen past the oldest
DAMPING = 0.7  # a trend in the rate goes on for so much more of log age, in all
GOLDEN = (5**0.5 - 1) / 2


def knots_for(draws: list[Draws], readings: Readings) -> Floats | None:
    """Those of any flexible clock among a pool's `draws`, or else new ones. Ages below 0 have no clock."""
    for each in draws:
        if isinstance(each.clock, FlexibleClock):
            return each.clock.knots
    if readings.visits.age.min() < 0:
        return None
    seen = knots_seen(readings)
    return np.unique([0.0, *seen, *later_knots(seen)])


def even_normals(count: int) -> Floats:
    """Standard Normal numbers, of which any evenly spaced part is evenly spread too, whatever the seed."""
    return special.ndtri((np.arange(count) * GOLDEN + 0.5) % 1)


def beyond_the_evidence(draws: Draws, knots: Floats | None, levels: Floats, errors: Floats | float) -> Draws:
    """`levels` holds the rising ones of every visit, and `errors` each draw's own, whose sd is the reach."""
    draws = replace(draws, scale=draws.scale.level_outside(levels.min(axis=0), levels.max(axis=0)))
    if knots is None:
        return draws
    power, oldest = draws.clock.early_power, -FUTURE_STEPS - 1
    log_speed = np.zeros((len(draws), len(knots)))
    if isinstance(draws.clock, FlexibleClock):
        log_speed += draws.clock.log_speed
    further = np.log(knots[-FUTURE_STEPS:] / knots[oldest])
    damped = np.outer(power - 1, -DAMPING * np.expm1(-further / DAMPING) - further)
    # Each later knot lies the same share further from the youngest age than the one before.
    steps = np.arange(1, FUTURE_STEPS + 1) * np.log((knots[-1] - knots[-2]) / (knots[-2] - knots[-3]))
    wrong = np.multiply.outer(errors, np.sqrt(steps))
    log_speed[:, -FUTURE_STEPS:] = log_speed[:, oldest, None] + damped + wrong
    return draws.changed(clock=FlexibleClock(power, log_speed, knots))
