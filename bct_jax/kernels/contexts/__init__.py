"""From symbols to contexts and their counts."""

# Pickles of format 1 look for it here.
from bct_jax.kernels.contexts.counts import Counts as Counts
