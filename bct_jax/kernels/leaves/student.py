"""Student's t, and the quantiles of a mixture of such laws."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.logarithms import log_gamma, log_positive
from bct_jax.kernels.arrays.prefix import prefix_sum

_TERMS = 12
_MOST_STEPS, _TOLERANCE = 200, 1e-11


def _log_gamma_ratio(a: Array) -> Array:
    """log Γ(a + ½) - log Γ(a). For a large a the difference would lose digits."""
    return jnp.where(
        a > 500,
        log_positive(a) / 2 - 1 / (8 * a) + 1 / (192 * a**3),
        log_gamma(a + 0.5) - log_gamma(a),
    )


class Student(NamedTuple):
    """Laws side by side."""

    degrees: Array
    centre: Array
    scale: Array

    def _log_ratio(self, y: Array) -> Array:
        """log(1 + t² / ν), with the digits of a small t."""
        x = jnp.minimum(((y - self.centre) / self.scale) ** 2 / self.degrees, 1e300)
        return jnp.where(x < 1e-4, x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))), log_positive(1 + x))

    @property
    def log_height(self) -> Array:
        """The log density at the centre, if the scale is 1."""
        return _log_gamma_ratio(self.degrees / 2) - log_positive(math.pi * self.degrees) / 2

    def log_shape(self, y: Array) -> Array:
        """The rest of the log density at y."""
        return -log_positive(self.scale) - (self.degrees + 1) / 2 * self._log_ratio(y)

    def below(self, y: Array) -> Array:
        """The distribution function, to 1e-10. JAX's `betainc` is over ten times as slow.

        A few terms of its series raise ν, to where Hill's (1970) normal deviate is accurate.
        """
        a, log_ratio = self.degrees / 2, self._log_ratio(y)
        x, tails = jnp.exp(-log_ratio), jnp.zeros(())
        term = jnp.exp(_log_gamma_ratio(a) - a * log_ratio) / a
        term *= jnp.sqrt(-jnp.expm1(-log_ratio) / math.pi)
        for k in range(_TERMS):
            tails, term = tails + term, term * x * (a + k + 0.5) / (a + k + 1)
        c = 2 * (a + _TERMS) - 0.5
        w, b = c * log_ratio, 48 * c**2
        bend = (((-0.4 * w - 3.3) * w - 24) * w - 85.5) / (0.8 * w**2 + 100 + b)
        tails += lax.erfc(((bend + w + 3) / b + 1) * jnp.sqrt(w / 2))
        return jnp.where(y < self.centre, tails / 2, 1 - tails / 2)


def fewer(laws: Student, weights: Array, size: int) -> tuple[Student, Array]:
    """A mixture of `size` laws in place of many, by Fearnhead and Clifford's (2003) rule.

    The heavy ones stay as they are. The others are thinned evenly, so like should lie near like.
    """

    def lower(_: Array, least: Array) -> Array:
        is_light = weights < least
        room = jnp.maximum(size - (~is_light).sum(), 1)
        return jnp.maximum((weights * is_light).sum() / room, 1e-14)

    least = lax.fori_loop(0, 8, lower, jnp.asarray(1 / size))
    passed, marks = prefix_sum(jnp.minimum(weights / least, 1)), indices(size) + 0.5
    chosen = jnp.searchsorted(passed, marks)
    own = jnp.where(marks < passed[-1], jnp.maximum(take(weights, chosen), least), 0)
    return jax.tree.map(lambda each: take(each, chosen), laws), own / own.sum()


def lower_quantile(laws: Student, weights: Array, share: Array) -> Array:
    """Of mixtures along the last axis, for a share up to ½: Newton's steps, held in a bracket."""

    def total(values: Array) -> Array:
        return (weights * values).sum(-1)

    def step(state: tuple) -> tuple:
        number, y, low, high, _ = state
        below = total(laws.below(y[..., None]))
        low, high = jnp.where(below < share, y, low), jnp.where(below < share, high, y)
        # The logarithm of a tail is far nearer to a straight line.
        miss = jnp.log(below / share)
        newton = y - miss * below / total(jnp.exp(log_height + laws.log_shape(y[..., None])))
        reach = scale + 4 * jnp.abs(y - centre)
        start, stop = jnp.maximum(low, y - reach), jnp.minimum(high, y + reach)
        is_open = (jnp.abs(miss) > _TOLERANCE) & (newton != y) & (jnp.nextafter(low, high) < high)
        further = jnp.where((newton > start) & (newton < stop), newton, (start + stop) / 2)
        return number + 1, jnp.where(is_open, further, y), low, high, is_open.any()

    scale, log_height = jnp.exp(total(log_positive(laws.scale))), laws.log_height
    centre = jnp.take_along_axis(laws.centre, weights.argmax(-1, keepdims=True), -1)[..., 0]
    far = jnp.full_like(centre, jnp.inf)
    first = int32(0), centre + scale * jax.scipy.special.ndtri(share), -far, far, jnp.bool(True)
    return lax.while_loop(lambda state: state[-1] & (state[0] < _MOST_STEPS), step, first)[1]
