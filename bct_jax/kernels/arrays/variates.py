"""Normal draws, and gamma draws by the sampler of Marsaglia and Tsang (2000), vectorised."""

import math

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import int32, take
from bct_jax.kernels.arrays.logarithms import log_positive, sine
from bct_jax.kernels.arrays.prefix import redo_marked
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import uniform

_REJECTED = 0.0


def normal_draws(step: Array, seeds: Array, attempt: Array | int) -> Array:
    """By the method of Box and Muller."""
    radius = settled(step, jnp.sqrt(-2 * log_positive(uniform(seeds, 3 * attempt + 1))))
    return settled(step, radius * sine(math.pi * (uniform(seeds, 3 * attempt + 2) - 0.5)))


def _propose(
    seeds: Array, shape: Array, normal: Array, attempt: Array | int, squeeze: bool = False
) -> Array:
    """One attempt at Gamma(shape), or at Gamma(shape + 1) below 1; at least 95% succeed.

    With `squeeze`, a lower bound with no logarithm decides, and wrongly rejects a few.
    """
    d = shape + (shape < 1) - 1 / 3
    step = normal * jnp.sqrt(1 / (9 * d))
    if squeeze:
        # The log ratio is -3d ∫ t³ / (1 + t) dt, from 0 to `step`, and exp x ≥ 1 + x.
        ratio = 1 - 0.75 * d * step**4 / jnp.minimum(1 + step, 1)
    else:
        # With v = (1 + step)³, 1 - v + log v is written so that it keeps its digits for huge d.
        ratio = jnp.exp(normal**2 / 2 + d * (3 * jnp.log1p(step) - step * (3 + step * (3 + step))))
    accepted = (step > -1) & (uniform(seeds, 3 * attempt + 3) < ratio)
    return jnp.where(accepted, d * (1 + step) ** 3, _REJECTED)


def gamma_draws(step: Array, seeds: Array, shape: Array) -> Array:
    """As `_propose` until it succeeds, for flat arrays. Only what the squeeze rejects is retried.

    But a shape of 1/2, which most cells of a large tree have, is exactly half a squared normal.
    """
    normal, floor = normal_draws(step, seeds, 0), jnp.finfo(shape.dtype).tiny
    proposal = _propose(seeds, shape, normal, 0, squeeze=True)
    values = settled(step, jnp.where(shape == 0.5, jnp.maximum(normal**2 / 2, floor), proposal))

    def retry(which: Array, live: Array) -> Array:
        own_seeds, own_shape = take(seeds, which), take(shape, which)

        def attempt(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            number, found = carry
            proposal = _propose(
                own_seeds, own_shape, normal_draws(number, own_seeds, number), number
            )
            return number + 1, jnp.where(found == _REJECTED, proposal, found)

        start = (int32(0), jnp.where(live, _REJECTED, 1).astype(shape.dtype))
        return lax.while_loop(lambda carry: (carry[1] == _REJECTED).any(), attempt, start)[1]

    return redo_marked(values == _REJECTED, values, retry)
