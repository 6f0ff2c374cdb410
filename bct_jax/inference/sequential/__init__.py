"""`sequential`: each symbol predicted from those before it."""

from bct_jax.inference.sequential.in_turn import Sequential, sequential

__all__ = ["Sequential", "sequential"]
