"""`changepoints`: where the model changes."""

from bct_jax.inference.changepoints.grid_search import changepoints
from bct_jax.inference.changepoints.locations import Changepoints

__all__ = ["Changepoints", "changepoints"]
