"""Logarithms and sines as series that vectorise. On a CPU, XLA's own take one number at a time."""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.target import for_cpu

STIRLING_FROM = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def _log_ratio(z: Array) -> Array:
    """log((1 + z) / (1 - z)) for |z| ≤ 1/3, where 17 terms exhaust float64."""
    return z * functools.reduce(lambda sum_, k: sum_ * (z * z) + 2 / k, range(33, 0, -2), 0 * z)


def log_add_exp(a: Array, b: Array) -> Array:
    """log(exp a + exp b) of finite numbers."""
    if not for_cpu():
        return jnp.logaddexp(a, b)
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


def rough_log1p(x: Array) -> Array:
    """log(1 + x) for x from 0 to 1, with an error near 1e-16 even if the result is 0."""
    if not for_cpu():
        return jnp.log1p(x)
    return math.log(2) / 2 + _log_near_one((x + (1 - math.sqrt(2))) / (x + (1 + math.sqrt(2))))


def rough_softplus(x: Array) -> Array:
    """log(1 + exp x), with an error near 1e-7."""
    lesser = jnp.exp(-jnp.abs(x).astype(jnp.float32))
    return jnp.maximum(x, 0) + jnp.log(1 + lesser).astype(x.dtype)


def log_positive(x: Array) -> Array:
    """log x for finite x > 0."""
    if not for_cpu() or x.dtype != jnp.float64:
        return jnp.log(x)
    # The bits split x into a power of 2 and a factor between √½ and √2.
    one, root_half, two_to_52 = np.array([1, 0.5**0.5, 2**52]).view(np.uint64)
    bits = lax.bitcast_convert_type(x, jnp.uint64) + (one - root_half)
    power = lax.bitcast_convert_type((bits >> 52) | two_to_52, x.dtype) - (2.0**52 + 1023)
    factor = lax.bitcast_convert_type((bits & np.uint64(2**52 - 1)) + root_half, x.dtype)
    return _log_near_one((factor - 1) / (factor + 1)) + power * math.log(2)


def log_of_chance(chance: Array, complement: Array) -> Array:
    """log p, from p and 1 - p: accurate whether it is near 0 or near 1."""
    if not for_cpu():
        return jnp.where(complement < 0.5, jnp.log1p(-complement), jnp.log(chance))
    far = jnp.where(chance >= jnp.finfo(chance.dtype).tiny, log_positive(chance), -jnp.inf)
    return jnp.where(complement < 0.25, _log_near_one(complement / (complement - 2)), far)


def sine(x: Array) -> Array:
    """sin x for |x| ≤ π / 2."""
    if not for_cpu():
        return jnp.sin(x)
    even, odd = (
        functools.reduce(
            lambda sum_, k: sum_ * x**4 + 1 / math.factorial(k), range(last, 0, -4), 0 * x
        )
        for last in (21, 19)
    )
    return x * (even - x * x * odd)


def log_gamma_of_large(z: Array) -> Array:
    """log Γ(z) for z from `STIRLING_FROM` up, by Stirling's series."""
    inverse = 1 / z
    tail = functools.reduce(lambda sum_, term: sum_ * inverse**2 + term, _STIRLING[::-1], 0 * z)
    return (z - 0.5) * log_positive(z) - z + tail * inverse + math.log(2 * math.pi) / 2


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0."""
    shift = functools.reduce(lambda product, k: product * (x + k), range(1, STIRLING_FROM), x)
    return log_gamma_of_large(x + STIRLING_FROM) - log_positive(shift)


def digamma(x: Array) -> Array:
    """ψ(x) for x > 0, by the derivative of the same series."""
    z, terms = x + 8, [(2 * k + 1) * term for k, term in enumerate(_STIRLING)]
    tail = functools.reduce(lambda sum_, term: (sum_ + term) * (1 / z) ** 2, terms[::-1], 0 * z)
    return log_positive(z) - 0.5 / z - tail - sum(1 / (x + k) for k in range(8))
