"""Predictions without the data and without JAX."""
