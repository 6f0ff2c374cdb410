"""Keep XLA on a CPU from fusing one stage of a loop's body into the next.

XLA otherwise repeats a stage's work in every consumer, copies a whole buffer that one consumer
updates while another still reads it, and fails to vectorise arithmetic fused with a broadcast.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.target import for_cpu
from bct_jax.kernels.arrays.tiles import Tile

Values = TypeVar("Values")


def staged(stage: Callable[..., Values]) -> Callable[..., Values]:
    """`stage`, computed once and in full. Its first argument is a `Tile` or a loop's counter."""

    @functools.wraps(stage)
    def in_full(step: Tile | Array, *arguments: Any) -> Values:
        if not for_cpu():
            return stage(step, *arguments)
        # JAX 0.10 drops `optimization_barrier` too early, but cannot see that this always holds.
        always = (step.start if isinstance(step, Tile) else step) >= 0
        never_run = functools.partial(jax.tree.map, lambda array: array[::-1])
        return lax.cond(always, lambda values: values, never_run, stage(step, *arguments))

    return in_full


def settled(step: Tile | Array, values: Values) -> Values:
    """`values`, as a stage of their own."""
    return staged(lambda _: values)(step)


def apart(step: Tile | Array, stage: Callable[..., Array], *arrays: Array) -> Array:
    """`stage` of some arrays that no loop updates, as a stage of its own. It saves a copy."""
    if not for_cpu():
        return stage(*arrays)
    always = (step.start if isinstance(step, Tile) else step) >= 0
    result = jax.eval_shape(stage, *arrays)
    return lax.cond(always, stage, lambda *_: jnp.zeros(result.shape, result.dtype), *arrays)


def with_shortcut(
    applies: Array, shortcut: Callable[[], Values], general: Callable[[], Values]
) -> Values:
    """`general`, or on a CPU a `shortcut` to the same. An accelerator would wait to choose."""
    return lax.cond(applies, shortcut, general) if for_cpu() else general()
