"""Rival estimators of the entropy rate, and the MCMC sampler that exact draws replace.

An estimate is in "nats" or "bits" per symbol. `x`, `alphabet` and `missing` are as in
`bct_jax.fit`. No block, match or context spans a gap.
"""

from bct_jax.baselines.block_entropy import plugin
from bct_jax.baselines.code_length import ctw
from bct_jax.baselines.longest_matches import lempel_ziv
from bct_jax.baselines.metropolis import Walk, mcmc
from bct_jax.baselines.partial_matching import ppm

__all__ = ["Walk", "ctw", "lempel_ziv", "mcmc", "plugin", "ppm"]
