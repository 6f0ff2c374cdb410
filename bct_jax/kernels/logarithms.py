"""Logarithms as series that vectorise. On a CPU, XLA's own take one number at a time."""

import functools
import math

import jax.numpy as jnp
from jax import Array

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def _log_ratio(z: Array) -> Array:
    """log((1 + z) / (1 - z)) for |z| ≤ 1/3, where 17 terms exhaust float64."""
    return z * functools.reduce(lambda sum_, k: sum_ * (z * z) + 2 / k, range(33, 0, -2), 0 * z)


def log_add_exp(a: Array, b: Array) -> Array:
    """log(exp a + exp b) of finite numbers."""
    smaller = jnp.exp(-jnp.abs(a - b))
    return jnp.maximum(a, b) + _log_ratio(smaller / (2 + smaller))


def log_positive(x: Array) -> Array:
    """log x for finite x > 0. Just above 1, its error is small absolutely but not relatively."""
    fraction, exponent = jnp.frexp(x)
    return _log_ratio((fraction - 1) / (fraction + 1)) + exponent.astype(x.dtype) * math.log(2)


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0, by Stirling's series at x + 8."""
    z = x + 8
    tail = (
        functools.reduce(lambda sum_, term: sum_ * (1 / z) ** 2 + term, _STIRLING[::-1], 0 * z) / z
    )
    shift = functools.reduce(lambda product, k: product * (x + k), range(1, 8), x)
    return (z - 0.5) * log_positive(z) - z + tail + math.log(2 * math.pi) / 2 - log_positive(shift)
