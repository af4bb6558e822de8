"""The distributions that the model needs beyond PyMC's own."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import log_diff_normal_cdf


def log_gamma_logp(log_y: Any, shape: Any) -> Any:
    """The density of log Y for Y ~ Gamma(shape, 1). Y itself underflows where the shape is small."""
    return shape * log_y - pt.exp(log_y) - pt.gammaln(shape)


def _log_gamma_random(shape: Any, rng: Any = None, size: Any = None) -> Any:
    return (
        np.log(rng.standard_gamma(shape + 1, size))
        - rng.standard_exponential(size or np.shape(shape)) / shape
    )


def _log_gamma_start(rv: Any, size: Any, shape: Any) -> Any:
    return pt.log(shape)


def log_gamma(name: str, shape: Any, dims: str) -> Any:
    return pm.CustomDist(
        name,
        shape,
        logp=log_gamma_logp,
        random=_log_gamma_random,
        support_point=_log_gamma_start,
        dims=dims,
        class_name="LogGamma",
    )


def _rounded_logp(value: Any, level: Any, sigma: Any, resolution: Any) -> Any:
    return log_diff_normal_cdf(level, sigma, value + resolution / 2, value - resolution / 2)


def _rounded_random(level: Any, sigma: Any, resolution: Any, rng: Any = None, size: Any = None) -> Any:
    return np.round(rng.normal(level, sigma, size) / resolution) * resolution


def reading(name: str, level: Any, sigma: Any, resolution: float, **options: Any) -> Any:
    """A reading of `level` with Normal error. A rounded one stands for its whole interval."""
    if not resolution:
        return pm.Normal(name, level, sigma, **options)
    return pm.CustomDist(
        name,
        level,
        sigma,
        resolution,
        logp=_rounded_logp,
        random=_rounded_random,
        class_name="Rounded",
        **options,
    )
