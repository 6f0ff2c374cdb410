"""A posterior for each of many sequences, groups or windows."""

from bct_jax.inference.batch.classification import Classification
from bct_jax.inference.batch.fitting_rows import fit_batch, fit_groups, fit_windows
from bct_jax.inference.batch.posterior_batch import PosteriorBatch

__all__ = ["Classification", "PosteriorBatch", "fit_batch", "fit_groups", "fit_windows"]
