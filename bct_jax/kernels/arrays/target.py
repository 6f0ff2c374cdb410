"""Which kind of device a kernel is being traced for.

A CPU is quickest in tiles that fit its cache, with loops in place of XLA's scans and sorts. An
accelerator pays for every launch and every test of a loop's condition, and so takes whole arrays.
Both paths give the same results, up to rounding.
"""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Result = TypeVar("Result")

_is_cpu: ContextVar[bool | None] = ContextVar("is_cpu", default=None)


def for_cpu() -> bool:
    """Whether the kernel now being traced will run on a CPU."""
    return _is_cpu.get() is not False


def traced_for(is_cpu: bool, kernel: Callable[..., Result]) -> Callable[..., Result]:
    """`kernel` on one of the two paths. It is a new function, so JAX keeps their traces apart."""

    @functools.wraps(kernel)
    def on_path(*arrays: Any, **static: Any) -> Result:
        token = _is_cpu.set(is_cpu)
        try:
            return kernel(*arrays, **static)
        finally:
            _is_cpu.reset(token)

    return on_path


def on_either_path(kernel: Callable[..., Result], *arrays: Any) -> Result:
    """Under a caller's own `jit` the device is known only at lowering, so trace both."""
    if _is_cpu.get() is not None:
        return kernel(*arrays)
    return lax.platform_dependent(
        *arrays, cpu=traced_for(True, kernel), default=traced_for(False, kernel)
    )


def row_by_row(kernel: Callable[..., Result]) -> Callable[..., Result]:
    """`kernel` over a leading axis of all its arrays: at once, or on a CPU in turn."""

    @functools.wraps(kernel)
    def of_rows(*arrays: Any, **static: Any) -> Result:
        def of_one(own: tuple[Any, ...]) -> Result:
            return kernel(*own, **static)

        if len(jax.tree.leaves(arrays)[0]) == 1:  # A loop would copy its results.
            return jax.tree.map(lambda x: x[None], of_one(jax.tree.map(lambda x: x[0], arrays)))
        return lax.map(of_one, arrays) if for_cpu() else jax.vmap(of_one)(arrays)

    return of_rows


def over_copies(work: Callable[[Array], Array], rows: Array, size: Array) -> Array:
    """`work` of at least the first `size` rows: all at once, or on a CPU in turn, in its cache."""
    if not for_cpu():
        return jax.vmap(work)(rows)
    one = jax.eval_shape(work, rows[0])
    blank = jnp.zeros((len(rows), *one.shape), one.dtype)
    return lax.fori_loop(0 * size, size, lambda row, done: done.at[row].set(work(rows[row])), blank)
