"""`python -m bct_jax` is the `bct-jax` command."""

from bct_jax.cli.main import main

main()
