"""The increment of a bivariate gamma process, with ΔY3 integrated out, as a PyMC distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import LogTransform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Constant, Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.process.density import LOG_Y_COVARIANCE, SLOPE, VALUE, density_table

ONE_AT_A_TIME = (
    "BivariateGamma has a logcdf for one indicator at a time: give the other as np.inf. "
    "For both together, use GammaProcess(...).cdf(x, t)."
)


class LogDensity(Op):
    """For rows (x1, x2, s1, s2, s3): the log-density at unit scale, and what its partials are made of."""

    __props__ = ()

    def make_node(self, points: Any) -> Apply:
        points = pt.specify_shape(pt.cast(points, "float64"), (None, 5))
        return Apply(self, [points], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Floats], outputs: Sequence[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = _value_and_parts(inputs[0])

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        (points,), (value, parts) = inputs, outputs
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, points, "The density has first derivatives only.")]
        shapes = points[:, 2:]
        # A shape of 0 can only be a constant, but a NaN in its place would spread to the other partials.
        by_shape = pt.switch(shapes > 0, parts[:, 2:] - pt.psi(shapes), 0.0)
        partials = pt.concatenate([parts[:, :2], by_shape], axis=1)
        return [cotangents[0][:, None] * pt.switch(pt.isinf(value)[:, None], 0.0, partials)]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


def _value_and_parts(points: Floats) -> tuple[Floats, Floats]:
    table = density_table(points.copy())
    return table[:, VALUE].copy(), table[:, SLOPE:LOG_Y_COVARIANCE].copy()


@numba_funcify.register(LogDensity)
def _compile(op: LogDensity, **_: Any) -> Callable[..., Any]:
    # With no cache key, PyTensor keeps no copy that could outlive a change to the kernel.
    return numba.njit(_value_and_parts)


class _BivariateGammaRV(RandomVariable):
    name = "bivariate_gamma"
    signature = "(c),(i),()->(i)"
    dtype = "floatX"
    _print_name = ("BivariateGamma", "\\operatorname{BivariateGamma}")

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, alpha: Floats, b: Floats, exposure: Floats, size: Any
    ) -> Floats:
        shapes = alpha * np.asarray(exposure)[..., None]
        batch = np.broadcast_shapes(shapes.shape[:-1], b.shape[:-1]) if size is None else size
        components = rng.standard_gamma(shapes, (*batch, 3))
        return (components[..., :2] + components[..., 2:]) / b


class BivariateGamma(pm.Continuous):
    """The wear (ΔX1, ΔX2) over an `exposure`, along the last axis.

    Give `b` with either `alpha`, the shape rates (α1, α2, α3), or `a` and `rho`. All broadcast over leading
    axes. Where (α1 + α2) × exposure is below 2 the density has a cusp, and below 1 a pole, on the line
    b1·x1 = b2·x2. NUTS then struggles with b: use `fit` instead.
    """

    rv_op = _BivariateGammaRV()

    @classmethod
    def dist(
        cls, *, b: Any, alpha: Any = None, a: Any = None, rho: Any = None, exposure: Any = 1.0, **kwargs: Any
    ) -> Any:
        if not (a is None) == (rho is None) == (alpha is not None):
            raise InputError("BivariateGamma needs either alpha, or both a and rho. Give one of the two.")
        if alpha is None:
            a = _vectors("a", a, 2)
            common = rho * pt.sqrt(a[..., 0] * a[..., 1])
            alpha = pt.stack([a[..., 0] - common, a[..., 1] - common, common], axis=-1)
        return super().dist([_vectors("alpha", alpha, 3), _vectors("b", b, 2), _floats(exposure)], **kwargs)

    def support_point(rv: Any, size: Any, alpha: Any, b: Any, exposure: Any) -> Any:
        # Just off the mean, which for equal shape rates lies on the line of the pole.
        return pt.full_like(rv, (alpha[..., :2] * [1.0, 1.01] + alpha[..., 2:]) * exposure[..., None] / b)

    def logp(value: Any, alpha: Any, b: Any, exposure: Any) -> Any:
        x, shapes = _vectors("the value", value, 2) * b, alpha * exposure[..., None]
        columns = pt.broadcast_arrays(x[..., 0], x[..., 1], shapes[..., 0], shapes[..., 1], shapes[..., 2])
        density = LogDensity()(pt.stack([column.ravel() for column in columns], axis=1))[0]
        return check_parameters(
            density.reshape(columns[0].shape, ndim=columns[0].ndim) + pt.log(b).sum(axis=-1),
            alpha >= 0,
            b > 0,
            exposure > 0,
            msg="alpha >= 0 (so 0 <= rho <= its bound), b > 0, exposure > 0",
        )

    def logcdf(value: Any, alpha: Any, b: Any, exposure: Any) -> Any:
        """Of one indicator, where the other's value is infinite."""
        x = _vectors("the value", value, 2)
        if isinstance(value, Constant) and not np.isposinf(value.data).any(axis=-1).all():
            raise InputError(ONE_AT_A_TIME)
        x = CheckAndRaise(InputError, ONE_AT_A_TIME)(x, pt.eq(x, np.inf).any(axis=-1).all())
        alone = pm.Gamma.dist((alpha[..., :2] + alpha[..., 2:]) * exposure[..., None], b)
        free = pt.eq(x, np.inf)
        return pt.switch(free, 0.0, pm.logcdf(alone, pt.switch(free, 1.0, x), warn_rvs=False)).sum(axis=-1)


class _LogPair(LogTransform):
    """The log of both indicators, with one Jacobian for the pair."""

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum(axis=-1)


@_default_transform.register(_BivariateGammaRV)
def _keep_positive(op: _BivariateGammaRV, rv: Any) -> Any:
    return _LogPair()


def _floats(values: Any) -> Any:
    """Numbers, arrays, variables or a list of variables, as one tensor."""
    return pt.cast(pt.as_tensor_variable(values), "float64")


def _vectors(name: str, values: Any, length: int) -> Any:
    values = _floats(values)
    if values.ndim == 0 or values.type.shape[-1] not in (None, length):
        raise InputError(f"BivariateGamma needs {length} numbers along the last axis of {name}. Reshape it.")
    return pt.specify_shape(values, (*[None] * (values.ndim - 1), length))
