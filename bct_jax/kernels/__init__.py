"""Pure functions on arrays, for the caller's own `jit`, `vmap` and `grad`, in its precision.

Only the names listed here are public, and they load on first use. The modules below are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bct_jax.kernels.chains.padded_draws import Draw
    from bct_jax.kernels.composable import count, draw, log_evidence

__all__ = ["Draw", "count", "draw", "log_evidence"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.composable"), name)


def __dir__() -> list[str]:
    return __all__
