"""Rival estimators of the entropy rate, and the MCMC sampler that exact draws replace."""

from bct_jax.baselines.estimators import ctw, lempel_ziv, plugin, ppm
from bct_jax.baselines.markov_chain import Walk, mcmc

__all__ = ["Walk", "ctw", "lempel_ziv", "mcmc", "plugin", "ppm"]
