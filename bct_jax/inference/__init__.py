"""Posteriors and everything asked of them. Private; the public names are in `bct_jax`."""
