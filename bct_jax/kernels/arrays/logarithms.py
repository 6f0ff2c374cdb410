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


def _log_near_one(z: Array) -> Array:
    """The same for |z| ≤ 3 - 2√2, in 10 terms. Two short chains run quicker than a long one."""
    fourth = (z * z) ** 2
    even, odd = (
        functools.reduce(lambda sum_, k: sum_ * fourth + 2 / k, range(last, 0, -4), 0 * z)
        for last in (17, 19)
    )
    return z * (even + z * z * odd)


def rough_log_add_exp(a: Array, b: Array) -> Array:
    """`log_add_exp` in half the time, with an error near 1e-16 even if the result is 0."""
    one_to_two = 1 + jnp.exp(-jnp.abs(a - b))
    centred = _log_near_one((one_to_two - math.sqrt(2)) / (one_to_two + math.sqrt(2)))
    return jnp.maximum(a, b) + (math.log(2) / 2 + centred)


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


def digamma(x: Array) -> Array:
    """ψ(x) for x > 0, by the derivative of the same series."""
    z, terms = x + 8, [(2 * k + 1) * term for k, term in enumerate(_STIRLING)]
    tail = functools.reduce(lambda sum_, term: (sum_ + term) * (1 / z) ** 2, terms[::-1], 0 * z)
    return log_positive(z) - 0.5 / z - tail - sum(1 / (x + k) for k in range(8))
