"""Pytrees that users may pickle."""

from typing import Any

import jax

from bct_jax.storage.stored import Stored


class StoredArrays(Stored):
    """Kept as NumPy arrays, since JAX's own pickles name its private modules."""

    def _stored(self) -> dict[str, Any]:
        return jax.device_get(super()._stored())

    def _load(self, fields: dict[str, Any]) -> None:
        super()._load(jax.device_put(fields))
