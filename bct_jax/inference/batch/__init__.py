"""`fit_batch`: a posterior for each of many sequences."""

from bct_jax.inference.batch.posterior_batch import PosteriorBatch, fit_batch

__all__ = ["PosteriorBatch", "fit_batch"]
