"""The JAX settings that kernels run under, and what they mean for a compiled program."""

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from typing import Any

import jax

_NOT_IN_A_PROGRAM = re.compile(
    "traceback|log_|logging|explain_|pprint|dump_|compilation_cache|persistent_cache|default_device"
)

CPU_PLATFORMS: tuple[str, ...] = ("cpu",)
"""Those that take the kernels' path for a CPU. Tests empty it, to run the other path there."""

_described: list[tuple[dict[str, Any], str]] = []
_first_process = functools.cache(os.getpid)


@contextlib.contextmanager
def kernel_settings() -> Iterator[None]:
    """Replace the caller's JAX settings, in this thread and for this block only."""
    # A fork copies none of JAX's threads, so its first call would wait for them for ever.
    if _first_process() != os.getpid():
        raise RuntimeError(
            "this process was forked after a fit, and JAX cannot run in it; start workers with "
            'multiprocessing.get_context("spawn"), or give all the sequences to fit_batch, which '
            "uses every core"
        )
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.set_mesh(None),
    ):
        yield


def describe_settings() -> str:
    """Every setting now in force that may shape a program, whether from code or the environment."""
    values = jax.config.values
    for known, description in _described:
        if known == values:
            return description
    kept = sorted(name for name in values if not _NOT_IN_A_PROGRAM.search(name))
    description = repr([(name, values[name]) for name in kept])
    _described.append((values, description))
    return description


def default_device() -> Any:
    """Where this thread's work runs."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> bool:
    """Whether this thread's work is shaped for a CPU, or for an accelerator."""
    return default_device().platform in CPU_PLATFORMS
