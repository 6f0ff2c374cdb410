"""Random numbers addressed by seed, so that a draw does not depend on how work is divided.

Each draw, each node of its tree and each parameter has a seed derived from its parent's.
With 64-bit types a seed is a word mixed by SplitMix64 (Steele, Lea and Flood 2014), which
fuses with the arithmetic around it. Without them it is a JAX key.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def seed_from_key(key: Array) -> Array:
    """The root seed of a typed JAX key."""
    has_64_bits = jax.dtypes.canonicalize_dtype(jnp.uint64) == jnp.uint64
    return jax.random.bits(key, (), jnp.uint64) if has_64_bits else key


def derive(seeds: Array, index: ArrayLike) -> Array:
    """The `index`-th child of each seed, broadcasting."""
    if jnp.issubdtype(seeds.dtype, jax.dtypes.prng_key):
        shape = jnp.broadcast_shapes(seeds.shape, jnp.shape(index))
        keys, numbers = jnp.broadcast_to(seeds, shape), jnp.broadcast_to(index, shape)
        return jax.vmap(jax.random.fold_in)(keys.ravel(), numbers.ravel()).reshape(shape)
    word = seeds + (jnp.asarray(index).astype(jnp.uint64) + 1) * _GOLDEN_RATIO
    word = (word ^ (word >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> 27)) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> 31)


def uniform(seeds: Array, index: ArrayLike) -> Array:
    """A uniform number strictly between 0 and 1 from the `index`-th child of each seed."""
    children = derive(seeds, index)
    if jnp.issubdtype(seeds.dtype, jax.dtypes.prng_key):
        bits = jax.vmap(jax.random.bits)(children.ravel()).reshape(children.shape)
        return ((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23
    one_to_two = lax.bitcast_convert_type((children >> 12) | np.uint64(0x3FF << 52), jnp.float64)
    return one_to_two - (1 - 2.0**-53)
