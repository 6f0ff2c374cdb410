"""Dirichlet draws by the gamma sampler of Marsaglia and Tsang (2000), vectorised."""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, row_maxima, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.tiles import Tile, over_tiles

_REJECTED = 0.0


def _propose(seeds: Array, shape: Array, attempt: Array | int, squeeze: bool = False) -> Array:
    """One attempt at Gamma(shape) for shape ≥ 1; at least 95% succeed.

    With `squeeze`, a lower bound with no logarithm decides, and wrongly rejects a few.
    """
    d = shape - 1 / 3
    normal = 2**0.5 * lax.erf_inv(2 * uniform(seeds, 2 * attempt + 1) - 1)
    step = normal * lax.rsqrt(9 * d)
    if squeeze:
        # The log ratio is -3d ∫ t³ / (1 + t) dt, from 0 to `step`.
        log_ratio = -0.75 * d * step**4 / jnp.minimum(1 + step, 1)
    else:
        # With v = (1 + step)³, 1 - v + log v is written so that it keeps its digits for huge d.
        log_ratio = normal**2 / 2 + d * (3 * jnp.log1p(step) - step * (3 + step * (3 + step)))
    accepted = (step > -1) & (uniform(seeds, 2 * attempt + 2) < jnp.exp(log_ratio))
    return jnp.where(accepted, d * (1 + step) ** 3, _REJECTED)


def _gamma(seeds: Array, shape: Array) -> Array:
    """Gamma(shape) for flat shapes ≥ 1. Only what the squeeze rejects gets the exact test."""
    size = len(shape)
    values = _propose(seeds, shape, 0, squeeze=True)
    slots, num_rejected = rank_marked(values == _REJECTED, 0)
    rejected = put(jnp.full(size, DROP, jnp.int32), slots, indices(size))

    def retry(tile: Tile, values: Array) -> Array:
        which = jnp.where(tile.live, tile.read(rejected), DROP)
        own_seeds, own_shape = take(seeds, which), take(shape, which)

        def attempt(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            number, found = carry
            proposal = _propose(own_seeds, own_shape, number)
            return number + 1, jnp.where(found == _REJECTED, proposal, found)

        start = (int32(0), jnp.where(tile.live, _REJECTED, 1).astype(shape.dtype))
        _, found = lax.while_loop(lambda carry: (carry[1] == _REJECTED).any(), attempt, start)
        return put(values, which, found)

    return over_tiles(0, num_rejected, size, 1, retry, values)


def dirichlet(seeds: Array, concentration: Array) -> Array:
    """A draw for each seed and row of `concentration`."""
    cell_seeds = derive(seeds[:, None], indices(concentration.shape[1]))
    small = concentration < 1
    gammas = _gamma(cell_seeds.ravel(), (concentration + small).ravel()).reshape(small.shape)
    # Gamma(a) is Gamma(a + 1) U^(1/a). The powers underflow for tiny a unless rescaled.
    log_boost = jnp.where(small, log_positive(uniform(cell_seeds, 0)) / concentration, 0)
    gammas *= jnp.exp(log_boost - row_maxima(log_boost)[:, None])
    # A drawn chain is positive; an underflow to zero could cut it in two.
    floor = float(jnp.finfo(gammas.dtype).tiny) ** 0.5
    return jnp.maximum(gammas / row_sums(gammas)[:, None], floor)
