"""The upper tail of a weighted sum of gamma variables, by inverting its Laplace transform.

The contour is a hyperbola through the saddle point, on which the integrand neither swings nor cancels, so
a few dozen trapezoid nodes serve for any shapes.
"""

import math

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.runtime.compiled import kernel

_LEAN = 0.45  # of the hyperbola's arms; below 1, a bell-shaped integrand still decays along them


def sum_above(x: Floats, scales: Floats, shapes: Floats, *, fine: bool) -> Floats:
    """For each row, P(Σ scale · Y ≥ x), where the Y are independent gamma variables of unit scale."""
    result = np.empty(len(x))
    _fill(x, scales, shapes, *((0.07, 1e-17) if fine else (0.16, 1e-9)), result)
    return result


@kernel()
def _fill(x: Floats, scales: Floats, shapes: Floats, step: float, tolerance: float, result: Floats) -> None:
    scale = np.empty(3)
    for i in range(len(x)):
        mean, largest = 0.0, 0.0
        for j in range(3):  # measured in units of x; an absent component leaves no singularity
            scale[j] = scales[i, j] / x[i] if shapes[i, j] > 0 else 0.0
            mean += scale[j] * shapes[i, j]
            largest = max(largest, scale[j])
        if x[i] <= 0:
            result[i] = 1.0
        elif largest == 0:
            result[i] = 0.0
        else:
            # Left of the pole at 0, the contour gives the tail less 1.
            saddle = _saddle(scale, shapes[i], largest, mean < 1)
            result[i] = (saddle < 0) + _contour(scale, shapes[i], largest, saddle, step, tolerance)


@kernel()
def _saddle(scale: Floats, shape: Floats, largest: float, positive: bool) -> float:
    """Where M(z)·exp(−z)/|z| is least: between 0 and the first branch point if `positive`, else below 0."""
    low, high, z = -30.0, 30.0, 0.0
    for _ in range(18):
        middle = (low + high) / 2
        z = 1 / (largest * (1 + math.exp(-middle))) if positive else -math.exp(-middle)
        slope = -1 - 1 / z
        for j in range(3):
            slope += shape[j] * scale[j] / (1 - scale[j] * z)
        low, high = (low, middle) if slope > 0 else (middle, high)
    return z


@kernel()
def _contour(
    scale: Floats, shape: Floats, largest: float, saddle: float, step: float, tolerance: float
) -> float:
    """∫ M(z)·exp(−z) / (2πi·z) dz, where M(z) = Π (1 − scale·z)^(−shape)."""
    curvature = 1 / saddle**2
    for j in range(3):
        curvature += shape[j] * (scale[j] / (1 - scale[j] * saddle)) ** 2
    width = min(1 / math.sqrt(curvature), 1 / largest - saddle)
    total = 0.0
    for k in range(2000):
        grown = math.exp(k * step)
        sinh, cosh = (grown - 1 / grown) / 2, (grown + 1 / grown) / 2
        real, imaginary = saddle + width * _LEAN * (cosh - 1), width * sinh
        size, phase = -real, -imaginary
        for j in range(3):
            across, up = 1 - scale[j] * real, scale[j] * imaginary
            size -= shape[j] * math.log(across * across + up * up) / 2
            phase += shape[j] * math.atan2(up, across)
        term = math.exp(size) * complex(math.cos(phase), math.sin(phase))
        term *= width * complex(_LEAN * sinh, cosh) / complex(real, imaginary)
        total += term.imag if k else term.imag / 2
        if abs(term.real) + abs(term.imag) <= tolerance * abs(total):
            break
    return total * step / math.pi
