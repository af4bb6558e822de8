"""`process.law.both_below` in about a microsecond, to an absolute accuracy, for millions of points.

The integral over Y3 is cut down to the window where anything happens. There all nodes share one power
series for each gamma distribution function, which the processor can run for several nodes at once.
"""

import math
from functools import cache

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.runtime.compiled import kernel

_NODES = (16, 24, 40)  # for narrow, ordinary and wide windows
_NARROW, _WIDE = 5.0, 22.0


def staircase_below(corners: Floats, level: Floats, b: Floats, shapes: Floats, *, fine: bool) -> Floats:
    """For each row, Σ sign · P(level + wear < corner) over the `corners`, given as rows (x1, x2, sign).

    The error is about 1e-6, or with `fine` small enough for risks of 1e-8.
    """
    total = np.zeros(len(level))
    _add_corners(corners, level, b, shapes, 32.0 if fine else 15.0, _rules(4 if fine else 1), total)
    return total


@cache
def _rules(refinement: int) -> Floats:
    """Gauss–Legendre rules on (0, 1) under a cosine map, which tames the powers at both ends.

    Each is five rows: t, 1 − t, their logarithms, and the weights. A first node of no weight lies at 0.
    """
    counts = refinement * np.array(_NODES)
    rules = np.zeros((len(counts), 5, counts.max()))
    for rule, count in zip(rules, counts, strict=True):
        points, weights = np.polynomial.legendre.leggauss(count - 1)
        angle = np.pi / 4 * (points + 1)
        t, rest = np.sin(angle) ** 2, np.cos(angle) ** 2
        rule[1, 0] = 1
        rule[:, 1:count] = t, rest, np.log(t), np.log(rest), weights * np.pi / 4 * np.sin(2 * angle)
    return rules


@kernel()
def _add_corners(
    corners: Floats, level: Floats, b: Floats, shapes: Floats, cut: float, rules: Floats, total: Floats
) -> None:
    """Tails below exp(−`cut`) count as 0."""
    work = np.empty((5, rules.shape[2]))
    for i in range(len(total)):
        for k in range(len(corners)):
            x1, x2 = b[i, 0] * (corners[k, 0] - level[i, 0]), b[i, 1] * (corners[k, 1] - level[i, 1])
            s1, s2, s3 = shapes[i, 0], shapes[i, 1], shapes[i, 2]
            if x1 > x2:
                x1, x2, s1, s2 = x2, x1, s2, s1
            if x1 <= _least(s1 + s3, cut) or x2 <= _least(s2 + s3, cut):
                continue
            if x2 >= _most(s2 + s3, cut):
                below = _below(x1, s1 + s3, cut)
            elif x1 >= _most(s1 + s3, cut):
                below = _below(x2, s2 + s3, cut)
            else:
                below = _both_below(x1, x2, s1, s2, s3, cut, rules, work)
            total[i] += corners[k, 2] * below


@kernel()
def _least(shape: float, cut: float) -> float:
    """A gamma variable is below this with probability under exp(−cut)."""
    return max(shape - math.sqrt(2 * cut * shape), 0.0)


@kernel()
def _most(shape: float, cut: float) -> float:
    """A gamma variable is above this with probability under exp(−cut)."""
    return shape + math.sqrt(2 * cut * shape) + cut


@kernel()
def _below(x: float, shape: float, cut: float) -> float:
    """The gamma distribution function, by its power series."""
    if shape == 0 or x >= _most(shape, cut):
        return 1.0
    term, total, k, tolerance = 1.0, 1.0, shape, 1e-2 * math.exp(-cut)
    while term > tolerance * total:
        k += 1
        term *= x / k
        total += term
    return total * math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))


@kernel(fastmath={"contract"})
def _series(z: Floats, shape: float, cut: float, terms: Floats, sums: Floats) -> None:
    """Fill `sums` with Σ z^k / ((shape + 1)···(shape + k)), four terms at a time. z[0] is the largest."""
    for i in range(len(z)):
        terms[i] = sums[i] = 1.0
    k, tolerance = shape, 1e-2 * math.exp(-cut)
    while terms[0] > tolerance * sums[0]:
        r1, r2, r3, r4 = 1 / (k + 1), 1 / (k + 2), 1 / (k + 3), 1 / (k + 4)
        k += 4
        for i in range(len(z)):
            first = terms[i] * (z[i] * r1)
            second = first * (z[i] * r2)
            third = second * (z[i] * r3)
            fourth = third * (z[i] * r4)
            terms[i] = fourth
            sums[i] += (first + second) + (third + fourth)


@kernel()
def _both_below(
    x1: float, x2: float, s1: float, s2: float, s3: float, cut: float, rules: Floats, work: Floats
) -> float:
    """∫ F1(x1 − y) F2(x2 − y) f3(y) dy, for x1 ≤ x2.

    Before the window F1·F2 is 1 or f3 is 0, and after it the integrand is 0. The value of F1·F2 at its
    start is taken out and integrated exactly, which also removes the pole that f3 may have there.
    """
    if s3 == 0:
        return _below(x1, s1, cut) * _below(x2, s2, cut)
    most1, most2 = _most(s1, cut), _most(s2, cut)
    start = max(_least(s3, cut), min(x1 - most1, x2 - most2))
    end = min(_most(s3, cut), x1 - _least(s1, cut), x2 - _least(s2, cut))
    width = end - start
    if width <= 0:
        return _below(end, s3, cut)
    choice = int(width > _NARROW) + int(width > _WIDE)
    n = rules.shape[2] * _NODES[choice] // _NODES[2]
    t, rest, log_t, log_rest, weight = (
        rules[choice, 0],
        rules[choice, 1],
        rules[choice, 2],
        rules[choice, 3],
        rules[choice, 4],
    )
    z1, z2, terms, sums1, sums2 = work[0, :n], work[1], work[2], work[3], work[4]
    for i in range(n):  # past `most` F is 1, and its series would overflow
        z1[i] = min(x1 - end + width * rest[i], most1)
        z2[i] = min(x2 - end + width * rest[i], most2)
    _series(z1, s1, cut, terms, sums1)
    _series(z2[:n], s2, cut, terms, sums2)

    log_width, own, common = math.log(width), math.lgamma(s1 + 1) + math.lgamma(s2 + 1), math.lgamma(s3)
    at_start, total = 0.0, 0.0
    for i in range(n):
        # Where the window reaches x1 or 0, the logarithms come with the rule.
        log_z1 = log_width + log_rest[i] if end == x1 and width <= most1 else math.log(z1[i])
        both = sums1[i] * sums2[i] * math.exp(s1 * log_z1 + s2 * math.log(z2[i]) - z1[i] - z2[i] - own)
        if i == 0:
            at_start = both
            continue
        y = start + width * t[i]
        log_y = log_width + log_t[i] if start == 0 else math.log(y)
        total += weight[i] * (both - at_start) * math.exp((s3 - 1) * log_y - y - common)
    return at_start * _below(end, s3, cut) + width * total
