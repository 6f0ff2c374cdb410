"""The one door from host code to a kernel: compiled once, and run in float64."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import jax

from bct_jax.runtime.executables import ExecutableStore

Result = TypeVar("Result")

_store: ExecutableStore | None = None


def keep_executables(folder: Path) -> None:
    """From now on, share compiled kernels with other processes through `folder`."""
    global _store
    _store = ExecutableStore(folder)


@contextlib.contextmanager
def kernel_settings() -> Iterator[None]:
    """Replace the caller's JAX settings, in this thread and for this block only."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.set_mesh(None),
    ):
        yield


@functools.cache
def _jitted(kernel: Callable[..., Any], donate: str | None) -> Any:
    parameters = inspect.signature(kernel).parameters.values()
    static = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    return jax.jit(kernel, static_argnames=static, donate_argnames=donate)


def _run(kernel: Callable[..., Any], donate: str | None, *arrays: Any, **static: Any) -> Any:
    jitted = _jitted(kernel, donate)
    with kernel_settings():
        if _store is None or jax.device_count() > 1:
            return jitted(*arrays, **static)
        leaves, structure = jax.tree.flatten(arrays)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        name = f"{kernel.__module__}.{kernel.__qualname__}"
        signature = name, donate, structure, shapes, tuple(static.items())

        def build() -> Any:
            # In JAX 0.12, the types of a loaded kernel's results fail a loop's type check.
            plain = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*each) for each in shapes])
            return jitted.lower(*plain, **static).compile()

        return _store.get(signature, jax.devices()[0], build)(*arrays)


def compiled(kernel: Callable[..., Result], donate: str | None = None) -> Callable[..., Result]:
    """`kernel` under `jit`, with its keyword-only parameters static.

    The argument named by `donate` is updated in place and cannot be used again.
    """
    return functools.partial(_run, kernel, donate)
