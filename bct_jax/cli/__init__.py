"""The `bct-jax` command. Private: its flags are public, and its modules are not."""
