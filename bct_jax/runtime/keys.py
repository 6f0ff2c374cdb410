"""From the caller's key to the seed of a kernel's random streams."""

import hashlib
import numbers
from typing import Any

import jax
import numpy as np

Key = int | np.integer | jax.Array | np.ndarray


def _key_words(key: Any) -> np.ndarray:
    if isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.key_data(key)
    elif getattr(key, "shape", None) == ():
        key = key.item()
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        # The words of jax.random.key(seed), so that both spellings give the same draws.
        return np.array(divmod(int(key) % 2**64, 2**32))
    if getattr(key, "dtype", None) == np.uint32 and key.shape in ((2,), (4,)):
        return np.asarray(key)
    raise TypeError(f"key must be an int seed or a single JAX key, not {key!r}")


def _word(message: bytes, purpose: str) -> np.uint64:
    hashed = hashlib.blake2b(message, digest_size=8, person=purpose.encode()).digest()
    return np.uint64(int.from_bytes(hashed, "little"))


def digest(*values: Any) -> np.uint64:
    """A word to mix into a seed. Numbers are rounded, so that their last digits do not count."""
    return _word(np.concatenate([np.ravel(each) for each in values]).astype("<f4").tobytes(), "")


def root_seed(key: Key, purpose: str) -> np.uint64:
    """A 64-bit seed. One key gives unrelated streams for different purposes."""
    return _word(_key_words(key).astype("<u4").tobytes(), purpose)
