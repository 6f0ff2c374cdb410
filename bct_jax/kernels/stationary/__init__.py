"""The balance equations of a chain, and their solvers."""
