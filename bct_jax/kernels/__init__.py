"""Pure functions on arrays, for the caller's own `jit`, `vmap` and `grad`, in its precision.

Only the names listed here are public. The modules beside this one are not.
"""

from bct_jax.kernels.composable import count, draw, log_evidence
from bct_jax.kernels.views import Draw

__all__ = ["Draw", "count", "draw", "log_evidence"]
