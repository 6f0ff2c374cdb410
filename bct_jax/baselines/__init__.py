"""Rival estimators of the entropy rate, and the MCMC sampler that exact draws replace.

An estimate is in "nats" or "bits" per symbol. `x`, `alphabet` and `missing` are as in
`bct_jax.fit`. No block, match or context spans a gap.
"""

from bct_jax.baselines.estimators import ctw, lempel_ziv, plugin, ppm
from bct_jax.baselines.metropolis import Walk, mcmc

__all__ = ["Walk", "ctw", "lempel_ziv", "mcmc", "plugin", "ppm"]
