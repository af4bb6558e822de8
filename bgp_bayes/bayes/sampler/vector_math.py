"""Elementary functions without branches or library calls, so that loops over them vectorise.

The C library's `exp` and `log` take one number at a time, and a sweep consists of little else.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.runtime.compiled import kernel

# The sampler allocates nothing, so it can do without numba's reference counts on every array it passes.
# An `entry` is called from Python. The rest are called by other kernels, and so compile without wrappers.
_OPTIONS = {"_nrt": False, "fastmath": {"contract"}, "no_cfunc_wrapper": True}
entry = kernel(**_OPTIONS)
routine = kernel(**_OPTIONS, no_cpython_wrapper=True)
inlined = kernel(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)

Pair = tuple[float, float]

LOG_2_HIGH, LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has trailing zero bits
HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
EXPREL_SERIES = EXP_SERIES[-7:-1]
ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))
STIRLING_SERIES = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# Mills' ratio times (x + 4), as a polynomial in (x − 4)/(x + 4).
MILLS_SERIES = tuple(
    np.polynomial.chebyshev.cheb2poly(
        np.polynomial.chebyshev.chebinterpolate(
            lambda u: special.erfcx(math.sqrt(8) * (1 + u) / (1 - u)) * 4 / (1 - u), 18
        )
    )[::-1].tolist()
)


@intrinsic
def bits_of(_context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, build, __, args: build.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, build, __, args: build.bitcast(args[0], ir.DoubleType())


@intrinsic
def polynomial(_context: Any, coefficients: Any, x: Any) -> Any:
    """A polynomial from a tuple, highest power first. It is written out, as a loop would not vectorise.

    Estrin's scheme pairs the terms up, so that the processor need not wait for each in turn.
    """

    def emit(_: Any, build: Any, __: Any, args: Any) -> Any:
        terms, power = [build.extract_value(args[0], i) for i in reversed(range(len(coefficients)))], args[1]
        while len(terms) > 1:
            paired = [
                build.fadd(low, build.fmul(high, power, flags=["contract"]), flags=["contract"])
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = paired + terms[2 * len(paired) :], build.fmul(power, power)
        return terms[0]

    return types.float64(coefficients, types.float64), emit


@inlined
def exp(x: float) -> float:
    """e^x, flushed to 0 below e^−700 and capped at e^700."""
    clipped = -700.0 if x < -700.0 else (700.0 if x > 700.0 else x)
    # Adding 1.5·2^52 rounds to a whole number, and leaves that number in the low bits.
    shifted = clipped * (1 / math.log(2)) + 6755399441055744.0
    power = shifted - 6755399441055744.0
    rest = clipped - power * LOG_2_HIGH - power * LOG_2_LOW
    value = polynomial(EXP_SERIES, rest) * from_bits((bits_of(shifted) + 1023) << 52)
    return 0.0 if x < -700.0 else value


@inlined
def exprel(x: float) -> float:
    """(e^x − 1)/x, which is 1 at 0."""
    return polynomial(EXPREL_SERIES, x) if abs(x) < 0.01 else (exp(x) - 1) / x


@inlined
def log(x: float) -> float:
    """The natural logarithm: −inf at 0, and NaN below, which rejects whatever move led there."""
    power = (bits_of(x) - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between √½ and √2
    mantissa = from_bits(bits_of(x) - (power << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    value = ratio * polynomial(ATANH_SERIES, ratio * ratio) + np.int32(power) * math.log(2)
    return value if (x > 0) & (x < math.inf) else (-math.inf if x == 0 else math.nan)


@inlined
def log_add(x: float, y: float) -> float:
    """log(e^x + e^y)."""
    return (x if x > y else y) + log(1 + exp(-abs(x - y)))


@inlined
def log_gamma(x: float) -> float:
    """log Γ(x) for x > 0, by Stirling's series at x + 7."""
    z = x + 7
    steps = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5) * (x + 6)
    inverse = 1 / z
    series = inverse * polynomial(STIRLING_SERIES, inverse * inverse)
    return (z - 0.5) * log(z) - z + HALF_LOG_2PI + series - log(steps) if x > 0 else math.nan


@inlined
def scaled_tail(x: float) -> float:
    """P(Z > x)·e^(x²/2) for a standard normal Z and x ≥ 0."""
    inverse = 1 / (x + 4)
    return polynomial(MILLS_SERIES, (x - 4) * inverse) * inverse


@inlined
def log_normal_interval(centre: float, half_width: float) -> float:
    """log P(|Z − centre| < half_width) for a standard normal Z, however far out."""
    near, far = abs(centre) - half_width, abs(centre) + half_width
    inner, outer = scaled_tail(abs(near)), scaled_tail(far) * exp(0.5 * (near * near - far * far))
    straddling = 1 - exp(-0.5 * near * near) * (inner + outer)
    return log(inner - outer if near > 0 else straddling) - (0.5 * near * near if near > 0 else 0.0)


@inlined
def cubic(tables: Floats, row: int, place: float) -> float:
    """A row's value between its nodes, from the cubic through the nearest four."""
    node = int(place)
    x = place - node
    outer = x * (x - 1) * ((x + 1) * tables[row, node + 2] - (x - 2) * tables[row, node - 1])
    return outer / 6 + (x + 1) * (x - 2) * ((x - 1) * tables[row, node] - x * tables[row, node + 1]) / 2


@kernel(_nrt=False, fastmath={"reassoc"})
def total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@entry
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@routine
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def tally(counts: Floats, tried: int, accepted: float) -> None:
    counts[0] += tried
    counts[1] += accepted


@routine
def count_positive(values: Floats) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] > 0
    return count
