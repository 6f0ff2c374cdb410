"""From people's files and measurements to symbols. Private; the public names are in `bct_jax`."""
