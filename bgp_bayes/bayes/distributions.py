"""The distributions that the model needs beyond PyMC's own.

They are classes of this module, since another process would not know the density of a `CustomDist`.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import log_diff_normal_cdf
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from bgp_bayes.bayes.sampler.start_levels import STRAY_SCALE, STRAY_SHARE


def log_gamma_logp(log_y: Any, shape: Any) -> Any:
    return shape * log_y - pt.exp(log_y) - pt.gammaln(shape)


class _LogGammaVariable(RandomVariable):
    name, signature, dtype = "log_gamma", "()->()", "floatX"
    _print_name = ("LogGamma", "\\operatorname{LogGamma}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, shape: Any, size: Any) -> Any:
        larger = rng.standard_gamma(shape + 1, size)
        return np.log(larger) - rng.standard_exponential(np.shape(larger)) / shape


class LogGamma(pm.Continuous):
    """log Y for Y ~ Gamma(shape, 1). Y itself underflows where the shape is small."""

    rv_op = _LogGammaVariable()
    logp = log_gamma_logp

    @classmethod
    def dist(cls, shape_parameter: Any, **options: Any) -> Any:
        return super().dist([shape_parameter], **options)

    def support_point(rv: Any, size: Any, shape: Any) -> Any:
        return pt.log(shape) if rv_size_is_none(size) else pt.full(size, pt.log(shape))


class _RoundedVariable(RandomVariable):
    name, signature, dtype = "rounded_normal", "(),(),()->()", "floatX"
    _print_name = ("RoundedNormal", "\\operatorname{RoundedNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, level: Any, sigma: Any, resolution: Any, size: Any) -> Any:
        return np.round(rng.normal(level, sigma, size) / resolution) * resolution


class RoundedNormal(pm.Continuous):
    """A Normal reading, rounded. Each value stands for its whole interval."""

    rv_op = _RoundedVariable()

    @classmethod
    def dist(cls, level: Any, sigma: Any, resolution: float, **options: Any) -> Any:
        return super().dist([level, sigma, resolution], **options)

    def logp(value: Any, level: Any, sigma: Any, resolution: Any) -> Any:
        return log_diff_normal_cdf(level, sigma, value + resolution / 2, value - resolution / 2)


class _StartLevelVariable(RandomVariable):
    name, signature, dtype = "start_level", "(),()->()", "floatX"
    _print_name = ("StartLevel", "\\operatorname{StartLevel}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mean: Any, sd: Any, size: Any) -> Any:
        size = np.broadcast_shapes(np.shape(mean), np.shape(sd)) if size is None else size
        strays = STRAY_SCALE * rng.standard_t(2, size)
        return mean + sd * np.where(rng.random(size) < STRAY_SHARE, strays, rng.standard_normal(size))


class StartLevel(pm.Continuous):
    """Normal, but for rare strays with heavy tails, so that a reading far from the usual is believed."""

    rv_op = _StartLevelVariable()

    @classmethod
    def dist(cls, mean: Any, sd: Any, **options: Any) -> Any:
        return super().dist([mean, sd], **options)

    def support_point(rv: Any, size: Any, mean: Any, sd: Any) -> Any:
        return pt.full_like(rv, mean)

    def logp(value: Any, mean: Any, sd: Any) -> Any:
        z = (value - mean) / sd
        usual = np.log((1 - STRAY_SHARE) / np.sqrt(2 * np.pi)) - z**2 / 2
        stray = np.log(STRAY_SHARE / STRAY_SCALE) - 1.5 * pt.log(2 + (z / STRAY_SCALE) ** 2)
        return stray + pt.softplus(usual - stray) - pt.log(sd)


class _LinkedVariable(RandomVariable):
    name, signature, dtype = "linked_normal", "(n),(n)->(n)", "floatX"
    _print_name = ("LinkedNormal", "\\operatorname{LinkedNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, sd: Any, link: Any, size: Any) -> Any:
        shape = np.broadcast_shapes(sd.shape, link.shape) if size is None else (*size, sd.shape[-1])
        values = rng.standard_normal(shape) * sd * np.sqrt(1 - link**2)
        for k in range(1, shape[-1]):
            values[..., k] += link[..., k] * values[..., k - 1]
        return values


class LinkedNormal(pm.Continuous):
    """Normal about 0, where each value has the correlation `link` with the one before."""

    rv_op = _LinkedVariable()

    @classmethod
    def dist(cls, sd: Any, link: Any, **options: Any) -> Any:
        return super().dist([sd, link], **options)

    def support_point(rv: Any, size: Any, sd: Any, link: Any) -> Any:
        return pt.zeros_like(rv)

    def logp(value: Any, sd: Any, link: Any) -> Any:
        usual = pm.Normal.dist(link * pt.roll(value, 1, axis=-1), sd * pt.sqrt(1 - link**2))
        return pm.logp(usual, value).sum(axis=-1)


def reading(name: str, level: Any, sigma: Any, resolution: float, **options: Any) -> Any:
    if resolution:
        return RoundedNormal(name, level, sigma, resolution, **options)
    return pm.Normal(name, level, sigma, **options)
