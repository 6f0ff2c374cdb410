"""The records that kernels take and give, and the shapes of their fields."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

import jax

from bct_jax.storage.stored import Stored

Record = TypeVar("Record")

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int
else:
    # jaxtyping is slow to import, and the shapes are only for readers.
    from typing import Annotated

    Bool = Float = Int = Annotated

__all__ = ["Bool", "Float", "Int", "StoredArrays", "pytree"]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def pytree(cls: type[Record]) -> type[Record]:
    """A frozen dataclass whose fields are arrays, unless they are marked static."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


class StoredArrays(Stored):
    """Kept as NumPy arrays, since JAX's own pickles name its private modules."""

    def _stored(self) -> dict[str, Any]:
        return jax.device_get(super()._stored())

    def _load(self, fields: dict[str, Any]) -> None:
        super()._load(jax.device_put(fields))
