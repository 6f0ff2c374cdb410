"""Logarithms as series that vectorise. On a CPU, XLA's own take one number at a time."""

import functools
import math

import jax.numpy as jnp
from jax import Array


def _log_ratio(z: Array) -> Array:
    """log((1 + z) / (1 - z)) for |z| ≤ 1/3, where 17 terms exhaust float64."""
    return z * functools.reduce(lambda sum_, k: sum_ * (z * z) + 2 / k, range(33, 0, -2), 0 * z)


def log_add_exp(a: Array, b: Array) -> Array:
    """log(exp a + exp b) of finite numbers."""
    smaller = jnp.exp(-jnp.abs(a - b))
    return jnp.maximum(a, b) + _log_ratio(smaller / (2 + smaller))


def log_probability(p: Array) -> Array:
    """log p for 0 < p < 1."""
    fraction, exponent = jnp.frexp(p)
    return _log_ratio((fraction - 1) / (fraction + 1)) + exponent.astype(p.dtype) * math.log(2)
